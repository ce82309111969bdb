"""On made-up runs: a vortex that drifts west across the dateline, seen by a track in some cycles."""

from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ddmvar import InputError
from ddmvar.evaluation.plots.stored_runs import draw_storm
from ddmvar.evaluation.plots.storm_track import distance_km, follow_storm, parse_position
from ddmvar.evaluation.simulator.cyclones import add_vortex
from ddmvar.formats.products.gridded import Fields
from ddmvar.formats.products.tracks import Points
from ddmvar.physics.grid import Grid

GRID = Grid.within(-30, 30, 165, 195, 0.25)
START, HOUR = np.datetime64("2021-01-21T00:30", "ns"), np.timedelta64(1, "h")


@dataclass
class MadeUpCycle:
    hour: int
    latitude: float = 15.0
    peak: float = 30.0
    stated_errors: bool = True
    length, has_grids, simulated = np.timedelta64(60, "m"), True, True

    def __post_init__(self):
        self.centre, self.position = START + self.hour * HOUR, (self.latitude, 182 - 0.25 * self.hour)
        self.figures = {}  # as of a release that wrote no storms

    def fields(self):
        winds = {name: np.zeros((2, *GRID.shape)) for name in ("background", "analysis")}
        for wind, factor in zip(winds.values(), (1, 1.5), strict=True):
            add_vortex(wind, GRID, *self.position, factor * self.peak, 80e3)
        return Fields(GRID, winds, np.full(GRID.shape, 1.5) if self.stated_errors else None)

    def points(self):
        count = {3: 50, 10: 10, 20: 30}.get(self.hour, 0)
        latitude, longitude = self.latitude + np.linspace(-3, 3, count), np.full(count, self.position[1])
        wind = np.zeros((count, 2))
        return Points(np.full(count, self.centre), latitude, longitude, np.zeros(count), wind, wind)

    def columns(self, *names):
        return {name: getattr(self.points(), name) for name in names}


def run_of(**settings):
    return SimpleNamespace(folder=Path("out"), cycles=[MadeUpCycle(hour, **settings) for hour in range(24)])


@pytest.mark.parametrize("latitude", [15.0, -15.0])
def test_a_storm_is_followed_both_ways_from_a_rough_position(latitude):
    cycles = run_of(latitude=latitude).cycles
    centres = follow_storm(cycles, 8, (latitude + 1, -179.0))
    assert len(centres) == 24
    assert max(distance_km(centres[each.hour], *np.array(each.position)) for each in cycles) < 25


def test_following_ends_where_the_storm_dies_and_calm_keeps_the_position():
    cycles = [MadeUpCycle(hour, peak=30.0 * (hour < 11)) for hour in range(24)]
    assert 8 <= max(follow_storm(cycles, 0, (15, 182))) < 11
    assert set(follow_storm(cycles, 15, (15, 182)).values()) == {(15, 182)}


def test_the_best_observed_cycles_are_drawn_in_order_around_the_centre():
    figure = draw_storm(run_of(), (15, -178), most_cycles=2)
    panels = [axes for axes in figure.axes if axes.images]
    assert [axes.get_title("left") for axes in panels] == [
        "Background",
        "Analysis",
        "Increment",
        "Stated error",
    ] * 2
    assert [axes.get_ylabel()[11:] for axes in panels[::4]] == ["03:30 UTC, 50 DDMs", "20:30 UTC, 30 DDMs"]
    assert np.mean(panels[4].get_xlim()) % 360 == pytest.approx(177, abs=0.25)
    background, analysis, increment, error = (axes.images[0].get_array() for axes in panels[:4])
    assert analysis.max() == pytest.approx(45, rel=0.05) and error.mean() == pytest.approx(1.5)
    np.testing.assert_allclose(increment, background / 2, atol=1e-4)


def test_a_fixed_view_of_a_run_without_stated_errors():
    figure = draw_storm(
        run_of(stated_errors=False), (15, 180), period=(START + 9 * HOUR, START + 12 * HOUR), follow=False
    )
    panels = [axes for axes in figure.axes if axes.images]
    assert len(panels) == 3 and np.mean(panels[0].get_xlim()) == pytest.approx(180)


def test_a_place_that_no_ddm_saw_is_drawn_with_a_warning(caplog):
    assert "0 DDMs" in draw_storm(run_of(), (-20, 170)).axes[0].get_ylabel()
    assert "no DDM was assimilated within 500 km" in caplog.text


@pytest.mark.parametrize(
    ("at", "options", "reason"),
    [
        ("180,15", {}, "not a position"),
        ("15", {}, "not a position"),
        ("nan,3", {}, "not a position"),
        ("15,20", {}, "misses 15,20"),
        ("15,180", {"radius_km": 0}, "radius of 0"),
        ("15,180", {"most_cycles": 0}, "0 cycles"),
        ("15,180", {"time": START - 5 * HOUR}, "the nearest is at"),
        ("15,180", {"period": (START + 99 * HOUR, None)}, "none in that period"),
    ],
)
def test_a_storm_that_cannot_be_drawn_is_refused(at, options, reason):
    with pytest.raises(InputError, match=reason):
        draw_storm(run_of(), parse_position(at), **options)
