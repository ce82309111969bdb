"""Skill on the simulated scene in the shared data, which our own simulator had no part in."""

import numpy as np
import pytest
from scenes import speed_errors

import ddmvar


def first_cycle(data, background="scene/background.nc", **settings):
    return ddmvar.assimilate(data / "scene/cyg*.nc", data / background, end="2021-01-21T01:20", **settings)


@pytest.mark.parametrize("operator", ["physics", "emulator"])
@pytest.mark.parametrize(("preset", "most"), [("default", 0.68), ("paper", 0.82)])
def test_skill(data, preset, most, operator):
    run = first_cycle(data, preset=preset, operator=operator, grids=False)
    before, after = speed_errors(run, data / "scene/truth.nc")
    assert len(after) >= 9500 and np.sqrt(np.mean(before**2)) == pytest.approx(1.03, abs=0.01)
    assert np.sqrt(np.mean(after**2)) <= most
    assert preset == "paper" or abs(after.mean()) <= 0.12


def test_grib_gives_the_same_analysis(data):
    netcdf, grib = first_cycle(data), first_cycle(data, "nwp/gfs.20210121.*")
    on_grid = (grib.analysis - netcdf.analysis)[["u10", "v10"]].to_dataarray()
    on_tracks = (grib.tracks.analysis_speed - netcdf.tracks.analysis_speed)[netcdf.tracks.qc == 0]
    assert np.sqrt((on_grid**2).mean()) <= 0.02 and np.sqrt((on_tracks**2).mean()) <= 0.02
