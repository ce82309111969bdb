"""The figures of the comparison."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ...training.accuracy import Surrogate, without_fallback
from ...training.cases import Cases, Pairs
from ..plots.basemap import View, draw_basemap
from ..plots.canvas import COLOURS, DIVERGING, SEQUENTIAL, SPEED_UNIT, new_figure, place_axes
from .analyses import CycleSpeeds
from .study import CLASSES, MEASURES

_CLOSE_UP = 6.0  # degrees to either side
_TITLES = ("Physics", "Emulator", "Emulator minus physics")


def case_figure(operator: Surrogate, case: Cases, title: str = "", *, simulated: bool = False) -> Figure:
    """The DDMs of one case, above its wind and the Jacobians of a bin near the peak and of a late one."""
    truth, emulated = Pairs.from_physics(case, operator.physics), without_fallback(operator, case)[0]
    figure = new_figure(11.5, 8.6 + 0.6 * bool(title), title, simulated=simulated, laid_out=False)
    shape, nodes = (case.footprints.boxes["rows"][0], -1), case.nodes
    places = nodes.east.reshape(shape), nodes.north.reshape(shape)
    wind = place_axes(figure, 0.8, 6.2, 2.4, 2.1)
    mesh = wind.pcolormesh(*places, case.speed.reshape(shape), cmap=SEQUENTIAL)
    figure.colorbar(mesh, place_axes(figure, 0.8, 5.55, 2.4, 0.1), label=SPEED_UNIT, orientation="horizontal")
    wind.set(xlabel="East (km)", ylabel="North (km)", aspect="equal")
    wind.set_title("Wind speed", y=1)

    peak = truth.power.max() / 100
    bins = np.arange(truth.power.shape[2]), np.arange(truth.power.shape[1])
    panels = [place_axes(figure, left, 6.2, 2.2, 2.1) for left in (4.2, 6.6, 9.0)]
    bars = place_axes(figure, 4.2, 5.55, 4.3, 0.1), place_axes(figure, 9.0, 5.55, 2.2, 0.1)
    _side_by_side(panels, bars, bins, truth.power[0] / peak, emulated.power[0] / peak, "% of the peak")
    for axes, heading in zip(panels, _TITLES, strict=True):
        axes.set(xlabel="Doppler bin", xticks=bins[0][::2], yticks=bins[1][::4] if axes is panels[0] else [])
        axes.set_title(heading, y=1)
        axes.invert_yaxis()
    panels[0].set_ylabel("Delay bin")

    rows = np.minimum(round(case.geometry.sp_row[0]) + np.array([1, 7]), truth.power.shape[1] - 1)
    jacobians = truth.jacobian / peak, emulated.jacobian() / peak
    for bottom, row in zip((2.8, 0.55), rows, strict=True):
        column = truth.power[0, row].argmax()
        physics, emulator = (jacobian[:, row, column].reshape(shape) for jacobian in jacobians)
        panels = [place_axes(figure, left, bottom, 2.6, 1.85) for left in (0.8, 3.6, 7.6)]
        bars = place_axes(figure, 6.3, bottom, 0.1, 1.85), place_axes(figure, 10.3, bottom, 0.1, 1.85)
        _side_by_side(panels, bars, places, physics, emulator, f"% of the peak per {SPEED_UNIT}", signed=True)
        for axes, heading in zip(panels, ("Physics", "Emulator", "Difference"), strict=True):
            axes.set(
                aspect="equal", xlabel="East (km)" * (bottom < 1), ylabel="North (km)" * (axes is panels[0])
            )
            axes.tick_params(labelbottom=bottom < 1, labelleft=axes is panels[0])
            axes.set_title(f"{heading}: Jacobian of bin ({row}, {column})", fontsize=10, y=1)
    return figure


def classes_figure(metrics: dict[str, Any]) -> Figure:
    """Each error and the share that falls back, by each of CLASSES."""
    figure = new_figure(11.5, 9.5, laid_out=False)
    figure.subplots_adjust(left=0.07, right=0.99, bottom=0.06, top=0.95, wspace=0.05, hspace=0.1)
    grid = figure.subplots(
        len(MEASURES) + 1, len(CLASSES), sharex="col", sharey="row", height_ratios=(3, 3, 3, 2)
    )
    for (*panels, shares), (name, (label, _)) in zip(grid.T, CLASSES.items(), strict=True):
        classes = metrics[f"by_{name}"]
        for axes, measure in zip(panels, MEASURES, strict=True):
            _draw_errors(axes, classes, measure)
        shares.bar(range(len(classes)), [100 * each["fallback_share"] for each in classes], color="0.55")
        shares.set_xticks(range(len(classes)), map(class_name, classes), fontsize=8.5)
        shares.set(xlabel=label)
    grid[-1, 0].set_ylim(0, max(1, grid[-1, 0].get_ylim()[1]))
    for axes, label in zip(grid[:, 0], (*MEASURES.values(), "Falls back"), strict=True):
        axes.set_ylabel(f"{label} (%)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper center", ncols=3, frameon=False)
    return figure


def class_name(metrics: dict[str, Any]) -> str:
    return f"{metrics['from']}\N{EN DASH}{metrics['to']}" if metrics["to"] else f"{metrics['from']}+"


def analyses_figure(cycle: CycleSpeeds) -> Figure:
    """The two increments and their difference, around the node where that is largest."""
    difference = np.nan_to_num(np.abs(cycle.emulator - cycle.physics))
    row, column = np.unravel_index(difference.argmax(), difference.shape)
    eastward = (cycle.longitude - cycle.longitude[column] + 180) % 360 - 180
    rows = np.flatnonzero(np.abs(cycle.latitude - cycle.latitude[row]) <= _CLOSE_UP)
    columns = np.flatnonzero(np.abs(eastward) <= _CLOSE_UP)
    columns = columns[np.argsort(eastward[columns])]
    longitude, latitude = cycle.longitude[column] + eastward[columns], cycle.latitude[rows]
    physics, emulator = (
        (speed - cycle.background)[np.ix_(rows, columns)] for speed in (cycle.physics, cycle.emulator)
    )
    figure = new_figure(11.5, 4.7, laid_out=False)
    panels = [place_axes(figure, left, 1.1, 3.2, 3.2) for left in (0.6, 4.35, 8.1)]
    bars = place_axes(figure, 0.6, 0.55, 6.95, 0.12), place_axes(figure, 8.1, 0.55, 3.2, 0.12)
    _side_by_side(panels, bars, (longitude, latitude), physics, emulator, SPEED_UNIT, signed=True)
    for axes, title in zip(panels, ("Increment, physics", "Increment, emulator", _TITLES[2]), strict=True):
        draw_basemap(axes, View(latitude[0], latitude[-1], longitude[0], longitude[-1]), inches=3.4)
        axes.set_title(title)
    return figure


def _side_by_side(
    panels: list[Axes],
    bars: tuple[Axes, Axes],
    places: tuple[np.ndarray, np.ndarray],
    physics: np.ndarray,
    emulator: np.ndarray,
    unit: str,
    signed: bool = False,
) -> None:
    """Two maps on one scale, and their difference on its own. `bars` are for those two scales."""
    top, gap = (float(np.nan_to_num(np.abs(each)).max()) or 1.0 for each in (physics, emulator - physics))
    colour_map = DIVERGING if signed else SEQUENTIAL
    for axes, values in zip(panels, (physics, emulator), strict=False):
        mesh = axes.pcolormesh(*places, values, cmap=colour_map, vmin=-top * signed, vmax=top, zorder=0)
    difference = panels[2].pcolormesh(
        *places, emulator - physics, cmap=DIVERGING, vmin=-gap, vmax=gap, zorder=0
    )
    for colours, bar in zip((mesh, difference), bars, strict=True):
        box = bar.get_position()
        mesh.figure.colorbar(
            colours, bar, label=unit, orientation="horizontal" if box.width > box.height else "vertical"
        )


def _draw_errors(axes: Axes, classes: list[dict[str, Any]], measure: str) -> None:
    lines = (
        ("served", "median", "o-", COLOURS["analysis"], "Median"),
        ("served", "p99", "s-", COLOURS["background"], "99th percentile"),
        (
            "without_fallback",
            "p99",
            "x:",
            COLOURS["reference"],
            "99th percentile if sharp winds did not fall back",
        ),
    )
    for group, statistic, style, colour, label in lines:
        values = [100 * each[group][measure][statistic] if each[group] else np.nan for each in classes]
        axes.semilogy(values, style, color=colour, markersize=4, label=label)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:g}" * (f"{value:e}"[0] in "25")))
    axes.grid(alpha=0.25, which="both")
