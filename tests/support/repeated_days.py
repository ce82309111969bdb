"""One simulated day, published by the stand-ins under any number of dates at no cost in disk."""

import io
import mmap
import re

import h5py
import numpy as np
from stand_ins import write_arco

_DATE = re.compile(rb"\d{4}-\d\d-\d\d")


class _Mapped(io.RawIOBase):
    """A memory map as the file that h5py expects. It cannot grow."""

    def __init__(self, content):
        self._content = content

    def readinto(self, buffer):
        found = self._content.read(len(buffer))
        buffer[: len(found)] = found
        return len(found)

    def write(self, buffer):
        return self._content.write(buffer)

    def seek(self, *place):
        self._content.seek(*place)
        return self._content.tell()

    def truncate(self, size):
        assert size == len(self._content)


def shifted(path, days):
    """The name and the bytes of a granule so many days later. Only the pages that hold dates take memory."""
    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    with h5py.File(_Mapped(content), "r+") as file:  # HDF5 keeps its headers' checksums right.
        dated = {"time_coverage_start": file, "time_coverage_end": file, "units": file["ddm_timestamp_utc"]}
        for name, owner in dated.items():
            text = _DATE.sub(lambda at: str(np.datetime64(at[0].decode()) + days).encode(), owner.attrs[name])
            attribute = owner.attrs.get_id(name)
            attribute.write(np.array(text), mtype=attribute.get_type())
            attribute.close()

    def later(at):
        return str(np.datetime64("-".join(at.groups())) + days).replace("-", "")

    return re.sub(r"(?<=[se])(\d{4})(\d\d)(\d\d)(?=-)", later, path.name), content


def publish_shifted(services, paths, days):
    """Gives the bytes of each granule by its name."""
    granules = dict(shifted(path, days) for path in paths)
    for (name, content), path in zip(granules.items(), paths, strict=True):
        services.publish_level1(path.with_name(name), content=content)
    return granules


def publish_repeated_hours(services, fields, folder, days):
    """The 24 hourly `fields` from a midnight as ERA5 of so many days, and of two more either side."""
    services.serve_folder("/era5", write_arco(fields, folder, days))
    for chunk in folder.glob("*/*.0.0"):
        hours = range(int(chunk.name.partition(".")[0]) % 24, 24 * (days + 4), 24)
        services.files |= {f"/era5/{chunk.parent.name}/{hour}.0.0": chunk for hour in hours}
