import codecs
from datetime import datetime

import numpy as np
import pytest

from ddmvar import InputError, Settings, load_settings, save_settings

TEXT = 'preset = "paper"  # naïve\nstart = 2021-01-21T02:00:00+01:00\n\n[ddm]\nweight = 1\n'


def written(folder, content):
    (folder / "run.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "run.toml"


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.encode("utf-16"),
    ],
    ids=["plain", "byte-order mark", "Windows", "old Mac", "UTF-16"],
)
def test_files_as_editors_save_them(tmp_path, content):
    settings = load_settings(written(tmp_path, content))
    assert (settings.ddm.weight, settings.solver.scheme) == (1, "sequential")
    assert settings.start == datetime(2021, 1, 21, 1)


@pytest.mark.parametrize(
    "time",
    [
        "2021-01-21T01:00",
        "2021-01-21 01:00:00Z",
        "2021-01-20T20:00-05:00",
        np.datetime64("2021-01-21T01", "ns"),
    ],
)
def test_times_with_or_without_a_zone(time):
    assert Settings(start=time).start == datetime(2021, 1, 21, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[ddm]\nwieght = 1", "'ddm.wieght'; the nearest is 'ddm.weight'"),
        ("min_snr = 2", "the nearest is 'qc.min_snr'"),
        ("[solvr]\nscheme = 'joint'", "the nearest is 'solver'"),
        ("[ddm]\nweight = -1", "ddm.weight = -1 should be greater than 0"),
        ("[ddm]\nweight = nan", "finite"),
        ("[ddm]\nweight = true", "valid number"),
        ("[ddm]\nerror_model = 'model'", "needs `coefficients`"),
        ("ddm = 3", "headed \\[ddm\\]"),
        ("start = 20210121", "start = 20210121"),
        ("start = 'yesterday'", "2021-01-21T01"),
        ("start = 2021-01-22\nend = 2021-01-21", "before end"),
        ("region = [10, 5, 0, 20]", "south"),
        ("cycle_minutes = 7", "divide a day"),
        ("preset = 'paper'\n[background_error]\nmodel = 'gaussian'", "constraints only"),
        ("", "is empty"),
        ("format_version = 99", "upgrade"),
        ("[ddm]\nweight = 0,5", "line 2.*decimal point"),
        ('model = "C:\\models\\m.safetensors"', "single quotes"),
        ("# caf\xe9".encode("latin-1"), "line 1; save the settings as UTF-8"),
    ],
)
def test_mistakes_are_named_in_one_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"^[^\n]*run.toml[^\n]*{message}[^\n]*$"):
        load_settings(written(tmp_path, text))


def test_flags_override_the_file_and_the_file_the_preset(tmp_path):
    settings = load_settings(written(tmp_path, TEXT), preset="default", operator=None)
    assert (settings.ddm.weight, settings.solver.scheme, settings.operator) == (1, "joint", "emulator")


@pytest.mark.parametrize(("model", "weight"), [("scale", 1 / 4), ("model-diagonal", 1 / 16), ("model", 1)])
def test_the_papers_weight_follows_the_error_model(model, weight):
    assert (
        Settings(preset="paper").replace(ddm={"error_model": model, "coefficients": "c.nc"}).ddm.weight
        == weight
    )


def test_paths_are_relative_to_the_file(tmp_path):
    assert load_settings(written(tmp_path, "antenna = 'gains.nc'")).antenna == tmp_path / "gains.nc"


def test_saved_settings_come_back_whole(tmp_path):
    settings = Settings(preset="paper", region="-5,5,170,-170", end="2021-02-01", antenna=tmp_path / "a.nc")
    save_settings(settings, tmp_path / "run.toml")
    assert load_settings(tmp_path / "run.toml").model_dump() == settings.model_dump()
