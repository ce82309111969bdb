"""The surface fields that can be read: what producers call them, their units and their possible values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ...core.exceptions import InputError

Conversion = tuple[float, float]  # scale, then offset

_SPEED = {
    **dict.fromkeys(("m/s", "ms-1", "mps", "m/s-1"), (1.0, 0.0)),
    **dict.fromkeys(("knot", "knots", "kt", "kts", "kn"), (1852 / 3600, 0.0)),
    **dict.fromkeys(("km/h", "kmh-1", "kph", "kmh"), (1 / 3.6, 0.0)),
    **dict.fromkeys(("mph", "mi/h", "miles/h"), (0.44704, 0.0)),
    **dict.fromkeys(("cm/s", "cms-1"), (0.01, 0.0)),
}
_TEMPERATURE = {
    **dict.fromkeys(("k", "kelvin", "degk"), (1.0, 0.0)),
    **dict.fromkeys(("degc", "c", "°c", "celsius", "degcelsius"), (1.0, 273.15)),
}
_PRESSURE = {"pa": (1.0, 0.0), **dict.fromkeys(("hpa", "mb", "mbar", "millibar", "millibars"), (100.0, 0.0))}
_DENSITY = dict.fromkeys(("kgm-3", "kg/m3"), (1.0, 0.0))
_LENGTH = {"m": (1.0, 0.0), "cm": (0.01, 0.0), "ft": (0.3048, 0.0), "feet": (0.3048, 0.0)}
_SPELLINGS = {
    r"[\s_*^.{}()]": "",
    "per": "/",
    "kilo": "k",
    "centi": "c",
    "met(er|re)s?": "m",
    "sec(ond)?s?": "s",
    "hours?|hr": "h",
    "degrees?": "deg",
}


@dataclass(frozen=True)
class Quantity:
    """A field to look for. `names` identify it outright; `generic` ones only at the right `height` (m).

    Both are patterns for the whole of a name, long name, standard name or GRIB code, as `plain` writes it.
    """

    name: str
    meaning: str
    names: str = ""
    generic: str = ""
    height: float | None = None
    component: Literal["u", "v"] | None = None
    units: Mapping[str, Conversion] = field(default_factory=dict, compare=False)
    limits: tuple[float, float] = (-1e14, 1e14)  # Values at or past these are undeclared fill.
    tolerance: float = 0.0  # How far two copies of one field may differ through packing.
    variable: str | None = None  # The variable that the user named, which overrides the patterns.

    def conversion(self, units: object, where: str) -> Conversion:
        """From the stated units to SI. A field that states none is taken to be in SI."""
        spelling = str(units or "").lower()
        for pattern, short in _SPELLINGS.items():
            spelling = re.sub(pattern, short, spelling)
        if not self.units or spelling in ("", "unknown"):
            return 1.0, 0.0
        if spelling not in self.units:
            raise InputError(
                f"{where} is in {units!r}, which is no unit of {self.meaning}; "
                "choose another variable or correct its units attribute"
            )
        return self.units[spelling]

    def in_si(self, values: np.ndarray, conversion: Conversion) -> np.ndarray:
        """Convert a float32 field in place, with NaN for impossible values."""
        if conversion != (1.0, 0.0):
            values *= conversion[0]
            values += conversion[1]
        values[(values <= self.limits[0]) | (values >= self.limits[1])] = np.nan
        return values


def plain(text: object) -> str:
    """Lower-case words and numbers with single spaces: `10-meter_eastward_wind` is `10 m eastward wind`."""
    words = re.findall(r"[a-z]+|\d+", str(text).lower())
    return " ".join("m" if re.fullmatch("met(er|re)s?", word) else word for word in words)


def _wind(letter: Literal["u", "v"], direction: str, parameter: int, code: int) -> Quantity:
    other, axis = ("zonal", "x") if letter == "u" else ("meridional", "y")
    along = f"({letter}|{axis}|{direction}|{other})"
    wind = f"({along}( component)?( of)? wind( component| speed| vector component)?|wind {along})"
    return Quantity(
        f"{letter}10",
        f"{direction} 10 m wind",
        names=f"({letter}|{letter}grd|{letter}wnd|{wind}) (at )?10( m| maboveground| m above ground)?"
        f"|(var )?10 (m )?({letter}|{wind})|wind {letter} 10( m)?|{letter}as|(var|param) {parameter}",
        generic=f"{letter}wnd|{letter} ?grd( .*)?|{letter}wind|wnd{letter}|grib 0 2 {code}"
        f"|(grid |near surface |surface )?{wind}( .*)?|{direction} near surface wind",
        height=10,
        component=letter,
        units=_SPEED,
        limits=(-99, 99),
        tolerance=0.1,
    )


def _neutral(wind: Quantity, parameter: int) -> Quantity:
    letter = wind.component
    names = f"{letter} 10 n|10 {letter}n|10 m {letter} component of neutral wind|param {parameter}"
    return replace(wind, name=f"{wind.name}n", meaning=f"neutral {wind.meaning}", names=names, generic="")


def _temperature(name: str, meaning: str, names: str, generic: str) -> Quantity:
    return Quantity(name, meaning, names, generic, 2, units=_TEMPERATURE, limits=(150, 350), tolerance=0.1)


U10 = _wind("u", "eastward", 165, 2)
V10 = _wind("v", "northward", 166, 3)
# Of wind sea and swell together. The height of either part alone goes by other names.
WAVE_HEIGHT = Quantity(
    "swh",
    "significant wave height",
    "swh|hs|vhm 0|hm 0|htsgw( ?sfc| surface)?|param 140229|grib 10 0 3"
    "|sea surface wave significant height|(spectral )?significant wave height( hm 0)?"
    "|significant height of combined wind waves and swell( surface)?",
    units=_LENGTH,
    limits=(-0.01, 40),
    tolerance=0.05,
)
KNOWN = (
    U10,
    V10,
    _neutral(U10, 228131),
    _neutral(V10, 228132),
    _temperature(
        "t2m",
        "2 m temperature",
        "t 2( m)?|(var )?2 t|tas|tmp 2 (m|maboveground)|2 m (air )?temperature",
        "air temperature|temperature height above ground|grib 0 0 0",
    ),
    _temperature(
        "d2m",
        "2 m dew point",
        "d 2 m|(var )?2 d|t 2 mdew|dpt 2 (m|maboveground)|2 m dew ?point temperature",
        "dew ?point temperature( height above ground)?|grib 0 0 6",
    ),
    Quantity(
        "sp",
        "surface pressure",
        "sp|ps|psfc|pres ?(sfc|surface)|surface (air )?pressure|pressure surface",
        units=_PRESSURE,
        limits=(2e4, 1.2e5),
        tolerance=10,
    ),
    Quantity(
        "air_density",
        "air density",
        "rhoao?|p 140209|(surface )?air density( over the oceans| at surface)?",
        units=_DENSITY,
        limits=(0.3, 2),
        tolerance=1e-3,
    ),
)


def quantity_named(name: str) -> Quantity:
    """One of `KNOWN`, or else the variable of that name as it is stored."""
    return next((known for known in KNOWN if known.name == name), Quantity(name, name, variable=name))


def wind_quantities(u_var: str | None, v_var: str | None) -> tuple[Quantity, Quantity]:
    """The two components, from the variables that the user named, if any."""
    if bool(u_var) != bool(v_var) or (u_var and u_var == v_var):
        raise InputError("--u-var and --v-var go together; name one variable for each component")
    return replace(U10, variable=u_var or None), replace(V10, variable=v_var or None)
