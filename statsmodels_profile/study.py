"""All searches on one likelihood: their order, what they share, and how they check each other."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .likelihoods import Fit, Likelihood
from .solver import (
    Array,
    Counts,
    End,
    Point,
    Sample,
    Settings,
    Status,
    Surface,
    Switches,
    cross_over,
)
from .targets import Ground, Linear, Nonlinear, Quantity
from .targets.base import FIXED
from .targets.parameters import combination
from .workers import Workers

# How often the maximum may move, and an end restart, before that counts as failure.
MOVES = 8
RESTARTS = 6
# A rise of the maximum that matters to an end, and one that users should hear of.
NOTICEABLE = 1e-5
MATERIAL = 1e-3
# How many points at most are tried as the way to another ridge.
LANDMARKS = 10
# The tangent at the end of a quadratic profile falls by twice the drop on the way there.
FLATTENING = 1.0
# Seconds for one value above which a likelihood counts as slow.
SLOW = 1e-3
# Functions are taken this many ends at a time, each wave starting from the ones before.
WAVE = 16
NO_MAXIMUM = (
    "The likelihood keeps rising, so there is no maximum to measure from. "
    "Give bounds that keep the parameters away from where it diverges."
)


class Job(NamedTuple):
    """One end to find."""

    quantity: Quantity
    side: int
    statistic: float

    @property
    def key(self) -> tuple[Hashable, int, float]:
        """Equal for jobs with the same answer."""
        return self.quantity.key, self.side, self.statistic


class Study:
    """The ends found so far on one likelihood, and the admissible points met on the way."""

    def __init__(self, likelihood: Likelihood, settings: Settings, workers: Workers) -> None:
        self.likelihood, self.workers = likelihood, workers
        self.fit = Fit(likelihood, settings)
        self.ends: dict[Hashable, End] = {}
        self._outdated: dict[Hashable, End] = {}
        self._latest: dict[Hashable, End] = {}
        self._checked: set[Hashable] = set()
        self._visited: deque[Sample] = deque(maxlen=4000)
        self._landmarks: deque[Sample] = deque(maxlen=400)
        self._recent: deque[Sample] = deque(maxlen=4 * WAVE)
        self._highest = self.fit.peak
        self._rise = 0.0

    def find(self, jobs: Sequence[Job]) -> list[End]:
        """The ends, all measured from one maximum."""
        if not all(job.key in self._checked for job in jobs):
            self._complete(_distinct(jobs))
        return [self.ends[job.key] for job in jobs]

    def _complete(self, jobs: list[Job]) -> None:
        for _ in range(MOVES):
            if not self.fit.settled:
                break
            self._search([job for job in jobs if isinstance(job.quantity, Linear)])
            scouts = self._scouts(jobs)
            self._search(scouts)
            self._search(jobs)
            if not self._move_maximum():
                self._cross_check(_distinct([*scouts, *jobs]))
                if not self._move_maximum():
                    break
        if not self.fit.settled or any(job.key not in self.ends for job in jobs):
            diverges = not self.fit.settled or self._rise > MATERIAL
            failure = End(Status.FAILED, math.nan, self.fit.top, reason=NO_MAXIMUM)
            self.ends.update({job.key: failure for job in jobs} if diverges else {})
            self._search(jobs)
        self._checked.update(job.key for job in jobs)

    def _scouts(self, jobs: list[Job]) -> list[Job]:
        """Parameters whose ends may show where the requested ones have other branches."""
        likelihood, statistic = self.likelihood, jobs[0].statistic
        regular = self.fit.is_regular
        wanted, quantities = np.zeros(len(likelihood.names), bool), []
        for job in jobs:
            quantity = job.quantity
            if isinstance(quantity, Linear):
                # A path means that the quick start failed: the likelihood is far from quadratic.
                wanted |= not likelihood.concave and bool(self.ends[job.key].path)
            elif isinstance(quantity, Nonlinear) and regular:
                wanted |= quantity.used & (not quantity.monotone)
            elif isinstance(quantity, Nonlinear) and job.side > 0:
                wanted[:] = True
                quantities += [Linear(likelihood, w) for w in quantity.directions(self.fit.top.x)]
        quantities += [
            combination(likelihood, row) for row in np.eye(len(wanted))[wanted & likelihood.linear]
        ]
        return _distinct(
            [
                Job(q, side, statistic)
                for q in quantities
                if q.likelihood is likelihood
                for side in (-1, 1)
            ]
        )

    def _search(self, jobs: Sequence[Job]) -> None:
        """Find the ends that are not known yet, each by the cheapest way that works."""
        missing = [job for job in jobs if job.key not in self.ends]
        if not missing:
            return
        threshold = self.fit.threshold(missing[0].statistic)
        linear = [job for job in missing if isinstance(job.quantity, Linear)]
        spent = self._start_quickly(
            [job for job in linear if job.key not in self._outdated], threshold
        )
        for job in linear:
            if job.key not in self.ends and (end := self._known(job, threshold)):
                self._keep(job, end)
        self._switch_off([job for job in linear if job.key not in self.ends], threshold)
        self._run([job for job in linear if job.key not in self.ends], threshold, spent)
        others = [job for job in missing if not isinstance(job.quantity, Linear)]
        for first in range(0, len(others), WAVE):
            self._run(others[first : first + WAVE], threshold, spent)

    def _known(self, job: Job, threshold: float) -> End | None:
        assert isinstance(job.quantity, Linear)
        earlier = self._latest.get(job.key[:2])
        if (
            earlier
            and earlier.status is Status.UNBOUNDED
            and earlier.point.value >= threshold + MATERIAL
        ):
            return replace(earlier, counts=self._outdated.pop(job.key, earlier).counts, path=())
        return job.quantity.known(self.fit, job.side, threshold)

    def _switch_off(self, jobs: list[Job], threshold: float) -> None:
        """Settle the targets that have no effect when another parameter is zero."""
        if self.likelihood.concave or not jobs:
            return
        surface = Surface(self.fit.problem(), self.fit.settings)
        switches = Switches(surface, self.fit.top, threshold)
        for job in jobs:
            found = switches.far_point(job.side * job.quantity.gradient(self.fit.top.x))
            if isinstance(found, End):
                self._keep(job, replace(found, value=job.side * found.value, counts=surface.counts))
                surface.counts = Counts()
            elif found is not None:
                self._visited.append(found)

    def _start_quickly(self, jobs: list[Job], threshold: float) -> dict[Hashable, Counts]:
        """Try the quick start, and return what was spent on the ends that it leaves."""
        fit, spent, rows = self.fit, {}, self.likelihood.vectorized
        if fit.quick.frame is None or not jobs:
            return {}
        tasks, batches = [], self._batches(jobs)
        for batch in batches:
            # Two rounds save an evaluation for every other end, at some cost in overhead.
            in_turn = not rows or rows * len(batch) > 50_000
            tasks.append(
                partial(
                    _quick_ends, fit, batch, threshold, self._guesses(batch, threshold), in_turn
                )
            )
        # Sending the data to workers would take longer than a vectorized pass over them.
        results = (
            (task() for task in tasks)
            if rows
            else self.workers.map(tasks, partial(_is_intact, fit))
        )
        for batch, ends in zip(batches, results, strict=True):
            for job, end in zip(batch, ends, strict=True):
                assert isinstance(job.quantity, Linear)
                if end.status is Status.CONVERGED and job.quantity.admits(end.point.x):
                    self._keep(job, job.quantity.settle(end, job.side))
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
        return [
            [job for pair in pairs[i : i + size] for job in pair]
            for i in range(0, len(pairs), size)
        ]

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

    def _run(
        self,
        jobs: list[Job],
        threshold: float,
        spent: dict[Hashable, Counts],
        starts: Sequence[Sample | None] | None = None,
    ) -> None:
        starts = starts or [self._start(job, threshold) for job in jobs]
        tasks = [
            partial(_full_end, self.fit, job, threshold, start, spent.get(job.key, Counts()))
            for job, start in zip(jobs, starts, strict=True)
        ]
        for job, end in zip(
            jobs, self.workers.map(tasks, partial(_is_intact, self.fit)), strict=True
        ):
            earlier = self.ends.get(job.key) or self._outdated.pop(job.key, None)
            self._keep(job, replace(end, counts=end.counts + earlier.counts) if earlier else end)

    def _start(self, job: Job, threshold: float) -> Sample | None:
        earlier = self._latest.get(job.key[:2])
        own = [*earlier.path, earlier.point] if earlier else []
        if (
            job.key in self._outdated
            and earlier
            and self._rise <= MATERIAL
            and earlier.status is Status.CONVERGED
        ):
            return Sample(earlier.point.x, earlier.point.value)
        others = [*self._landmarks, *self._recent] if isinstance(job.quantity, Nonlinear) else []
        return widest(job, [*own, *others], threshold, job.quantity.at(self.fit.top.x))

    def _keep(self, job: Job, end: End) -> None:
        self.workers.finished(job.key not in self.ends)
        self.ends[job.key] = self._latest[job.key[:2]] = end
        point = Sample(end.point.x, end.point.value)
        (self._landmarks if isinstance(job.quantity, Linear) else self._recent).append(point)
        self._visited.extend([*end.path, point])
        if end.highest is not None and end.highest.value > self._highest.value:
            self._highest = end.highest

    def notice(self, point: Sample) -> None:
        """Learn from a point that was found outside the search for ends."""
        self._highest = max(self._highest, point, key=lambda sample: sample.value)
        self._move_maximum()

    def _move_maximum(self) -> bool:
        """Climb from a point that is higher than the maximum, which outdates all ends."""
        before = self.fit.peak.value
        if self._highest.value <= before + max(NOTICEABLE, 10 * self.likelihood.noise):
            return False
        self.fit.climb_from(self._highest)
        self._highest, self._rise = self.fit.peak, self.fit.peak.value - before
        self._outdated.update(self.ends)
        self.ends, self._checked = {}, set()
        return True

    def _cross_check(self, jobs: list[Job]) -> None:
        """Restart each end that an admissible point from another search lies beyond."""
        threshold = self.fit.threshold(jobs[0].statistic)
        self._cross_over(jobs, threshold)
        for _ in range(RESTARTS):
            visited = [point for point in self._visited if point.value >= threshold - 1e-6]
            matrix = np.array([point.x for point in visited])
            beaten = [
                (job, start)
                for job in jobs
                if (start := self._beyond(job, visited, matrix, threshold))
            ]
            if not beaten:
                return
            self._run([job for job, _ in beaten], threshold, {}, [start for _, start in beaten])

    def _cross_over(self, jobs: list[Job], threshold: float) -> None:
        """Try each finite end again on the ridges through the ends of troubled parameters.

        A parameter that reaches a bound or a plateau often has a second mode there, which a
        search for another parameter can miss, or be trapped in.
        """
        pairs = [(job, self.ends[job.key]) for job in jobs if isinstance(job.quantity, Linear)]
        troubled = {
            job.quantity.key
            for job, end in pairs
            if end.status is not Status.CONVERGED and end.reason != FIXED
        }
        if self.likelihood.concave or not troubled:
            return
        points = [_landmark(end) for job, end in pairs if job.quantity.key in troubled]
        scale, top = self.likelihood.scale, self.fit.top
        points = sorted(points, key=lambda p: np.linalg.norm((p.x - top.x) / scale))[:LANDMARKS]
        surface = Surface(self.fit.problem(), self.fit.settings)
        landmarks = [Point(surface, point) for point in points]
        for job, end in pairs:
            if _may_widen(end) and job.key not in self._checked:
                target = job.side * job.quantity.gradient(top.x)
                value = target @ (end.point.x + 1e-4 * (end.point.x - top.x))
                surface.counts = Counts()
                found = [cross_over(landmark, target, value, threshold) for landmark in landmarks]
                self._visited.extend(filter(None, found))
                self.ends[job.key] = replace(end, counts=end.counts + surface.counts)

    def _beyond(
        self, job: Job, visited: list[Sample], matrix: Array, threshold: float
    ) -> Sample | None:
        end, quantity = self.ends[job.key], job.quantity
        if end.status is Status.UNBOUNDED and math.isinf(end.value) or not visited:
            return None
        if isinstance(quantity, Linear):
            if not _may_widen(end) or (self.likelihood.concave and end.status is Status.CONVERGED):
                return None
            points = [visited[int(np.argmax(job.side * matrix @ quantity.weights))]]
            points = [point for point in points if quantity.admits(point.x)]
        else:
            points = [*self._landmarks, *self._recent]
        reached = quantity.at(end.point.x) if math.isnan(end.value) else end.value
        distance = abs(reached - quantity.at(self.fit.top.x))
        if isinstance(quantity, Nonlinear):
            distance = min(distance, 1e3 * abs(reached))  # the estimate itself may be vast
        margin = 1e-5 * distance + 1e-12 * abs(reached)
        return widest(job, points, threshold, reached + job.side * margin)

    def nearest(self, quantity: Quantity, value: float) -> list[Sample]:
        """Points to begin from for the profile at a value: the maximum, and the nearest met."""
        if self.likelihood.concave and isinstance(quantity, Linear):
            return [self.fit.top]
        ends = [self._latest.get((quantity.key, side)) for side in (-1, 1)]
        points = [self.fit.top, *(p for end in ends if end for p in (*end.path, end.point))]
        closest = min(
            points, key=lambda p: np.nan_to_num(abs(quantity.at(p.x) - value), nan=np.inf)
        )
        return (
            [self.fit.top] if np.array_equal(closest.x, self.fit.top.x) else [closest, self.fit.top]
        )


def widest(job: Job, points: Iterable[Sample], threshold: float, limit: float) -> Sample | None:
    """The admissible point that goes farthest past a value on the job's side, if any does."""
    best, reach = None, job.side * limit
    for point in points:
        if (
            point.value >= threshold - 1e-6
            and (here := job.side * job.quantity.at(point.x)) > reach
        ):
            best, reach = Sample(point.x, point.value), here
    return best


def _may_widen(end: End) -> bool:
    """Whether anything could lie beyond an end of a linear quantity."""
    is_wall = end.status is Status.BOUNDARY and end.reason in ("", FIXED)
    return not is_wall and end.status is not Status.UNBOUNDED


def _landmark(end: End) -> Sample:
    """An end's point; for an unbounded one, a point from before rounding error sets in."""
    half_way = end.status is Status.UNBOUNDED and end.path
    return end.path[len(end.path) // 2] if half_way else end.point


def _distinct(jobs: Sequence[Job]) -> list[Job]:
    return list({job.key: job for job in jobs}.values())


def _is_intact(fit: Fit) -> bool:
    return abs(fit.likelihood.value(fit.top.x) - fit.top.value) <= 1e-7 + 10 * fit.likelihood.noise


def _quick_ends(
    fit: Fit, jobs: list[Job], threshold: float, guesses: Array, in_turn: bool
) -> list[End]:
    """The quick start on some ends. ``in_turn``, each lower end is a guess at its upper one."""
    targets = np.array([job.side * job.quantity.gradient(fit.top.x) for job in jobs])
    later = [i for i in range(1, len(jobs)) if in_turn and jobs[i - 1].quantity is jobs[i].quantity]
    first = sorted(set(range(len(jobs))) - set(later))
    ends = dict(
        zip(
            first,
            fit.quick.find_ends(targets[first], threshold, fit.settings, guesses[first]),
            strict=True,
        )
    )
    for i in later:
        if np.isnan(guesses[i, 0]) and ends[i - 1].status is Status.CONVERGED:
            guesses[i] = fit.quick.mirrored(targets[i], ends[i - 1].point.x, threshold)
    if later:
        ends.update(
            zip(
                later,
                fit.quick.find_ends(targets[later], threshold, fit.settings, guesses[later]),
                strict=True,
            )
        )
    return [ends[i] for i in range(len(jobs))]


def _with_look_beyond(ground: Ground, job: Job, threshold: float, end: End) -> End:
    """Where the profile flattens as it crosses the threshold, see whether it comes back up.

    Whatever is met joins the end's path, from where the cross-check picks it up.
    """
    drop = ground.top.value - threshold
    fall = -end.slope * abs(end.value - job.quantity.at(ground.top.x))
    if not fall < FLATTENING * drop:
        return end
    brief = ground._replace(
        settings=replace(ground.settings, maxiter=min(25, ground.settings.maxiter))
    )
    beyond = job.quantity.find(brief, job.side, threshold - drop / 2, end.point)
    highest = max(filter(None, (end.highest, beyond.highest)), key=lambda p: p.value, default=None)
    return replace(
        end, counts=end.counts + beyond.counts, path=(*end.path, *beyond.path), highest=highest
    )


def _full_end(fit: Fit, job: Job, threshold: float, start: Sample | None, spent: Counts) -> End:
    ground = Ground.of(fit)
    ground = ground._replace(
        settings=replace(fit.settings, maxiter=fit.settings.maxiter - spent.nit)
    )
    end = job.quantity.find(ground, job.side, threshold, start)
    if isinstance(job.quantity, Linear) and not fit.likelihood.concave:
        end = _with_look_beyond(ground, job, threshold, end)
    return replace(end, counts=end.counts + spent, point=Sample(end.point.x, end.point.value))
