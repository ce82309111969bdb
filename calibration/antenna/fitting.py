"""Gathering the gains in Level 1 files, and fitting every antenna that they sample."""

import logging

import numpy as np
import xarray as xr

from ...assimilation.settings import Settings
from ...core.exceptions import InputError
from ...core.progress import Progress
from ...formats.files.atomic import refuse_overwriting
from ...formats.files.inputs import PathLike, Sources
from ...formats.level1.archive import Level1Archive
from ...formats.products.antenna import antenna_dataset
from ...formats.products.cf import write_dataset
from ...physics.antenna import AntennaPatterns
from ...physics.constants import PORT, STARBOARD
from ...pipeline.windows import Level1Walk
from .patterns import AZIMUTH, FEWEST_CELLS, THETA, GainSamples, Pattern

logger = logging.getLogger(__name__)


def fit_patterns(
    level1: Sources, output: PathLike | None, settings: Settings, progress: Progress
) -> xr.Dataset:
    """The files are read an hour at a time, in the period of the settings."""
    archive, samples = Level1Archive.open(level1, skip_bad=True, geometry_only=True), GainSamples()
    if output is not None:
        refuse_overwriting(output, (granule.origin for granule in archive.granules))
    _warn_of_mixed_versions(archive)
    hours = Level1Walk(archive, settings, length=np.timedelta64(1, "h"))
    for done, hour in enumerate(hours, 1):
        samples.add(hour.records.geometry)
        progress(done, len(hours) + len(samples.antennas))
    for problem in archive.problems:
        logger.error("%s", problem)
    fitted = {}
    for done, antenna in enumerate(samples.antennas, len(hours) + 1):
        if pattern := samples.fit(*antenna):
            fitted[antenna] = pattern
        progress(done, len(hours) + len(samples.antennas))
    if not fitted:
        raise InputError(
            f"no antenna has gains in {FEWEST_CELLS} directions a degree apart in the period read; "
            "give more Level 1 data, with sp_rx_gain and ddm_ant"
        )
    dataset = _dataset(fitted, archive)
    if output is not None:
        write_dataset(dataset, output)
    return dataset


def _warn_of_mixed_versions(archive: Level1Archive) -> None:
    versions = sorted({str(granule.version) for granule in archive.granules if granule.version})
    if len(versions) > 1:
        logger.warning(
            "Level 1 versions %s may use different antenna tables; fit each version on its own",
            ", ".join(versions),
        )


def _dataset(fitted: dict[tuple[int, int], Pattern], archive: Level1Archive) -> xr.Dataset:
    numbers = sorted({spacecraft for spacecraft, _ in fitted})
    unsampled = Pattern(np.full((len(THETA), len(AZIMUTH)), np.nan), 0, np.nan, np.nan)
    pairs = [[fitted.get((number, side), unsampled) for side in (STARBOARD, PORT)] for number in numbers]
    gain, *statistics = (
        np.array([[getattr(pattern, name) for pattern in pair] for pair in pairs])
        for name in ("gain", "samples", "fit_error", "unseen_error")
    )
    return antenna_dataset(
        AntennaPatterns(np.array(numbers), THETA, AZIMUTH, gain),
        dict(zip(("samples", "fit_error", "unseen_error"), statistics, strict=True)),
        simulated=np.int32(archive.simulated),
        problems="\n".join(archive.problems),
    )
