"""All searches on one likelihood. `Study._search` is the way of a call."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from itertools import count
from typing import Any

from ..likelihoods import Fit, Likelihood
from ..solver import Outcome, Sample, Settings, contained
from ..targets import Quantity
from .challenge import Challenge
from .exact import exact_verdicts
from .jobs import SIDES, Cut, Job, by_level, distinct
from .local import rvm
from .pieces import Gap, Scan
from .poles import across_poles
from .quick import quick_slices, quick_start
from .slices import highest_slice, nearest, other_ridge, without_phi
from .state import MATERIAL, SearchState
from .trigger import BEYOND, Search
from .workers import Workers

# How often the maximum may move in one call.
MOVES = 8
# Tests and curves rely on what is known of the likelihood at this level.
USUAL = 0.05
DIVERGES = (
    "Away from this fit the likelihood keeps rising, as when a component shrinks onto one "
    "observation. That is left out: the intervals describe the mode of this fit. Bounds can "
    "exclude it."
)


class Study:
    """A likelihood with its maximum, and the ends that have been found from there."""

    def __init__(
        self, likelihood: Likelihood, settings: Settings, search: Search, workers: Workers
    ) -> None:
        self.likelihood, self.fit = likelihood, Fit(likelihood, settings)
        self.state = SearchState(self.fit, workers, settings.maxiter)
        self.challenge = Challenge(self.state, search)
        self._done: set[Hashable] = set()
        self._gaps: dict[Hashable, list[Gap]] = {}
        #: The maximum before an exploration first moved it, and the point that did so.
        self._first_mode: tuple[dict[str, Any], Sample] | None = None

    @property
    def caveats(self) -> list[str]:
        """What users must know about the likelihood, given the ends found so far."""
        return [*self.likelihood.caveats, *self.challenge.caveats]

    def find(self, jobs: Sequence[Job]) -> list[Outcome]:
        """The outcomes of jobs."""
        if not all(job.key in self._done for job in jobs):
            # A pole that one side of a function meets can decide the other.
            others = [job.opposite for job in jobs if self.fit.settled and not self._is_simple(job)]
            self._search(distinct([*jobs, *others]))
        if not self.fit.settled:
            return [Outcome(self.fit.failure, math.nan, self.fit.mle)] * len(jobs)
        return [self.state.ends[job.key] for job in jobs]

    def _search(self, jobs: list[Job]) -> None:
        """Quick start, exact verdicts, RVM, challenge, poles. A higher maximum repeats them."""
        for moves_left in count(MOVES, -1):
            if not self.fit.settled:
                break
            pending, is_local = [job for job in jobs if job.key not in self._done], False
            with contained():  # RVM takes on what the short cuts have not settled
                quick_start(self.state, [job for job in pending if self._is_simple(job)])
            for statistic, level in by_level(pending).items():
                threshold = self.fit.threshold(statistic)
                with contained():
                    exact_verdicts(self.state, level, threshold)
                rvm(self.state, level, threshold)
                is_local |= bool(self.state.higher)
                self.challenge.run(level, threshold)
                with contained():
                    across_poles(self.state, level, threshold)
            if not self.state.higher:
                break
            self._move_maximum(may_rise=moves_left > 0, is_local=is_local)
            if moves_left <= 0 and not self.state.missing(jobs):
                break
        self._done.update(job.key for job in jobs)

    def _is_simple(self, job: Job) -> bool:
        return self.challenge.is_simple(job.quantity, self.fit.threshold(job.statistic))

    def _move_maximum(self, may_rise: bool = True, is_local: bool = False) -> None:
        """Ascend from the highest point met, which outdates all ends unless it finds no maximum.

        ``is_local`` says that the search for an end met it, and no exploration.
        """
        fit, highest = self.fit, max(self.state.higher, key=lambda point: point.value)
        before, self.state.higher = fit.supremum.value, []
        if not is_local and self._first_mode is None:
            self._first_mode = fit.state(), highest
        if may_rise and fit.ascend_from(highest):
            self._outdate(explore_again=fit.supremum.value > before + MATERIAL)
        elif highest.value > before + MATERIAL:
            # Only a fit that is a mode can be described apart from the rest.
            is_in_doubt = is_local or before > fit.fitted_value + MATERIAL
            fit.settled = not (is_in_doubt and fit.valley_before(highest) is None)
            if (
                not fit.settled
                and self._first_mode
                and self._first_mode[0]["supremum"].value < before
            ):
                # What the exploration took for a higher mode was part of this rise.
                (earlier, highest), self._first_mode = self._first_mode, None
                fit.restore(earlier)
                self.state.latest.clear()
                self._outdate(explore_again=True)
            if fit.settled:
                # A mode is left out from halfway on, and a rise from its valley on.
                valley = fit.valley_before(highest)
                beyond = valley._replace(x=2 * valley.x - fit.mle.x) if valley else highest
                self.challenge.leave_out(beyond, DIVERGES)

    def _outdate(self, explore_again: bool) -> None:
        self._done, self._gaps = set(), {}
        self.state.outdate()
        self.challenge.outdate(explore_again)

    def gaps(self, quantity: Quantity, statistic: float) -> list[Gap]:
        """The gaps in a confidence set whose ends have been found."""
        key, threshold = (quantity.key, statistic), self.fit.threshold(statistic)
        if key not in self._gaps:
            is_whole = not (self.fit.settled and self.challenge.has_cause(quantity, threshold))
            self._gaps[key] = []
            if not is_whole:
                with contained():
                    exploration = self.challenge.explore(statistic)
                    self._gaps[key] = Scan(exploration, quantity, threshold).gaps()
        return self._gaps[key]

    def quick_slices(self, wanted: Sequence[Cut]) -> list[Sample | None]:
        """The slices that the quick start finds, where no other ridge can be higher."""
        fit, found = self.fit, dict[int, Sample | None]()
        if fit.settled and fit.quick.frame is not None:
            threshold = fit.threshold(self.likelihood.cutoff.critical(USUAL))
            rows = [i for i, cut in enumerate(wanted) if self._is_plain(cut.quantity, threshold)]
            lowest = fit.supremum.value - BEYOND**2 * (fit.supremum.value - threshold)
            for i, point in zip(rows, quick_slices(fit, [wanted[i] for i in rows]), strict=True):
                if point and (wanted[i].quantity.is_unimodal or point.value > lowest):
                    found[i] = point
        return [found.get(i) for i in range(len(wanted))]

    def _is_plain(self, quantity: Quantity, threshold: float) -> bool:
        challenge = self.challenge
        return not challenge.has_cause(quantity, threshold) and challenge.is_simple(
            quantity, threshold
        )

    def profile_at(self, quantity: Quantity, value: float) -> Sample | None:
        """The point of a profile at a value, NaN high out of range; None if it is not found."""
        fit, exploration = self.fit, self.challenge.exploration
        ends = [self.state.latest.get((quantity.key, side)) for side in SIDES]
        met = [
            p for end in ends if end and not quantity.is_unimodal for p in (*end.path, end.point)
        ]
        starts = [fit.mle, nearest(quantity, value, [fit.mle, *met])]
        if exploration and not quantity.is_unimodal:
            with contained():
                starts += filter(None, [other_ridge(exploration, quantity, value)])
        starts = list({start.x.tobytes(): start for start in reversed(starts)}.values())[::-1]
        found = highest_slice(fit, quantity, value, starts) if fit.settled else None
        if fit.reduction and not (found and math.isfinite(found.mle.value)):
            centre = fit.reduction.centre  # from far out, the way back may be lost
            found = highest_slice(
                fit, quantity, value, [Sample(centre, fit.likelihood.value(centre))]
            )
        if found is not None and math.isfinite(found.mle.value):
            x = without_phi(fit, found).x
            self._learn_from(quantity, Sample(x, self.likelihood.value(x)))
        return found and without_phi(fit, found)

    def _learn_from(self, quantity: Quantity, point: Sample) -> None:
        """A point that a test has met may be higher than the maximum, or lie beyond an end."""
        self.challenge.meet([point])
        if self.state.higher:
            self._move_maximum()
            return
        for key, end in self.state.ends.items():
            name, side, statistic = key
            is_beyond = name == quantity.key and side * quantity.value(point.x) > end.value
            if is_beyond and point.value > self.fit.threshold(statistic) + MATERIAL:
                self.challenge.doubt(point)
                self._done.discard(key)
