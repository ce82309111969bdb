"""One walk through the cycles of a run that gathers every score, and what must be said about them."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...core.exceptions import InputError
from ...core.times import stamp
from ...formats.products.run_folder import MANIFEST, SUMMARY, read_record
from ...formats.products.stored_cycle import StoredCycle, stored_cycles
from . import product_scores
from .buoys import BuoyReference
from .error_scores import HEALTHY_RATIO, ErrorScores
from .field_scores import SAMPLE_KM, CellSampler, FieldScores, score_buoys, score_grid
from .passes import MAX_LAG
from .product_scores import Products
from .references import GriddedReference, PointReference, SwathReference
from .results import ROW_NAMES, Verification
from .track_scores import BUOYS, CELLS, SPECULAR, Ledger, Scores, score_specular, score_swaths
from .valid_times import nearest_periods, track_times


class RunScoring:
    """Holds one cycle at a time. With `tracks_only`, grids are read only if the run has no DDMs."""

    def __init__(
        self,
        folder: Path,
        reference: PointReference,
        products: Products | None = None,
        *,
        tracks_only: bool = False,
        reference_error: float | None = None,
    ) -> None:
        if reference_error is None:
            reference_error = reference.usual_error
        if not 0 <= reference_error < np.inf:
            raise InputError(f"a reference error of {reference_error} m/s is impossible; give 0 or more")
        self._folder, self._reference, self._products = folder, reference, products
        self._cycles = stored_cycles(folder)
        self._has_ddms = any(cycle.assimilated for cycle in self._cycles)
        self._has_grids = all(cycle.has_grids for cycle in self._cycles)
        self._reads_grids = self._has_grids and not (tracks_only and self._has_ddms)
        everywhere = BUOYS if isinstance(reference, BuoyReference) else CELLS
        self._ledger = Ledger(SPECULAR if self._has_ddms else everywhere, reference_error)
        self._whole = FieldScores()
        self._cells = (
            CellSampler(self._ledger, self._whole, reference)
            if isinstance(reference, SwathReference)
            else None
        )
        self._periods = nearest_periods(self._cycles)

    def result(self, progress: Callable[[int, int], None]) -> Verification:
        reached = [self._reaches(cycle) for cycle in self._cycles]
        if not any(reached):
            raise InputError(self._why_apart())
        indices = np.flatnonzero(reached).tolist()
        for done, index in enumerate(indices, 1):
            self._score(self._cycles[index], self._periods[index])
            progress(done, len(indices))
        if self._cells:
            self._cells.close()
        scores = self._ledger.scores()
        if not (scores or self._whole.vector):
            raise InputError(self._why_nothing())
        sources = (self._reference, self._products, *self._cycles)
        errors = self._ledger.errors.scores()
        return Verification(
            str(self._folder),
            self._reference.label,
            any(source.simulated for source in sources if source),
            *(scores, *self._whole.by_band(), self._ledger.densities),
            warnings=tuple(self._warnings()),
            notes=tuple(self._notes(scores, reached.count(False))) + tuple(self._error_notes(errors)),
            stated_errors=errors,
            reference_error=self._ledger.errors.reference_error,
        )

    def _reaches(self, cycle: StoredCycle) -> bool:
        if isinstance(self._reference, GriddedReference):
            times = cycle.centre + np.linspace(-0.5, 0.5, 25) * cycle.length
            return any(
                map(self._reference.winds.covers, [cycle.centre, *np.unique(track_times(cycle, times))])
            )
        if isinstance(self._reference, BuoyReference):
            return bool(len(self._reference.around(*cycle.period)))
        reach = cycle.length // 2 + MAX_LAG
        return bool(self._reference.archive.overlapping(cycle.centre - reach, cycle.centre + reach))

    def _score(self, cycle: StoredCycle, period: np.ndarray) -> None:
        ledger, reference = self._ledger, self._reference
        fields = cycle.fields() if self._reads_grids else None
        if cycle.assimilated:
            points = cycle.points()
            score_specular(ledger, reference, cycle, points)
            if fields and not isinstance(reference, BuoyReference):
                score_swaths(ledger, reference, cycle, points, fields)
        if self._products:
            self._products.score(ledger, reference, cycle, fields)
        if fields and self._cells:
            self._cells.add(fields, *period)
        elif fields and isinstance(reference, GriddedReference):
            score_grid(ledger, self._whole, reference, cycle.centre, fields)
        elif fields and isinstance(reference, BuoyReference):
            score_buoys(ledger, reference.nearest_to(cycle.centre, *period), fields)

    def _why_apart(self) -> str:
        reference = self._reference
        if isinstance(reference, GriddedReference):
            times = reference.winds.times
        elif isinstance(reference, BuoyReference):
            times = reference.archive.winds.time
        else:
            times = reference.archive.spans
        times = times[~np.isnat(times)]
        held = f"{stamp(times.min())} to {stamp(times.max())}" if times.size else "no valid time"
        return (
            f"{reference.label} covers {held}, which misses the cycles centred from "
            f"{stamp(self._cycles[0].centre)} to {stamp(self._cycles[-1].centre)}; give files for that period"
        )

    def _why_nothing(self) -> str:
        if not (self._has_grids or self._has_ddms):
            return f"{self._folder} holds neither grids nor assimilated DDMs; run it again without --no-grids"
        place = "on the grid" if self._reads_grids else "at the specular points"
        return f"{self._reference.label} has no wind {place} of {self._folder}; give files for its region"

    def _warnings(self) -> Iterator[str]:
        manifest = self._folder / MANIFEST
        inputs = (
            {name for name, _ in read_record(manifest, "run").get("inputs", ())} if manifest.is_file() else ()
        )
        shared = [path.name for path in self._reference.paths if path.name in inputs]
        named = f"{shared[0]}{f' and {len(shared) - 1} more' if shared[1:] else ''}" if shared else ""
        swaths = isinstance(self._reference, SwathReference)
        fed = swaths and any(cycle.used_scatterometer for cycle in self._cycles)
        if shared and fed:
            yield f"the run assimilated {named} of the reference, so these scores show fit, not skill"
        elif fed:
            yield (
                "the run assimilated scatterometer winds; if the reference holds the same passes under other "
                "names, these scores show fit, not skill"
            )
        elif shared and not swaths:
            yield f"the run had an input named {named}; if that is this truth, the scores show no skill"

    def _notes(self, scores: Scores, missed: int) -> Iterator[str]:
        if not (self._folder / SUMMARY).is_file():
            yield f"The run has not ended; its {len(self._cycles):,} finished cycles were scored."
        if missed:
            yield f"The reference misses {missed:,} of the {len(self._cycles):,} cycles."
        if isinstance(self._reference, BuoyReference):
            yield from self._reference.archive.notes
        if not self._has_grids:
            yield (
                "The run lacks grids, so it is scored at its specular points only: swaths, latitude bands, "
                "spectra and the analysis at Level 2 samples need a run without --no-grids."
            )
        if not self._has_ddms:
            yield "The run assimilated no DDMs, so there are no specular points or swaths to score."
        elif not _counted(scores, "speed", SPECULAR):
            yield "No specular point has a reference wind."
        for name in self._products.names if self._products else ():
            if not _counted(scores, product_scores.TABLE, name):
                yield f"No sample of {name} in the run's cycles has a reference wind."
        if self._whole.vector and not self._whole.spectra:
            yield f"Spectra need {SAMPLE_KM:,.0f} km of unbroken winds along a track; there are none."

    def _error_notes(self, errors: ErrorScores) -> Iterator[str]:
        if not errors:
            if not any(cycle.settings.get("stated_errors") for cycle in self._cycles):
                yield "The run states no errors, so none were checked."
            return
        place, scores = next(iter(errors.items()))
        low, high = HEALTHY_RATIO
        if "analysis" in scores and not low <= (ratio := scores["analysis"].ratio) <= high:
            yield (
                f"The real errors of the analysis are {ratio:.2f} times the stated ones "
                f"({ROW_NAMES[place].lower()}). If the reference's own error is not "
                f"{self._ledger.errors.reference_error:g} m/s, give --reference-error."
            )


def _counted(scores: Scores, table: str, row: str) -> bool:
    return any(score.count for score in scores.get(table, {}).get(row, {}).values())
