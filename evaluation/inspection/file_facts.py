"""Facts about ddmvar's own files. Each is opened by the reader that would use it."""

import json
import pickle
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...assimilation.quality.reasons import yield_table
from ...core.exceptions import InputError
from ...core.times import stamp
from ...formats.buoys.archive import describe_buoy
from ...formats.buoys.stations import read_stations
from ...formats.files.containers import reading_netcdf
from ...formats.files.simulated import says_simulated
from ...formats.level2 import describe_level2
from ...formats.products.antenna import read_antenna
from ...formats.products.calibration import VERSION as CALIBRATION_VERSION
from ...formats.products.calibration import read_calibration
from ...formats.products.cf import require_format
from ...formats.products.covariance import read_coefficients
from ...formats.products.run import Run
from ...formats.products.run_folder import SUMMARY, read_record
from ...formats.products.stored_cycle import StoredCycle
from ...formats.products.structure import read_structure
from ...formats.scatterometer.swath import describe_swath
from ...formats.winds.describe import describe_winds
from ...physics.slope_law import KATZBERG
from ...pipeline.configuration import load_settings, named_files
from . import file_kinds as kinds

Facts = dict[str, Any]

_LARGEST_RECORD = 64 * 2**20  # bytes


@contextmanager
def _ours(path: Path, format_name: str, newest_version: int = 1) -> Iterator[netCDF4.Dataset]:
    with reading_netcdf(path) as file:
        require_format(file.__dict__, path, format_name, newest_version)
        try:
            yield file
        except InputError:
            raise
        except (AttributeError, LookupError, ValueError):
            raise InputError(f"{path} lacks parts of a ddmvar {format_name} file; write it again") from None


def _gridded(format_name: str, path: Path) -> Facts:
    with _ours(path, format_name) as file:
        facts: Facts = {"simulated": says_simulated(file.__dict__)} if format_name == "analysis" else {}
        if format_name == "erastar":
            facts |= {"window_days": float(file.window_days), "comment": str(file.comment)}
            if "u10" not in file.variables:
                return facts | {
                    "times": len(file["time"]),
                    "needs": "a background, as it holds corrections only",
                }
    return describe_winds(path) | facts


def _tracks(path: Path) -> Facts:
    cycle = StoredCycle.open(path)
    counts = cycle.figures["qc"]
    return {
        "cycle_centre": cycle.figures["time"],
        "simulated": cycle.simulated,
        "operator": cycle.settings["operator"],
        "ddms": sum(counts.values()),
        "assimilated": cycle.assimilated,
        "other_observations": cycle.figures["other_observations"],
        "stated_errors": "analysis_speed_error" in cycle.column_names,
        "solver_stop": _solver_stop(path),
        "flags": cycle.figures.get("flags", {}),
        "yields": yield_table(Counter(counts)),
    }


def _solver_stop(path: Path) -> str:
    with _ours(path, "tracks") as file:
        return str(file.solver_stop)


def _forward(path: Path) -> Facts:
    with _ours(path, "forward") as file:
        modelled = np.asarray(file["operator"][:]) > 0
        seconds = np.asarray(file["time"][:])[modelled]
        return {
            "level1": str(file.level1),
            "period": [stamp(np.datetime64(int(each), "s")) for each in (seconds.min(), seconds.max())],
            "operator": str(file.getncattr("operator")),
            "modelled_ddms": int(modelled.sum()),
            "tracks": int(np.count_nonzero(file["track_count"][:])),
            "jacobian": "jacobian_count" in file.variables,
        }


def _pairs(path: Path) -> Facts:
    from ...training.pairs_file import PairsReader

    with reading_netcdf(path) as file:
        reader = PairsReader(file, str(path))
        return {"pairs": reader.count, "grid_step": reader.grid.step, "bandwidth_mhz": reader.bandwidth}


def _structure(path: Path) -> Facts:
    stored = read_structure(path)
    numbers = {name: value for name, value in stored.items() if isinstance(value, float)}
    return numbers | {"reach_km": float(stored["distance_km"][-1])}


def _antenna(path: Path) -> Facts:
    patterns = read_antenna(path)
    sampled = np.isfinite(patterns.gain)
    theta = patterns.theta[sampled.any(axis=(0, 1, 3))]
    return {
        "spacecraft": patterns.spacecraft.tolist(),
        "patterns": int(sampled.any(axis=(2, 3)).sum()),
        "degrees_off_nadir": [float(theta.min()), float(theta.max())],
        "peak_gain_dbi": float(np.nanmax(patterns.gain)),
    }


def _calibration(path: Path) -> Facts:
    calibration = read_calibration(path)
    law, offsets = calibration.slope_law, calibration.offsets
    speeds = np.array([5.0, 10.0, 20.0])
    ratios = law.variance(speeds)[0] / KATZBERG.variance(speeds)[0]
    tables = {kind: getattr(offsets, kind) for kind in ("spacecraft", "antenna", "transmitter", "prn")}
    with _ours(path, "calibration", CALIBRATION_VERSION) as file:
        simulated = says_simulated(file.__dict__)
    return {
        "simulated": simulated,
        "slope_variance_over_katzberg": {
            f"{at:g} m/s": round(float(ratio), 3) for at, ratio in zip(speeds, ratios, strict=True)
        },
        "depends_on": [name for name in ("incidence", "wave_height") if getattr(law, name) is not None],
        "offsets_db": {
            kind: {"count": len(table), "least": min(table.values()), "most": max(table.values())}
            for kind, table in tables.items()
            if table
        },
        "sea": {name: round(size, 3) for name, (size, _) in calibration.sea.items()},
        "bandwidth_mhz": calibration.bandwidth,
    }


def _coefficients(path: Path) -> Facts:
    stored = read_coefficients(path)
    fitted = {name: stored[name] for name in ("wind_range", "interval") if name in stored}
    delays, dopplers = stored["p"].shape
    return {
        "window": f"{delays} delays by {dopplers} Dopplers",
        "thermal_noise_watts": stored["thermal_variance"] ** 0.5,
    } | fitted


def _model(path: Path) -> Facts:
    from ...emulator.model_file import Model

    model = Model.load(path)
    model.require_fit(model.card.grid_step)
    return {"sha256": model.file_hash} | model.card.model_dump(mode="json", exclude={"physics", "domain"})


def _checkpoint(path: Path) -> Facts:
    import torch  # The trainer's own reader would load Lightning too.

    try:
        stored = dict(torch.load(path, map_location="cpu", weights_only=True))
        require_format(stored, path, "checkpoint")
        return {"epochs_done": len(stored["history"]), "epochs": stored["epochs"]}
    except InputError:
        raise
    except (pickle.UnpicklingError, RuntimeError, EOFError, LookupError, ValueError, TypeError):
        raise InputError(f"{path} is damaged or is not a ddmvar checkpoint; train again") from None


def _settings(path: Path) -> Facts:
    settings = load_settings(path)
    if missing := [file for file in named_files(settings) if not file.is_file()]:
        raise InputError(f"{path} names {missing[0]}, which does not exist; correct the path")
    values, defaults = (
        each.model_dump(mode="json") for each in (settings, load_settings(preset=settings.preset))
    )
    return {"preset": settings.preset, "changed_from_preset": _changes(values, defaults)}


def _changes(values: Facts, defaults: Facts) -> Facts:
    return {
        name: _changes(value, defaults[name]) if isinstance(value, dict) else value
        for name, value in values.items()
        if value != defaults[name]
    }


def _record(path: Path) -> Facts:
    try:
        content = json.loads(path.read_bytes()) if path.stat().st_size <= _LARGEST_RECORD else {}
        name = str(content["ddmvar_format"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{path} is not JSON that ddmvar wrote; check that it is the file you meant"
        ) from None
    single = {
        key: value for key, value in read_record(path, name).items() if isinstance(value, str | int | float)
    }
    return {"format": name} | single


def _stations(path: Path) -> Facts:
    stations = read_stations(path).values()
    return {"stations": len(stations), "moored_buoys": sum(station.moored for station in stations)}


def _run(folder: Path) -> Facts:
    run = Run.open(folder)
    cycles = run.cycles
    facts = {
        "finished": (folder / SUMMARY).is_file(),
        "simulated": any(cycle.simulated for cycle in cycles),
        "period": [
            stamp(cycles[0].centre - cycles[0].length // 2),
            stamp(cycles[-1].centre + cycles[-1].length // 2),
        ],
        "cycles": len(cycles),
        "stated_errors": all("analysis_speed_error" in cycle.column_names for cycle in cycles),
        "grids": all(cycle.has_grids for cycle in cycles),
        "assimilated": sum(cycle.assimilated for cycle in cycles),
    }
    shown = ("preset", "operator", "cycle_minutes", "grid_step", "region")
    facts |= {name: cycles[-1].settings.get(name) for name in shown}
    if facts["finished"]:
        facts |= {
            name: run.summary.get(name)
            for name in ("other_observations", "problems", "warnings", "flags", "yields")
        }
    return facts


DESCRIBERS: dict[str, Callable[[Any], Facts]] = {
    kinds.LEVEL2: describe_level2,
    kinds.SWATH: describe_swath,
    kinds.BUOY: describe_buoy,
    kinds.STATIONS: _stations,
    kinds.RUN: _run,
    kinds.RECORD: _record,
    kinds.SETTINGS: _settings,
    kinds.MODEL: _model,
    kinds.CHECKPOINT: _checkpoint,
    kinds.COEFFICIENTS: _coefficients,
    **{kind: partial(_gridded, name) for name, kind in kinds.GRIDDED.items()},
    kinds.OUR_NETCDF["antenna"]: _antenna,
    kinds.OUR_NETCDF["calibration"]: _calibration,
    kinds.OUR_NETCDF["forward"]: _forward,
    kinds.OUR_NETCDF["pairs"]: _pairs,
    kinds.OUR_NETCDF["structure"]: _structure,
    kinds.OUR_NETCDF["tracks"]: _tracks,
}
"""By kind, for those that need no settings."""
