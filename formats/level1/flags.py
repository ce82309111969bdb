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
_USUAL_ORDER = {
    "quality_flags": (
        *QUALITY_FLAGS,
        "low_quality_gps_ant_knowledge",
        "sc_altitude_out_of_nominal_range",
        "anomalous_sampling_period",
        "invalid_roll_state",
    ),
    "quality_flags_2": (
        *_SECOND_WORD_IS_FATAL,
        "low_coherency_ratio",
        "land_poor_overall_quality",
        "sp_over_ocean",
        "sp_extremely_near_ocean",
        "sp_very_near_ocean",
        "land_obs_range_error",
        "",  # Bit 16 has no published name.
        "preliminary_gps_ant_knowledge",
    ),
}
FLAG_WORDS = tuple(_USUAL_ORDER)
# The bits of `Records.flags`, whatever the product's version. "other" is any flag of an unknown name.
FLAG_NAMES = (*(name for names in _USUAL_ORDER.values() for name in names if name), "flags_missing", "other")


def flag_bits(*names: str) -> int:
    """The bits of `Records.flags` that stand for these flags."""
    return sum(1 << FLAG_NAMES.index(name) for name in set(names))


_POOR = flag_bits(
    "poor_overall_quality", "sp_over_land", "sp_very_near_land", "sp_near_land", "flags_missing"
)
_ROLLED = flag_bits("small_sc_attitude_err", "large_sc_attitude_err")


def canonical_flags(name: str, word: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """A decoded flag word (NaN where missing) as int64 bits in the order of `FLAG_NAMES`."""
    missing = np.isnan(word)
    stored = np.where(missing, 0, word).astype(np.int64) & 0xFFFFFFFF
    # Flags that move by the same number of places move together, and in most files that is all of them.
    moves: dict[int, int] = {}
    for meaning, mask in flag_masks(attributes, _USUAL_ORDER[name]).items():
        if meaning.lower() in FLAG_NAMES and (mask := mask & 0xFFFFFFFF).bit_count() == 1:
            places = FLAG_NAMES.index(meaning.lower()) - mask.bit_length() + 1
            moves[places] = moves.get(places, 0) | mask
    if name == "quality_flags" and not any(mask & 1 for mask in moves.values()):
        moves[0] = moves.get(0, 0) | 1  # Bit 0 is the overall verdict in every version, by whatever name.
    flags = missing * flag_bits("flags_missing")
    for places, mask in moves.items():
        flags |= (stored & mask) << places if places >= 0 else (stored & mask) >> -places
        stored &= ~mask
    return flags | (stored != 0) * flag_bits("other")


def is_poor(flags: np.ndarray, attitude_known: np.ndarray | bool) -> np.ndarray:
    """`Records.poor_quality` from `Records.flags`. A rolled spacecraft serves only with its attitude."""
    return flags & np.where(attitude_known, _POOR, _POOR | _ROLLED) != 0


def count_flags(flags: np.ndarray) -> dict[str, int]:
    """How many records have each flag of `Records.flags` set. Flags that none has are left out."""
    seen = int(np.bitwise_or.reduce(flags, initial=0))
    return {
        name: int(np.count_nonzero(flags & (1 << bit)))
        for bit, name in enumerate(FLAG_NAMES)
        if seen >> bit & 1
    }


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
