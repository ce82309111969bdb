"""Sets of grid nodes."""

import numpy as np

_SORTED_DIRECTLY = 20_000


def distinct_nodes(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted, unique nodes, and the position of each given one among them."""
    if len(nodes) < _SORTED_DIRECTLY:
        distinct, positions = np.unique(nodes, return_inverse=True)
        return distinct, positions.astype(np.int32)
    # Footprints overlap twentyfold, and marking them is much faster than sorting them.
    marked = np.zeros(nodes.max() + 1, bool)
    marked[nodes] = True
    distinct = np.flatnonzero(marked)
    position = np.empty(len(marked), np.int32)
    position[distinct] = np.arange(len(distinct))
    return distinct, position.take(nodes)
