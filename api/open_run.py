"""The output of an earlier `assimilate`."""

from ..formats.files.inputs import PathLike
from ..formats.products.run import Run


def open_run(folder: PathLike) -> Run:
    """Open the output folder of `assimilate`, also while it is still running."""
    return Run.open(folder)
