"""From the units that a file states to ours."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

Conversion = tuple[float, float]  # scale, then offset

_SHORTER = {
    r"[\s_*^.{}()]": "",
    "per": "/",
    "kilo": "k",
    "centi": "c",
    "met(er|re)s?": "m",
    "sec(ond)?s?": "s",
    "hours?|hr": "h",
    "degrees?": "deg",
}


class Unit(NamedTuple):
    """A unit as UDUNITS writes it, and the customary spellings of its kind.

    Those come first. They spare most runs the loading of UDUNITS, and to it `ms-1` is per millisecond,
    `mb` a millibarn and `C` a coulomb.
    """

    symbol: str
    customary: Mapping[str, Conversion]

    def conversion_from(self, stated: str) -> Conversion | None:
        """None if `stated` is no unit of this kind."""
        spelling = stated.lower()
        for pattern, short in _SHORTER.items():
            spelling = re.sub(pattern, short, spelling)
        return self.customary.get(spelling) or _by_udunits(stated, self.symbol)


def _by_udunits(stated: str, symbol: str) -> Conversion | None:
    import cf_units

    if stated == "1":  # UDUNITS would take it for radians.
        return None
    # It reads neither superscript minus signs nor LaTeX's braces.
    typed = re.sub("[{}$]", "", unicodedata.normalize("NFKC", stated).replace("\N{MINUS SIGN}", "-"))
    for spelling in (typed, typed.lower()):
        try:
            with cf_units.suppress_errors():
                zero, one, two = (cf_units.Unit(spelling).convert(x, symbol) for x in (0.0, 1.0, 2.0))
        except ValueError:
            continue
        if abs(two - 2 * one + zero) < 1e-9 * abs(one - zero):  # It converts reciprocals too.
            return one - zero, zero
    return None


def _all(spellings: str, scale: float = 1.0, offset: float = 0.0) -> dict[str, Conversion]:
    return dict.fromkeys(spellings.split(), (scale, offset))


METRES_PER_SECOND = Unit(
    "m s-1",
    _all("m/s ms-1 mps m/s-1")
    | _all("knot knots kt kts kn", 1852 / 3600)
    | _all("km/h kmh-1 kph kmh", 1 / 3.6)
    | _all("mph", 0.44704)
    | _all("cms-1", 0.01),
)
METRES = Unit("m", _all("m"))
DEGREES = Unit("degree", _all("deg degs degtrue degt °"))
KELVIN = Unit("K", _all("k kelvin degk") | _all("degc c °c celsius degcelsius", offset=273.15))
PASCALS = Unit("Pa", _all("pa") | _all("hpa mb mbar", 100.0))
KILOGRAMS_PER_CUBIC_METRE = Unit("kg m-3", _all("kgm-3 kg/m3"))
