"""The record of a run that is made day by day: what its cycles cannot say for themselves."""

import logging
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from ...core.exceptions import InputError
from .cf import NewerFormatError
from .run_folder import DAYS, read_record, write_record

_FORMAT = "days"

logger = logging.getLogger(__name__)


@dataclass
class DayRecord:
    """What came of the latest work on one day."""

    start: str  # of its first cycle
    end: str  # of its last
    problems: list[str] = field(default_factory=list)  # with any, it is not finished
    warnings: list[str] = field(default_factory=list)
    provisional: bool = False  # whether the services may still publish more for it
    unpublished: list[str] = field(default_factory=list)  # the dates in its reach without any Level 1
    fetched: list[str] = field(default_factory=list)  # the services' names of its inputs, if more may come
    seconds: float = 0.0  # of its analysis


@dataclass
class DaysRecord:
    folder: Path
    sources: dict[str, Any] | None = None  # the choices of input that all days share; None if unknown
    days: dict[str, DayRecord] = field(default_factory=dict)  # by date

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """None if there is none. A damaged one costs only downloads, since no day is then finished."""
        if not (folder / DAYS).is_file():
            return None
        try:
            stored = read_record(folder / DAYS, _FORMAT)
            days = {date: DayRecord(**day) for date, day in stored["days"].items()}
            return cls(folder, dict(stored["sources"]), days)
        except NewerFormatError:
            raise
        except (InputError, LookupError, TypeError, ValueError, AttributeError):
            logger.warning("%s is damaged, so every day is fetched and checked again", folder / DAYS)
            return cls(folder)

    def write(self) -> None:
        days = {date: asdict(day) for date, day in sorted(self.days.items())}
        write_record(self.folder / DAYS, _FORMAT, {"sources": self.sources, "days": days})
