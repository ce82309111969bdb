"""CYGNSS Level 2 files in the layouts of the three products."""

import netCDF4
import numpy as np

START = np.datetime64("2021-01-21T01:00", "ns")
NAMES = {
    "science": "cyg.ddmi.s20210121-000000-e20210121-235959.l2.wind-mss.a21.d21.nc",
    "cdr": "cyg.ddmi.s20210121-000000-e20210121-235959.l2.wind-mss-cdr.a10.d10.nc",
    "noaa": "cyg.ddmi.s20210121-000000-e20210121-235959.l2.wind_trackgridsize25km_NOAAv1.2_L1a21.d21.nc",
}


def write_level2(folder, product, time, latitude, longitude, speed, *, flags=0, spacecraft=1, prn=5):
    """One file in `folder`, under its product's usual name. NaN is stored as fill."""
    folder.mkdir(parents=True, exist_ok=True)
    epoch = time.min().astype("datetime64[s]") if len(time) else START
    columns = {
        "lat": ("f4", latitude),
        "lon": ("f4", np.asarray(longitude) % 360),
        "wind_speed": ("f4", speed),
        "spacecraft_num": ("i1", spacecraft),
        "sv_num" if product == "noaa" else "prn_code": ("i1", prn),
        "sample_flags": ("i2", flags if product == "noaa" else 0),
    }
    if product != "noaa":
        columns["fds_sample_flags"] = ("i2", flags)
    if product == "cdr":
        columns["merra2_wind_speed"] = ("f4", 7.0)
    with netCDF4.Dataset(folder / NAMES[product], "w") as file:
        file.time_coverage_start = f"{epoch}Z"
        file.createDimension("sample", len(time))
        stamps = file.createVariable("sample_time", "f8", "sample")
        stamps.units = f"seconds since {str(epoch).replace('T', ' ')}"
        stamps[:] = (time - epoch) / np.timedelta64(1, "s")
        for name, (kind, values) in columns.items():
            variable = file.createVariable(name, kind, "sample", fill_value=-99 if kind == "i1" else -9999)
            variable[:] = np.ma.masked_invalid(np.broadcast_to(values, len(time)).copy())
    return folder / NAMES[product]


def write_track(folder, product, count=20, interval=1.0, speed=8.0, **columns):
    """One track that runs east along 10 N from 179.5 E at 6 km/s."""
    seconds = interval * np.arange(count)
    time = START + (seconds * 1e9).astype("timedelta64[ns]")
    return write_level2(folder, product, time, 10.0, 179.5 + 0.055 * seconds, speed, **columns)
