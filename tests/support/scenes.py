"""Simulated scenes that tests and the examples in the docs share."""

from ddmvar.simulation import simulate

REGION = (15, 27, 158, 172)  # open sea in the trade winds: south, north, west, east
SPACECRAFT = (2, 3, 4)  # the ones that cross it in those 40 minutes


def small_scene(folder, **settings):
    """About 1,300 usable DDMs in the two cycles from 2021-01-21T01:00. Keywords are those of `simulate`."""
    return simulate(folder, **({"region": REGION, "spacecraft": SPACECRAFT} | settings))
