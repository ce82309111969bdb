"""The provider's quality flags, understood by each file's own `flag_meanings`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

# Bit order of version 3.1, for files whose attributes were dropped and for the files that we write.
QUALITY_FLAGS = (
    "poor_overall_quality",
    "s_band_powered_up",
    "small_sc_attitude_err",
    "large_sc_attitude_err",
    "black_body_ddm",
    "ddmi_reconfigured",
    "spacewire_crc_invalid",
    "ddm_is_test_pattern",
    "channel_idle",
    "low_confidence_ddm_noise_floor",
    "sp_over_land",
    "sp_very_near_land",
    "sp_near_land",
    "large_step_noise_floor",
    "large_step_lna_temp",
    "direct_signal_in_ddm",
    "low_confidence_gps_eirp_estimate",
    "rfi_detected",
    "brcs_ddm_sp_bin_delay_error",
    "brcs_ddm_sp_bin_dopp_error",
    "neg_brcs_value_used_for_nbrcs",
    "gps_pvt_sp3_error",
    "sp_non_existent_error",
    "brcs_lut_range_error",
    "ant_data_lut_range_error",
    "bb_framing_error",
    "fsw_comp_shift_error",
)
_SECOND_WORD_IS_FATAL = {
    "incorrect_ddmi_antenna_selection": True,
    "high_signal_noise": False,
    "noise_floor_cal_error": False,
    "sp_in_sidelobe": True,
    "negligible_nst_outage": False,
    "minor_nst_outage": False,
    "fatal_nst_outage": True,
    "low_zenith_ant_gain": True,
    "poor_bb_quality": True,
    "poor_quality_bin_ratio": True,
}
# These say where a DDM is, or only concern the land products; they are set on good ocean data.
_HARMLESS_AT_SEA = ("sp_over_ocean", "sp_extremely_near_ocean", "sp_very_near_ocean", "land_")


def rejecting_bits(name: str, attributes: Mapping[str, Any]) -> int:
    """The bits of a flag word that reject a DDM.

    Huang et al. (2021) require `quality_flags` to be 0, so there any bit does unless the file names it as
    harmless. In `quality_flags_2` only the fatal ones do.
    """
    if name == "quality_flags":
        masks = flag_masks(attributes, QUALITY_FLAGS)
        return ~sum(mask for meaning, mask in masks.items() if meaning.startswith(_HARMLESS_AT_SEA))
    masks = flag_masks(attributes, list(_SECOND_WORD_IS_FATAL))
    return sum(mask for meaning, mask in masks.items() if _SECOND_WORD_IS_FATAL.get(meaning))


def is_rejected(word: np.ndarray, bits: int) -> np.ndarray:
    """Whether decoded flag words have one of the bits, or are missing."""
    missing = np.isnan(word)
    return missing | (np.where(missing, 0, word).astype(np.int64) & bits != 0)


def flag_word(**conditions: np.ndarray) -> np.ndarray:
    """`quality_flags` from the conditions named. All but nearness to land also set the overall flag."""
    word = np.int32(0)
    for meaning, holds in conditions.items():
        word = word | holds * np.int32(1 << QUALITY_FLAGS.index(meaning) | (meaning != "sp_near_land"))
    return np.asarray(word)


def flag_masks(attributes: Mapping[str, Any], usual: Sequence[str]) -> dict[str, int]:
    """Subsetters turn these attributes into lists or comma-separated text, or drop them."""
    meanings = re.findall(r"[\w.+@-]+", _as_text(attributes.get("flag_meanings", ""))) or usual
    masks = [int(float(mask)) for mask in re.findall(r"-?[\d.]+", _as_text(attributes.get("flag_masks", "")))]
    return dict(zip(meanings, masks or (1 << bit for bit in range(32)), strict=False))


def _as_text(value: Any) -> str:
    return " ".join(map(str, np.atleast_1d(value).tolist()))
