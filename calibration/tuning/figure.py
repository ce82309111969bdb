"""The picture of a tuning: Figures 6 and 5 of Huang et al. (2021), and Desroziers' diagnostics."""

from collections import defaultdict
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ...assimilation.diagnostics.single_ddm import EDGE_SHARE, Response
from ...evaluation.plots.canvas import DIVERGING, SPEED_UNIT, new_figure
from ...evaluation.verification.track_scores import SPECULAR
from .trials import TrialResult, Tuning

_MODEL_COLOURS = {"scale": "#0072B2", "model-diagonal": "#E69F00", "model": "#009E73"}


def tuning_figure(tuning: Tuning) -> Figure:
    figure = new_figure(13, 8.4, "Tuning", simulated=tuning.simulated)
    rows = figure.add_gridspec(2, 1, height_ratios=(1.15, 1))
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    lines: dict[tuple[str, float], list[TrialResult]] = defaultdict(list)
    for result in tuning.results:
        lines[result.trial.error_model, result.trial.constraint_factor].append(result)
    panels = upper.subplots(1, 3 if tuning.best else 2)
    if tuning.best:
        _draw_scores(panels[0], lines, tuning.best, tuning.background[SPECULAR].rmsd)
    given = {model: line for (model, factor), line in lines.items() if factor == 1}
    for axes, kind in zip(panels[-2:], ("observation", "background"), strict=True):
        _draw_diagnostics(axes, given, kind)
    for axes in panels:
        _finish(axes, sorted({result.trial.weight for result in tuning.results}))
    _draw_responses(lower, tuning.responses)
    return figure


def _draw_scores(
    axes: Axes, lines: dict[tuple[str, float], list[TrialResult]], best: TrialResult, before: float
) -> None:
    axes.axhline(before, color="0.2", linestyle="--", linewidth=1, label="background")
    for (model, factor), line in lines.items():
        style = "o-" if factor == 1 else "v:" if factor < 1 else "^:"
        label = f"R-{model}" + (f", constraints x {_short(factor)}" if factor != 1 else "")
        axes.plot(
            _weights(line),
            [result.rmsd for result in line],
            style,
            c=_MODEL_COLOURS[model],
            ms=5,
            label=label,
        )
    axes.plot(best.trial.weight, best.rmsd, "o", ms=13, mfc="none", mec="0.1", label="best")
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + 0.075 * (len(lines) + 2) * (high - low))  # Room for the legend.
    axes.set(title="Wind speed at the specular points", ylabel=f"RMSD ({SPEED_UNIT})")


def _draw_diagnostics(axes: Axes, lines: dict[str, list[TrialResult]], kind: str) -> None:
    for model, line in lines.items():
        for origin, style in (("diagnosed", "o-"), ("assumed", "x--")):
            errors = [getattr(result.desroziers, f"{kind}_{origin}") for result in line]
            axes.plot(
                _weights(line), errors, style, c=_MODEL_COLOURS[model], ms=5, label=f"R-{model}, {origin}"
            )
    axes.set(title=f"Desroziers: {kind} error", ylabel=f"Standard deviation ({SPEED_UNIT})")
    if kind == "observation":
        axes.set_yscale("log")
        axes.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
    else:
        axes.set_ylim(bottom=0, top=1.1 * axes.get_ylim()[1])


def _finish(axes: Axes, weights: list[float]) -> None:
    powers = np.arange(np.floor(np.log2(weights[0]) / 2), np.ceil(np.log2(weights[-1]) / 2) + 1)
    axes.set(xscale="log", xlabel="Observation weight (dimensionless)")
    axes.set_xticks(4**powers, [_short(weight) for weight in 4**powers])
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, framealpha=0.7)


def _draw_responses(figure: SubFigure, responses: dict[float, Response]) -> None:
    panels = figure.subplots(1, len(responses), sharey=True, squeeze=False)[0]
    limit = max(max(abs(each.peak) for each in responses.values()), 1e-6)
    for axes, (factor, each) in zip(panels, responses.items(), strict=True):
        mesh = axes.pcolormesh(
            each.east_km, each.north_km, each.increment, cmap=DIVERGING, vmin=-limit, vmax=limit
        )
        if each.peak:
            share = each.increment / each.peak
            axes.contour(each.east_km, each.north_km, share, [EDGE_SHARE], colors="0.3", linewidths=0.8)
        axes.plot(0, 0, "k+")
        varied = f", constraints x {_short(factor)}" if len(responses) > 1 else ""
        title = f"One observation{varied}: {each.width_km:.0f} km wide"
        axes.set(aspect=1, xlabel="East of the specular point (km)")
        axes.set_title(title, fontsize="medium")
    panels[0].set_ylabel("North of the specular point (km)")
    figure.colorbar(mesh, ax=panels, label=f"Wind speed increment ({SPEED_UNIT})", pad=0.02, panchor=False)


def _weights(line: list[TrialResult]) -> list[float]:
    return [result.trial.weight for result in line]


def _short(number: float) -> str:
    return str(Fraction(number)) if Fraction(number).denominator <= 1024 else f"{number:g}"
