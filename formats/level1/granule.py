"""What one Level 1 source is, from its header and timestamps, and whether it can be used."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from ...core.exceptions import InputError
from ...physics.constants import DELAY_RESOLUTION, DELAYS, DOPPLER_RESOLUTION, DOPPLERS
from ..files.containers import NETCDF_LOCK, damaged
from .timestamps import GPS_TIME, UTC_TIME, read_times, sampling_interval
from .variables import DatasetVariables, FileVariables, Variables

if TYPE_CHECKING:
    import xarray as xr

MAX_SAMPLES = 20_000_000  # 115 days at 2 Hz
MAX_CHANNELS = 64
SPACECRAFT_IDS = (247, 249, 43, 44, 47, 54, 55, 73)
MAPS = ("power_analog", "brcs")
NOISE_FLOOR = ("ddm_noise_floor", "inst_gain")
CORRECTED_FLOOR = "ddm_noise_floor_corrected"
FLOOR_CORRECTION = "noise_correction"  # the corrected floor over the measured one
_PEDESTAL = frozenset({CORRECTED_FLOOR, FLOOR_CORRECTION})
STATIC_EIRP = ("gps_tx_power_db_w", "gps_ant_gain_db_i")
BIN_SIZES = {"delay_resolution": DELAY_RESOLUTION, "dopp_resolution": DOPPLER_RESOLUTION}
_END_TO_END_SIMULATOR = 99


def vector_names(name: str) -> tuple[str, ...]:
    return tuple(f"{name}_{axis}" for axis in "xyz")


def geodetic_names(prefix: str) -> tuple[str, ...]:
    return tuple(f"{prefix}_{part}" for part in ("lat", "lon", "alt"))


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Lock other threads out of netCDF, and turn the failures of reading damaged bytes into one line."""
    try:
        with NETCDF_LOCK:
            yield
    except InputError:
        raise
    except (OSError, RuntimeError, IndexError, ValueError, TypeError) as error:
        raise damaged(name, error) from None


@dataclass(frozen=True)
class Granule:
    """One source. It holds no open file, so it can be sent to another process."""

    name: str
    origin: "Path | xr.Dataset"
    version: str | None  # of the Level 1 algorithm, like "3.1"
    spacecraft: int
    first: np.datetime64
    last: np.datetime64
    interval: float  # seconds between samples
    shape: tuple[int, int]  # samples, channels
    variable_count: int
    simulated: bool
    assumptions: tuple[str, ...]  # what the file leaves unsaid and could change the wind

    @classmethod
    def scan(cls, origin: "Path | xr.Dataset", geometry_only: bool = False) -> Self:
        """Read the header and the timestamps; InputError says why a source cannot be used."""
        name = str(origin if isinstance(origin, Path) else origin.encoding.get("source", "xarray.Dataset"))
        with reading(name), closing(_open(name, origin)) as variables:
            version = _version(variables)
            _check_names(variables, version, geometry_only)
            _check_layout(variables, geometry_only)
            times = read_times(variables)
            times = times[~np.isnat(times)]
            if not len(times):
                raise InputError(f"{name} holds no sample with a valid time; leave it out")
            return cls(
                name,
                origin.absolute() if isinstance(origin, Path) else origin,  # A worker starts elsewhere.
                version,
                _spacecraft(variables),
                times.min(),
                times.max(),
                sampling_interval(times),
                variables.shape,
                len(variables.names),
                _is_simulated(variables),
                tuple(_assumptions(variables, version, geometry_only)),
            )

    def open(self) -> Variables:
        return _open(self.name, self.origin)


def _open(name: str, origin: "Path | xr.Dataset") -> Variables:
    return FileVariables(origin) if isinstance(origin, Path) else DatasetVariables(name, origin)


def _version(variables: Variables) -> str | None:
    """`l1_data_version` is no guide: it says 3.2 in a version 3.1 file."""
    for key in ("l1_algorithm_version", "version_id"):
        if found := re.search(r"(\d)\.(\d)", str(variables.attributes.get(key, ""))):
            return found[0]
    found = re.search(r"\.a(\d)(\d)\.d\d\d", Path(variables.label).name)
    return f"{found[1]}.{found[2]}" if found else None


def _needs(version: str | None, geometry_only: bool) -> Iterator[list[tuple[str, ...]]]:
    """For each quantity, the sets of variables that give it; the first set is the usual one."""
    yield [(UTC_TIME,), GPS_TIME]
    yield [vector_names("sc_pos"), geodetic_names("sc")]
    yield [(*vector_names("sc_vel"), *vector_names("tx_pos"), *vector_names("tx_vel"))]
    yield [("prn_code", "sp_rx_gain", "fresnel_coeff")]
    yield [("brcs_ddm_sp_bin_delay_row", "brcs_ddm_sp_bin_dopp_col")]
    # From version 3.0 the EIRP is measured, and the two tabulated factors no longer give it.
    yield [("gps_eirp",), STATIC_EIRP] if version and version < "3" else [("gps_eirp",)]
    if not geometry_only:
        yield [(name,) for name in MAPS]
        yield [("quality_flags",)]
        yield [("ddm_snr",), NOISE_FLOOR]
        if version == "3.1":
            yield [(*NOISE_FLOOR, CORRECTED_FLOOR), (*NOISE_FLOOR, FLOOR_CORRECTION)]


def _check_names(variables: Variables, version: str | None, geometry_only: bool) -> None:
    names = variables.names
    if not names & {"prn_code", UTC_TIME, *MAPS} or {"wind_speed", "sample_time"} <= names:
        raise InputError(
            f"{variables.label} is not a CYGNSS Level 1 file: it has no DDMs or their geometry; "
            "give files named like cyg01.ddmi.*.l1.power-brcs.*.nc"
        )
    needs = list(_needs("3.1" if _PEDESTAL & names else version, geometry_only))
    unmet = [choices[0] for choices in needs if not any(names.issuperset(choice) for choice in choices)]
    if missing := dict.fromkeys(name for choice in unmet for name in choice if name not in names):
        raise InputError(
            f"{variables.label} lacks {', '.join(missing)}; download it again with these variables included"
        )


def _check_layout(variables: Variables, geometry_only: bool) -> None:
    label, (samples, channels) = variables.label, variables.shape
    if len(variables.dimensions_of("prn_code")) > 2:
        raise InputError(f"{label} stacks several granules along a new dimension; give the separate files")
    if samples > MAX_SAMPLES or not 0 < channels <= MAX_CHANNELS:
        raise InputError(
            f"{label} has {samples:,} samples of {channels:,} channels, outside the limits of "
            f"{MAX_SAMPLES:,} and 1 to {MAX_CHANNELS}; give the daily files"
        )
    if geometry_only:
        return
    maps = next(name for name in MAPS if name in variables.names)
    bins = [size for axis, size in variables.sizes_of(maps).items() if axis not in variables.axes]
    if sorted(bins) != sorted([DELAYS, DOPPLERS]):
        raise InputError(
            f"{label}: {maps} has maps of {' x '.join(map(str, bins)) or 1} bins, not {DELAYS} x {DOPPLERS}; "
            "download it again without cutting delay or doppler"
        )


def _scalar(variables: Variables, name: str) -> float | None:
    """A file-wide value, which joining or masking Datasets repeats along the samples."""
    if name not in variables.names:
        return None
    repeated = variables.axes[0] in variables.dimensions_of(name)
    values = variables.decode(name, variables.read(name, slice(None if repeated else 1)))
    known = values[~np.isnan(values)]
    return float(known[0]) if len(known) else None


def _spacecraft(variables: Variables) -> int:
    if number := _scalar(variables, "spacecraft_num"):
        return int(number)
    if (identifier := _scalar(variables, "spacecraft_id")) in SPACECRAFT_IDS:
        return SPACECRAFT_IDS.index(identifier) + 1
    for text in (str(variables.attributes.get("platform", "")), Path(variables.label).name):
        if found := re.search(r"cyg0?([1-8])(?!\d)", text):
            return int(found[1])
    raise InputError(f"{variables.label} lacks spacecraft_num; download it again with this variable included")


def _is_simulated(variables: Variables) -> bool:
    return (
        "simulated" in str(variables.attributes.get("title", "")).lower()
        or _scalar(variables, "ddm_source") in (0, 1)
        or _scalar(variables, "spacecraft_num") == _END_TO_END_SIMULATOR
    )


def _assumptions(variables: Variables, version: str | None, geometry_only: bool) -> Iterator[str]:
    for name, usual in BIN_SIZES.items():
        if _scalar(variables, name) is None:
            yield f"{name} is missing, so the flight receiver's {usual:.9g} is used"
    if version is None and not _PEDESTAL & variables.names and not geometry_only:
        yield "the product version is not stated, so the power is taken to have no version 3.1 pedestal"
