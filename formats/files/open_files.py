"""Open binary files as inputs, such as those of fsspec and `earthaccess.open`."""

import io
import os
import re
import shutil
import tempfile
import threading
import warnings
from contextlib import suppress
from multiprocessing.util import Finalize
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isal import isal_zlib

from ...core.exceptions import InputError

if TYPE_CHECKING:
    import xarray as xr

FINGERPRINT = "ddmvar_fingerprint"
"""In the encoding of a Dataset that stands for an open file: what tells its content from another's."""

_COPIES = "ddmvar-copy-"
_END_BYTES = 2**16
# What a file system of fsspec may know of a file that changes with its content, the surest first.
_REVISIONS = ("ETag", "etag", "md5Hash", "Content-MD5", "Digest", "LastModified", "Last-Modified", "mtime")


def is_open_file(item: object) -> bool:
    """Also true of what `fsspec.open` gives, which opens on demand."""
    return any(all(hasattr(item, name) for name in names) for names in (("read", "seek"), ("fs", "open")))


def is_copy(path: Path) -> bool:
    """Whether a path is the temporary copy of an open file."""
    return path.parent.name.startswith(_COPIES)


def source_of(given: Any, *, lasting: bool) -> "Path | xr.DataTree":
    """The path of a local file, and netCDF-4 as a tree that is read piece by piece.

    The libraries of all other formats need a file on disk, so those are copied, as is anything unsound, whose
    reader then says why. The copy lasts as long as `given` or, if `lasting`, as the process.
    """
    name = _name(given)
    try:
        file = given if hasattr(given, "read") else given.open()
        if isinstance(file.read(0), str):
            raise InputError(f"{name} is open as text; open it with mode 'rb'")
        if path := _local_path(file):
            return path
        view = _View(file)
        with suppress(OSError, ValueError, KeyError, TypeError):
            return _tree(view, name)
        return _copy(view, name, None if lasting else given)
    except InputError:
        raise
    except Exception as error:  # Each file system has errors of its own.
        raise InputError(
            f"{name} cannot be read ({type(error).__name__}: {error}); give it open, and able to seek"
        ) from None


def _name(file: Any) -> str:
    """Without an address's user and query, which may hold secrets."""
    names = (getattr(file, key, None) for key in ("path", "name"))
    name = next((str(each) for each in names if each and isinstance(each, str | os.PathLike)), "open file")
    return re.sub(r"(?<=://)[^/]*@|\?.*", "", name)


def _local_path(file: Any) -> Path | None:
    with suppress(OSError, AttributeError, TypeError, ValueError):
        if os.path.samestat(os.fstat(file.fileno()), (path := Path(file.name)).stat()):
            return path
    return None


class _View(io.RawIOBase):
    """A user's file with a position of its own. Closing it leaves theirs open."""

    mode = "rb"

    def __init__(self, file: Any) -> None:
        self.file, self._position, self._lock = file, 0, threading.Lock()
        file.seek(0, os.SEEK_END)
        self.size: int = file.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self.part(self._position, len(buffer))
        memoryview(buffer)[: len(data)] = data
        self._position += len(data)
        return len(data)

    def part(self, start: int, length: int) -> bytes:
        """Whole, since HDF5 would fill a short read with zeros."""
        length, data = max(min(length, self.size - start), 0), b""
        with self._lock:
            self.file.seek(start)
            while len(data) < length:
                if not (more := self.file.read(length - len(data))):
                    raise ConnectionError(f"it ended {self.size - start - len(data):,} bytes early")
                data += more
        return data


def _tree(view: _View, name: str) -> "xr.DataTree":
    import xarray as xr

    with warnings.catch_warnings(action="ignore"):
        tree = xr.open_datatree(view, engine="h5netcdf", decode_cf=False, cache=False)
    fingerprint = _fingerprint(view)
    for node in tree.subtree:
        node.encoding = {"source": name, FINGERPRINT: fingerprint}
    return tree


def _fingerprint(view: _View) -> str:
    """That of a file on disk if the bytes are at hand. A remote file is not fetched whole for it."""
    if isinstance(view.file, io.BytesIO):
        return f"{view.size}:{isal_zlib.crc32(view.file.getvalue()):08x}"
    details = getattr(view.file, "details", None) or {}
    revision = next((str(details[key]) for key in _REVISIONS if details.get(key)), "")
    ends = view.part(0, _END_BYTES) + view.part(max(view.size - _END_BYTES, 0), _END_BYTES)
    return f"{view.size} {isal_zlib.crc32(ends + revision.encode()):08x}"


def _copy(view: _View, name: str, owner: object) -> Path:
    folder = Path(tempfile.mkdtemp(prefix=_COPIES))
    Finalize(owner, shutil.rmtree, (folder, True), exitpriority=0)
    path = folder / (Path(name).name.strip(".") or "open file")
    view.seek(0)
    with path.open("wb") as copy:
        shutil.copyfileobj(view, copy, 2**22)
    return path
