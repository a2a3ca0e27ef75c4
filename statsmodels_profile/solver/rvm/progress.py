"""What a search for one end has established so far, and the outcomes that this allows."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ..numerics import Array, error_bound, exploring, unit_of
from ..problem import (
    COARSE_ERROR,
    COLLAPSED,
    MISS_SHARE,
    BudgetExhausted,
    Outcome,
    Point,
    Sample,
    Stop,
    farthest_admissible,
    in_range,
)
from .inestimable import LEVEL_LOSS_SHARE, STRIDE, WELL_OUT_SCALES, ProfileTail
from .maximization import maximize

# Within this share of the way come, a profile that is level cannot reach the threshold.
AHEAD = 0.05
# A move by this share of the parameters' own size is none that rounding could have made.
MATERIAL_MOVE = 0.25


class Progress:
    """The widest admissible point, and the path to it.

    A search ends in one of three ways: `short_of_threshold`, `arrive` or `give_up`.
    """

    def __init__(self, maximum: Point, target: Array, threshold: float, tol: float) -> None:
        self.evaluator, self.budget = maximum.evaluator, maximum.evaluator.budget
        self.maximum, self.target, self.threshold = maximum, target, threshold
        self.tail = ProfileTail(maximum, target, threshold)
        self.widest, self._tol = maximum, tol
        self.path = [Sample(maximum.x, maximum.value)]

    def position(self, point: Point) -> float:
        """The target's value at a point."""
        return float(self.target @ point.x)

    def distance(self, point: Point) -> float:
        """How far the target has come from the maximum."""
        return self.position(point) - self.position(self.maximum)

    def tolerance(self, point: Point) -> float:
        """The tolerance in log-likelihood, which is never below the error."""
        return max(self._tol, point.error)

    def visit(self, point: Point, height: float) -> None:
        """Note a point, and the height of the profile there."""
        if point.x is not self.path[-1].x:
            self.path.append(Sample(point.x, point.value))
        if point.value >= self.threshold and self.position(point) >= self.position(self.widest):
            self.widest = point
            self.tail.record(point, height)

    def outcome(self, stop: Stop, point: Point, value: float, error: float = 0.0) -> Outcome:
        """Stop at a point."""
        sample = Sample(point.x, point.value)
        return Outcome(stop, value, sample, self.budget.counts, error, (*self.path,))

    def short_of_threshold(self) -> Outcome | None:
        """The outcome, if the parameters diverge while the profile stays above the threshold."""
        tail, point = self.tail, self.widest
        edge = self._edge()
        is_far = edge == math.inf and tail.is_unbounded()
        is_proved = is_far or (tail.is_level() and self._is_last_in_floating_point(point))
        if is_proved and self._is_clear_of_error():
            return self._unbounded()
        if tail.tends_to(edge):
            return self.outcome(Stop.CONSTRAINT, point, edge)
        if not tail.has_stalled():
            return None
        if tail.has_levelled or tail.has_not_fallen_towards(edge):
            return self.give_up(Stop.STALLED)
        return self.outcome(Stop.JUMP, point, self.position(point))

    def arrive(self, stop: Stop, point: Point, error: float = 0.0) -> Outcome:
        """Stop at an end, unless that is an artefact of floating point."""
        problem, is_break = point.problem, stop is not Stop.THRESHOLD
        is_artefact = point.rounding > COARSE_ERROR or (is_break and not point.differentiable)
        if is_artefact and self.tail.has_levelled and self._is_clear_of_error():
            return self._unbounded()
        if is_artefact and self.tail.has_not_fallen_towards(self._edge()):
            return self.give_up(Stop.PRECISION)
        # The tolerance grows with the error, until it would accept any point.
        drop = self.maximum.value - self.threshold
        is_off = abs(point.value - self.threshold) > MISS_SHARE * drop
        is_off |= not problem.resolves(self.maximum.sample, drop)
        if (problem.concave if is_break else is_off) or not point.is_accurate:
            return self.give_up(Stop.PRECISION)
        added_error = point.rounding - 2 * problem.rounding(self.maximum.sample)
        return self.outcome(stop, point, self.position(point), max(error, added_error))

    def give_up(self, stop: Stop) -> Outcome:
        """Stop without an end, which is no failure if the profile has levelled off."""
        tail = self.tail
        if tail.has_levelled or (
            stop is Stop.PRECISION and (tail.is_level() or tail.has_not_fallen())
        ):
            if self._is_clear_of_error():
                return self._unbounded()
            stop = Stop.PRECISION
        elif tail.would_reach(edge := self._edge()) or tail.has_not_fallen_towards(edge):
            return self.outcome(Stop.CONSTRAINT, self.widest, edge)
        elif stop is Stop.PRECISION and self._has_vanished():
            return self.outcome(Stop.JUMP, self.widest, self.position(self.widest))
        return self.outcome(stop, self.widest, math.nan)

    def _edge(self) -> float:
        """The target's largest value in the domain."""
        return self.widest.problem.domain.largest(self.target)

    def _has_vanished(self) -> bool:
        """Whether the target has come up to zero, to the last digit, with the profile still high.

        So does a coefficient whose covariate explodes. At zero itself its term is gone, which is a
        jump across the threshold only if the other terms cannot make up for it.
        """
        point, drop = self.widest, self.maximum.value - self.threshold
        is_zero = -COLLAPSED < self.position(point) <= 0
        is_sharp = unit_of(self.target, point.scale) < COLLAPSED
        if is_zero and is_sharp and point.value - self.threshold > LEVEL_LOSS_SHARE * drop:
            with suppress(BudgetExhausted):
                without = self.evaluator.at(np.where(self.target != 0, 0.0, point.x))
                if without.finite:
                    without = maximize(without, self.target, self._tol).point
                return not without.value >= self.threshold
        return False

    def _unbounded(self) -> Outcome:
        """An infinite end, with a point as far out as can be had to show it."""
        point, back = self.widest, self.tail.marks[-1].distance / STRIDE
        behind = [p.x for p in self.path if self.target @ (point.x - p.x) >= back]
        with suppress(BudgetExhausted):
            point = farthest_admissible(point, behind[-1], self.target, self.threshold)
        return self.outcome(Stop.LEVEL, point, math.inf)

    @exploring()
    def _is_last_in_floating_point(self, point: Point) -> bool:
        """Whether the values have lost their digits, or an exponential is about to overflow.

        The rounding of the coordinates counts only far out. It also grows beside a steep wall.
        """
        if point.rounding > COARSE_ERROR and self.tail.has_levelled:
            return True
        if point.problem.stable:
            return False
        if error_bound(point.noise - point.problem.noise) > COARSE_ERROR:
            return True
        ahead = point.moved(AHEAD * (point.x - self.tail.origin.x))
        return not ahead.finite and in_range(self.evaluator.value, ahead.x) == -math.inf

    def _is_clear_of_error(self) -> bool:
        """Whether the search has come too far for the error at the maximum to explain it.

        A maximum that is very sharp, or noisy, has from the start the error that otherwise shows
        that a search is far out, and hides in it the first part of any profile's fall.
        """
        mle, problem = self.maximum, self.maximum.problem
        if problem.error(mle.sample) <= COARSE_ERROR:
            return True
        come, size = (np.linalg.norm(x / problem.scale) for x in (self.widest.x - mle.x, mle.x))
        return bool(come >= max(MATERIAL_MOVE * size, WELL_OUT_SCALES))
