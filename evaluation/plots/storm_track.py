"""Following a storm through the cycles of a run, by the vorticity of the background."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter

from ...assimilation.places import positions_km
from ...core.exceptions import InputError
from ...formats.products.gridded import Fields
from ...formats.products.stored_cycle import StoredCycle
from ...physics.lattice import KM_PER_DEGREE

Position = tuple[float, float]  # latitude and longitude, degrees

_STEP_KM, _SMOOTHING_KM = 20.0, 50.0
_LEAST_VORTICITY = 1e-4  # per second, which is 5 m/s around a circle of 100 km in radius
_FIRST_REACH_KM = 250.0  # from the position given to the storm in the background
_FASTEST_KM_AN_HOUR = 60.0
_FARTHEST_KM = 1000.0  # beyond this a vortex is another storm, however long ago the last was seen
_BETWEEN_FIXES = np.timedelta64(3, "h")  # Grids are slow to read, and a storm moves steadily for this long.
_HOUR = np.timedelta64(1, "h")


def parse_position(position: str | Sequence[float]) -> Position:
    """From two numbers, or from "LAT,LON"."""
    try:
        latitude, longitude = map(float, position.split(",") if isinstance(position, str) else position)
        if abs(latitude) <= 90 and abs(longitude) <= 360:
            return latitude, longitude
    except (TypeError, ValueError):
        pass
    raise InputError(f"{position!r} is not a position; give latitude and longitude in degrees, like 18.5,-65")


def follow_storm(cycles: Sequence[StoredCycle], first: int, position: Position) -> dict[int, Position]:
    """The centre, by index, in each cycle through which the storm at `position` in cycle `first` lasts.

    If the background has no cyclone there, every cycle gets `position` itself.
    """
    centre = vortex_centre(cycles[first].fields(), position, _FIRST_REACH_KM)
    if centre is None:
        return dict.fromkeys(range(len(cycles)), position)
    fixes = {first: centre}
    for onward in (range(first, len(cycles)), range(first, -1, -1)):
        fixes.update(_fixes(cycles, onward, centre))
    fixed = sorted(fixes)
    hours = np.array([(cycle.centre - cycles[0].centre) / _HOUR for cycle in cycles])
    latitude, longitude = np.array([fixes[index] for index in fixed]).T
    latitude, longitude = (
        np.interp(hours, hours[fixed], along) for along in (latitude, np.unwrap(longitude, period=360))
    )
    return {index: (latitude[index], longitude[index]) for index in range(fixed[0], fixed[-1] + 1)}


def vortex_centre(fields: Fields, near: Position, reach_km: float) -> Position | None:
    """Where the background turns most cyclonically within reach; None if that is no storm."""
    steps = int((reach_km + 3 * _SMOOTHING_KM) / _STEP_KM)
    north, east = _STEP_KM * np.mgrid[-steps : steps + 1, -steps : steps + 1]
    latitude = np.clip(near[0] + north / KM_PER_DEGREE, -89, 89)
    longitude = near[1] + east / (KM_PER_DEGREE * np.cos(np.radians(latitude)))
    u, v = fields.grid.interpolate(fields.winds["background"], latitude, longitude)
    vorticity = (np.gradient(v, axis=1) - np.gradient(u, axis=0)) / (1000 * _STEP_KM)
    cyclonic = gaussian_filter(np.nan_to_num(vorticity) * np.sign(latitude), _SMOOTHING_KM / _STEP_KM)
    best = np.where(np.hypot(north, east) <= reach_km, cyclonic, -np.inf).argmax()
    if cyclonic.flat[best] < _LEAST_VORTICITY:
        return None
    return float(latitude.flat[best]), float(longitude.flat[best])


def distance_km(position: Position, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Along the chord, which within a storm is as long as the arc."""
    return np.linalg.norm(positions_km(latitude, longitude) - positions_km(*np.array(position)), axis=-1)


def _fixes(cycles: Sequence[StoredCycle], onward: range, centre: Position) -> Iterator[tuple[int, Position]]:
    """The storm's centre every few hours from the first cycle of `onward`, until it is lost."""
    seen = cycles[onward[0]].centre
    for index in onward[1:]:
        elapsed = abs(cycles[index].centre - seen)
        if elapsed < _BETWEEN_FIXES and index != onward[-1]:
            continue
        reach = min(2 * _SMOOTHING_KM + _FASTEST_KM_AN_HOUR * float(elapsed / _HOUR), _FARTHEST_KM)
        if (found := vortex_centre(cycles[index].fields(), centre, reach)) is None:
            return
        centre, seen = found, cycles[index].centre
        yield index, centre
