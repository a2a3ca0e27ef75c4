"""Points whose derivatives and accuracy are computed on first use."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..numerics import (
    Array,
    Batched,
    at_chosen_rows,
    error_bound,
    exploring,
    forward_slopes,
    noise_on_ascent,
    rounding_noise,
    unit_of,
)
from .outcome import Sample
from .statement import Budget, Problem

# Curvatures above this are refused, which leaves room for products of them.
STEEPEST_CURVATURE = 1e280
# A scale this small is not a unit, but a coefficient whose covariate has exploded.
COLLAPSED = 1e-30
# A value is not believed if its noise is above this, and far above that at the estimate.
TOO_NOISY = 1e-3
NOISE_GROWTH = 30
# An error above this shows in the tolerance, so it is time to stop if the profile is level.
COARSE_ERROR = 1e-6
# A value that beats all earlier ones by this much has to be checked.
SURPRISE = 0.1
# A coordinate acts as a factor once it has grown or shrunk so many times as much as the target,
# and is that many local scales from zero.
MANY_TIMES, FAR_FROM_ZERO = 30.0, 3.0
# A step of more than so many scales is approached by this factor at a time, and abandoned
# once it has lost that much log-likelihood.
LONG, PROBE_FACTOR, HOPELESS = 8.0, 4.0, 30.0
# A step of more than so many scales is a guess, which may well leave an undeclared domain.
SHORT = 0.25
# A Hessian from values is kept over a step of less than so many standard errors, if it has given
# the change in the gradient to within that share. Only a new one shows a kink, so it is kept for a
# few steps at most.
NEAR, SECANT_MISS, MOST_UPDATES = 0.5, 0.2, 3


class Evaluator:
    """A problem during one search. It charges the budget, and rejects spurious maxima.

    The search begins at ``origin``, whose value is trusted, and may have a linear ``target``.
    """

    def __init__(
        self, problem: Problem, budget: Budget, origin: Sample, target: Array | None = None
    ) -> None:
        self.problem, self.budget, self.settings = problem, budget, budget.settings
        self.origin, self.target, self.best = origin, target, origin
        self.steepest, self.noise_limit = (
            STEEPEST_CURVATURE,
            max(TOO_NOISY, NOISE_GROWTH * problem.noise),
        )

    def allow_curvature(self, steepest: float) -> None:
        """Set the largest curvature at which a point still counts as differentiable."""
        self.steepest = steepest

    def trust_all_rises(self) -> None:
        """Check no more whether a surprisingly high value is only rounding error."""
        self.best = Sample(self.origin.x, math.inf)

    @cached_property
    def independent(self) -> Array:
        """The coordinates that take no part in the target, nor in a constraint on several."""
        rows = self.problem.domain.rows
        kept = [*rows[np.count_nonzero(rows, axis=1) > 1], *self.problem.fixed]
        kept += [] if self.target is None else [self.target]
        return np.count_nonzero(np.reshape(kept, (-1, len(self.origin.x))), axis=0) == 0

    def value(self, x: Array) -> float:
        """The likelihood at a point within the bounds, and NaN outside them."""
        return self._value(x, self.problem.domain.is_in_bounds(x))

    def values(self, points: Array) -> Array:
        """The same at the rows of a matrix."""
        self.budget.spend(nfev=len(points))
        return at_chosen_rows(self.problem.loglike, points, self.problem.domain.in_bounds(points))

    @property
    def loglike(self) -> Batched:
        """Both as one function."""
        return Batched(self.value, self.values)

    def _value(self, x: Array, is_in_bounds: bool) -> float:
        self.budget.spend(nfev=1)
        return float(self.problem.loglike(x)) if is_in_bounds else math.nan

    def at(self, x: Array) -> Point:
        """The point nearest to ``x`` within the bounds."""
        x = self.problem.domain.clip(x)
        value, best = self._value(x, math.isfinite(sum(x.tolist()))), self.best
        if math.inf > value > best.value + SURPRISE > -math.inf and not self.problem.stable:
            level = best.value + SURPRISE
            if any(n > self.noise_limit for n in noise_on_ascent(self.loglike, best.x, x, level)):
                value = math.nan
            else:
                self.best = Sample(x, value)
        return Point(self, Sample(x, value))

    def towards(self, start: Sample, x: Array) -> Point:
        """The point at the end of a step, unless the way there is hopeless.

        Outside the confidence set a user's code may fail, or an ODE solver all but stop. So a
        long step is tried at a share of its length first. Only a short step passes an error on:
        steps become short where the error stands in the way of an end.
        """
        if self.problem.stable or not (x.size and math.isfinite(start.value)):
            return self.at(x)
        # Far from zero, a coordinate's own size is the better measure.
        rows = zip(x.tolist(), start.x.tolist(), self.problem.scale.tolist(), strict=True)
        length = max(abs(b - a) / max(unit, abs(a) / (PROBE_FACTOR * LONG)) for b, a, unit in rows)
        if not SHORT < length < math.inf:
            return self.at(x)
        with exploring():
            for cuts in range(math.ceil(math.log(length / LONG, PROBE_FACTOR)) - 1, 0, -1):
                value = self.value(start.x + (x - start.x) / PROBE_FACTOR**cuts)
                if not value > start.value - HOPELESS:
                    return Point(self, Sample(x, value if math.isnan(value) else -math.inf))
            return self.at(x)


class Point:
    """A rejected step costs one value and no derivative. No value counts as minus infinity."""

    def __init__(self, evaluator: Evaluator, sample: Sample) -> None:
        self.evaluator, self.problem, self.x = evaluator, evaluator.problem, sample.x
        self.finite = math.isfinite(sample.value)
        self.value = sample.value if self.finite else -math.inf
        self.undefined = not self.finite and sample.value != -math.inf
        self._gradient, self._hessian = sample.gradient, sample.hessian
        self._updates = 0

    def update_from(self, other: Point) -> None:
        """Take another point's Hessian with a secant update, unless that has failed on the way.

        For the step ``s`` (n,), the miss ``r = g_new - g_old - H s`` and ``v = M s / s'M s``,
        Powell's symmetric update is

            H_new = H + r v' + v r' - (r's) v v'

        It is the least change of ``H``, in the metric ``M = |H|``, for which ``H_new s = g_new -
        g_old``. The noise is added to ``s'M s``, which damps an update from a very short step.
        """
        if self.problem.has_score or self._hessian is not None or other._updates >= MOST_UPDATES:
            return
        scale, hessian, step = other.scale, other.hessian, self.x - other.x
        curvature, rotation = np.linalg.eigh(hessian * np.outer(scale, scale))
        roots = np.sqrt(np.abs(curvature))
        if not 0 < (length := np.linalg.norm(step / scale @ rotation * roots)) < NEAR:
            return
        miss = self.gradient - other.gradient - hessian @ step
        # A miss is of no account if the gain that it stands for is lost in the noise.
        error = error_bound(self.problem.noise)
        if np.sum((miss * scale @ rotation / roots) ** 2) < (SECANT_MISS * length) ** 2 + error:
            way = rotation @ (step / scale @ rotation * roots**2) / scale / (length**2 + error)
            change = np.outer(miss - (miss @ step) / 2 * way, way)
            self._hessian, self.noise = hessian + change + change.T, other.noise
            self._updates = other._updates + 1

    @property
    def sample(self) -> Sample:
        """What is known here so far."""
        return Sample(self.x, self.value, self._gradient, self._hessian)

    @property
    def gradient(self) -> Array:
        if self._gradient is None:
            self.evaluator.budget.spend(njev=1)
            self._gradient = np.asarray(self.problem.gradient(self.x), float)
        return self._gradient

    @property
    def hessian(self) -> Array:
        if self._hessian is None:
            self.evaluator.budget.spend(nhev=1)
            self._hessian = np.asarray(self.problem.hessian(self.x), float)
        return self._hessian

    def slopes(self, frame: Array, error: float = 0.0) -> Array:
        """The gradient along some columns, along which the curvature should be about one.

        Without a score, forward differences give it at half the cost of `gradient`.
        """
        if self.problem.has_score or self._gradient is not None:
            return self.gradient @ frame
        error = max(error, error_bound(self.problem.noise, self.value))
        f, domain = self.evaluator.loglike, self.problem.domain
        return forward_slopes(f, self.x, self.value, frame.T, domain, error, bend=-1.0)

    @cached_property
    def differentiable(self) -> bool:
        """Whether a quadratic model can be built here."""
        return bool(
            self.finite
            and (np.abs(self.hessian) <= self.evaluator.steepest).all()
            and np.isfinite(self.gradient).all()
        )

    @property
    def overflowing(self) -> Array:
        """The coordinates whose curvature is known to be too large for floating point."""
        if self._hessian is None:
            return np.zeros(0, int)
        return np.flatnonzero(np.abs(np.diag(self._hessian)) > self.evaluator.steepest)

    @cached_property
    def _curvature_scale(self) -> Array:
        """The scale that the Hessian implies; infinite on a plateau, where it means nothing."""
        if not self.differentiable:
            return self.problem.scale
        with np.errstate(divide="ignore"):
            scale = 1 / np.sqrt(np.abs(np.diag(self.hessian)))
        return np.where(scale > np.maximum(self.problem.scale, np.abs(self.x)), np.inf, scale)

    @cached_property
    def scale(self) -> Array:
        """The local scale: from the curvature, but never vast where that vanishes."""
        ceiling = np.maximum(self.problem.scale, np.abs(self.x))
        return np.where(np.isinf(self._curvature_scale), ceiling, self._curvature_scale)

    @cached_property
    def distance_scale(self) -> Array:
        """The local scale for measuring how far a search has come, which must not grow with it."""
        fixed = np.where(self.problem.scale > COLLAPSED, self.problem.scale, self.scale)
        return np.where(np.isinf(self._curvature_scale), fixed, self._curvature_scale)

    def length(self, step: Array) -> float:
        """The length of a step, in the scales for distances."""
        return float(np.linalg.norm(step / self.distance_scale))

    @cached_property
    def size(self) -> float:
        """The distance from the origin in local scales, which sets the rounding error."""
        return float(np.linalg.norm(self.x / self.scale))

    @cached_property
    def noise(self) -> float:
        """The standard deviation of the value, measured here."""
        return self.noise_at(self.x) if self.finite else 0.0

    def noise_at(self, x: Array) -> float:
        """The noise at another point, measured with the steps that suit this one."""
        if self.problem.stable:
            return 0.0
        usual = error_bound(self.problem.noise)
        return rounding_noise(self.evaluator.loglike, x, self.scale, self.problem.domain, usual)

    def added_noise(self, x: Array) -> float:
        """By how much the noise at another point is above this one's, beyond what is usual."""
        return max(self.noise_at(x) - self.noise - error_bound(self.problem.noise), 0.0)

    @cached_property
    def error(self) -> float:
        """A bound on the error in the value."""
        expected = error_bound(self.problem.noise, self.value, self.x / self.distance_scale)
        return max(expected, error_bound(self.noise))

    @property
    def rounding(self) -> float:
        """The part of that error which the noise at the estimate does not explain."""
        return self.error - error_bound(self.problem.noise)

    @cached_property
    def active(self) -> Array:
        """The constraints that are too near for the likelihood to tell the difference."""
        domain, scale = self.problem.domain, self.problem.scale
        if not domain.limits.size:
            return np.zeros(0, int)
        # Far out on a ridge, a distance from a bound that was negligible at the estimate matters.
        return domain.active(
            self.x, np.minimum(scale, self.scale), error_bound(self.noise) * self.scale
        )

    @property
    def is_accurate(self) -> bool:
        """Whether the value can be believed."""
        return self.finite and self.noise <= self.evaluator.noise_limit

    @cached_property
    def on_log_scale(self) -> Array:
        """The coordinates that change by factors. Ridges to infinity are then nearly straight."""
        evaluator, size = self.evaluator, np.abs(self.x)
        origin, target, factor = evaluator.origin.x, evaluator.target, MANY_TIMES
        if target is not None:  # what keeps pace with the target is straight as it is
            unit = max(float(abs(target @ origin)), unit_of(target, self.problem.scale))
            factor *= max(float(abs(target @ self.x)) / unit, 1.0)
        has_changed = (size > factor * np.abs(origin)) | (factor * size < np.abs(origin))
        is_factor = (has_changed & (size > FAR_FROM_ZERO * self.scale)) | (
            (size > 0) & (size < COLLAPSED) & (self.scale < COLLAPSED)
        )
        return is_factor & evaluator.independent

    @cached_property
    def model_hessian(self) -> Array:
        """The second derivative along the curves that `curved` steps follow."""
        if not self.on_log_scale.any():
            return self.hessian
        return self.hessian + np.diag(np.where(self.on_log_scale, self.gradient / self.x, 0.0))

    def curved(self, step: Array) -> Array:
        """A step of the quadratic model, as a change of the coordinates."""
        return np.where(self.on_log_scale, self.x * np.expm1(step / self.x), step)

    def factors(self, x: Array) -> Array:
        """By how much the coordinates on the log scale, and so their scales, differ at a point."""
        return np.where(self.on_log_scale, x / self.x, 1.0)

    def reaches(self, other: Point) -> bool:
        """Whether a step stays in the parameter space, unless it is short beside the way come."""
        if not (self.problem.barrier and self.finite and other.finite):
            return True
        come = np.maximum(self.problem.scale, np.abs(self.x - self.evaluator.origin.x))
        is_long = np.any(np.abs(other.x - self.x) > SHORT * come)
        return not (is_long and self.problem.barrier(self.sample, other.sample))

    def moved(self, step: Array) -> Point:
        """The point a step away, or as far along the step as the domain allows."""
        fraction = self.problem.domain.fraction(self.x, step)
        return self.evaluator.towards(self.sample, self.x + fraction * step)
