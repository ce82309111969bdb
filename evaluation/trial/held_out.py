"""Whether a calibration that is fitted to the first half of a period helps in the second."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...assimilation.settings import Settings
from ...core.exceptions import InputError
from ...core.times import stamp
from ...formats.products.run import Run
from ...formats.products.stored_cycle import StoredCycle
from ..verification.references import PointReference
from ..verification.scores import Tally
from ..verification.valid_times import track_times
from .verdicts import Verdict

FILE_NAME = "calibration.nc"


@dataclass(frozen=True)
class CalibrationCheck:
    split: str = ""
    """When the fitted part ends, and the judged part begins."""
    parts: tuple[str, ...] = ()
    """Those that the fit kept."""
    misfit_db: tuple[float, float] | None = None
    """RMS of measured less expected power before and after, on tracks held out within the fitted part."""
    verdicts: list[Verdict] = field(default_factory=list)
    """Of the calibrated analysis against the plain one. Empty if the calibration changes nothing."""
    why_not: str = ""
    """Why none was fitted."""


def check_calibration(
    run: Run,
    settings: Settings,
    references: Mapping[str, PointReference],
    folder: Path,
    fit: Callable[[Path, Settings], Any],
    analyse: Callable[[Path, Settings], Run],
) -> CalibrationCheck:
    """The fit sees Level 1 and the background only, so the references stay independent of it."""
    counts = np.cumsum([cycle.assimilated for cycle in run.cycles])
    if len(counts) < 2 or not counts[-1]:
        return CalibrationCheck(why_not="it takes two cycles with DDMs, one to fit and one to judge")
    split = run.cycles[int(np.abs(counts[:-1] - counts[-1] / 2).argmin())].period[1]
    try:
        fitted = fit(folder / FILE_NAME, settings.replace(end=split))
    except InputError as error:
        return CalibrationCheck(why_not=str(error))
    parts = (*fitted.kept, *["sea"] * bool(fitted.sea))
    misfit = fitted.before.whole, fitted.after.whole
    if not parts:
        return CalibrationCheck(stamp(split), parts, misfit)
    changes = {"start": split, "calibration": fitted.path.absolute(), "grids": False, "stated_errors": False}
    calibrated = analyse(folder / "run", settings.replace(**changes))
    plain = {cycle.centre: cycle for cycle in run.cycles}
    pairs = [(plain[cycle.centre], cycle) for cycle in calibrated.cycles if cycle.centre in plain]
    verdicts = [_compared(pairs, name, reference) for name, reference in references.items()]
    return CalibrationCheck(stamp(split), parts, misfit, verdicts)


def _compared(pairs: list[tuple[StoredCycle, StoredCycle]], name: str, reference: PointReference) -> Verdict:
    """Both runs list the same DDMs. Those that either assimilated count, so that neither picks its points."""
    tally = Tally()
    for cycles in pairs:
        names = ("time", "latitude", "longitude", "track", "qc", "analysis_speed")
        plain, calibrated = (cycle.columns(*names, assimilated=False) for cycle in cycles)
        if not np.array_equal(plain["time"], calibrated["time"]):  # A file failed in one of the two.
            continue
        used = (plain["qc"] == 0) | (calibrated["qc"] == 0)
        time, latitude, longitude, track = (plain[column][used] for column in names[:4])
        observed = reference.at_points(track_times(cycles[0], time), time, latitude, longitude)[0]
        runs = {"plain": plain, "calibrated": calibrated}
        tally.add(track, {key: columns["analysis_speed"][used] - observed for key, columns in runs.items()})
    return Verdict.of(name, tally.scores())
