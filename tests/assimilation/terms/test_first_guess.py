import numpy as np
import pytest

from ddmvar.assimilation.background_errors.choice import background_errors
from ddmvar.assimilation.background_errors.flow import FlowDependentErrors
from ddmvar.assimilation.background_errors.speed import speed_covariance
from ddmvar.assimilation.settings import BackgroundErrorSettings
from ddmvar.assimilation.solver import minimise
from ddmvar.assimilation.terms.winds import (
    AmbiguousWindTerm,
    WindSpeedTerm,
    WindVectorTerm,
    first_guess_checked,
)
from ddmvar.physics.grid import Grid

GRID = Grid.within(-3, 3, 177, -177)
BASE = background_errors(GRID, BackgroundErrorSettings())
WESTERLY = np.stack([np.full(GRID.shape, 8, np.float32), np.zeros(GRID.shape, np.float32)])
ROW, CELL = np.mgrid[-8:9, -8:9].reshape(2, -1)
KINDS = [WindSpeedTerm, WindVectorTerm, AmbiguousWindTerm]


def checked(kind, excess, background=WESTERLY, limit=5.0, place=(0.225 * ROW, 180 + 0.225 * CELL)):
    wind = GRID.interpolate(background, *place) + np.outer([1, 0], excess)
    values = {
        WindSpeedTerm: np.hypot(*wind),
        WindVectorTerm: wind,
        AmbiguousWindTerm: np.stack([-wind, wind], axis=2),
    }
    term = kind(GRID, background, *place, values[kind], 1.0, first_guess_limit=limit)
    errors = FlowDependentErrors(BASE, background, GRID)
    (term,) = first_guess_checked([term], background, errors, speed_covariance(BASE, GRID))
    return term, np.abs(minimise(background, errors, [term]).increment).max(initial=0)


@pytest.mark.parametrize("kind", KINDS)
def test_one_wild_cell_or_a_small_patch_moves_nothing(kind):
    wild = (ROW == 0) & (CELL == 0) | np.isin(ROW, (5, 6)) & np.isin(CELL, (5, 6))
    term, largest = checked(kind, 40.0 * wild)
    assert (term.rejected, term.count) == (5, len(ROW) - 5) and (term.used == ~wild).all()
    assert largest < 0.01
    unchecked, largest = checked(kind, 40.0 * wild, limit=0)
    assert unchecked.rejected == 0 and largest > 10


@pytest.mark.parametrize("kind", KINDS)
def test_a_front_that_the_background_lacks_gets_in(kind):
    term, largest = checked(kind, 15.0 * (CELL == 2))
    assert term.rejected <= 2 and largest > 4  # the two ends of the line have buddies on one side only


@pytest.mark.parametrize("kind", KINDS)
def test_the_limit_is_wider_where_the_background_has_a_front(kind):
    front = WESTERLY.copy()
    front[0] += 10 + 10 * np.tanh(3 * (GRID.longitudes - 180))
    excess = 12.0 * ((ROW == 0) & np.isin(CELL, (-8, 0)))
    assert CELL[~checked(kind, excess, front)[0].used].tolist() == [-8]


def test_retrievals_that_share_a_footprint_do_not_vouch_for_each_other():
    along = np.arange(-40, 40)
    place = 0.02 * along, 180 + 0.05 * along
    assert checked(WindSpeedTerm, 30.0 * (abs(along) < 3), place=place)[0].rejected == 5
    assert checked(WindSpeedTerm, 30.0 * (abs(along) < 20), place=place)[0].rejected < 10


def test_a_lone_wild_observation_leaves_an_empty_term():
    term, largest = checked(WindVectorTerm, [40.0], place=(np.zeros(1), np.full(1, 180.0)))
    assert (term.count, term.rejected, largest) == (0, 1, 0)
