"""Model winds at the cells of a scatterometer swath."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..formats.files.inputs import Sources
from ..formats.winds.source import WindSource, available_fields, open_fields, open_winds
from ..physics.grid import Grid
from .stress import air_density, stress_equivalent

_BATCH = np.timedelta64(2, "m")  # Cells this close in time share one interpolation in time.


def pair(swath: xr.Dataset, prefix: str = "") -> np.ndarray:
    """The variables `prefix`u and `prefix`v as one array (2, ...)."""
    return np.stack([swath[f"{prefix}u"].values, swath[f"{prefix}v"].values]).astype(np.float64)


def open_model(
    background: Sources | WindSource | None, u_var: str | None, v_var: str | None
) -> WindSource | None:
    """Gridded winds, or None for the model wind in the scatterometer files."""
    if background is None or isinstance(background, WindSource):
        return background
    return open_winds(background, u_var, v_var)


def model_at_cells(swath: xr.Dataset, model: "WindSource | StressWinds | None") -> np.ndarray:
    """The wind (2, row, cell) at each cell's own time, NaN where not covered; by default the file's own."""
    if model is None:
        return pair(swath, "model_")
    time, latitude, longitude = (swath[name].values.ravel() for name in ("time", "latitude", "longitude"))
    wind = np.full((2, len(time)), np.nan)
    cells = np.flatnonzero((time >= model.times[0]) & (time <= model.times[-1]) & np.isfinite(latitude))
    cells = cells[np.argsort(time[cells], kind="stable")]
    if len(cells):
        for batch in np.split(cells, np.flatnonzero(np.diff((time[cells] - time[cells[0]]) // _BATCH)) + 1):
            if model.covers(moment := time[batch[len(batch) // 2]]):
                wind[:, batch] = model.at_points(moment, latitude[batch], longitude[batch])
    return wind.reshape(2, *swath.latitude.shape)


@dataclass(frozen=True)
class StressWinds:
    """A model's winds, as near to stress-equivalent as its fields allow. `caveat` says what was lacking."""

    winds: WindSource
    air: WindSource | None  # density, or pressure, temperature and perhaps dew point
    caveat: str

    @property
    def times(self) -> np.ndarray:
        return self.winds.times

    def covers(self, time: np.datetime64) -> bool:
        return self.winds.covers(time) and (self.air is None or self.air.covers(time))

    def on_grid(self, time: np.datetime64, grid: Grid) -> np.ndarray:
        return self._converted(lambda source: source.on_grid(time, grid))

    def at_points(self, time: np.datetime64, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        return self._converted(lambda source: source.at_points(time, latitude, longitude))

    def _converted(self, sample: Callable[[WindSource], np.ndarray]) -> np.ndarray:
        if self.air is None:
            return sample(self.winds)
        air = sample(self.air)
        return stress_equivalent(sample(self.winds), air[0] if len(air) == 1 else air_density(*air))


def open_stress_winds(inputs: Sources, u_var: str | None, v_var: str | None) -> StressWinds:
    if u_var or v_var:
        caveat = f"{u_var} and {v_var} are used as they are, without conversion to stress-equivalent winds"
        return StressWinds(open_winds(inputs, u_var, v_var), None, caveat)
    fields = available_fields(inputs)
    neutral = {"u10n", "v10n"} <= fields
    winds = open_fields(inputs, ["u10n", "v10n"]) if neutral else open_winds(inputs)
    choices = (["air_density"], ["sp", "t2m", "d2m"], ["sp", "t2m"])
    air = next((open_fields(inputs, names) for names in choices if fields.issuperset(names)), None)
    lacking = [] if neutral else ["neutral winds (u10n, v10n)"]
    lacking += [] if air else ["air density (or surface pressure and 2 m temperature)"]
    if not lacking:
        return StressWinds(winds, air, "")
    has = f"neither {lacking[0]} nor {lacking[1]}" if len(lacking) == 2 else f"no {lacking[0]}"
    outcome = "its winds are not stress-equivalent, and the correction takes up the difference"
    return StressWinds(winds, air, f"the background has {has}, so {outcome}")
