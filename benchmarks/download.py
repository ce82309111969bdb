"""The share of Level 1's bytes that `ddmvar fetch` moves, and its requests, against stand-ins on loopback.

    python benchmarks/download.py ../shared/data --spacecraft 1 2

For each spacecraft a day at 2 Hz is simulated, and filled out to the mission's layout with all four cubes.
Where the mission's chunks lie in its files is not known, so both likely orders are tried. It needs 3 GB of
scratch space, and three minutes for each spacecraft.
"""

import argparse
import logging
import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

import ddmvar

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from real_layout import in_real_layout
from stand_ins import StandIns, hourly_fields

DAY = ("2021-01-21", "2021-01-22")
REGIONS = {"Global": None, "Gulf of Mexico": (18, 31, -98, -80), "Gulf and Caribbean": (9, 31, -98, -60)}
ORDERS = {"by variable": False, "by time": True}


def simulated_day(folder: Path, spacecraft: int) -> Path:
    steady = hourly_fields(DAY[0], 1)[["u10", "v10"]] * 5
    options = {"spacecraft": spacecraft, "rate": 2, "truth": steady, "background_error": 0}
    return ddmvar.simulate(folder, start=DAY[0], end=DAY[1], **options).level1[0]


def moved(data: Path, granule: Path, region: tuple[float, ...] | None) -> tuple[int, int]:
    """Bytes and requests, as the servers count them."""
    services = StandIns(data)
    os.environ.update(services.environment)
    services.publish_level1(granule)
    with tempfile.TemporaryDirectory() as folder:
        result = ddmvar.fetch(*DAY, folder, only="level1", region=region)
    services.close()
    if result.problems:
        raise SystemExit(result.problems[0])
    return sum(each.sent for each in services.seen), len(services.seen)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder with the real samples")
    parser.add_argument("--spacecraft", type=int, nargs="+", default=list(range(1, 9)))
    given, figures = parser.parse_args(), defaultdict(list)
    logging.disable(logging.WARNING)
    for spacecraft in given.spacecraft:
        with tempfile.TemporaryDirectory() as folder:
            simulated = simulated_day(Path(folder, "scene"), spacecraft)
            for order, interleaved in ORDERS.items():
                excerpt = given.data / "cygnss/cyg07_20210317_v31_excerpt.nc"
                granule = in_real_layout(simulated, excerpt, Path(folder, simulated.name), interleaved)
                for name, region in REGIONS.items():
                    figures[name, order].append((granule.stat().st_size, *moved(given.data, granule, region)))
    print(f"{'Region':20}{'Stored':13}{'GB a file':>10}{'Moved':>8}{'At most':>9}{'Requests a file':>17}")
    for (name, order), rows in sorted(figures.items()):
        size, sent, requests = np.array(rows).T
        shares = f"{sent.sum() / size.sum():8.1%}{(sent / size).max():9.1%}"
        print(f"{name:20}{order:13}{size.mean() / 1e9:10.2f}{shares}{requests.mean():17.0f}")


if __name__ == "__main__":
    main()
