"""What a source says twice must agree. Joining files keeps one file's scalars and attributes for all.

A receiver's bad moments are few, and cost only their own DDMs. What disagrees for longer is such a join.
"""

import re

import numpy as np

from ...core.exceptions import InputError
from ...core.times import stamp
from ...physics import geodesy
from .names import ATTITUDE, GPS_TIME, MAPS, SPECULAR_BIN, UTC_TIME, geodetic_names, vector_names
from .orbits import SAME_PLACE, Orbit
from .timestamps import LAUNCH, SECOND, read_gps_times
from .variables import CHUNK_SAMPLES, Variables

_ORBIT_RADII = (6.5e6, 8e6)  # m
_TRANSMITTER_SPEED = 4e3  # m/s, at most
_CLOCK_TOLERANCE = 30 * SECOND  # more than the leap seconds
_MOST_STRAY = 0.3  # of a spacecraft's samples
_MOST_CLASHES = 0.01  # of the pairs of values for one time

# Units that a variable may have been converted to, and the mission's.
_OTHER_UNITS = {
    **dict.fromkeys(ATTITUDE, ("deg", "radians")),
    **dict.fromkeys(("sp_lat", "sp_lon", "sp_inc_angle"), ("rad", "degrees")),
    **dict.fromkeys(("gps_eirp", "power_analog"), ("db|[mk]w", "watts")),
    **dict.fromkeys(("brcs", "fresnel_coeff"), ("db", "linear units")),
    **dict.fromkeys(("sp_rx_gain", "ddm_snr"), ("linear", "decibels")),
    **{
        part: ("km|kilom", "metres")
        for name in ("sc_pos", "sc_vel", "tx_pos", "tx_vel", "sp_pos")
        for part in vector_names(name)
    },
}
# What the mission's floating-point variables can be, in its units.
_RANGES = {
    **dict.fromkeys((*ATTITUDE, "fresnel_coeff"), (-4, 4)),
    **dict.fromkeys(("sp_lat", "sp_inc_angle", "sp_rx_gain", "ddm_snr"), (-90, 90)),
    **dict.fromkeys(SPECULAR_BIN, (-20, 128)),
    "sp_lon": (-180, 360),
    "gps_eirp": (0, 4000),
    MAPS[0]: (0, 0),  # No whole number of watts but this.
}


def check_values(variables: Variables) -> None:
    """InputError if values were converted, averaged, or parted from their packing attributes."""
    for name in filter(variables.names.__contains__, _OTHER_UNITS):
        units, (other, usual) = str(variables.attributes_of(name).get("units", "")), _OTHER_UNITS[name]
        if re.match(other, units.strip(), re.IGNORECASE):
            raise InputError(f"{variables.label}: {name} is in {units}; convert it back to {usual}")
    for name in filter(variables.names.__contains__, _RANGES):
        if variables.holds_counts(name) and _leaves_its_range(variables, name):
            raise InputError(
                f"{variables.label}: the values of {name} look packed, but it has no scale_factor or "
                "add_offset; download it again with its attributes"
            )
    for name in filter(variables.names.__contains__, ("prn_code", "sample", "ddm")):
        if _is_averaged_index(variables, name):
            raise InputError(
                f"{variables.label}: {name} is not a whole number everywhere, so DDMs were averaged or "
                "interpolated, and no longer go with their flags and bins; give them as they were measured"
            )


def _leaves_its_range(variables: Variables, name: str) -> bool:
    """Judged on the first stretch of samples that has any value."""
    for first in range(0, variables.layout.shape[0], CHUNK_SAMPLES):
        values = variables.decode(name, variables.read(name, slice(first, first + CHUNK_SAMPLES)))
        if len(values := values[np.isfinite(values)]):
            return bool(np.mean(values != values.clip(*_RANGES[name])) > 0.1)
    return False


def _is_averaged_index(variables: Variables, name: str) -> bool:
    if variables.type_of(name).kind != "f":
        return False
    if name != "prn_code" and "index" not in str(variables.attributes_of(name).get("long_name", "")).lower():
        return False  # The user has given the dimension other labels.
    values = variables.whole(name)
    return bool((np.abs(values - np.rint(values)) > 0.01).any())


def clock_strays(variables: Variables, times: np.ndarray) -> np.ndarray:
    """For each sample, whether UTC and GPS time disagree. InputError if that shows a join."""
    if not variables.names.issuperset((UTC_TIME, *GPS_TIME)):
        return np.zeros(len(times), bool)
    gps = read_gps_times(variables)
    difference = np.abs(gps - times)
    wrong, unset = difference > _CLOCK_TOLERANCE, gps < LAUNCH  # A receiver without a fix counts from zero.
    if (shifted := wrong & ~unset).sum() > _MOST_STRAY * (~np.isnat(times)).sum():
        raise InputError(
            f"{variables.label}: {UTC_TIME} is up to {difference[shifted].max() / SECOND:,.0f} s from the "
            "GPS time, as when files are joined without decoding their times, by NCO or with "
            f"decode_times=False; give the separate files, or drop {UTC_TIME} so that the GPS time is used"
        )
    return wrong & (gps >= LAUNCH).any()


def orbit_strays(variables: Variables, times: np.ndarray, spacecraft: np.ndarray) -> np.ndarray:
    """For each sample, whether it is off its spacecraft's orbit. InputError if that shows a join."""
    if variables.names.issuperset(names := vector_names("sc_pos")):
        position = np.array([variables.per_sample(name) for name in names])
    else:
        position = geodesy.geodetic_to_ecef(*map(variables.per_sample, geodetic_names("sc"))).T
    radius = np.sqrt(np.square(position).sum(axis=0))
    in_orbit = (radius > _ORBIT_RADII[0]) & (radius < _ORBIT_RADII[1])
    if (radius > 0).any() and not in_orbit.any():
        raise InputError(
            f"{variables.label}: the spacecraft's positions lie on no orbit, so they are not in metres, or "
            "are packed and have lost their scale_factor; download it again with its attributes"
        )
    numbers, strays = np.flatnonzero(np.bincount(spacecraft)).tolist(), (radius > 0) & ~in_orbit
    for number in numbers:
        rows = np.flatnonzero(in_orbit & ~np.isnat(times) & (spacecraft == number))
        rows = rows[np.argsort(times[rows].view(np.int64), kind="stable")]
        orbit = Orbit((times[rows] - times[rows[:1]]) / SECOND, position.take(rows, axis=1))
        off = orbit.strays()
        if off.sum() <= _MOST_STRAY * len(rows) and len(orbit.clashes) <= _MOST_CLASHES * len(rows) + 1:
            strays[rows] = off
        elif len(orbit.jumps):
            raise InputError(
                f"{variables.label} puts spacecraft {number} in two places at "
                f"{stamp(times[rows[orbit.jumps[0]]])}, so "
                "it joins several spacecraft under one spacecraft_num, or several days under one epoch; give "
                'the separate files, or join them with decoded times and data_vars="all"'
            )
    if len(numbers) > 1 and _transmitters_disagree(variables, times, spacecraft):
        raise InputError(
            f"{variables.label}: its spacecraft see the same GPS satellite in different places at one time, "
            "as when files are joined without decoding their times; give the separate files"
        )
    return strays


def _transmitters_disagree(variables: Variables, times: np.ndarray, spacecraft: np.ndarray) -> bool:
    """Compared on every tenth sample, which is enough and bounds the memory."""
    names, stride, parts = ("prn_code", *vector_names("tx_pos")), 10, []
    for first in range(0, len(times), stride * CHUNK_SAMPLES):
        samples = slice(first, first + stride * CHUNK_SAMPLES)
        columns = [variables.decode(name, variables.read(name, samples)[::stride]) for name in names]
        columns += [((times[samples] - np.datetime64(0, "ns")) / SECOND)[::stride, None]]
        table = np.array(np.broadcast_arrays(*columns, spacecraft[samples][::stride, None])).reshape(6, -1)
        parts.append(table[:, np.isfinite(table).all(axis=0) & (table[0] > 0) & table[1:4].any(axis=0)])
    table = np.concatenate(parts, axis=1)
    steps = np.diff(table[:, np.lexsort((table[4], table[0]))])
    steps = steps[:, (steps[0] == 0) & (steps[5] != 0)]
    far = np.linalg.norm(steps[1:4], axis=0) > SAME_PLACE + _TRANSMITTER_SPEED * steps[4]
    return bool(far.sum() > 5 * _MOST_CLASHES * len(far))
