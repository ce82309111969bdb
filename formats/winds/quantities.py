"""The surface fields that can be read: what producers call them, their units and their possible values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ...core.exceptions import InputError
from .units import (
    DEGREES,
    KELVIN,
    KILOGRAMS_PER_CUBIC_METRE,
    METRES,
    METRES_PER_SECOND,
    PASCALS,
    Conversion,
    Unit,
)

# Undeclared fill is one or two values. If a larger share of the rest is impossible, none is trusted.
_MOST_IMPOSSIBLE = 0.02
_SAMPLE = 20_000


@dataclass(frozen=True)
class Quantity:
    """A field to look for. `names` identify it outright; `generic` ones only at the right `height` (m).

    `loose` ones count only where that height is stated. All are patterns for the whole of a name, long name,
    standard name or GRIB code, as `plain` writes it.
    """

    name: str
    meaning: str
    names: str = ""
    generic: str = ""
    height: float | None = None
    component: Literal["u", "v", "speed", "direction"] | None = None
    loose: str = ""
    unit: Unit | None = field(default=None, compare=False)
    limits: tuple[float, float] = (-1e14, 1e14)  # Values at or past these are undeclared fill.
    tolerance: float = 0.0  # How far two copies of one field may differ through packing.
    variable: str | None = None  # The variable that the user named, which overrides the patterns.

    def conversion(self, units: object, where: str) -> Conversion:
        """From the stated units to SI. A field that states none is taken to be in SI."""
        stated = str(units or "").strip()
        if self.unit is None or stated.lower() in ("", "unknown"):
            return 1.0, 0.0
        if (conversion := self.unit.conversion_from(stated)) is None:
            raise InputError(
                f"{where} is in {units!r}, which is no unit of {self.meaning}; "
                "choose another variable or correct its units attribute"
            )
        return conversion

    def in_si(self, values: np.ndarray, conversion: Conversion, where: str) -> np.ndarray:
        """Convert a float32 field in place, with NaN for impossible values."""
        if self.unit:
            self._require_physical(values, conversion, where)
        if conversion != (1.0, 0.0):
            values *= conversion[0]
            values += conversion[1]
        np.putmask(values, (values <= self.limits[0]) | (values >= self.limits[1]), np.nan)
        return values

    def _require_physical(self, values: np.ndarray, conversion: Conversion, where: str) -> None:
        """Masking the impossible values of a field that lost its packing or units would leave wrong ones."""
        sample = values.flat[:: values.size // _SAMPLE | 1]
        stated = sample[np.abs(sample) < 1e9].astype(np.float64)
        physical = stated * conversion[0] + conversion[1]
        impossible = (physical <= self.limits[0]) | (physical >= self.limits[1])
        distinct, counts = np.unique(stated[impossible], return_counts=True)
        fills = distinct[np.argsort(counts)[-2:]].tolist()
        if impossible.all():  # A constant field is all fill only if its value is a customary one, like -9999.
            fills = [fill for fill in fills if re.match(r"-?(99|3276|6553|10*\.0)", str(fill))]
        data = ~np.isin(stated, fills)
        if not data.any():
            return
        whole = bool((stated[data] % 1 == 0).all())
        # Packed in tenths, a light wind stays within the limits, but would be a storm over most of the field.
        stormy = whole and self.unit is METRES_PER_SECOND and np.median(np.abs(physical[data])) > 30
        if impossible[data].mean() > _MOST_IMPOSSIBLE or (stormy and np.ptp(stated[data]) > 0):
            span = f"{where} has values from {stated[data].min():g} to {stated[data].max():g}"
            raise InputError(
                f"{span}, which look packed; restore its scale_factor and add_offset, or download it again"
                if whole
                else f"{span}, which no {self.meaning} has; correct its units, packing or fill value"
            )


def plain(text: object) -> str:
    """Lower-case words and numbers with single spaces: `10-meter_eastward_wind` is `10 m eastward wind`."""
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)\.0+(?!\d)", "", str(text).lower()))
    return " ".join("m" if re.fullmatch("met(er|re)s?", w) else "10" if w == "ten" else w for w in words)


def vector_pairs(quantities: Sequence[Quantity]) -> list[tuple[int, int]]:
    """The positions of each u and its v, or of a speed and its direction."""
    firsts, seconds = (
        [i for i, quantity in enumerate(quantities) if quantity.component in kinds]
        for kinds in (("u", "speed"), ("v", "direction"))
    )
    return list(zip(firsts, seconds, strict=False))


_AT_10_M = "(at )?10( m| maboveground| m above ground| m agl)?"
_COMPONENT_WORDS = {"u": "u|x|east|eastward|zonal", "v": "v|y|north|northward|meridional"}


def _words(wanted: str, unwanted: str) -> str:
    """A pattern for any text about wind that has one of some words, and none of others."""
    unwanted += "|number|flag|flux|currents?|drift|waves?|squared?|advection"
    return rf"(?=.*\bwinds?\b)(?=.*\b({wanted})\b)(?!.*\b({unwanted})\b).*"


def _wind(letter: Literal["u", "v"], direction: str, parameter: int, code: int) -> Quantity:
    other, axis = ("zonal", "x") if letter == "u" else ("meridional", "y")
    along = f"({letter}|{axis}|{direction}|{other})"
    wind = f"({along}( component)?( of)? wind( component| speed| vector component)?|wind {along})"
    return Quantity(
        f"{letter}10",
        f"{direction} 10 m wind",
        names=f"({letter}|{letter}grd|{letter}wnd|{wind}|wind {letter} component) {_AT_10_M}"
        rf"|(var )?10 (m )?({letter}( gds \d+ sfc)?|{wind})|wind {letter} 10( m)?"
        f"|{letter}as|(var|param) {parameter}",
        generic=f"{letter}wnd|{letter} ?grd( .*)?|{letter} ?wind|wnd{letter}|grib 0 2 {code}"
        f"|(grid |near surface |surface )?{wind}( .*)?|{direction} near surface wind",
        height=10,
        component=letter,
        loose=_words(
            _COMPONENT_WORDS[letter], f"{_COMPONENT_WORDS['v' if letter == 'u' else 'u']}|direction"
        ),
        unit=METRES_PER_SECOND,
        limits=(-99, 99),
        tolerance=0.1,
    )


def _neutral(wind: Quantity, parameter: int) -> Quantity:
    letter = wind.component
    names = f"{letter} 10 n|10 {letter}n|10 m {letter} component of neutral wind|param {parameter}"
    return replace(
        wind, name=f"{wind.name}n", meaning=f"neutral {wind.meaning}", names=names, generic="", loose=""
    )


def _temperature(name: str, meaning: str, names: str, generic: str) -> Quantity:
    return Quantity(name, meaning, names, generic, 2, unit=KELVIN, limits=(150, 350), tolerance=0.1)


U10 = _wind("u", "eastward", 165, 2)
V10 = _wind("v", "northward", 166, 3)
SPEED = Quantity(
    "speed10",
    "10 m wind speed",
    f"(si|ws|ff|wspd|wind|wind ?speed|sp) {_AT_10_M}|10 (m )?(si|wind speed)|sfcwind|param 207",
    "ws|wspd|grib 0 2 1|(near surface |surface )?wind ?speed( .*)?",
    height=10,
    component="speed",
    loose=_words("speed", "|".join([*_COMPONENT_WORDS.values(), "direction"])),
    unit=METRES_PER_SECOND,
    limits=(-0.01, 99),
    tolerance=0.1,
)
DIRECTION = Quantity(
    "direction10",
    "10 m wind direction",
    f"(wdir|wd|dd|wind ?dir(ection)?) {_AT_10_M}|10 (m )?(wdir|wind direction)",
    "wd|wdir|grib 0 2 0|(near surface |surface )?wind ?(from |to )?dir(ection)?( .*)?",
    height=10,
    component="direction",
    loose=_words("direction", "speed|component"),
    unit=DEGREES,
    limits=(-360.01, 540.5),
    tolerance=1,
)
# Of wind sea and swell together. The height of either part alone goes by other names.
WAVE_HEIGHT = Quantity(
    "swh",
    "significant wave height",
    "swh|hs|vhm 0|hm 0|htsgw( ?sfc| surface)?|param 140229|grib 10 0 3"
    "|sea surface wave significant height|(spectral )?significant wave height( hm 0)?"
    "|significant height of combined wind waves and swell( surface)?",
    unit=METRES,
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
        unit=PASCALS,
        limits=(2e4, 1.2e5),
        tolerance=10,
    ),
    Quantity(
        "air_density",
        "air density",
        "rhoao?|p 140209|(surface )?air density( over the oceans| at surface)?",
        unit=KILOGRAMS_PER_CUBIC_METRE,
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
