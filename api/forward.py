"""The forward operator on a Level 1 file: modelled DDMs beside the measured ones."""

import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..assimilation.quality.bins import Agreement, agreement
from ..assimilation.quality.screening import BY_EMULATOR, BY_PHYSICS, Qc, screen_metadata, wind_speed
from ..assimilation.settings import Settings
from ..assimilation.tracks import Tracks, pair_numbers
from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..core.tables import Table
from ..formats.files.atomic import atomic_output, refuse_overwriting
from ..formats.files.inputs import PathLike
from ..formats.level1.archive import Level1Archive
from ..formats.products.cf import (
    LATITUDE_ATTRIBUTES,
    LONGITUDE_ATTRIBUTES,
    TIME_ATTRIBUTES,
    TIME_UNITS,
    global_attributes,
)
from ..formats.products.forward import Column, ForwardWriter
from ..formats.winds.footprint import in_words
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.observations import Records
from ..pipeline.configuration import SettingsLike, load_settings, named_files
from ..pipeline.cycle_output import OPERATOR_ATTRIBUTES, TRACK_ATTRIBUTES
from ..pipeline.execution import one_thread
from ..pipeline.operators import make_operator
from ..pipeline.plan import Sources, analysis_grid, cycle_length, cycle_starts, open_background, period
from ..pipeline.stream import inside


@dataclass(frozen=True)
class _Modelled(Table):
    """What is kept of each record once its maps are written."""

    sample: np.ndarray
    channel: np.ndarray
    pair: np.ndarray
    time: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    speed: np.ndarray
    good: np.ndarray  # whether it passes the tests on flags, SNR and geometry
    served: np.ndarray
    first_entry: np.ndarray
    entries: np.ndarray
    fit: Agreement


def forward(
    level1: PathLike | xr.Dataset,
    background: Sources,
    output: PathLike | None = None,
    *,
    jacobian: bool = False,
    settings: SettingsLike = None,
    progress: Progress = silent,
    **changes: Any,
) -> xr.Dataset:
    """Model the DDMs of one Level 1 file from background winds, before any bias correction.

    Gives `power_analog(sample, ddm, delay, doppler)` in watts, NaN where there is no geometry or wind, and
    how the measured DDMs compare with it, by DDM and by track. With `jacobian`, also its derivatives.
    output: a netCDF file to write and open lazily. If it is left out, the result is held in memory.
    settings: `Settings` or a TOML file. Other keywords change single settings: `operator="physics"`.
    """
    job = _Job(level1, background, load_settings(settings, **changes), jacobian)
    if output is None:
        with tempfile.TemporaryDirectory(prefix="ddmvar-") as folder:
            job.write(Path(folder, "forward.nc"), progress)
            return xr.load_dataset(Path(folder, "forward.nc"), engine="netcdf4")
    refuse_overwriting(Path(output), [*job.archive.names, *job.winds.paths, *named_files(job.settings)])
    with atomic_output(Path(output)) as partial:
        job.write(partial, progress)
    return xr.open_dataset(output, engine="netcdf4")


class _Job:
    def __init__(
        self, level1: PathLike | xr.Dataset, background: Sources, settings: Settings, jacobian: bool
    ) -> None:
        self.settings, self.jacobian = settings, jacobian
        try:
            self.archive, self.measured = Level1Archive.open(level1), True
        except InputError:
            self.archive, self.measured = Level1Archive.open(level1, geometry_only=True), False
        if len(self.archive.names) > 1:
            raise InputError(f"{len(self.archive.names)} Level 1 files were named; model them one at a time")
        self.winds = open_background(background, settings)
        self.grid = analysis_grid(self.winds, settings)
        self.operator = make_operator(settings)

    def write(self, path: Path, progress: Progress) -> None:
        attributes = global_attributes(
            "DDMs modelled from background winds",
            "forward",
            level1=self.archive.names[0],
            operator=self.operator.name,
            model_sha256=getattr(self.operator, "model_hash", "none"),
            settings=self.settings.model_dump_json(),
        )
        shape = self.archive.shapes[0]
        with (
            self.archive,
            closing(ForwardWriter(path, shape, attributes, self.jacobian)) as writer,
            one_thread(),
        ):
            modelled = self._model_all(writer, progress)
            modelled = modelled[np.lexsort((modelled.time, modelled.pair))]
            track, by_track = _by_track(modelled)
            columns = _by_ddm(modelled, self.jacobian) | {"track": (track, TRACK_ATTRIBUTES)}
            writer.put_columns(
                ("sample", "ddm"), {name: _spread(modelled, shape, *each) for name, each in columns.items()}
            )
            writer.put_columns(("tracks",), by_track)

    def _model_all(self, writer: ForwardWriter, progress: Progress) -> _Modelled:
        first, last = period(self.archive.spans, self.settings)
        starts = cycle_starts(max(first, self.archive.start), min(last, self.archive.end), self.settings)
        length, parts = cycle_length(self.settings), []
        for done, start in enumerate(starts, 1):
            records = self.archive.read(
                max(start, first), min(start + length, last + np.timedelta64(1, "ns"))
            )
            records = inside(records, self.settings.region)
            if len(records):
                # As in the analysis, the wind is that of the cycle's centre, if the background reaches it.
                times = (start + length // 2, np.sort(records.time)[len(records) // 2])
                wind = self.winds.on_grid(next(filter(self.winds.covers, times), times[0]), self.grid)
                parts.append(self._model(records, wind_speed(wind), writer))
            progress(done, len(starts))
        if not any(part.served.any() for part in parts):
            raise InputError(
                f"no DDM of {self.archive.names[0]} in that period and region lies on the background, which "
                f"covers {in_words(self.winds.bounds)}; check them with `ddmvar inspect`"
            )
        return _Modelled.concatenate(parts)

    def _model(self, records: Records, speed: np.ndarray, writer: ForwardWriter) -> _Modelled:
        power = np.empty((len(records), DELAYS, DOPPLERS), np.float32)
        served, entries = np.zeros(len(records), np.int8), np.zeros(len(records), np.int64)
        first_entry = writer.entries
        for rows, batch in self.operator.batches(records.geometry, self.grid, speed):
            footprints = batch.footprints
            served[rows] = np.where(batch.emulated, BY_EMULATOR, BY_PHYSICS)
            if self.jacobian:
                linear = batch.linearise(footprints.take(speed))
                row, column = np.divmod(footprints.nodes, self.grid.columns)
                writer.append_jacobian(
                    linear.jacobian(), self.grid.latitudes[row], self.grid.longitudes[column]
                )
                power[rows], entries[rows] = linear.power, np.diff(footprints.offsets)
            else:
                power[rows] = batch.power(footprints.take(speed))
        writer.put_power(records.sample, records.channel, power)
        measured = self.archive.read_power(records) if self.measured else np.full_like(power, np.nan)
        return _Modelled(
            *(records.sample, records.channel, pair_numbers(records), records.time),
            *(
                records.latitude,
                records.longitude,
                self.grid.interpolate(speed, records.latitude, records.longitude),
            ),
            good=screen_metadata(records, self.settings.qc) == Qc.ASSIMILATED,
            served=served * np.isfinite(power[:, 0, 0]),
            first_entry=first_entry + np.cumsum(entries) - entries,
            entries=entries,
            fit=agreement(measured, power, self.settings.ddm),
        )


def _statistics(fit: Agreement) -> dict[str, Column]:
    with np.errstate(invalid="ignore", divide="ignore"):
        excess = np.where(fit.gain > 0, 10 * np.log10(fit.gain), np.nan)
    return {
        "power_difference": (
            fit.power_difference,
            {"long_name": "mean of (measured - model) / measured", "units": "1"},
        ),
        "correlation": (fit.correlation, {"long_name": "correlation of measured and model", "units": "1"}),
        # CF's spelling of the decibel.
        "excess_power": (excess, {"long_name": "least-squares excess power in dB", "units": "0.1 lg(re 1)"}),
    }


def _by_ddm(modelled: _Modelled, jacobian: bool) -> dict[str, Column]:
    seconds = (modelled.time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    columns: dict[str, Column] = {
        "time": (seconds, TIME_ATTRIBUTES | TIME_UNITS),
        "latitude": (modelled.latitude, LATITUDE_ATTRIBUTES),
        "longitude": (modelled.longitude, LONGITUDE_ATTRIBUTES),
        "background_speed": (modelled.speed, {"standard_name": "wind_speed", "units": "m s-1"}),
        "operator": (modelled.served, OPERATOR_ATTRIBUTES),
        "good": (modelled.good.astype(np.int8), {"long_name": "passes the tests on flags, SNR and geometry"}),
    }
    if jacobian:
        columns["jacobian_start"] = (modelled.first_entry, {"long_name": "first entry of the DDM's Jacobian"})
        columns["jacobian_count"] = (modelled.entries, {"long_name": "entries in the DDM's Jacobian"})
    return columns | _statistics(modelled.fit)


def _by_track(modelled: _Modelled) -> tuple[np.ndarray, dict[str, Column]]:
    """Each record's track, and the means over each track's good DDMs."""
    statistics = _statistics(modelled.fit)
    used = np.flatnonzero(modelled.good & np.isfinite(statistics["excess_power"][0]))
    columns: dict[str, Column] = {}
    for name, (values, attributes) in statistics.items():
        tracks, track = Tracks.of(modelled.pair, modelled.time, used, values[used])
        columns[f"track_{name}"] = (
            tracks.scale,
            {**attributes, "long_name": f"track mean: {attributes['long_name']}"},
        )
    columns["track_id"] = (tracks.identifier, TRACK_ATTRIBUTES)
    columns["track_count"] = (tracks.count, {"long_name": "good DDMs with a measurement in the track"})
    return tracks.identifier[track], columns


def _spread(modelled: _Modelled, shape: tuple[int, int], values: np.ndarray, attributes: Any) -> Column:
    table = np.full(shape, np.nan if values.dtype.kind == "f" else 0, values.dtype)
    table[modelled.sample, modelled.channel] = values
    return table, attributes
