"""Pictures of DDMs, tracks, error covariances, analyses and their scores."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..assimilation.observation_errors.empirical import ErrorCoefficients, ModelErrors
from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..core.regions import RegionLike, eastward_width, parse_region
from ..core.times import TimeLike, parse_time, stamp
from ..evaluation.plots.basemap import View
from ..evaluation.plots.canvas import require_picture_name, save_figure
from ..evaluation.plots.ddm_finder import DdmFinder, residuals_around
from ..evaluation.plots.ddms import covariance_figure, ddm_figure, track_figure
from ..evaluation.plots.maps import map_figure, whole_view
from ..evaluation.plots.scores import scatter_figure
from ..evaluation.verification.references import open_reference
from ..evaluation.verification.run_cycles import StoredCycle, stored_cycles
from ..evaluation.verification.run_scores import RunScoring
from ..formats.files.inputs import Inputs, PathLike
from ..formats.products.covariance import read_coefficients
from ..formats.products.run import Run
from ..formats.winds.footprint import in_words, intersection
from ..pipeline.configuration import SettingsLike, load_settings
from ..pipeline.plan import Sources
from .verify import logger, run_folder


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
        path = _picture(output)
        view, _, _ = DdmFinder(level1, background, load_settings(settings, **changes)).ddm(sample, channel)
        return _saved(ddm_figure(view), path)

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
        path = _picture(output)
        finder = DdmFinder(level1, background, load_settings(settings, **changes))
        return _saved(track_figure(finder.track(None if track is None else int(track))), path)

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
        path, chosen = _picture(output), load_settings(settings, **changes)
        coefficients = coefficients or chosen.ddm.coefficients
        model = (
            ModelErrors(ErrorCoefficients(**read_coefficients(coefficients)), True) if coefficients else None
        )
        view, cycle, row = DdmFinder(level1, background, chosen).ddm(sample, channel)
        if not view.bins.any():
            raise InputError("that DDM has no informative bins; choose another --sample or --channel")
        power = np.nan_to_num(view.measured.astype(np.float64))
        matrices = {"R-scale": np.diag((chosen.ddm.relative_error * power.ravel()) ** 2)}
        if model:
            speed = float(np.hypot(*cycle.screened.background[:, row]))
            matrices["R-model"] = model.covariance(power, view.bins, view.geometry, speed, ridge=False)
        if len(residuals := residuals_around(cycle, row)):
            matrices[f"Sampled from {len(residuals)} DDMs"] = np.cov(residuals, rowvar=False)
        return _saved(covariance_figure(view, matrices), path)

    @staticmethod
    def map(
        run: Run | PathLike,
        output: PathLike | None = None,
        *,
        time: TimeLike | None = None,
        region: RegionLike | None = None,
    ) -> Figure:
        """Background, analysis and increment at `time`, or in the cycle with the most DDMs."""
        path, folder = _picture(output), run_folder(run)
        cycle = _chosen_cycle(stored_cycles(folder), time, folder)
        if not cycle.has_grids:
            raise InputError(f"{folder} holds no grids to draw; run again without --no-grids")
        fields = cycle.fields()
        view = None if region is None else _view_of(region, whole_view(fields), folder)
        title = f"10 m wind at {stamp(cycle.centre).replace('T', ' ')} UTC"
        title += f", a cycle of {cycle.assimilated:,} DDMs" * bool(cycle.assimilated)
        return _saved(map_figure(fields, cycle.points(), view, title, simulated=cycle.simulated), path)

    @staticmethod
    def scatter(
        run: Run | PathLike,
        output: PathLike | None = None,
        *,
        scatterometer: Inputs | xr.Dataset | None = None,
        truth: Inputs | xr.Dataset | None = None,
        progress: Progress = silent,
    ) -> Figure:
        """The density of background and analysis speeds against the reference's, at the specular points."""
        path, folder, reference = _picture(output), run_folder(run), open_reference(scatterometer, truth)
        result = RunScoring(folder, reference, tracks_only=True).result(progress)
        if not result.has_pairs:
            raise InputError(f"{folder} has no specular point with a reference wind; see `ddmvar verify`")
        for warning in result.warnings:
            logger.warning("%s", warning)
        return _saved(scatter_figure(result), path)


def _picture(output: PathLike | None) -> Path | None:
    """Checked before any work is done."""
    if output is None:
        return None
    require_picture_name(Path(output))
    return Path(output)


def _saved(figure: Figure, path: Path | None) -> Figure:
    if path:
        save_figure(figure, path)
    return figure


def _chosen_cycle(cycles: list[StoredCycle], time: TimeLike | None, folder: Path) -> StoredCycle:
    if time is None:
        return max(cycles, key=lambda cycle: (cycle.assimilated, cycle.used_scatterometer))
    moment = parse_time(time)
    cycle = min(reversed(cycles), key=lambda cycle: abs(cycle.centre - moment))
    if abs(cycle.centre - moment) > cycle.length // 2:
        raise InputError(f"{folder} has no cycle at {stamp(moment)}; the nearest is at {stamp(cycle.centre)}")
    return cycle


def _view_of(region: RegionLike, whole: View, folder: Path) -> View:
    south, north, west, east = parse_region(region)
    wanted = south, north, west, west + eastward_width(west, east)
    held = whole.south, whole.north, whole.west, whole.east
    if (shared := intersection(held, wanted)) is None:
        raise InputError(f"{folder} covers {in_words(held)}, which misses that region; choose another")
    # A global grid keeps the edges that were asked for, even if they are a full turn apart.
    return View(*shared[:2], *(wanted if whole.east - whole.west >= 360 else shared)[2:])
