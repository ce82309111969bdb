"""How far the analyses with the two operators lie apart, in wind speed."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...assimilation.quality.screening import BY_PHYSICS
from ...formats.products.gridded import Fields
from ...formats.products.stored_cycle import StoredCycle

_CHANGED = 0.05  # m/s; an RMS over all nodes would be flattered by the ocean that no DDM reached


@dataclass
class _Differences:
    count: int = 0
    squares: float = 0.0
    largest: float = 0.0

    def add(self, differences: np.ndarray, counted: np.ndarray) -> None:
        self.count += int(counted.sum())
        self.squares += float(np.square(differences[counted], dtype=float).sum())
        self.largest = max(self.largest, float(np.abs(differences[np.isfinite(differences)]).max(initial=0)))

    def metrics(self) -> dict[str, Any]:
        rms = math.sqrt(self.squares / self.count) if self.count else None
        return {"count": self.count, "rms": rms, "largest": self.largest}


@dataclass(frozen=True)
class CycleSpeeds:
    """One cycle's grids in m/s, (latitude, longitude)."""

    time: np.datetime64
    latitude: np.ndarray
    longitude: np.ndarray
    background: np.ndarray
    physics: np.ndarray
    emulator: np.ndarray


@dataclass
class AnalysisDifference:
    """Emulator less physics, gathered a cycle at a time. `worst` is the cycle with the largest difference."""

    worst: CycleSpeeds | None = None
    _grid: _Differences = field(default_factory=_Differences)
    _tracks: _Differences = field(default_factory=_Differences)
    _disputed: int = 0
    _assimilated: int = 0  # in the emulator's run
    _fell_back: int = 0

    def add(self, physics: StoredCycle, emulator: StoredCycle) -> None:
        """One cycle of the two runs, whose tracks have the same DDMs in the same rows."""
        first, second = (
            cycle.columns("qc", "analysis_speed", "operator", assimilated=False)
            for cycle in (physics, emulator)
        )
        used = (first["qc"] == 0) | (second["qc"] == 0)
        self._tracks.add((second["analysis_speed"] - first["analysis_speed"])[used], used[used])
        self._disputed += int(((first["qc"] == 0) != (second["qc"] == 0)).sum())
        served = second["operator"][second["qc"] == 0]
        self._assimilated += len(served)
        self._fell_back += int((served == BY_PHYSICS).sum())
        self._add_grids(physics.centre, physics.fields(), emulator.fields())

    def _add_grids(self, time: np.datetime64, physics: Fields, emulator: Fields) -> None:
        background, analysis = physics.winds["background"], physics.winds["analysis"]
        speeds = [np.hypot(*wind) for wind in (background, analysis, emulator.winds["analysis"])]
        before = self._grid.largest
        self._grid.add(speeds[2] - speeds[1], np.hypot(*(analysis - background)) > _CHANGED)
        if self.worst is None or self._grid.largest > before:
            self.worst = CycleSpeeds(time, physics.grid.latitudes, physics.grid.longitudes, *speeds)

    def metrics(self) -> dict[str, Any]:
        return {
            "specular_points": self._tracks.metrics(),
            "grid": self._grid.metrics() | {"increment_above": _CHANGED},
            "assimilated_by_one_only": self._disputed,
            "assimilated": self._assimilated,
            "fallback_share": self._fell_back / max(self._assimilated, 1),
        }
