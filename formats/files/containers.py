"""Telling what a file is from its bytes, and opening it through gzip or ZIP."""

import functools
import gzip
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from multiprocessing.util import Finalize
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal, NamedTuple

import netCDF4

from ...core.exceptions import InputError
from ...core.paths import user_path
from . import netcdf3
from .inputs import PathLike, is_dead_link, is_side_file, is_zarr_store
from .locks import lock_state
from .sharing import NETCDF_LOCK as NETCDF_LOCK
from .sharing import open_unshared

if TYPE_CHECKING:
    import xarray as xr

Kind = Literal["netcdf", "grib", "bufr", "zarr", "zip", "gzip"]

MAX_UNPACKED_BYTES = 64 * 2**30
MAX_EXPANSION = 200  # times the packed size, once past a GiB
MAX_ARCHIVE_MEMBERS = 100_000

_ARCHIVES_KEPT = 4  # u and v in separate files, either side of a change of file
_HEAD_BYTES = 4096
_HDF5 = b"\x89HDF\r\n\x1a\n"
_NETCDF3 = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_MESSAGE = re.compile(rb"(GRIB)...[\x01\x02]|(BUFR)...[\x00-\x04]", re.DOTALL)
_WEB_PAGE = re.compile(rb"<(!doctype|html|head|body|\?xml)", re.IGNORECASE)
_OTHER_ARCHIVES = {b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip", b"\x28\xb5\x2f\xfd": "zstd"}
_NAMES = {"netcdf": "netCDF", "grib": "GRIB", "bufr": "BUFR", "zarr": "Zarr"}


class Member(NamedTuple):
    """Plain data on disk: a file itself, or one unpacked from it. `label` names it in messages."""

    path: Path
    kind: Kind
    label: str


def sniff(path: PathLike, label: str | None = None) -> Kind:
    """The kind of a file, whatever its name says. Messages call it `label`, or by its path."""
    path, label = user_path(path), label or str(path)
    if is_zarr_store(path):
        return "zarr"
    head = _head(path, label)
    if head.startswith(_NETCDF3) or any(head.startswith(_HDF5, start) for start in (0, 512, 1024, 2048)):
        return "netcdf"
    if head.startswith(b"\x1f\x8b"):
        return "gzip"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    archives = [name for magic, name in _OTHER_ARCHIVES.items() if head.startswith(magic)]
    if archives or head.startswith(b"ustar", 257):
        raise InputError(f"{label} is a {archives[0] if archives else 'tar'} archive; unpack it first")
    if message := _MESSAGE.search(head):
        return "grib" if message[1] else "bufr"
    raise InputError(f"{label} {_why_unknown(head)}")


def _head(path: Path, label: str) -> bytes:
    if is_dead_link(path):
        raise InputError(f"{label} is a link to {path.readlink()}, which does not exist; mend or delete it")
    if not path.exists():
        raise InputError(f"{label} does not exist; check the path")
    if not path.is_file():
        raise InputError(f"{label} is not a regular file; name a data file")
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError as error:
        raise unreadable(label, error) from None


def _why_unknown(head: bytes) -> str:
    if not head:
        return "is empty; download it again"
    if _WEB_PAGE.search(head):
        return "is an HTML or XML page, probably a login or error page; sign in and download it again"
    if head.startswith(b"version https://git-lfs"):
        return "is a Git LFS pointer; fetch the data with `git lfs pull`"
    return "is not netCDF, GRIB, BUFR, Zarr, ZIP or gzip; check that it is the file you meant"


@contextmanager
def unpacked(path: PathLike) -> Iterator[list[Member]]:
    """Yield the plain data in a file: itself, or what its gzip or ZIP holds, in a temporary folder.

    The last few archives stay unpacked for the next reader; all are removed by the time Python exits.
    """
    path = user_path(path)
    kind = sniff(path)
    if kind not in ("zip", "gzip"):
        yield [Member(path, kind, str(path))]
        return
    status = path.stat()
    archive = _recent_archive(path, (status.st_ino, status.st_size, status.st_mtime_ns))
    yield archive.members


class _Archive:
    """An unpacked archive, whose folder lasts as long as this object."""

    def __init__(self, path: Path) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="ddmvar-"))
        # Unlike atexit, this also runs in worker processes, and only in the one that made the folder.
        remove = Finalize(self, shutil.rmtree, (self._folder, True), exitpriority=0)
        self._label, self._bytes = str(path), 0
        self._limit = min(MAX_UNPACKED_BYTES, max(2**30, MAX_EXPANSION * path.stat().st_size))
        try:
            self.members = self._unpack(path, self._label, depth=0)
        except BaseException:
            remove()
            raise

    def _unpack(self, path: Path, label: str, depth: int) -> list[Member]:
        kind = sniff(path, label)
        if kind not in ("zip", "gzip"):
            return [Member(path, kind, label)]
        if depth == 2:
            raise InputError(f"{self._label} holds archives within archives; unpack it first")
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        try:
            parts = self._unzip(path, folder, label) if kind == "zip" else self._gunzip(path, folder, label)
        except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile):
            raise InputError(f"{label} is a truncated or damaged {kind} file; download it again") from None
        except RuntimeError:
            raise InputError(f"{label} is encrypted or oddly compressed; unpack it first") from None
        except OSError as error:
            raise InputError(
                f"{label} could not be unpacked in {self._folder.parent} ({error.strerror or error}); "
                "unpack it yourself, or set TMPDIR to a folder with more room"
            ) from None
        if not parts:
            raise InputError(f"{label} is an archive with no data files in it; download it again")
        return [member for part, name in parts for member in self._unpack(part, name, depth + 1)]

    def _gunzip(self, path: Path, folder: Path, label: str) -> list[tuple[Path, str]]:
        with gzip.open(path) as source:
            self._copy(source, folder / "data")
        return [(folder / "data", label)]

    def _unzip(self, path: Path, folder: Path, label: str) -> list[tuple[Path, str]]:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            if len(entries) > MAX_ARCHIVE_MEMBERS:
                raise InputError(f"{label} exceeds the limit of {MAX_ARCHIVE_MEMBERS:,} members; unpack it")
            self._count(sum(entry.file_size for entry in entries))  # zipfile never reads past these sizes.
            archive.extractall(folder)
        if is_zarr_store(folder):
            return [(folder, label)]
        return [(part, f"{label} ({part.relative_to(folder)})") for part in _parts(folder)]

    def _copy(self, source: IO[bytes] | BufferedIOBase, target: Path) -> None:
        with target.open("wb") as file:
            while block := source.read(2**20):
                if not file.tell() and len(block) >= _HEAD_BYTES:  # Refuse junk before unpacking it all.
                    target.with_name("head").write_bytes(block[:_HEAD_BYTES])
                    sniff(target.with_name("head"), self._label)
                self._count(len(block))
                file.write(block)

    def _count(self, size: int) -> None:
        self._bytes += size
        if self._bytes > self._limit:
            raise InputError(
                f"{self._label} unpacks to more than the limit of {self._limit / 2**30:.3g} GiB "
                "for a file of its size; unpack it yourself"
            )


def _parts(folder: Path) -> Iterator[Path]:
    for child in sorted(folder.iterdir()):
        if child.is_dir() and not is_zarr_store(child):
            yield from _parts(child)
        elif not is_side_file(child):
            yield child


@functools.lru_cache(maxsize=_ARCHIVES_KEPT)
def _recent_archive(path: Path, revision: tuple[int, int, int]) -> _Archive:
    """`revision` is only part of the cache's key, so that a changed file is unpacked again."""
    return _Archive(path)


def open_netcdf(path: PathLike) -> netCDF4.Dataset:
    """Open a netCDF file to read, also through gzip or ZIP.

    Prefer `reading_netcdf`, which also locks out other threads and explains errors met while reading.
    """
    with unpacked(path) as members:
        if len(members) > 1:
            raise InputError(f"{path} holds {len(members)} files; unpack it and name the ones to read")
        return open_member(members[0])


def open_member(member: Member) -> netCDF4.Dataset:
    """Open plain netCDF data to read."""
    if member.kind != "netcdf":
        raise InputError(
            f"{member.label} is {_NAMES[member.kind]}, where netCDF is needed; check the order of the inputs"
        )
    classic = _head(member.path, member.label).startswith(_NETCDF3)
    if classic and not netcdf3.is_complete(member.path):
        raise damaged(member.label, "shorter than its header says")
    path = member.path.absolute()
    try:
        with NETCDF_LOCK:
            return netCDF4.Dataset(path) if classic else open_unshared(path, member.label)
    except (OSError, RuntimeError, AttributeError, UnicodeError) as error:
        raise unreadable(member.label, error) from None


@contextmanager
def reading_netcdf(path: PathLike) -> Iterator[netCDF4.Dataset]:
    """`open_netcdf` under `NETCDF_LOCK`. Damage that shows only while reading becomes an InputError too."""
    with NETCDF_LOCK, open_netcdf(path) as dataset, _explained(str(path)):
        yield dataset


@contextmanager
def reading_member(member: Member) -> Iterator[netCDF4.Dataset]:
    """`reading_netcdf` for one of the files that `unpacked` gives."""
    with NETCDF_LOCK, open_member(member) as dataset, _explained(member.label):
        yield dataset


@contextmanager
def _explained(label: str) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise unreadable(label, error) from None


def groups_of(file: netCDF4.Dataset) -> list[netCDF4.Dataset]:
    """The file itself, and then its groups at any depth."""
    return [file, *(inner for group in file.groups.values() for inner in groups_of(group))]


def inherited_attributes(group: netCDF4.Dataset) -> dict[str, Any]:
    """A group's attributes, over those of the groups that hold it."""
    return ({} if group.parent is None else inherited_attributes(group.parent)) | group.__dict__


def as_dataset(file: netCDF4.Dataset, **decoding: Any) -> "xr.Dataset":
    """An open file or group as a Dataset, whose values are read when needed and while the file is open."""
    import xarray as xr

    with NETCDF_LOCK:
        dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file), **decoding)
    dataset.set_close(None)
    return dataset


def load_dataset(path: PathLike, **decoding: Any) -> "xr.Dataset":
    """`xarray.load_dataset`, safe beside other threads and other handles on the file."""
    with reading_netcdf(path) as file:
        dataset = as_dataset(file, **decoding).load()
    dataset.encoding["source"] = str(user_path(path).absolute())
    return dataset


def open_dataset(path: PathLike, **decoding: Any) -> "xr.Dataset":
    """`xarray.open_dataset` for a result that the user keeps: values are read when they are needed."""
    import xarray as xr

    path = user_path(path)
    with NETCDF_LOCK:
        if lock_state(path) == "unsupported":
            return xr.open_dataset(xr.backends.NetCDF4DataStore(open_netcdf(path)), **decoding)
        return xr.open_dataset(path, engine="netcdf4", **decoding)


def unreadable(label: str, error: BaseException, *, on_disk: bool = True) -> InputError:
    """The error for a read that failed. Only a file whose bytes were delivered can be called damaged.

    on_disk: False for a Dataset, whose values may come from anywhere.
    """
    cause = " ".join(str(getattr(error, "strerror", None) or error).split())
    # netCDF gives its own errors negative numbers, and passes on those of the system.
    if isinstance(error, OSError) and (error.errno or 0) > 0:
        remedy = "check its permissions" if isinstance(error, PermissionError) else "try again"
        return InputError(f"{label} cannot be read ({cause}); {remedy}")
    if "undefined filter" in cause:
        return InputError(
            f"{label} is compressed by a filter that netCDF lacks here; install its plugin and set "
            "HDF5_PLUGIN_PATH, or save the file with zlib"
        )
    if on_disk:
        return damaged(label, cause)
    return InputError(
        f"{label} cannot be read ({type(error).__name__}: {cause}); check that what it was opened from is "
        "whole and still within reach"
    )


def damaged(label: str, cause: object) -> InputError:
    """The error for a file whose bytes make no sense to its library."""
    return InputError(f"{label} is truncated or damaged ({' '.join(str(cause).split())}); download it again")
