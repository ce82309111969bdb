"""The mission's names for the Level 1 variables that are used."""

from ...physics.constants import DELAY_RESOLUTION, DOPPLER_RESOLUTION


def vector_names(name: str) -> tuple[str, ...]:
    return tuple(f"{name}_{axis}" for axis in "xyz")


def geodetic_names(prefix: str) -> tuple[str, ...]:
    return tuple(f"{prefix}_{part}" for part in ("lat", "lon", "alt"))


UTC_TIME = "ddm_timestamp_utc"
GPS_TIME = ("ddm_timestamp_gps_week", "ddm_timestamp_gps_sec")
MAPS = ("power_analog", "brcs")
ATTITUDE = ("sc_roll", "sc_pitch", "sc_yaw")
SPECULAR_BIN = ("brcs_ddm_sp_bin_delay_row", "brcs_ddm_sp_bin_dopp_col")
NOISE_FLOOR = ("ddm_noise_floor", "inst_gain")
CORRECTED_FLOOR = "ddm_noise_floor_corrected"
FLOOR_CORRECTION = "noise_correction"  # the corrected floor over the measured one
STATIC_EIRP = ("gps_tx_power_db_w", "gps_ant_gain_db_i")
BIN_SIZES = {"delay_resolution": DELAY_RESOLUTION, "dopp_resolution": DOPPLER_RESOLUTION}

# All that are read but the maps. Each has at most one value for a record.
COLUMNS = (
    *(UTC_TIME, *GPS_TIME, "spacecraft_num", "spacecraft_id", "prn_code", "sv_num", "ddm_ant"),
    *(part for name in ("sc_pos", "sc_vel", "tx_pos", "tx_vel", "sp_pos") for part in vector_names(name)),
    *(*geodetic_names("sc"), *geodetic_names("sp"), "sp_inc_angle", *ATTITUDE, *SPECULAR_BIN, *BIN_SIZES),
    *("sp_rx_gain", "fresnel_coeff", "gps_eirp", *STATIC_EIRP, "ddm_snr", "quality_flags", "quality_flags_2"),
    *(*NOISE_FLOOR, CORRECTED_FLOOR, FLOOR_CORRECTION),
)
