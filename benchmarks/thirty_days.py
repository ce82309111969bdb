"""A month through `ddmvar daily --cycle 6h --workers 2`, killed twice, against stand-ins on loopback.

    python benchmarks/thirty_days.py ../shared/data FOLDER

One day of eight spacecraft at 2 Hz is simulated into FOLDER/day, unless it is there, and is published under
every date. The stand-in states no MD5, so none is checked. The command is killed in the analysis of the first
day and in the download of the third, so that one process lives through all the rest. Those three days are
then compared with a fresh `assimilate`. It needs 20 GB of scratch space, which it frees again.
"""

import argparse
import contextlib
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from month import DDMVAR, START, simulated

import ddmvar

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from repeated_days import publish_repeated_hours, publish_shifted
from stand_ins import StandIns

OPTIONS = ("--cycle", "6h", "--workers", "2")
SMALL = {"region": (10, 30, 150, 180), "spacecraft": (2, 3), "track_fraction": 0.3}
COMPARED = 3  # days
SAMPLE_SECONDS = 0.2


def date(days):
    return str(START.astype("datetime64[D]") + days)


def bytes_under(folder):
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                total += Path(parent, name).stat().st_size
    return total


class Watch:
    """Runs the command, and samples its inputs on disk and the resident memory of all its processes."""

    def __init__(self, command, run, log):
        self.command, self.run, self.log = command, run, log
        self.disk = self.dates = 0  # the most bytes of input, and the most days with a folder
        self.memory = defaultdict(lambda: np.zeros(2))  # by day: the most MB of all, and of the main one
        self.seconds = 0.0

    def days(self):
        path = self.run / "days.json"
        return json.loads(path.read_text())["days"] if path.exists() else {}

    def until(self, moment=None):
        """To its end, or to a SIGKILL as soon as `moment()` holds."""
        began, sampled = time.perf_counter(), 0.0
        with self.log.open("a") as log:
            process = psutil.Popen(self.command, stdout=log, stderr=log)
        try:
            while process.poll() is None and not (moment and moment()):
                if time.perf_counter() > sampled + SAMPLE_SECONDS:
                    self._sample(process)
                    sampled = time.perf_counter()
                time.sleep(0.01 if moment else SAMPLE_SECONDS)
        finally:
            if (status := process.poll()) is None:
                workers = process.children()
                process.kill()
                process.wait()
                psutil.wait_procs(workers, 10)
        self.seconds += time.perf_counter() - began
        if status != (None if moment else 0):
            raise SystemExit(f"the command ended with status {status}:\n{self.log.read_text()}")

    def _sample(self, process):
        self.disk = max(self.disk, bytes_under(self.run / "inputs"))
        with contextlib.suppress(FileNotFoundError):
            self.dates = max(self.dates, len(list((self.run / "inputs").iterdir())))
        day = len(self.days())
        if day and day not in self.memory:
            whole, own = self.memory[day - 1]
            print(
                f"  {date(day - 1)} is done: {whole:,.0f} MB, and {own:,.0f} in the main process", flush=True
            )
        held = [0.0]
        with contextlib.suppress(psutil.Error):
            held = [each.memory_info().rss / 2**20 for each in (process, *process.children(recursive=True))]
        self.memory[day] = np.maximum(self.memory[day], (sum(held), held[0]))


def fresh_run(granules, days, region, folder):
    """The first days by one `assimilate`, from files that include the next day's. Also a day's bytes."""
    (folder / "level1").mkdir(parents=True)
    for name, content in (each for day in granules[: COMPARED + 1] for each in day.items()):
        (folder / "level1" / name).write_bytes(content)
    fetched = min(COMPARED + 1, days)
    ddmvar.fetch(date(0), date(fetched), folder, only="background")
    inputs, period = (
        (folder / "level1", "-b", folder / "background"),
        ("--start", date(0), "--end", date(COMPARED)),
    )
    day_bytes = bytes_under(folder) / fetched
    command = *DDMVAR, "assimilate", *inputs, "-o", folder / "run", *period, *OPTIONS, *region
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        raise SystemExit(f"the fresh run failed:\n{done.stderr}")
    return ddmvar.open_run(folder / "run"), day_bytes


def largest_difference(run, fresh):
    """In m/s, over the winds and their errors on the grids and the tracks; infinite if the DDMs differ."""
    largest, compared = (
        0.0,
        {"tracks": ("qc", "track", "analysis_u10", "analysis_v10", "analysis_speed_error")},
    )
    compared["analysis"] = ("u10", "v10", "speed_error")
    for kind, names in compared.items():
        for path in sorted(fresh.folder.glob(f"{kind}_*.nc")):
            with xr.open_dataset(path) as expected, xr.open_dataset(run.folder / path.name) as found:
                for first, second in ((found[name].values, expected[name].values) for name in names):
                    exact = first.dtype.kind != "f"
                    if not np.array_equal(*((first, second) if exact else map(np.isnan, (first, second)))):
                        return np.inf
                    largest = max(largest, float(np.nanmax(np.abs(first - second), initial=0)))
    return largest


def month(services, scene, days, region, scratch):
    granules = [publish_shifted(services, sorted(scene.glob("cyg*.nc")), day) for day in range(days)]
    fields = xr.load_dataset(scene / "background.nc").rename(valid_time="time").sel(time=date(0))
    publish_repeated_hours(services, fields.astype("f4"), scratch / "era5", days)

    folder, period = scratch / "run", ("--start", date(0), "--end", date(days))
    command = [*DDMVAR, "daily", *period, "-o", str(folder), "--whole", *OPTIONS, *region]
    watch = Watch(command, folder, scratch / "log")
    watch.until(lambda: any(folder.glob("tracks_*.nc")))
    print(
        f"Killed with {len(list(folder.glob('tracks_*.nc')))} of the first day's 4 cycles made.", flush=True
    )
    third = folder / "inputs" / date(2)
    watch.until(lambda: any(third.glob("level1/cyg*.nc")))
    print(f"Killed with {bytes_under(third) / 1e6:,.0f} MB of the third day fetched.", flush=True)
    watch.until()

    run, week = ddmvar.open_run(folder), min(7, days // 2)
    summary, left = run.summary, bytes_under(folder / "inputs")
    weeks = range(week), range(days - week, days + 1)  # The last takes in the summary.
    peaks = np.array([np.max([watch.memory[day] for day in each], axis=0) for each in weeks])
    analysis = sum(day["seconds"] for day in watch.days().values())
    finished = len(summary["days"]["finished"])
    print(
        f"{finished} days are finished, with {summary['cycles']} cycles and {summary['assimilated']:,} DDMs."
    )
    print(f"Time: {watch.seconds / 60:.1f} minutes in all, and {analysis / 60:.1f} in the analysis alone.")
    print(f"Peak memory in the first and the last {week} days; shared pages count for each process:")
    for name, (first, last) in zip(("All processes", "The main process"), peaks.T, strict=True):
        print(f"  {name}: {first:,.0f} and {last:,.0f} MB, a ratio of {last / first:.3f}", flush=True)
    fresh, day_bytes = fresh_run(granules, days, region, scratch / "fresh")
    print(f"Disk: at most {watch.disk / day_bytes:.2f} days of input ({watch.disk / 1e9:.2f} GB),", end=" ")
    print(f"from {watch.dates} dates; {left} bytes are left.")
    difference = largest_difference(run, fresh)
    print(f"The first {len(fresh.cycles)} cycles differ from a fresh run by at most {difference:.1e} m/s.")
    rows = [
        [each for each in done.summary["storms"] if each["time"] < date(COMPARED)] for done in (run, fresh)
    ]
    verdict = "the same" if rows[0] == rows[1] else "NOT the same"
    print(f"Their {len(rows[1])} rows of cyclones are {verdict}; the whole run has {len(summary['storms'])}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder with the real samples")
    parser.add_argument("folder", type=Path, help="where the simulated day is kept")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--small", action="store_true", help="two spacecraft in one region, for a quick try")
    parser.add_argument(
        "--scratch", type=Path, help="where the runs are made; the temporary folder if left out"
    )
    given = parser.parse_args()
    if given.days < COMPARED:
        parser.error(f"--days must be {COMPARED} or more")
    logging.disable(logging.WARNING)
    name, options = ("small_day", SMALL) if given.small else ("day", {})
    scene = simulated(given.folder.absolute() / name, 1440, rate=2, **options)
    region = [f"--region={','.join(map(str, SMALL['region']))}"] * given.small
    with (
        contextlib.closing(StandIns(given.data)) as services,
        tempfile.TemporaryDirectory(dir=given.scratch) as scratch,
    ):
        os.environ.update(services.environment, no_proxy="*")
        month(services, scene, given.days, region, Path(scratch).absolute())


if __name__ == "__main__":
    main()
