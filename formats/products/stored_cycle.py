"""One finished cycle of a run on disk. Whatever reads a run does so through these."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...core.exceptions import InputError
from ..files.simulated import says_simulated
from .gridded import Fields, read_analysis
from .run_folder import altered, analysis_path, cycle_files, reading_cycle_file
from .tracks import Points, read_columns, read_points


@dataclass(frozen=True)
class StoredCycle:
    """The header of a cycle's tracks file. Arrays are read when they are asked for."""

    path: Path  # of its tracks file
    centre: np.datetime64
    length: np.timedelta64
    grid_step: float
    assimilated: int  # DDMs
    simulated: bool
    used_scatterometer: bool
    settings: dict[str, Any]
    figures: dict[str, Any]  # counts, the audit, the solver's outcome, diagnostics and problems
    made_from: dict[str, Any] | None  # the method and the inputs; release 0.1 did not record them
    model_hash: str  # of the emulator's model, or "none"
    column_names: frozenset[str]

    @classmethod
    def open(cls, path: Path, kind: str = "tracks") -> Self:
        """The "analysis" file has the same header, for a cycle that has lost its tracks."""
        with reading_cycle_file(path, kind) as file:
            try:
                figures, settings = json.loads(file.figures), json.loads(file.settings)
                others = figures["other_observations"]
                return cls(
                    path,
                    np.datetime64(figures["time"], "ns"),
                    np.timedelta64(settings["cycle_minutes"], "m").astype("timedelta64[ns]"),
                    settings["grid_step"],
                    figures["qc"]["assimilated"],
                    says_simulated(file.__dict__),
                    any(others.get(kind) for kind in ("wind_vector", "ambiguous_wind")),
                    settings,
                    figures,
                    _made_from(file),
                    file.model_sha256,
                    frozenset(file.variables),
                )
            except (AttributeError, KeyError, ValueError):
                raise altered(path) from None

    @property
    def period(self) -> tuple[np.datetime64, np.datetime64]:
        """Its start, and its end, which is left out."""
        return self.centre - self.length // 2, self.centre + self.length // 2

    @property
    def grids_path(self) -> Path:
        return analysis_path(self.path.parent, self.centre)

    @property
    def has_grids(self) -> bool:
        return self.grids_path.is_file()

    def grids_agree(self) -> bool:
        """Whether the grids open and belong to these tracks. A run may be killed between writing the two."""
        try:
            with reading_cycle_file(self.grids_path, "analysis") as file:
                # Release 0.1 wrote no `made_from`, so only the figures can tell for its cycles.
                return json.loads(file.figures) == self.figures and _made_from(file) in (self.made_from, None)
        except (AttributeError, ValueError):
            return False

    def columns(self, *names: str, assimilated: bool = True) -> dict[str, np.ndarray]:
        """Columns of the tracks, in the rows of `points` unless all are asked for; NaN or -1 if absent."""
        return read_columns(self.path, names, assimilated=assimilated)

    def points(self) -> Points:
        return read_points(self.path)

    def fields(self) -> Fields:
        return read_analysis(self.grids_path, self.grid_step)


def stored_cycles(folder: Path) -> list[StoredCycle]:
    """The finished cycles in the order of time."""
    if not (paths := cycle_files(folder, "tracks")):
        raise InputError(f"{folder} holds no finished cycle; run `ddmvar assimilate` again")
    return [StoredCycle.open(path) for path in paths]


def _made_from(file: Any) -> dict[str, Any] | None:
    return json.loads(getattr(file, "made_from", "null"))
