"""What a trial found, and what to try next."""

import math
import platform
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ... import __version__
from ...assimilation.diagnostics.innovations import innovation_warnings
from ...core.times import stamp
from ...download.orders import Coverage
from ...formats.products.run import Run
from ..verification.error_scores import HEALTHY_RATIO
from ..verification.results import Verification
from ..verification.track_scores import SPECULAR
from .held_out import FILE_NAME, CalibrationCheck
from .verdicts import BETTER, TOO_FEW, WORSE, Verdict, leading

REPORT, RECORD, RUN, CALIBRATION = "report.html", "trial.json", "run", "calibration"
_LIBRARIES = ("numpy", "scipy", "numba", "torch", "xarray", "netCDF4", "h5py", "eccodes", "zarr", "requests")
_FAINT_INNOVATIONS = 0.5  # of their expected size; healthy runs have 0.7 or more
_SHARED_SETTINGS = ("preset", "operator", "cycle_minutes", "grid_step")


@dataclass(frozen=True, eq=False)
class Trial:
    """`verdict.word` is "better", "worse" or "too few matches"."""

    folder: Path
    coverage: Coverage
    run: Run = field(repr=False)
    background: str
    """Its model, if it was fetched: "era5" or "gfs". Otherwise "own"."""
    level1: list[dict[str, Any]] = field(repr=False)
    """What `inspect` says of each file."""
    verifications: dict[str, Verification] = field(repr=False)
    """By the name of the reference."""
    calibration: CalibrationCheck
    notes: list[str]
    problems: list[str]
    """What could not be fetched, read or analysed. The figures are of the rest."""

    @property
    def report(self) -> Path:
        return self.folder / REPORT

    @property
    def verdicts(self) -> list[Verdict]:
        """Of the analysis against the background, for each reference."""
        return [
            Verdict.of(name, result.scores.get("speed", {}).get(SPECULAR, {}))
            for name, result in self.verifications.items()
        ]

    @property
    def verdict(self) -> Verdict:
        return leading(self.verdicts)

    @property
    def simulated(self) -> bool:
        marks = [each.simulated for each in self.verifications.values()]
        return any(marks) or any(cycle.simulated for cycle in self.run.cycles)

    @property
    def error_ratio(self) -> float:
        """Real over stated error of the analysis, by the leading reference; NaN if it is not known."""
        result = self.verifications.get(self.verdict.reference)
        score = result and result.stated_errors.get(SPECULAR, {}).get("analysis")
        return score.ratio if score else math.nan

    def next_steps(self) -> list[str]:
        return [text[0].upper() + text[1:] + "." for text in self._advice()]

    def as_dict(self) -> dict[str, Any]:
        """Figures and versions, as in `trial.json`. No name of a file, a user or a host is in it."""
        summary, settings = self.run.summary, self.run.manifest["settings"]
        errors = {
            name: {source: asdict(score) for source, score in result.stated_errors.get(SPECULAR, {}).items()}
            for name, result in self.verifications.items()
        }
        check = self.calibration
        figures = {
            "verdict": self.verdict.word,
            "simulated": self.simulated,
            "period": [stamp(self.coverage.start), stamp(self.coverage.end)],
            "region": self.coverage.region,
            "background": self.background,
            "level1": {
                "versions": sorted({str(facts["version"]) for facts in self.level1}),
                "files": len(self.level1),
            },
            "settings": {name: _word(settings.get(name)) for name in _SHARED_SETTINGS},
            "scores": list(map(_verdict_figures, self.verdicts)),
            "stated_errors": errors,
            "calibration": {
                "fitted": not check.why_not,
                "judged_from": check.split or None,
                "parts": check.parts,
                "misfit_db": check.misfit_db,
                "scores": list(map(_verdict_figures, check.verdicts)),
            },
            **{name: summary[name] for name in ("cycles", "ddms", "assimilated", "innovations")},
            "rejected": {row["test"]: row["tested"] - row["passed"] for row in summary["yields"]},
            "problems": len(self.problems),
            "versions": {
                "ddmvar": __version__,
                "python": platform.python_version(),
                "system": f"{platform.system()} {platform.machine()}",
                "emulator": self.run.cycles[0].model_hash[:12],
                **{name: version(name) for name in _LIBRARIES},
            },
        }
        return _rounded(figures)

    def _advice(self) -> Iterator[str]:
        summary, word = self.run.summary, self.verdict.word
        if self.problems:
            yield "mend the problems that are listed above, and run the same command again"
        if not summary["assimilated"]:
            yield "no DDM passed quality control; the table of yields shows which test rejects them"
        elif word == TOO_FEW:
            yield "give more matches a chance: take several days with --start and --end, and no --region"
        elif word == WORSE:
            yield "do not use this analysis; compare more maps with their models by `ddmvar plot ddm`"
        counts = {row["test"]: row["tested"] - row["passed"] for row in summary["yields"]}
        yield from innovation_warnings(
            summary["innovations"], counts | {"assimilated": summary["assimilated"]}
        )
        if summary["innovations"].get("innovation_ratio", 1) < _FAINT_INNOVATIONS:
            yield (
                "the innovations are far smaller than expected, so the maps may hold little sign of the "
                "wind, and any gain may be mere smoothing; check that the measured map is a horseshoe"
            )
        if word != BETTER and self.background == "era5":
            yield (
                "ERA5 has assimilated these scatterometers and buoys, which makes it hard to beat; for a "
                "fairer test move the folder `background` away, and add --background gfs"
            )
        if self.error_ratio > HEALTHY_RATIO[1]:
            yield f"the real errors are {self.error_ratio:.1f} times the stated ones, so widen those"
        if leading(self.calibration.verdicts).word == BETTER:
            yield f"give `--calibration {CALIBRATION}/{FILE_NAME}` to `ddmvar assimilate` for other days"
        if word == BETTER:
            yield "try a day of another season, and then more with `ddmvar fetch` and `ddmvar assimilate`"
        yield f"look at the winds with `ddmvar plot map {RUN}`, and put {RECORD} in any bug report"


def _verdict_figures(verdict: Verdict) -> dict[str, Any]:
    return asdict(verdict) | {"change": verdict.change, "verdict": verdict.word}


def _word(value: Any) -> Any:
    """A setting may name a user's own operator, whose name is not ours to pass on."""
    return value if isinstance(value, int | float) or re.fullmatch("[a-z]+", str(value)) else "own"


def _rounded(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return list(map(_rounded, value))
    return {key: _rounded(item) for key, item in value.items()} if isinstance(value, dict) else value
