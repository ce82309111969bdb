"""Which dimensions of a source hold its samples, its channels and the bins of its maps.

Users rename, transpose, stack and join granules, so this goes by what varies along a dimension.
"""

import math

import numpy as np

from ...core.exceptions import InputError
from ...physics.constants import DELAYS, DOPPLERS
from .names import COLUMNS, GPS_TIME, MAPS, UTC_TIME
from .variables import Layout, Variables

MAX_SAMPLES = 20_000_000  # 115 days at 2 Hz
MAX_CHANNELS = 64
_USUAL_CHANNELS = 4
_SAME_IN_ALL_CHANNELS = (UTC_TIME, GPS_TIME[1], "sc_pos_x", "sc_lat", "spacecraft_num", "spacecraft_id")
_DIFFERENT_IN_ALL_RECORDS = ("sp_lat", "sp_lon", "sp_pos_x", "tx_pos_x", *MAPS)


def find_layout(variables: Variables, geometry_only: bool) -> Layout:
    """InputError if the variables do not line up as records, each with a whole map."""
    sizes = variables.sizes_of("prn_code")
    if math.prod(sizes.values()) > _USUAL_CHANNELS * MAX_SAMPLES:
        raise _too_large(variables, f"{math.prod(sizes.values()):,} records")
    _require_aligned(variables, sizes)
    if not geometry_only:
        _require_whole_maps(variables, sizes)
    likeliest_first = sorted(sizes, key=lambda axis: (axis != "ddm", sizes[axis] != _USUAL_CHANNELS))
    channel = next((axis for axis in likeliest_first if _is_channel_axis(variables, axis)), None)
    # The longest comes last, so that reads along it are long.
    layout = Layout(sizes, tuple(sorted((a for a in sizes if a != channel), key=sizes.__getitem__)), channel)
    samples, channels = layout.shape
    if samples > MAX_SAMPLES or not 0 < channels <= MAX_CHANNELS:
        raise _too_large(variables, f"{samples:,} samples of {channels:,} channels")
    if not samples:
        raise InputError(f"{variables.label} holds no sample with a valid time; leave it out")
    return layout


def _too_large(variables: Variables, found: str) -> InputError:
    return InputError(
        f"{variables.label} has {found}, outside the limits of {MAX_SAMPLES:,} samples and 1 to "
        f"{MAX_CHANNELS} channels; give the daily files"
    )


def _is_channel_axis(variables: Variables, axis: str) -> bool:
    """The channels of a sample share their time and their receiver, and follow different transmitters."""
    size = variables.sizes_of("prn_code")[axis]
    if axis != "ddm" and not (1 < size <= MAX_CHANNELS and _varies(variables, "prn_code", axis)):
        return False
    return not any(_varies(variables, name, axis) for name in _SAME_IN_ALL_CHANNELS)


def _varies(variables: Variables, name: str, axis: str) -> bool:
    if name not in variables.names or variables.sizes_of(name).get(axis, 1) < 2:
        return False
    values, position = variables.whole(name), list(variables.sizes_of(name)).index(axis)
    return bool((np.fmax.reduce(values, position) > np.fmin.reduce(values, position)).any())


def _require_aligned(variables: Variables, sizes: dict[str, int]) -> None:
    for name in filter(variables.names.__contains__, COLUMNS):
        if extra := [a for a, size in variables.sizes_of(name).items() if a not in sizes and size != 1]:
            raise InputError(
                f"{variables.label}: {name} runs along {extra[0]} and prn_code does not, so their values "
                "cannot be matched; select, mask or join all variables in the same way"
            )
    for name in filter(variables.names.__contains__, _DIFFERENT_IN_ALL_RECORDS):
        if lost := [a for a, size in sizes.items() if a not in variables.sizes_of(name) and size > 1]:
            raise InputError(
                f"{variables.label}: prn_code runs along {lost[0]} and {name} does not, as after a join that "
                "kept one file's coordinates or a mask on single bins; give the files as they were"
            )


def _require_whole_maps(variables: Variables, sizes: dict[str, int]) -> None:
    maps = next(name for name in MAPS if name in variables.names)
    bins = {axis: size for axis, size in variables.sizes_of(maps).items() if axis not in sizes and size != 1}
    if not bins and {DELAYS, DOPPLERS} & set(sizes.values()):
        raise InputError(
            f"{variables.label}: prn_code runs along the bins of the maps, as after `where` with a condition "
            "on the maps; mask whole DDMs, with a condition on (sample, ddm)"
        )
    if sorted(bins.values()) != sorted([DELAYS, DOPPLERS]):
        raise InputError(
            f"{variables.label}: {maps} has maps of {' x '.join(map(str, bins.values())) or 1} bins, not "
            f"{DELAYS} x {DOPPLERS}; download it again without cutting delay or doppler"
        )
    for axis in bins.keys() & variables.names:
        if not (np.diff(variables.whole(axis)) > 0).all():
            raise InputError(
                f"{variables.label}: the bins are not in rising order of {axis}; sort them by it"
            )
