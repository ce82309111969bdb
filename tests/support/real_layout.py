"""A simulated granule filled out to the mission's layout: all its variables, and all four cubes."""

import netCDF4
import numpy as np

_BLOCK = 1000
# Those of version 3.1 would ask for a pedestal that a simulated file has not got.
_LEFT_OUT = ("ddm_noise_floor_corrected", "noise_correction")


def in_real_layout(simulated, excerpt, path, interleaved=False):
    """Variables that the simulator lacks are named as in the real `excerpt`. Those that ddmvar does not read
    hold noise. `interleaved` stores the file block by block, and not variable by variable."""
    from ddmvar.formats.level1.names import COLUMNS

    random = np.random.default_rng(0)
    with (
        netCDF4.Dataset(simulated) as source,
        netCDF4.Dataset(excerpt) as real,
        netCDF4.Dataset(path, "w") as file,
    ):
        file.setncatts(source.__dict__)
        for name, dimension in source.dimensions.items():
            file.createDimension(name, len(dimension))
        unread = {
            n: v for n, v in real.variables.items() if n not in (*COLUMNS, *_LEFT_OUT, "delay", "doppler")
        }
        for name, like in (unread | source.variables).items():
            sizes = [min(len(file.dimensions[each]), _BLOCK) for each in like.dimensions]
            packing = {"compression": "zlib", "complevel": 1, "chunksizes": sizes} if sizes else {}
            attributes = dict(like.__dict__)
            fill = attributes.pop("_FillValue", None)
            made = file.createVariable(name, like.dtype, like.dimensions, fill_value=fill, **packing)
            made.setncatts(attributes)
            if sizes:
                made.set_var_chunk_cache(1, 1, 1.0)  # so that chunks reach the file in the order of writing
        for each in (source, file):
            each.set_auto_maskandscale(False)
        along = [name for name, each in file.variables.items() if "sample" in each.dimensions]
        for name in file.variables.keys() & source.variables.keys() - set(along):
            file[name][...] = source[name][...]
        count = len(source.dimensions["sample"])
        blocks = [slice(first, min(first + _BLOCK, count)) for first in range(0, count, _BLOCK)]
        steps = (
            [(n, b) for b in blocks for n in along]
            if interleaved
            else [(n, b) for n in along for b in blocks]
        )
        for name, block in steps:
            file[name][block] = _values(source, file[name], block, random)
    return path


def _values(source, variable, block, random):
    shape = (block.stop - block.start, *variable.shape[1:])
    if variable.name in source.variables:
        return source[variable.name][block]
    if variable.ndim < 4:
        return (100 + random.standard_normal(shape) * 10).astype(variable.dtype)
    power = source["power_analog"][block]
    known, per_map = power != -9999, random.uniform(1, 2, (*shape[:2], 1, 1)).astype("f4")
    if variable.name == "raw_counts":  # in steps, as the receiver sends them
        return np.where(known, 8000 + 64 * np.rint(power * known * 9e20 / 64), -9999).astype("i4")
    if variable.name == "brcs":
        return np.where(known, power * known * 1e27 * per_map, -9999)
    table = np.outer(np.arange(17).clip(3, 15) - 3, 6 - abs(np.arange(11) - 5)).astype(
        "f4"
    )  # a coarse look-up
    return np.where(known, table * 1e7 * per_map, -9999)
