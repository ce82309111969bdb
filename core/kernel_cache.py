"""The kernels' cache on disk: never stale, filled by one process at a time, and not in silence."""

import hashlib
import inspect
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.cpython import hashing  # noqa: F401  It defines symbols that a cached kernel may be linked to.

logger = logging.getLogger("ddmvar.compiling")

# These shape the machine code of every kernel in ways that following a kernel's names would not find.
_COMPILER_FILES = ("jit.py", "simd.py")
_DAMAGE = (OSError, EOFError, pickle.UnpicklingError)  # of a file that a crash cut short
_LONGEST_WAIT = 120  # seconds, for another process; one that was suspended must not hold up the rest


class KernelCache(FunctionCache):
    """Numba's own key is the date of the kernel's file, which misses what it takes from other files."""

    until_saved: ExitStack
    """Set by the dispatcher, which closes it once the kernel is loaded, or compiled and saved."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The kernel, or None if the caller is to compile it."""
        # Numba would first import its whole compiler, which costs every process half a second.
        rtsys.initialize(target_context)
        self._cache_file._source_stamp = fingerprint(self._py_func)
        if (found := self._read(sig, target_context)) is None:
            self._take_turn()
            if (found := self._read(sig, target_context)) is None:
                announce()
        return found

    def is_filled(self) -> bool:
        """Whether today's code has been compiled, for any types of arguments."""
        self._cache_file._source_stamp = fingerprint(self._py_func)
        return bool(self._index())

    def _index(self) -> dict[Any, Any]:
        with suppress(*_DAMAGE):
            return self._cache_file._load_index()
        self._discard()
        return {}

    def _read(self, sig: Any, target_context: Any) -> Any:
        with suppress(*_DAMAGE):
            return self._load_overload(sig, target_context)
        self._discard()
        return None

    def _discard(self) -> None:
        with suppress(OSError):
            self.flush()

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs the next run its time, and this run nothing.
            if not self._index():
                # Numba writes the new index first, which would for a moment point at the old machine code.
                for old in Path(self.cache_path).glob(f"{self._impl.filename_base}.*.nbc"):
                    old.unlink()
            super().save_overload(sig, data)

    def _take_turn(self) -> None:
        """Wait for any process that is compiling this kernel, and keep others waiting."""
        from filelock import FileLock

        # Without a lock, as on some network disks, each process compiles for itself.
        with suppress(OSError, NotImplementedError):
            path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
            self.until_saved.enter_context(FileLock(path, _LONGEST_WAIT, fallback_to_soft=False))


def announce() -> None:
    """Say what is happening, once among all the processes that share the cache."""
    if first_in_a_while("compiling"):
        logger.warning(
            "Compiling ddmvar's kernels for this processor. It takes some seconds, and is done once."
        )


def first_in_a_while(event: str) -> bool:
    """Note an event in the cache; True unless some process has noted it within the last minute."""
    with suppress(OSError, RuntimeError):
        marker = Path(FunctionCache(announce).cache_path, event)
        recent = marker.exists() and time.time() - marker.stat().st_mtime < 60
        marker.touch()
        return not recent
    return True


def fingerprint(function: Callable[..., Any]) -> str:
    """A hash of a kernel's code, and of every helper and constant that it reaches, in whatever file."""
    digest = hashlib.sha256(_compiler_source())
    for part in _parts(function, set()):
        digest.update(part + b"\0")
    return digest.hexdigest()


@cache
def _compiler_source() -> bytes:
    return b"".join(Path(__file__).with_name(name).read_bytes() for name in _COMPILER_FILES)


def _parts(value: Any, seen: set[Any]) -> Iterator[bytes]:
    value = getattr(value, "py_func", value)
    if inspect.isfunction(value) and not value.__module__.startswith(("numpy.", "numba.")):
        if value not in seen:
            seen.add(value)
            closure = [cell.cell_contents for cell in value.__closure__ or ()]
            named = _named(value.__globals__, _names(value.__code__))
            yield from _parts((value.__code__, value.__defaults__, *closure, *named), seen)
    elif isinstance(value, CodeType):
        yield value.co_code + repr(value.co_names).encode()
        yield from _parts(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield b"%d" % len(value)
        for item in value:
            yield from _parts(item, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value))).encode()
    elif callable(value) or isinstance(value, ModuleType):
        yield getattr(value, "__name__", type(value).__name__).encode()
    else:
        yield repr(value).encode()


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that code names, with those of its inner functions."""
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part)]
    return [*code.co_names, *inner]


def _named(space: dict[str, Any], names: list[str]) -> list[Any]:
    """What the names mean in a module, and in the modules of the same package that they lead to."""
    values = [space[name] for name in names if name in space]
    package = space["__name__"].partition(".")[0]
    ours = [v for v in values if isinstance(v, ModuleType) and v.__name__.partition(".")[0] == package]
    return values + [vars(module)[name] for module in ours for name in names if name in vars(module)]
