"""Simulated DDMs as Level 1 version 2.1 has them: names, types, fill values, chunks and compression."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.tables import Table
from ...physics import geodesy
from ...physics.constants import DELAYS, DOPPLERS
from ...physics.observations import Geometry
from ..files.locks import create_netcdf, finish_netcdf
from ..products.cf import LATITUDE_ATTRIBUTES, LONGITUDE_ATTRIBUTES, TIME_ATTRIBUTES, writing
from ..products.scene import simulated_attributes
from .flags import QUALITY_FLAGS, flag_word
from .granule import BIN_SIZES, SPACECRAFT_IDS, vector_names
from .timestamps import SECOND, UTC_TIME, sampling_interval
from .variables import CHUNK_SAMPLES, conventional_fill

_CHANNELS = 4
_DECIBEL = "0.1 lg(re 1)"  # the mission writes dB, which CF does not know
_SIZES = {"ddm": _CHANNELS, "delay": DELAYS, "doppler": DOPPLERS}


def _vector(name: str, units: str, meaning: str) -> dict[str, tuple[str, str, str]]:
    return {part: ("i4", units, f"{meaning}, ECEF {part[-1]}") for part in vector_names(name)}


# Type, units and long name of the variables along (sample), and of those along (sample, ddm).
_PER_SAMPLE = {
    **_vector("sc_pos", "meter", "spacecraft position"),
    **_vector("sc_vel", "meter s-1", "spacecraft velocity"),
    **{f"sc_{angle}": ("f4", "radian", f"spacecraft {angle}") for angle in ("roll", "pitch", "yaw")},
    "sc_lat": ("f4", "degrees_north", "spacecraft latitude"),
    "sc_lon": ("f4", "degrees_east", "spacecraft longitude"),
    "sc_alt": ("i4", "meter", "spacecraft height above the ellipsoid"),
}
_PER_RECORD = {
    "prn_code": ("i1", "1", "GPS PRN code; 0 is idle"),
    "track_id": ("i4", "1", "track number within this file"),
    "ddm_ant": ("i1", "1", "antenna: 2 starboard, 3 port"),
    **_vector("tx_pos", "meter", "transmitter position"),
    **_vector("tx_vel", "meter s-1", "transmitter velocity"),
    **_vector("sp_pos", "meter", "specular point"),
    "sp_lat": ("f4", "degrees_north", "specular point latitude"),
    "sp_lon": ("f4", "degrees_east", "specular point longitude"),
    "sp_alt": ("f4", "meter", "specular point height above the ellipsoid"),
    "sp_inc_angle": ("f4", "degree", "incidence angle"),
    "sp_theta_body": ("f4", "degree", "specular point angle off the body's z axis"),
    "sp_az_body": ("f4", "degree", "specular point azimuth in the body frame"),
    "sp_rx_gain": ("f4", _DECIBEL, "receiver antenna gain towards the specular point in dBi"),
    "gps_eirp": ("f4", "watt", "transmitter EIRP"),
    "rx_to_sp_range": ("i4", "meter", "receiver to specular point range"),
    "tx_to_sp_range": ("i4", "meter", "transmitter to specular point range"),
    "fresnel_coeff": ("f4", "1", "Fresnel power reflection coefficient"),
    "ddm_snr": ("f4", _DECIBEL, "peak over noise floor in dB"),
    "ddm_noise_floor": ("f4", "1", "noise floor in counts"),
    "inst_gain": ("f4", "1", "instrument gain in counts per watt"),
    "brcs_ddm_sp_bin_delay_row": ("f4", "1", "zero-based fractional delay bin of the specular point"),
    "brcs_ddm_sp_bin_dopp_col": ("f4", "1", "zero-based fractional Doppler bin of the specular point"),
    "quality_flags": ("i4", "1", "quality flags"),
    "power_analog": ("f4", "watt", "received power above the noise floor"),
}
_IDLE = {"prn_code": 0, "ddm_ant": 0, "quality_flags": flag_word(channel_idle=np.array(True))}


@dataclass(frozen=True)
class Level1Block(Table):
    """The spacecraft at consecutive samples."""

    time: np.ndarray
    position: np.ndarray  # (n, 3) ECEF, m
    velocity: np.ndarray  # (n, 3) m/s
    attitude: np.ndarray  # (n, 3) roll, pitch, yaw, radians


@dataclass(frozen=True)
class Measurements(Table):
    """The records of those samples that are not idle."""

    sample: np.ndarray  # index into the samples
    channel: np.ndarray
    track: np.ndarray  # any numbers that tell tracks apart
    geometry: Geometry
    power: np.ndarray  # (n, 17, 11) W
    snr: np.ndarray  # dB
    noise_floor: np.ndarray  # counts
    instrument_gain: np.ndarray  # counts per watt
    flags: np.ndarray


def granule_name(spacecraft: int, times: np.ndarray) -> str:
    first, last = times[[0, -1]].astype("datetime64[s]").tolist()
    return f"cyg{spacecraft:02}.ddmi.s{first:%Y%m%d-%H%M%S}-e{last:%Y%m%d-%H%M%S}.l1.power-brcs.a21.d21.nc"


class Level1Writer:
    """A granule with the given sample times, filled from start to end. One that stays idle is not kept."""

    def __init__(self, path: Path, spacecraft: int, times: np.ndarray, settings: str) -> None:
        self._path = path
        self._written = 0
        self._track_ids: dict[int, int] = {}
        with writing(path):
            self._file = create_netcdf(path)
            self._file.setncatts(_global_attributes(spacecraft, times, settings))
            self._define(len(times))
            self._write_header(spacecraft, times)

    def append(self, samples: Level1Block, found: Measurements) -> None:
        span = slice(self._written, self._written + len(samples))
        self._written = span.stop
        per_sample = [*np.rint(samples.position).T, *np.rint(samples.velocity).T, *samples.attitude.T]
        per_sample += geodesy.ecef_to_geodetic(samples.position)
        with writing(self._path):
            for name, values in zip(_PER_SAMPLE, per_sample, strict=True):
                self._file[name][span] = values
            for name, values in (_columns(found) | {"track_id": self._number(found.track)}).items():
                # HDF5 gives the fill value wherever nothing was written.
                if len(found) or name in _IDLE:
                    shape = (len(samples), _CHANNELS, *values.shape[1:])
                    block = np.full(shape, _IDLE.get(name, conventional_fill(name)), _PER_RECORD[name][0])
                    block[found.sample, found.channel] = values
                    self._file[name][span] = block

    def close(self) -> None:
        with writing(self._path):
            finish_netcdf(self._file)
        if not self._track_ids:
            self._path.unlink()

    def _number(self, tracks: np.ndarray) -> np.ndarray:
        """Each file counts its tracks from 1."""
        distinct, position = np.unique(tracks, return_inverse=True)
        ids = [self._track_ids.setdefault(track, len(self._track_ids) + 1) for track in distinct.tolist()]
        return np.array(ids, np.int32)[position]

    def _define(self, count: int) -> None:
        for name, size in {"sample": count, **_SIZES}.items():
            self._file.createDimension(name, size)
        for name, (kind, units, meaning) in (_PER_SAMPLE | _PER_RECORD).items():
            rank = 1 if name in _PER_SAMPLE else 4 if name == "power_analog" else 2
            prefix = "sc" if rank == 1 else "sp"
            located = {f"{prefix}_lat": LATITUDE_ATTRIBUTES, f"{prefix}_lon": LONGITUDE_ATTRIBUTES}
            attributes = located.get(name, {"coordinates": " ".join([UTC_TIME, *located])})
            attributes = attributes | {"long_name": meaning, "units": units}
            self._create(name, kind, rank, conventional_fill(name), attributes)
        masks = (1 << np.arange(len(QUALITY_FLAGS))).astype(np.int32)
        self._file["quality_flags"].setncatts({"flag_masks": masks, "flag_meanings": " ".join(QUALITY_FLAGS)})

    def _create(self, name: str, kind: str, rank: int, fill: int | None, attributes: dict[str, str]) -> Any:
        dimensions = list(self._file.dimensions)[:rank]
        chunks = [min(CHUNK_SAMPLES, len(self._file.dimensions["sample"])), *_SIZES.values()][:rank]
        variable = self._file.createVariable(
            name, kind, dimensions, "zlib", complevel=1, chunksizes=chunks, fill_value=fill
        )
        variable.setncatts(attributes)
        variable.set_auto_maskandscale(False)
        # Room for the chunk that an append leaves unfinished, and for the one being written.
        variable.set_var_chunk_cache(2 * int(np.prod(chunks)) * variable.dtype.itemsize, 101, 1.0)
        return variable

    def _write_header(self, spacecraft: int, times: np.ndarray) -> None:
        self._create("sample", "i4", 1, None, {"long_name": "sample index", "units": "1"})[:] = np.arange(
            len(times)
        )
        units = {"units": f"seconds since {str(times[0]).replace('T', ' ')}", "calendar": "standard"}
        self._create(UTC_TIME, "f8", 1, None, TIME_ATTRIBUTES | units)[:] = (times - times[0]) / SECOND
        constants: dict[str, tuple[str, str, str, Any]] = {
            "ddm": ("i1", "1", "channel index", np.arange(_CHANNELS)),
            "spacecraft_num": ("i1", "1", "spacecraft number", spacecraft),
            "spacecraft_id": ("i2", "1", "spacecraft identifier", SPACECRAFT_IDS[spacecraft - 1]),
            "ddm_source": ("i1", "1", "source of the data; 0 is a simulator", 0),
            "delay_resolution": ("f4", "1", "delay bin in chips", BIN_SIZES["delay_resolution"]),
            "dopp_resolution": ("f4", "s-1", "Doppler bin", BIN_SIZES["dopp_resolution"]),
        }
        for name, (kind, unit, meaning, value) in constants.items():
            variable = self._file.createVariable(name, kind, (name,) if name in _SIZES else ())
            variable.setncatts({"long_name": meaning, "units": unit})
            variable[...] = value


def _global_attributes(spacecraft: int, times: np.ndarray, settings: str) -> dict[str, Any]:
    return simulated_attributes("DDMs in the CYGNSS Level 1 layout", "level1", settings) | {
        "l1_algorithm_version": "2.1",
        "platform": f"simulated cyg{spacecraft}",
        "time_coverage_start": f"{times[0]}Z",
        "time_coverage_end": f"{times[-1]}Z",
        "time_coverage_resolution": f"PT{sampling_interval(times):g}S",
    }


def _columns(found: Measurements) -> dict[str, np.ndarray]:
    geometry = found.geometry
    vectors = {
        name: values
        for vector in ("tx_pos", "tx_vel", "sp_pos")
        for name, values in zip(vector_names(vector), np.rint(getattr(geometry, vector)).T, strict=True)
    }
    return {
        **vectors,
        **dict(zip(("sp_lat", "sp_lon", "sp_alt"), geodesy.ecef_to_geodetic(geometry.sp_pos), strict=True)),
        **dict(zip(("sp_theta_body", "sp_az_body"), geodesy.body_angles(geometry), strict=True)),
        "prn_code": geometry.prn,
        "ddm_ant": geometry.antenna,
        "sp_inc_angle": geodesy.incidence_angle(geometry.sc_pos, geometry.sp_pos),
        "sp_rx_gain": geometry.rx_gain,
        "gps_eirp": geometry.eirp,
        "rx_to_sp_range": np.rint(np.linalg.norm(geometry.sc_pos - geometry.sp_pos, axis=-1)),
        "tx_to_sp_range": np.rint(np.linalg.norm(geometry.tx_pos - geometry.sp_pos, axis=-1)),
        "fresnel_coeff": geometry.fresnel,
        "ddm_snr": found.snr,
        "ddm_noise_floor": found.noise_floor,
        "inst_gain": found.instrument_gain,
        "brcs_ddm_sp_bin_delay_row": geometry.sp_row,
        "brcs_ddm_sp_bin_dopp_col": geometry.sp_col,
        "quality_flags": found.flags,
        "power_analog": found.power,
    }
