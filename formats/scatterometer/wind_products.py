"""Level 2 wind products in netCDF: OSI SAF / KNMI (ASCAT, OSCAT, HSCAT) and NSOAS (CFOSAT)."""

import re

import netCDF4
import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ..files.inputs import values_of
from ..files.packing import is_packed, unpack
from ..files.time_units import decode_times
from ..winds.units import DEGREES, METRES_PER_SECOND, Unit
from .layout import MAX_SPEED, check_size, components, knmi_rejects, new_swath, with_ambiguities

_KNMI = ("time", "lat", "lon", "wind_speed", "wind_dir", "wvc_quality_flag")
_CFOSAT = ("row_time", "wvc_lat", "wvc_lon", "wind_speed_selection", "wind_dir_selection", "wvc_quality")
_ISO_TIME = re.compile(r"(19|20)\d\d-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])[T ]\d\d:\d\d:\d\d")
_FIRST_TIME = np.datetime64("1990-01-01", "ms")  # OSCAT marks rows without data with earlier times.
_LAST_TIME = np.datetime64("2190-01-01", "ms")
_ROWS, _CELLS = ("NUMROWS", "numrows", "row"), ("NUMCELLS", "numcells", "cell")


def is_wind_product(data: netCDF4.Dataset | xr.Dataset) -> bool:
    """Whether the variables are those of a scatterometer product, even if some were dropped."""
    marks = {"wvc_quality_flag", "wvc_index", "wvc_lat", "wvc_quality", "bs_distance"}
    dimensions = data.sizes if isinstance(data, xr.Dataset) else data.dimensions
    return bool(marks & data.variables.keys()) or {"NUMROWS", "NUMCELLS"} <= set(dimensions)


def read_wind_product(dataset: xr.Dataset, label: str) -> xr.Dataset:
    product = _Product(dataset, label)
    _, north, east, speed, direction, flag = product.names
    latitude, longitude = product.physical(north, 90), product.physical(east, 360)
    wind = product.wind(speed, direction)
    model = (
        product.wind("model_speed", "model_dir") if product.has("model_speed", "model_dir") else wind * np.nan
    )
    time, rejected = np.broadcast_to(product.times(), latitude.shape), knmi_rejects(product.numbers(flag))
    swath = new_swath(time, latitude, longitude, wind, model, rejected, _instrument(dataset))
    if product.names is _CFOSAT and product.has("wind_speed", "wind_dir", "wvc_selection"):
        return _with_cfosat_ambiguities(swath, product)
    return swath


def wind_product_times(dataset: xr.Dataset, label: str) -> np.ndarray:
    """Times on (row, cell) or (row, 1); NaT where missing."""
    return _Product(dataset, label).times()


class _Product:
    """The variables of a product on (row, cell), however they are ordered and whether decoded or not."""

    def __init__(self, dataset: xr.Dataset, label: str) -> None:
        self._variables, self._label = dataset.variables, label
        self.names = _CFOSAT if {"wvc_lat", "row_time"} & self._variables.keys() else _KNMI
        if missing := [name for name in self.names if name not in self._variables]:
            raise InputError(
                f"{label} is a swath without {', '.join(missing)}, so it is another producer's or a subset. "
                "Only the Level 2 layouts of KNMI (ASCAT, OSCAT, HSCAT) and CFOSAT are read; give one of "
                f"those, with {', '.join(self.names)}"
            )
        dims = self._variables[self.names[1]].dims
        if len(dims) != 2:
            raise InputError(f"{label}: {self.names[1]} is not on rows and cells; give a whole Level 2 swath")
        self._dims = dims[::-1] if dims[0] in _CELLS or dims[1] in _ROWS else dims

    def has(self, *names: str) -> bool:
        return set(names) <= self._variables.keys()

    def numbers(self, name: str, dimensions: int = 2) -> np.ndarray:
        """Floats with NaN for fill."""
        variable = self._variables[name]
        if (
            variable.ndim != dimensions
            or variable.dtype.kind not in "iuf"
            or set(self._dims) - set(variable.dims)
        ):
            raise InputError(
                f"{self._label}: {name} is not numbers on rows and cells; give a Level 2 swath file"
            )
        return unpack(self._stored(variable), variable.attrs)

    def physical(self, name: str, limit: float, unit: Unit | None = None, dimensions: int = 2) -> np.ndarray:
        """`numbers` in a unit. Most of them lie within the `limit`, unless their packing was lost."""
        values, attributes = self.numbers(name, dimensions), self._variables[name].attrs
        if unit and (stated := str(attributes.get("units", "")).strip()):
            if (conversion := unit.conversion_from(stated)) is None:
                raise InputError(
                    f"{self._label}: {name} is in {stated!r}, not {unit.symbol}; correct its units"
                )
            values = values * conversion[0]
        distinct = np.empty(0) if is_packed(attributes) else np.unique(values[np.isfinite(values)])
        if (np.abs(distinct) > limit).sum() > max(
            2, distinct.size / 10
        ):  # Undeclared fill is a value or two.
            raise InputError(
                f"{self._label}: the values of {name} look packed; restore its scale_factor, "
                "or download it again"
            )
        return values

    def wind(self, speed: str, direction: str, dimensions: int = 2) -> np.ndarray:
        """u and v. These products give the direction blown towards, unless a standard name says otherwise."""
        turn = 180 * ("from" in str(self._variables[direction].attrs.get("standard_name", "")).split("_"))
        return components(
            self.physical(speed, MAX_SPEED, METRES_PER_SECOND, dimensions),
            self.physical(direction, 360, DEGREES, dimensions) + turn,
        )

    def times(self) -> np.ndarray:
        variable = self._variables[self.names[0]]
        extra = set(variable.dims) - set(self._dims)
        if self._dims[0] not in variable.dims or (extra and variable.dtype != "S1"):
            raise InputError(
                f"{self._label}: its times, positions and winds differ in shape; download it again"
            )
        times = self._stored(variable)
        if times.dtype.kind in "SUO":
            times = _text_times(times)
        elif times.dtype.kind != "M":
            units, calendar = (str(variable.attrs.get(key, "")) for key in ("units", "calendar"))
            try:
                times = decode_times(unpack(times, variable.attrs), units, calendar)
            except ValueError as error:
                raise InputError(
                    f"{self._label}: the units of `time` are not understood ({error}); download it again"
                ) from None
        times = (times + np.timedelta64(500, "us")).astype("datetime64[ms]")
        times = np.where((times > _FIRST_TIME) & (times < _LAST_TIME), times, np.datetime64("NaT", "ms"))
        return times if times.ndim == 2 else times[:, None]

    def _stored(self, variable: xr.Variable) -> np.ndarray:
        check_size(self._label, variable.size)
        own = [variable.dims.index(dim) for dim in self._dims if dim in variable.dims]
        return np.ascontiguousarray(np.moveaxis(values_of(variable), own, range(len(own))))


def _text_times(text: np.ndarray) -> np.ndarray:
    if text.dtype == "S1":
        text = text.view(f"S{text.shape[-1]}")[..., 0]
    items = (
        item.decode("latin-1") if isinstance(item, bytes) else str(item) for item in text.ravel().tolist()
    )
    return np.array(list(map(_text_time, items)), "datetime64[ms]").reshape(text.shape)


def _text_time(text: str) -> np.datetime64:
    match = _ISO_TIME.match(text)
    try:
        return np.datetime64(match[0] if match else "NaT", "ms")
    except ValueError:  # a leap second, or a day that the month lacks
        return np.datetime64("NaT", "ms")


def _instrument(dataset: xr.Dataset) -> str:
    named = {str(name).removeprefix("NC_GLOBAL."): str(value) for name, value in dataset.attrs.items()}
    if "platform" in named and "sensor" in named:
        return f"{named['platform']} {named['sensor']}"
    return named.get("source", "unknown")


def _with_cfosat_ambiguities(swath: xr.Dataset, product: _Product) -> xr.Dataset:
    winds = product.wind("wind_speed", "wind_dir", 3)
    slots = np.arange(winds.shape[-1])
    if product.has("num_ambigs"):
        winds = np.where(slots < product.numbers("num_ambigs")[..., None], winds, np.nan)
    # The ambiguities can be directions blown from while the selected wind is towards, and no attribute says
    # so. The selected ambiguity must equal the selected wind, which settles it.
    selected = slots == product.numbers("wvc_selection")[..., None] - 1
    alignment = winds[0] * swath.u.values[..., None] + winds[1] * swath.v.values[..., None]
    if np.nansum(alignment[selected]) < 0:
        winds = -winds
    residual = np.full(winds.shape[1:], np.nan)
    if product.has("max_likelihood_est"):
        residual = np.where(np.isfinite(winds[0]), product.numbers("max_likelihood_est", 3), np.nan)
    return with_ambiguities(swath, winds, residual)
