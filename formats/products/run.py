"""A run on disk, opened lazily."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ...core.exceptions import InputError
from ..files.inputs import PathLike
from .run_folder import MANIFEST, SUMMARY, cycle_files, is_run_folder, read_record
from .stored_cycle import StoredCycle, stored_cycles
from .storms import COLUMNS, as_row, storms_of

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Run:
    """The output of `assimilate`. Arrays are read only when they are used, one cycle to a Dask chunk.

    A run that was given no output folder lives in a temporary one, and its arrays act as numpy's do.
    """

    folder: Path
    _keeps_folder: object = None  # a temporary folder lasts as long as this

    @classmethod
    def open(cls, folder: PathLike) -> Self:
        path = Path(folder).expanduser()
        if not is_run_folder(path):
            raise InputError(f"{path} is not the output folder of `ddmvar assimilate`; check the path")
        return cls(path)

    @cached_property
    def analysis(self) -> "xr.Dataset":
        """`u10`, `v10`, their increments and `speed_error` in m/s, on (time, latitude, longitude)."""
        if not cycle_files(self.folder, "analysis"):
            raise InputError(f"{self.folder} holds no grids; run again without --no-grids, or use the tracks")
        return self._joined("analysis")

    @cached_property
    def tracks(self) -> "xr.Dataset":
        """One row per DDM along `obs`; `qc` is 0 where it was assimilated."""
        if not cycle_files(self.folder, "tracks"):
            raise InputError(f"{self.folder} holds no finished cycle; see its {SUMMARY}, and run it again")
        return self._joined("tracks")

    @cached_property
    def storms(self) -> "xr.Dataset":
        """One row along `storm` for each cyclone in each cycle, with the columns of `storms.csv`."""
        import xarray as xr

        rows = [as_row(storm) for storm in storms_of(cycle.figures for cycle in self.cycles)]
        table = xr.Dataset({name: ("storm", [row[name] for row in rows]) for name in COLUMNS})
        return table.assign(time=table.time.astype("datetime64[ns]"))

    @cached_property
    def cycles(self) -> list[StoredCycle]:
        """The finished cycles in the order of time, to be read one at a time as plain arrays."""
        return stored_cycles(self.folder)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Counts, QC yields, the emulator's audit, timing, and the `problems` if any."""
        if not (self.folder / SUMMARY).is_file():
            raise InputError(
                f"{self.folder} has no {SUMMARY}, so its run has not ended; run it again to finish"
            )
        return read_record(self.folder / SUMMARY, "summary")

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """The latest call's `settings`, and the `inputs` of all calls as pairs of name and fingerprint."""
        return read_record(self.folder / MANIFEST, "run") if (self.folder / MANIFEST).is_file() else {}

    def _joined(self, kind: str) -> "xr.Dataset":
        from .joined import open_joined

        paths = cycle_files(self.folder.absolute(), kind)
        return open_joined(paths, kind, self._keeps_folder, chunked=self._keeps_folder is None)
