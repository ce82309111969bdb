"""One walk through the cycles that analyses each of them in several ways, and scores what comes out."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Self

import numpy as np

from ...assimilation.diagnostics.desroziers import Departures, diagnose, level_sums
from ...assimilation.diagnostics.innovations import summarise_innovations
from ...assimilation.method import Method
from ...assimilation.quality.screening import wind_speed
from ...core.exceptions import InputError
from ...evaluation.land import is_land
from ...evaluation.verification.references import Reference
from ...evaluation.verification.scores import Score, Tally
from ...evaluation.verification.track_scores import SPECULAR, nodes_near
from ...formats.products.tracks import Points
from ...physics.grid import Grid
from ...pipeline.configuration import make_method
from ...pipeline.execution import failure, one_thread
from ...pipeline.plan import Plan
from ...pipeline.stream import Cycle, CycleStream
from .trials import Trial, TrialResult

_BACKGROUND = "background"
_SWATH_WIDTHS_KM = (80, 120)


@dataclass(frozen=True)
class _Targets:
    """Places with a reference wind, found once for all the trials of a cycle."""

    latitude: np.ndarray
    longitude: np.ndarray
    track: np.ndarray
    speed: np.ndarray  # m/s

    @classmethod
    def known(cls, latitude: np.ndarray, longitude: np.ndarray, track: np.ndarray, speed: np.ndarray) -> Self:
        return cls(*(values[np.isfinite(speed)] for values in (latitude, longitude, track, speed)))

    def differences(self, grid: Grid, wind: np.ndarray) -> np.ndarray:
        return wind_speed(grid.interpolate(wind, self.latitude, self.longitude)) - self.speed


def _targets(cycle: Cycle, grid: Grid, reference: Reference) -> dict[str, _Targets]:
    """The specular points, and the swaths along them, as `verify` takes them."""
    rows = cycle.screened.accepted
    records, track = cycle.screened.records[rows], cycle.tracks.identifier[cycle.track[rows]]
    speed = reference.at_points(cycle.centre, records.time, records.latitude, records.longitude)[0]
    targets = {SPECULAR: _Targets.known(records.latitude, records.longitude, track, speed)}
    wind = cycle.screened.background[:, rows].T
    points = Points(records.time, records.latitude, records.longitude, track, wind, wind)
    row, column, nearest, distance = nodes_near(grid, points, max(_SWATH_WIDTHS_KM) / 2)
    latitude, longitude = grid.latitudes[row], grid.longitudes[column]
    speed = reference.at_nodes(cycle.centre, records.time[nearest], latitude, longitude)[0]
    speed[is_land(latitude, longitude)] = np.nan
    for width in _SWATH_WIDTHS_KM:
        within = np.where(distance <= width / 2, speed, np.nan)
        targets[f"swath_{width}km"] = _Targets.known(latitude, longitude, track[nearest], within)
    return targets


class Sweep:
    """The analyses see the plan's observations alone; the reference only scores them."""

    def __init__(self, plan: Plan, reference: Reference | None, trials: Sequence[Trial]) -> None:
        self._stream, self._reference = CycleStream(plan), reference
        operator, settings = self._stream.method.operator, plan.settings.replace(stated_errors=False)
        self._methods = {
            trial: make_method(trial.applied_to(settings), plan.grid, operator) for trial in trials
        }
        self._tallies: dict[str, Tally] = defaultdict(Tally)
        self._sums: dict[Trial, list[np.ndarray]] = defaultdict(list)
        self._innovations: dict[Trial, list[dict[str, Any]]] = defaultdict(list)
        self._unconverged: dict[Trial, int] = defaultdict(int)
        self.problems: list[str] = []
        self.screened_cycles = 0
        """How many cycles had a DDM that passed QC."""
        self.starts: list[np.datetime64] = []
        """Of the cycles that were analysed."""

    def run(self, starts: Sequence[np.datetime64], advance: Callable[[int], None]) -> None:
        """Passes over cycles with nothing to score. `advance` is told how many trials are done."""
        with closing(self._stream), one_thread():
            for start in starts:
                try:
                    cycle = self._stream.cycle(start)
                except InputError as error:
                    self.problems.append(
                        "the cycle at {time} was left out: {failed}".format(
                            **failure(start + self._stream.plan.length // 2, error)
                        )
                    )
                    advance(len(self._methods))
                    continue
                if not self._try_all(cycle, advance):
                    advance(len(self._methods))

    def results(self) -> tuple[dict[str, Score], list[TrialResult]]:
        """The background's scores by place, and each trial's result. Swaths get no intervals."""
        scores = {
            place: tally.scores() if place == SPECULAR else tally.scores(0)
            for place, tally in self._tallies.items()
        }

        def by_place(name: str) -> dict[str, Score]:
            return {place: found[name] for place, found in scores.items()}

        return by_place(_BACKGROUND), [
            TrialResult(
                trial,
                by_place(str(trial)),
                diagnose(np.sum(self._sums[trial], axis=0)),
                self._unconverged[trial],
                summarise_innovations(self._innovations[trial]),
            )
            for trial in self._methods
        ]

    def _try_all(self, cycle: Cycle, advance: Callable[[int], None]) -> bool:
        if not len(cycle.screened.accepted):
            return False
        self.screened_cycles += 1
        grid = self._stream.plan.grid
        targets = _targets(cycle, grid, self._reference) if self._reference else {}
        if targets and not len(targets[SPECULAR].speed):
            return False
        winds = {
            _BACKGROUND: {place: each.differences(grid, cycle.background) for place, each in targets.items()}
        }
        for _, group in groupby(self._methods.items(), lambda item: item[0].error_model):
            for trial, increment in self._analyses(cycle, dict(group)):
                wind = cycle.background + increment
                winds[str(trial)] = {place: each.differences(grid, wind) for place, each in targets.items()}
                advance(1)
        for place, each in targets.items():
            self._tallies[place].add(each.track, {name: found[place] for name, found in winds.items()})
        self.starts.append(cycle.start)
        return True

    def _analyses(self, cycle: Cycle, methods: dict[Trial, Method]) -> Iterator[tuple[Trial, np.ndarray]]:
        """The increments of trials that share an error model."""
        first, observed = next(iter(methods.values())), (cycle.background, cycle.screened)
        departures = (
            None
            if first.settings.ddm.along_track
            else Departures.of(first, *observed, cycle.track, cycle.tracks.scale)
        )
        for trial, method in methods.items():
            analysis = self._stream.analyse(cycle, method)
            self._sums[trial].append(
                departures.sums(analysis, method)
                if departures
                else level_sums(analysis, len(cycle.screened.accepted))
            )
            self._innovations[trial].append(analysis.diagnostics)
            self._unconverged[trial] += analysis.outcome.unconverged
            yield trial, analysis.increment
