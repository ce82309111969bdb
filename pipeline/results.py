"""What is kept of a cycle once it is analysed: all that its files hold, without its maps."""

from dataclasses import dataclass

import numpy as np

from ..assimilation.diagnostics.audit import audit
from ..assimilation.method import Analysis, Method
from ..formats.level1.flags import count_flags
from .operator_record import operator_codes
from .stream import Cycle, CycleStream


@dataclass(frozen=True)
class CycleResult:
    start: np.datetime64
    centre: np.datetime64
    background: np.ndarray  # (2, rows, columns), m/s
    analysis: Analysis
    columns: dict[str, np.ndarray]  # of the tracks
    flags: dict[str, int]  # how many DDMs have each quality flag
    reach: tuple[np.datetime64, np.datetime64]  # as in `Cycle`
    background_checksums: dict[np.datetime64, str | None]
    problems: list[str]  # what could not be read


def short_cycle(stream: CycleStream, start: np.datetime64) -> CycleResult:
    """Analyse a cycle against one background."""
    cycle = stream.cycle(start)
    return result_of(stream, cycle, stream.analyse(cycle))


def result_of(stream: CycleStream, cycle: Cycle, analysis: Analysis) -> CycleResult:
    return CycleResult(
        start=cycle.start,
        centre=cycle.centre,
        background=cycle.background,
        analysis=analysis,
        columns=_columns(stream.method, cycle, analysis),
        flags=count_flags(cycle.screened.records.flags),
        reach=cycle.reach,
        background_checksums=cycle.background_checksums,
        problems=list(dict.fromkeys([*cycle.problems, *stream.take_feed_problems()])),
    )


def _columns(method: Method, cycle: Cycle, analysis: Analysis) -> dict[str, np.ndarray]:
    screened, records = cycle.screened, cycle.screened.records
    before = screened.background.astype(np.float32)
    increment = method.grid.interpolate(analysis.increment, records.latitude, records.longitude)
    after = before + increment.astype(np.float32)
    return {
        "time": records.time,
        "latitude": records.latitude,
        "longitude": records.longitude,
        "qc": screened.qc,
        "background_speed": np.hypot(*before),
        "background_u10": before[0],
        "background_v10": before[1],
        "analysis_speed": np.hypot(*after),
        "analysis_u10": after[0],
        "analysis_v10": after[1],
        "track": cycle.tracks.identifier[cycle.track],
        "track_scale": analysis.scales[cycle.track],
        "background_scale": cycle.tracks.scale[cycle.track],
        "operator": operator_codes(method.operator, screened.served),
        "emulator_error": _audit(method, cycle),
        "incidence": records.incidence,
        "spacecraft": records.geometry.spacecraft,
        "prn": records.geometry.prn,
        "source": records.source,
        "sample": records.sample,
        "channel": records.channel,
        **analysis.columns,
    }


def _audit(method: Method, cycle: Cycle) -> np.ndarray:
    if (physics := getattr(method.surface_operator, "physics", None)) is None:  # Only an emulator has one.
        return np.full(len(cycle.screened.records), np.nan, np.float32)
    seed = abs(int(cycle.centre.astype("datetime64[s]").astype(np.int64)))
    return audit(cycle.screened, physics, method.grid, method.settings.audit_share, seed)
