"""How every numba kernel in the package is compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Reassociation lets sums vectorise. The no-NaN flags are left out because NaN marks missing winds.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile serially (parallel numba can abort under Dask threads), without the GIL, cached on disk."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package folder nor the user's cache folder is writable.
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper into the kernels that call it, so that their loops stay free of calls."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
