"""The background as the analysis sees it."""

import xarray as xr

from ..core.regions import RegionLike, parse_region
from ..core.times import TimeLike, parse_time
from ..formats.files.atomic import refuse_overwriting
from ..formats.files.inputs import PathLike, Sources
from ..formats.products.cf import global_attributes, write_dataset
from ..formats.products.gridded import wind_dataset
from ..formats.winds.regridding import wind_in_region
from ..formats.winds.source import open_winds


def background(
    inputs: Sources,
    time: TimeLike,
    *,
    region: RegionLike | None = None,
    grid_step: float = 0.125,
    u_var: str | None = None,
    v_var: str | None = None,
    output: PathLike | None = None,
) -> xr.Dataset:
    """Model winds at one time on the analysis grid: `u10` and `v10` in m/s, NaN where the model has none.

    inputs: files, folders or globs of netCDF, GRIB or Zarr winds, or Datasets, alone or in a list.
    region: south, north, west and east in degrees; all that the model covers if left out.
    grid_step: degrees between nodes.
    u_var, v_var: the names of the components, if they are not found.
    output: a netCDF file to write as well.
    """
    moment, box = parse_time(time), None if region is None else parse_region(region)
    source = open_winds(inputs, u_var, v_var)
    if output is not None:
        refuse_overwriting(str(output), source.paths)
    grid, wind = wind_in_region(source, moment, box, grid_step)
    dataset = wind_dataset(grid, moment, wind)
    dataset.attrs = global_attributes("Background wind on the analysis grid", "background")
    if output is not None:
        write_dataset(dataset, output)
    return dataset
