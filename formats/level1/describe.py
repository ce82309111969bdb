"""What a Level 1 file is and what it covers."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..files.inputs import PathLike
from .archive import Level1Archive
from .flags import count_flags

if TYPE_CHECKING:
    import xarray as xr

_STRIDE = np.timedelta64(1, "h")


def describe_level1(path: "PathLike | xr.Dataset") -> dict[str, Any]:
    """JSON-ready facts about one file or Dataset; InputError if it cannot be assimilated.

    `records` leaves out idle channels. Of those, `unflagged` have no flag set, `good` are not of poor
    quality, and `flags` counts each flag by name. `bounds` holds the specular points, in degrees, and is
    None without any; its west exceeds its east across the dateline.
    """
    with Level1Archive.open(path) as archive:
        granule = archive.granules[0]
        latitude, longitude, flagged, poor, flags = _positions_and_flags(archive)
    located = np.isfinite(latitude + longitude)
    return {
        "version": granule.version,
        "spacecraft": list(granule.all_spacecraft) if granule.all_spacecraft[1:] else granule.spacecraft,
        "start": str(granule.first.astype("datetime64[ms]")),
        "end": str(granule.last.astype("datetime64[ms]")),
        "rate_hz": round(1 / granule.interval),
        "samples": granule.shape[0],
        "channels": granule.shape[1],
        "records": len(flagged),
        "unflagged": int((~flagged).sum()),
        "good": int((~poor).sum()),
        "flags": count_flags(flags),
        "bounds": _bounds(latitude[located], longitude[located]) if located.any() else None,
        "simulated": granule.simulated,
        "assumptions": list(granule.assumptions),
    }


def _positions_and_flags(archive: Level1Archive) -> list[np.ndarray]:
    parts = []
    for start in np.arange(archive.start, archive.end + _STRIDE, _STRIDE):
        records = archive.read(start, start + _STRIDE)
        parts.append(
            (records.latitude, records.longitude, records.flagged, records.poor_quality, records.flags)
        )
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _bounds(latitude: np.ndarray, longitude: np.ndarray) -> dict[str, float]:
    """The narrowest box: it leaves out the widest gap in longitude."""
    ordered = np.sort((longitude + 180) % 360 - 180)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    after = int(gaps.argmax()) if gaps.max() > 1 else 0
    edges = {
        "south": latitude.min(),
        "north": latitude.max(),
        "west": ordered[after],
        "east": ordered[after - 1],
    }
    return {name: round(float(value), 3) for name, value in edges.items()}
