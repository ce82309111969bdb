"""Times as users type and read them."""

from datetime import UTC, date, datetime

import numpy as np

from .exceptions import InputError

TimeLike = str | date | np.datetime64


def parse_time(value: TimeLike) -> np.datetime64:
    """An ISO 8601 time as datetime64[ns] in UTC. A time without a zone is UTC."""
    try:
        moment = value.astype("datetime64[us]").item() if isinstance(value, np.datetime64) else value
        if not isinstance(moment, datetime):
            moment = datetime.fromisoformat(str(moment).strip())
    except ValueError:
        raise InputError(f"{value!r} is not a time; write it like 2021-01-21T01:10") from None
    if not 1700 < moment.year < 2250:
        raise InputError(f"{value!r} is outside the years 1700 to 2250; write it like 2021-01-21T01:10")
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(moment, "ns")


def stamp(time: int | np.datetime64) -> str:
    """A time as messages give it."""
    return str(np.array(time, "datetime64[ns]").astype("datetime64[s]")).removesuffix(":00")
