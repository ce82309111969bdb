"""Which scores a set of inputs calls for, and writing them."""

from pathlib import Path

from ...core.exceptions import InputError
from ...core.progress import Progress
from ...formats.files.inputs import Inputs, PathLike, Sources
from .buoys import BuoyReference
from .model_scores import score_model, score_model_at_buoys
from .product_scores import Products
from .references import PointReference, SwathReference, open_reference
from .results import Verification
from .run_scores import RunScoring


def verification(
    run: Path | None,
    output: Path | None,
    scatterometer: "Sources | None",
    truth: "Sources | None",
    buoys: Inputs | None,
    stations: PathLike | None,
    level2: "Sources | None",
    background: "Sources | None",
    reference_error: float | None,
    progress: Progress,
) -> Verification:
    """See `ddmvar.verify`."""
    if output is not None and output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file; give a folder to write in")
    if run is not None and background is not None:
        raise InputError("a run is scored beside its own background; give either the run or --background")
    reference = _reference(scatterometer, truth, buoys, stations)
    if run is not None:
        products = None if level2 is None else Products(level2)
        result = RunScoring(run, reference, products, reference_error=reference_error).result(progress)
    elif isinstance(reference, SwathReference) and level2 is None:
        result = score_model(reference, background, progress)
    elif isinstance(reference, BuoyReference) and level2 is None:
        if background is None:
            raise InputError("--buoys need winds to score; name a run's folder, or give --background")
        result = score_model_at_buoys(reference, background, progress)
    else:
        raise InputError("--truth and --level2 need a run; name the output folder of `ddmvar assimilate`")
    if output is not None:
        from .writing import write_verification  # Matplotlib is slow to load.

        write_verification(result, output)
    return result


def _reference(
    scatterometer: "Sources | None", truth: "Sources | None", buoys: Inputs | None, stations: PathLike | None
) -> PointReference:
    if sum(each is not None for each in (scatterometer, truth, buoys)) != 1:
        raise InputError("give the reference winds with either --scatterometer or --truth or --buoys")
    if buoys is not None:
        return BuoyReference(buoys, stations)
    if stations is not None:
        raise InputError("--stations says where buoys are; give it with --buoys, or leave it out")
    return open_reference(scatterometer, truth)
