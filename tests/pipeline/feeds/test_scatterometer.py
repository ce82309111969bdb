import pickle

import numpy as np
from swath_files import START, swath_of, track, vortex, write_knmi, write_vortex_bufr

from ddmvar.api.select_ambiguities import select_ambiguities
from ddmvar.assimilation.settings import ScatterometerSettings
from ddmvar.physics.grid import Grid
from ddmvar.pipeline.feeds import scatterometer
from ddmvar.pipeline.feeds.scatterometer import ScatterometerFeed

GRID = Grid.within(-6, 6, 145, 155, 0.25)
MINUTE = np.timedelta64(1, "m")


def counts(feed, first=0, last=3, **settings):
    period = START + first * MINUTE, START + last * MINUTE
    terms = feed.terms(*period, GRID, np.zeros((2, *GRID.shape)), ScatterometerSettings(**settings))
    return [(term.name, term.count) for term in terms]


def test_a_walk_through_time_reads_each_file_once_and_gives_each_cell_once(tmp_path, monkeypatch):
    swath = swath_of(*track(), (5, 0))
    write_knmi(tmp_path / "whole.nc", swath)
    write_knmi(tmp_path / "subset.nc", swath.isel(row=slice(10, 20)))
    reads, read = [], scatterometer.read_swath
    monkeypatch.setattr(scatterometer, "read_swath", lambda path: reads.append(path.name) or read(path))
    feed = ScatterometerFeed(tmp_path)
    walk = [counts(feed, minute, minute + 1) for minute in range(-1, 4)]
    assert walk == [[], [("wind_vector", 180)], [("wind_vector", 180)], [("wind_vector", 120)], []]
    assert reads == ["whole.nc", "subset.nc"]
    assert feed.archive.spans[0].tolist() == [START.item(), (START + np.timedelta64(156, "s")).item()]


def test_ambiguities_are_preferred_unless_the_settings_ask_for_vectors(tmp_path):
    bufr = write_vortex_bufr(tmp_path / "orbit.bufr")
    knmi = write_knmi(tmp_path / "a.nc", swath_of(*track(40, 21), vortex()))
    select_ambiguities(bufr, method="filter", output=tmp_path / "selected.nc")
    assert counts(ScatterometerFeed([knmi, bufr])) == [("ambiguous_wind", 840)]
    assert counts(ScatterometerFeed(tmp_path / "selected.nc"), ambiguous=False) == [("wind_vector", 840)]
    assert counts(ScatterometerFeed(bufr), ambiguous=False) == [("ambiguous_wind", 840)]


def test_rejected_cells_are_left_out_and_a_pickle_leaves_the_winds_behind(tmp_path):
    flag = np.where(np.arange(12) < 3, 1 << 17, 0)
    feed = ScatterometerFeed(write_knmi(tmp_path / "a.nc", swath_of(*track(), (5, 0)), flag))
    assert counts(feed) == [("wind_vector", 360)]
    assert len(pickle.dumps(feed)) < 2000
    assert counts(pickle.loads(pickle.dumps(feed))) == [("wind_vector", 360)]
