"""How far the analyses with the two operators lie apart, in wind speed."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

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

    def add_grids(self, physics: xr.Dataset, emulator: xr.Dataset) -> None:
        """From the two analyses of one cycle."""
        physics, emulator = physics.isel(time=0), emulator.isel(time=0)
        u, v, du, dv = (physics[name].values for name in ("u10", "v10", "u10_increment", "v10_increment"))
        speeds = np.hypot(u - du, v - dv), np.hypot(u, v), np.hypot(emulator.u10.values, emulator.v10.values)
        before = self._grid.largest
        self._grid.add(speeds[2] - speeds[1], np.hypot(du, dv) > _CHANGED)
        if self.worst is None or self._grid.largest > before:
            self.worst = CycleSpeeds(
                physics.time.values, physics.latitude.values, physics.longitude.values, *speeds
            )

    def add_tracks(self, physics: xr.Dataset, emulator: xr.Dataset) -> None:
        """From the two runs' rows for the same DDMs."""
        first, second = physics.qc.values == 0, emulator.qc.values == 0
        used = first | second
        self._tracks.add((emulator.analysis_speed.values - physics.analysis_speed.values)[used], used[used])
        self._disputed += int((first != second).sum())

    def metrics(self) -> dict[str, Any]:
        return {
            "specular_points": self._tracks.metrics(),
            "grid": self._grid.metrics() | {"increment_above": _CHANGED},
            "assimilated_by_one_only": self._disputed,
        }
