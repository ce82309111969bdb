"""Keeping the results of different methods out of one folder."""

import reprlib
from collections.abc import Collection, Mapping
from typing import Any

from ..assimilation.settings import Settings
from ..formats.files.fingerprints import UNKNOWN
from ..formats.products.stored_cycle import StoredCycle
from .feeds.kinds import KINDS

# These choose which cycles are made and what is written or checked. They change no wind.
_NOT_THE_METHOD = frozenset(
    {"format_version", "start", "end", "grids", "stated_errors", "audit_share", "device"}
)
_OTHER = {
    "model_sha256": "another emulator model",
    "own_operator_sha256": "an operator of that name with other weights, code or results",
}


def method_difference(cycle: StoredCycle, now: Mapping[str, Any], settings: Settings) -> str | None:
    """How a cycle's method differs from the `method_record` `now`, in words that can follow "made with"."""
    assert cycle.made_from is not None, "a cycle of release 0.1 has been given its record"
    before = cycle.made_from["method"]
    kinds = cycle.made_from["observations"]
    old = _shaping(cycle.settings, before["files"], kinds)
    new = _shaping(settings.model_dump(mode="json"), now["files"], kinds)
    if old["preset"] != new["preset"]:
        return f"another method (continue it with --preset {old['preset']})"
    if before["version"] != now["version"]:
        return (
            f"version {before['version']} of the {old['preset']} method, where this ddmvar has version "
            f"{now['version']}"
        )
    # A setting that is newer than the cycle is absent from it; the method's version answers for those.
    for key, value in old.items():
        if key in before["files"] and key in now["files"]:
            if value != new[key] or value == UNKNOWN:
                return f"other settings (the file given as {key} has other content)"
        elif value != new.get(key, "as given"):
            was = _flattened(cycle.settings)[key]
            wanted = _flattened(settings.model_dump(mode="json")).get(key, "as given")
            return f"other settings ({key} was {_shown(was)}, not {_shown(wanted)})"
    for key, value in before["operator"].items():
        if value != now["operator"].get(key):
            return _OTHER.get(key) or "another " + key.removesuffix("_sha256").replace("_", " ")
    return None


def _shaping(settings: Mapping[str, Any], files: Mapping[str, str], kinds: Collection[str]) -> dict[str, Any]:
    """The settings that shape a cycle with those kinds of observation, with files known by their content."""
    ignored = _NOT_THE_METHOD | (KINDS.keys() - set(kinds))
    return _flattened({key: value for key, value in settings.items() if key not in ignored}) | dict(files)


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


def _shown(value: object) -> str:
    return repr(value) if isinstance(value, str) else reprlib.repr(value)
