"""Finding a quantity among the variables of a store, by name or by attribute."""

import re

import numpy as np

from ...core.exceptions import InputError
from .instants import HEIGHT_LEVELS, SURFACE_LEVELS
from .quantities import Quantity, plain
from .stores import Store, Variable
from .units import METRES

RELEASE_SUFFIX = re.compile(r"_(000[15])$")  # Some ERA5 downloads split u10 into u10_0001 and u10_0005.

_DESCRIPTIONS = ("long_name", "standard_name", "description", "GRIB_shortName", "GRIB_name", "short_name")
_LEVEL_DESCRIPTIONS = ("level", "level_desc", "level_type", "Grib2_Level_Desc", "Grib1_Level_Desc")
STATISTIC = re.compile(
    r"\b(gusts?|increment|anomaly|tendency|std|stdev|stddev|deviation|spread|variance|uncertainty|percentile"
    r"|probability|max|maximum|minimum|(?<!\d )min|(error|bias)(?! (correct|adjust)))\b"
)
_ANOTHER_FIELD = re.compile(
    r"\b(neutral|stress(?! equivalent)|shear|storm|differences?|correction|divergence|curl|count"
    r"|geostrophic)\b"
)
_ANOTHER_LEVEL = re.compile(
    r"\b(sigma|hybrid|isobaric\w*|pressure|tropopause|trop|(?<!surface )layer|pbl|vorticity|altitude|hpa|mb"
    r"|model levels?|(lowest|bottom) (model )?level|[uv]lml|speedlml|[uv]bot)\b"
)
_UPPER_AIR = re.compile(
    r"plev|isobaric|pressure|air_pressure|hybrid|sigma|bottom_top|model_?level|pfull|mlev|ml$|atmosphere_",
    re.I,
)
_VERTICAL = re.compile(rf"height|lev|alt|lv_|z$|zlev|{_UPPER_AIR.pattern}", re.I)
_HEIGHT = re.compile(r"\b(\d+) m\b(?! s\b)")


def find_variables(store: Store, quantity: Quantity, elsewhere: dict[str, str]) -> list[Variable]:
    """The variable that holds a quantity (two, if ERA5's releases are apart), or none.

    One that is passed over for its level is noted in `elsewhere`, under the quantity's name.
    """
    fields = [variable for variable in store.own if variable.dims]
    if quantity.variable:
        wanted = quantity.variable.strip("/").removeprefix(f"{store.group}/")
        named = [field for field in fields if wanted in (field.name, _base_name(field))]
        return named or [field for field in fields if field.name.lower() == wanted.lower()][:1]
    scores = {}
    for field in fields:
        if score := _score(store, field, quantity):
            if level := _other_level(store, field, quantity, by_name=score == _BY_NAME):
                elsewhere.setdefault(quantity.name, f"{field.name} is {level}")
            else:
                scores[field] = score
    best = max(scores.values(), default=0)
    found = [field for field, score in scores.items() if score == best]
    if len({_base_name(field) for field in found}) > 1:
        names = " and ".join(field.name for field in found)
        remedy = "choose with --u-var and --v-var" if quantity.component in ("u", "v") else "keep only one"
        raise InputError(f"{store.label}: {names} could each be the {quantity.meaning}; {remedy}")
    return found


def _base_name(variable: Variable) -> str:
    return RELEASE_SUFFIX.sub("", variable.name)


# How well a variable is identified, from best to worst.
_BY_NAME, _BY_ATTRIBUTE, _BY_WORDS, _WITHOUT_HEIGHT = 4, 3, 2, 1


def _score(store: Store, variable: Variable, quantity: Quantity) -> int:
    """0 if the variable is not the quantity at any level."""
    if re.fullmatch(quantity.names, plain(_base_name(variable))):
        return _BY_NAME
    texts, words = descriptions(variable), _all_words(variable)
    if STATISTIC.search(words) or (quantity.generic and _ANOTHER_FIELD.search(words)):
        return 0
    if any(re.fullmatch(quantity.names, text) for text in texts):
        return _BY_ATTRIBUTE
    generic, loose = (
        bool(pattern) and any(re.fullmatch(pattern, text) for text in texts)
        for pattern in (quantity.generic, quantity.loose)
    )
    if not (generic or loose):
        return 0
    if _levels(store, variable) or _HEIGHT.search(words):
        return _BY_ATTRIBUTE if generic else _BY_WORDS
    return _WITHOUT_HEIGHT if generic or re.search(r"\b(surface|10)\b", words) else 0


def _other_level(store: Store, variable: Variable, quantity: Quantity, by_name: bool) -> str | None:
    """In words, the level that a variable is on, if that is not the quantity's.

    Against a name such as u10 only clear evidence counts, since merging Datasets hands every variable the
    scalar coordinates of the others.
    """
    if quantity.height is None:
        return None
    level_type = variable.text("GRIB_typeOfLevel")
    if level_type not in ("", "unknown", *HEIGHT_LEVELS, *SURFACE_LEVELS):
        return f"on {level_type} levels"
    levels = _levels(store, variable)
    if any(level_index(level, quantity) is not None for level in levels.values()) and not by_name:
        return None
    words = _all_words(variable, with_name=not by_name)
    stated = {float(number) for number in _HEIGHT.findall(words)}
    for name, level in levels.items():
        heights = _metres(level)
        if level_index(level, quantity) is not None or _is_surface(level_type, name, heights):
            continue
        aloft = _is_upper_air(name, level) if heights is None else heights.min() > 10
        if not by_name or (aloft and (name in variable.dims or quantity.height not in stated)):
            return f"on a level of {name}" if heights is None else f"at {heights.flat[0]:g} m"
    if stated:
        agrees = quantity.height in stated or (
            by_name and not quantity.component
        )  # Some screens are at 1.5 m.
        return None if agrees else f"at {min(stated):g} m"
    if found := _ANOTHER_LEVEL.search(words):
        return f"described by the word {found[0]!r}"
    if by_name or level_type in SURFACE_LEVELS or _is_outright(variable, quantity):
        return None
    return "named like an upper-air field" if _has_upper_air_name(store, variable) else None


def _is_outright(variable: Variable, quantity: Quantity) -> bool:
    return any(re.fullmatch(quantity.names, text) for text in descriptions(variable))


def _is_surface(level_type: str, name: str, heights: np.ndarray | None) -> bool:
    """Converters give the surface a coordinate of its own: a height of 0, or a mere label."""
    return not heights.any() if heights is not None else level_type in SURFACE_LEVELS or name == "surface"


def _has_upper_air_name(store: Store, variable: Variable) -> bool:
    """Selecting one level often drops its coordinate, and then only the name is left to tell."""
    ecmwf = variable.name in ("u", "v", "t") and variable.text("long_name").lower() in (
        f"{variable.name} component of wind",
        "temperature",
    )
    wrf = is_wrf(store) and variable.name in ("U", "V", "wind_east", "wind_north")
    numbered = re.search(r"(?<!\d)(50|80|\d{1,2}00|\d50|925|975)(?!\d)", variable.name)
    return ecmwf or wrf or variable.name in ("ua", "va", "ta") or bool(numbered)


def descriptions(variable: Variable) -> list[str]:
    """The name of a variable, and all that its attributes call it, as `plain` writes them."""
    texts = [variable.name, *(variable.text(key) for key in _DESCRIPTIONS)]
    if "GRIB_paramId" in variable.attrs:
        texts.append(f"param {variable.text('GRIB_paramId')}")
    if variable.text("table") == "128":  # As CDO writes it.
        texts.append(f"param {variable.text('code')}")
    if "Grib2_Parameter" in variable.attrs:
        texts.append(f"grib {variable.text('Grib2_Parameter')}")
    return [plain(text) for text in texts if text]


def _all_words(variable: Variable, with_name: bool = True) -> str:
    levels = (plain(variable.text(key)) for key in _LEVEL_DESCRIPTIONS)
    return " ; ".join([*descriptions(variable)[not with_name :], *levels])


def _levels(store: Store, variable: Variable) -> dict[str, Variable | None]:
    """The vertical dimensions with their coordinates, or else the scalar vertical coordinates."""
    own = {dim: store.variables.get(dim) for dim in variable.dims}
    scalar = {other.name: other for other in store.beside(variable) if not other.dims}
    return next(
        (
            found
            for named in (own, scalar)
            if (found := {k: v for k, v in named.items() if _is_vertical(k, v)})
        ),
        {},
    )


def _is_vertical(name: str, coordinate: Variable | None) -> bool:
    declared = coordinate is not None and (
        "positive" in coordinate.attrs
        or coordinate.text("axis") == "Z"
        or coordinate.text("standard_name") == "height"
    )
    return declared or bool(_VERTICAL.match(name)) or _is_upper_air(name, coordinate)


def _is_upper_air(name: str, coordinate: Variable | None) -> bool:
    if coordinate is None:
        return bool(_UPPER_AIR.match(name))
    texts = (name, coordinate.text("standard_name"), coordinate.text("long_name").replace(" ", "_"))
    in_pressure = coordinate.text("units").lower() in ("pa", "hpa", "mb", "mbar", "millibar", "millibars")
    return in_pressure or any(map(_UPPER_AIR.match, texts))


def _metres(coordinate: Variable | None) -> np.ndarray | None:
    """The values of a coordinate of heights; None if it is no such thing."""
    if coordinate is None or _is_upper_air(coordinate.name, coordinate):
        return None
    units = coordinate.text("units") or "m" * ("height" in coordinate.name.lower())
    conversion = METRES.conversion_from(units) if units else None
    return None if conversion is None else coordinate.numbers() * conversion[0]


def level_index(coordinate: Variable | None, quantity: Quantity) -> int | None:
    """Where a coordinate of heights has the quantity's height."""
    if quantity.height is None or (heights := _metres(coordinate)) is None:
        return None
    matches = np.flatnonzero(np.abs(heights - quantity.height) < 0.01)
    return int(matches[0]) if matches.size else None


def turn_to_source(store: Store, direction: Variable) -> float:
    """Degrees to add to a wind direction to get the one that the wind blows from."""
    notes = [direction.text(key) for key in ("comment", "convention", "units")]
    own = " ; ".join([*descriptions(direction), *map(plain, notes)])
    of_file = re.findall(
        r"(?:meteorological|oceanographic) convention", plain(store.attrs.get("comment", ""))
    )
    from_grib = any(str(key).lower().startswith("grib") for key in direction.attrs)
    from_grib |= direction.text("short_name").startswith("WDIR_")  # As wgrib2 writes it.
    signs = (plain(direction.text("standard_name")), own, "from" * from_grib, " ".join(of_file))
    for words in () if re.search(r"(counter|anti) ?clockwise|mathematical", own) else signs:
        words = re.sub(r"\b(from|to) (the )?(true |geographic )?(north|\d+)", "", words)
        source = re.search(r"\b(from|meteorological)\b", words)
        goal = re.search(
            r"\b(to direction|(blow\w*|going|direction) to|to which|towards?|oceanographic)\b", words
        )
        if bool(source) != bool(goal):
            return 180.0 if goal else 0.0
    raise InputError(
        f"{store.label}: nothing says that {direction.name} is clockwise from north, and whether the wind "
        "blows from or towards it; set its standard_name to wind_from_direction or wind_to_direction"
    )


def is_wrf(store: Store) -> bool:
    return "MAP_PROJ" in store.attrs or any(name in store.variables for name in ("XLAT", "GLAT"))
