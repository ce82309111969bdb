"""The cost of reading Level 1, against what netCDF4 takes for `power_analog` alone.

    python benchmarks/level1.py FILE...

Ours opens the files, and reads every record and every map in windows of 20 minutes. A file to try:

    ddmvar simulate -o scene --start 2021-01-21T00:00 --end 2021-01-21T02:00 --spacecraft 1 --rate 2
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import netCDF4
import numpy as np

from ddmvar.formats.level1.archive import Level1Archive

WINDOW = np.timedelta64(20, "m")
REPEATS = 5


def maps_by_netcdf4(paths: list[Path]) -> None:
    for path in paths:
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)  # its fastest way
            file["power_analog"][:]


def everything_by_ddmvar(paths: list[Path]) -> None:
    with Level1Archive.open(paths) as archive:
        for start in np.arange(archive.start, archive.end + np.timedelta64(1, "ns"), WINDOW):
            archive.read_power(archive.read(start, start + WINDOW))


def processor_seconds(read: Callable[[list[Path]], None], paths: list[Path]) -> float:
    began = time.process_time()
    read(paths)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", type=Path, nargs="+")
    paths = parser.parse_args().files
    readers = (maps_by_netcdf4, everything_by_ddmvar)
    library, ours = np.min([[processor_seconds(read, paths) for read in readers] for _ in range(REPEATS)], 0)
    print(f"netCDF4, power_analog alone {library:8.3f} s")
    print(f"ddmvar, records and maps    {ours:8.3f} s, {ours / library:.2f} times as long")


if __name__ == "__main__":
    main()
