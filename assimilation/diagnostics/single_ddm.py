"""The increment of one DDM alone, which shows how far background errors spread it (the paper's Figure 5)."""

from dataclasses import dataclass, replace

import numpy as np

from ...physics.constants import MEAN_EARTH_RADIUS
from ..cycle import analyse, superobservation_term
from ..method import Method
from ..quality.screening import Qc, Screened, wind_speed

_LEAST_REACH = 3.0  # degrees kept either side of the specular point
_SEA_STATE = 0.1  # the usual error in the logarithm of power; one superobservation cannot estimate it
EDGE_SHARE = 0.1  # of the peak
_KM_PER_DEGREE = np.radians(MEAN_EARTH_RADIUS) / 1000


@dataclass(frozen=True)
class Response:
    east_km: np.ndarray  # (columns,) from the specular point
    north_km: np.ndarray  # (rows,)
    increment: np.ndarray  # (rows, columns), of wind speed in m/s
    peak: float  # m/s
    width_km: float  # of a disc as large as the area above a tenth of the peak


def telling_ddm(screened: Screened, track: np.ndarray, scales: np.ndarray) -> int:
    """The place among the assimilated DDMs of one that departs clearly from its track, yet is no outlier."""
    departure = np.abs(screened.ratio / scales[track[screened.accepted]] - 1)
    speed = wind_speed(screened.background[:, screened.accepted])
    # Light winds turn from node to node, which would hide the shape of the response.
    brisk = np.flatnonzero(speed >= np.median(speed))
    return int(brisk[np.argsort(departure[brisk])[int(0.9 * len(brisk))]])


def response(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    ddm: int,
) -> Response:
    """The arguments are those of `cycle.analyse`. The track's scale is held, since one DDM cannot tell it."""
    alone = _of_superobservation if screened.superobservations else _of_map
    increment = alone(method, background, screened, track, scales, ddm)
    row, grid = screened.accepted[ddm], method.grid
    change = wind_speed(background + increment) - wind_speed(background)

    latitude, longitude = screened.records.latitude[row], screened.records.longitude[row]
    north, east = grid.latitudes - latitude, (grid.longitudes - longitude + 180) % 360 - 180
    peak, shrink = float(change.flat[np.nanargmax(np.abs(change))]), np.cos(np.radians(latitude))
    area = (
        np.count_nonzero(change * np.sign(peak) > EDGE_SHARE * abs(peak))
        * (grid.step * _KM_PER_DEGREE) ** 2
        * shrink
    )
    width = float(2 * np.sqrt(area / np.pi))
    reach = max(_LEAST_REACH, 0.75 * width / _KM_PER_DEGREE)
    rows, columns = _within_reach(north, reach), _within_reach(east, reach)
    return Response(
        east[columns] * _KM_PER_DEGREE * shrink,
        north[rows] * _KM_PER_DEGREE,
        change[np.ix_(rows, columns)],
        peak,
        width,
    )


def _of_map(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    ddm: int,
) -> np.ndarray:
    row, one = screened.accepted[ddm], slice(ddm, ddm + 1)
    qc = np.where(np.arange(len(screened.qc)) == row, Qc.ASSIMILATED, Qc.QUALITY_FLAGS)
    alone = replace(
        screened,
        qc=qc,
        measured=screened.measured[one],
        modelled=screened.modelled[one],
        geometry=screened.geometry[one],
        map_of=np.zeros(1, int),
        ratio=screened.ratio[one],
    )
    held = replace(method, settings=method.settings.replace(ddm={"track_scale_error": 0.0}))
    return analyse(held, background, alone, track, scales).increment


def _of_superobservation(
    method: Method,
    background: np.ndarray,
    screened: Screened,
    track: np.ndarray,
    scales: np.ndarray,
    ddm: int,
) -> np.ndarray:
    """B H' (H B H' + R)^-1 d for the level of the superobservation that holds the DDM."""
    errors = method.errors_of(background)
    term, own = superobservation_term(method, background, screened, errors), screened.map_of[ddm]
    assert term is not None, "only then is this called"
    nodes, model = term.nodes, term.model
    derivative = term.adjoint(np.arange(len(term.innovation)) == own)[0]
    innovation = np.log(screened.ratio[ddm] / scales[track[screened.accepted[ddm]]])
    error_variance = (_SEA_STATE**2 + model.levels.noise[own]) / model.weight
    gain = innovation / (np.sum(derivative * errors.among(nodes)(derivative)) + error_variance)
    errors.spread(nodes, gain * derivative, increment := np.zeros(background.shape, np.float32))
    return increment


def _within_reach(offsets: np.ndarray, reach: float) -> np.ndarray:
    order = np.argsort(offsets)
    return order[np.abs(offsets[order]) <= reach]
