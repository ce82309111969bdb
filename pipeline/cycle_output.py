"""The two files of one cycle, and the figures that they record."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..assimilation.method import Analysis, Method
from ..assimilation.quality.reasons import Qc, count_reasons
from ..core.times import stamp
from ..formats.products.gridded import write_analysis
from ..formats.products.run_folder import analysis_path, tracks_path
from ..formats.products.tracks import write_tracks
from .operator_record import operator_attributes, operator_names
from .plan import Plan
from .results import CycleResult

Figures = dict[str, Any]


def write_cycle(plan: Plan, method: Method, cycle: CycleResult, folder: Path, made_from: str) -> Figures:
    """Write the grids if they are wanted, and then the tracks, whose file marks the cycle as done."""
    analysis, columns, figures = cycle.analysis, cycle.columns, _figures(method, cycle)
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


def _figures(method: Method, cycle: CycleResult) -> Figures:
    analysis, columns = cycle.analysis, cycle.columns
    served, errors = columns["operator"][columns["qc"] == Qc.ASSIMILATED], columns["emulator_error"]
    checked = errors[np.isfinite(errors)].astype(float)
    stated = getattr(operator := method.operator, "stated_error", None)
    return {
        "time": stamp(cycle.centre),
        "qc": count_reasons(columns["qc"]),
        "flags": cycle.flags,
        "served": {
            name: int((served == code).sum())
            for code, name in operator_names(method.operator).items()
            if code
        },
        "derivatives": operator_attributes(operator)["derivatives"],
        "other_observations": analysis.other_observations,
        "rejected_observations": analysis.rejected_observations,
        "audit": {
            "checked": len(checked),
            "above_stated_error": int((checked > stated).sum()) if stated else 0,
            "sum_of_squares": float(checked @ checked),
            "largest": float(checked.max(initial=0)),
            "stated_error": stated,
            "model": getattr(operator, "model_name", None) if getattr(operator, "emulates", False) else None,
        },
        "solver": asdict(analysis.outcome),
        "diagnostics": analysis.diagnostics,
        "storms": analysis.storms,
        "problems": cycle.problems,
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
