"""What a cycle is made from: the method, the grid, and the inputs that it and its tracks touch.

Each cycle's files hold this as `made_from`. A rerun works it out again for the same windows, and compares.
"""

import hashlib
import json
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ..assimilation.method import Method
from ..assimilation.presets import METHOD_VERSION
from ..assimilation.tracks import MAX_FOLLOWED
from ..core.times import stamp
from ..formats.files.fingerprints import UNKNOWN, Fingerprints, array_checksum
from ..formats.files.inputs import Source, paths_among, source_name
from ..formats.level1.names import COLUMNS, MAPS
from ..physics.grid import Grid
from .configuration import files_by_setting
from .operator_record import operator_attributes
from .plan import LEVEL1, Plan
from .results import CycleResult
from .windows import overlapping, waves_for

Interval = tuple[np.datetime64, np.datetime64]  # the end is left out
Named = list[list[str]]  # the name and the fingerprint of each input


class Provenance:
    """For one plan. It holds no data, so it goes to workers with the fingerprints that it has found."""

    def __init__(self, plan: Plan, method: Method, fingerprints: Fingerprints) -> None:
        self.plan, self.fingerprints = plan, fingerprints
        self.waves_wanted = waves_for(method.operator, plan.winds, plan.settings) is not None
        self._waves = plan.winds.waves if self.waves_wanted else None
        for series in filter(None, (plan.winds, self._waves)):
            series.logs_empty = False  # Each cycle records them, for the summary.
        self.method = method_record(method, fingerprints)
        self.grid = grid_numbers(plan.grid)
        self.paths = self._paths_in_reach()
        """The files that any cycle of the plan can touch."""
        self.given_names = {path.name for path in (*plan.paths, *self.paths)}
        fingerprints.read_ahead(self.paths)
        if plan.datasets:  # Now, so that the manifest can say which files they were opened from.
            self.observations(*[(plan.starts[0], plan.starts[-1] + plan.length)] * 2)

    def of(self, cycle: CycleResult) -> dict[str, Any]:
        """The record `made_from`, as JSON can hold it."""
        own = cycle.start, cycle.start + self.plan.length
        return {
            "method": self.method,
            "grid": self.grid,
            "reach": [stamp(time) for time in cycle.reach],
            "observations": self.observations(own, cycle.reach),
            "background": {
                stamp(time): {
                    "fields": UNKNOWN if self._has_empty_fields(time) else self.background_fields(time),
                    "values": self._with_waves(time, values),
                }
                for time, values in sorted(cycle.background_checksums.items())
            },
        }

    def observations(self, own: Interval, reach: Interval) -> dict[str, Named]:
        """By kind. Only DDMs are followed beyond the cycle's own times."""
        found = {
            kind: [[short_name(source), self._fingerprint(source, kind)] for source in sources]
            for kind, sources in self.sources(own, reach).items()
        }
        return {kind: sorted(inputs) for kind, inputs in found.items() if inputs}

    def _fingerprint(self, source: Source, kind: str) -> str:
        if kind != LEVEL1 or isinstance(source, Path):
            return self.fingerprints.of(source)
        maps = [name for name in MAPS if name in source.variables][:1]  # The other cubes are never read.
        return self.fingerprints.of(source, [*COLUMNS, *maps, *map(str, source.dims)])

    def _has_empty_fields(self, time: np.datetime64) -> bool:
        """Others then serve than those that the index names."""
        return any(series.empty_around(time) for series in (self.plan.winds, self._waves) if series)

    def sources(self, own: Interval, reach: Interval) -> dict[str, list[Source]]:
        return {
            kind: [sources[index] for index in overlapping(spans, *(reach if kind == LEVEL1 else own))]
            for kind, (sources, spans) in self.plan.observations.items()
        }

    def background_paths(self, time: np.datetime64) -> list[Path]:
        return list(dict.fromkeys(field.path for field in self._fields(time) if field.path))

    def background_fields(self, time: np.datetime64) -> str:
        """A digest of the files and fields behind the background; UNKNOWN if only its values can tell."""
        fields = self._fields(time)
        contents = [self.fingerprints.of(field.path) if field.path else UNKNOWN for field in fields]
        if UNKNOWN in contents:
            return UNKNOWN
        described = [[content, *map(str, field[1:])] for content, field in zip(contents, fields, strict=True)]
        return hashlib.sha256(json.dumps(sorted(described)).encode()).hexdigest()[:16]

    def background_values(self, time: np.datetime64) -> str | None:
        """A checksum of the background on the grid, which has to be read for it; None if there is none."""
        winds = self.plan.winds
        values = array_checksum(winds.on_grid(time, self.plan.grid)) if winds.covers(time) else None
        return self._with_waves(time, values)

    def _with_waves(self, time: np.datetime64, checksum: str | None) -> str | None:
        if checksum is None or self._waves is None or not self._waves.covers(time):
            return checksum
        return checksum + array_checksum(self._waves.on_grid(time, self.plan.grid))

    def _fields(self, time: np.datetime64) -> list[Any]:
        return self.plan.winds.fields_behind(time) + (self._waves.fields_behind(time) if self._waves else [])

    def _paths_in_reach(self) -> list[Path]:
        plan = self.plan
        margin = max(MAX_FOLLOWED, plan.by_slot().length)
        own = plan.starts[0], plan.starts[-1] + plan.length
        sources = self.sources(own, (own[0] - margin, own[1] + margin))
        slots = plan.by_slot()
        shifts = slots.length * np.arange(-(margin // slots.length), margin // slots.length + 1)
        centres = np.unique(slots.starts[:, np.newaxis] + shifts) + slots.length // 2
        centres = np.union1d(centres, plan.starts + plan.length // 2)
        winds = [path for time in centres for path in self.background_paths(time)]
        observed = [path for each in sources.values() for path in paths_among(each)]
        return list(dict.fromkeys([*observed, *winds, *files_by_setting(plan.settings).values()]))


def method_record(method: Method, fingerprints: Fingerprints) -> dict[str, Any]:
    """What tells methods apart, beside their settings. It does not depend on the inputs or the grid."""
    return {
        "version": METHOD_VERSION[method.settings.preset],
        "operator": operator_attributes(method.operator),
        "files": {key: fingerprints.of(path) for key, path in files_by_setting(method.settings).items()},
    }


def grid_numbers(grid: Grid) -> list[float]:
    return [round(float(value), 9) for value in astuple(grid)]


def short_name(source: Source) -> str:
    """An input's name, without the folder, which differs from disk to disk."""
    return Path(source_name(source)).name
