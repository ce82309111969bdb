"""Finding a DDM or a track in a Level 1 file, as the analysis would see it, for a picture."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

from ...assimilation.observation_errors.empirical import ErrorCoefficients, ModelErrors
from ...assimilation.quality.bins import informative_bins
from ...assimilation.quality.reasons import Qc
from ...assimilation.settings import Settings
from ...core.exceptions import InputError
from ...core.times import stamp
from ...formats.files.inputs import PathLike, Sources
from ...formats.products.covariance import read_coefficients
from ...physics.antenna import AntennaPatterns
from ...physics.constants import BINS, DELAYS, DOPPLERS
from ...pipeline.plan import plan_run
from ...pipeline.stream import Cycle, CycleStream
from ...training.cases import Cases
from ...training.winds import Nodes
from .ddms import DdmView, TrackView

SEQUENCE = 25  # DDMs behind a sample covariance, as in the paper
_FEWEST_IN_SEQUENCE = 5


class DdmFinder:
    """Screens only the cycles that it has to."""

    def __init__(self, level1: PathLike | xr.Dataset, background: Sources, settings: Settings) -> None:
        self.settings = settings
        self._plan = plan = plan_run(level1, background, settings).by_slot()
        assert plan.archive is not None, "there is nothing else to plan for"
        self._archive, self.paths = plan.archive, plan.paths
        if len(self._archive.names) > 1:
            raise InputError(f"{len(self._archive.names)} Level 1 files were named; plot one at a time")
        self._name = self._archive.names[0]
        self._stream = CycleStream(plan)
        self._starts = plan.starts[[plan.winds.lists(start + plan.length // 2) for start in plan.starts]]

    def ddm(self, sample: int | None, channel: int | None) -> tuple[DdmView, Cycle, int]:
        """A record, its cycle and its row there; by default the middle of a long track."""
        with closing(self._stream):
            cycle, row = self._typical(channel) if sample is None else self._record(sample, channel)
            record = cycle.screened.records[row : row + 1]
            measured, modelled = self._maps(cycle, np.array([row]))
        verdict = Qc(cycle.screened.qc[row])
        outcome = f"rejected: {verdict.name.lower().replace('_', ' ')}" if verdict else "assimilated"
        where = f"sample {record.sample[0]}, channel {record.channel[0]}"
        if not np.isfinite(modelled).all():
            raise InputError(f"{self._name} at {where} cannot be modelled ({outcome}); choose another DDM")
        title = (
            f"CYGNSS {record.geometry.spacecraft[0]}, PRN {record.geometry.prn[0]}, "
            f"{stamp(record.time[0]).replace('T', ' ')} UTC, {where}"
            f"\nbackground {np.hypot(*cycle.screened.background[:, row]):.1f} m/s, "
            f"incidence {record.incidence[0]:.0f}°, SNR {record.snr[0]:.1f} dB, {outcome}"
        )
        bins = informative_bins(measured, modelled, self.settings.ddm).reshape(DELAYS, DOPPLERS)
        scale = float(cycle.tracks.scale[cycle.track[row]])
        view = DdmView(title, self._archive.simulated, record.geometry, measured[0], modelled[0], scale, bins)
        return view, cycle, row

    def case(
        self, sample: int | None, channel: int | None, antenna: AntennaPatterns | None
    ) -> tuple[DdmView, Cases]:
        """A record, with the background's winds over its footprint."""
        view, cycle, _ = self.ddm(sample, channel)
        return view, Cases.over(view.geometry, self._plan.grid, cycle.screened.speed, antenna)

    def jacobian(
        self, sample: int | None, channel: int | None
    ) -> tuple[DdmView, tuple[np.ndarray, np.ndarray], np.ndarray]:
        """What `jacobian_figure` takes."""
        view, cycle, row = self.ddm(sample, channel)
        found = self._stream.method.operator.linearise(view.geometry, self._plan.grid, cycle.screened.speed)
        boxes = found.footprints.boxes
        nodes = Nodes.of(boxes, cycle.screened.records.latitude[row : row + 1])
        shape = boxes["rows"][0], boxes["columns"][0]
        places = nodes.east.reshape(shape), nodes.north.reshape(shape)
        return view, places, found.jacobian().reshape(*shape, DELAYS, DOPPLERS)

    def covariances(
        self, sample: int | None, channel: int | None, coefficients: PathLike | None
    ) -> tuple[DdmView, dict[str, np.ndarray]]:
        """A DDM and its error covariances (187, 187) in W^2, by the titles of their panels."""
        empirical = (
            ModelErrors(ErrorCoefficients(**read_coefficients(coefficients)), True) if coefficients else None
        )
        view, cycle, row = self.ddm(sample, channel)
        if not view.bins.any():
            raise InputError("that DDM has no informative bins; choose another --sample or --channel")
        power = np.nan_to_num(view.measured.astype(np.float64))
        matrices = {"R-scale": np.diag((self.settings.ddm.relative_error * power.ravel()) ** 2)}
        if empirical:
            speed = float(np.hypot(*cycle.screened.background[:, row]))
            matrices["R-model"] = empirical.covariance(power, view.bins, view.geometry, speed, ridge=False)
        if len(residuals := self._residuals_around(cycle, row)):
            matrices[f"Sampled from {len(residuals)} DDMs"] = np.cov(residuals, rowvar=False)
        return view, matrices

    def track(self, identifier: int | None) -> TrackView:
        """A whole track; by default the longest in the first cycle that has any."""
        with closing(self._stream):
            if identifier is None:
                cycle, row = self._typical(None)
                identifier = int(cycle.tracks.identifier[cycle.track[row]])
            parts = list(self._track_parts(identifier))
        if not parts:
            raise InputError(
                f"{self._name} has no track {identifier} with assimilated DDMs; "
                "`ddmvar forward` lists its tracks"
            )
        time, measured, modelled, scale = map(np.concatenate, zip(*parts, strict=True))
        title = f"Track {identifier}: CYGNSS {identifier // 100 % 100}, PRN {identifier % 100}"
        return TrackView(title, self._archive.simulated, time, measured, modelled, scale)

    def _typical(self, channel: int | None) -> tuple[Cycle, int]:
        for cycle in map(self._stream.cycle, self._starts):
            rows = cycle.screened.accepted
            rows = rows if channel is None else rows[cycle.screened.records.channel[rows] == channel]
            if len(rows):
                rows = rows[cycle.track[rows] == np.bincount(cycle.track[rows]).argmax()]
                return cycle, int(rows[len(rows) // 2])
        where = "" if channel is None else f" in channel {channel}"
        raise InputError(
            f"no DDM of {self._name}{where} passes quality control; "
            "see why with `ddmvar inspect --background`"
        )

    def _record(self, sample: int, channel: int | None) -> tuple[Cycle, int]:
        for start in self._starts:
            if sample not in self._archive.read(start, start + self._plan.length).sample:
                continue
            cycle = self._stream.cycle(start)
            records = cycle.screened.records
            rows = np.flatnonzero(
                (records.sample == sample) & ((records.channel == channel) | (channel is None))
            )
            if len(rows):
                return cycle, int(rows[np.argmax(cycle.screened.qc[rows] == Qc.ASSIMILATED)])
        samples, channels = self._archive.shapes[0]
        where = f"sample {sample}" + ("" if channel is None else f", channel {channel}")
        raise InputError(
            f"{self._name} has no DDM at {where} in the background's period; "
            f"it has {samples:,} samples of {channels} channels, counted from 0, some idle"
        )

    def _track_parts(self, identifier: int) -> Iterator[tuple[np.ndarray, ...]]:
        """Cycle by cycle: times, measured and modelled power at the specular point, and its correction."""
        ends = (self._starts + self._plan.length).astype("datetime64[s]").astype(np.int64)
        for cycle in map(self._stream.cycle, self._starts[ends > identifier // 10_000]):
            if identifier not in cycle.tracks.identifier:
                return
            accepted = cycle.screened.accepted
            rows = accepted[cycle.tracks.identifier[cycle.track[accepted]] == identifier]
            if not len(rows):
                continue
            records = cycle.screened.records[rows]
            # The nearest bin would jump in power whenever the specular point drifts into the next one.
            place = np.arange(len(rows)), records.geometry.sp_row, records.geometry.sp_col
            modelled = self._stream.method.operator.power(
                records.geometry, self._plan.grid, cycle.screened.speed
            )
            both = self._archive.read_power(records), modelled
            powers = (map_coordinates(maps, place, order=1, mode="nearest") for maps in both)
            if self.settings.ddm.along_track:
                yield records.time, *powers, self._stream.analyse(cycle).columns["power_factor"][rows]
            else:
                yield records.time, *powers, cycle.tracks.scale[cycle.track[rows]]

    def _maps(self, cycle: Cycle, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The measured and the modelled map of each record, where screening may keep only their means."""
        records, operator = cycle.screened.records[rows], self._stream.method.surface_operator
        modelled = operator.power(records.geometry, self._plan.grid, cycle.screened.surface)
        return self._archive.read_power(records), modelled

    def _residuals_around(self, cycle: Cycle, row: int) -> np.ndarray:
        """Measured minus scaled model (n, 187) in watts, for a record's neighbours; none if too few.

        The maps themselves would vary mostly by the drift of the specular point through the bins.
        """
        accepted = cycle.screened.accepted
        own = accepted[cycle.track[accepted] == cycle.track[row]]
        nearest = np.sort(own[np.argsort(np.abs(own - row), kind="stable")[:SEQUENCE]])
        if len(nearest) < _FEWEST_IN_SEQUENCE:
            return np.zeros((0, BINS))
        with self._archive:
            measured, modelled = self._maps(cycle, nearest)
        return (measured - modelled * cycle.tracks.scale[cycle.track[row]]).reshape(-1, BINS)
