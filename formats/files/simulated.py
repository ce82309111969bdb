"""The one rule for whether data are simulated, so that no result from them passes for a measurement."""

from collections.abc import Iterable, Mapping
from typing import Any

from .containers import reading_member, unpacked
from .inputs import Source, is_dataset


def says_simulated(attributes: Mapping[Any, Any]) -> bool:
    """Whether global attributes do: by the word in the title, or by a format of our simulator."""
    title = str(attributes.get("title", attributes.get("NC_GLOBAL.title", "")))
    return "simulated" in title.lower() or str(attributes.get("ddmvar_format", "")).startswith("simulated_")


def any_simulated(sources: Iterable[Source]) -> bool:
    """Whether any of these files or Datasets says that it is simulated."""
    return any(says_simulated(source.attrs) if is_dataset(source) else _in_file(source) for source in sources)


def _in_file(path: Any) -> bool:
    with unpacked(path) as members:
        for member in members:
            if member.kind == "netcdf":
                with reading_member(member) as file:
                    if says_simulated(file.__dict__):
                        return True
    return False
