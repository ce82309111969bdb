"""The summary of a run, from the figures of its cycles."""

import math
from collections import Counter, defaultdict
from typing import Any

from ..assimilation.diagnostics.audit import TOLERATED_SHARE
from ..assimilation.diagnostics.innovations import innovation_warnings, summarise_innovations
from ..assimilation.quality.reasons import yield_table
from ..assimilation.solver import CONVERGED
from ..formats.products.storms import storms_of
from ..physics.agreement import POOR_ERROR
from .cycle_output import Figures
from .resume import Resumption
from .storm_warnings import storm_warnings


def summarise(
    cycles: list[Figures], resumption: Resumption, file_problems: list[str], seconds: float
) -> dict[str, Any]:
    """Of the whole folder: `cycles` were worked on in those seconds, and the others were there before."""
    resumed = resumption.kept
    everything = sorted(cycles + resumed, key=lambda figures: figures["time"])
    done = [figures for figures in everything if "failed" not in figures]
    qc, served, audit = (
        _total(done, "qc"),
        _total(done, "served"),
        _audit([figures["audit"] for figures in done]),
    )
    read_problems = [problem for figures in done for problem in figures["problems"]]
    summary: dict[str, Any] = {
        "cycles": len(everything),
        "resumed_cycles": len(resumed),
        "redone": resumption.redone,
        "failed_cycles": [figures["time"] for figures in everything if "failed" in figures],
        "unconverged_cycles": [figures["time"] for figures in done if _fell_short(figures)],
        "unconverged_minimisations": sum(map(_fell_short, done)),
        "ddms": sum(qc.values()),
        "assimilated": qc.get("assimilated", 0),
        "other_observations": _total(done, "other_observations"),
        "rejected_observations": _total(done, "rejected_observations"),
        "served": served,
        "derivatives": done[-1].get("derivatives", "compiled") if done else None,
        "flags": _total(done, "flags"),
        "yields": yield_table(qc),
        "innovations": summarise_innovations([figures.get("diagnostics", {}) for figures in done]),
        "audit": audit,
        "storms": storms_of(done),
        "seconds": seconds,
        "ddms_per_second": sum(map(assimilated, cycles)) / seconds,
        "problems": list(dict.fromkeys(file_problems + resumption.problems + read_problems))
        + _failures(everything),
    }
    # What a poor model does to the innovations would be blamed on the background or the sea.
    causes = _poor_model(done) or innovation_warnings(summary["innovations"], qc)
    return summary | {"warnings": _warnings(summary, resumption) + causes}


def assimilated(figures: Figures) -> int:
    return figures["qc"]["assimilated"] if "qc" in figures else 0


def _fell_short(figures: Figures) -> int:
    """How many minimisations did. The sequential scheme has many, and its `stop` is only the most common."""
    return figures["solver"]["unconverged"] or int(figures["solver"]["stop"] not in CONVERGED)


def _total(cycles: list[Figures], key: str) -> dict[str, int]:
    total = Counter[str]()
    for figures in cycles:
        total.update(figures.get(key, {}))  # Release 0.1 did not count everything.
    return dict(total)


def _audit(audits: list[dict[str, Any]]) -> dict[str, Any] | None:
    checked = sum(audit["checked"] for audit in audits)
    if not checked:
        return None
    return {
        "checked": checked,
        "rms_error": math.sqrt(sum(audit["sum_of_squares"] for audit in audits) / checked),
        "largest_error": max(audit["largest"] for audit in audits),
        "stated_error": audits[0]["stated_error"],
        "above_stated_error": sum(audit["above_stated_error"] for audit in audits),
    }


def _poor_model(cycles: list[Figures]) -> list[str]:
    audit = cycles[-1]["audit"] if cycles else {}
    if not (audit.get("model") and (audit["stated_error"] or 0) > POOR_ERROR):
        return []
    return [
        f"the emulator ({audit['model']}) is too poor for an analysis: its DDMs are up to "
        f"{audit['stated_error']:.0%} from the physics, which loses DDMs in quality control and spoils the "
        "winds; train it for longer, or use the shipped model"
    ]


def _failures(cycles: list[Figures]) -> list[str]:
    times = defaultdict(list)
    for figures in cycles:
        if "failed" in figures:
            times[figures["failed"]].append(figures["time"])
    return [
        f"the cycle at {first}{f' and {len(others)} more' if others else ''} failed: {cause}"
        for cause, (first, *others) in times.items()
    ]


def _warnings(summary: dict[str, Any], resumption: Resumption) -> list[str]:
    warnings, audit = [], summary["audit"]
    if audit and audit["above_stated_error"] > TOLERATED_SHARE * audit["checked"]:
        warnings.append(
            f"{audit['above_stated_error']} of {audit['checked']} checked DDMs differ from "
            f"the physics by more than the model's stated {audit['stated_error']:.2%} (at worst "
            f"{audit['largest_error']:.2%}); use --operator physics, or train on these data"
        )
    if summary["ddms"] and not summary["assimilated"]:
        warnings.append(f"none of the {summary['ddms']:,} DDMs passed quality control; see the yields")
    warnings += storm_warnings(summary["storms"])
    if late := summary["unconverged_cycles"]:
        warnings.append(
            f"the solver stopped short of its tolerance in {summary['unconverged_minimisations']:,} "
            f"minimisations of {len(late)} cycles, first at {late[0]}"
        )
    if orphaned := resumption.orphaned:
        warnings.append(
            f"{len(orphaned)} cycles, first at {orphaned[0]}, were kept though none of the observations "
            "that they were made from was given; --overwrite starts afresh"
        )
    return warnings
