"""A file of pairs as a PyTorch dataset: examples in a scratch file, split by track, and their domain."""

import hashlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset, Sampler, Subset

from ..core.exceptions import InputError
from ..core.progress import Progress, silent
from ..emulator import layout
from ..emulator.domain import inside
from ..emulator.layout import TRAITS
from ..emulator.model_file import LOWEST_VARIANCE
from ..formats.files.containers import NETCDF_LOCK, open_netcdf
from ..formats.files.inputs import PathLike
from ..physics.constants import DELAY_RESOLUTION, DOPPLER_RESOLUTION
from ..physics.receiver import describe_receiver
from .examples import EXAMPLE, as_examples
from .pairs_file import PairsReader

BATCH = 128
_HELD_OUT = 0.1
_FEWEST = 10  # pairs on either side of the split
_MARGIN = 0.02  # of a trait's range: the draws never quite reach the edges that they were drawn within
_UNLIMITED = (-np.inf, np.inf)

# What no training can extend: the kernels' shifts and bin sizes, and winds that the samples cannot resolve.
_REACH = {
    "specular_row": (layout.FIRST_ROW - 0.5, layout.LAST_ROW + 0.5),
    "specular_column": (layout.FIRST_COLUMN - 0.5, layout.LAST_COLUMN + 0.5),
    "delay_resolution": (DELAY_RESOLUTION * (1 - 1e-4), DELAY_RESOLUTION * (1 + 1e-4)),
    "doppler_resolution": (DOPPLER_RESOLUTION * (1 - 1e-4), DOPPLER_RESOLUTION * (1 + 1e-4)),
    "lowest_variance": (LOWEST_VARIANCE, np.inf),
    "sharpness": (0.0, 0.9),
    "spans_kink": (0.0, 0.0),
}
_REACH_LIMITS = np.array([_REACH.get(name, _UNLIMITED) for name in TRAITS], np.float32).T.copy()


class PairsDataset(Dataset):
    """The examples in a file from `generate`, for `EmulatorTraining` or a training loop of your own.

    seed: of the changes of the wind, and of the tracks that are held out.
    scratch: the folder for a nameless file of 8 kB a pair, so that memory holds only what fits.

    An item is a dict of tensors: the fields of `DdmGeometry`; `sea` (128); four `changes` of it (4, 128);
    `maps` (5, 17, 11), the physics' map and its tangents along those; and the map's `informative` bins.
    """

    def __init__(
        self, pairs: PathLike, seed: int = 0, scratch: PathLike | None = None, progress: Progress = silent
    ) -> None:
        self._seed, digest = seed, hashlib.sha256()
        with (
            NETCDF_LOCK,
            open_netcdf(Path(pairs).expanduser()) as dataset,
            tempfile.TemporaryFile(dir=scratch) as file,
        ):
            reader = PairsReader(dataset, str(pairs))
            traits = np.empty((reader.count, len(TRAITS)), np.float32)
            for rows, block in reader.blocks():
                examples, traits[rows] = as_examples(block, np.random.default_rng([seed, rows.start]))
                file.write(examples.tobytes())
                digest.update(block.cases.geometry.sp_pos.round().tobytes())
                progress(rows.stop, reader.count, "reading pairs")
            file.flush()
            self.held_out = _hold_out(reader.tracks(), seed)
            reachable = inside(traits, _REACH_LIMITS)
            self.training, self.validation = (
                np.flatnonzero(reachable & (self.held_out == side)) for side in (0, 1)
            )
            self._require_enough(reader.name)
            self._records = np.memmap(file, EXAMPLE, "r")
        if reader.bandwidth is not None:
            digest.update(describe_receiver(reader.bandwidth).encode())
        self.fingerprint, self.domain = digest.hexdigest(), _span(traits[self.training])

    def _require_enough(self, name: str) -> None:
        if min(len(self.training), len(self.validation)) < _FEWEST:
            raise InputError(
                f"{name} leaves {len(self.training)} pairs for training and {len(self.validation)} "
                f"from other tracks for validation, and each needs {_FEWEST}; generate more pairs, with "
                "CYGNSS's bin sizes and from several tracks"
            )

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, rows: int | np.ndarray) -> dict[str, torch.Tensor]:
        """One example, or a batch for an array of rows."""
        return {name: torch.from_numpy(np.array(self._records[name][rows])) for name in EXAMPLE.names or ()}

    def split(self) -> tuple[Subset, Subset]:
        """For training and for validation. They share no track, and leave out what would fall back."""
        return Subset(self, self.training.tolist()), Subset(self, self.validation.tolist())

    def loaders(self) -> tuple[DataLoader, DataLoader]:
        """Of that split, as `train` uses them. They read whole batches, which is several times faster."""
        return (
            DataLoader(self, batch_size=None, sampler=_Batches(self.training, BATCH, self._seed)),
            DataLoader(self, batch_size=None, sampler=_Batches(self.validation, 512, self._seed)),
        )


class _Batches(Sampler):
    """The order depends on the epoch alone, so that a resumed training goes on as it would have."""

    def __init__(self, rows: np.ndarray, size: int, seed: int) -> None:
        self._rows, self._size, self._seed, self._epoch = rows, size, seed, 0

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return -(-len(self._rows) // self._size)

    def __iter__(self) -> Iterator[np.ndarray]:
        order = np.random.default_rng([self._seed, self._epoch]).permutation(self._rows)
        yield from np.array_split(order, len(self))


def _hold_out(tracks: np.ndarray, seed: int) -> np.ndarray:
    """Whole tracks, since neighbours on one are nearly the same case."""
    names, counts = np.unique(tracks, return_counts=True)
    order = np.random.default_rng(seed).permutation(len(names))
    needed = np.searchsorted(np.cumsum(counts[order]), max(_HELD_OUT * len(tracks), 2 * _FEWEST)) + 1
    return np.isin(tracks, names[order[:needed]])


def _span(traits: np.ndarray) -> dict[str, tuple[float, float]]:
    lowest, highest = traits.min(axis=0), traits.max(axis=0)
    margin = _MARGIN * (highest - lowest) + 1e-4 * np.abs(highest)
    limits = np.clip([lowest - margin, highest + margin], *_REACH_LIMITS)
    span = {
        name: (float(f"{low:.6g}"), float(f"{high:.6g}"))
        for name, (low, high) in zip(TRAITS, limits.T, strict=True)
    }
    # Smoother winds than any that were seen are only easier, and so are fewer cells under the disc.
    return span | {name: (0.0, span[name][1]) for name in ("sharpness", "disc_radius")}
