"""Simulated scatterometer winds in the layout of KNMI's 25 km ASCAT Level 2 product."""

from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from ..products.cf import LATITUDE_ATTRIBUTES, LONGITUDE_ATTRIBUTES, TIME_ATTRIBUTES, writing
from ..products.scene import simulated_attributes

_EPOCH = np.datetime64("1990-01-01", "s")
_FILL = {"i2": -32767, "i4": -2147483647}
_FIRST_BIT = 6
_FLAGS = (
    "distance_to_gmf_too_large",
    "data_are_redundant",
    "no_meteorological_background_used",
    "rain_detected",
    "rain_flag_not_usable",
    "small_wind_less_than_or_equal_to_3_m_s",
    "large_wind_greater_than_30_m_s",
    "wind_inversion_not_successful",
    "some_portion_of_wvc_is_over_ice",
    "some_portion_of_wvc_is_over_land",
    "variational_quality_control_fails",
    "knmi_quality_control_fails",
    "product_monitoring_event_flag",
    "product_monitoring_not_used",
    "any_beam_noise_content_above_threshold",
    "poor_azimuth_diversity",
    "not_enough_good_sigma0_for_wind_retrieval",
)
_MASKS = {name: 1 << bit for bit, name in enumerate(_FLAGS, _FIRST_BIT)}


@dataclass(frozen=True)
class KnmiSwath:
    time: np.ndarray  # (rows,) datetime64
    latitude: np.ndarray  # (rows, cells) degrees
    longitude: np.ndarray
    wind: np.ndarray  # (2, rows, cells) observed u and v, m/s; NaN where there is none
    model: np.ndarray  # the same of the background
    land: np.ndarray  # (rows, cells) cells that get a flag and no wind


def write_knmi(folder: Path, swath: KnmiSwath, settings: str) -> Path:
    """Write one pass, named by its first time."""
    first, last = swath.time[[0, -1]].astype("datetime64[s]").tolist()
    path = folder / f"ascat_{first:%Y%m%d_%H%M%S}_simulated_250_ovw.l2.nc"
    with writing(path), netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts(
            simulated_attributes("winds in the layout of the 25 km ASCAT Level 2 product", "ascat", settings)
            | {"source": "simulated ASCAT", "pixel_size_on_horizontal": "25.0 km", "processing_level": "L2"}
            | {"start_date": f"{first:%Y-%m-%d}", "start_time": f"{first:%H:%M:%S}"}
            | {"stop_date": f"{last:%Y-%m-%d}", "stop_time": f"{last:%H:%M:%S}"}
            | {"comment": "Wind directions follow the oceanographic convention: 0 degrees blows northwards"}
        )
        for name, size in zip(("NUMROWS", "NUMCELLS"), swath.land.shape, strict=True):
            file.createDimension(name, size)
        _write_cells(file, swath)
        _write_winds(file, swath)
    return path


def _write_cells(file: netCDF4.Dataset, swath: KnmiSwath) -> None:
    seconds = (swath.time - _EPOCH) / np.timedelta64(1, "s")
    units = {"units": "seconds since 1990-01-01 00:00:00", "calendar": "standard"}
    _write(file, "time", "i4", seconds[:, None], None, TIME_ATTRIBUTES | units)
    _write(file, "lat", "i4", swath.latitude, 1e-5, LATITUDE_ATTRIBUTES)
    _write(file, "lon", "i4", swath.longitude % 360, 1e-5, LONGITUDE_ATTRIBUTES)
    index = np.arange(swath.land.shape[1]) + 1.0
    _write(file, "wvc_index", "i2", index, None, {"long_name": "cross track cell number", "units": "1"})


def _write_winds(file: netCDF4.Dataset, swath: KnmiSwath) -> None:
    observed = np.where(swath.land, np.nan, swath.wind)
    for prefix, (u, v), whose in (("wind", observed, "wind"), ("model", swath.model, "model wind")):
        speed = {"standard_name": "wind_speed", "long_name": f"{whose} speed at 10 m", "units": "m s-1"}
        heading = {"standard_name": "wind_to_direction", "long_name": f"{whose} direction at 10 m"}
        _write(file, f"{prefix}_speed", "i2", np.hypot(u, v), 0.01, speed)
        _write(
            file,
            f"{prefix}_dir",
            "i2",
            np.degrees(np.arctan2(u, v)) % 360,
            0.1,
            heading | {"units": "degree"},
        )
    measured = np.hypot(*observed)
    flags = (
        _MASKS["some_portion_of_wvc_is_over_land"] * swath.land
        + _MASKS["small_wind_less_than_or_equal_to_3_m_s"] * (measured <= 3)
        + _MASKS["large_wind_greater_than_30_m_s"] * (measured > 30)
        + _MASKS["not_enough_good_sigma0_for_wind_retrieval"] * np.isnan(measured)
    )
    meanings = {"flag_masks": np.array(list(_MASKS.values()), np.int32), "flag_meanings": " ".join(_MASKS)}
    _write(file, "wvc_quality_flag", "i4", flags, None, {"long_name": "wind vector cell quality", **meanings})


def _write(
    file: netCDF4.Dataset, name: str, kind: str, values: np.ndarray, scale: float | None, attributes: dict
) -> None:
    variable = file.createVariable(name, kind, tuple(file.dimensions), fill_value=_FILL[kind])
    variable.setncatts(attributes | ({"scale_factor": scale} if scale else {}))
    if name not in ("lat", "lon"):
        variable.coordinates = "lat lon"
    variable.set_auto_maskandscale(False)
    packed = np.nan_to_num(np.rint(values / (scale or 1)), nan=_FILL[kind])
    variable[:] = np.broadcast_to(packed, variable.shape).astype(kind)
