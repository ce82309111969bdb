"""Figures that owe nothing to pyplot, so that drawing changes no global state and needs no display."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from ...core.exceptions import InputError
from ...formats.files.atomic import atomic_output

SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
COLOURS = {
    "background": "#D55E00",
    "analysis": "#0072B2",
    "reference": "#222222",
}  # safe for colour blindness
SPEED_UNIT = "m s$^{-1}$"
_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_DOTS_PER_INCH = 130


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks show other figures only once pyplot has been imported."""
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def new_figure(width: float, height: float, title: str = "", *, simulated: bool = False) -> Figure:
    """The size is in inches. The title is plain text, whatever a file name in it looks like."""
    figure = _Figure(figsize=(width, height), layout="constrained")
    if text := " ".join(filter(None, [title, "(simulated data)" * simulated])):
        figure.suptitle(text, parse_math=False)
    return figure


def require_picture_name(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} does not name a kind of picture; end it in .png, .pdf, .svg or .jpg")


def save_figure(figure: Figure, path: Path) -> None:
    require_picture_name(path)
    with atomic_output(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH, bbox_inches="tight")
