"""The figures of the calibration's report. `draws` hold values drawn from the estimate's uncertainty."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...evaluation.plots.canvas import COLOURS, SPEED_UNIT, new_figure
from ...physics.constants import STARBOARD
from ...physics.slope_law import slope_variance_katzberg2006
from .selection import Selection
from .tracks import Tracks
from .unknowns import INCIDENCES, NEPERS_PER_DECIBEL, SPEEDS, WAVE_HEIGHTS

Values = dict[str, np.ndarray]

_PLAIN, _FITTED = COLOURS["background"], COLOURS["analysis"]
_SPEED_LABEL = f"Wind speed ({SPEED_UNIT})"
_FASTEST = 25.0  # m/s
_FEWEST_IN_BIN = 20


def law_figure(tracks: Tracks, values: Values, draws: Values) -> Figure:
    figure = new_figure(9.5, 3.6)
    curve, ratio = figure.subplots(1, 2)
    shown = SPEEDS <= _FASTEST
    speeds, katzberg = SPEEDS[shown], slope_variance_katzberg2006(SPEEDS[shown])
    for axes, unit in ((curve, 1.0), (ratio, katzberg)):
        axes.plot(speeds, katzberg / unit, "--", color=_PLAIN, label="Katzberg", zorder=3)
        _with_band(axes, speeds, np.exp(values["law"][shown]) / unit, draws["law"][:, shown])
    curve.set(xlabel=_SPEED_LABEL, ylabel="Slope variance along one axis", xlim=(0, _FASTEST), ylim=(0, None))
    ratio.set(xlabel=_SPEED_LABEL, ylabel="Ratio to Katzberg", xlim=(0, _FASTEST))
    curve.legend(frameon=False)
    _shade_data(ratio, tracks.speed, np.arange(0, _FASTEST + 0.1, 0.5))
    return figure


def factor_figure(tracks: Tracks, values: Values, draws: Values, parts: Sequence[str]) -> Figure:
    """For those of "waves" and "incidence" that are named."""
    factors = {
        "waves": (WAVE_HEIGHTS, tracks.samples.wave_height, "Significant wave height (m)"),
        "incidence": (INCIDENCES, tracks.samples.incidence, "Incidence (degrees)"),
    }
    figure = new_figure(4.75 * len(parts), 3.2)
    for axes, part in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True):
        knots, seen, label = factors[part]
        axes.axhline(1, linestyle="--", color=_PLAIN)
        _with_band(axes, knots, np.exp(values[part]), draws[part])
        axes.set(xlabel=label, ylabel="Factor on the slope variance", xlim=knots[[0, -1]])
        _shade_data(axes, seen, np.linspace(knots[0], knots[-1], 41))
    return figure


def offset_figure(tracks: Tracks, values: Values, draws: Values) -> Figure:
    keys, figure = tracks.keys, new_figure(9.5, 5.0)
    receivers, transmitters = figure.subplots(2, 1, sharey=True)
    owner = [keys.spacecraft.index(number) for number, _ in keys.antenna]
    by_antenna = [each["spacecraft"][..., owner] + each["antenna"] for each in (values, draws)]
    names = [f"{number}{'S' if side == STARBOARD else 'P'}" for number, side in keys.antenna]
    _dots(receivers, names, *by_antenna)
    receivers.set_xlabel("Spacecraft and antenna (S starboard, P port)")
    kinds = {kind for kind, _ in keys.transmitter}
    names = [f"{'P' * (kind == 'prn' and len(kinds) > 1)}{number}" for kind, number in keys.transmitter]
    _dots(transmitters, names, values["transmitter"], draws["transmitter"])
    transmitters.set_xlabel(
        " or ".join({"prn": "PRN", "transmitter": "GPS vehicle"}[kind] for kind in sorted(kinds))
    )
    return figure


def misfit_figure(tracks: Tracks, selection: Selection) -> Figure:
    figure = new_figure(9.5, 3.4)
    mean, spread = figure.subplots(1, 2)
    band = np.minimum(tracks.speed, _FASTEST).astype(np.intp)
    count = np.bincount(band).astype(float)
    count[count < _FEWEST_IN_BIN] = np.nan
    speeds = np.arange(len(count)) + 0.5
    for held_out, colour, label in (
        (selection.before, _PLAIN, "Before"),
        (selection.after, _FITTED, "After"),
    ):
        decibels = held_out.residual / NEPERS_PER_DECIBEL
        mean.plot(speeds, np.bincount(band, decibels) / count, ".-", color=colour, label=label)
        spread.plot(speeds, np.sqrt(np.bincount(band, decibels**2) / count), ".-", color=colour)
    mean.axhline(0, color="0.6", linewidth=0.8)
    label = f"Background wind speed ({SPEED_UNIT})"
    mean.set(xlabel=label, ylabel="Mean misfit (dB)")
    spread.set(xlabel=label, ylabel="RMS misfit (dB)", ylim=(0, None))
    mean.legend(frameon=False)
    return figure


def _with_band(axes: Axes, places: np.ndarray, curve: np.ndarray, logarithms: np.ndarray) -> None:
    width = np.exp(2 * logarithms.std(axis=0))
    axes.fill_between(places, curve / width, curve * width, color=_FITTED, alpha=0.2, linewidth=0)
    axes.plot(places, curve, color=_FITTED, label="Fitted")


def _shade_data(axes: Axes, seen: np.ndarray, edges: np.ndarray) -> None:
    """A low histogram along the bottom."""
    counts = np.histogram(seen[np.isfinite(seen)], edges)[0]
    heights = 0.2 * counts / max(counts.max(), 1)
    axes.stairs(heights, edges, fill=True, color="0.85", zorder=0, transform=axes.get_xaxis_transform())


def _dots(axes: Axes, names: list[str], decibels: np.ndarray, draws: np.ndarray) -> None:
    axes.axhline(0, color="0.6", linewidth=0.8)
    spread = (draws - draws.mean(axis=1, keepdims=True)).std(axis=0)
    axes.errorbar(names, decibels, 2 * spread, fmt="o", color=_FITTED, markersize=4)
    axes.set_ylabel("Offset (dB)")
    axes.tick_params(axis="x", labelsize=8)
