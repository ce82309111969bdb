"""Training pairs from the physics."""

from ..core.exceptions import InputError
from ..core.paths import user_path
from ..core.progress import Progress, silent
from ..formats.files.atomic import refuse_overwriting
from ..formats.files.inputs import PathLike, Sources
from ..formats.level1.archive import Level1Archive
from ..formats.winds.source import open_winds
from ..pipeline.case_sampling import sample_cases
from ..training.generation import USUAL_COUNT, Generated, PairsPlan, write_pairs


def generate(
    output: PathLike,
    level1: Sources | None = None,
    background: Sources | None = None,
    *,
    count: int = USUAL_COUNT,
    grid_step: float = 0.125,
    bandwidth: float | None = None,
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
    bandwidth: of the receiver's front end in MHz; ideal if left out. A model serves only this one.
    u_var, v_var: the names of the background's components, if they are not found.
    seed: the same seed gives the same pairs, with any number of workers.
    workers: threads that compute; by default one for each core, up to four.
    """
    plan = PairsPlan(count=count, grid_step=grid_step, bandwidth=bandwidth, seed=seed, workers=workers)
    if level1 is None and background is None:
        return write_pairs(user_path(output), plan, progress)
    if level1 is None or background is None:
        raise InputError(
            "Level 1 files and a background go together; give both, or neither for made-up cases"
        )
    with Level1Archive.open(level1, geometry_only=True) as archive:
        winds = open_winds(background, u_var, v_var)
        refuse_overwriting(output, [*winds.paths, *(granule.origin for granule in archive.granules)])
        blocks = sample_cases(archive, winds, count, plan.random, grid_step, plan.antenna, plan.select)
        return write_pairs(user_path(output), plan, progress, blocks)
