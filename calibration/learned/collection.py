"""One pass over the Level 1 files, a window at a time, that reduces them to samples and fits the sea."""

from dataclasses import dataclass

import numpy as np

from ...assimilation.ddm_model.fitted import reduced
from ...assimilation.ddm_model.levels import Levels
from ...assimilation.quality.screening import screen
from ...core.exceptions import InputError
from ...core.progress import Progress
from ...emulator.module import DdmEmulator
from ...formats.scatterometer.archive import SwathArchive
from ...pipeline.configuration import load_settings, make_method
from ...pipeline.operators import make_emulator
from ...pipeline.plan import Plan
from ...pipeline.windows import Level1Walk, Window
from .collocation import Collocator
from .samples import Samples, samples_of
from .scales import Smoother
from .sea import fit_sea, levels_to_fit

AVERAGING_SECONDS = 8.0

# In m, the bell that a level averages the wind over. Finer winds would make the sea look sluggish.
_FOOTPRINT = 25e3
_WINDOW = np.timedelta64(20, "m")
_WINDOWS_TOGETHER = 3  # They share the background's fields, and their tracks are not cut.
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# A test of SNR would keep only the bright half of weak DDMs, and light winds show where the law begins.
_SCREENING = {
    "qc": {"min_snr": -99.0, "min_wind": 1.0},
    "ddm": {"averaging_seconds": AVERAGING_SECONDS},
}


@dataclass(frozen=True)
class Collection:
    samples: Samples
    sea: dict[str, tuple[float, float]]  # as `fit_sea` gives it
    windows: int  # that were read
    all_windows: int
    problems: tuple[str, ...]


def collect(plan: Plan, swaths: SwathArchive | None, limit: int, progress: Progress) -> Collection:
    """Samples from all windows, or from hours spread over the period until there are `limit` of them."""
    assert plan.archive, "a plan without other observations has DDMs"
    walk = Level1Walk(
        plan.archive, plan.settings, length=_WINDOW, waves=plan.winds if plan.winds.has_waves else None
    )
    reduce = _Reducer(plan, swaths)
    order = np.argsort(np.arange(len(walk)) // _WINDOWS_TOGETHER * _GOLDEN_RATIO % 1, kind="stable")
    parts, problems, count, done = [], list(plan.problems), 0, 0
    with plan.archive:
        while done < len(walk) and count < limit:
            try:
                if samples := reduce(walk.window(walk.starts[order[done]])):
                    parts.append(samples)
                    count += len(samples)
            except InputError as error:
                problems.append(str(error))
            done += 1
            progress(done, len(walk), f"reading: {count:,} superobservations")
    problems += plan.archive.problems + (swaths.problems if swaths else [])
    if not parts:
        cause = f" ({problems[0]})" if problems else ""
        raise InputError(
            f"no DDM passes quality control where the background has a wind{cause}; `ddmvar inspect` "
            "shows what the Level 1 files hold, and what the background covers"
        )
    return Collection(
        Samples.concatenate(parts), reduce.sea(), done, len(walk), tuple(dict.fromkeys(problems))
    )


class _Reducer:
    """Screens and averages a window's DDMs as the analysis does."""

    def __init__(self, plan: Plan, swaths: SwathArchive | None) -> None:
        self._plan = plan
        self._settings = load_settings(plan.settings, **_SCREENING)
        self._operator = make_emulator(self._settings)
        self._method = make_method(self._settings, plan.grid, self._operator)
        self._emulator = DdmEmulator(self._operator.model, self._operator.antenna)
        self._smoother = Smoother(plan.grid)
        self._collocator = Collocator(swaths) if swaths else None
        self._levels: list[Levels] = []

    def sea(self) -> dict[str, tuple[float, float]]:
        """From all the windows so far."""
        levels = Levels.concatenate(self._levels)
        return fit_sea(levels, self._method) if len(levels) else {}

    def __call__(self, window: Window) -> Samples | None:
        plan, records = self._plan, window.records
        if not len(records) or (time := window.wind_time(plan.winds)) is None:
            return None
        assert plan.archive
        wind = plan.winds.on_grid(time, plan.grid)
        screened = screen(records, plan.archive.read_power, self._method, wind)
        errors = screened.background_errors
        if not (maps := screened.superobservations):
            return None
        firsts = screened.accepted[np.diff(screened.map_of, prepend=-1) > 0]
        seen, over_footprint = np.full((2, len(maps), 2), np.nan)
        if self._collocator:
            seen = self._collocator.at(time, maps.geometry.sp_pos)
            over_footprint = self._collocator.at(time, maps.geometry.sp_pos, _FOOTPRINT)
            over_footprint[np.isnan(seen)] = np.nan  # beyond a swath's edge
        levels = reduced(self._method, screened, errors).levels
        self._levels.append(levels_to_fit(levels, np.hypot(*over_footprint.T)))
        return samples_of(
            *(maps, self._emulator, plan.grid, screened.speed),
            time=records.time[firsts],
            smoothed=self._smoother.at(wind, maps.latitude, maps.longitude),
            error_factor=errors.factor_at(maps.latitude, maps.longitude),
            scatterometer=seen,
        )
