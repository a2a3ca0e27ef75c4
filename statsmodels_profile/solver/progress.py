"""What a search for one end has established so far."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from .active_set import ActiveSet
from .domain import Array
from .extrapolation import farthest_admissible
from .guard import exploring
from .maximize import ROUNDED
from .outcome import Outcome, Sample, Stop
from .point import COARSE, Point
from .problem import MISS, BudgetExhausted
from .unbounded import STRIDE, WELL_OUT, Trace

# A curvature within this factor of rounding error no longer shows where the ridge runs.
UNRESOLVED = 30.0
# Within this share of the way come, a profile that is flattening cannot reach the threshold.
AHEAD = 0.05
# A move by this share of the parameters' own size is none that rounding could have made.
MATERIAL_MOVE = 0.25


class Progress:
    """The widest admissible point, the path to it, and the outcomes that they allow."""

    def __init__(self, maximum: Point, target: Array, threshold: float, tol: float) -> None:
        self.evaluator, self.budget = maximum.evaluator, maximum.evaluator.budget
        self.maximum, self.target, self.threshold = maximum, target, threshold
        self.trace = Trace(maximum, target, threshold)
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
            self.trace.record(point, height)

    def limit(self) -> Outcome | None:
        """The outcome, if the parameters diverge while the profile stays above the threshold."""
        trace, point = self.trace, self.widest
        is_lost = trace.is_flattening() and (self._is_coarse(point) or self._overflows_ahead(point))
        edge = point.problem.domain.largest(self.target)
        is_level = edge == math.inf and (trace.levels_off() or trace.has_stayed_level())
        if (is_lost or is_level) and self._is_clear_of_error():
            return self.level()
        if trace.tends_to(edge - self.position(trace.origin)):
            return self.outcome(Stop.CONSTRAINT, point, edge)
        return self.outcome(Stop.JUMP, point, self.position(point)) if trace.has_stalled() else None

    def _is_clear_of_error(self) -> bool:
        """Whether the search has come too far for the error at the maximum to explain it.

        A maximum that is very sharp, or noisy, has from the start the error that otherwise shows
        that a search is far out, and hides in it the first part of any profile's fall.
        """
        mle, problem = self.maximum, self.maximum.problem
        if problem.error(mle.sample) <= COARSE:
            return True
        come, size = (np.linalg.norm(x / problem.scale) for x in (self.widest.x - mle.x, mle.x))
        return bool(come >= max(MATERIAL_MOVE * size, WELL_OUT))

    def _is_coarse(self, point: Point) -> bool:
        return point.rounding > COARSE

    @exploring()
    def _overflows_ahead(self, point: Point) -> bool:
        """Whether floating point is about to end the ridge, as it does for a logarithm at 709."""
        if point.problem.stable:
            return False
        return point.moved(AHEAD * (point.x - self.trace.origin.x)).has_overflowed

    def outcome(self, stop: Stop, point: Point, value: float, error: float = 0.0) -> Outcome:
        """Stop at a point."""
        sample = Sample(point.x, point.value)
        return Outcome(stop, value, sample, self.budget.counts, error, (*self.path,))

    def level(self) -> Outcome:
        """Stop because the data set no limit, if that is proved."""
        point = self.widest
        if not self._is_clear_of_error():
            return self.outcome(Stop.PRECISION, point, math.nan)
        back = (self.position(point) - self.position(self.trace.origin)) / STRIDE
        behind = [p.x for p in self.path if self.target @ (point.x - p.x) >= back]
        with suppress(BudgetExhausted):
            point = farthest_admissible(point, behind[-1], self.target, self.threshold)
        return self.outcome(Stop.LEVEL, point, math.inf)

    def give_up(self, stop: Stop) -> Outcome:
        """Stop without an end, which is no failure if the profile has levelled off."""
        if self.trace.has_levelled or (
            stop is Stop.PRECISION and (self.trace.is_nearly_level() or self.trace.is_flattening())
        ):
            return self.level()
        return self.outcome(stop, self.widest, math.nan)

    def arrive(self, stop: Stop, point: Point, error: float = 0.0) -> Outcome:
        """Stop at an end, unless that is an artefact of floating point."""
        is_break = stop is not Stop.THRESHOLD
        overflows = is_break and not point.differentiable
        overflows |= stop is Stop.CONSTRAINT and self.trace.levels_off(WELL_OUT)
        is_level = self.trace.has_levelled and self._is_clear_of_error()
        if is_level and (overflows or self._is_coarse(point) or self._is_lost(point)):
            return self.level()
        # The tolerance grows with the error, until it would accept any point.
        drop = self.maximum.value - self.threshold
        at_mle = point.problem.rounding(self.maximum.sample)
        is_off = abs(point.value - self.threshold) > MISS * drop
        is_off |= not point.problem.resolves(self.maximum.sample, drop)
        if (point.problem.concave if is_break else is_off) or not point.is_accurate:
            return self.give_up(Stop.PRECISION)
        rounding = point.rounding - 2 * at_mle
        return self.outcome(stop, point, self.position(point), max(error, rounding))

    def _is_lost(self, point: Point) -> bool:
        """Whether the ridge has become too narrow for the Hessian to resolve."""
        if point.size < ROUNDED or not point.differentiable:
            return False
        model = ActiveSet(point, self.target).model
        return bool(np.any(model.curvature < UNRESOLVED * model.floor))
