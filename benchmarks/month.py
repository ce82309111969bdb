"""Whole runs of `ddmvar assimilate` on simulated DDMs at 2 Hz, start-up and reading included.

    python benchmarks/month.py FOLDER [PART...]

Scenes are simulated into FOLDER once (about 4 GB), and used again if they are there. Runs that are compared
take turns, and the least time of each counts.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import psutil

import ddmvar
from ddmvar.evaluation.land import is_land
from ddmvar.formats.winds.source import open_winds

START = np.datetime64("2021-01-21T00:00")
REPEATS = 3
DDMVAR = (sys.executable, "-m", "ddmvar")


@dataclass(frozen=True, order=True)
class Timing:
    seconds: float
    megabytes: float = 0.0  # the peak of the largest process, sampled ten times a second
    processor_seconds: float = 0.0  # of all threads and processes


def after(minutes):
    return str(START + np.timedelta64(minutes, "m"))


def simulated(folder, minutes, **options):
    if not (folder / "truth.nc").exists():
        ddmvar.simulate(folder, start=START, end=after(minutes), realistic=True, **options)
    return folder


def timed(*command, **environment):
    began, used, peak = time.perf_counter(), sum(os.times()[2:4]), 0
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    process = psutil.Popen(list(map(str, command)), env=os.environ | environment, **quiet)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, *(each.memory_info().rss for each in (process, *process.children())))
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.1)
    if process.wait():
        raise SystemExit(f"this failed: {' '.join(map(str, command))}")
    return Timing(time.perf_counter() - began, peak / 2**20, sum(os.times()[2:4]) - used)


def output_of(scene, options):
    return scene.parent / "runs" / "".join([scene.name, *options.split()]).replace(":", "")


def analysis(scene, options, **environment):
    inputs = scene / "cyg*.nc", "--background", scene / "background.nc"
    output = "-o", output_of(scene, options), "--overwrite"
    return timed(*DDMVAR, "assimilate", *inputs, *output, *options.split(), **environment)


def reading(scene):
    began = time.perf_counter()
    for path in scene.glob("cyg*.nc"):
        with netCDF4.Dataset(path) as file:
            file["power_analog"][:]
    return Timing(time.perf_counter() - began)


def from_memory(scene, run):
    """The files are read first, since the system may have dropped them from its cache meanwhile."""
    for path in (*scene.glob("cyg*.nc"), scene / "background.nc"):
        with path.open("rb") as file:
            while file.read(2**22):
                pass
    return run(scene) if callable(run) else analysis(scene, run)


def in_turns(scene, *runs, repeats=REPEATS):
    """The least seconds of each run, given as its options or as a function of the scene."""
    rounds = [[from_memory(scene, run) for run in runs] for _ in range(repeats)]
    least = list(map(min, zip(*rounds, strict=True)))
    for run, timing in zip(runs, least, strict=True):
        if callable(run):
            print(f"  {run.__name__:68}{timing.seconds:7.1f} s")
        else:
            used = json.loads((output_of(scene, run) / "summary.json").read_text())["assimilated"]
            print(
                f"  {run or 'defaults':68}{timing.seconds:7.1f} s{timing.processor_seconds:7.1f} s busy"
                f"{timing.megabytes:7,.0f} MB{used:11,} DDMs"
            )
    return [timing.seconds for timing in least]


def speed_difference(scene, *options):
    first, second = (ddmvar.open_run(output_of(scene, each)).tracks for each in options)
    return (first.analysis_speed - second.analysis_speed).values[first.qc.values == 0]


def operators(folder):
    """The physics against the emulator in each preset."""
    scene = simulated(folder / "hours", 240, rate=2)
    for preset, minutes in (("default", 240), ("joint", 60), ("paper", 20)):
        common = f"--no-grids --preset {preset} --end {after(minutes)} --operator"
        runs = f"{common} physics", f"{common} emulator"
        physics, emulator = in_turns(scene, *runs)
        apart = np.sqrt(np.mean(speed_difference(scene, *runs) ** 2))
        print(
            f"  {preset}: the emulator is {physics / emulator:.2f} times as fast; {apart:.4f} m/s RMS apart"
        )


def autograd(folder):
    """The emulator in PyTorch against its compiled kernels, with PyTorch imported beforehand."""
    import torch  # noqa: F401

    scene = simulated(folder / "hours", 240, rate=2)
    few = {"end": after(20), "region": (-40, 40, 120, 240)}  # These presets take every DDM singly.
    for preset, part in (("default", {}), ("joint", few), ("paper", few)):
        seconds, speeds = dict.fromkeys(("compiled", "autograd"), np.inf), {}
        for kind in [*seconds] * REPEATS:
            began, chosen = (
                time.perf_counter(),
                {"preset": preset, "derivatives": kind} | part,
            )
            run = ddmvar.assimilate(scene / "cyg*.nc", scene / "background.nc", grids=False, **chosen)
            seconds[kind] = min(seconds[kind], time.perf_counter() - began)
            speeds[kind] = run.tracks.analysis_speed.values
        ratio, apart = (
            seconds["autograd"] / seconds["compiled"],
            np.nanmax(np.abs(np.subtract(*speeds.values()))),
        )
        print(f"  {preset}: autograd takes {ratio:.2f} times as long; at most {apart:.1e} m/s apart")


def day(folder):
    """One whole day against the time to read it, on two workers, with grids, and in long cycles."""
    scene, long = simulated(folder / "day", 1440, rate=2), "--cycle 6h --workers 2"
    runs = reading, "--no-grids", "--no-grids --workers 2", "--workers 2", long
    read, one, two, *_ = in_turns(scene, *runs, repeats=2)
    print(f"  One worker takes {one / read:.2f} times the reading. Two are {one / two:.2f} times as fast,")
    apart = np.abs(speed_difference(scene, *runs[1:3])).max()
    print(f"  and their winds differ by at most {apart:.1e} m/s.")
    before, after, ratio = grid_errors(output_of(scene, long), scene / "truth.nc")
    print(f"  Six-hourly grids: RMSE {before:.2f} to {after:.2f} m/s, {ratio:.2f} times the stated error.")


def grid_errors(run, truth):
    """The RMS error of the background's and the analysis' speed, and of the latter over its stated error.

    They are taken over all sea nodes at the latitudes that CYGNSS sees.
    """
    winds, errors = open_winds(truth), []
    for cycle in ddmvar.open_run(run).cycles:
        fields = cycle.fields()
        latitude, longitude = np.meshgrid(fields.grid.latitudes, fields.grid.longitudes, indexing="ij")
        sea = ~is_land(latitude, longitude) & (np.abs(latitude) <= 38)
        true = np.hypot(*winds.on_grid(cycle.centre, fields.grid))
        before, after = (np.hypot(*wind) - true for wind in fields.winds.values())
        errors.append(np.stack([before, after, after / fields.speed_error])[:, sea])
    return np.sqrt(np.mean(np.hstack(errors) ** 2, axis=1))


def first(folder):
    """The first run after installing, against importing the large libraries."""
    scene = simulated(folder / "small", 40, region=(15, 27, 158, 172))

    def importing(_):
        return timed(sys.executable, "-c", "import numba, torch, xarray")

    def compiling(scene):
        with tempfile.TemporaryDirectory() as cache:
            return analysis(scene, "", NUMBA_CACHE_DIR=cache)

    imports, cold, _ = in_turns(scene, importing, compiling, "")
    print(f"  The first run takes {cold / imports:.1f} times the imports.")


def main():
    parts = {part.__name__: part for part in (day, first, operators, autograd)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for name in arguments.parts or parts:
        print(parts[name].__doc__, flush=True)
        parts[name](arguments.folder.absolute())


if __name__ == "__main__":
    main()
