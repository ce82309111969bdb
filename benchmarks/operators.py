"""The plain reference, the physics and the emulator, timed in one run on one thread.

Run: python benchmarks/operators.py
"""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from threadpoolctl import threadpool_limits

from ddmvar.cli.display import print_table
from ddmvar.emulator.autograd import AutogradOperator
from ddmvar.emulator.operator import EmulatorOperator
from ddmvar.emulator.own_module import ModuleOperator
from ddmvar.evaluation.comparison.timing import TASKS, microseconds_per_ddm, seconds
from ddmvar.physics.grid import Grid
from ddmvar.physics.observations import Geometry
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.power_offsets import PowerOffsets
from ddmvar.physics.protocol import DdmOperator
from ddmvar.physics.reference import reference_ddm
from ddmvar.physics.sampling import random_geometry
from ddmvar.physics.slope_law import SlopeLaw

GRID = Grid.within(-45, 45, 0, 30)
COUNT, REFERENCE_COUNT, SMALL_BATCH = 3840, 16, 5


def reference_microseconds(geometry: Geometry, speed: np.ndarray) -> float:
    with threadpool_limits(1):
        total = seconds(
            lambda: [reference_ddm(geometry[k : k + 1], GRID, speed) for k in range(len(geometry))]
        )
    return 1e6 * total / len(geometry)


def print_operators(title: str, times: dict[str, dict[str, float]]) -> None:
    rows = [
        (TASKS[task], f"{t['physics']:.2f}", f"{t['emulator']:.2f}", f"{t['physics'] / t['emulator']:.2f}")
        for task, t in times.items()
    ]
    print_table(title, ("Microseconds a DDM", "Physics", "Emulator", "Physics / emulator"), rows)


def calibrated_operators() -> list[DdmOperator]:
    """Both operators with everything that a calibration can hold."""
    law = SlopeLaw.from_function(
        lambda speed: 0.0012 + 0.006 * np.log1p(speed / 2.2),
        incidence=([0, 35, 70], [0.9, 1.0, 1.15]),
        wave_height=([0, 2, 6], [0.85, 1.0, 1.4]),
    )
    offsets = PowerOffsets({1: 0.6}, {(2, 2): 0.3}, {63: -0.5})
    operators = [kind(slope_law=law, offsets=offsets) for kind in (PhysicsOperator, EmulatorOperator)]
    for operator in operators:
        operator.name = f"calibrated {operator.name}"
    return operators


def main() -> None:
    random = np.random.default_rng(0)
    geometry = random_geometry(random, COUNT, longitude=(3, 27))
    geometry = replace(geometry, wave_height=random.uniform(0.5, 5, COUNT))
    eddies = gaussian_filter(random.normal(size=GRID.shape), 6)
    speed = (8 * np.exp(0.25 * eddies / eddies.std())).astype(np.float32)
    ours = PhysicsOperator(), EmulatorOperator()
    operators = {each.name: each for each in (*ours, *calibrated_operators())}
    emulated = ours[1].prepare(geometry, GRID, speed).emulated.mean()
    print(f"{COUNT} DDMs at 0-65 degrees of incidence; the emulator serves {emulated:.1%} of them.")

    times = microseconds_per_ddm(operators, geometry, GRID, speed, repeats=15)
    print_operators("Full batches", times)
    print_table(
        "Time with a fitted law and offsets, over that without",
        ("", "Physics", "Emulator"),
        [
            (TASKS[task], *(f"{t[f'calibrated {name}'] / t[name]:.2f}" for name in ("physics", "emulator")))
            for task, t in times.items()
        ],
    )
    small = microseconds_per_ddm(
        {each.name: each for each in ours}, geometry[:SMALL_BATCH], GRID, speed, repeats=200
    )
    print_operators(f"Batches of {SMALL_BATCH}, as in the sequential scheme", small)

    network = runpy.run_path(str(Path(__file__).parents[1] / "examples/plain_network.py"))["PlainNetwork"]()
    pytorch = {"physics": ours[0], "autograd": AutogradOperator(), "plain network": ModuleOperator(network)}
    print_table(
        "In PyTorch, microseconds a DDM",
        ("", *pytorch),
        [
            (TASKS[task], *(f"{each:.1f}" for each in t.values()))
            for task, t in microseconds_per_ddm(pytorch, geometry, GRID, speed, repeats=3).items()
        ],
    )

    plain = reference_microseconds(geometry[:REFERENCE_COUNT], speed)
    ladder = {"plain 1 km reference": plain} | {
        name: times["jacobian"][name] for name in ("physics", "emulator")
    }
    print_table(
        TASKS["jacobian"],
        ("", "Microseconds a DDM", "Reference / this"),
        [(name, f"{t:,.1f}", f"{plain / t:,.1f}") for name, t in ladder.items()],
    )


if __name__ == "__main__":
    main()
