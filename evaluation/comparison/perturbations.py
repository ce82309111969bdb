"""Changes of wind speed drawn from the background error covariance of Huang et al. (2021).

It has more fine structure than the default one, and so is the harder test of an emulator's derivatives.
"""

import numpy as np
from scipy import fft

from ...assimilation.background_errors.constraints import covariance_spectrum
from ...assimilation.presets import PAPER_CONSTRAINTS
from ...assimilation.settings import BackgroundErrorSettings
from ...physics.footprints import Footprints

_TILE = 32.0  # degrees; many correlation lengths, so that boxes placed at random are nearly independent


def background_change(random: np.random.Generator, footprints: Footprints) -> np.ndarray:
    """In m/s at each entry. Each DDM has its own place on one periodic draw, and its own wind direction."""
    side = fft.next_fast_len(round(_TILE / footprints.grid.step))
    uu, uv, vv = covariance_spectrum(
        BackgroundErrorSettings.model_validate(PAPER_CONSTRAINTS), footprints.grid.step, (side, side)
    )
    first, second = fft.rfft2(random.normal(size=(2, side, side)))
    # The Cholesky factor of each wavenumber's 2 x 2 covariance.
    shared = uv / np.sqrt(uu)
    u, v = fft.irfft2([np.sqrt(uu) * first, shared * first + np.sqrt(vv - shared**2) * second], (side, side))

    boxes, sizes = footprints.boxes, np.diff(footprints.offsets)
    owner = np.repeat(np.arange(len(boxes)), sizes)
    within = np.divmod(np.arange(len(owner)) - footprints.offsets[owner], boxes["columns"][owner])
    row, column = (random.integers(side, size=(2, len(boxes)))[:, owner] + within) % side
    heading = random.uniform(0, 2 * np.pi, len(boxes))[owner]
    return (u[row, column] * np.cos(heading) + v[row, column] * np.sin(heading)).astype(np.float32)
