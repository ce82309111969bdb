"""Ordering records, and counting once those that were given twice."""

import numpy as np

from ...physics.observations import Records
from .orbits import SAME_PLACE

# Subsetters re-encode timestamps with errors up to milliseconds; true samples are 0.5 s apart or more.
SAME_TIME = np.timedelta64(100, "ms")


def distinct_rows(records: Records, preference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Row numbers in order of spacecraft, PRN and time, with one copy of each measurement.

    Of several copies, one without missing values wins, then the one whose source has the lowest `preference`.
    Also gives the pairs of rows (pairs, 2) that pass for copies but were taken in different places.
    """
    link = records.geometry.spacecraft.astype(np.int16) * 64 + records.geometry.prn
    time = records.time.view(np.int64)
    order = np.argsort(link, kind="stable")  # in linear time, and enough unless files overlap
    same_link, steps = np.diff(link[order]) == 0, np.diff(time[order])
    if (same_link & (steps < 0)).any():
        order = np.lexsort((time, link))
        steps = np.diff(time[order])
    repeats = same_link & (steps < SAME_TIME / np.timedelta64(1, "ns"))
    pairs = np.column_stack([order[:-1][repeats], order[1:][repeats]])
    if not len(pairs):
        return order, pairs
    apart = np.linalg.norm(np.diff(records.geometry.sc_pos[pairs], axis=1)[:, 0], axis=1) > SAME_PLACE
    rivals = pairs[apart & (records.source[pairs[:, 0]] != records.source[pairs[:, 1]])]
    opens = np.concatenate([[True], ~repeats])
    group = np.cumsum(opens)
    source, sample, channel = records.source[order], records.sample[order], records.channel[order]
    incomplete = _incomplete(records)[order]
    ranked = np.lexsort((channel, sample, preference[source], incomplete, group))
    winner = ranked[opens][group - 1]
    # Two channels of one sample that track the same PRN are two measurements, so both stay. Where the
    # channels were stacked into the samples, the two show by their antennas.
    antenna = records.geometry.antenna[order]
    stacked = (channel[ranked] == channel[winner]) & (antenna[ranked] != antenna[winner])
    together = (sample[ranked] == sample[winner]) | (stacked & ~incomplete[ranked])
    return order[ranked[(source[ranked] == source[winner]) & together]], rivals


def _incomplete(records: Records) -> np.ndarray:
    columns = [records.latitude, records.longitude, records.incidence, records.snr]
    columns += [values for name, values in vars(records.geometry).items() if name != "wave_height"]
    return np.isnan(np.column_stack(columns)).any(axis=1)
