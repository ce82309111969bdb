"""A picture of a stored calibration: its slope law beside Katzberg's, and its offsets."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...formats.files.inputs import PathLike, expand_sources
from ...formats.files.simulated import any_simulated
from ...formats.products.calibration import read_calibration
from ...physics.constants import PORT, STARBOARD
from ...physics.power_offsets import PowerOffsets
from ...physics.slope_law import KATZBERG
from .canvas import COLOURS, SPEED_UNIT, new_figure

_SPEEDS = np.arange(1, 20.01, 0.1)  # m/s


def calibration_figure(path: PathLike, other: PathLike | None) -> Figure:
    """`other` is drawn beside it: another period's fit, or what a simulated scene hides."""
    named = {"Fitted": (path, COLOURS["analysis"], "o")}
    if other is not None:
        named["Compared"] = (other, COLOURS["reference"], "x")
    simulated = any_simulated(expand_sources(path, "calibration"))
    figure = new_figure(11.5, 3.9, "Slope law and power offsets", simulated=simulated)
    law, receivers = figure.subplots(1, 2)
    law.plot(_SPEEDS, KATZBERG.variance(_SPEEDS)[0], "--", color=COLOURS["background"], label="Katzberg")
    for label, (each, colour, marker) in named.items():
        calibration = read_calibration(each)
        style = "-" if marker == "o" else ":"
        law.plot(_SPEEDS, calibration.slope_law.variance(_SPEEDS)[0], style, color=colour, label=label)
        _draw_offsets(receivers, calibration.offsets, colour, marker)
    law.set(xlabel=f"Wind speed ({SPEED_UNIT})", ylabel="Slope variance along one axis", ylim=(0, None))
    law.legend(frameon=False)
    receivers.axhline(0, color="0.6", linewidth=0.8)
    receivers.set(xlabel="Spacecraft and antenna (S starboard, P port)", ylabel="Offset (dB)")
    return figure


def _draw_offsets(axes: Axes, offsets: PowerOffsets, colour: str, marker: str) -> None:
    numbers = sorted({*offsets.spacecraft, *(number for number, _ in offsets.antenna)})
    decibels = {
        f"{number}{letter}": offsets.spacecraft.get(number, 0) + offsets.antenna.get((number, side), 0)
        for number in numbers
        for letter, side in (("S", STARBOARD), ("P", PORT))
    }
    axes.plot(list(decibels), list(decibels.values()), marker, color=colour)
