"""Pictures of a verification: density scatter plots and spectra."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ...scatterometer.diagnostics import WindSpectrum
from ..verification.results import ROW_NAMES, Verification
from ..verification.track_scores import DENSITY_EDGES
from .canvas import COLOURS, SEQUENTIAL, SPEED_UNIT, new_figure, place_axes

_SHARE_SHOWN = 0.9995  # A few storm winds would squeeze the rest into a corner.


def scatter_figure(result: Verification) -> Figure:
    """Speeds against the reference's, as in Figure 9 of Huang et al. (2021)."""
    densities, scores = result.densities, result.scores["speed"][result.first_place]
    title = f"Wind speed at {ROW_NAMES[result.first_place].lower()}"
    figure = new_figure(1.2 + 4.2 * len(densities), 4.7, title, simulated=result.simulated, laid_out=False)
    panels = [place_axes(figure, 0.7 + 4.2 * column, 0.55, 3.45, 3.45) for column in range(len(densities))]
    total = np.sum(list(densities.values()), axis=0)
    last = max(np.searchsorted(total.sum(axis).cumsum(), _SHARE_SHOWN * total.sum()) for axis in (0, 1))
    top = min(np.ceil(DENSITY_EDGES[last + 1]) + 1, DENSITY_EDGES[-1])
    norm = LogNorm(1, max(10, *(counts.max() for counts in densities.values())))
    for axes, (name, counts) in zip(panels, densities.items(), strict=True):
        mesh = axes.pcolormesh(
            *(DENSITY_EDGES, DENSITY_EDGES, np.ma.masked_equal(counts.T, 0)),
            norm=norm,
            cmap=SEQUENTIAL,
            rasterized=True,
        )
        axes.axline((0, 0), slope=1, color="0.2", linewidth=0.8)
        axes.set(xlim=(0, top), ylim=(0, top), aspect=1, title=name.capitalize())
        axes.set(xlabel=f"Reference speed ({SPEED_UNIT})", ylabel=f"{name.capitalize()} speed ({SPEED_UNIT})")
        axes.locator_params(steps=[1, 2, 5, 10], integer=True)
        score = scores[name]
        text = f"N = {score.count:,}\nbias {score.bias:+.2f} {SPEED_UNIT}\nRMSD {score.rmsd:.2f} {SPEED_UNIT}"
        axes.text(0.04, 0.96, text, transform=axes.transAxes, va="top")
    bar = place_axes(figure, 0.15 + 4.2 * len(densities), 0.55, 0.15, 3.45)
    figure.colorbar(mesh, bar, label=f"Pairs in a bin of 0.25 {SPEED_UNIT}")
    return figure


def spectra_figure(spectra: dict[str, WindSpectrum], *, simulated: bool) -> Figure:
    """The spectra of u and v for each of several winds, beside the slope of turbulence."""
    figure = new_figure(9.6, 4.2, "Along-track wind spectra", simulated=simulated, laid_out=False)
    figure.subplots_adjust(left=0.08, right=0.99, bottom=0.12, top=0.85, wspace=0.04)
    panels = figure.subplots(1, 2, sharey=True)
    for component, axes in enumerate(panels):
        for name, spectrum in spectra.items():
            # The background is dashed and on top, since the analysis often hides it.
            style, order = ("--", 3) if name == "background" else ("-", 2)
            label = f"{name}, slope {spectrum.slopes()[component]:.2f}"
            axes.plot(
                1 / spectrum.wavenumber,
                spectrum.density[component],
                style,
                c=COLOURS[name],
                zorder=order,
                label=label,
            )
        _finish_spectrum(axes, spectra["reference"], component)
    panels[0].set_ylabel("Power density (m² s⁻² km)")
    return figure


def _finish_spectrum(axes: Axes, reference: WindSpectrum, component: int) -> None:
    wavelengths = np.array([500.0, 100.0])
    level = 4 * np.interp(1 / wavelengths[0], reference.wavenumber, reference.density[component])
    axes.plot(wavelengths, level * (wavelengths / 500) ** (5 / 3), ":", color="0.45", label="slope -5/3")
    axes.set(xscale="log", yscale="log", xlabel="Wavelength (km)", title=("Eastward", "Northward")[component])
    axes.xaxis.set(
        inverted=True,
        major_locator=LogLocator(subs=(1, 2, 5)),
        major_formatter=StrMethodFormatter("{x:.0f}"),
        minor_formatter=NullFormatter(),
    )
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower left")
