"""Running a scenario cycle by cycle, and writing its files."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ...core.exceptions import InputError
from ...core.progress import Progress
from ...formats.level1.writer import Level1Writer, granule_name
from ...formats.products import scene as files
from ...formats.products.calibration import Calibration, write_calibration
from ...formats.scatterometer.knmi_writer import write_knmi
from ...formats.winds.source import WindSource
from ...physics.antenna import synthetic_patterns
from ...physics.operator import PhysicsOperator
from ...physics.slope_law import SlopeLaw
from .ascat import overpass
from .cyclones import Cyclone, place_cyclones
from .hidden import hidden_calibration
from .real_errors import PassingErrors
from .receiver import Receiver, TrueSea
from .scenario import CYCLE, Scenario
from .sea_surface import SeaSurface
from .waves import Waves
from .weather import GeneratedWeather, GivenWeather, StormyWeather, Weather

_USABLE_SNR = 3.0  # dB


@dataclass(frozen=True)
class Scene:
    """The files of a simulated scene."""

    folder: Path
    level1: tuple[Path, ...]
    background: Path
    truth: Path
    scatterometer: tuple[Path, ...]
    start: np.datetime64
    end: np.datetime64
    records: int  # DDMs, without idle channels
    usable: int  # of those, unflagged and above 3 dB
    cyclones: tuple[Cyclone, ...] = ()  # the true ones, with the most often crossed first
    calibration: Path | None = None  # the hidden slope law and offsets, if there are any


@dataclass(frozen=True)
class _World:
    """All that the spacecraft see. Each file records `settings`."""

    scenario: Scenario
    weather: Weather
    waves: Waves | None
    hidden: Calibration | None
    settings: str


def make_scene(
    folder: Path,
    scenario: Scenario,
    winds: WindSource | None,
    law: SlopeLaw | None,
    overwrite: bool,
    progress: Progress,
) -> Scene:
    """Write every file of a scene in `folder`, or none. One cycle is held at a time."""
    weather: Weather = GivenWeather(scenario, winds) if winds else GeneratedWeather(scenario)
    if cyclones := place_cyclones(scenario):
        weather = StormyWeather(scenario, weather, cyclones)
    given = {"truth": winds.label if winds else None, "slope_law": law.digest if law else None}
    settings = json.dumps(asdict(scenario) | given, default=str)
    waves = Waves(scenario, weather) if scenario.swell or scenario.sea else None
    world = _World(scenario, weather, waves, hidden_calibration(scenario, law), settings)
    records = usable = 0
    with files.scene_folder(folder, overwrite, winds.paths if winds else []) as staging:
        for done, counts in enumerate(_write_cycles(staging, world), start=1):
            records, usable = records + counts[0], usable + counts[1]
            progress(done, len(scenario.cycles), f"{records:,} DDMs")
        if not records:
            raise InputError(
                "no specular point fell on the scene's winds; choose a larger region or a longer period"
            )
        _write_background(staging, world)
        if world.hidden:
            title = "SIMULATED slope law and power offsets that are hidden in the scene"
            write_calibration(world.hidden, staging / files.HIDDEN_FILE, title, simulation_settings=settings)
    return Scene(
        folder=folder,
        level1=tuple(sorted(folder.glob(files.LEVEL1_FILES))),
        background=folder / files.BACKGROUND.file,
        truth=folder / files.TRUTH.file,
        scatterometer=tuple(sorted(folder.glob(files.SCATTEROMETER_FILES))),
        start=scenario.start,
        end=scenario.end,
        records=records,
        usable=usable,
        cyclones=cyclones,
        calibration=folder / files.HIDDEN_FILE if world.hidden else None,
    )


def _write_background(folder: Path, world: _World) -> None:
    scenario, waves = world.scenario, world.waves
    grids = scenario.background_grid, scenario.wave_grid if waves else None
    with closing(files.WindWriter(folder, files.BACKGROUND, world.settings, *grids)) as file:
        for hour in scenario.hours:
            file.append(hour, world.weather.background(hour), waves.background(hour) if waves else None)


def _write_cycles(folder: Path, world: _World) -> Iterator[tuple[int, int]]:
    """Yields the number of each cycle's records, and of the usable ones."""
    scenario, weather, hidden = world.scenario, world.weather, world.hidden or Calibration()
    patterns = synthetic_patterns(scenario.seed)
    antenna = patterns if scenario.antenna_pattern else None
    operator = PhysicsOperator(antenna, slope_law=hidden.slope_law, offsets=hidden.offsets)
    sea_surface = None
    if scenario.sea and world.waves:
        sea_surface = SeaSurface(scenario, scenario.sea, hidden.slope_law, world.waves)
        operator = operator.over_slopes()
    receivers = [Receiver(scenario, number, patterns, operator) for number in scenario.spacecraft]
    errors = PassingErrors(scenario) if scenario.realistic else None
    days = scenario.cycles.astype("datetime64[D]")
    with closing(files.WindWriter(folder, files.TRUTH, world.settings, scenario.truth_grid)) as truth_file:
        for day in np.unique(days):
            with ExitStack() as granules:
                writers = _open_day(folder, scenario, day, world.settings, granules)
                for cycle in scenario.cycles[days == day]:
                    centre = cycle + CYCLE // 2
                    truth = truth_file.append(centre, weather.truth(centre))
                    surface = sea_surface.slopes(centre, truth) if sea_surface else np.hypot(*truth)
                    sea = TrueSea(surface, world.waves.truth(centre) if world.waves else None, errors)
                    times = scenario.sample_times(cycle, cycle + CYCLE)
                    records, targets = _measure(receivers, writers, times, sea)
                    if len(targets):
                        swath = overpass(scenario, cycle, targets, truth, weather.background(centre))
                        write_knmi(folder, swath, world.settings)
                    yield records, len(targets)


def _open_day(
    folder: Path, scenario: Scenario, day: np.datetime64, settings: str, granules: ExitStack
) -> dict[int, Level1Writer]:
    times = scenario.sample_times(day, day + 1)
    return {
        number: granules.enter_context(
            closing(Level1Writer(folder / granule_name(number, times), number, times, settings))
        )
        for number in (scenario.spacecraft if len(times) else ())
    }


def _measure(
    receivers: list[Receiver], writers: dict[int, Level1Writer], times: np.ndarray, sea: TrueSea
) -> tuple[int, np.ndarray]:
    """Write one cycle of every spacecraft. Gives the number of records, and where the usable ones lie."""
    records, targets = 0, [np.empty((0, 3))]
    for receiver in receivers if len(times) else ():
        samples, found = receiver.measure(times, sea)
        writers[receiver.number].append(samples, found)
        records += len(found)
        targets.append(found.geometry.sp_pos[(found.flags == 0) & (found.snr > _USABLE_SNR)])
    return records, np.concatenate(targets)
