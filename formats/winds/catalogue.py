"""Scanning a set of inputs, and choosing the fields that stand for each time."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from ...core.exceptions import InputError
from ...core.times import stamp
from ..files.containers import unpacked
from .arrays import DATASET_LABEL, ArrayScanner
from .quantities import Quantity
from .records import Origin, Record, Scan
from .stores import dataset_store, open_store

Copies = tuple[Record, ...]  # of one field, with final data before preliminary
Moment = tuple[Copies, ...]  # one for each quantity

_NAMES_SHOWN = 12


def scan_inputs(inputs: Sequence[Path] | xr.Dataset, quantities: Sequence[Quantity]) -> Scan:
    """Index the wanted fields from headers and coordinates. Files that hold none of them are passed over."""
    scan = Scan()
    arrays, gribs = ArrayScanner(quantities, scan), None
    if isinstance(inputs, xr.Dataset):
        arrays.add(dataset_store(inputs, DATASET_LABEL), inputs)
        return scan
    for path in inputs:
        with unpacked(path) as members:
            for part, member in enumerate(members):
                origin = Origin(path.absolute(), part, member.label)
                scan.kinds.add(member.kind)
                if member.kind == "bufr":
                    scan.remarks.append(
                        f"{member.label} holds BUFR observations; give a model's gridded winds"
                    )
                elif member.kind == "grib":
                    from .grib import GribScanner  # ecCodes takes a third of a second to load.

                    gribs = gribs or GribScanner(quantities, scan)
                    gribs.add(member.path, origin)
                else:
                    with open_store(member) as store:
                        arrays.add(store, origin)
    return scan


def label_of(inputs: Sequence[Path] | xr.Dataset) -> str:
    """The inputs as the subject of a message."""
    if isinstance(inputs, xr.Dataset):
        return DATASET_LABEL
    more = len(inputs) - 1
    return f"{inputs[0]} (with {more} more file{'s' * (more > 1)})" if more else str(inputs[0])


def require_all(scan: Scan, quantities: Sequence[Quantity], label: str) -> None:
    """Raise, with the likeliest reason, unless every quantity was found."""
    found = {record.quantity: record.variable for record in scan.records}
    missing = [quantity for quantity in quantities if quantity.name not in found]
    if not missing:
        return
    if scan.remarks:
        raise InputError(scan.remarks[0])
    names = list(scan.names)
    held = ", ".join(names[:_NAMES_SHOWN] + ["..."] * (len(names) > _NAMES_SHOWN)) or "no fields"
    first = missing[0]
    present = [quantity for quantity in quantities if quantity.component and quantity.name in found]
    if first.variable:
        raise InputError(f"{label} has no variable {first.variable!r} (it holds {held}); check the name")
    if first.component and len(present) % 2:
        raise InputError(
            f"{label} has the {present[-1].meaning} ({found[present[-1].name]}) but no {first.component} "
            f"component; give the file with the {first.meaning} as well"
        )
    if first.name in ("u10", "v10"):
        raise InputError(
            f"{label} has no 10 m winds (it holds {held}); download the 10 m u and v components, "
            "or name them with --u-var and --v-var"
        )
    raise InputError(f"{label} has no {first.meaning} (it holds {held}); download it as well")


def vector_pairs(quantities: Sequence[Quantity]) -> list[tuple[int, int]]:
    """The positions of each u and its v."""
    us, vs = ([i for i, quantity in enumerate(quantities) if quantity.component == c] for c in "uv")
    return list(zip(us, vs, strict=False))


def choose_moments(
    records: Sequence[Record], quantities: Sequence[Quantity], label: str
) -> dict[int, Moment]:
    """For each time that has every quantity, in order, the fields of the shortest forecast."""
    by_time = defaultdict(list)
    for record in records:
        by_time[record.time].append(record)
    groups = [[quantity.name] for quantity in quantities]
    for u, v in vector_pairs(quantities):
        groups[u] = groups[v] = [quantities[u].name, quantities[v].name]
    moments = {}
    for time in sorted(by_time):
        moment = tuple(
            _copies(_best_run(by_time[time], group), quantity)
            for quantity, group in zip(quantities, groups, strict=True)
        )
        if all(moment):
            moments[time] = moment
    if not moments:
        names = " and ".join(quantity.variable or quantity.name for quantity in quantities)
        raise InputError(f"{label} never has {names} for the same time and forecast; give matching files")
    _require_one_product([moment[0][0] for moment in moments.values()])
    return moments


def _require_one_product(records: list[Record]) -> None:
    """A model may change its resolution. One that changes back is two products shuffled together."""
    spells = records[:1]
    for record in records[1:]:
        if not record.footprint.is_as_fine_as(spells[-1].footprint):
            if any(record.footprint.is_as_fine_as(earlier.footprint) for earlier in spells):
                raise InputError(
                    f"{spells[-1].label} falls among the times of {record.label}, at another resolution; "
                    "give the files of one model and one domain"
                )
            spells.append(record)


def _best_run(records: list[Record], names: list[str]) -> list[Record]:
    """The records of one forecast that has all of `names`, so that u and v are never from different ones."""
    runs = defaultdict(list)
    for record in records:
        if record.quantity in names:
            runs[record.member, record.lead].append(record)
    whole = sorted(run for run, found in runs.items() if len({r.quantity for r in found}) == len(set(names)))
    if not whole:
        return []
    if whole[0][0] != 0 and whole[0][0] != whole[-1][0]:
        first = runs[whole[0]][0]
        raise InputError(
            f"{first.label} is one of several ensemble members at {stamp(first.time)}, with no control; "
            "give one member"
        )
    return runs[whole[0]]


def _copies(run: list[Record], quantity: Quantity) -> Copies:
    copies = sorted((r for r in run if r.quantity == quantity.name), key=lambda r: (r.release, r.label))
    for other in copies[1:]:
        if not other.footprint.matches(copies[0].footprint):
            raise InputError(
                f"{copies[0].label} and {other.label} both give {stamp(other.time)}, on different grids; "
                "give the files of one model and one domain"
            )
    return tuple(copies)
