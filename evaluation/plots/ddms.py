"""Pictures of DDMs: one beside its model, a track's power, and error covariances. Power comes in watts."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ...physics.constants import DELAYS, DOPPLERS
from ...physics.observations import Geometry
from .canvas import COLOURS, DIVERGING, SEQUENTIAL, SPEED_UNIT, new_figure

_SHOWN_BINS = np.array([[1, 0], [6, 0], [6, 2]])  # rows and columns from the specular bin


@dataclass(frozen=True)
class DdmView:
    """One DDM. Maps are (17, 11)."""

    title: str
    simulated: bool
    geometry: Geometry  # of one row
    measured: np.ndarray
    modelled: np.ndarray  # from the background, before bias correction
    scale: float  # of its track; NaN if that has none
    bins: np.ndarray  # which are informative


@dataclass(frozen=True)
class TrackView:
    """The assimilated DDMs of one track, with the power at the specular point."""

    title: str
    simulated: bool
    time: np.ndarray
    measured: np.ndarray
    modelled: np.ndarray  # from the background
    correction: np.ndarray  # the factor on it: the track's scale, or calibration and sea state along it


def ddm_figure(view: DdmView) -> Figure:
    """As Figure 1 of Huang et al. (2021), with the model and the difference beside it."""
    figure = new_figure(11.5, 5.2, view.title, simulated=view.simulated)
    panels = figure.subplots(1, 3, sharey=True)
    corrected = np.isfinite(view.scale)
    modelled = view.modelled * (view.scale if corrected else 1)
    exponent = _exponent(np.array([view.measured, modelled]))
    measured, modelled = view.measured / 10.0**exponent, modelled / 10.0**exponent
    peak, unit = _largest(np.array([measured, modelled])), f"$10^{{{exponent}}}$ W"
    model = f"Model, scaled by {view.scale:.2f}" if corrected else "Model"
    for axes, power, title in zip(panels, (measured, modelled), ("Measured", model), strict=False):
        image = _draw_map(axes, view, power, title, SEQUENTIAL, (0, peak))
    figure.colorbar(image, ax=panels[:2], label=f"Power ({unit})")
    limit = _largest(measured - modelled)
    image = _draw_map(
        panels[2], view, measured - modelled, "Measured minus model", DIVERGING, (-limit, limit)
    )
    figure.colorbar(image, ax=panels[2], label=f"Difference ({unit})")
    for axes in panels[1:]:
        axes.set_ylabel("")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def jacobian_figure(view: DdmView, places: tuple[np.ndarray, np.ndarray], jacobian: np.ndarray) -> Figure:
    """A modelled DDM, and where three of its bins feel the wind.

    `places` are the nodes' km east and north (rows, columns), and `jacobian` (rows, columns, 17, 11) is in W
    per m/s.
    """
    figure = new_figure(13, 4.2, view.title, simulated=view.simulated)
    whole, *panels = figure.subplots(1, 4, width_ratios=(0.8, 1, 1, 1))
    geometry, percent = view.geometry, _largest(view.modelled) / 100
    image = _draw_map(whole, view, view.modelled / percent, "Modelled DDM", SEQUENTIAL, (0, 100))
    figure.colorbar(image, ax=whole, label="% of the peak")
    specular = np.array([geometry.sp_row[0], geometry.sp_col[0]])
    bins = np.clip(np.rint(specular).astype(int) + _SHOWN_BINS, 0, (DELAYS - 1, DOPPLERS - 1))
    for axes, letter, (row, column) in zip(panels, "ABC", bins, strict=True):
        delay = (row - specular[0]) * geometry.delay_resolution[0]
        doppler = (column - specular[1]) * geometry.doppler_resolution[0] / 1000
        whole.text(doppler, delay, letter, ha="center", va="center", bbox={"fc": "w", "pad": 1.5})
        slopes = jacobian[..., row, column] / percent
        mesh = axes.pcolormesh(*places, slopes, cmap=DIVERGING, vmin=-_largest(slopes), vmax=_largest(slopes))
        figure.colorbar(mesh, ax=axes, location="bottom", label=f"% of the peak per {SPEED_UNIT}")
        axes.set(title=f"Jacobian of bin {letter}", xlabel="East (km)", aspect="equal")
    panels[0].set_ylabel("North (km)")
    return figure


def track_figure(view: TrackView) -> Figure:
    """As Figure 2 of Huang et al. (2021), with the misfit below it."""
    figure = new_figure(9.5, 5.8, view.title, simulated=view.simulated)
    power, misfit = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    exponent = _exponent(view.measured)
    power.plot(view.time, view.measured / 10.0**exponent, ".", color="0.3", markersize=3, label="Measured")
    # Rejected DDMs leave gaps, which a line must not bridge.
    gaps = np.flatnonzero(np.diff(view.time) > np.timedelta64(5, "s")) + 1
    time = np.insert(view.time, gaps, view.time[gaps])
    factors = " to ".join(dict.fromkeys(f"{end(view.correction):.2f}" for end in (np.min, np.max)))
    for scale, colour, label in (
        (1.0, COLOURS["background"], "Model"),
        (view.correction, COLOURS["analysis"], f"Model after bias correction (times {factors})"),
    ):
        modelled = scale * view.modelled
        power.plot(time, np.insert(modelled, gaps, np.nan) / 10.0**exponent, color=colour, label=label)
        misfit.plot(view.time, 100 * (view.measured / modelled - 1), ".", color=colour, markersize=3)
    power.set(ylabel=f"Power at the specular point ($10^{{{exponent}}}$ W)", ylim=(0, None))
    power.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, markerscale=2)
    misfit.axhline(0, color="0.3", linewidth=0.8)
    misfit.set(xlabel="Time (UTC)", ylabel="Excess over\nthe model (%)")
    misfit.xaxis.set_major_locator(locator := AutoDateLocator(minticks=4, maxticks=14))
    misfit.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    for axes in (power, misfit):
        axes.grid(alpha=0.3)
    return figure


def covariance_figure(view: DdmView, matrices: dict[str, np.ndarray]) -> Figure:
    """As Figure 3 of Huang et al. (2021). Matrices are (187, 187) in W^2, with Doppler varying fastest."""
    rows, columns = (2, 2) if len(matrices) > 2 else (1, len(matrices) + 1)
    figure = new_figure(5.2 * columns, 4.2 * rows + 0.5, view.title, simulated=view.simulated)
    first, *panels = figure.subplots(rows, columns).flat
    exponent = _exponent(view.measured)
    measured = view.measured / 10.0**exponent
    image = _draw_map(
        first, view, measured, "Measured, with the informative bins", SEQUENTIAL, (0, _largest(measured))
    )
    figure.colorbar(image, ax=first, label=f"Power ($10^{{{exponent}}}$ W)")
    column, row = np.nonzero(view.bins.T)
    order = row * DOPPLERS + column
    chosen = {name: matrix[np.ix_(order, order)] for name, matrix in matrices.items()}
    exponent = _exponent(np.array(list(chosen.values())))
    for axes, (name, matrix) in zip(panels, chosen.items(), strict=True):
        scaled = matrix / 10.0**exponent
        image = axes.imshow(scaled, DIVERGING, vmin=-_largest(scaled), vmax=_largest(scaled), aspect="auto")
        axes.set(title=name, xlabel="Informative bin (delay varies fastest)", ylabel="Informative bin")
        figure.colorbar(image, ax=axes, label=f"Covariance ($10^{{{exponent}}}$ W$^2$)")
    return figure


def _draw_map(
    axes: Axes, view: DdmView, values: np.ndarray, title: str, colours: str, limits: tuple[float, float]
) -> AxesImage:
    geometry = view.geometry
    delay = (np.arange(-0.5, DELAYS) - geometry.sp_row[0]) * geometry.delay_resolution[0]
    doppler = (np.arange(-0.5, DOPPLERS) - geometry.sp_col[0]) * geometry.doppler_resolution[0] / 1000
    extent = doppler[0], doppler[-1], delay[-1], delay[0]
    image = axes.imshow(values, colours, vmin=limits[0], vmax=limits[1], extent=extent, aspect="auto")
    row, column = np.nonzero(view.bins)
    centres = (doppler[column] + doppler[column + 1]) / 2, (delay[row] + delay[row + 1]) / 2
    axes.plot(*centres, "o", color="w", markeredgecolor="k", mew=0.5, markersize=3.5, label="Informative bin")
    axes.plot(0, 0, "+", color="k", markersize=11, label="Specular point")
    axes.set(title=title, xlabel="Doppler shift (kHz)", ylabel="Delay (chips)")
    return image


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0


def _exponent(values: np.ndarray) -> int:
    return int(np.floor(np.log10(_largest(values))))
