"""GRIB messages that hold the known wind of model_winds."""

import eccodes
import numpy as np
from model_winds import LATITUDES, LONGITUDES, true_wind


def message(sample, name, keys, values, run=0, step=0):
    """`values` is an array, or a function of the latitudes and longitudes that ecCodes gives the nodes."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    dated = {"dataDate": 20210121, "dataTime": 100 * run, "shortName": name, "step": step}
    header = dated | keys
    packing = header.pop("packingType", "grid_simple")
    for key, value in header.items():
        eccodes.codes_set(handle, key, value)
    if callable(values):
        size = keys["Ni"] * keys["Nj"] if "Ni" in keys else eccodes.codes_get_size(handle, "values")
        eccodes.codes_set_values(handle, np.zeros(size))
        values = values(*(eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")))
    eccodes.codes_set(handle, "bitsPerValue", 16)
    eccodes.codes_set_values(handle, np.ravel(values))
    eccodes.codes_set(handle, "packingType", packing)
    assert eccodes.codes_get(handle, "packingType") == packing
    encoded = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return encoded


def regular_keys(latitude, longitude):
    return {
        "Ni": len(longitude),
        "Nj": len(latitude),
        "jScansPositively": int(latitude[1] > latitude[0]),
        "iScansNegatively": int(longitude[1] < longitude[0]),
        "latitudeOfFirstGridPointInDegrees": float(latitude[0]),
        "latitudeOfLastGridPointInDegrees": float(latitude[-1]),
        "longitudeOfFirstGridPointInDegrees": float(longitude[0] % 360),
        "longitudeOfLastGridPointInDegrees": float(longitude[-1] % 360),
        "iDirectionIncrementInDegrees": float(abs(longitude[1] - longitude[0])),
        "jDirectionIncrementInDegrees": float(abs(latitude[1] - latitude[0])),
    }


def wind_messages(
    run=0, step=0, edition=2, latitude=LATITUDES, longitude=LONGITUDES, change=lambda values: values, **keys
):
    """The u and the v message on a regular grid. `change` alters the values, and `keys` the header."""
    wind = true_wind(run + step, *np.meshgrid(latitude, longitude, indexing="ij"))
    keys = regular_keys(latitude, longitude) | keys
    return [
        message(f"regular_ll_sfc_grib{edition}", name, keys, change(part), run, step)
        for name, part in zip(("10u", "10v"), wind, strict=True)
    ]


def written(path, messages):
    path.write_bytes(b"".join(messages))
    return path
