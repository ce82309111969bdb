"""Taking one Level 1 file through the forward operator, to a file of modelled DDMs."""

import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from ..assimilation.quality.bins import Agreement, agreement
from ..assimilation.quality.reasons import Qc
from ..assimilation.quality.screening import BY_EMULATOR, BY_PHYSICS, screen_metadata, wind_speed
from ..assimilation.settings import Settings
from ..assimilation.tracks import Tracks, pair_numbers
from ..core.exceptions import InputError
from ..core.progress import Progress
from ..core.tables import Table
from ..formats.files.atomic import atomic_output, refuse_overwriting
from ..formats.files.containers import load_dataset, open_dataset
from ..formats.files.inputs import PathLike, Sources
from ..formats.level1.archive import Level1Archive
from ..formats.products.cf import global_attributes, seconds_since_1970
from ..formats.products.forward import ForwardWriter
from ..formats.winds.footprint import in_words
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.observations import Records
from ..physics.sea import Sea, WindSea, wind_law
from ..physics.slope_law import VARIANCE_UNIT
from .configuration import learned_sea, named_files
from .execution import one_thread
from .operator_record import operator_attributes, operator_codes, operator_names
from .operators import make_operator
from .plan import analysis_grid, open_background
from .windows import Level1Walk, waves_for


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


def model_level1(
    level1: PathLike | xr.Dataset,
    background: Sources,
    output: PathLike | None,
    settings: Settings,
    jacobian: bool,
    progress: Progress,
) -> xr.Dataset:
    """Write the modelled DDMs to `output` and open it lazily, or give them in memory."""
    job = _Job(level1, background, settings, jacobian)
    if output is None:
        with tempfile.TemporaryDirectory(prefix="ddmvar-") as folder:
            job.write(Path(folder, "forward.nc"), progress)
            return load_dataset(Path(folder, "forward.nc"))
    refuse_overwriting(Path(output), [*job.archive.names, *job.winds.paths, *named_files(job.settings)])
    with atomic_output(Path(output)) as partial:
        job.write(partial, progress)
    return open_dataset(Path(output))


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
        sizes = settings.sea
        self.sea = Sea(sizes.swell or 0.0, sizes.inertia or 0.0, sizes.lag_km or 0.0)
        self.law = wind_law(self.operator.slope_law, learned_sea(settings) if sizes.swell else {})

    def write(self, path: Path, progress: Progress) -> None:
        attributes = global_attributes(
            "DDMs modelled from background winds" + " for SIMULATED geometry" * self.archive.simulated,
            "forward",
            version=1,
            level1=self.archive.names[0],
            settings=self.settings.model_dump_json(),
            **operator_attributes(self.operator),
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
            by_ddm = _by_ddm(modelled, self.jacobian) | {"track": track}
            writer.put_by_ddm(modelled.sample, modelled.channel, by_ddm, operator_names(self.operator))
            writer.put_by_track(by_track)

    def _model_all(self, writer: ForwardWriter, progress: Progress) -> _Modelled:
        walk = Level1Walk(self.archive, self.settings, waves=waves_for(self.operator, self.winds))
        parts = []
        for done, window in enumerate(walk, 1):
            if len(window.records):
                # Where the background does not reach the window, its error for the centre says so.
                time = window.wind_time(self.winds)
                wind = self.winds.on_grid(window.centre if time is None else time, self.grid)
                parts.append(self._model(window.records, wind, writer))
            progress(done, len(walk))
        if not any(part.served.any() for part in parts):
            raise InputError(
                f"no DDM of {self.archive.names[0]} in that period and region lies on the background, which "
                f"covers {in_words(self.winds.bounds)}; check them with `ddmvar inspect`"
            )
        return _Modelled.concatenate(parts)

    def _model(self, records: Records, wind: np.ndarray, writer: ForwardWriter) -> _Modelled:
        operator, law, has_sea = self.operator, self.law, self.sea != Sea()
        surface = speed = wind_speed(wind)
        if has_sea:
            operator = operator.over_slopes()
            surface = WindSea(law, self.grid, wind, speed).variance(self.sea) / VARIANCE_UNIT
        power = np.empty((len(records), DELAYS, DOPPLERS), np.float32)
        served, entries = np.zeros(len(records), np.int8), np.zeros(len(records), np.int64)
        first_entry = writer.entries
        for rows, batch in operator.batches(records.geometry, self.grid, surface):
            footprints = batch.footprints
            served[rows] = np.where(batch.emulated, BY_EMULATOR, BY_PHYSICS)
            if self.jacobian:
                linear = batch.linearise(footprints.take(surface))
                row, column = np.divmod(footprints.nodes, self.grid.columns)
                jacobian = linear.jacobian()
                if has_sea:  # to the local wind, with the sea's memory held
                    rate = self.sea.shares[0] * law.variance(footprints.take(speed))[1] / VARIANCE_UNIT
                    jacobian = jacobian * np.nan_to_num(rate).astype(np.float32)[:, None, None]
                writer.append_jacobian(jacobian, self.grid.latitudes[row], self.grid.longitudes[column])
                power[rows], entries[rows] = linear.power, np.diff(footprints.offsets)
            else:
                power[rows] = batch.power(footprints.take(surface))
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
            served=operator_codes(self.operator, served * np.isfinite(power[:, 0, 0])),
            first_entry=first_entry + np.cumsum(entries) - entries,
            entries=entries,
            fit=agreement(measured, power, self.settings.ddm),
        )


def _statistics(fit: Agreement) -> dict[str, np.ndarray]:
    with np.errstate(invalid="ignore", divide="ignore"):
        excess = np.where(fit.gain > 0, 10 * np.log10(fit.gain), np.nan)
    return {"power_difference": fit.power_difference, "correlation": fit.correlation, "excess_power": excess}


def _by_ddm(modelled: _Modelled, jacobian: bool) -> dict[str, np.ndarray]:
    columns = {
        "time": seconds_since_1970(modelled.time),
        "latitude": modelled.latitude,
        "longitude": modelled.longitude,
        "background_speed": modelled.speed,
        "operator": modelled.served,
        "good": modelled.good.astype(np.int8),
    }
    if jacobian:
        columns |= {"jacobian_start": modelled.first_entry, "jacobian_count": modelled.entries}
    return columns | _statistics(modelled.fit)


def _by_track(modelled: _Modelled) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each record's track, and the means over each track's good DDMs."""
    statistics = _statistics(modelled.fit)
    used = np.flatnonzero(modelled.good & np.isfinite(statistics["excess_power"]))
    columns = {}
    for name, values in statistics.items():
        tracks, track = Tracks.of(modelled.pair, modelled.time, used, values[used])
        columns[f"track_{name}"] = tracks.scale
    return tracks.identifier[track], columns | {"track_id": tracks.identifier, "track_count": tracks.count}
