"""All searches on one likelihood. `Study._search` is the way of a call."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import count, product
from typing import Any

from ..likelihoods import CheckedMaximum, Likelihood, jumps_at_overflow
from ..solver import Outcome, Sample, Settings, Stop, contained
from ..targets import Linear, Quantity
from .local import name_jumps, prove_ends, quick_start, run_rvm_stage, scan_for_poles
from .multistart import Challenge, coordinate_jobs
from .slices import Gap, GapScan
from .state import (
    MATERIAL_GAIN,
    SIDES,
    Cut,
    Job,
    Key,
    RegularityCheck,
    Search,
    SearchState,
    Workers,
    by_level,
    distinct,
)

# How often the maximum may move in one call.
MOVES = 8
# With at most this many coordinates, a call for one end can afford to find those of all.
MOST_SURVEYED = 12
# The level of a 95% interval.
USUAL_ALPHA = 0.05
DIVERGES = (
    "Away from this fit the likelihood keeps rising, as when a component shrinks onto one "
    "observation. That is left out: the intervals describe the mode of this fit. Bounds can "
    "exclude it."
)
NO_SCAN = "The search for gaps broke down, so the confidence set may have some that are not shown."


class Study:
    """A likelihood with its maximum, and the ends that have been found from there."""

    def __init__(
        self, likelihood: Likelihood, settings: Settings, search: Search, workers: Workers
    ) -> None:
        self.likelihood, self.fit = likelihood, CheckedMaximum(likelihood, settings)
        #: For the points that have been checked, whether no overflow has falsified the value.
        self._soundness: dict[bytes, bool] = {}
        self._begin(settings, search, workers)

    def _begin(self, settings: Settings, search: Search, workers: Workers) -> None:
        self.state = SearchState(self.fit, workers, settings)
        self.regularity = RegularityCheck(self.fit, search)
        self.challenge = Challenge(self.state, self.regularity)
        self._done: set[Key] = set()
        self._derived: dict[Hashable, dict[Any, Any]] = {}
        self._has_broken_scan = self._is_surveyed = False
        #: The maximum before an exploration first moved it, and the point that did so.
        self._first_mode: tuple[CheckedMaximum, Sample] | None = None

    @property
    def caveats(self) -> list[str]:
        """What users must know about the likelihood, given the ends found so far."""
        broken = [NO_SCAN] * self._has_broken_scan
        ends = (end.point.x for end in self.state.ends.values())
        of_places = self.likelihood.caveats_at(self.fit.mle.x, ends)
        return [*self.likelihood.caveats, *of_places, *self.challenge.caveats, *broken]

    def derived(self, kind: Hashable) -> dict[Any, Any]:
        """Where to keep results of some kind that were measured from the present maximum.

        When that moves the study lets go of them all, so ask anew at each use.
        """
        return self._derived.setdefault(kind, {})

    def find(self, jobs: Sequence[Job]) -> list[Outcome]:
        """The outcomes of jobs."""
        if not all(job.key in self._done for job in jobs):
            # A pole that one side of a function meets can decide the other.
            others = [job.opposite for job in jobs if self.fit.settled and not self._is_simple(job)]
            self._search(wanted := distinct([*jobs, *others]))
            if self._needs_survey(wanted):
                self._survey(wanted)
        if self._drop_overflowed():
            return self.find(jobs)
        if not self.fit.settled:
            return [Outcome(self.fit.failure, math.nan, self.fit.mle)] * len(jobs)
        return [self.state.ends[job.key] for job in jobs]

    def _drop_overflowed(self) -> bool:
        """Forget what is the work of an overflow in a user's formula. True if anything was."""
        if self.likelihood.has_known_domain or not self.likelihood.trusts_overflow:
            return False
        state, top = self.state, self.fit.supremum
        has_maximum = top.value < self.fit.fitted_value + MATERIAL_GAIN or self._is_sound(top)
        # An end that the quick start has found, without a Hessian, has met no jump.
        false = {
            key
            for key, end in state.ends.items()
            if (end.counts.nhev or end.stop is not Stop.THRESHOLD) and not self._is_sound(end.point)
        }
        if has_maximum and not false:
            return False
        self.likelihood.distrust_overflow()
        if not has_maximum:
            self.fit.become(CheckedMaximum(self.likelihood, self.fit.settings))
            self._begin(state.settings, self.regularity.search, state.workers)
            return True
        # The other ends stand. Their ways may lead through overflows that do no harm.
        state.forget_ends(false)
        self._done, self._derived = self._done - false, {}
        self.challenge = Challenge(state, self.regularity)
        return True

    def _is_sound(self, point: Sample) -> bool:
        if (key := point.x.tobytes()) not in self._soundness:
            x = point.x[: len(self.fit.mle.x)]
            self._soundness[key] = not jumps_at_overflow(self.likelihood, x)
        return self._soundness[key]

    def _needs_survey(self, jobs: list[Job]) -> bool:
        is_affordable = len(self.fit.mle.x) <= MOST_SURVEYED
        is_due = self.fit.settled and not self._is_surveyed and any(j.is_linear for j in jobs)
        return is_due and is_affordable and self.challenge.ends_inform_each_other

    def _survey(self, jobs: list[Job]) -> None:
        """Start again with the ends of all parameters, so that no end depends on what was asked."""
        self._is_surveyed = True
        parameters = coordinate_jobs(self.likelihood, max(job.statistic for job in jobs))
        if _directions(parameters) <= _directions(jobs):
            return
        former = [self.state.ends[job.key].point for job in jobs]
        self._outdate(explore_again=True)
        self.state.forget_starts()
        self.challenge = Challenge(self.state, self.regularity)
        self._search(parameters)
        self.challenge.meet(former)  # so that no end is drawn in behind a point that is known
        self._done -= {job.key for job in jobs}
        self._search(jobs)

    def _search(self, jobs: list[Job]) -> None:
        """Quick start, separation and poles, RVM, challenge. A higher maximum repeats them."""
        for moves_left in count(MOVES, -1):
            if not self.fit.settled:
                break
            pending, is_local = [job for job in jobs if job.key not in self._done], False
            with contained():  # RVM takes on what the short cuts have not settled
                quick_start(self.state, [job for job in pending if self._is_simple(job)])
            for statistic, level in by_level(pending).items():
                threshold = self.fit.threshold(statistic)
                with contained():
                    prove_ends(self.state, level, threshold)
                    scan_for_poles(self.state, level, threshold)
                run_rvm_stage(self.state, level, threshold)
                is_local |= bool(self.state.higher)
                self.challenge.run(level, threshold)
                with contained():
                    scan_for_poles(self.state, level, threshold)
                    name_jumps(self.state, level)
            if not self.state.higher:
                break
            self._move_maximum(may_rise=moves_left > 0, is_local=is_local)
            if moves_left <= 0 and not self.state.missing(jobs):
                break
        self._done.update(job.key for job in jobs)

    def _is_simple(self, job: Job) -> bool:
        threshold = self.fit.threshold(job.statistic)
        return self.challenge.has_cleared(job) or self.regularity.is_simple(job.quantity, threshold)

    def _move_maximum(self, may_rise: bool = True, is_local: bool = False) -> None:
        """Ascend from the highest point met, which outdates all ends unless it finds no maximum.

        ``is_local`` says that the search for an end met it, and no exploration.
        """
        fit, highest = self.fit, self.state.take_highest()
        before = fit.supremum.value
        if not is_local and self._first_mode is None:
            self._first_mode = copy.copy(fit), highest
        former = Sample(fit.mle.x, fit.mle.value)
        if may_rise and fit.ascend_from(highest):
            is_other_mode = fit.supremum.value > before + MATERIAL_GAIN
            if is_other_mode:  # the former one may still be admissible
                self.regularity.add_surprise(former)
            self._outdate(explore_again=is_other_mode)
        elif highest.value > before + MATERIAL_GAIN:
            self._leave_out_rise(highest, is_local)

    def _leave_out_rise(self, highest: Sample, is_local: bool) -> None:
        """Describe a mode apart from a rise without a maximum, or conclude that there is none."""
        fit, first = self.fit, self._first_mode
        valley = fit.valley_before(highest)
        if valley is None and (is_local or fit.supremum.value > fit.fitted_value + MATERIAL_GAIN):
            if first is None or first[0].supremum.value >= fit.supremum.value:
                fit.give_up()
                return
            # What the exploration took for a higher mode was part of this rise.
            fit.become(first[0])
            highest, self._first_mode = first[1], None
            valley = fit.valley_before(highest)
            self.state.forget_starts()
            self._outdate(explore_again=True)
        # A mode is left out from halfway on, and a rise from its valley on.
        beyond = valley._replace(x=2 * valley.x - fit.mle.x) if valley else highest
        self.challenge.leave_out(beyond, DIVERGES)

    def _outdate(self, explore_again: bool) -> None:
        """Drop all that was measured from the maximum. Nothing else decides on that."""
        self._done, self._derived = set(), {}
        self.state.outdate()
        self.regularity.outdate()
        if explore_again:
            self.challenge.forget_exploration()

    def learn_from(self, slices: Sequence[tuple[Cut, Sample]]) -> None:
        """The points of tests and curves may be higher than the maximum, or lie beyond an end."""
        if not self.fit.settled:
            return
        self.challenge.meet([point for _, point in slices if math.isfinite(point.value)])
        if self.state.higher:
            self._move_maximum()
        levels = defaultdict[Hashable, set[float]](set)
        for quantity_key, _, statistic in self._done:
            levels[quantity_key].add(statistic)
        for cut, point in slices:
            for side, statistic in product(SIDES, levels[cut.quantity.key]):
                end = self.state.ends.get(key := Job(cut.quantity, side, statistic).key)
                is_beyond = end and side * cut.value > end.value
                if is_beyond and point.value > self.fit.threshold(statistic) + MATERIAL_GAIN:
                    self.regularity.add_surprise(point)
                    self._done.discard(key)

    @property
    def usual_threshold(self) -> float:
        """Tests and curves rely on what is known of the likelihood down to this value."""
        return self.fit.threshold(self.likelihood.cutoff.critical(USUAL_ALPHA))

    def gaps(self, quantity: Quantity, statistic: float) -> list[Gap]:
        """The gaps in a confidence set whose ends have been found."""
        key, threshold = (quantity.key, statistic), self.fit.threshold(statistic)
        if not (self.fit.settled and self.regularity.has_cause(quantity, threshold)):
            return []
        if key not in (known := self.derived("gaps")):
            with contained():
                exploration = self.challenge.explore(statistic)
                known[key] = GapScan(exploration, quantity, threshold).gaps()
        self._has_broken_scan |= key not in known
        return known.setdefault(key, [])


def _directions(jobs: list[Job]) -> set[tuple[bytes, int]]:
    """The linear jobs, apart from their ranges, which narrow as bounds are found."""
    return {(q.weights.tobytes(), side) for q, side, _ in jobs if isinstance(q, Linear)}
