"""A run on disk, opened lazily."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from ...core.exceptions import InputError
from ..files.containers import reading_netcdf
from ..files.inputs import PathLike
from .cf import require_format
from .run_folder import MANIFEST, SUMMARY, cycle_files, read_record


@dataclass(frozen=True)
class Run:
    """The output of `assimilate`. Arrays are read only when they are used, one cycle to a Dask chunk."""

    folder: Path
    _keeps_folder: object = None  # a temporary folder lasts as long as this

    @cached_property
    def analysis(self) -> xr.Dataset:
        """`u10`, `v10` and their increments in m/s, on (time, latitude, longitude)."""
        if not cycle_files(self.folder, "analysis"):
            raise InputError(f"{self.folder} holds no grids; run again without --no-grids, or use the tracks")
        return self._joined("analysis", "time")

    @cached_property
    def tracks(self) -> xr.Dataset:
        """One row per DDM along `obs`; `qc` is 0 where it was assimilated."""
        if not cycle_files(self.folder, "tracks"):
            raise InputError(f"{self.folder} holds no finished cycle; see its {SUMMARY}, and run it again")
        return self._joined("tracks", "obs")

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Counts, QC yields, the emulator's audit, timing, and the `problems` if any."""
        if not (self.folder / SUMMARY).is_file():
            raise InputError(
                f"{self.folder} has no {SUMMARY}, so its run has not ended; run it again to finish"
            )
        return read_record(self.folder / SUMMARY, "summary")

    def _joined(self, kind: str, dimension: str) -> xr.Dataset:
        paths = cycle_files(self.folder, kind)
        for path in paths:
            with reading_netcdf(path) as dataset:
                require_format(dataset.__dict__, path, kind)
        joined = xr.open_mfdataset(
            paths,
            engine="netcdf4",
            chunks=-1,
            combine="nested",
            concat_dim=dimension,
            data_vars="minimal",
            coords="minimal",
            compat="override",
            join="exact",
            combine_attrs="drop_conflicts",
        )
        if self._keeps_folder is None:
            return joined
        with joined:
            return joined.load()


def open_run(folder: PathLike) -> Run:
    """Open the output folder of `assimilate`, also while it is still running."""
    path = Path(folder)
    if not ((path / MANIFEST).is_file() or cycle_files(path)):
        raise InputError(f"{path} is not the output folder of `ddmvar assimilate`; check the path")
    return Run(path)
