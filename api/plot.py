"""Pictures of DDMs, Jacobians, tracks, error covariances, calibrations, analyses and their scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..core.progress import Progress, silent
from ..core.regions import RegionLike, parse_region
from ..core.times import TimeLike, parse_time
from ..evaluation.comparison.figures import case_figure
from ..evaluation.plots.calibrations import calibration_figure
from ..evaluation.plots.canvas import picture_path, save_figure
from ..evaluation.plots.ddm_finder import DdmFinder
from ..evaluation.plots.ddms import covariance_figure, ddm_figure, jacobian_figure, track_figure
from ..evaluation.plots.stored_runs import draw_map, draw_scatter, draw_storm
from ..evaluation.plots.storm_track import parse_position
from ..evaluation.verification.references import open_reference
from ..formats.files.inputs import PathLike, Sources
from ..formats.products.run import Run
from ..formats.winds.source import open_winds
from ..pipeline.configuration import SettingsLike, load_settings
from ..pipeline.operators import make_surrogate


class plot:
    """Each call returns a Matplotlib figure, and saves it if `output` names a .png, .pdf, .svg or .jpg file.

    Those that take a Level 1 file also take `settings` and single settings as keywords, like `assimilate`.
    """

    @staticmethod
    def ddm(
        level1: PathLike | xr.Dataset,
        background: Sources,
        output: PathLike | None = None,
        *,
        sample: int | None = None,
        channel: int | None = None,
        settings: SettingsLike = None,
        **changes: Any,
    ) -> Figure:
        """A measured DDM beside its model, with the informative bins. `sample` and `channel` count from 0."""
        path = picture_path(output)
        view, _, _ = DdmFinder(level1, background, load_settings(settings, **changes)).ddm(sample, channel)
        return save_figure(ddm_figure(view), path)

    @staticmethod
    def jacobian(
        level1: PathLike | xr.Dataset,
        background: Sources,
        output: PathLike | None = None,
        *,
        sample: int | None = None,
        channel: int | None = None,
        settings: SettingsLike = None,
        **changes: Any,
    ) -> Figure:
        """A modelled DDM, and the derivatives of three of its bins to the wind speed around it."""
        path = picture_path(output)
        finder = DdmFinder(level1, background, load_settings(settings, **changes))
        return save_figure(jacobian_figure(*finder.jacobian(sample, channel)), path)

    @staticmethod
    def operators(
        level1: PathLike | xr.Dataset,
        background: Sources,
        output: PathLike | None = None,
        *,
        sample: int | None = None,
        channel: int | None = None,
        settings: SettingsLike = None,
        **changes: Any,
    ) -> Figure:
        """One DDM and its Jacobian by the physics and by the emulator, with their differences."""
        path, chosen = picture_path(output), load_settings(settings, **changes)
        emulator = make_surrogate(chosen)
        view, case = DdmFinder(level1, background, chosen).case(sample, channel, emulator.antenna)
        return save_figure(case_figure(emulator, case, view.title, simulated=view.simulated), path)

    @staticmethod
    def calibration(
        file: PathLike, output: PathLike | None = None, *, compared: PathLike | None = None
    ) -> Figure:
        """The slope law and the receivers' offsets in a file from `fit_calibration`.

        compared: another such file to draw beside it, or the `true_calibration.nc` of a simulated scene.
        """
        path = picture_path(output)
        return save_figure(calibration_figure(file, compared), path)

    @staticmethod
    def track(
        level1: PathLike | xr.Dataset,
        background: Sources,
        output: PathLike | None = None,
        *,
        track: int | None = None,
        settings: SettingsLike = None,
        **changes: Any,
    ) -> Figure:
        """A track's power before and after bias correction. `track` is as in the output of `assimilate`."""
        path = picture_path(output)
        finder = DdmFinder(level1, background, load_settings(settings, **changes))
        return save_figure(track_figure(finder.track(None if track is None else int(track))), path)

    @staticmethod
    def covariance(
        level1: PathLike | xr.Dataset,
        background: Sources,
        output: PathLike | None = None,
        *,
        sample: int | None = None,
        channel: int | None = None,
        coefficients: PathLike | None = None,
        settings: SettingsLike = None,
        **changes: Any,
    ) -> Figure:
        """One DDM's R-scale, its R-model if there are `coefficients`, and a sampled covariance."""
        path, chosen = picture_path(output), load_settings(settings, **changes)
        finder = DdmFinder(level1, background, chosen)
        view, matrices = finder.covariances(sample, channel, coefficients or chosen.ddm.coefficients)
        return save_figure(covariance_figure(view, matrices), path)

    @staticmethod
    def map(
        run: Run | PathLike,
        output: PathLike | None = None,
        *,
        time: TimeLike | None = None,
        region: RegionLike | None = None,
    ) -> Figure:
        """Background, analysis and increment at `time`, or in the cycle with the most DDMs."""
        path, bounds = picture_path(output), None if region is None else parse_region(region)
        return save_figure(draw_map(_opened(run), _time(time), bounds), path)

    @staticmethod
    def storm(
        run: Run | PathLike,
        output: PathLike | None = None,
        *,
        at: str | Sequence[float],
        time: TimeLike | None = None,
        start: TimeLike | None = None,
        end: TimeLike | None = None,
        radius_km: float = 500.0,
        cycles: int = 4,
        follow: bool = True,
        truth: Sources | None = None,
    ) -> Figure:
        """Background, analysis, increment and stated error around a storm, with a row for each cycle.

        at: the storm's latitude and longitude in degrees, at `time` or else in the first cycle.
        start, end: the period to choose cycles from; by default the whole run.
        cycles: how many to show at most. Those with the most DDMs near the centre are taken.
        follow: keep the background's vortex in the middle as it moves; otherwise stay at `at`.
        truth: gridded winds to show beside them.
        """
        path = picture_path(output)
        figure = draw_storm(
            _opened(run),
            parse_position(at),
            time=_time(time),
            period=(_time(start), _time(end)),
            radius_km=radius_km,
            most_cycles=cycles,
            follow=follow,
            truth=None if truth is None else open_winds(truth),
        )
        return save_figure(figure, path)

    @staticmethod
    def scatter(
        run: Run | PathLike,
        output: PathLike | None = None,
        *,
        scatterometer: Sources | None = None,
        truth: Sources | None = None,
        progress: Progress = silent,
    ) -> Figure:
        """The density of background and analysis speeds against the reference's, at the specular points."""
        path = picture_path(output)
        return save_figure(draw_scatter(_opened(run), open_reference(scatterometer, truth), progress), path)


def _opened(run: Run | PathLike) -> Run:
    return run if isinstance(run, Run) else Run.open(run)


def _time(time: TimeLike | None) -> np.datetime64 | None:
    return None if time is None else parse_time(time)
