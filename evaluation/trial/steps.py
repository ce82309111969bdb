"""The steps of a trial: gather, inspect, analyse, verify, try a calibration, and report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ...assimilation.settings import Settings
from ...core.exceptions import InputError
from ...core.progress import Progress
from ...download.fetching import Announce
from ...download.hours import model_in
from ...download.orders import BACKGROUND, BUOYS, LEVEL1, SCATTEROMETER, Coverage, Request
from ...formats.products.run import Run
from ...formats.products.run_folder import centre_of, cycle_files, earlier_manifest, write_record
from ..inspection import file_kinds
from ..inspection.level1_yields import YieldCounter
from ..inspection.survey import Inspection, survey
from ..plots.ddm_finder import DdmFinder
from ..plots.ddms import ddm_figure
from ..verification.buoys import BuoyReference
from ..verification.references import PointReference, SwathReference
from ..verification.results import Verification
from ..verification.run_scores import RunScoring
from .findings import CALIBRATION, RECORD, RUN, Trial
from .held_out import check_calibration
from .inputs import Inputs, gather_inputs
from .page import trial_report

_REFERENCES = {SCATTEROMETER: ("scatterometers", SwathReference), BUOYS: ("buoys", BuoyReference)}
_MAP_TRIES = 3  # files


@dataclass(frozen=True)
class Calls:
    """`assimilate` and `fit_calibration`, which live above this folder."""

    assimilate: Callable[..., Run]
    fit_calibration: Callable[..., Any]


def run_trial(
    request: Request,
    folder: Path,
    settings: Settings,
    calls: Calls,
    overwrite: bool,
    announce: Announce,
    progress: Progress,
) -> Trial:
    def step(name: str) -> Progress:
        return lambda done, total, note="": progress(done, total, f"{name} {note}".strip())

    if not overwrite:
        _require_same_trial(folder / RUN, request.coverage)
    inputs = gather_inputs(request, folder, announce, step("fetching"))
    start, end, region = inputs.coverage
    settings = settings.replace(start=start, end=end, region=region)
    files = folder / LEVEL1, folder / BACKGROUND

    inspected = survey([*inputs.level1, files[1]], YieldCounter(settings, None), step("inspecting"))
    level1 = [each for each in inspected if each.usable and each.kind == file_kinds.LEVEL1]
    run = calls.assimilate(
        *files, folder / RUN, settings=settings, overwrite=overwrite, progress=step("analysing")
    )
    if not cycle_files(run.folder, "tracks"):
        raise InputError(run.summary["problems"][0])
    references, verifications = _verified(run, inputs, step("scoring"))
    check = check_calibration(
        run,
        settings,
        references,
        folder / CALIBRATION,
        lambda path, chosen: calls.fit_calibration(
            *files, path, settings=chosen, progress=step("calibration:")
        ),
        lambda path, chosen: calls.assimilate(
            *files, path, settings=chosen, overwrite=True, progress=step("judging the calibration")
        ),
    )

    progress(0, 1, "writing the report")
    model = model_in(files[1]) or "own"
    problems = [
        *inputs.problems,
        *(each.problem for each in inspected if each.problem),
        *run.summary["problems"],
    ]
    facts = [each.facts for each in level1]
    notes = list(dict.fromkeys(inputs.notes))
    trial = Trial(
        folder, inputs.coverage, run, model, facts, verifications, check, notes, list(dict.fromkeys(problems))
    )
    report = trial_report(trial, _one_map(level1, files[1], settings))
    write_record(folder / RECORD, "trial", trial.as_dict())
    report.write(trial.report)
    progress(1, 1, "done")
    return trial


def _require_same_trial(run: Path, coverage: Coverage) -> None:
    """A run's scores are of all its cycles, so those of another trial must not be among them."""
    centres = [centre_of(path) for path in cycle_files(run)]
    region = earlier_manifest(run).get("settings", {}).get("region") if centres else coverage.region
    if (region and tuple(region)) != coverage.region or not all(
        coverage.start <= each < coverage.end for each in centres
    ):
        raise InputError(
            f"{run} holds a trial of another period or region; choose another folder, or replace it with "
            "--overwrite, which keeps the downloads"
        )


def _verified(
    run: Run, inputs: Inputs, progress: Progress
) -> tuple[dict[str, PointReference], dict[str, Verification]]:
    """By each reference that has a match. Why another has none goes into the notes."""
    references, results = dict[str, PointReference](), {}
    for kind, (name, opened) in _REFERENCES.items():
        if not inputs.has(kind):
            inputs.notes.append(f"there are no files of {name} to score against")
            continue
        try:
            reference = opened(inputs.folder / kind)
            # The few buoys are worth the reading of the grids, for a score at every one of them.
            results[name] = RunScoring(run.folder, reference, tracks_only=kind != BUOYS).result(progress)
            references[name] = reference
            inputs.problems += reference.archive.problems
        except InputError as error:
            inputs.notes.append(f"the {name} give no score: {error}")
    return references, results


def _one_map(level1: list[Inspection], background: Path, settings: Settings) -> Figure | str:
    """From the middle of a long track; or, where every map is rejected, one of those."""
    cause = "no Level 1 file can be read"
    fullest = sorted(level1, key=lambda each: -each.facts["good"])[:_MAP_TRIES]
    lenient = settings.replace(qc={"min_correlation": -1, "max_power_difference": 1e6})
    for chosen, file in ((chosen, file) for chosen in (settings, lenient) for file in fullest):
        try:
            view = DdmFinder(file.path, background, chosen).ddm(None, None)[0]
        except InputError as error:
            cause = str(error)
            continue
        title = view.title if chosen is settings else view.title.replace("assimilated", "rejected")
        return ddm_figure(replace(view, title=title))
    return cause
