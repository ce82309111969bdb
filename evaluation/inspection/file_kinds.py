"""Which kind a file most resembles, so that the right reader says what is wrong with it."""

from pathlib import Path

import netCDF4
import xarray as xr

from ...core.exceptions import InputError
from ...formats.buoys.text import is_buoy_text
from ...formats.files.containers import groups_of, reading_member, unpacked
from ...formats.files.inputs import Source, is_zarr_store, source_name
from ...formats.scatterometer.swath import is_swath

LEVEL1, LEVEL2, WINDS, SWATH = "CYGNSS Level 1", "CYGNSS Level 2", "model winds", "scatterometer"
WAVES, BUOY, STATIONS = "wave heights", "buoy winds", "list of buoy stations"
RUN, RECORD, SETTINGS = "run", "ddmvar record", "settings"
MODEL, CHECKPOINT, COEFFICIENTS = "emulator model", "training checkpoint", "error model coefficients"

OUR_NETCDF = {
    "analysis": "analysis",
    "antenna": "antenna patterns",
    "background": "gridded background",
    "calibration": "calibration",
    "covariance": COEFFICIENTS,
    "erastar": "corrected background",
    "forward": "modelled DDMs",
    "pairs": "training pairs",
    "structure": "structure functions",
    "swath": SWATH,
    "tracks": "analysis along tracks",
}
"""Kinds by the `ddmvar_format` of a file."""
GRIDDED = {name: OUR_NETCDF[name] for name in ("analysis", "background", "erastar")}
"""Those that hold winds on a grid, and so serve as a background."""

_BY_SUFFIX = {".toml": SETTINGS, ".json": RECORD, ".safetensors": MODEL, ".ckpt": CHECKPOINT}
_LEVEL1_MARKS = {"ddm_timestamp_utc", "power_analog", "brcs", "raw_counts", "sp_lat", "ddm_snr"}
_LEVEL2_MARKS = {"sample_time", "fds_sample_flags", "sample_flags", "fds_nbrcs_wind_speed"}


def kind_of(path: Source) -> str:
    """By content where that tells, else by suffix. InputError for what is no data file at all."""
    if not isinstance(path, Path):
        return _kind_by_variables(path, source_name(path))
    if path.is_dir():
        return WINDS if is_zarr_store(path) else RUN
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(4096)
        if b"<stations" in head and head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
            return STATIONS
        if is_buoy_text(path):
            return BUOY
        if head.startswith(b"MATLAB"):
            return COEFFICIENTS
        if head[4:10] == b'\0\0\0\0{"':  # the length of a safetensors header, and its start
            return MODEL
        if head and path.suffix.lower() in _BY_SUFFIX:
            return _BY_SUFFIX[path.suffix.lower()]
    with unpacked(path) as members:
        if members[0].kind != "netcdf":
            return SWATH if members[0].kind == "bufr" else WINDS
        with reading_member(members[0]) as dataset:
            return _kind_by_variables(dataset, path)


def _kind_by_variables(file: netCDF4.Dataset | xr.Dataset, path: object) -> str:
    name = str(getattr(file, "ddmvar_format", ""))
    if name in OUR_NETCDF:
        return OUR_NETCDF[name]
    if name and not name.startswith(("simulated_", "era5_hour")):  # Those are in their providers' layouts.
        raise InputError(
            f"{path} is in a format, {name[:40]!r}, that this ddmvar does not know; upgrade ddmvar"
        )
    if is_swath(file):
        return SWATH
    groups = [file] if isinstance(file, xr.Dataset) else groups_of(file)
    names = {name for group in groups for name in group.variables}
    level1, level2 = (len(marks & names) for marks in (_LEVEL1_MARKS, _LEVEL2_MARKS))
    if level2 > level1:
        return LEVEL2
    return LEVEL1 if level1 or "prn_code" in names else WINDS
