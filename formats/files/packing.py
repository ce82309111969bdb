"""From stored numbers to physical values: CF fill values, `_Unsigned`, `scale_factor` and `add_offset`.

The libraries' own decoding does not serve. Both miss misspelt fill attributes, netCDF4 applies a valid range
given in m/s to packed integers, and xarray ignores netCDF's default fill and costs a millisecond a call.
The valid range is ignored here, because subsetters shift longitudes without it.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import netCDF4
import numpy as np

_FILL_ATTRIBUTES = ("_fillvalue", "fillvalue", "fill_value", "missing_value", "fmissing_value")


def unpack(
    stored: np.ndarray,
    attributes: Mapping[Any, Any],
    dtype: type[np.floating] = np.float64,
    fills: Iterable[float] = (),
    *,
    largest: float | None = None,
    overwrite: bool = False,
) -> np.ndarray:
    """Physical values with NaN for fill, in a new array unless `overwrite` lets the stored one serve.

    `fills` are further stored values that mean fill, as is any whose magnitude is not below `largest`.
    Values that xarray has decoded pass unchanged, since it removes the attributes that it applies.
    """
    stored = np.asarray(stored)
    unsigned = stored.dtype.kind == "i" and str(attributes.get("_Unsigned", "")).strip().lower() == "true"
    numbers = stored.view(stored.dtype.str.replace("i", "u")) if unsigned else stored
    with np.errstate(over="ignore", invalid="ignore"):
        values = numbers.astype(dtype, copy=not overwrite)
        fills = {*fill_values(attributes, stored.dtype), *fills}
        for view in (stored, numbers) if unsigned else (stored,) if stored.size else ():
            # The extremes rule out most fill values at once. With a NaN among the values they rule out none.
            low, high = view.min(), view.max()
            for fill in (view.dtype.type(fill) for fill in fills if _can_hold(view.dtype, fill)):
                if not (fill < low or fill > high):
                    values[view == fill] = np.nan
            if largest is not None and not -largest < float(low) <= float(high) < largest:
                values[np.abs(values) >= largest] = np.nan
        for key, operation in (("scale_factor", np.multiply), ("add_offset", np.add)):
            for number in _numbers_in(attributes.get(key, ()))[:1]:
                operation(values, np.float64(number), out=values, casting="unsafe")
    return values


def is_packed(attributes: Mapping[Any, Any]) -> bool:
    """Whether the stored numbers have yet to be scaled."""
    return "scale_factor" in attributes or "add_offset" in attributes


def fill_values(attributes: Mapping[Any, Any], dtype: np.dtype) -> list[float]:
    """The declared fill values, and the one that netCDF leaves wherever nothing was written."""
    declared = [
        number
        for key, value in attributes.items()
        if str(key).lower() in _FILL_ATTRIBUTES
        for number in _numbers_in(value)
    ]
    default = netCDF4.default_fillvals.get(dtype.str[1:])
    # Bytes use their whole range, and so may shorts that name another fill value.
    unused = dtype.itemsize > 2 or (dtype.itemsize == 2 and not declared)
    return [*declared, default] if unused and isinstance(default, int | float) else declared


def _can_hold(dtype: np.dtype, fill: float) -> bool:
    """NumPy 2.1.0 to 2.2.1 crash on comparing an integer array with a number beyond its type's range."""
    if dtype.kind in "iu":
        return (limits := np.iinfo(dtype)).min <= fill <= limits.max and fill == int(fill)
    return dtype.kind == "f" and not math.isnan(fill)


def _numbers_in(attribute: Any) -> list[float]:
    """Subsetters turn numeric attributes into lists or text."""
    values = np.ravel(attribute)
    try:
        return (values if values.dtype.kind in "iu" else values.astype(np.float64)).tolist()
    except (TypeError, ValueError):
        return []
