"""CYGNSS Level 2 wind speeds: the science record, the climate data record (CDR) and NOAA's product.

The science record is known by fds_sample_flags; the CDR by merra2_wind_speed, or by its name or title; and
NOAA's by sample_flags alone. A retrieval is dropped for bit 0, for any bit whose name starts with "fatal",
and if it is missing or negative. Where a CDR file does not name its bits, 0, 4 to 9 and 11 to 13 are fatal.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ..core.exceptions import InputError
from ..core.tables import Table
from .files.containers import as_dataset, groups_of, inherited_attributes, reading_netcdf, unreadable
from .files.inputs import PathLike, Source, Sources, expand_sources, paths_among, source_name, values_of
from .files.packing import unpack
from .files.problems import ForgivingArchive, scan_each
from .files.simulated import says_simulated
from .files.time_units import decode_times, is_time_units
from .level1.flags import flag_masks, is_rejected
from .scatterometer.archive import cell_keys, first_sightings

Level2Source = PathLike | xr.Dataset

SCIENCE, CDR, NOAA = "CYGNSS Level 2", "CYGNSS CDR", "NOAA CYGNSS"

_CORE = ("sample_time", "lat", "lon", "wind_speed")
# Where a file does not name its flags. Bit 0 is the provider's overall verdict in every product.
_USUAL_FATAL_BITS = {SCIENCE: (0,), CDR: (0, 4, 5, 6, 7, 8, 9, 11, 12, 13), NOAA: (0,)}
_USUAL_INTERVALS = {SCIENCE: 1.0, CDR: 1.0, NOAA: 4.0}  # s; the specular point covers 25 km in four
_TRACK_GAP = 10.0  # s
_FARTHEST_STEP = 2.0  # degrees of latitude; a specular point covers a third of that in such a gap
_STRAY_SHARE = 0.01  # of the steps along tracks, which may be wrong in a sound file
# Fill values are not always declared.
_FILL = -9999
_FASTEST_WIND = 150.0  # m/s


@dataclass(frozen=True)
class Retrievals(Table):
    """Usable wind speeds in order of time."""

    time: np.ndarray  # datetime64[ns], UTC
    latitude: np.ndarray  # degrees north
    longitude: np.ndarray  # degrees east in [0, 360)
    speed: np.ndarray  # m/s
    spacecraft: np.ndarray  # int16; 0 where the file does not say
    transmitter: np.ndarray  # int16: the PRN, or else the GPS vehicle number; 0 where the file does not say


@dataclass(frozen=True)
class Level2:
    product: str  # SCIENCE, CDR or NOAA
    retrievals: Retrievals
    samples: int  # in the file, usable or not
    interval: float  # s between the retrievals of a track
    simulated: bool


class Level2Archive(ForgivingArchive):
    """Level 2 sources of any mix of products. It holds the files of the latest window, and pickles without.

    With `skip_bad`, sources that cannot be used are listed in `problems` as long as one can.
    """

    def __init__(self, inputs: Sources, *, skip_bad: bool = False) -> None:
        headers, refusals = scan_each(
            expand_sources(inputs, "Level 2"), lambda source: (source, *scan_level2(source)), skip_bad
        )
        super().__init__(refusals, skip_bad)
        self.sources: list[Source] = [source for source, _, _ in headers]
        self.paths = paths_among(self.sources)
        self.products: list[str] = [product for _, product, _ in headers]
        """The product of each source."""
        self.spans = np.array([span for _, _, span in headers])
        """The first and last time of each source, (sources, 2); NaT for one without any."""
        self._held: dict[int, Level2] = {}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_held": {}}

    def require_one_product(self) -> None:
        """Raise if the sources are of several products, which would count the same DDMs twice."""
        for source, product in zip(self.sources, self.products, strict=True):
            if product != self.products[0]:
                raise InputError(
                    f"{source_name(self.sources[0])} is {self.products[0]} and {source_name(source)} is "
                    f"{product}, which come from the same DDMs; assimilate one product at a time"
                )

    def read(self, start: np.datetime64, end: np.datetime64) -> list[Level2]:
        """Each source's retrievals with start <= time < end. Within a product, each comes once.

        Of two versions of a day the newer has the later name, so later sources come first and win.
        """
        wanted = np.flatnonzero((self.spans[:, 0] < end) & (self.spans[:, 1] >= start)).tolist()
        self._held = {index: self._held[index] for index in wanted if index in self._held}
        parts = []
        seen: dict[str, list[np.ndarray]] = {product: [] for product in self.products}
        for index in reversed(wanted):
            try:
                file = self._held[index] = self._held.get(index) or read_level2(self.sources[index])
            except InputError as error:
                self._note(error, start, end)
                continue
            found = file.retrievals[slice(*np.searchsorted(file.retrievals.time, np.array([start, end])))]
            keys, earlier = cell_keys(found.time, found.latitude, found.longitude), seen[self.products[index]]
            parts.append(replace(file, retrievals=found[first_sightings(keys, earlier)]))
            earlier.append(keys)
        return parts


def is_level2(file: netCDF4.Dataset | xr.Dataset) -> bool:
    """Whether an open file is laid out as one of the three products."""
    return all(name in file.variables for name in _CORE)


def read_level2(source: Level2Source) -> Level2:
    """The retrievals without a fatal flag, a missing value or a negative speed."""
    with _opened(source) as (file, label):
        product = _product(file, source)
        time = _times(file, label)
        latitude, longitude, speed = (_numbers(file, name, label) for name in _CORE[1:])
        _require_unpacked(latitude, speed, label)
        spacecraft = _identifiers(file, label, "spacecraft_num")
        transmitter = _identifiers(file, label, "prn_code", "sv_num")
        placed = ~np.isnat(time) & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
        usable = placed & (speed >= 0) & (speed < _FASTEST_WIND) & ~_fatal(file, product, label)
        simulated = says_simulated(file.attrs)
    everything = Retrievals(time, latitude, longitude % 360, speed, spacecraft, transmitter)
    seconds, degrees = _track_steps(everything[placed])
    if (np.diff(time[placed]) < -np.timedelta64(1, "h")).any():
        _require_unmixed_days(seconds, degrees, label)
    rows = np.flatnonzero(usable)
    interval = _interval(seconds) or _USUAL_INTERVALS[product]
    return Level2(
        product, everything[rows[np.argsort(time[rows], kind="stable")]], len(time), interval, simulated
    )


def scan_level2(source: Level2Source) -> tuple[str, np.ndarray]:
    """A file's product, and its first and last time (NaT if it has none). Only the times are read."""
    with _opened(source) as (file, label):
        product = _product(file, source)
        _flag_variable(file, product, label)
        return product, _span(_times(file, label))


def describe_level2(source: Level2Source) -> dict[str, Any]:
    """What `inspect` shows, as plain values."""
    level2 = read_level2(source)
    found = level2.retrievals
    described = {
        "product": level2.product,
        "simulated": level2.simulated,
        "samples": level2.samples,
        "usable": len(found),
        "interval_seconds": level2.interval,
    }
    if not len(found):
        return described
    start, end = np.datetime_as_string(_span(found.time), "s").tolist()
    return described | {
        "start": start,
        "end": end,
        "spacecraft": np.unique(found.spacecraft[found.spacecraft > 0]).tolist(),
        "latitude": [round(float(edge), 2) for edge in (found.latitude.min(), found.latitude.max())],
        "mean_speed": round(float(found.speed.mean()), 2),
    }


@contextmanager
def _opened(source: Level2Source) -> Iterator[tuple[xr.Dataset, str]]:
    """The source, read lazily and not yet decoded, and its name for messages."""
    if isinstance(source, xr.Dataset):
        label = source.encoding.get("source", "the Level 2 Dataset")
        try:
            yield _checked(source, label), label
        except (OSError, RuntimeError) as error:  # It may be backed by a file.
            raise unreadable(label, error, on_disk=False) from None
        return
    with reading_netcdf(source) as file:
        found = [group for group in groups_of(file) if is_level2(group)] or [file]
        if len(found) > 1:
            raise InputError(
                f"{source} has winds in the groups {', '.join(group.path for group in found)}; "
                "open each with xarray.open_dataset(path, group=...) and give the Datasets"
            )
        dataset = as_dataset(found[0], decode_cf=False).assign_attrs(inherited_attributes(found[0]))
        yield _checked(dataset, str(source)), str(source)


def _checked(file: xr.Dataset, label: str) -> xr.Dataset:
    if not is_level2(file):
        missing = ", ".join(name for name in _CORE if name not in file.variables)
        raise InputError(
            f"{label} has no {missing}, so it is not a CYGNSS Level 2 wind file; check the inputs"
        )
    return file


def _product(file: xr.Dataset, source: Level2Source) -> str:
    name = Path(source_name(source)).name
    words = f"{name} {file.attrs.get('title', '')} {file.attrs.get('ShortName', '')}".lower()
    if "fds_sample_flags" not in file.variables:
        retrieved_by_the_mission = any(str(key).startswith(("fds_", "yslf_")) for key in file.variables)
        if not retrieved_by_the_mission and "wind-mss" not in words:
            return NOAA
    return (
        CDR
        if "merra2_wind_speed" in file.variables or re.search("cdr|climate data record", words)
        else SCIENCE
    )


def _flag_variable(file: xr.Dataset, product: str, label: str) -> str:
    name = "sample_flags" if product == NOAA else "fds_sample_flags"
    if name not in file.variables:
        raise InputError(
            f"{label} has no {name}, so bad retrievals cannot be told; download it again with its flags"
        )
    return name


def _fatal(file: xr.Dataset, product: str, label: str) -> np.ndarray:
    name = _flag_variable(file, product, label)
    named = flag_masks(file[name].attrs, ())
    masks = [mask for meaning, mask in named.items() if meaning.lower().startswith("fatal")]
    bits = np.bitwise_or.reduce([1, *(masks or (1 << bit for bit in _USUAL_FATAL_BITS[product]))])
    return is_rejected(_numbers(file, name, label), int(bits))


def _per_sample(file: xr.Dataset, name: str, label: str, kinds: str) -> np.ndarray:
    """Stored values in the order of the wind speeds. A selection may have left one value for them all."""
    variable, sizes = file.variables[name].to_base_variable(), file.variables["wind_speed"].sizes
    spread = name not in ("lat", "lon") or len(variable.dims) == len(sizes)
    if not (set(variable.dims) <= set(sizes) and spread) or variable.dtype.kind not in kinds:
        raise InputError(f"{label}: {name} is not one number per sample; give the file as it was published")
    return xr.Variable(variable.dims, values_of(variable)).set_dims(dict(sizes)).values.ravel()


def _numbers(file: xr.Dataset, name: str, label: str) -> np.ndarray:
    """Unpacked, with NaN for fill."""
    return unpack(_per_sample(file, name, label, "fiub"), file.variables[name].attrs, fills=[_FILL])


def _require_unpacked(latitude: np.ndarray, speed: np.ndarray, label: str) -> None:
    """Dropping only the impossible values would leave the small counts to pass for degrees or m/s."""
    for name, values, limit in (("lat", latitude, 90), ("wind_speed", speed, _FASTEST_WIND)):
        known = values[np.isfinite(values)]
        if 2 * (np.abs(known) > limit).sum() > len(known) and (known == np.rint(known)).all():
            raise InputError(
                f"{label}: the values of {name} look packed, but it has no scale_factor or add_offset; "
                "download it again with its attributes"
            )


def _identifiers(file: xr.Dataset, label: str, *names: str) -> np.ndarray:
    """From the first of the variables that the file has for each sample."""
    speed = file.variables["wind_speed"]
    for name in names:
        if name in file.variables and set(file.variables[name].dims) <= set(speed.dims):
            values = _numbers(file, name, label)
            return np.where((values > 0) & (values < 1000), values, 0).astype(np.int16)
    return np.zeros(speed.size, np.int16)


def _times(file: xr.Dataset, label: str) -> np.ndarray:
    variable = file.variables["sample_time"]
    if variable.dtype.kind == "M":
        return _per_sample(file, "sample_time", label, "M").astype("datetime64[ns]")
    if variable.dtype.kind == "m":  # xarray takes plain "seconds" for a duration.
        units, counts = "seconds", _per_sample(file, "sample_time", label, "m") / np.timedelta64(1, "s")
    else:
        units, counts = str(variable.attrs.get("units", "seconds")), _numbers(file, "sample_time", label)
    start = file.attrs.get("time_coverage_start", "")
    complete = units if is_time_units(units) else f"{units.partition(' since ')[0]} since {start}"
    try:
        return decode_times(counts, complete, str(variable.attrs.get("calendar", "")))
    except ValueError:
        raise InputError(
            f"{label}: sample_time in {units!r} has no known start; download it again with its attributes"
        ) from None


def _span(time: np.ndarray) -> np.ndarray:
    known = time[~np.isnat(time)]
    return np.array([known.min(), known.max()] if len(known) else ["NaT", "NaT"], "datetime64[ns]")


def _track_steps(samples: Retrievals) -> tuple[np.ndarray, np.ndarray]:
    """The seconds and the degrees of latitude between successive samples of a spacecraft and transmitter."""
    pair = 1000 * samples.spacecraft.astype(np.int64) + samples.transmitter
    order = np.lexsort((samples.time, pair))
    order = order[(samples.spacecraft[order] > 0) & (samples.transmitter[order] > 0)]
    same = np.diff(pair[order]) == 0
    return np.diff(samples.time[order])[same] / np.timedelta64(1, "s"), np.diff(samples.latitude[order])[same]


def _interval(steps: np.ndarray) -> float | None:
    """Measured, since the sampling has changed over the mission; None if tracks cannot be told apart."""
    steps = steps[(steps > 0.1) & (steps <= _TRACK_GAP)]
    return round(float(np.median(steps)), 1) if len(steps) else None


def _require_unmixed_days(seconds: np.ndarray, degrees: np.ndarray, label: str) -> None:
    """Each day counts time from its own start, and joining the counts puts all days on the first."""
    near = seconds <= _TRACK_GAP
    if (np.abs(degrees[near]) > _FARTHEST_STEP).sum() > max(_STRAY_SHARE * near.sum(), 10):
        raise InputError(
            f"{label} has tracks in two places at once, as when days are joined without decoding their "
            "times (by ncrcat, or xarray with decode_times=False); give the daily files"
        )
