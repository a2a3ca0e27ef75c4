"""The trust region and its radius search (the paper's section 2.2).

The whole step has the advance ``d`` of `step_choice`, and the nuisance step ``w(d)`` of
`quadratic`. After j rejections the advance is ``d / 2**j``, and the nuisance step is the model's
best within

    |w| <= |w(d)| / 1.5**j

That ball shrinks more slowly than the advance, so short steps still lead back onto the ridge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics import COORDINATE_ROUNDING, Array, maximize_in_ball
from ..problem import Point, correct, extrapolate
from .acceptance import Acceptance
from .active_set import ActiveSet, Step
from .quadratic import Parabola, Quadratic

# The paper's divisors of the advance and of the nuisance radius after a rejection.
ADVANCE_DIVISOR = 2.0
RADIUS_DIVISOR = 1.5
# How much longer than the last accepted step a step may be and still be worth correcting.
GROWTH = 3.0
# A rejected step this short, in scales, means that the likelihood is not smooth.
MINIMAL_STEP = 1e-8
# An axis stays put if moving it would gain less than this share of the allowed error.
# Such axes are nearly flat, so their Newton steps are long and mostly noise.
NEGLIGIBLE = 1e-3
# A step that ends this far below the prediction has left the ridge. It is corrected until
# that share of the allowed error is left to gain.
OFF_RIDGE, CORRECTED = 1e-2, 1e-5
# A bend or a correction that ends this many times as far out as the step has lost its way.
RUN_OFF = 300.0
# A curvature within this factor of the limit will overflow however short the step.
HEADROOM = 1e20


class Attempt(NamedTuple):
    """A step, the point it led to, and whether that was accepted."""

    step: Step
    point: Point
    accepted: bool


@dataclass(frozen=True)
class TrustRegion:
    """The search for the longest trustworthy part of one Venzon-Moolgavkar step."""

    constraints: ActiveSet
    target: Array
    rules: Acceptance
    advance: float
    previous: Point | None = None
    #: The profile to expect, where the path so far is a better guide than the model.
    secant: Parabola | None = None

    @property
    def start(self) -> Point:
        """The centre of the region."""
        return self.constraints.point

    def search(self, trusted: float) -> Attempt:
        """Try the whole step, then ever shorter ones. ``trusted`` was the last advance.

        A rejected attempt is returned only when its step is minimal or overflows.
        """
        share = min(1.0, GROWTH * trusted / abs(self.advance)) if self.advance else 1.0
        if share < 1:
            attempt = self.attempt(1.0, corrected=False)
            if attempt.accepted or (attempt := self._bisect(share) or attempt).accepted:
                return attempt
        while True:
            attempt = self.attempt(share, corrected=True)
            if attempt.accepted or self._is_minimal(attempt.step) or self._overflows(attempt):
                return attempt
            share /= ADVANCE_DIVISOR

    def _bisect(self, low: float) -> Attempt | None:
        """Binary search on the log scale for an accepted share between ``low`` and one."""
        high, best = 1.0, None
        while high > ADVANCE_DIVISOR * low:
            middle = math.sqrt(low * high)
            attempt = self.attempt(middle, corrected=False)
            if attempt.accepted:
                low, best = middle, attempt
            else:
                high = middle
        return best

    def _overflows(self, attempt: Attempt) -> bool:
        shortest = math.sqrt(HEADROOM / self.start.evaluator.steepest)
        return bool(np.any(self.start.scale[attempt.point.overflowing] < shortest))

    def _is_minimal(self, step: Step) -> bool:
        length = np.linalg.norm(step.delta / self.start.scale)
        return not length > max(MINIMAL_STEP, COORDINATE_ROUNDING * self.start.size / 2)

    def _propose(self, model: Quadratic, share: float) -> Step:
        """The nuisance step for a share of the advance, in a ball that shrinks more slowly."""
        free, advance = model.independent, share * self.advance
        whole = (free.slope + free.coupling * self.advance) / free.curvature
        slope = free.slope + free.coupling * advance
        useful = slope**2 / free.curvature > NEGLIGIBLE * self.rules.allowance(model)
        radius = np.linalg.norm(whole) * share ** math.log(RADIUS_DIVISOR, ADVANCE_DIVISOR)
        nuisance, damping = maximize_in_ball(slope * useful, free.curvature, float(radius))
        return Step(advance * model.target_step + free.axes @ nuisance, model, damping)

    def attempt(self, share: float, corrected: bool) -> Attempt:
        """Take a share of the step; if that fails, bend it and correct it."""
        step = self.constraints.step(lambda model: self._propose(model, share))
        predicted, trial = self._predict(step), self.start.moved(self.start.curved(step.delta))
        if not self._accepts(step, trial, predicted) or trial.value < predicted - OFF_RIDGE:
            trial, factors = self._bent(step, trial)
            if corrected or self._accepts(step, trial, predicted):
                allowance = self.rules.allowance(step.model)
                basis = factors[:, None] * step.model.whitened(step.damping)
                trial = correct(
                    trial, basis, CORRECTED * allowance, predicted - allowance, self.start.error
                )
        accepted = self._accepts(step, trial, predicted) and self.start.reaches(trial)
        if accepted:
            trial.update_from(self.start)
            # After a kink no shorter step would have a Hessian either. After an overflow one does.
            accepted = trial.differentiable or trial.problem.has_met_kink()
        return Attempt(step, trial, accepted and trial.is_accurate)

    def _predict(self, step: Step) -> float:
        if self.secant is None:
            return step.model.predict(step.delta)
        return self.secant.height + self.secant.p * float(self.target @ step.delta)

    def _accepts(self, step: Step, trial: Point, predicted: float) -> bool:
        if not step.delta.any() or self._has_run_off(step, trial.x):
            return False
        return self.rules.accepts(step.model, trial, predicted, float(self.target @ step.delta))

    def _has_run_off(self, step: Step, x: Array) -> bool:
        start = self.start
        intended = start.length(np.abs(start.x) + np.abs(step.delta))
        return not start.length(x) <= RUN_OFF * max(intended, GROWTH**2)

    def _bent(self, step: Step, trial: Point) -> tuple[Point, Array]:
        """The better of the straight step and the one that follows the path so far.

        Also returns the factors by which it changes the scales of the coordinates.
        """
        start, model, advance = self.start, step.model, float(self.target @ step.delta)
        if self.previous is None or not advance > 0 > self.target @ (self.previous.x - start.x):
            return trial, start.factors(trial.x)
        straight = start.x + advance * model.tangent
        curved = extrapolate(start.x, model.tangent, self.previous.x, self.target, advance)
        # Only free coordinates bend; the target and the binding constraints decide the others.
        extra, across = model.along_free(curved - straight), step.delta - advance * model.tangent
        ratio = np.where((curved != straight) & (extra == curved - straight), curved / start.x, 1)
        shrinks = (ratio > 0) & (ratio < 0.5)
        x = np.where(shrinks, curved, start.x + step.delta + extra)
        x = np.where(start.on_log_scale, curved * np.exp(across / start.x), x)
        is_usable = extra.any() and start.problem.domain.contains(x, start.problem.scale)
        if is_usable and not self._has_run_off(step, x):
            other = start.evaluator.at(x)
            if other.value > trial.value:
                return other, np.where(shrinks, ratio, start.factors(x))
        return trial, start.factors(trial.x)
