"""Gathering batches of DDMs from Level 1 files, and fitting the empirical error model to their scatter."""

import logging
from dataclasses import asdict

import numpy as np
import xarray as xr

from ...core.exceptions import InputError
from ...core.progress import Progress
from ...formats.files.atomic import refuse_overwriting
from ...formats.files.inputs import PathLike
from ...formats.level1.archive import Level1Archive
from ...formats.products.cf import write_dataset
from ...formats.products.covariance import covariance_dataset
from ...formats.winds.source import WindSource
from ...pipeline.plan import Plan
from ...pipeline.windows import Level1Walk, Window
from .coefficients import FEWEST_BATCHES, NoiseSums
from .noise_batches import BATCH, Batches, steady_batches

_ENOUGH_BATCHES = 200

logger = logging.getLogger(__name__)


def fit_coefficients(plan: Plan, output: PathLike | None, detrend: bool, progress: Progress) -> xr.Dataset:
    assert plan.archive, "a plan without other observations has DDMs"
    if output is not None:
        refuse_overwriting(output, plan.paths)
    sums, problems, interval = NoiseSums(), [], max(granule.interval for granule in plan.archive.granules)
    archive, walk = plan.archive, Level1Walk(plan.archive, plan.settings)
    for done, window in enumerate(walk, 1):
        try:
            if batches := _batches(window, archive, plan.winds, interval, detrend):
                sums.add(batches)
        except InputError as error:
            problems.append(str(error))
        progress(done, len(walk), f"{sums.batches:,} batches")
    problems = list(dict.fromkeys(archive.problems + problems))
    for problem in problems:
        logger.error("%s", problem)
    _require_enough(sums)
    dataset = covariance_dataset(
        asdict(sums.fit(interval)),
        sums.bin_batches,
        batches=np.int32(sums.batches),
        detrended=np.int32(detrend),
        simulated=np.int32(archive.simulated),
        problems="\n".join(problems),
    )
    if output is not None:
        write_dataset(dataset, output)
    return dataset


def _batches(
    window: Window, archive: Level1Archive, winds: WindSource, interval: float, detrend: bool
) -> Batches | None:
    """One window's batches, with their noise as it would be at `interval` seconds between DDMs."""
    if not len(records := window.records):
        return None
    speed = np.hypot(*winds.at_points(window.centre, records.latitude, records.longitude))
    rows = steady_batches(records, speed).ravel()
    if not len(rows):
        return None
    chosen = records[rows]
    return Batches.of(
        archive.read_power(chosen), chosen.geometry, speed[rows], chosen.interval / interval, detrend=detrend
    )


def _require_enough(sums: NoiseSums) -> None:
    if sums.bin_batches.max() < FEWEST_BATCHES:
        raise InputError(
            f"only {sums.bin_batches.max():.0f} batches of {BATCH} noisy, unflagged DDMs above 3 dB "
            f"lie in a steady wind above 3 m/s, and the fit needs {FEWEST_BATCHES}; give more Level 1 data"
        )
    if not sums.thermal_variance > 1e-46:
        raise InputError(
            "the first two rows of these DDMs hold no thermal noise; give measured DDMs, not modelled ones"
        )
    if sums.batches < _ENOUGH_BATCHES:
        logger.warning(
            "only %d batches passed the tests, so the coefficients are rough; give more data", sums.batches
        )
