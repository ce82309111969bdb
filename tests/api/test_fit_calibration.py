import csv
import hashlib
import json

import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from granules import read_all
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.loggers import CSVLogger
from scenes import speed_errors

import ddmvar
from ddmvar.core.exceptions import InputError
from ddmvar.formats.products.calibration import read_calibration
from ddmvar.physics.slope_law import KATZBERG

START = "2021-01-21T00:00"
SPLIT = "2021-01-21T01:40"


def steep_law(speed):
    return 0.0095 * ((speed + 1) / 8) ** 1.1


@pytest.fixture(scope="module")
def hiding(tmp_path_factory):
    hidden = {"slope_law": steep_law, "swell": 0.4, "offsets": 1.0, "track_bias": 0.3}
    return ddmvar.simulate(tmp_path_factory.mktemp("hiding"), start=START, end="2021-01-21T02:00", **hidden)


@pytest.fixture(scope="module")
def fitted(hiding, tmp_path_factory):
    output = tmp_path_factory.mktemp("fit") / "calibration.nc"
    watchers = {"callbacks": [EarlyStopping("training_loss")], "logger": CSVLogger(output.parent, "", "log")}
    return ddmvar.fit_calibration(
        hiding.level1, hiding.background, output, scatterometer=hiding.scatterometer, end=SPLIT, **watchers
    )


def test_every_fit_reports_to_the_users_logger(fitted):
    with (fitted.path.parent / "log/metrics.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert sum(row["epoch"] == "0" for row in rows) > 8 and all(float(row["training_loss"]) for row in rows)


def test_what_a_scene_hides_is_found(hiding, fitted):
    found, hidden = read_calibration(fitted.path), read_calibration(hiding.calibration)
    assert {"offsets", "law", "waves"} <= set(fitted.kept) and fitted.collocated > 100
    assert fitted.after.whole < 0.75 * fitted.before.whole
    speeds = np.arange(4, 12.0)
    assert np.ptp(np.log(found.slope_law.variance(speeds)[0] / steep_law(speeds))) / 2 < 0.04
    low, high = np.interp([1.5, 3], *found.slope_law.wave_height)
    assert high / low == pytest.approx(2**0.4, rel=0.08)
    records = read_all(hiding.level1)[0]
    geometry = records[~records.poor_quality].geometry
    assert np.std(found.offsets.decibels(geometry) - hidden.offsets.decibels(geometry)) < 0.35


def test_the_file_and_the_report_say_what_they_are(fitted):
    assert_cf_compliant(fitted.path)
    attributes, page = xr.load_dataset(fitted.path).attrs, fitted.report.read_text()
    assert "SIMULATED" in attributes["title"] and attributes["parts_kept"].split() == list(fitted.kept)
    assert "are simulated" in page and page.count("data:image/png") == 4 and "href" not in page


@pytest.mark.parametrize("operator", ["emulator", "physics"])
def test_a_later_analysis_gains_and_records_the_hash(operator, hiding, fitted, tmp_path):
    errors = {}
    for name, calibration in {"plain": None, "fitted": fitted.path}.items():
        # The region leaves out the cyclone at 150 E, whose winds the fit has no data on.
        options = {
            "start": SPLIT,
            "region": (-45, 45, 170, 130),
            "operator": operator,
            "calibration": calibration,
        }
        run = ddmvar.assimilate(hiding.level1, hiding.background, tmp_path / name, **options)
        errors[name] = np.sqrt(np.nanmean(speed_errors(run, hiding.truth)[1] ** 2))
    assert errors["fitted"] < 0.93 * errors["plain"]
    assert run.tracks.attrs["calibration_sha256"] == hashlib.sha256(fitted.path.read_bytes()).hexdigest()


def test_with_nothing_to_learn_the_command_claims_nothing_and_lists_a_bad_file(cli, tmp_path):
    scene = ddmvar.simulate(
        tmp_path / "scene", region=(-30, 30, 150, 270), start=START, end="2021-01-21T00:20"
    )
    (broken := tmp_path / "cyg09.nc").write_bytes(scene.level1[0].read_bytes()[:5000])
    run = cli(
        "fit", "calibration", *scene.level1, broken, "-b", scene.background, "-o", tmp_path / "c.nc", "--json"
    )
    told, found = json.loads(run.out), read_calibration(tmp_path / "c.nc")
    assert run.code == 1 and "cyg09" in told["problems"][0]
    assert not any(verdict["kept"] for verdict in told["verdicts"]) and told["before"] == told["after"]
    assert found.slope_law.digest == KATZBERG.digest and not any(vars(found.offsets).values())
    assert not found.sea
    assert "show no gain" in (tmp_path / "c.html").read_text()


def test_long_input_is_sampled(hiding, tmp_path):
    fitted = ddmvar.fit_calibration(hiding.level1, hiding.background, tmp_path / "c.nc", limit=1000)
    assert fitted.windows[0] < fitted.windows[1] == 6 and fitted.superobservations >= 1000


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"region": (20, 22, 160, 172)}, "tracks pass quality control"),
        ({"settings": ddmvar.Settings(qc={"max_incidence": 0.01})}, "no DDM passes"),
        ({"settings": ddmvar.Settings(preset="joint")}, "superobservations"),
        ({"settings": ddmvar.Settings(slope_law=steep_law)}, "starts from Katzberg"),
        ({"bandwidth": 2.5}, "ideal receiver"),
        ({"limit": 5}, "limit cannot be"),
        ({"output": "c.html"}, "like calibration.nc"),
    ],
)
def test_what_cannot_be_fitted_is_refused_and_leaves_nothing(changes, cause, scene, tmp_path):
    output = tmp_path / changes.get("output", "c.nc")
    with pytest.raises(InputError, match=cause):
        ddmvar.fit_calibration(scene.level1, scene.background, **changes | {"output": output})
    assert not list(tmp_path.iterdir())


def test_an_input_is_never_replaced(scene):
    with pytest.raises(InputError, match="also an input"):
        ddmvar.fit_calibration(scene.level1, scene.background, scene.background)
