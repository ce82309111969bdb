"""Finding a quantity among the variables of a store, by name or by attribute."""

import re
from typing import Literal

import numpy as np

from ...core.exceptions import InputError
from .quantities import Quantity, plain
from .stores import Store, Variable

RELEASE_SUFFIX = re.compile(r"_(000[15])$")  # Some ERA5 downloads split u10 into u10_0001 and u10_0005.

_DESCRIPTIONS = ("long_name", "standard_name", "description", "GRIB_shortName", "GRIB_name", "short_name")
_LEVEL_DESCRIPTIONS = ("level", "level_desc", "GRIB_typeOfLevel", "Grib2_Level_Desc", "Grib1_Level_Desc")
_ANOTHER_FIELD = re.compile(
    r"\b(neutral|stress|gust|shear|storm|increment|error|bias|anomaly|tendency|std|stddev|deviation|spread"
    r"|variance|difference|correction|divergence|curl|count|max|maximum|min|minimum)\b"
)
_ANOTHER_LEVEL = re.compile(
    r"\b(sigma|hybrid|isobaric\w*|pressure|tropopause|trop|layer|pbl|vorticity|altitude|hpa|mb)\b"
)
_VERTICAL = re.compile(r"(height|lev|plev|alt|isobaric|pressure_?level|hybrid|sigma|bottom_top|lv_|z$)", re.I)


def find_variables(store: Store, quantity: Quantity) -> list[Variable]:
    """The variable that holds a quantity (two, if ERA5's releases are apart), or none."""
    fields = [variable for variable in store.variables.values() if variable.dims]
    if quantity.variable:
        named = [field for field in fields if quantity.variable in (field.name, _base_name(field))]
        return named or [field for field in fields if field.name.lower() == quantity.variable.lower()][:1]
    named = [field for field in fields if re.fullmatch(quantity.names, plain(_base_name(field)))]
    scores = dict.fromkeys(named, 3) or {field: _score(store, field, quantity) for field in fields}
    best = max(scores.values(), default=0)
    found = [field for field, score in scores.items() if score == best > 0]
    if len({_base_name(field) for field in found}) > 1:
        names = " and ".join(field.name for field in found)
        remedy = "choose with --u-var and --v-var" if quantity.component else "keep only one"
        raise InputError(f"{store.label}: {names} could each be the {quantity.meaning}; {remedy}")
    return found


def _base_name(variable: Variable) -> str:
    return RELEASE_SUFFIX.sub("", variable.name)


def _score(store: Store, variable: Variable, quantity: Quantity) -> int:
    """2 if attributes give the quantity and its height, 1 if nothing speaks against the height, else 0."""
    texts = _descriptions(variable)
    outright = any(re.fullmatch(quantity.names, text) for text in texts)
    if not quantity.generic:
        return 2 * outright
    everything = " ; ".join([*texts, *(plain(variable.text(key)) for key in _LEVEL_DESCRIPTIONS)])
    if _ANOTHER_FIELD.search(everything):
        return 0
    if outright:
        return 2
    if not any(re.fullmatch(quantity.generic, text) for text in texts):
        return 0
    if (at_height := _has_height(store, variable, quantity)) is not None:
        return 2 * at_height
    heights = {float(number) for number in re.findall(r"\b(\d+) m\b", everything)}
    if heights or _ANOTHER_LEVEL.search(everything):
        return 2 * (heights == {quantity.height})
    # ECMWF's u and v are upper-air winds, and the old CDS drops the level when only one was asked for.
    upper_air = variable.name in ("u", "v", "t") and variable.text("long_name").lower() in (
        f"{variable.name} component of wind",
        "temperature",
    )
    return int(not upper_air and not re.search(r"(?<!\d)(50|80|\d00|\d50|925)(?!\d)", variable.name))


def _descriptions(variable: Variable) -> list[str]:
    texts = [variable.name, *(variable.text(key) for key in _DESCRIPTIONS)]
    if "GRIB_paramId" in variable.attrs:
        texts.append(f"param {variable.text('GRIB_paramId')}")
    if variable.text("table") == "128":  # As CDO writes it.
        texts.append(f"param {variable.text('code')}")
    if "Grib2_Parameter" in variable.attrs:
        texts.append(f"grib {variable.text('Grib2_Parameter')}")
    return [plain(text) for text in texts if text]


def _has_height(store: Store, variable: Variable, quantity: Quantity) -> bool | None:
    """Whether a vertical coordinate includes the quantity's height; None if there is no such coordinate."""
    dims = [dim for dim in variable.dims if _is_vertical(dim, store.variables.get(dim))]
    levels = [store.variables.get(dim) for dim in dims] or [
        other for other in store.beside(variable) if not other.dims and _is_vertical(other.name, other)
    ]
    return any(level_index(level, quantity) is not None for level in levels) if levels else None


def _is_vertical(name: str, coordinate: Variable | None) -> bool:
    if coordinate is not None and (
        "positive" in coordinate.attrs
        or coordinate.text("axis") == "Z"
        or coordinate.text("standard_name") in ("height", "air_pressure")
    ):
        return True
    return bool(_VERTICAL.match(name))


def level_index(coordinate: Variable | None, quantity: Quantity) -> int | None:
    """Where a coordinate of heights in metres has the quantity's height."""
    if coordinate is None or quantity.height is None:
        return None
    units = plain(coordinate.text("units"))
    if units != "m" and (units or "height" not in coordinate.name.lower()):
        return None
    matches = np.flatnonzero(np.abs(coordinate.numbers() - quantity.height) < 0.01)
    return int(matches[0]) if matches.size else None


def wind_axes(store: Store, variable: Variable) -> Literal["earth", "grid", "unstated"]:
    """Whether a wind component points along the compass or along the rows and columns of its grid."""
    if "GRIB_uvRelativeToGrid" in variable.attrs:
        return "grid" if variable.text("GRIB_uvRelativeToGrid") == "1" else "earth"
    words = " ; ".join(_descriptions(variable))
    if re.search(r"\b([xy] wind|grid (eastward|northward|relative))\b", words):
        return "grid"
    if re.search(r"\b(eastward|northward|earth|[uv]+met)\b", words):
        return "earth"
    if is_wrf(store):
        return "grid"
    return "earth" if re.search(r"\b(zonal|meridional)\b", words) else "unstated"


def is_wrf(store: Store) -> bool:
    return "MAP_PROJ" in store.attrs or any(name in store.variables for name in ("XLAT", "GLAT"))
