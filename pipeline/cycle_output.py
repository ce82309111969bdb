"""The two files of one cycle, and the figures that they record."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..assimilation.cycle import Analysis
from ..assimilation.diagnostics.audit import audit
from ..assimilation.quality.screening import BY_EMULATOR, BY_PHYSICS, Qc, count_reasons
from ..core.times import stamp
from ..formats.products.cf import (
    LATITUDE_ATTRIBUTES,
    LONGITUDE_ATTRIBUTES,
    TIME_ATTRIBUTES,
    global_attributes,
    write_dataset,
)
from ..formats.products.gridded import wind_dataset
from ..formats.products.run_folder import analysis_path, tracks_path
from ..physics.operator import PhysicsOperator
from .stream import Cycle, CycleStream

QC_ATTRIBUTES = {
    "long_name": "first quality control test that the DDM failed",
    "flag_values": np.array(list(Qc), np.int8),
    "flag_meanings": " ".join(reason.name.lower() for reason in Qc),
}
OPERATOR_ATTRIBUTES = {
    "long_name": "operator that modelled the DDM",
    "flag_values": np.arange(3, dtype=np.int8),
    "flag_meanings": "none physics emulator",
}
TRACK_ATTRIBUTES = {
    "long_name": "track: its first second since 1970, then spacecraft and PRN in two digits each"
}
_WIND = {"units": "m s-1"}


def write_cycle(
    stream: CycleStream, cycle: Cycle, analysis: Analysis, folder: Path, problems: list[str]
) -> dict[str, Any]:
    """Write the grids if they are wanted, and then the tracks, whose file marks the cycle as done."""
    plan = stream.plan
    emulator_error = _audit(stream, cycle)
    figures = _figures(stream, cycle, analysis, emulator_error) | {"problems": problems}
    record: dict[str, Any] = _provenance(stream, analysis) | {"figures": json.dumps(figures)}
    if plan.settings.grids:
        increment = np.where(np.isnan(cycle.background), np.float32(0), analysis.increment)
        grids = wind_dataset(plan.grid, cycle.centre, cycle.background + increment, increment)
        grids.attrs = global_attributes(_title(stream, "wind analysis"), "analysis", **record)
        write_dataset(grids, analysis_path(folder, cycle.centre))
    tracks = _tracks(stream, cycle, analysis, emulator_error)
    tracks.attrs = global_attributes(_title(stream, "analysis along tracks"), "tracks", **record)
    write_dataset(tracks, tracks_path(folder, cycle.centre))
    return figures


def _title(stream: CycleStream, subject: str) -> str:
    return f"ddmvar {subject}" + (" from SIMULATED observations" if stream.plan.simulated else "")


def _audit(stream: CycleStream, cycle: Cycle) -> np.ndarray:
    method = stream.method
    physics = PhysicsOperator(getattr(method.operator, "antenna", None))
    seed = abs(int(cycle.centre.astype("datetime64[s]").astype(np.int64)))
    return audit(cycle.screened, physics, method.grid, cycle.background, method.settings.audit_share, seed)


def _figures(
    stream: CycleStream, cycle: Cycle, analysis: Analysis, emulator_error: np.ndarray
) -> dict[str, Any]:
    served = cycle.screened.served[cycle.screened.accepted]
    checked = emulator_error[np.isfinite(emulator_error)].astype(float)
    stated = getattr(stream.method.operator, "stated_error", None)
    return {
        "time": stamp(cycle.centre),
        "qc": count_reasons(cycle.screened.qc),
        "served": {
            "physics": int((served == BY_PHYSICS).sum()),
            "emulator": int((served == BY_EMULATOR).sum()),
        },
        "other_observations": analysis.other_observations,
        "audit": {
            "checked": len(checked),
            "above_stated_error": int((checked > stated).sum()) if stated else 0,
            "sum_of_squares": float(checked @ checked),
            "largest": float(checked.max(initial=0)),
            "stated_error": stated,
        },
        "solver": asdict(analysis.outcome),
    }


def _provenance(stream: CycleStream, analysis: Analysis) -> dict[str, Any]:
    outcome, operator = analysis.outcome, stream.method.operator
    costs = {"initial": outcome.initial_costs, "final": outcome.final_costs}
    return {
        "settings": stream.plan.settings.model_dump_json(),
        "operator": operator.name,
        "model_sha256": getattr(operator, "model_hash", "none"),
        **{f"cost_{when}": sum(terms.values()) for when, terms in costs.items()},
        **{f"cost_{when}_{name}": cost for when, terms in costs.items() for name, cost in terms.items()},
        "solver_stop": outcome.stop,
        "solver_iterations": np.int32(outcome.iterations),
    }


def _tracks(stream: CycleStream, cycle: Cycle, analysis: Analysis, emulator_error: np.ndarray) -> xr.Dataset:
    screened, records, archive = cycle.screened, cycle.screened.records, stream.plan.archive
    before = screened.background.astype(np.float32)
    after = before + stream.plan.grid.interpolate(
        analysis.increment, records.latitude, records.longitude
    ).astype(np.float32)

    def wind(values: np.ndarray, standard_name: str, of: str) -> tuple[np.ndarray, dict[str, str]]:
        meaning = f"{standard_name.replace('_', ' ')} of the {of} at the specular point"
        return values, {"standard_name": standard_name, "long_name": meaning, **_WIND}

    def plain(
        values: np.ndarray, meaning: str, kind: type = np.float32, units: str = "1"
    ) -> tuple[np.ndarray, dict[str, str]]:
        return values.astype(kind), {"long_name": meaning, "units": units}

    columns = {
        "qc": (screened.qc, QC_ATTRIBUTES),
        "background_speed": wind(np.hypot(*before), "wind_speed", "background"),
        "background_u10": wind(before[0], "eastward_wind", "background"),
        "background_v10": wind(before[1], "northward_wind", "background"),
        "analysis_speed": wind(np.hypot(*after), "wind_speed", "analysis"),
        "analysis_u10": wind(after[0], "eastward_wind", "analysis"),
        "analysis_v10": wind(after[1], "northward_wind", "analysis"),
        "track": (cycle.tracks.identifier[cycle.track], TRACK_ATTRIBUTES),
        "track_scale": plain(analysis.scales[cycle.track], "factor on the modelled power in the analysis"),
        "background_scale": plain(
            cycle.tracks.scale[cycle.track], "measured over background power on the whole track"
        ),
        "operator": (screened.served, OPERATOR_ATTRIBUTES),
        "emulator_error": plain(
            emulator_error, "relative RMS difference from the physics, where it was checked"
        ),
        "incidence": plain(records.incidence, "incidence angle", units="degree"),
        "spacecraft": plain(records.geometry.spacecraft, "CYGNSS spacecraft number", np.int8),
        "prn": plain(records.geometry.prn, "GPS PRN code", np.int8),
        "source": plain(records.source, "index into source_file", np.int32),
        "sample": plain(records.sample, "zero-based position along the source file's sample axis", np.int32),
        "channel": plain(records.channel, "zero-based position along the source file's ddm axis", np.int8),
    }
    place = {
        "time": ("obs", records.time, TIME_ATTRIBUTES),
        "latitude": ("obs", records.latitude.astype(np.float32), LATITUDE_ATTRIBUTES),
        "longitude": ("obs", records.longitude.astype(np.float32), LONGITUDE_ATTRIBUTES),
    }
    variables: dict[str, Any] = {name: ("obs", *column) for name, column in columns.items()}
    variables["source_file"] = (
        "file",
        np.array(archive.names if archive else [], str),
        {"long_name": "Level 1 file"},
    )
    return xr.Dataset(variables, place)
