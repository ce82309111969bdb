"""What a file of model winds holds, for `ddmvar inspect`."""

from typing import Any

import numpy as np

from ...core.times import stamp
from ..files.inputs import Sources, expand_sources
from .catalogue import label_of, require_all, scan_inputs
from .footprint import union
from .moments import Moments
from .quantities import wind_quantities
from .timeline import LONGEST_STEP


def describe_winds(path: Sources, u_var: str | None = None, v_var: str | None = None) -> dict[str, Any]:
    """JSON-ready facts from the headers; InputError, with the reason, if the file has no 10 m wind.

    Angles are in degrees. `needs` is None, or says which component must come from another file.
    """
    sources = expand_sources(path, "background")
    scan = scan_inputs(sources, wind_quantities(u_var, v_var))
    if not scan.series:
        require_all(scan, label_of(sources))
    missing = [quantity.meaning for quantity in scan.missing]
    present = [quantity for quantity in scan.quantities if quantity.meaning not in missing]
    moments = Moments(scan.series, present, label_of(sources))
    times, steps = moments.times, np.diff(moments.times)
    footprints = [moment[0][0].series.footprint for moment in moments.spells()]
    return {
        "kind": "model winds",
        "format": ", ".join(sorted(scan.kinds)),
        "variables": [copies[0].series.variable for copies in moments[0]],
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
