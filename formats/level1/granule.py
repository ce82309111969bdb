"""What one Level 1 source is, from its header and timestamps, and whether it can be used."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ...core.exceptions import InputError
from ...core.times import stamp
from ..files.containers import NETCDF_LOCK, unreadable
from ..files.inputs import Source, source_name
from ..files.simulated import says_simulated
from .cross_checks import check_values, clock_strays, orbit_strays
from .layout import find_layout
from .names import BIN_SIZES as BIN_SIZES
from .names import (
    CORRECTED_FLOOR,
    FLOOR_CORRECTION,
    GPS_TIME,
    MAPS,
    NOISE_FLOOR,
    SPECULAR_BIN,
    STATIC_EIRP,
    UTC_TIME,
    geodetic_names,
)
from .names import vector_names as vector_names
from .timestamps import integration_time, read_times
from .variables import DatasetVariables, FileVariables, Layout, Variables

SPACECRAFT_IDS = (247, 249, 43, 44, 47, 54, 55, 73)
_PEDESTAL = frozenset({CORRECTED_FLOOR, FLOOR_CORRECTION})
_CDR_MADE_FROM = {"1.0": "2.1", "1.1": "3.0", "1.2": "3.1"}  # climate data record: science data record
_END_TO_END_SIMULATOR = 99
_LONGEST_BAD_MOMENT = np.timedelta64(10, "m")


@contextmanager
def reading(name: str, origin: Source) -> Iterator[None]:
    """Lock other threads out of netCDF, and turn the failures of reading into one line."""
    try:
        with NETCDF_LOCK:
            yield
    except InputError:
        raise
    except Exception as error:
        on_disk = isinstance(origin, Path)  # What lies behind a Dataset has errors of its own.
        if on_disk and not isinstance(error, OSError | RuntimeError | IndexError | ValueError | TypeError):
            raise
        raise unreadable(name, error, on_disk=on_disk) from None


class Samples(NamedTuple):
    time: np.ndarray  # NaT for fill
    spacecraft: np.ndarray
    interval: np.ndarray  # seconds of integration
    guessed: bool  # whether that may be wrong


@dataclass(frozen=True)
class Granule:
    """One source. It holds no open file, so it can be sent to another process."""

    name: str
    origin: Source
    version: str | None  # of the Level 1 algorithm, like "3.1", or of the climate data record, like "1.2"
    all_spacecraft: tuple[int, ...]  # more than one if files were joined
    first: np.datetime64
    last: np.datetime64
    interval: float  # seconds of integration; the longest, if files of both rates were joined
    layout: Layout
    variable_count: int
    simulated: bool
    assumptions: tuple[str, ...]  # what the file leaves unsaid and could change the wind
    strays: np.ndarray = field(compare=False)  # the samples whose position or time is wrong

    @property
    def spacecraft(self) -> int:
        """The lowest number, if there are several."""
        return self.all_spacecraft[0]

    @property
    def shape(self) -> tuple[int, int]:
        """Samples and channels."""
        return self.layout.shape

    @classmethod
    def scan(cls, origin: Source, geometry_only: bool = False) -> Self:
        """Read the header, the timestamps and the orbit; InputError says why a source cannot be used."""
        name = source_name(origin)
        with reading(name, origin), closing(_open(name, origin)) as variables:
            version = _version(variables)
            _check_names(variables, version, geometry_only)
            variables.layout = find_layout(variables, geometry_only)
            check_values(variables)
            times, spacecraft, interval, guessed = read_samples(variables)
            if np.isnat(times).all():
                raise InputError(f"{name} holds no sample with a valid time; leave it out")
            strays = clock_strays(variables, times)
            strays |= orbit_strays(variables, np.where(strays, np.datetime64("NaT"), times), spacecraft)
            timed = ~np.isnat(times)
            if (sound := times[timed & ~strays]).size:  # A wrong time must not draw out the file's period.
                timed &= (times > sound.min() - _LONGEST_BAD_MOMENT) & (
                    times < sound.max() + _LONGEST_BAD_MOMENT
                )
            assumptions = list(_assumptions(variables, version, geometry_only))
            if guessed and not geometry_only:
                assumptions.append(
                    "it has fewer samples than the 2 Hz of its date, and no sample index shows that it was "
                    f"thinned, so its maps are taken to be of {interval[timed].max():g} s, which sets their "
                    "noise; give all the samples, or keep the coordinate `sample`"
                )
            if (lost := times[strays & ~np.isnat(times)]).size:
                assumptions.append(
                    f"the position or GPS time is wrong in {lost.size:,} of {len(times):,} samples, first at "
                    f"{stamp(lost[0])}, so their DDMs are rejected"
                )
            return cls(
                name,
                origin.absolute() if isinstance(origin, Path) else origin,  # A worker starts elsewhere.
                version,
                tuple(np.flatnonzero(np.bincount(spacecraft[timed])).tolist()),
                times[timed].min(),
                times[timed].max(),
                float(interval[timed].max()),
                variables.layout,
                len(variables.names),
                _is_simulated(variables),
                tuple(assumptions),
                np.flatnonzero(strays),
            )

    def open(self) -> Variables:
        variables = _open(self.name, self.origin)
        if "prn_code" not in variables.names or variables.sizes_of("prn_code") != self.layout.sizes:
            variables.close()
            raise InputError(f"{self.name} has changed since it was opened; run again")
        variables.layout = self.layout
        return variables


def _open(name: str, origin: Source) -> Variables:
    return FileVariables(origin) if isinstance(origin, Path) else DatasetVariables(name, origin)


def read_samples(variables: Variables) -> Samples:
    times, spacecraft = read_times(variables), _spacecraft(variables)
    interval, guessed = np.ones(len(times), np.float32), False
    index, simulated = _sample_index(variables), _is_simulated(variables)
    for number in np.flatnonzero(np.bincount(spacecraft)):
        own = np.flatnonzero((spacecraft == number) & ~np.isnat(times))
        # Joined days may differ in their rate. Counting them from the first sample leaves a granule whole.
        day = (times[own] - times[own].min()) // np.timedelta64(1, "D") if len(own) else own
        for rows in (own[day == each] for each in np.flatnonzero(np.bincount(day))):
            known = rows if len(rows) > 2 else own
            interval[rows], sure = integration_time(
                times[known], None if index is None else index[known], simulated
            )
            guessed |= not sure
    return Samples(times, spacecraft, interval, guessed)


def _sample_index(variables: Variables) -> np.ndarray | None:
    """The mission's count of the samples, which a selection keeps, also under another dimension's name."""
    for name in ("sample", *variables.layout.sample_axes):
        numbers = name in variables.names and variables.type_of(name).kind in "iuf"
        if numbers and variables.sizes_of(name).keys() <= variables.layout.sizes.keys():
            return variables.per_sample(name)
    return None


def _version(variables: Variables) -> str | None:
    """`l1_data_version` is no guide: it says 3.2 in a version 3.1 file."""
    for key in ("l1_algorithm_version", "version_id"):
        if found := re.search(r"(\d)\.(\d)", str(variables.attributes.get(key, ""))):
            return found[0]
    found = re.search(r"\.a(\d)(\d)\.d\d\d", Path(variables.label).name)
    return f"{found[1]}.{found[2]}" if found else None


def _is_cdr(variables: Variables, version: str | None) -> bool:
    """Whether it is the climate data record, whose versions have numbers of their own."""
    words = [Path(variables.label).name, *(variables.attributes.get(key) for key in ("title", "ShortName"))]
    return version in _CDR_MADE_FROM or bool(re.search("[-_ ]cdr|climate data record", str(words).lower()))


def _needs(version: str | None, pedestal: bool, geometry_only: bool) -> Iterator[list[tuple[str, ...]]]:
    """For each quantity, the sets of variables that give it; the first set is the usual one."""
    yield [(UTC_TIME,), GPS_TIME]
    yield [vector_names("sc_pos"), geodetic_names("sc")]
    yield [(*vector_names("sc_vel"), *vector_names("tx_pos"), *vector_names("tx_vel"))]
    yield [("prn_code", "sp_rx_gain", "fresnel_coeff")]
    yield [SPECULAR_BIN]
    # From version 3.0 the EIRP is measured, and the two tabulated factors no longer give it.
    yield [("gps_eirp",), STATIC_EIRP] if version and version < "3" else [("gps_eirp",)]
    if not geometry_only:
        yield [(name,) for name in MAPS]
        yield [("quality_flags",)]
        yield [("ddm_snr",), NOISE_FLOOR]
        if pedestal:
            yield [(*NOISE_FLOOR, CORRECTED_FLOOR), (*NOISE_FLOOR, FLOOR_CORRECTION)]


def _check_names(variables: Variables, version: str | None, geometry_only: bool) -> None:
    names = variables.names
    if not names & {"prn_code", UTC_TIME, *MAPS} or {"wind_speed", "sample_time"} <= names:
        raise InputError(
            f"{variables.label} is not a CYGNSS Level 1 file: it has no DDMs or geometry by its names; "
            "give files named like cyg01.ddmi.*.l1.power-brcs.*.nc"
        )
    science_version = "3.1" if _PEDESTAL & names else _CDR_MADE_FROM.get(version or "", version)
    pedestal = bool(_PEDESTAL & names) or (version == "3.1" and not _is_cdr(variables, version))
    needs = list(_needs(science_version, pedestal, geometry_only))
    unmet = [choices[0] for choices in needs if not any(names.issuperset(choice) for choice in choices)]
    if missing := dict.fromkeys(name for choice in unmet for name in choice if name not in names):
        raise InputError(
            f"{variables.label} lacks {', '.join(missing)}; if it is a subset of CYGNSS Level 1, download it "
            "again with these variables included; other missions are not read"
        )


def _distinct(variables: Variables, name: str) -> list[float]:
    """The values of a file-wide scalar, which joining or masking Datasets repeats along the records."""
    if name not in variables.names:
        return []
    values = variables.whole(name)
    return np.unique(values[~np.isnan(values)]).tolist()


def _spacecraft(variables: Variables) -> np.ndarray:
    """The number of each sample's spacecraft, int16."""
    by_number = {number: int(number) for number in _distinct(variables, "spacecraft_num") if 0 < number < 128}
    identifiers = set(SPACECRAFT_IDS).intersection(_distinct(variables, "spacecraft_id"))
    by_identifier: dict[float, int] = {
        identifier: SPACECRAFT_IDS.index(int(identifier)) + 1 for identifier in identifiers
    }
    # A join may have kept only the first file's value of either.
    name, numbers = "spacecraft_num", by_number
    if len(by_identifier) > len(by_number):
        name, numbers = "spacecraft_id", by_identifier
    spacecraft = np.full(
        variables.layout.shape[0], min(numbers.values()) if numbers else _named(variables), np.int16
    )
    if len(numbers) > 1:
        stated = variables.per_sample(name)
        for value, number in numbers.items():
            spacecraft[stated == value] = number
    return spacecraft


def _named(variables: Variables) -> int:
    """The spacecraft by the `platform` attribute or the file's name."""
    for text in (str(variables.attributes.get("platform", "")), Path(variables.label).name):
        if found := re.search(r"cyg0?([1-8])(?!\d)", text):
            return int(found[1])
    raise InputError(f"{variables.label} lacks spacecraft_num; download it again with this variable included")


def _is_simulated(variables: Variables) -> bool:
    """By the rule for all files, or by the mission's own marks for its two simulators."""
    return (
        says_simulated(variables.attributes)
        or not {0, 1}.isdisjoint(_distinct(variables, "ddm_source"))
        or _END_TO_END_SIMULATOR in _distinct(variables, "spacecraft_num")
    )


def _assumptions(variables: Variables, version: str | None, geometry_only: bool) -> Iterator[str]:
    for name, usual in BIN_SIZES.items():
        if not _distinct(variables, name):
            yield f"{name} is missing, so the flight receiver's {usual:.9g} is used"
    if geometry_only or _PEDESTAL & variables.names:
        return
    if version is None:
        yield "the product version is not stated, so the power is taken to have no version 3.1 pedestal"
    elif _CDR_MADE_FROM.get(version, version) == "3.1":
        yield (
            "version 1.2 of the climate data record is made from version 3.1, so its maps may still hold "
            "that version's pedestal of about a tenth of the peak; download it with "
            f"{', '.join(NOISE_FLOOR)} and {CORRECTED_FLOOR} so that the pedestal is removed"
        )
