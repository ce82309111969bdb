"""Continuing a folder of release 0.1, whose cycles do not say what they were made from.

Its manifest listed the inputs of the whole run by name, size and time of change. A file of the same name and
size is taken to be that input, since copying changes the time. From then on it is known by its content.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..assimilation.settings import Settings
from ..core.exceptions import InputError
from ..core.times import stamp
from ..formats.files.fingerprints import UNKNOWN
from ..formats.products.gridded import read_grid
from ..formats.products.stored_cycle import StoredCycle
from .configuration import files_by_setting
from .provenance import Provenance, grid_numbers, short_name

MANIFEST_KEY = "inputs_of_release_0_1"

_METHOD_VERSION = 1
_PRESETS = {"default": "joint", "paper": "paper"}


def released_inputs(manifest: Mapping[str, Any], provenance: Provenance) -> dict[str, str]:
    """By name, each input of 0.1's run: its fingerprint, or its size until a file is matched with it."""
    inputs = dict(manifest.get(MANIFEST_KEY, {}))
    if "fingerprints" not in manifest:
        inputs = {name: revision.split()[0] for name, revision in manifest.get("inputs", ())}
    for path in provenance.paths:
        fingerprint = provenance.fingerprints.of(path)
        if inputs.get(path.name) == fingerprint.partition(":")[0]:
            inputs[path.name] = fingerprint
    return inputs


def with_record(cycle: StoredCycle, inputs: Mapping[str, str], provenance: Provenance) -> StoredCycle:
    """The cycle with today's names for its settings, and the `made_from` that 0.1 would have written."""
    settings = _todays_settings(json.dumps(cycle.settings))
    own = cycle.period
    reach = own[0] - cycle.length, own[1] + cycle.length
    observations = {
        kind: [[name, inputs[name]] for name in map(short_name, sources) if name in inputs]
        for kind, sources in provenance.sources(own, reach).items()
    }

    def background(time: np.datetime64) -> dict[str, str]:
        paths = provenance.background_paths(time)
        same = all(
            path.name in inputs and provenance.fingerprints.of(path) in (inputs[path.name], UNKNOWN)
            for path in paths
        )
        fields = provenance.background_fields(time) if same else "another"
        # Only a Zarr store is known by its values alone, and 0.1 kept no trace of those.
        values = provenance.background_values(time) if fields == UNKNOWN else None
        return {"fields": fields, "values": values or "unknown"}

    made_from = {
        "method": {
            "version": _METHOD_VERSION,
            "operator": {"model_sha256": cycle.model_hash},
            "files": {
                key: inputs.get(path.name, UNKNOWN) for key, path in files_by_setting(settings).items()
            },
        },
        "grid": _grid(cycle, provenance),
        "reach": [stamp(time) for time in reach],
        "observations": {kind: sorted(named) for kind, named in observations.items() if named},
        "background": {stamp(cycle.centre): background(cycle.centre)},
    }
    return replace(cycle, settings=settings.model_dump(mode="json"), made_from=made_from)


def _grid(cycle: StoredCycle, provenance: Provenance) -> list[float]:
    """Without sound grids on disk there is nothing for the plan's to clash with."""
    try:
        return grid_numbers(read_grid(cycle.grids_path, cycle.grid_step))
    except InputError:
        return provenance.grid


@lru_cache(maxsize=4)
def _todays_settings(stored: str) -> Settings:
    values = json.loads(stored)
    return Settings(**values | {"preset": _PRESETS.get(values["preset"], values["preset"])})
