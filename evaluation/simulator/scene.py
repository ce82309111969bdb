"""Running a scenario cycle by cycle, and writing its files."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats.level1.writer import Level1Writer, granule_name
from ...formats.products.scene import BACKGROUND, TRUTH, WindWriter
from ...formats.scatterometer.knmi_writer import write_knmi
from ...physics.antenna import synthetic_patterns
from ...physics.operator import PhysicsOperator
from .ascat import overpass
from .receiver import Receiver
from .scenario import CYCLE, Scenario
from .weather import Weather

_USABLE_SNR = 3.0  # dB


class Counts(NamedTuple):
    records: int  # not idle
    usable: int  # unflagged, and above 3 dB


def write_scene(
    folder: Path, scenario: Scenario, weather: Weather, settings: str, report: Callable[[int, int, str], None]
) -> Counts:
    """Write every file of a scene in `folder`. Each records `settings`. One cycle is held at a time."""
    records = usable = 0
    for done, counts in enumerate(_write_cycles(folder, scenario, weather, settings), start=1):
        records, usable = records + counts.records, usable + counts.usable
        report(done, len(scenario.cycles), f"{records:,} DDMs")
    with closing(WindWriter(folder, BACKGROUND, scenario.background_grid, settings)) as background:
        for hour in scenario.hours:
            background.append(hour, weather.background(hour))
    return Counts(records, usable)


def _write_cycles(folder: Path, scenario: Scenario, weather: Weather, settings: str) -> Iterator[Counts]:
    patterns = synthetic_patterns(scenario.seed)
    operator = PhysicsOperator(patterns if scenario.antenna_pattern else None)
    receivers = [Receiver(scenario, number, patterns, operator) for number in scenario.spacecraft]
    days = scenario.cycles.astype("datetime64[D]")
    with closing(WindWriter(folder, TRUTH, scenario.truth_grid, settings)) as truth_file:
        for day in np.unique(days):
            with ExitStack() as files:
                writers = _open_day(folder, scenario, day, settings, files)
                for cycle in scenario.cycles[days == day]:
                    truth = truth_file.append(cycle + CYCLE // 2, weather.truth(cycle + CYCLE // 2))
                    times = scenario.sample_times(cycle, cycle + CYCLE)
                    records, targets = _measure(receivers, writers, times, np.hypot(*truth))
                    if len(targets):
                        background = weather.background(cycle + CYCLE // 2)
                        write_knmi(folder, overpass(scenario, cycle, targets, truth, background), settings)
                    yield Counts(records, len(targets))


def _open_day(
    folder: Path, scenario: Scenario, day: np.datetime64, settings: str, files: ExitStack
) -> dict[int, Level1Writer]:
    times = scenario.sample_times(day, day + 1)
    return {
        number: files.enter_context(
            closing(Level1Writer(folder / granule_name(number, times), number, times, settings))
        )
        for number in (scenario.spacecraft if len(times) else ())
    }


def _measure(
    receivers: list[Receiver], writers: dict[int, Level1Writer], times: np.ndarray, speed: np.ndarray
) -> tuple[int, np.ndarray]:
    """Write one cycle of every spacecraft. Gives the number of records, and where the usable ones lie."""
    records, targets = 0, [np.empty((0, 3))]
    for receiver in receivers if len(times) else ():
        samples, found = receiver.measure(times, speed)
        writers[receiver.number].append(samples, found)
        records += len(found)
        targets.append(found.geometry.sp_pos[(found.flags == 0) & (found.snr > _USABLE_SNR)])
    return records, np.concatenate(targets)
