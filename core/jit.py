"""How every numba kernel in the package is compiled."""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import _FunctionCompiler  # type: ignore[attr-defined]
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
        self._compiler = _Compiler(function, self.targetdescr, self.targetoptions, {}, Compiler)
        with suppress(RuntimeError):  # Neither the package folder nor the user's cache folder is writable.
            self._cache = KernelCache(function)

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, ExitStack() as until_saved:
            self._cache.until_saved = until_saved
            return super().compile(sig)


class _Compiler(_FunctionCompiler):
    def compile(self, args: Any, return_type: Any) -> Any:
        context = self.targetdescr.target_context
        context.refresh()  # What this builds the first time is numba's own, and must be built in its way.
        with _economically(context.codegen()):
            return super().compile(args, return_type)


@contextmanager
def _economically(codegen: Any) -> Iterator[None]:
    """Compile with `_Library`, and without the garbage collector's sweeps over the compiler's many objects.

    Numba's lock keeps other threads from compiling meanwhile, so the user's own kernels are not affected.
    """
    library, collecting = codegen._library_class, gc.isenabled()
    codegen._library_class = _Library
    gc.disable()
    try:
        yield
    finally:
        codegen._library_class = library
        if collecting:
            gc.enable()


class _Library(JITCodeLibrary):
    """Code that is optimised and turned into machine code only if Python can call it.

    Numba does both for every helper, and for each of its own versions of NumPy's functions, and then again
    inside every caller. That was most of the time of a first run.
    """

    _callable = False

    def _set_compiled_object(self, value: bytes) -> None:
        """This is how a kernel that another calls arrives from the cache."""
        super()._set_compiled_object(value)
        self._callable = True

    def get_pointer_to_function(self, name: str) -> int:
        if not self._finalized:
            self._callable = any(function.name == name for function in self._final_module.functions)
        return super().get_pointer_to_function(name)

    @property
    def codegen(self) -> Any:
        return self._codegen if self._callable else _NoMachineCode(self._codegen)

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if self._callable:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._callable:
            super()._finalize_final_module()
        else:
            self._finalize_dynamic_globals()
            self._finalized = True


class _NoMachineCode:
    """Stands in for the code generator of a library that has no address in memory."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """An environment holds Python objects, which kernels never use."""
