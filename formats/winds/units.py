"""From the units that a file states to ours."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from ...core.units import Conversion as Conversion
from ...core.units import convert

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
    """A unit, and the customary spellings of its kind.

    Those come first. They spare most runs the loading of Pint, and to it `ms-1` is per millisecond,
    `mb` a millibarn and `C` a coulomb.
    """

    symbol: str
    customary: Mapping[str, Conversion]

    def conversion_from(self, stated: str) -> Conversion | None:
        """None if `stated` is no unit of this kind."""
        return self.customary_conversion(stated) or convert(stated, self.symbol)

    def customary_conversion(self, stated: str) -> Conversion | None:
        spelling = stated.lower()
        for pattern, short in _SHORTER.items():
            spelling = re.sub(pattern, short, spelling)
        return self.customary.get(spelling)


def _all(spellings: str, scale: float = 1.0, offset: float = 0.0) -> dict[str, Conversion]:
    return dict.fromkeys(spellings.split(), (scale, offset))


METRES_PER_SECOND = Unit(
    "m/s",
    _all("m/s ms-1 mps m/s-1")
    | _all("knot knots kt kts kn", 1852 / 3600)
    | _all("km/h kmh-1 kph kmh kmph", 1 / 3.6)
    | _all("mph mi/h mih-1", 0.44704)
    | _all("fps ft/s fts-1", 0.3048)
    | _all("cm/s cms-1", 0.01),
)
METRES = Unit("m", _all("m") | _all("cm", 0.01) | _all("mm", 0.001) | _all("ft feet foot", 0.3048))
DEGREES = Unit("degree", _all("deg degs degtrue degt arcdeg °") | _all("rad radian radians", math.degrees(1)))
KELVIN = Unit("K", _all("k kelvin degk") | _all("degc c °c celsius degcelsius", offset=273.15))
PASCALS = Unit("Pa", _all("pa") | _all("hpa mb mbar", 100.0))
KILOGRAMS_PER_CUBIC_METRE = Unit("kg/m**3", _all("kgm-3 kg/m3"))
