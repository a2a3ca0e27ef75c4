"""The ends that need no search: a fixed target, separation, a pole, a target without effect."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..likelihoods import Fit
from ..solver import (
    Array,
    Budget,
    BudgetExhausted,
    Evaluator,
    Outcome,
    Point,
    Problem,
    Sample,
    SqpAscent,
    Stop,
    Stopping,
    exploring,
    target_step_of,
)
from ..solver.domain import CANCELLED
from ..solver.unbounded import FAR
from .jobs import Job
from .poles import pole_on_axes
from .state import MATERIAL, SearchState

# How many scales out the point that shows separation is put.
FAR_OUT = 1e6
# Zero is out of the question this many half-widths of a Wald interval from the estimate.
WALD_MARGIN = 3
# Factors that reach past any scale that has collapsed, or that close in on a bound.
VAST = (1e10, 1e30, 1e100, 1e200)
POLISH = Stopping(steps=40, tolerance=1e-4)
# A target without effect is moved this many times as far at each step, or by less and less
# if that fails.
GROWTH, LEAST_GROWTH = 4.0, 1.05


def exact_verdicts(state: SearchState, jobs: list[Job], threshold: float) -> None:
    """Record the ends that can be told without following a ridge."""
    fit = state.fit
    irrelevance = None if fit.likelihood.concave else Irrelevance(fit, threshold)
    for job in state.missing(jobs):
        budget, end = state.budget(job), state.latest.get(job.key[:2])
        # An infinite end from another level stands if its point is still admissible.
        if not (end and end.value == math.inf and end.point.value >= threshold + MATERIAL):
            end = (
                _by_algebra(fit, job, threshold)
                if job.is_linear
                else pole_on_axes(fit, job, threshold)
            )
        if not end and irrelevance and job.is_linear:
            end = irrelevance.find(job, budget)
            state.spent[job.key] = budget.counts
        if end:
            state.keep(job, replace(end, counts=budget.counts))


def _by_algebra(fit: Fit, job: Job, threshold: float) -> Outcome | None:
    """An end that linear algebra decides."""
    mle, likelihood, target = fit.mle, fit.likelihood, job.gradient(fit.mle.x)
    if not target.any():
        return Outcome(Stop.FIXED, job.value(mle.x), mle)
    if math.isfinite(job.limit):
        return None
    for direction in _recessions(fit, target):
        far = mle.x + FAR_OUT * direction / np.linalg.norm(direction / likelihood.scale)
        is_inside = likelihood.domain.contains(far, likelihood.scale)
        if is_inside and (value := likelihood.value(far)) >= threshold:
            return Outcome(Stop.RECESSION, math.inf, Sample(far, value))
    return None


def _recessions(fit: Fit, target: Array) -> Iterator[Array]:
    """The reduction's directions cost nothing. The model's linear program misses none."""
    if fit.reduction:
        yield from fit.reduction.guesses_at_recession(target)
    if (direction := fit.likelihood.recession(fit.mle.x, target)) is not None:
        yield direction


class Irrelevance:
    """Targets that drop out of the likelihood when another parameter is zero.

    The shape of a term means nothing once its amplitude is zero. If zero is admissible, so is
    every shape, though the profile need never level off.
    """

    def __init__(self, fit: Fit, threshold: float) -> None:
        self.fit, self.threshold = fit, threshold
        self._polished: dict[int, Point] = {}

    @cached_property
    def evaluator(self) -> Evaluator:
        """The likelihood. Each job brings its own budget."""
        fit = self.fit
        return Evaluator(fit.problem(), Budget(fit.settings, len(fit.mle.x)), fit.mle)

    @property
    def problem(self) -> Problem:
        """The evaluator's."""
        return self.evaluator.problem

    @cached_property
    def _zeroed(self) -> dict[int, Point]:
        """For each coordinate that may be zero, the maximum with that coordinate changed."""
        fit, mle = self.fit, self.fit.mle
        # The likelihood is near quadratic in an amplitude, so Wald's errors can rule zero out.
        errors = np.where(fit.is_regular, np.linalg.norm(fit.spread, axis=1), np.inf)
        reach = WALD_MARGIN * math.sqrt(2 * (fit.supremum.value - self.threshold)) * errors
        points = {
            j: self.evaluator.at(x)
            for j, x in enumerate(mle.x * (1 - np.eye(len(mle.x))))
            if abs(mle.x[j]) <= reach[j] and self.problem.domain.contains(x, self.problem.scale)
        }
        return {j: point for j, point in points.items() if point.finite}

    @exploring()
    def find(self, job: Job, budget: Budget) -> Outcome | None:
        """The end of a linear job, if another parameter can switch its target off."""
        self.evaluator.budget = budget
        target = job.gradient(self.fit.mle.x)
        target_step = target_step_of(target, self.problem)
        step = target_step / np.linalg.norm(target_step / self.problem.scale) / GROWTH
        with suppress(BudgetExhausted):
            for j in self._switches(target, step):
                # The ascent is free to let a parameter without effect drift.
                best = self._best_with_zero(j)
                best = best.moved(target_step * (target @ (self.fit.mle.x - best.x)))
                if best.value >= self.threshold and (far := self._walk(best, step)):
                    edge = self._edge(best.x, step)
                    if edge is None:
                        return Outcome(Stop.IRRELEVANT, math.inf, far.sample)
                    return Outcome(Stop.CONSTRAINT, job.value(edge), far.sample)
        return None

    def _switches(self, target: Array, step: Array) -> Iterator[int]:
        """The coordinates at whose zero the target has no effect."""
        for j, point in self._zeroed.items():
            trials = (point.moved(share * step) for share in (1, -0.5))
            same = (math.isclose(t.value, point.value, rel_tol=CANCELLED) for t in trials)
            # An effect that is only very small shows on a long enough step.
            if not target[j] and all(same) and not self._has_effect_far_out(point, step):
                yield j

    def _has_effect_far_out(self, point: Point, step: Array) -> bool:
        edge = self._edge(point.x, step)
        places = (point.x + k * step if edge is None else edge + (point.x - edge) / k for k in VAST)
        trials = map(self.evaluator.at, places)
        return any(trial.finite and trial.value < point.value - 1 for trial in trials)

    def _edge(self, x: Array, step: Array) -> Array | None:
        """Where a ray leaves the domain."""
        domain, ray = self.problem.domain, VAST[-1] * step
        return domain.clip(x + share * ray) if (share := domain.fraction(x, ray)) < 1 else None

    def _best_with_zero(self, j: int) -> Point:
        if j not in self._polished:
            start, frame = self._zeroed[j], np.delete(np.diag(self.problem.scale), j, axis=1)
            found = SqpAscent(self.evaluator, self.problem.domain, start.x, frame).run(POLISH)
            self._polished[j] = (
                Point(self.evaluator, found) if found and found.value > start.value else start
            )
        return self._polished[j]

    def _walk(self, start: Point, step: Array) -> Point | None:
        """Move the target until it is far out, the domain ends or the formula overflows."""
        point, length, growth = start, 1.0, GROWTH
        while length < GROWTH * FAR and growth > LEAST_GROWTH:
            trial = start.moved(growth * length * step)
            if trial.value < self.threshold:
                growth = math.sqrt(growth)
            elif self.problem.domain.fraction(start.x, growth * length * step) < 1:
                return trial
            else:
                point, length = trial, growth * length
        return point if growth > LEAST_GROWTH or trial.has_overflowed else None
