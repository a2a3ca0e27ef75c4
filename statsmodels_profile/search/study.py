"""All searches on one likelihood, from one maximum, each by the cheapest way that works."""

from __future__ import annotations

import math
import time
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from ..likelihoods import Fit, Likelihood
from ..solver import Array, Counts, End, Sample, Settings, Status, Surface, Switches
from ..targets import Quantity
from .branches import crossings, is_skewed, landmarks, scouts, second_pieces
from .jobs import Job, distinct, full_end, is_intact, quick_ends
from .pool import Pool, may_widen, widest
from .workers import Workers

# How often the maximum may move, and an end restart.
MOVES = 8
RESTARTS = 6
# A rise of the maximum that matters to an end, and one that users should hear of.
NOTICEABLE = 1e-5
MATERIAL = 1e-3
# Seconds for one value above which a likelihood counts as slow.
SLOW = 1e-3
# Functions are taken this many ends at a time, each wave starting from the ones before.
# It does not depend on the number of workers, and so neither do the ends.
WAVE = 16
NO_MAXIMUM = (
    "The likelihood keeps rising, so there is no maximum to measure from. "
    "Give bounds that keep the parameters away from where it diverges."
)
RUGGED = (
    "With heavy tails and so little information the likelihood can have many ridges. "
    "One may have been missed, which would make an interval too narrow."
)


class Study:
    """The ends found so far on one likelihood."""

    def __init__(self, likelihood: Likelihood, settings: Settings, workers: Workers) -> None:
        self.likelihood, self.workers = likelihood, workers
        self.fit, self.pool = Fit(likelihood, settings), Pool()
        self.ends: dict[Hashable, End] = {}
        #: The last end of each side of each quantity, at any level and from any maximum.
        self._latest: dict[Hashable, End] = {}
        #: What each end had cost when the maximum moved.
        self._outdated: dict[Hashable, Counts] = {}
        self._checked: set[Hashable] = set()
        self._switches: Switches | None = None
        self._highest, self._rise = self.fit.peak, 0.0

    @property
    def caveats(self) -> list[str]:
        """What users must know about the likelihood, given the ends found so far."""
        is_rugged = self.likelihood.heavy_tailed and any(end.path for end in self.ends.values())
        return self.likelihood.caveats + [RUGGED] * is_rugged

    def find(self, jobs: Sequence[Job]) -> list[End]:
        """The ends of jobs at one level."""
        if not all(job.key in self._checked for job in jobs):
            self._complete(distinct(jobs))
        return [self.ends[job.key] for job in jobs]

    def _complete(self, jobs: list[Job]) -> None:
        for moves in range(MOVES + 1):
            if not self.fit.settled or (moves == MOVES and self._rise > MATERIAL):
                failure = End(Status.FAILED, math.nan, self.fit.top, reason=NO_MAXIMUM)
                self.ends.update({job.key: failure for job in jobs})
                break
            threshold, linear = (
                self.fit.threshold(jobs[0].statistic),
                [j for j in jobs if j.is_linear],
            )
            self._search_linear(linear, threshold)
            extra = scouts(self.fit, jobs, is_hard=any(self.ends[job.key].path for job in linear))
            self._search_linear(extra, threshold)
            missing = self._missing(jobs)
            for first in range(0, len(missing), WAVE):
                self._run(
                    [(job, self._start(job, threshold)) for job in missing[first : first + WAVE]],
                    threshold,
                )
            if not self._has_higher_point():
                self._cross_check(distinct([*extra, *jobs]), threshold)
            if moves == MOVES or not self._move_maximum():
                break
        self._checked.update(job.key for job in jobs)

    def _missing(self, jobs: list[Job]) -> list[Job]:
        return [job for job in jobs if job.key not in self.ends]

    def _search_linear(self, jobs: list[Job], threshold: float) -> None:
        fresh = [job for job in self._missing(jobs) if job.key not in self._outdated]
        spent = (
            self._start_quickly(fresh, threshold)
            if fresh and self.fit.quick.frame is not None
            else {}
        )
        for job in self._missing(jobs):
            if end := self._still_unbounded(job, threshold) or job.linear.known(
                self.fit, job.side, threshold
            ):
                self._keep(job, end)
        if not self.likelihood.concave and (missing := self._missing(jobs)):
            self._switch_off(missing, threshold)
        self._run(
            [(job, self._start(job, threshold)) for job in self._missing(jobs)], threshold, spent
        )

    def _still_unbounded(self, job: Job, threshold: float) -> End | None:
        earlier = self._latest.get(job.key[:2])
        if (
            earlier
            and earlier.status is Status.UNBOUNDED
            and earlier.point.value >= threshold + MATERIAL
        ):
            return replace(earlier, counts=Counts())
        return None

    def _switches_at(self, threshold: float) -> Switches:
        if self._switches is None or self._switches.threshold != threshold:
            surface = Surface(self.fit.problem(), self.fit.settings)
            errors = np.where(self.fit.is_regular, np.linalg.norm(self.fit.spread, axis=1), np.inf)
            self._switches = Switches(surface, self.fit.top, errors, threshold)
        return self._switches

    def _switch_off(self, jobs: list[Job], threshold: float) -> None:
        """Settle the targets that have no effect when another parameter is zero."""
        switches = self._switches_at(threshold)
        for job in jobs:
            found = switches.far_point(job.aim)
            if isinstance(found, End):
                counts = switches.surface.take_counts()
                self._keep(job, replace(found, value=job.side * found.value, counts=counts))
            elif found is not None:
                self.pool.visited.append(found)

    def _start_quickly(self, jobs: list[Job], threshold: float) -> dict[Hashable, Counts]:
        """Try the quick start, and return what was spent on the ends that it leaves."""
        batches, spent = self._batches(jobs), dict[Hashable, Counts]()
        tasks = [
            partial(quick_ends, self.fit, b, threshold, self._guesses(b, threshold))
            for b in batches
        ]
        # Sending the data to workers would take longer than a vectorized pass over them.
        results = self.workers.map(
            tasks, partial(is_intact, self.fit), here=bool(self.likelihood.vectorized)
        )
        for batch, ends in zip(batches, results, strict=True):
            for job, end in zip(batch, ends, strict=True):
                if end.status is Status.CONVERGED and job.linear.admits(end.point.x):
                    self._keep(job, job.linear.settle(end, job.side))
                else:
                    spent[job.key] = end.counts
        return spent

    def _batches(self, jobs: list[Job]) -> list[list[Job]]:
        """Batches spread the overhead, but a slow likelihood should finish targets one by one."""
        size, began = 128, time.perf_counter()
        if not self.likelihood.vectorized:
            self.likelihood.value(self.fit.top.x)
            size = 1 if time.perf_counter() - began > SLOW or self.workers.count > 1 else 16
        pairs = [list(pair) for _, pair in groupby(jobs, lambda job: job.quantity.key)]
        groups = (pairs[i : i + size] for i in range(0, len(pairs), size))
        return [[job for pair in group for job in pair] for group in groups]

    def _guesses(self, jobs: list[Job], threshold: float) -> Array:
        """Ends at another level, moved as if the likelihood were quadratic; NaN without one."""
        top = self.fit.top
        guesses = np.full((len(jobs), len(top.x)), np.nan)
        for guess, job in zip(guesses, jobs, strict=True):
            end = self._latest.get(job.key[:2])
            if end and end.status is Status.CONVERGED and end.point.value < top.value:
                ratio = (top.value - threshold) / (top.value - end.point.value)
                guess[:] = top.x + math.sqrt(ratio) * (end.point.x - top.x)
        return guesses

    def _start(self, job: Job, threshold: float) -> Sample | None:
        """Where RVM should begin, if not at the maximum."""
        earlier = self._latest.get(job.key[:2])
        barely_moved = job.key in self._outdated and self._rise <= MATERIAL
        if earlier and barely_moved and earlier.status is Status.CONVERGED:
            return earlier.point
        points = [*earlier.path, earlier.point] if earlier else []
        points += [] if job.is_linear else self.pool.ends
        return widest(job, points, threshold, job.quantity.at(self.fit.top.x))

    def _run(
        self,
        starts: Sequence[tuple[Job, Sample | None]],
        threshold: float,
        spent: dict[Hashable, Counts] | None = None,
    ) -> None:
        tasks = [
            partial(full_end, self.fit, job, threshold, start, (spent or {}).get(job.key, Counts()))
            for job, start in starts
        ]
        results = self.workers.map(tasks, partial(is_intact, self.fit))
        for (job, _), end in zip(starts, results, strict=True):
            self._keep(job, end)

    def _keep(self, job: Job, end: End) -> None:
        earlier = self.ends.get(job.key)
        if before := earlier.counts if earlier else self._outdated.pop(job.key, None):
            end = replace(end, counts=end.counts + before)
        self.workers.finished(earlier is None)
        self.ends[job.key] = self._latest[job.key[:2]] = end
        self.pool.add(end, job.is_linear)
        if end.highest is not None and end.highest.value > self._highest.value:
            self._highest = end.highest

    def _has_higher_point(self) -> bool:
        return self._highest.value > self.fit.peak.value + max(
            NOTICEABLE, 10 * self.likelihood.noise
        )

    def _move_maximum(self) -> bool:
        """Climb from a point that is higher than the maximum, which outdates all ends."""
        if not self._has_higher_point():
            return False
        before = self.fit.peak.value
        self.fit.climb_from(self._highest)
        self._highest, self._rise = self.fit.peak, self.fit.peak.value - before
        self._outdated.update({key: end.counts for key, end in self.ends.items()})
        self.ends, self._checked = {}, set()
        return True

    def _cross_check(self, jobs: list[Job], threshold: float) -> None:
        """Restart each end that an admissible point from another search lies beyond."""
        linear = [(job, self.ends[job.key]) for job in jobs if job.is_linear]
        unchecked = [(job, end) for job, end in linear if job.key not in self._checked]
        found: list[tuple[Job, list[Sample], Counts]] = []
        if not self.likelihood.concave and (through := landmarks(self.fit, linear)):
            found += crossings(self.fit, unchecked, through, threshold)
        if not self.likelihood.concave and any(is_skewed(end) for _, end in unchecked):
            found += second_pieces(self._switches_at(threshold), unchecked)
        for job, points, counts in found:
            self.pool.visited.extend(points)
            end = self.ends[job.key]
            self.ends[job.key] = replace(end, counts=end.counts + counts)
        for _ in range(RESTARTS):
            pairs = [
                (job, self.ends[job.key]) for job in jobs if may_widen(job, self.ends[job.key])
            ]
            if not pairs or not (beaten := list(self.pool.beyond(pairs, self.fit.top, threshold))):
                return
            self._run(beaten, threshold)

    def notice(self, quantity: Quantity, point: Sample) -> None:
        """Learn from a point of a profile that was found outside the search for ends."""
        self._highest = max(self._highest, point, key=lambda sample: sample.value)
        if not self._move_maximum() and not quantity.is_unimodal:
            self.pool.add(End(Status.CONVERGED, math.nan, point), is_linear=False)
            value = quantity.at(point.x)
            for side in (-1, 1):
                end = self._latest.get((quantity.key, side))
                if (
                    end
                    and side * (value - end.value) > 0
                    and point.value > end.point.value + MATERIAL
                ):
                    self._checked.clear()  # the set has a second piece

    def nearest(self, quantity: Quantity, value: float) -> list[Sample]:
        """Points to begin from for the profile at a value: the maximum, and the nearest met."""
        top, ends = self.fit.top, [self._latest.get((quantity.key, side)) for side in (-1, 1)]
        points = [] if quantity.is_unimodal else [p for e in ends if e for p in (*e.path, e.point)]
        closest = min(
            [top, *points], key=lambda p: np.nan_to_num(abs(quantity.at(p.x) - value), nan=np.inf)
        )
        return [top] if np.array_equal(closest.x, top.x) else [closest, top]
