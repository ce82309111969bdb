import gzip
import json
import shutil
import subprocess
import sys
from collections import defaultdict

import netCDF4
import numpy as np
import pytest
import xarray as xr
from granules import granule, saved
from level2_files import write_track
from small_runs import small_run
from swath_files import START, steady_winds, swath_of, track, write_knmi

import ddmvar
from ddmvar.api.correct_background import correct_background
from ddmvar.emulator.model_file import SHIPPED
from ddmvar.formats.products.antenna import antenna_dataset
from ddmvar.formats.products.calibration import Calibration, write_calibration
from ddmvar.formats.products.cf import write_dataset
from ddmvar.formats.products.structure import structure_dataset
from ddmvar.physics.antenna import AntennaPatterns
from ddmvar.physics.power_offsets import PowerOffsets
from ddmvar.physics.slope_law import KATZBERG, SlopeLaw

SWATH = swath_of(*track(), (3, 4), (3, 3))
WINDS = steady_winds([START, START + np.timedelta64(1, "h")])


def one(path, *arguments, **options):
    (result,) = ddmvar.inspect(path, *arguments, **options)
    return result


def test_inputs_are_told_by_their_content(scene, tmp_path):
    packed = tmp_path / "winds.dat"
    packed.write_bytes(gzip.compress(scene.level1[0].read_bytes()))
    files = [
        packed,
        scene.background,
        scene.scatterometer[0],
        write_track(tmp_path, "noaa"),
        shutil.copy(SHIPPED, tmp_path / "m"),
    ]
    results = ddmvar.inspect(files)
    assert [each.kind for each in results] == [
        "CYGNSS Level 1",
        "model winds",
        "scatterometer",
        "CYGNSS Level 2",
        "emulator model",
    ]
    assert all(each.usable for each in results) and results[3].facts["product"] == "NOAA CYGNSS"


def test_datasets_are_described_like_their_files(scene, tmp_path):
    files = [scene.level1[0], scene.background, scene.scatterometer[0], write_track(tmp_path, "noaa")]
    for opened, stored in zip(
        ddmvar.inspect(map(xr.load_dataset, files)), ddmvar.inspect(files), strict=True
    ):
        assert (opened.kind, opened.problem) == (stored.kind, None)
        assert opened.facts | {"format": ""} == stored.facts | {"format": ""}


def test_without_a_background_only_the_tests_that_ran_are_listed(scene):
    facts = one(scene.level1[0]).facts
    assert (
        facts["yields"][0]["tested"] == facts["records"]
        and facts["yields"][0]["passed"] == facts["unflagged"]
    )
    assert facts["yields"][-1]["test"] == "bad_geometry" and facts["tests_not_run"][0] == "no_background"
    lenient = one(scene.level1[0], qc={"quality_flags": False}).facts
    assert lenient["yields"][0]["test"] == "low_snr" and "quality_flags" in lenient["tests_not_run"]


def test_with_a_background_the_yields_are_those_of_the_run(scene):
    results = ddmvar.inspect(scene.level1, scene.background, operator="physics")
    passed = np.sum([[row["passed"] for row in each.facts["yields"]] for each in results], axis=0)
    assert passed.tolist() == [row["passed"] for row in small_run(scene).summary["yields"]]


def test_a_background_of_another_day_passes_no_ddm(scene):
    later = WINDS.assign_coords(time=WINDS.time + np.timedelta64(2, "D"))
    yields = {row["test"]: row for row in one(scene.level1[0], later, operator="physics").facts["yields"]}
    assert yields["no_background"]["tested"] > 0 == yields["no_background"]["passed"]


def test_a_run_is_one_item_unless_its_files_are_named(scene, tmp_path):
    run = small_run(scene)
    folder = shutil.copytree(run.folder, tmp_path / "june" / "run")
    for name in (folder, folder.parent, tmp_path / "j*" / "r*"):
        assert (one(name).kind, one(name).facts["assimilated"]) == ("run", run.summary["assimilated"])
    parts = ddmvar.inspect([folder / "*0110.nc", folder / "summary.json"])
    assert [each.kind for each in parts] == ["analysis", "analysis along tracks", "ddmvar record"]
    assert all(each.usable for each in parts)


def test_our_other_files_are_described(scene, cli, tmp_path):
    ddmvar.background(WINDS, START, output=tmp_path / "a.nc")
    ddmvar.forward(scene.level1[0], scene.background, tmp_path / "b.nc", operator="physics").close()
    ddmvar.generate(tmp_path / "c.nc", count=250)
    correct_background(SWATH, WINDS, output=tmp_path / "d.nc")
    correct_background(SWATH, output=tmp_path / "e.nc", region="-5,5,145,155")
    patterns = AntennaPatterns(np.array([3]), np.arange(3.0), np.arange(4) * 90.0, np.ones((1, 2, 3, 4)))
    write_dataset(antenna_dataset(patterns, {}), tmp_path / "f.nc")
    names = (
        "stream",
        "potential",
        "longitudinal",
        "transverse",
        "observed_longitudinal",
        "observed_transverse",
        "pairs",
    )
    figures = {"stream_length_km": 300.0, "potential_length_km": 600.0, "divergent_share": 0.2}
    write_dataset(
        structure_dataset(
            np.arange(5.0), dict.fromkeys(names, np.ones(5)), defaultdict(lambda: np.ones(3)), **figures
        ),
        tmp_path / "g.nc",
    )
    ddmvar.save_settings(ddmvar.Settings(preset="paper", ddm={"weight": 2}), tmp_path / "h.toml")
    results = ddmvar.inspect([tmp_path, tmp_path / "h.toml"])
    assert [each.problem for each in results] == [None] * 8 and len({each.kind for each in results}) == 7
    assert results[2].facts["pairs"] == 250 and results[5].facts["spacecraft"] == [3]
    assert results[6].facts["divergent_share"] == 0.2
    assert results[7].facts == {"preset": "paper", "changed_from_preset": {"ddm": {"weight": 2}}}
    assert "8 of 8 can be used" in cli("inspect", tmp_path, tmp_path / "h.toml").out


def test_each_quality_flag_is_counted_by_name(scene, cli):
    words = xr.load_dataset(scene.level1[0]).quality_flags.values.astype(int)
    count = ((words & 1 == 1) & (words & 256 == 0)).sum()  # The second is an idle channel.
    assert one(scene.level1[0]).facts["flags"]["poor_overall_quality"] == count > 0
    assert f"poor_overall_quality {count:,}" in " ".join(cli("inspect", scene.level1[0]).out.split())


def test_a_calibration_is_described(tmp_path):
    speed = np.linspace(0, 80, 321)
    law = SlopeLaw.from_table(speed, 1.2 * KATZBERG.variance(speed)[0])
    write_calibration(Calibration(law, PowerOffsets(spacecraft={1: -0.5, 2: 1.0})), tmp_path / "a.nc", "Mine")
    result = one(tmp_path / "a.nc")
    assert result.kind == "calibration"
    assert result.facts["slope_variance_over_katzberg"]["10 m/s"] == pytest.approx(1.2, abs=0.01)
    assert result.facts["offsets_db"] == {"spacecraft": {"count": 2, "least": -0.5, "most": 1.0}}


def test_models_and_checkpoints_are_read_without_lightning(tmp_path):
    code = (
        "import sys, torch, ddmvar; model, checkpoint = sys.argv[1:]\n"
        "stored = dict(ddmvar_format='checkpoint', ddmvar_format_version=1, history=[{}], epochs=4)\n"
        "torch.save(stored, checkpoint)\n"
        "first, second = ddmvar.inspect([model, checkpoint])\n"
        "print(len(first.facts['sha256']), second.facts['epochs_done'], 'lightning' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, SHIPPED, tmp_path / "a.ckpt"], capture_output=True, text=True
    )
    assert done.stdout.split() == ["64", "1", "False"], done.stderr


def test_the_reason_comes_from_the_kind_that_a_file_resembles(tmp_path):
    level2 = xr.load_dataset(write_track(tmp_path, "science"), decode_cf=False)
    cases = {
        saved(granule().drop_vars("sp_rx_gain"), tmp_path / "a.nc"): ("CYGNSS Level 1", "lacks sp_rx_gain"),
        saved(level2.drop_vars("wind_speed"), tmp_path / "b.nc"): ("CYGNSS Level 2", "has no wind_speed"),
        write_knmi(tmp_path / "c.nc", SWATH, drop=["wind_dir"]): ("scatterometer", "wind_dir"),
        saved(WINDS.rename(u10="swh", v10="mwd"), tmp_path / "d.nc"): ("model winds", "no 10 m winds"),
        saved(WINDS[["u10"]], tmp_path / "e.nc"): ("model winds", "only one wind component"),
    }
    for result, (kind, reason) in zip(ddmvar.inspect(cases), cases.values(), strict=True):
        assert result.kind == kind and reason in result.problem
    assert all(
        each.usable for each in ddmvar.inspect([tmp_path / "e.nc", saved(WINDS[["v10"]], tmp_path / "v.nc")])
    )


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.nc", b"", "is empty"),
        ("a.nc", b"<!DOCTYPE html><title>Sign in", "login"),
        ("a.nc", b"\x89HDF\r\n\x1a\n" + bytes(600), "truncated"),
        ("a.toml", b"[ddm]\nwieght = 1", "ddm.weight"),
        ("a.toml", b"antenna = 'gone.nc'", "gone.nc, which does not exist"),
        ("a.mat", b"MATLAB 5.0 MAT-file" + bytes(20), "a.mat"),
        ("a.safetensors", SHIPPED.read_bytes()[:-100], "cut short"),
        ("a.ckpt", b"PK\x03\x04", "damaged"),
        ("a.json", b"[1]", "not JSON that ddmvar wrote"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_gets_one_line(cli, tmp_path, name, content, reason):
    (tmp_path / name).write_bytes(content)
    done = cli("inspect", tmp_path / name)
    assert done.code == 1 and done.err.count("\n") == 1 and name in done.err and reason in done.err


@pytest.mark.parametrize("change", [{"ddmvar_format_version": 2}, {"ddmvar_format": "hologram"}])
def test_a_file_from_a_later_version_asks_for_an_upgrade(tmp_path, change):
    ddmvar.background(WINDS, START, output=tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file.setncatts(change)
    assert "upgrade ddmvar" in one(tmp_path / "a.nc").problem


def test_the_command_goes_through_every_file_before_it_fails(scene, cli, tmp_path):
    files = tmp_path / "missing.nc", scene.level1[0], scene.background
    done = cli("inspect", *files)
    assert done.code == 1 and "2 of 3 can be used" in done.out and "low_snr" in done.out
    assert "missing.nc does not exist" in done.err
    assert [each["usable"] for each in json.loads(cli("inspect", *files, "--json").out)] == [
        False,
        True,
        True,
    ]


def test_every_real_input_passes_but_the_two_without_winds(data):
    good = [data / "scatterometer", data / "cygnss" / "*.nc", data / "cygnss" / "*.mat", data / "nwp"]
    refused = [each.path.name for each in ddmvar.inspect(good) if not each.usable]
    assert refused == ["era5_swh_only_northsea_201710.nc", "reduced_gg_10u_only.grib"]
