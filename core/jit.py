"""How every numba kernel in the package is compiled."""

import gc
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from .kernel_cache import KernelCache

# Reassociation lets sums vectorise. The no-NaN flags are left out because NaN marks missing winds.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile serially (parallel numba can abort under Dask threads), without the GIL, cached on disk."""
    return _Kernel(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper into the kernels that call it, so that their loops stay free of calls.

    Called from Python, it runs as plain Python.
    """
    return _Helper(function)


def awaits_compiling(compiled: Any) -> bool:
    """Whether a kernel has a cache on disk, and is not yet in it."""
    return isinstance(compiled._cache, KernelCache) and not compiled._cache.is_filled()


class _Function(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise numba compiles the function again for each constant that it is called with.
        plain = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


class _Helper(_Function):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=_OPTIONS | {"forceinline": True, "no_cpython_wrapper": True})

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.py_func(*args, **keywords)


class _Kernel(_Function):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS))
        with suppress(RuntimeError):  # Neither the package folder nor the user's cache folder is writable.
            self._cache = KernelCache(function)

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, ExitStack() as until_saved:
            self._cache.until_saved = until_saved
            if gc.isenabled():  # Its sweeps over the compiler's many objects would add a sixth to the time.
                gc.disable()
                until_saved.callback(gc.enable)
            return super().compile(sig)
