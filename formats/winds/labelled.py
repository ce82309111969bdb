"""The little of `xarray.Variable` that indexing a file needs. That import costs a run half a second."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Labelled:
    """An array with a name for each of its axes. Sums and differences broadcast by name."""

    dims: tuple[str, ...]
    values: np.ndarray

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.values.shape, strict=True))

    def at(self, indices: Mapping[str, int]) -> "Labelled":
        """Without the dimensions that are given an index."""
        index = tuple(indices.get(dim, slice(None)) for dim in self.dims)
        return Labelled(tuple(dim for dim in self.dims if dim not in indices), np.asarray(self.values[index]))

    def within(self, dims: tuple[str, ...]) -> "Labelled":
        """At the first index of every dimension but these."""
        return self.at({dim: 0 for dim in self.dims if dim not in dims})

    def spread(self, sizes: Mapping[str, int]) -> np.ndarray:
        """The values on these dimensions, in their order. They must include its own."""
        ordered = self.values.transpose([self.dims.index(dim) for dim in sizes if dim in self.dims])
        padded = ordered.reshape([self.sizes.get(dim, 1) for dim in sizes])
        return np.broadcast_to(padded, tuple(sizes.values()))

    def __add__(self, other: "Labelled") -> "Labelled":
        return self._with(other, operator.add)

    def __sub__(self, other: "Labelled") -> "Labelled":
        return self._with(other, operator.sub)

    def _with(self, other: "Labelled", combine: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> "Labelled":
        sizes = self.sizes | other.sizes
        return Labelled(tuple(sizes), np.asarray(combine(self.spread(sizes), other.spread(sizes))))
