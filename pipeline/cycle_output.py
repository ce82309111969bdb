"""The two files of one cycle, and the figures that they record."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..assimilation.diagnostics.audit import audit
from ..assimilation.method import Analysis, Method
from ..assimilation.quality.reasons import Qc, count_reasons
from ..core.times import stamp
from ..formats.level1.flags import count_flags
from ..formats.products.gridded import write_analysis
from ..formats.products.run_folder import analysis_path, tracks_path
from ..formats.products.tracks import write_tracks
from .operator_record import operator_attributes, operator_codes, operator_names
from .stream import Cycle, CycleStream

Figures = dict[str, Any]


def write_cycle(
    stream: CycleStream, cycle: Cycle, analysis: Analysis, folder: Path, problems: list[str], made_from: str
) -> Figures:
    """Write the grids if they are wanted, and then the tracks, whose file marks the cycle as done."""
    plan, method = stream.plan, stream.method
    columns = _columns(method, cycle, analysis)
    figures = _figures(method, cycle, analysis, columns) | {"problems": problems}
    record = _record(method, analysis) | {"figures": json.dumps(figures), "made_from": made_from}
    label = " from SIMULATED observations" * plan.simulated
    grids = analysis_path(folder, cycle.centre)
    if plan.settings.grids:
        winds = cycle.background, analysis.increment, analysis.fields
        write_analysis(grids, plan.grid, cycle.centre, *winds, f"ddmvar wind analysis{label}", record)
    else:
        grids.unlink(missing_ok=True)  # Those of an earlier analysis would contradict the new tracks.
    codes = {"qc": {int(test): test.name.lower() for test in Qc}, "operator": operator_names(method.operator)}
    files, title = plan.archive.names if plan.archive else [], f"ddmvar analysis along tracks{label}"
    write_tracks(tracks_path(folder, cycle.centre), columns, codes, files, title, record)
    return figures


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
    if (physics := getattr(method.operator, "physics", None)) is None:  # Only an emulator has one to match.
        return np.full(len(cycle.screened.records), np.nan, np.float32)
    seed = abs(int(cycle.centre.astype("datetime64[s]").astype(np.int64)))
    return audit(cycle.screened, physics, method.grid, cycle.background, method.settings.audit_share, seed)


def _figures(method: Method, cycle: Cycle, analysis: Analysis, columns: dict[str, np.ndarray]) -> Figures:
    served, errors = columns["operator"][cycle.screened.accepted], columns["emulator_error"]
    checked = errors[np.isfinite(errors)].astype(float)
    stated = getattr(method.operator, "stated_error", None)
    return {
        "time": stamp(cycle.centre),
        "qc": count_reasons(cycle.screened.qc),
        "flags": count_flags(cycle.screened.records.flags),
        "served": {
            name: int((served == code).sum())
            for code, name in operator_names(method.operator).items()
            if code
        },
        "other_observations": analysis.other_observations,
        "rejected_observations": analysis.rejected_observations,
        "audit": {
            "checked": len(checked),
            "above_stated_error": int((checked > stated).sum()) if stated else 0,
            "sum_of_squares": float(checked @ checked),
            "largest": float(checked.max(initial=0)),
            "stated_error": stated,
        },
        "solver": asdict(analysis.outcome),
        "diagnostics": analysis.diagnostics,
    }


def _record(method: Method, analysis: Analysis) -> dict[str, Any]:
    """The global attributes that both files have."""
    outcome = analysis.outcome
    costs = {"initial": outcome.initial_costs, "final": outcome.final_costs}
    return {
        "settings": method.settings.model_dump_json(),
        **operator_attributes(method.operator),
        **{f"cost_{when}": sum(terms.values()) for when, terms in costs.items()},
        **{f"cost_{when}_{name}": cost for when, terms in costs.items() for name, cost in terms.items()},
        "solver_stop": outcome.stop,
        "solver_iterations": np.int32(outcome.iterations),
    }
