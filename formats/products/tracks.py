"""The tracks file of a cycle, one row for each DDM: its layout, writer and reader."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.tables import Table
from .arrays import OutputVariable, write_arrays
from .cf import LATITUDE_ATTRIBUTES, LONGITUDE_ATTRIBUTES, TIME_ATTRIBUTES, global_attributes
from .run_folder import reading_cycle_file, stored_values

SOURCES = ("background", "analysis")
SOURCE_FILES = "source_file"


class Column(NamedTuple):
    kind: Any  # the numpy type in which it is stored
    attributes: Mapping[str, Any]
    optional: bool = False  # whether some methods, or earlier releases, write a file without it


def _plain(meaning: str, kind: type = np.float32, units: str = "1", *, optional: bool = False) -> Column:
    return Column(kind, {"long_name": meaning, "units": units}, optional)


def _wind(standard_name: str, of: str) -> Column:
    meaning = f"{standard_name.replace('_', ' ')} of the {of} at the specular point"
    return Column(np.float32, {"standard_name": standard_name, "long_name": meaning, "units": "m s-1"})


def _speed_error(of: str) -> Column:
    described = {"long_name": f"one standard deviation of the {of} speed", "units": "m s-1"}
    return Column(np.float32, {"standard_name": "wind_speed standard_error", **described}, optional=True)


COLUMNS = {
    "time": Column("datetime64[ns]", TIME_ATTRIBUTES),
    "latitude": Column(np.float32, LATITUDE_ATTRIBUTES),
    "longitude": Column(np.float32, LONGITUDE_ATTRIBUTES),
    "qc": Column(np.int8, {"long_name": "first quality control test that the DDM failed"}),
    "background_speed": _wind("wind_speed", "background"),
    "background_u10": _wind("eastward_wind", "background"),
    "background_v10": _wind("northward_wind", "background"),
    "background_speed_error": _speed_error("background"),
    "analysis_speed": _wind("wind_speed", "analysis"),
    "analysis_u10": _wind("eastward_wind", "analysis"),
    "analysis_v10": _wind("northward_wind", "analysis"),
    "analysis_speed_error": _speed_error("analysis"),
    "track": Column(
        np.int64,
        {"long_name": "track: its first second since 1970, then spacecraft and PRN in two digits each"},
    ),
    "track_scale": _plain("factor on the modelled power in the analysis"),
    "background_scale": _plain("measured over background power on the whole track"),
    "power_factor": _plain("along-track factor on the modelled power in the analysis", optional=True),
    "mean_square_slope": Column(
        np.float32,
        {
            "standard_name": "sea_surface_wave_mean_square_slope",
            "long_name": "analysed variance of the slopes that L band sees, both axes together",
            "units": "1",
        },
        optional=True,
    ),
    "swell_share": _plain("share of mean_square_slope that the local wind did not raise", optional=True),
    "misfit": _plain(
        "RMS difference of the map from its scaled model, over the expected error", optional=True
    ),
    "superobservation": _plain(
        "superobservation that holds the DDM, within its cycle", np.int32, optional=True
    ),
    "operator": Column(np.int8, {"long_name": "operator that modelled the DDM"}),
    "emulator_error": _plain("relative RMS difference from the physics, where it was checked"),
    "incidence": _plain("incidence angle", units="degree"),
    "spacecraft": _plain("CYGNSS spacecraft number", np.int8),
    "prn": _plain("GPS PRN code", np.int8),
    "source": _plain(f"index into {SOURCE_FILES}", np.int32),
    "sample": _plain("zero-based position along the source file's sample axis", np.int32),
    "channel": _plain("zero-based position along the source file's ddm axis", np.int8),
}
_COORDINATES = ("time", "latitude", "longitude")


@dataclass(frozen=True)
class Points(Table):
    """The specular points of assimilated DDMs."""

    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    track: np.ndarray
    background: np.ndarray  # (points, 2), m/s
    analysis: np.ndarray

    @property
    def winds(self) -> dict[str, np.ndarray]:
        return {"background": self.background.T, "analysis": self.analysis.T}


def flag_attributes(meanings: Mapping[int, str]) -> dict[str, Any]:
    """CF's description of an int8 variable whose values are codes."""
    return {"flag_values": np.array(list(meanings), np.int8), "flag_meanings": " ".join(meanings.values())}


def missing_value(kind: np.dtype) -> float:
    """What stands in for a variable that a cycle's file lacks."""
    return np.nan if kind.kind == "f" else -1


def write_tracks(
    path: Path,
    columns: Mapping[str, np.ndarray],
    codes: Mapping[str, Mapping[int, str]],
    source_files: Sequence[str],
    title: str,
    record: Mapping[str, Any],
) -> None:
    """`columns` are named in `COLUMNS`, and `codes` give the meanings of the values in some of them."""
    variables = {}
    for name in sorted(columns, key=list(COLUMNS).index):
        kind, attributes, _ = COLUMNS[name]
        flags = flag_attributes(codes[name]) if name in codes else {}
        variables[name] = OutputVariable(("obs",), np.asarray(columns[name], kind), {**attributes, **flags})
    variables[SOURCE_FILES] = OutputVariable(
        ("file",), np.array(source_files, str), {"long_name": "Level 1 file"}
    )
    coordinates = {name: variables.pop(name) for name in _COORDINATES}
    write_arrays(path, variables, coordinates, global_attributes(title, "tracks", **record))


def read_columns(path: Path, names: Iterable[str], *, assimilated: bool = True) -> dict[str, np.ndarray]:
    """Columns for the assimilated DDMs, or for all. An optional one that the file lacks is NaN, or -1."""
    columns = {}
    with reading_cycle_file(path, "tracks") as file:
        qc = stored_values(file, "qc")
        for name in names:
            kind = np.dtype(COLUMNS[name].kind)
            absent = COLUMNS[name].optional and name not in file.variables
            values = np.full(len(qc), missing_value(kind), kind) if absent else stored_values(file, name)
            values = values[qc == 0] if assimilated else values
            if kind.kind == "M":
                values = np.datetime64(0, "ns") + np.rint(values * 1e6).astype("timedelta64[us]")
            columns[name] = values
    return columns


def read_points(path: Path) -> Points:
    components = [f"{source}_{name}" for source in SOURCES for name in ("u10", "v10")]
    found = read_columns(path, [*_COORDINATES, "track", *components])
    winds = (np.stack([found[f"{source}_u10"], found[f"{source}_v10"]], axis=1) for source in SOURCES)
    latitude, longitude = (found[name].astype(float) for name in ("latitude", "longitude"))
    return Points(found["time"], latitude, longitude, found["track"], *winds)
