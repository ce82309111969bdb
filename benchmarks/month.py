"""Whole runs of `ddmvar assimilate` on simulated days, start-up and reading included.

    python benchmarks/month.py FOLDER

Scenes are simulated into FOLDER once (about 2 GB), and used again if they are there.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

import ddmvar

START = np.datetime64("2021-01-21T00:00")
MINUTES = 960
PAPER_MINUTES = 80
SPARSE_MINUTES = 2880


@dataclass(frozen=True)
class Timing:
    seconds: float
    ddms: int
    cycles: int
    megabytes: float  # the peak of the largest process, sampled twice a second
    folder: Path


def after(minutes: int) -> str:
    return str(START + np.timedelta64(minutes, "m"))


def simulated(folder: Path, minutes: int, *options: str) -> Path:
    if not (folder / "truth.nc").exists():
        command = ["simulate", "-o", str(folder), "--start", after(0), "--end", after(minutes), *options]
        subprocess.run([sys.executable, "-m", "ddmvar", *command], check=True, stdout=subprocess.DEVNULL)
    return folder


def peak_memory(process: psutil.Popen) -> float:
    """Wait for a process to end. Gives the most megabytes that it or one of its workers was seen to hold."""
    peak = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(
                peak, *(each.memory_info().rss for each in (process, *process.children(recursive=True)))
            )
            process.wait(0.5)
    return peak / 2**20


def timed(label: str, scene: Path, *options: str, minutes: int = MINUTES) -> Timing:
    output = scene.parent / "runs" / label.replace(", ", "-").replace(" ", "-")
    inputs = [str(scene / "cyg*.nc"), "--background", str(scene / "background.nc"), "--end", after(minutes)]
    command = [
        sys.executable,
        "-m",
        "ddmvar",
        "assimilate",
        *inputs,
        "-o",
        str(output),
        "--overwrite",
        *options,
    ]
    began = time.perf_counter()
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    megabytes = peak_memory(process)
    seconds = time.perf_counter() - began
    if process.wait():
        raise SystemExit(f"this failed: {' '.join(command)}")
    summary = json.loads((output / "summary.json").read_text())
    timing = Timing(seconds, summary["assimilated"], summary["cycles"], megabytes, output)
    print(
        f"{label:36}{timing.ddms:>10,}{seconds:>9.1f}{timing.ddms / seconds:>10,.0f}{megabytes:>8,.0f}",
        flush=True,
    )
    return timing


def speed_difference(first: Timing, second: Timing) -> np.ndarray:
    a, b = (ddmvar.open_run(timing.folder).tracks for timing in (first, second))
    return (a.analysis_speed - b.analysis_speed).values[a.qc.values == 0]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    full = simulated(folder / "full", MINUTES)
    sparse = simulated(
        folder / "sparse", SPARSE_MINUTES, "--spacecraft", "1", "--channels", "1", "--track-fraction", "0.75"
    )
    bare, two, physics, paper = (
        "--no-grids",
        ("--workers", "2"),
        ("--operator", "physics"),
        ("--preset", "paper"),
    )

    print(f"{'Run':36}{'DDMs':>10}{'Seconds':>9}{'DDMs/s':>10}{'MB':>8}")
    timed("warm-up, compiles if needed", full, bare, minutes=20)
    timed("warm-up, paper", sparse, bare, *paper, minutes=120)
    emulator = timed("emulator, 2 workers", full, bare, *two)
    reference = timed("physics, 2 workers", full, bare, *two, *physics)
    alone = timed("emulator, 1 worker", full, bare)
    short = timed("emulator, 1 worker, 4 cycles", full, bare, minutes=80)
    tenfold = timed("emulator, 1 worker, 40 cycles", full, bare, minutes=800)
    timed("emulator, 2 workers, grids", full, *two)
    timed("paper, emulator, 2 workers", full, bare, *two, *paper, minutes=PAPER_MINUTES)
    timed("paper, physics, 2 workers", full, bare, *two, *paper, *physics, minutes=PAPER_MINUTES)
    thin = timed("sparse, emulator, 1 worker", sparse, bare, minutes=SPARSE_MINUTES)

    difference = speed_difference(emulator, reference)
    print(
        f"\nEmulator over physics: {reference.seconds / emulator.seconds:.2f} times as fast; winds differ by"
    )
    print(f"  {np.sqrt(np.mean(difference**2)):.4f} m/s RMS and {np.abs(difference).max():.2f} m/s at most")
    print(f"Two workers against one: {alone.seconds / emulator.seconds:.2f} times as fast; winds differ by")
    print(f"  {np.abs(speed_difference(emulator, alone)).max():.1e} m/s at most")
    print(f"Ten times the period: {tenfold.seconds / short.seconds:.2f} times as long,")
    print(f"  {tenfold.megabytes / short.megabytes:.2f} times the memory")
    print(f"A cycle of {thin.ddms / thin.cycles:.0f} DDMs: {thin.seconds / thin.cycles:.3f} s with start-up")


if __name__ == "__main__":
    main()
