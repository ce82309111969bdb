"""A cycle of more than 20 minutes: the first guess at the appropriate time (FGAT).

Each slot of it is analysed against the background of its own time, and the slots are then fused: at the
centre for the grids, and at each slot's own time for its rows of the tracks. Only one slot's maps are held.
Cyclones move, so their change as a whole is not fused: it is made to the background of each time.
"""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..assimilation.background_errors.flow import FlowDependentErrors
from ..assimilation.cycle import add_storm_errors, with_storms
from ..assimilation.diagnostics.innovations import summarise_innovations
from ..assimilation.diagnostics.stated_errors import speed_error
from ..assimilation.method import Analysis, Method
from ..assimilation.solver import combined_outcome
from ..assimilation.storms.first_guess import Storms
from ..assimilation.time_fusion import Fusion
from ..formats.files.fingerprints import array_checksum
from ..physics.lattice import Lattice
from .results import CycleResult, result_of
from .storm_pass import fit_over_slots
from .stream import CycleStream

_HOUR = np.timedelta64(1, "h")
_NEIGHBOURING_SLOTS = 9  # on either side; those beyond add little to a row's own slot
_KEPT_STEP = 0.25  # degrees; another slot's increment is kept no finer than this for the tracks
_NO_GRID = np.zeros((2, 0, 0), np.float32)


@dataclass(frozen=True)
class _Slot:
    """What the other slots of the cycle need of one. Its result has no grids."""

    result: CycleResult
    fusion: Fusion  # at its rows
    storms: np.ndarray | None  # (4, rows): what its cyclones add to u and v, and `Storms.variances`


class _Neighbour(NamedTuple):
    """What is kept of a slot while others near it in time are analysed."""

    slot: _Slot
    coarse: np.ndarray  # (lattice nodes, 3): its increment's u and v, and the explained share
    to_rows: sparse.csr_array  # from the lattice


def long_cycle(stream: CycleStream, start: np.datetime64) -> CycleResult:
    """InputError if the background does not cover the centre."""
    plan, method, settings = stream.plan, stream.method, stream.plan.settings
    centre, hours = start + plan.length * settings.slots // 2, settings.background_error.correlation_hours
    background = plan.winds.on_grid(centre, plan.grid)
    starts = start + plan.length * np.arange(settings.slots)
    storms, known = fit_over_slots(stream, starts, centre, background)
    flow = storms.with_smaller_errors(method.errors_of(storms.added_to(background)))
    lattice = Lattice.of(plan.grid, _KEPT_STEP)
    # The storms are measured on the grid, so it is fused for them even if it is not written.
    on_grid = Fusion(_flow_share(flow.factor), hours) if settings.grids or storms else None
    observed, slots = np.zeros(plan.grid.shape, bool), list[_Slot]()
    recent = deque[_Neighbour](maxlen=_NEIGHBOURING_SLOTS)
    for slot_start in starts:
        cycle = stream.cycle(slot_start)
        own_storms, analysis = stream.analyse_slot(cycle, known.get(slot_start, ()))
        result = result_of(stream, cycle, analysis)
        increment, share, errors = (
            result.analysis.increment,
            result.analysis.explained,
            result.analysis.errors,
        )
        assert share is not None and errors is not None, "the slots of a long cycle always have them"
        explained = share.on_grid()
        if on_grid:
            on_grid.add(increment, explained, (result.centre - centre) / _HOUR)
            observed |= share.observed()
        coarse = np.stack(
            [each[:: lattice.stride, :: lattice.stride] for each in (*increment, explained)], -1
        )
        coarse = coarse.reshape(-1, 3)
        slot = _new_slot(result, errors, hours, own_storms)
        to_rows = lattice.interpolation(result.columns["latitude"], result.columns["longitude"])
        for earlier in recent:
            _add(earlier.slot, result.centre, earlier.to_rows @ coarse)
            _add(slot, earlier.slot.result.centre, to_rows @ earlier.coarse)
        _add_own(slot)
        slots.append(slot)
        recent.append(_Neighbour(slot, coarse, to_rows))

    results, analysis = [slot.result for slot in slots], _joined([slot.result.analysis for slot in slots])
    if on_grid:
        increment, explained = on_grid.result()
        analysis = replace(analysis, increment=increment)
        if settings.stated_errors or storms:
            error = _grid_error(explained, flow, analysis, method)
            analysis = replace(analysis, fields={"speed_error": error, "observed": observed})
    if storms:
        analysis = with_storms(replace(analysis, errors=flow), storms, method, background)
        analysis = analysis if settings.stated_errors else replace(analysis, fields={})
    checksums = {time: each for result in results for time, each in result.background_checksums.items()}
    return CycleResult(
        start=start,
        centre=centre,
        background=background,
        analysis=analysis,
        columns=_fused_columns(slots, stated=settings.stated_errors),
        flags=_summed(result.flags for result in results),
        reach=(min(result.reach[0] for result in results), max(result.reach[1] for result in results)),
        background_checksums=checksums | {centre: array_checksum(background)},
        problems=list(dict.fromkeys(problem for result in results for problem in result.problems)),
    )


def _flow_share(factor: np.ndarray, scale: float = 1.0) -> np.ndarray:
    return np.clip(1 - (scale / factor) ** 2, 0, 1)


def _new_slot(result: CycleResult, errors: FlowDependentErrors, hours: float, storms: Storms) -> _Slot:
    columns = result.columns
    fusion = Fusion(
        _flow_share(errors.factor_at(columns["latitude"], columns["longitude"]), errors.scale), hours
    )
    analysis = replace(
        result.analysis, increment=_NO_GRID, columns={}, errors=None, explained=None, departures=None
    )
    place, added = (columns["latitude"], columns["longitude"]), None
    if storms:
        added = np.vstack([storms.grid.interpolate(storms.shift, *place), storms.variances(*place)])
    return _Slot(replace(result, background=_NO_GRID, analysis=analysis), fusion, added)


def _add_own(slot: _Slot) -> None:
    columns = slot.result.columns
    increment = np.stack(
        [columns[f"analysis_{name}"] - columns[f"background_{name}"] for name in ("u10", "v10")]
    )
    slot.fusion.add(
        increment, 1 - (columns["analysis_speed_error"] / columns["background_speed_error"]) ** 2, 0.0
    )


def _add(slot: _Slot, time: np.datetime64, values: np.ndarray) -> None:
    """Let a slot's rows see the increment and explained share (rows, 3) of the slot at another time."""
    slot.fusion.add(values.T[:2], values.T[2], (time - slot.result.centre) / _HOUR)


def _fused_columns(slots: list[_Slot], *, stated: bool) -> dict[str, np.ndarray]:
    """Empties the slots' columns as it goes, so that the tracks are not held twice."""
    superobservations = 0
    for slot in slots:
        columns = slot.result.columns
        increment, explained = slot.fusion.result()
        increment += 0 if slot.storms is None else slot.storms[:2]
        u, v = increment + np.stack([columns["background_u10"], columns["background_v10"]])
        columns |= {"analysis_u10": u, "analysis_v10": v, "analysis_speed": np.hypot(u, v)}
        columns["analysis_speed_error"] = columns["background_speed_error"] * np.sqrt(1 - explained)
        if slot.storms is not None:
            add_storm_errors(columns, slot.storms[2:])
        own = columns["superobservation"]
        columns["superobservation"] = np.where(own < 0, own, own + superobservations)
        superobservations += int(own.max(initial=-1)) + 1
    names = [name for name in slots[0].result.columns if stated or not name.endswith("_speed_error")]
    return {name: np.concatenate([slot.result.columns.pop(name) for slot in slots]) for name in names}


def _joined(analyses: list[Analysis]) -> Analysis:
    """The figures of the slots as those of one analysis, which has no grids yet."""
    return Analysis(
        increment=_NO_GRID,
        scales=np.concatenate([each.scales for each in analyses]),
        outcome=combined_outcome([each.outcome for each in analyses]),
        other_observations=_summed(each.other_observations for each in analyses),
        rejected_observations=_summed(each.rejected_observations for each in analyses),
        diagnostics=summarise_innovations([each.diagnostics for each in analyses]),
    )


def _grid_error(
    explained: np.ndarray, flow: FlowDependentErrors, analysis: Analysis, method: Method
) -> np.ndarray:
    """From the errors of the centre's background, at the size that the slots found on average."""
    found, scale = analysis.diagnostics, method.settings.background_error.scale or 1.0
    errors = flow.rescaled(found.get("background_scale", scale), found.get("growth_scale", 1.0))
    return speed_error(
        explained, errors.factor, method.speed_covariance, found.get("background_scale_error", 0.0)
    )


def _summed(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    total = Counter[str]()
    for each in counts:
        total.update(each)
    return dict(total)
