"""From a granule's variables to records and maps, deriving what a subset left out."""

from collections.abc import Callable

import numpy as np

from ...physics import geodesy
from ...physics.constants import DELAYS, DOPPLERS, PORT, STARBOARD, WAVELENGTH
from ...physics.observations import Geometry, Records
from .flags import FLAG_WORDS, canonical_flags, flag_bits, is_poor, is_rejected, rejecting_bits
from .names import (
    ATTITUDE,
    BIN_SIZES,
    CORRECTED_FLOOR,
    FLOOR_CORRECTION,
    NOISE_FLOOR,
    STATIC_EIRP,
    geodetic_names,
    vector_names,
)
from .variables import Places, Variables


class Rows:
    """Some records of one source, not far apart; indexing by a variable's name reads it."""

    def __init__(self, variables: Variables, sample: np.ndarray, channel: np.ndarray) -> None:
        self.variables, self.sample, self.channel = variables, sample, channel
        self.places = Places(sample, channel, variables.layout.shape[1])

    def has(self, *names: str) -> bool:
        return self.variables.names.issuperset(names)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.variables.gather(name, self.places)

    def get(self, name: str) -> np.ndarray:
        """All NaN if the source lacks the variable."""
        return self[name] if self.has(name) else np.full(len(self.sample), np.nan)

    def stack(self, names: tuple[str, ...]) -> np.ndarray:
        return np.stack([self[name] for name in names], axis=-1)


def decode_records(
    rows: Rows, prn: np.ndarray, time: np.ndarray, spacecraft: np.ndarray, interval: np.ndarray, source: int
) -> Records:
    geometry = _geometry(rows, prn, spacecraft)
    if rows.has("sp_lat", "sp_lon"):
        latitude, longitude = rows["sp_lat"], rows["sp_lon"]
    else:
        latitude, longitude, _ = geodesy.ecef_to_geodetic(geometry.sp_pos)
    flagged, flags = _flags(rows)
    return Records(
        time=time,
        latitude=latitude,
        longitude=_east(longitude),
        incidence=rows["sp_inc_angle"]
        if rows.has("sp_inc_angle")
        else geodesy.incidence_angle(geometry.sc_pos, geometry.sp_pos),
        snr=rows["ddm_snr"] if rows.has("ddm_snr") else _snr(rows, geometry),
        flagged=flagged,
        interval=interval.astype(np.float64),
        source=np.full(len(time), source, np.int32),
        sample=rows.sample.astype(np.int32),
        channel=rows.channel.astype(np.int8),
        geometry=geometry,
        poor_quality=is_poor(flags, rows.has(*ATTITUDE) and np.isfinite(geometry.attitude).all(axis=1)),
        flags=flags,
    )


def decode_power(rows: Rows, geometry: Callable[[], Geometry]) -> np.ndarray:
    """Maps in watts above the noise floor, float32 (n, 17, 11). Only `brcs` calls for the rows' geometry."""
    name = "power_analog" if rows.has("power_analog") else "brcs"
    power = rows.variables.gather(name, rows.places, np.float32)
    if power.shape[1:] != (DELAYS, DOPPLERS):
        power = power.transpose(0, 2, 1)
    if name == "brcs":
        power *= watts_per_square_metre(geometry()).astype(np.float32)[:, None, None]
    if rows.has(CORRECTED_FLOOR) or rows.has(FLOOR_CORRECTION):
        # Version 3.1 subtracted a floor lower than the measured one, which leaves a pedestal.
        floor = rows["ddm_noise_floor"]
        corrected = rows[CORRECTED_FLOOR] if rows.has(CORRECTED_FLOOR) else floor * rows[FLOOR_CORRECTION]
        pedestal = (floor - corrected) / _positive(rows["inst_gain"])
        power -= pedestal.astype(np.float32)[:, None, None]
    return power


def watts_per_square_metre(geometry: Geometry) -> np.ndarray:
    """The one factor per DDM by which Level 1 turns radar cross-section into power."""
    receiver, transmitter = (
        np.square(position - geometry.sp_pos).sum(axis=-1) for position in (geometry.sc_pos, geometry.tx_pos)
    )
    gain = 10 ** (geometry.rx_gain / 10)
    return geometry.eirp * gain * WAVELENGTH**2 / ((4 * np.pi) ** 3 * receiver * transmitter)


def _geometry(rows: Rows, prn: np.ndarray, spacecraft: np.ndarray) -> Geometry:
    sc_pos, tx_pos = _position(rows, "sc"), rows.stack(vector_names("tx_pos"))
    sc_vel = rows.stack(vector_names("sc_vel"))
    located = rows.has(*vector_names("sp_pos")) or rows.has(*geodetic_names("sp"))
    sp_pos = _position(rows, "sp") if located else geodesy.specular_point(sc_pos, tx_pos)
    delay_resolution, doppler_resolution = (
        _where_missing(rows.get(name), usual) for name, usual in BIN_SIZES.items()
    )
    return Geometry(
        sc_pos=sc_pos,
        sc_vel=sc_vel,
        tx_pos=tx_pos,
        tx_vel=rows.stack(vector_names("tx_vel")),
        sp_pos=sp_pos,
        # A flag is set when the attitude is a degree off, and zero serves the DDMs without that flag.
        attitude=rows.stack(ATTITUDE) if rows.has(*ATTITUDE) else np.zeros_like(sc_pos),
        eirp=rows["gps_eirp"] if rows.has("gps_eirp") else 10 ** (rows.stack(STATIC_EIRP).sum(axis=-1) / 10),
        rx_gain=rows["sp_rx_gain"],
        fresnel=rows["fresnel_coeff"],
        sp_row=rows["brcs_ddm_sp_bin_delay_row"],
        sp_col=rows["brcs_ddm_sp_bin_dopp_col"],
        delay_resolution=delay_resolution,
        doppler_resolution=doppler_resolution,
        prn=prn.astype(np.int16),
        spacecraft=spacecraft,
        antenna=_antenna(rows.get("ddm_ant"), sc_pos, sc_vel, sp_pos),
        vehicle=_where_missing(rows.get("sv_num"), 0).clip(0, 999).astype(np.int16),
    )


def _position(rows: Rows, prefix: str) -> np.ndarray:
    if rows.has(*(names := vector_names(f"{prefix}_pos"))):
        return rows.stack(names)
    return geodesy.geodetic_to_ecef(*(rows[name] for name in geodetic_names(prefix)))


def _antenna(stated: np.ndarray, sc_pos: np.ndarray, sc_vel: np.ndarray, sp_pos: np.ndarray) -> np.ndarray:
    """Where none is stated, the antenna on the specular point's side of the ground track."""
    unknown = (stated != STARBOARD) & (stated != PORT)
    rightward = (np.cross(sc_vel[unknown], sc_pos[unknown]) * sp_pos[unknown]).sum(axis=-1)
    stated[unknown] = np.where(rightward < 0, PORT, STARBOARD)
    return stated.astype(np.int16)


def _snr(rows: Rows, geometry: Geometry) -> np.ndarray:
    """Peak counts over noise counts in dB, as the mission defines it."""
    if not (rows.has("power_analog", *NOISE_FLOOR) or rows.has("brcs", *NOISE_FLOOR)):
        return rows.get("ddm_snr")
    peak = decode_power(rows, lambda: geometry).max(axis=(1, 2)) * rows["inst_gain"]
    return 10 * np.log10(_positive(1 + peak / _positive(rows["ddm_noise_floor"])))


def _flags(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """`Records.flagged` and `Records.flags`."""
    flagged = np.full(len(rows.sample), not rows.has("quality_flags"))
    flags = flagged * flag_bits("flags_missing")
    for name in filter(rows.has, FLAG_WORDS):
        word, attributes = rows[name], rows.variables.attributes_of(name)
        flagged |= is_rejected(word, rejecting_bits(name, attributes))
        flags |= canonical_flags(name, word, attributes)
    return flagged, flags


def _east(longitude: np.ndarray) -> np.ndarray:
    """In [0, 360). The remainder is taken twice, because a tiny negative longitude rounds up to 360."""
    outside = (longitude < 0) | (longitude >= 360)
    longitude[outside] = longitude[outside] % 360 % 360
    return longitude


def _where_missing(values: np.ndarray, usual: float) -> np.ndarray:
    return np.where(np.isnan(values), usual, values)


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)
