"""Scanning a set of inputs for fields, and saying why if they are not there."""

import logging
from collections.abc import Sequence
from pathlib import Path

from ...core.exceptions import InputError
from ..files.containers import unpacked
from ..files.inputs import Source, is_dead_link, source_name
from ..files.open_files import FINGERPRINT
from .arrays import ArrayScanner
from .quantities import DIRECTION, SPEED, U10, V10, Quantity
from .records import Origin, Scan
from .stores import dataset_store, open_stores

_NAMES_SHOWN = 12

logger = logging.getLogger(__name__)


def without_dead_links(inputs: Sequence[Source]) -> list[Source]:
    """They are reported. If there is nothing else they stay, and their reader refuses them."""
    dead = [source for source in inputs if isinstance(source, Path) and is_dead_link(source)]
    if len(dead) == len(inputs):
        return list(inputs)
    for path in dead:
        logger.warning("%s is a link to %s, which does not exist, and is left out", path, path.readlink())
    return [source for source in inputs if not (isinstance(source, Path) and source in dead)]


def scan_inputs(inputs: Sequence[Source], quantities: Sequence[Quantity]) -> Scan:
    """Index the wanted fields from headers and coordinates. Files that hold none of them are passed over.

    Inputs that lack the components of the 10 m wind are indexed for its speed and direction instead.
    """
    scan = _scan(inputs, quantities)
    if tuple(quantities) != (U10, V10) or not scan.missing:
        return scan
    try:
        polar = _scan(inputs, (SPEED, DIRECTION))
    except InputError as error:
        polar = Scan((SPEED, DIRECTION), remarks=[str(error)])
    if not polar.missing or (not (scan.series or scan.remarks) and (polar.series or polar.remarks)):
        return polar
    return scan


def _scan(inputs: Sequence[Source], quantities: Sequence[Quantity]) -> Scan:
    scan = Scan(tuple(quantities))
    arrays, gribs = ArrayScanner(scan), None
    datasets = [source for source in inputs if not isinstance(source, Path)]
    for path in (source for source in inputs if isinstance(source, Path)):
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

                    gribs = gribs or GribScanner(scan)
                    gribs.add(member.path, origin)
                else:
                    with open_stores(member) as stores:
                        for store in stores.values():
                            arrays.add(store, origin)
    for number, dataset in enumerate(datasets, 1):
        scan.kinds.add("xarray")
        several = len(datasets) > 1 and FINGERPRINT not in dataset.encoding
        label = f"xarray Dataset {number}" if several else label_of([dataset])
        arrays.add(dataset_store(dataset, label), dataset)
    return scan


def label_of(inputs: Sequence[Source]) -> str:
    """The inputs as the subject of a message."""
    is_file = isinstance(inputs[0], Path) or FINGERPRINT in inputs[0].encoding
    first = source_name(inputs[0]) if is_file else "the xarray Dataset"
    more, noun = len(inputs) - 1, "file" if isinstance(inputs[-1], Path) else "input"
    return f"{first} (with {more} more {noun}{'s' * (more > 1)})" if more else first


def require_all(scan: Scan, label: str) -> None:
    """Raise, with the likeliest reason, unless every quantity was found."""
    if not scan.missing:
        return
    if scan.remarks:
        raise InputError(scan.remarks[0])
    found = {series.quantity: series.variable for series in scan.series}
    names = list(scan.names)
    held = ", ".join(names[:_NAMES_SHOWN] + ["..."] * (len(names) > _NAMES_SHOWN)) or "no fields"
    first = scan.missing[0]
    held += f"; {scan.elsewhere[first.name]}" if first.name in scan.elsewhere else ""
    present = [quantity for quantity in scan.quantities if quantity.component and quantity.name in found]
    if first.variable:
        raise InputError(f"{label} has no variable {first.variable!r} (it holds {held}); check the name")
    if first in (SPEED, DIRECTION):
        raise InputError(
            f"{label} has no 10 m winds, only the {present[-1].meaning} ({found[present[-1].name]}); "
            f"give the {first.meaning} as well, or the u and v components"
        )
    if first.component and len(present) % 2:
        raise InputError(
            f"{label} has the {present[-1].meaning} ({found[present[-1].name]}) but no {first.component} "
            f"component; give the file with the {first.meaning} as well"
        )
    if first in (U10, V10):
        raise InputError(
            f"{label} has no 10 m winds (it holds {held}); download the 10 m u and v components, "
            "or name them with --u-var and --v-var"
        )
    raise InputError(f"{label} has no {first.meaning} (it holds {held}); download it as well")
