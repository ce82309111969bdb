"""Training pairs from the physics, and an emulator from the pairs."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..formats.files.atomic import atomic_output, refuse_overwriting
from ..formats.files.containers import NETCDF_LOCK, open_netcdf
from ..formats.files.inputs import Inputs, PathLike
from ..formats.level1.archive import Level1Archive
from ..formats.products.cf import global_attributes, require_format
from ..formats.winds.source import open_winds
from ..physics.antenna import AntennaPatterns, synthetic_patterns
from ..pipeline.case_sampling import sample_cases
from ..training.cases import TRAINING_RANGES, Cases, half_flat
from ..training.generation import Recipe, make_pairs, random_recipes
from ..training.pairs_file import FORMAT, PairsReader, PairsWriter

_PAIRS = 10_000
_GRID_STEPS = (0.02, 2.0)  # degrees
_MAX_WORKERS = 4  # by default; more would only wait for the one thread that compresses and writes


@dataclass(frozen=True)
class Generated:
    """A file of pairs."""

    path: Path
    count: int


@dataclass(frozen=True)
class Trained:
    """A model file, and the folder with its checkpoint, log and learning curves."""

    path: Path
    folder: Path
    errors: dict[str, Any]  # as in the model's card: relative, as fractions, on pairs held out of training


def generate(
    output: PathLike,
    level1: Inputs | xr.Dataset | None = None,
    background: Inputs | xr.Dataset | None = None,
    *,
    count: int = _PAIRS,
    grid_step: float = 0.125,
    u_var: str | None = None,
    v_var: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress = silent,
) -> Generated:
    """Write DDMs and their Jacobians from the physics to the netCDF file `output`, about 14 kB a pair.

    level1, background: files to draw geometries and winds from; both are made up if left out.
    count: pairs to write; fewer if the files hold fewer.
    grid_step: degrees between wind nodes. A model serves this step and coarser ones.
    u_var, v_var: the names of the background's components, if they are not found.
    seed: the same seed gives the same pairs, with any number of workers.
    workers: threads that compute; by default one for each core, up to four.
    """
    workers = min(os.cpu_count() or 1, _MAX_WORKERS) if workers is None else workers
    _require_at_least(count=(count, 1), workers=(workers, 1), seed=(seed, 0))
    if not _GRID_STEPS[0] <= grid_step <= _GRID_STEPS[1] or abs((360 / grid_step + 0.5) % 1 - 0.5) > 1e-6:
        raise InputError(
            "the grid step is {:g}; choose one from {:g} to {:g} degrees that divides 360".format(
                grid_step, *_GRID_STEPS
            )
        )
    if (level1 is None) != (background is None):
        raise InputError(
            "Level 1 files and a background go together; give both, or neither for made-up cases"
        )
    antenna = synthetic_patterns(seed)
    with ExitStack() as stack:
        if level1 is None or background is None:
            recipes = random_recipes(count, (seed,), TRAINING_RANGES, grid_step, antenna)
        else:
            archive = stack.enter_context(Level1Archive.open(level1, geometry_only=True))
            winds, random = open_winds(background, u_var, v_var), np.random.default_rng(seed)
            refuse_overwriting(output, [*winds.paths, *(granule.origin for granule in archive.granules)])
            blocks = sample_cases(
                archive,
                winds,
                count,
                random,
                grid_step,
                antenna,
                lambda read: half_flat(random, read.geometry),
            )
            recipes = (partial(_same, cases) for cases in blocks)
        with _new_pairs_file(Path(output), grid_step, antenna, seed) as writer:
            written = _write(writer, recipes, workers, count, progress)
    return Generated(Path(output), written)


def train(
    output: PathLike,
    pairs: PathLike | None = None,
    *,
    epochs: int = 150,
    width: int = 32,
    seed: int = 0,
    accelerator: str = "cpu",
    resume: bool = False,
    progress: Progress = silent,
) -> Trained:
    """Train an emulator and write it to `output`, a safetensors file.

    The checkpoint, the log and the learning curves go in a folder beside it, named `<stem>_training`.

    pairs: a file from `generate`; 10,000 made-up pairs if left out.
    epochs: passes over the pairs.
    width: of the Doppler network's hidden layers. Wider is more accurate and slower.
    accelerator: cpu, gpu, cuda, mps or auto.
    resume: go on from the checkpoint, if there is one.
    """
    from ..emulator.layout import MAX_WIDTH
    from ..training.fit import Schedule, fit, require_accelerator
    from ..training.records import CHECKPOINT, refuse_losing

    _require_at_least(epochs=(epochs, 1), width=(width, 1), seed=(seed, 0))
    if width > MAX_WIDTH:
        raise InputError(f"width is {width}; choose at most {MAX_WIDTH}")
    require_accelerator(accelerator)
    path = Path(output)
    refuse_overwriting(path, [pairs])
    with atomic_output(path) as partial_path, ExitStack() as stack:
        plan = Schedule(path.with_name(f"{path.stem}_training"), epochs, width, seed, accelerator, resume)
        if not resume:
            refuse_losing(plan.folder / CHECKPOINT)
        if pairs is None:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix=".pairs", dir=path.parent))
            pairs = generate(Path(scratch) / "pairs.nc", seed=seed, progress=progress).path
        with NETCDF_LOCK, open_netcdf(pairs) as dataset:
            require_format(dataset.__dict__, pairs, FORMAT)
            model = fit(PairsReader(dataset, str(pairs)), plan, progress)
        partial_path.write_bytes(model.to_bytes())
    return Trained(path, plan.folder, model.card.model_dump()["errors"])


def _require_at_least(**settings: tuple[int, int]) -> None:
    for name, (value, least) in settings.items():
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} is {value!r}; choose a whole number, {least} or more")


def _same(cases: Cases) -> Cases:
    return cases


@contextmanager
def _new_pairs_file(
    path: Path, grid_step: float, antenna: AntennaPatterns, seed: int
) -> Iterator[PairsWriter]:
    with atomic_output(path) as partial_path, NETCDF_LOCK:
        try:
            with netCDF4.Dataset(partial_path, "w") as dataset:
                dataset.setncatts(
                    global_attributes("DDMs and Jacobians from the physics", FORMAT, seed=str(seed))
                )
                yield PairsWriter(dataset, float(grid_step), antenna)
        except RuntimeError as error:
            raise OSError(
                f"{path} could not be written ({error}); check the free space of its folder"
            ) from None


def _write(
    writer: PairsWriter, recipes: Iterable[Recipe], workers: int, count: int, progress: Progress
) -> int:
    for pairs in make_pairs(recipes, workers):
        writer.append(pairs)
        progress(writer.count, count, "making pairs")
    return writer.count
