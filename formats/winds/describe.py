"""What a file of model winds holds, for `ddmvar inspect`."""

from typing import Any

import numpy as np

from ...core.times import stamp
from ..files.inputs import PathLike, expand_inputs
from .catalogue import choose_moments, label_of, require_all, scan_inputs
from .footprint import union
from .quantities import wind_quantities
from .timeline import LONGEST_STEP


def describe_winds(path: PathLike, u_var: str | None = None, v_var: str | None = None) -> dict[str, Any]:
    """JSON-ready facts from the headers; InputError, with the reason, if the file has no 10 m wind.

    Angles are in degrees. `needs` is None, or says which component must come from another file.
    """
    paths = expand_inputs(path)
    wanted = wind_quantities(u_var, v_var)
    scan = scan_inputs(paths, wanted)
    found = {record.quantity for record in scan.records}
    present = [quantity for quantity in wanted if quantity.name in found]
    require_all(scan, present or wanted, label_of(paths))
    moments = choose_moments(scan.records, present, label_of(paths))
    times = np.array(list(moments), "datetime64[ns]")
    steps = np.diff(times)
    footprints = [moment[0][0].footprint for moment in moments.values()]
    first = next(iter(moments.values()))
    missing = [quantity.meaning for quantity in wanted if quantity not in present]
    return {
        "kind": "model winds",
        "format": ", ".join(sorted(scan.kinds)),
        "variables": [copies[0].variable for copies in first],
        "needs": f"a second file with the {missing[0]}" if missing else None,
        "period": [stamp(times[0]), stamp(times[-1])],
        "times": times.size,
        "steps_hours": np.unique(steps / np.timedelta64(1, "h")).round(4).tolist(),
        "gaps": [[stamp(times[i]), stamp(times[i + 1])] for i in np.flatnonzero(steps > LONGEST_STEP)],
        "grid": footprints[0].layout,
        "moving": not all(footprint.matches(footprints[0]) for footprint in set(footprints)),
        "bounds": dict(
            zip(("south", "north", "west", "east"), union(f.bounds for f in footprints), strict=True)
        ),
        "resolution": dict(zip(("latitude", "longitude"), footprints[0].spacing, strict=True)),
    }
