"""Ordering records, and counting once those that were given twice."""

import numpy as np

from ...physics.observations import Records

# Subsetters re-encode timestamps with errors up to milliseconds; true samples are 0.5 s apart or more.
SAME_TIME = np.timedelta64(100, "ms")


def distinct_rows(records: Records, preference: np.ndarray) -> np.ndarray:
    """Row numbers in order of spacecraft, PRN and time, with one copy of each measurement.

    Of several copies, one without missing values wins, then the one whose source has the lowest `preference`.
    """
    link = records.geometry.spacecraft.astype(np.int32) * 256 + records.geometry.prn
    order = np.lexsort((records.time, link))
    repeats = (np.diff(link[order]) == 0) & (np.diff(records.time[order]) < SAME_TIME)
    if not repeats.any():
        return order
    opens = np.concatenate([[True], ~repeats])
    group = np.cumsum(opens)
    source, sample = records.source[order], records.sample[order]
    ranked = np.lexsort(
        (records.channel[order], sample, preference[source], _incomplete(records)[order], group)
    )
    # Two channels of one sample that track the same PRN are two measurements, so both stay.
    winner = ranked[opens][group - 1]
    return order[ranked[(source[ranked] == source[winner]) & (sample[ranked] == sample[winner])]]


def _incomplete(records: Records) -> np.ndarray:
    columns = [records.latitude, records.longitude, records.incidence, records.snr]
    columns += [values for name, values in vars(records.geometry).items() if name != "wave_height"]
    return np.isnan(np.column_stack(columns)).any(axis=1)
