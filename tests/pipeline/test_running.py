"""What a run records, and how new kinds of observation and operator join it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from cf_checker import assert_cf_compliant
from small_runs import small_run

import ddmvar
from ddmvar.assimilation.terms.winds import WindSpeedTerm
from ddmvar.formats.files.problems import ForgivingArchive
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.pipeline import stream
from ddmvar.pipeline.feeds.kinds import KINDS, Feed, Kind

FIRST_CYCLE = {"operator": "physics", "end": "2021-01-21T01:20"}


class BuoyFeed(Feed):
    """Files of one line: time, latitude, longitude and speed."""

    def __init__(self, sources):
        self.archive = ForgivingArchive((), skip_bad=True)
        times, *columns = zip(*(path.read_text().split() for path in sources), strict=True)
        self.archive.sources, self.archive.spans = sources, np.array([times, times], "datetime64[ns]").T
        self.values = np.array(columns, float)

    def terms(self, start, end, grid, background, settings):
        within = (self.archive.spans[:, 0] >= start) & (self.archive.spans[:, 0] < end)
        return [WindSpeedTerm(grid, background, *self.values[:, within], error=0.5)]


def test_a_new_kind_takes_one_registration(scene, tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "buoys", Kind("buoy", "unused"))
    monkeypatch.setattr("ddmvar.pipeline.feeds.kinds.resolve_name", lambda _: BuoyFeed)
    buoy, calm = tmp_path / "buoy.dat", ddmvar.background(scene.background, "2021-01-21T01:10")
    before = float(np.hypot(calm.u10, calm.v10).sel(latitude=20, longitude=165).squeeze())
    for change, redone in ((2, []), (-2, ["buoy.dat changed"])):
        buoy.write_text(f"2021-01-21T01:05 20 165 {before + change}")
        run = ddmvar.assimilate(None, scene.background, tmp_path / "out", buoys=buoy, operator="physics")
        after = np.hypot(run.analysis.u10, run.analysis.v10).sel(latitude=20, longitude=165)
        assert 0.2 < (float(after[0]) - before) / change < 1 and list(run.summary["redone"]) == redone


def test_a_third_operator_is_recorded_under_its_own_name(scene, monkeypatch):
    monkeypatch.setattr(PhysicsOperator, "name", "two scale")
    run = ddmvar.assimilate(scene.level1, scene.background, **FIRST_CYCLE)
    assert run.summary["served"] == {"physics": 0, "emulator": 0, "two_scale": run.summary["assimilated"]}
    modelled = ddmvar.forward(scene.level1[0], scene.background, operator="physics")
    for codes in (run.tracks["operator"], modelled["operator"]):
        assert set(np.unique(codes)) <= {0, 3} and codes.max() == 3
        assert codes.flag_meanings.split()[3] == "two_scale"


def test_optional_results_are_written_and_read_beside_cycles_without_them(scene, tmp_path, monkeypatch):
    analyse = stream.analyse

    def with_results(method, background, screened, *others):
        analysis = analyse(method, background, screened, *others)
        if screened.records.time.min() < np.datetime64("2021-01-21T01:20"):
            return replace(analysis, columns={}, fields={})
        rows, nodes = np.ones(len(screened.records)), np.ones(method.grid.shape)
        columns = {"analysis_speed_error": rows / 2, "superobservation": rows, "power_factor": rows}
        return replace(analysis, columns=columns, fields={"speed_error": nodes / 2, "observed": nodes > 0})

    monkeypatch.setattr(stream, "analyse", with_results)
    run = ddmvar.assimilate(scene.level1, scene.background, tmp_path, operator="physics", preset="joint")
    without, holding = run.cycles
    assert without.fields().speed_error is None and holding.fields().observed.all()
    assert np.isnan(without.columns("analysis_speed_error")["analysis_speed_error"]).all()
    late = run.tracks.time.values >= np.datetime64("2021-01-21T01:20")
    np.testing.assert_array_equal(run.tracks.superobservation, np.where(late, 1, -1))
    np.testing.assert_array_equal(run.analysis.speed_error[:, 3, 3], [np.nan, 0.5])
    assert_cf_compliant(holding.path)
    assert_cf_compliant(holding.grids_path)


def test_the_summary_counts_sequential_minimisations_that_fell_short(scene):
    options = {"preset": "paper", "solver": {"max_iterations": 1}, "region": (18, 24, 160, 168)}
    summary = ddmvar.assimilate(scene.level1, scene.background, operator="physics", **options).summary
    assert summary["unconverged_minimisations"] > summary["cycles"]
    assert any("minimisations" in warning for warning in summary["warnings"])


def test_the_summary_counts_flags_by_name(scene):
    summary = small_run(scene).summary
    flagged = summary["yields"][0]["tested"] - summary["yields"][0]["passed"]
    assert sum(summary["flags"].values()) >= flagged > 0 and "poor_overall_quality" in summary["flags"]


def test_threads_can_read_one_run_at_once(scene):
    folder = small_run(scene).folder
    with ThreadPoolExecutor(4) as pool:
        sums = list(
            pool.map(lambda _: float(ddmvar.open_run(folder).tracks.load().analysis_speed.sum()), range(8))
        )
    assert sums == [pytest.approx(sums[0])] * 8 and sums[0] > 0


def test_a_lazy_run_can_be_saved_with_xarray(scene, tmp_path):
    tracks = ddmvar.open_run(small_run(scene).folder).tracks
    tracks.to_netcdf(tmp_path / "all.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "all.nc").drop_vars("time"), tracks.drop_vars("time"))
