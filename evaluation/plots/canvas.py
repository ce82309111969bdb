"""Figures that owe nothing to pyplot, so that drawing changes no global state and needs no display."""

import io
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ...core.exceptions import InputError
from ...formats.files.atomic import atomic_output
from ...formats.files.inputs import PathLike

SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
COLOURS = {
    "background": "#D55E00",
    "analysis": "#0072B2",
    "reference": "#222222",
}  # safe for colour blindness
SPEED_UNIT = "m s⁻¹"  # in plain text, since Matplotlib is slow to typeset mathematics
_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_DOTS_PER_INCH = 130


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks show other figures only once pyplot has been imported."""
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def new_figure(
    width: float, height: float, title: str = "", *, simulated: bool = False, laid_out: bool = True
) -> Figure:
    """The size is in inches. The title is plain text, whatever a file name in it looks like.

    Finding a layout takes longer than drawing, so figures of many panels go without, and use `place_axes`.
    """
    layout: Any = "constrained" if laid_out else "none"  # Matplotlib's annotations lack the second.
    figure = _Figure(figsize=(width, height), layout=layout)
    if text := " ".join(filter(None, [title, "(simulated data)" * simulated])):
        figure.suptitle(text, parse_math=False, **({} if laid_out else {"y": 1 - 0.1 / height}))
    return figure


def place_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """All in inches, from the figure's lower left corner."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def picture_path(output: PathLike | None) -> Path | None:
    """The file that a figure is to be saved in, to be checked before any work is done."""
    if output is not None and Path(output).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{output} does not name a kind of picture; end it in .png, .pdf, .svg or .jpg")
    return None if output is None else Path(output)


def render(figure: Figure, target: Path | io.BytesIO, kind: str) -> None:
    """A figure that was laid out is also trimmed to its content."""
    trim = "tight" if isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine) else None
    figure.savefig(target, format=kind, dpi=_DOTS_PER_INCH, bbox_inches=trim)


def save_figure(figure: Figure, path: Path | None) -> Figure:
    """In the format that the name ends in, if there is a name. Gives the figure back."""
    if path:
        with atomic_output(path) as partial:
            render(figure, partial, path.suffix[1:].lower())
    return figure
