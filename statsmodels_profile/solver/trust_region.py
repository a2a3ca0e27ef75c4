"""The trust region and its radius search (the paper's section 2.2)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .acceptance import Acceptance
from .active_set import Faces, Step
from .correction import correct
from .domain import EPS, Array
from .extrapolation import extrapolate
from .problem import Point
from .quadratic import Parabola, Quadratic
from .subproblem import maximize_in_ball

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


class Attempt(NamedTuple):
    """A step, the point it led to, and whether that was accepted."""

    step: Step
    point: Point
    accepted: bool


@dataclass(frozen=True)
class TrustRegion:
    """The search for the longest trustworthy part of one Venzon-Moolgavkar step."""

    faces: Faces
    target: Array
    rules: Acceptance
    advance: float
    previous: Point | None = None
    #: The profile to expect, where the path so far is a better guide than the model.
    outlook: Parabola | None = None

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
            if attempt.accepted or self._is_minimal(attempt.step.delta) or self._at_brink(attempt):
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

    def _at_brink(self, attempt: Attempt) -> bool:
        """Whether the curvature overflows just ahead."""
        start = self.faces.point
        return bool(
            np.any(start.scale[attempt.point.overflowing] < 1e10 / start.surface.steepest**0.5)
        )

    def _is_minimal(self, delta: Array) -> bool:
        point = self.faces.point
        length = np.linalg.norm(delta / point.scale)
        return not length > max(MINIMAL_STEP, 8 * EPS * point.size)

    def _propose(self, model: Quadratic, share: float) -> Step:
        """The nuisance step for a share of the advance, in a ball that shrinks more slowly."""
        free, advance = model.independent, share * self.advance
        whole = (free.slope + free.coupling * self.advance) / free.curvature
        slope = free.slope + free.coupling * advance
        useful = slope**2 / free.curvature > NEGLIGIBLE * self.rules.allowance(model)
        radius = np.linalg.norm(whole) * share ** math.log(RADIUS_DIVISOR, ADVANCE_DIVISOR)
        nuisance, damping = maximize_in_ball(slope * useful, free.curvature, float(radius))
        return Step(advance * model.lead + free.axes @ nuisance, model, damping)

    def attempt(self, share: float, corrected: bool) -> Attempt:
        """Take a share of the step; if that fails, bend it and correct it."""
        step = self.faces.step(lambda model: self._propose(model, share))
        start, predicted = self.faces.point, self._predict(step)
        trial = start.moved(step.delta)
        if not self._accepts(step, trial, predicted) or trial.value < predicted - 1e-2:
            trial, shrinkage = self._bent(step, trial)
            if corrected or self._accepts(step, trial, predicted):
                allowance = self.rules.allowance(step.model)
                basis = shrinkage[:, None] * step.model.whitened(step.damping)
                trial = correct(trial, basis, 1e-5 * allowance, needed=predicted - allowance)
        accepted = self._accepts(step, trial, predicted) and trial.differentiable
        return Attempt(step, trial, accepted)

    def _predict(self, step: Step) -> float:
        if self.outlook is None:
            return step.model.predict(step.delta)
        return self.outlook.height + self.outlook.p * float(self.target @ step.delta)

    def _accepts(self, step: Step, trial: Point, predicted: float) -> bool:
        start, advance = self.faces.point, float(self.target @ step.delta)
        lowest = min(start.value, self.rules.threshold) - self.rules.allowance(step.model)
        if trial.value < lowest - self.rules.tolerance or not step.delta.any():
            return False  # a wall can turn the step into one that the model itself dislikes
        if self._has_run_off(step, trial.x):
            return False
        return self.rules.accepts(step.model, trial, predicted, advance)

    def _has_run_off(self, step: Step, x: Array) -> bool:
        """Whether a bend or a correction has gone so far that only rounding decides the value."""
        start = self.faces.point
        intended = np.linalg.norm((np.abs(start.x) + np.abs(step.delta)) / start.yardstick)
        return not np.linalg.norm(x / start.yardstick) <= 300 * max(float(intended), 10)

    def _bent(self, step: Step, trial: Point) -> tuple[Point, Array]:
        """The better of the straight step and the one that follows the path so far.

        Also returns the factors by which it shrinks coordinates, and so their scales.
        """
        start, model, same = self.faces.point, step.model, np.ones(len(trial.x))
        advance = float(self.target @ step.delta)
        if self.previous is None or not advance > 0 > self.target @ (self.previous.x - start.x):
            return trial, same
        straight = start.x + advance * model.tangent
        curved = extrapolate(start.x, model.tangent, self.previous.x, self.target, advance)
        # Only free coordinates bend; the target and the binding walls decide the others.
        extra = model.along_free(curved - straight)
        ratio = np.where((curved != straight) & (extra == curved - straight), curved / start.x, 1)
        shrinkage = np.where((ratio > 0) & (ratio < 0.5), ratio, 1.0)
        x = np.where(shrinkage < 1, curved, start.x + step.delta + extra)
        if (
            not extra.any()
            or self._has_run_off(step, x)
            or not start.problem.domain.contains(x, start.problem.scale)
        ):
            return trial, same
        other = start.surface.at(x)
        return (other, shrinkage) if other.value > trial.value else (trial, same)
