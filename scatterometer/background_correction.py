"""Writing ERA* winds: one walk through the swaths, with a window of days that moves along the period."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..core.progress import Progress
from ..formats.files.atomic import refuse_overwriting
from ..formats.products.corrected_winds import CorrectedWinds, write_corrected_winds
from ..formats.scatterometer.archive import SwathArchive
from ..physics.grid import Grid
from .erastar import MovingMean, grid_passes
from .geometry import spacing_km
from .swath_background import StressWinds, model_at_cells, pair
from .swath_files import names_a_file

_INTERVAL = np.timedelta64(3, "h")  # between corrections that have no background to take their times from
_MAX_DAYS = 366
_GLOBE = (-90, 90, 0, 360)
_NO_BACKGROUND = "without a background only the correction is written, against the files' own model winds"


@dataclass(frozen=True)
class Correction:
    """What `correct_background` wrote."""

    files: tuple[Path, ...]
    times: int
    cells: int
    """Scatterometer cells on the grid that were compared with the model."""
    unmatched_cells: int
    """Usable cells on the grid where the model has no wind."""
    corrected_share: float
    """Of the nodes, land included, over all times."""
    vector_rms: float
    """Of the correction where there is one, m/s."""
    caveat: str


def write_corrected_background(
    archive: SwathArchive,
    open_background: Callable[[], StressWinds] | None,
    output: Path,
    wanted: Settings,
    *,
    days: float,
    own_model: bool,
    progress: Progress,
) -> Correction:
    """`wanted` gives the period, the region and the grid step."""
    if not 0 < days <= _MAX_DAYS:
        raise InputError(
            f"a window of {days:g} days cannot be used; choose more than 0 and at most {_MAX_DAYS}"
        )
    winds = open_background() if open_background else None
    # Collocation runs half a window ahead, so it gets a reader with fields of its own in memory.
    model_winds = open_background() if open_background and not own_model else None
    south, north, west, east = wanted.region or (winds.winds.bounds if winds else _GLOBE)
    grid = Grid.within(south, north, west, east, wanted.grid_step)
    times = _times(archive, winds, wanted)
    targets = [_target(Path(output), time) for time in times]
    for target in dict.fromkeys(targets):
        refuse_overwriting(target, [*archive.paths, *(winds.winds.paths if winds else [])])
    walk = _Walk(archive, model_winds, grid, np.timedelta64(round(days * 43_200_000), "ms"), times)
    caveat = winds.caveat if winds else _NO_BACKGROUND
    attributes = {"window_days": float(days), "comment": caveat or "stress-equivalent winds"}
    for target, indices in groupby(range(len(times)), targets.__getitem__):
        write_corrected_winds(target, grid, walk.moments(indices, winds, progress), attributes)
    share, rms = (
        walk.corrected / (len(times) * grid.rows * grid.columns),
        (walk.squares / max(walk.corrected, 1)) ** 0.5,
    )
    return Correction(
        tuple(dict.fromkeys(targets)), len(times), walk.cells, walk.unmatched, share, rms, caveat
    )


def _times(archive: SwathArchive, winds: StressWinds | None, wanted: Settings) -> np.ndarray:
    known = archive.spans[~np.isnat(archive.spans)]
    if not len(known):
        raise InputError(f"{archive.label} has no cell with a time; download it again")
    if winds:
        times = winds.times
    else:
        first = known.min() - (known.min() - np.datetime64(0, "ns")) % _INTERVAL
        times = np.arange(first, known.max() + _INTERVAL, _INTERVAL)
    period = _period(times)
    times = times[times >= np.datetime64(wanted.start)] if wanted.start else times
    times = times[times < np.datetime64(wanted.end)] if wanted.end else times
    if not len(times):
        label = winds.winds.label if winds else archive.label
        raise InputError(f"{label} covers {period}, with no time between the start and the end; change them")
    return times


def _period(times: np.ndarray) -> str:
    return " to ".join(np.datetime_as_string([np.nanmin(times), np.nanmax(times)], "m"))


def _target(output: Path, time: np.datetime64) -> Path:
    if names_a_file(output):
        return output
    return output / f"erastar_{np.datetime_as_string(time, 'D').replace('-', '')}.nc"


class _Walk:
    """One walk through time, which reads each swath as the window reaches it."""

    def __init__(
        self,
        archive: SwathArchive,
        model_winds: StressWinds | None,
        grid: Grid,
        half_window: np.timedelta64,
        times: np.ndarray,
    ) -> None:
        self._archive, self._model_winds, self._grid = archive, model_winds, grid
        self._half_window, self._times = half_window, times
        windows = (archive.overlapping(time - half_window, time + half_window) for time in times)
        self._waiting = sorted(set().union(*windows))
        self._swaths = archive.walk(list(self._waiting))
        self._mean = MovingMean(grid)
        self.cells = self.unmatched = self.corrected = 0
        self.squares = 0.0
        # Fail before anything is written, so that earlier output is not replaced by uncorrected winds.
        while self._waiting and not self.cells:
            self._read_next()
        if not self.cells:
            raise InputError(self._why_no_cells())

    def moments(
        self, indices: Iterator[int], winds: StressWinds | None, progress: Progress
    ) -> Iterator[CorrectedWinds]:
        for index in indices:
            time = self._times[index]
            while self._waiting and self._archive.spans[self._waiting[0], 0] < time + self._half_window:
                self._read_next()
            correction, passes = self._mean.between(time - self._half_window, time + self._half_window)
            self.corrected += int(np.count_nonzero(passes))
            self.squares += float(np.square(correction).sum(dtype=np.float64))
            wind = winds.on_grid(time, self._grid) + correction if winds else None
            yield CorrectedWinds(time, wind, correction, passes)
            progress(index + 1, len(self._times), np.datetime_as_string(time, "m"))

    def _read_next(self) -> None:
        self._waiting.pop(0)
        _, swath = next(self._swaths)
        time, latitude, longitude = (swath[name].values for name in ("time", "latitude", "longitude"))
        difference = pair(swath) - model_at_cells(swath, self._model_winds)
        matched = swath.usable.values & np.isfinite(difference).all(axis=0)
        inside = np.isfinite(self._grid.stencil(latitude, longitude)[1][..., 0])
        self.cells += int((matched & inside).sum())
        self.unmatched += int((swath.usable.values & ~matched & inside).sum())
        cells = time[matched], latitude[matched], longitude[matched], difference[:, matched]
        for gridded in grid_passes(self._grid, *cells, spacing_km(latitude, longitude)):
            self._mean.add(gridded)

    def _why_no_cells(self) -> str:
        subject = f"{self._archive.label}, from {_period(self._archive.spans)},"
        if not self.unmatched:
            return (
                f"{subject} has no usable wind in the region within half a window of {_period(self._times)}; "
                "check the period and the region"
            )
        if self._model_winds is None:
            return f"{subject} carries no model wind; compare with --background instead"
        return (
            f"{subject} has no wind that {self._model_winds.winds.label} covers; add its files for "
            "that period, or use the scatterometer files' model wind with --own-model"
        )
