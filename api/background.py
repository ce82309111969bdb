"""The background as the analysis sees it."""

import numpy as np
import xarray as xr

from ..core.exceptions import InputError
from ..core.regions import RegionLike, parse_region
from ..core.times import TimeLike, parse_time, stamp
from ..formats.files.atomic import refuse_overwriting
from ..formats.files.inputs import Inputs, PathLike
from ..formats.products.cf import global_attributes, write_dataset
from ..formats.products.gridded import wind_dataset
from ..formats.winds.footprint import in_words
from ..formats.winds.source import WindSource, open_winds
from ..physics.grid import Grid

_GRID_STEPS = (0.001, 10.0)  # degrees


def background(
    inputs: Inputs | xr.Dataset,
    time: TimeLike,
    *,
    region: RegionLike | None = None,
    grid_step: float = 0.125,
    u_var: str | None = None,
    v_var: str | None = None,
    output: PathLike | None = None,
) -> xr.Dataset:
    """Model winds at one time on the analysis grid: `u10` and `v10` in m/s, NaN where the model has none.

    inputs: files, folders or globs of netCDF, GRIB or Zarr winds, or a Dataset.
    region: south, north, west and east in degrees; all that the model covers if left out.
    grid_step: degrees between nodes.
    u_var, v_var: the names of the components, if they are not found.
    output: a netCDF file to write as well.
    """
    moment, box = parse_time(time), None if region is None else parse_region(region)
    if not _GRID_STEPS[0] <= grid_step <= _GRID_STEPS[1]:
        raise InputError("the grid step is {:g}; choose {:g} to {:g} degrees".format(grid_step, *_GRID_STEPS))
    source = open_winds(inputs, u_var, v_var)
    if output is not None:
        refuse_overwriting(str(output), source.paths)
    grid = Grid.within(*(box or source.bounds_at(moment)), grid_step)
    dataset = wind_dataset(grid, moment, _wind_on(grid, source, moment))
    dataset.attrs = global_attributes("Background wind on the analysis grid", "background")
    if output is not None:
        write_dataset(dataset, output)
    return dataset


def _wind_on(grid: Grid, source: WindSource, time: np.datetime64) -> np.ndarray:
    wind = source.on_grid(time, grid)
    missing = np.isnan(wind).any(axis=0)
    if missing.all():
        raise InputError(
            f"{source.label} covers {in_words(source.bounds_at(time))} and has no valid wind in the region "
            f"at {stamp(time)}; choose another region or other files"
        )
    wind[:, missing] = np.nan
    return wind
