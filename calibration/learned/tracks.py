"""Samples joined into tracks, shared out between folds, and laid out as tensors for the likelihood."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...assimilation.ddm_model.distances import track_distances
from .samples import Samples
from .scales import possible_errors

FOLDS = 3
LENGTHS = (35.0, 100.0, 300.0, 1200.0)  # km, of the Gaussians that correlations along a track are made of

_SECTORS = 10 * FOLDS
_LONGEST_GAP = np.timedelta64(60, "s")  # within a track
_LONGEST_STRETCH = 40  # samples; the cost of a stretch grows as the cube of its length
_SEGMENTS_TOGETHER = 56
_BY_PRN = 1000  # is added to a PRN, where it has to stand for a vehicle number


class Keys(NamedTuple):
    """Those that occur, in the order of their offsets."""

    spacecraft: list[int]
    antenna: list[tuple[int, int]]
    transmitter: list[tuple[str, int]]  # ("transmitter", vehicle) or ("prn", code)


class Stretches(NamedTuple):
    """Pieces of track, padded to one length: (stretches, length, ...).

    A segment is a part of a track with one antenna and no step in power. All its stretches are in one batch.
    """

    rows: np.ndarray  # of the samples
    segment: Tensor  # of each stretch, counted from 0 in the batch
    real: Tensor  # false for padding
    bells: Tensor  # (stretches, lengths, length, length) Gaussians of the distance; 0 for padding
    columns: dict[str, Tensor]

    def by_segment(self, values: Tensor) -> Tensor:
        """The sums of values (stretches, ...) over each segment."""
        sums = values.new_zeros(int(self.segment[-1]) + 1, *values.shape[1:])
        return sums.index_add(0, self.segment, values)


@dataclass(frozen=True)
class Tracks:
    """Every array has a row for each sample, in the order of the tracks and of time along them."""

    samples: Samples
    track: np.ndarray
    sector: np.ndarray  # Tracks that lie together share a wind error, so they are held out together.
    keys: Keys
    key_index: np.ndarray  # (n, 3) into the three lists of keys
    folds: list[list[Stretches]]

    @property
    def speed(self) -> np.ndarray:
        """Of the background, m/s."""
        return np.linalg.norm(self.samples.smoothed[:, 0], axis=1)

    @property
    def has_waves(self) -> bool:
        return bool(np.isfinite(self.samples.wave_height).any())

    @property
    def count(self) -> int:
        return int(self.track[-1]) + 1


def join_tracks(samples: Samples) -> Tracks:
    samples = samples[np.lexsort((samples.time, samples.prn, samples.spacecraft))]
    starts = np.ones(len(samples), bool)
    starts[1:] = np.diff([samples.spacecraft, samples.prn]).any(axis=0) | (
        np.diff(samples.time) > _LONGEST_GAP
    )
    track, sector = np.cumsum(starts) - 1, _sectors(samples, starts)
    keys, key_index = _keys(samples)
    columns = {
        "wind": samples.smoothed[:, 0],
        "bands": possible_errors(samples.smoothed, track_distances(samples.position, starts)),
        "key_index": key_index,
        "collocated": np.isfinite(samples.scatterometer[:, 0]),
        "scatterometer": np.nan_to_num(samples.scatterometer),
        "has_waves": np.isfinite(samples.wave_height),
        "wave_height": np.nan_to_num(samples.wave_height),
    } | {
        name: getattr(samples, name)
        for name in ("response", "incidence", "seconds", "thermal_noise", "error_factor")
    }
    cuts = starts | samples.after_step | (np.diff(samples.antenna, prepend=0) != 0)
    segments = [
        np.array_split(rows, -(-len(rows) // _LONGEST_STRETCH))
        for rows in np.split(np.arange(len(samples)), np.flatnonzero(cuts)[1:])
    ]
    segments.sort(key=lambda pieces: len(pieces[0]))
    folds = []
    for fold in range(FOLDS):
        own = [pieces for pieces in segments if sector[pieces[0][0]] % FOLDS == fold]
        batches = (
            own[first : first + _SEGMENTS_TOGETHER] for first in range(0, len(own), _SEGMENTS_TOGETHER)
        )
        folds.append([_padded(batch, samples.position, columns) for batch in batches])
    return Tracks(samples, track, sector, keys, key_index, folds)


def _sectors(samples: Samples, starts: np.ndarray) -> np.ndarray:
    """Bands of longitude with equally many tracks. A track belongs to the one that holds its middle."""
    first = np.flatnonzero(starts)
    lengths = np.diff(first, append=len(starts))
    rank = samples.longitude[first + lengths // 2].argsort(kind="stable").argsort()
    return np.repeat(rank * min(_SECTORS, len(first)) // len(first), lengths)


def _keys(samples: Samples) -> tuple[Keys, np.ndarray]:
    transmitter = np.where(samples.vehicle > 0, samples.vehicle, _BY_PRN + samples.prn)
    antenna = np.stack([samples.spacecraft, samples.antenna], axis=1)
    found = [
        np.unique(each, axis=0, return_inverse=True) for each in (samples.spacecraft, antenna, transmitter)
    ]
    numbers, pairs, codes = (values.tolist() for values, _ in found)
    named = [("prn", code - _BY_PRN) if code >= _BY_PRN else ("transmitter", code) for code in codes]
    keys = Keys(numbers, [(number, side) for number, side in pairs], named)
    return keys, np.stack([index.ravel() for _, index in found], axis=1)


def _padded(
    segments: list[list[np.ndarray]], position: np.ndarray, columns: dict[str, np.ndarray]
) -> Stretches:
    pieces = [piece for pieces in segments for piece in pieces]
    segment = torch.repeat_interleave(torch.tensor([len(pieces) for pieces in segments]))
    first, last = np.array([piece[[0, -1]] for piece in pieces]).T[..., None]
    places = first + np.arange(max(map(len, pieces)))
    rows = np.minimum(places, last)
    points = torch.from_numpy(position[rows] - position[first])
    tensors = {name: torch.from_numpy(values[rows]) for name, values in columns.items()}
    tensors = {name: each.double() if each.is_floating_point() else each for name, each in tensors.items()}
    real = torch.from_numpy(places <= last)
    scaled = torch.cdist(points, points)[:, None] / points.new_tensor(LENGTHS)[:, None, None]
    bells = torch.exp(-scaled.square() / 2)
    # Subnormal numbers are slow, so the tails are cut off.
    bells *= (bells > 1e-14) & real[:, None, :, None] & real[:, None, None]
    return Stretches(rows, segment, real, bells, tensors)
