"""Firth's penalty: half the log determinant of the information, as a changed likelihood."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack
from statsmodels.genmod import families

from ..exceptions import InapplicableError
from ..likelihoods import Likelihood, Scale
from ..likelihoods.chart import Chart, weighted_gram
from ..likelihoods.cutoff import Cutoff
from ..likelihoods.differences import first_differences
from ..likelihoods.wrappers import Wrapper
from ..models import likelihood_of
from ..models.cox import Cox
from ..models.glm import ExponentialFamily
from ..models.kernels import Kernel, Logistic, LogLinear, TwoTailed
from ..solver import Array, Sample, Settings, find_maximum
from .plain import Plain, warned_if_robust

# Scoring ends on a step of this many standard errors, or after so many. No step changes an index
# by more than the last figure and half its size.
SETTLED, MOST_STEPS, LONGEST = 1e-8, 40, 5.0
# Each step is shorter than the last by the share of the curvature that the penalty's convex part
# takes away. Below this share the likelihood is as good as concave.
SLIGHT = 0.25
# A row could raise the determinant by about a quarter of its index's variance, if that index were
# zero. Above this variance, which is twice that of a level with one row, it can make a mode.
INFLUENTIAL = 12.0
# Modes are looked for from so many such rows, or that many if asked; and at multiples of the first.
ROWS, ALL_ROWS, MULTIPLES = 4, 40, (3.0, 8.0)
# Modes are one if they are within this many standard errors.
SAME_MODE = 1e-2
# The step of a difference, in an index or in standard errors.
STEP = 1e-3
# The products of each row with itself are kept if they are no more numbers than this.
MOST_PRODUCTS = 2**22
# Nor is a matrix made for all pairs of more rows than this.
MOST_ROWS = 4000
APPLIES = (
    'correction="firth" applies to Logit, Probit, Poisson and PHReg, and to binomial and Poisson '
    "GLMs with a scale of 1 and a link that cannot leave the range of the mean"
)


class Firth(Plain):
    """The profile of the penalized likelihood, from its own maximum."""

    test_name = "the likelihood-ratio test with Firth's penalty"

    @classmethod
    def likelihood_of(cls, results: Any, scale: Scale, use_own: bool) -> Likelihood:
        if use_own or scale not in (None, 1):
            raise InapplicableError(f'{APPLIES}. It takes neither scale= nor likelihood="model".')
        if not np.isfinite(np.asarray(getattr(results, "params", 0.0), float)).all():
            results = copy.copy(results)  # the fit has diverged, and is not needed
            results.params = np.zeros(np.shape(results.params))
        return warned_if_robust(likelihood_of(results, scale, change=_penalized))

    def notes(self) -> list[str]:
        return [
            "The estimates and Wald's columns are those of the penalized likelihood. Where the "
            "data alone do not limit a side, as under separation, its end comes from the penalty."
        ]


def has_firth(likelihood: Likelihood) -> bool:
    """Whether the penalty is available for a likelihood."""
    if not isinstance(likelihood, ExponentialFamily):
        return isinstance(likelihood, Cox)
    kernel, is_poisson = likelihood.kernel, type(likelihood.family) is families.Poisson
    is_known = isinstance(kernel, LogLinear if is_poisson else Logistic | TwoTailed)
    return is_known and likelihood.dispersion == 1


def _penalized(likelihood: Likelihood) -> Likelihood:
    if not has_firth(likelihood):
        raise InapplicableError(
            f'{APPLIES}. For other small samples, try correction="rstar" or scale="ml".'
        )
    assert isinstance(likelihood, ExponentialFamily | Cox)
    if not likelihood.design.any(axis=0).all():
        raise InapplicableError(
            'correction="firth" needs a design of full rank. Drop the collinear columns and refit.'
        )
    return PenalizedCox(likelihood) if isinstance(likelihood, Cox) else PenalizedGLM(likelihood)


class Penalized(Wrapper):
    """A likelihood plus the penalty. A subclass gives the information and the penalty's slopes."""

    inner: ExponentialFamily | Cox
    _factored: tuple[Array | None, Array] = None, np.zeros(0)

    def __init__(self, inner: ExponentialFamily | Cox) -> None:
        super().__init__(inner, Chart.holding(inner.start))
        self.cutoff, self.refitted, self.is_as_fitted = Cutoff(), True, False
        self.vectorized = inner.vectorized
        #: What the penalty gains from the model's own units, which are not the coordinates.
        self.level = -np.linalg.slogdet(inner.chart.basis.T @ inner.chart.basis)[1] / 2
        self._hessian: tuple[Array | None, Array] = None, np.zeros(0)
        # From the fit, even if it is lower: there a far row has no weight, and so shows itself.
        top, rate = self._by_scoring(self.start)
        if not rate < 1:
            top, rate = self._by_scoring(self.safe_point())
        if rate < SLIGHT and inner.concave and not self._influential(top, INFLUENTIAL).size:
            self.concave, self.start = True, top
            self._hessian = top, self._concave_hessian(top, self._factor(top))
            self.estimate = self.params(top)
        else:
            self._find_modes(top, self._influential(top, INFLUENTIAL)[:ROWS])

    def assume_nothing(self) -> None:
        self.concave, self._hessian = False, (None, np.zeros(0))
        self._find_modes(self.start, self._influential(self.start, 0.0)[:ALL_ROWS])

    def _height(self, x: Array) -> float:
        return value if math.isfinite(value := self.value(x)) else -math.inf

    def _influential(self, x: Array, least: float) -> Array:
        """The distinct rows whose indices have more than some variance, the largest first."""
        design = self.inner.design
        rows = design @ self._factor(x)
        variances = np.einsum("ij,ij->i", rows, rows)
        chosen = np.flatnonzero(~(variances <= least))
        return design[chosen[np.unique(-variances[chosen], return_index=True)[1]]]

    def _find_modes(self, top: Array, rows: Array) -> None:
        """Ascend from where each of some rows has an index of zero, and so the most weight."""
        factor = self._factor(top)
        leads = rows @ factor @ factor.T
        starts = list(top - leads * (rows @ top / np.sum(rows * leads, axis=1))[:, None])
        starts += [
            self.inner.start,
            self.safe_point(),
            *(k * top for k in MULTIPLES),
            *self.other_modes,
        ]
        modes: list[Sample] = []
        for start in (top, *(x for x in starts if math.isfinite(self._height(x)))):
            x = self._by_scoring(start)[0]
            if all(self._distance(x, mode.x) > SAME_MODE for mode in modes):
                found = find_maximum(self.problem(), Sample(x, self.value(x)), Settings()).point
                modes += [found] * all(self._distance(found.x, m.x) > SAME_MODE for m in modes)
        best, *others = sorted(modes, key=lambda mode: -mode.value)
        self.start, self.other_modes = self._polished(best.x), [mode.x for mode in others]
        self.estimate = self.params(self.start)

    def _distance(self, x: Array, other: Array) -> float:
        return math.sqrt(abs((x - other) @ self.matrix(other) @ (x - other)))

    def _polished(self, x: Array) -> Array:
        """Values tell a maximum only to half their digits. A Newton step gives the rest."""
        step = np.linalg.lstsq(-self.hessian(x), self.gradient(x), rcond=None)[0]
        return x + step if self._distance(x + step, x) < SAME_MODE else x

    def _by_scoring(self, x: Array) -> tuple[Array, float]:
        """Newton's method on the concave part of the Hessian: its end, and its rate there."""
        lengths, value = [math.inf], self._height(x)
        for _ in range(MOST_STEPS):
            factor = self._factor(x)
            gradient = self.inner.gradient(x) + self.penalty_gradient(x, factor)
            if not np.isfinite(gradient).all():
                break
            # Near the maximum the Hessian no longer changes enough to matter.
            if lengths[-1] > SAME_MODE:
                hessian = self._concave_hessian(x, factor)
            _, step, failed = lapack.dposv(-hessian, gradient)
            if failed:
                break
            lengths.append(math.sqrt(abs(step @ gradient)))
            if lengths[-1] < SETTLED:
                return x + step, (lengths[-1] / lengths[-2] if len(lengths) > 2 else 0.0)
            moves, indices = np.abs([self.inner.design @ step, self.inner.design @ x])
            step *= min(1.0, np.min((LONGEST + indices / 2) / moves))
            while (higher := self._height(onward := x + step)) < value - SAME_MODE**2:
                step /= 2
            x, value = onward, higher
        return x, 1.0

    def _concave_hessian(self, x: Array, factor: Array) -> Array:
        """The Hessian without the penalty's convex part, which costs far more than the rest."""
        return -self.matrix(x)

    def prepare(self) -> Array:
        is_inside = self.domain.contains(self.start, self.scale)
        return self.start if is_inside else self.inner.start

    def matrix(self, x: Array) -> Array:
        """The information, whose determinant is the penalty."""
        raise NotImplementedError

    def penalty_gradient(self, x: Array, factor: Array) -> Array:
        """The penalty's gradient, given a factor of the inverse information."""
        raise NotImplementedError

    def penalty_hessian(self, x: Array, factor: Array) -> Array:
        """The penalty's Hessian, likewise."""
        raise NotImplementedError

    def _factor(self, x: Array) -> Array:
        """A triangular factor of the inverse information; NaN where that has underflowed."""
        if self._factored[0] is not x:
            root, failed = lapack.dpotrf(self.matrix(x))
            factor = np.full(root.shape, np.nan) if failed else lapack.dtrtri(root)[0]
            self._factored = x, factor
        return self._factored[1]

    def _penalty(self, factor: Array) -> float:
        penalty = -float(np.log(factor.diagonal()).sum())
        return -math.inf if math.isnan(penalty) else penalty

    def value(self, x: Array) -> float:
        return self.inner.value(x) + self._penalty(self._factor(x))

    def gradient(self, x: Array) -> Array:
        return self.inner.gradient(x) + self.penalty_gradient(x, self._factor(x))

    def hessian(self, x: Array) -> Array:
        if self._hessian[0] is not x:
            self._hessian = x, self.inner.hessian(x) + self.penalty_hessian(x, self._factor(x))
        return self._hessian[1]

    def evaluate(self, points: Array, frame: Array) -> tuple[Array, Array]:
        values, gradients = self.inner.evaluate(points, frame)
        for i, x in enumerate(points):
            factor = self._factor(x)
            values[i] += self._penalty(factor)
            gradients[i] += self.penalty_gradient(x, factor)
        return values, gradients

    def higher_order(self, top: Array, steps: Array) -> tuple[Array, Array] | None:
        """The penalty adds next to nothing to these, which only serve for guesses."""
        return self.inner.higher_order(top, steps)

    def reported(self, value: float) -> float:
        return self.inner.reported(value) + self.level

    def information(self, x: Array, steps: Array) -> Array:
        return steps.T @ self.matrix(x) @ steps


class PenalizedGLM(Penalized):
    """Jeffreys' penalty, on the expected information. With a canonical link it is Firth's."""

    inner: ExponentialFamily
    _last: tuple[Array | None, Array, Array] = None, np.zeros(0), np.zeros(0)
    _hats: tuple[Array | None, Array] = None, np.zeros(0)

    def _weights(self, x: Array) -> tuple[Array, Array]:
        """Each row's expected information, and the slope of its logarithm in the index."""
        if self._last[0] is not x:
            weights, slopes = _expected(self.inner.kernel, self.inner.eta(x))
            self._last = x, self.inner.weights * weights, slopes
        return self._last[1:]

    def matrix(self, x: Array) -> Array:
        rows = self.inner.design * np.sqrt(self._weights(x)[0])[:, None]
        return rows.T @ rows

    def _leverages(self, x: Array, factor: Array) -> Array:
        if self._hats[0] is not x:
            rows = self.inner.design @ factor
            self._hats = x, np.einsum("ij,ij->i", rows, rows) * self._weights(x)[0]
        return self._hats[1]

    def _bends(self, x: Array) -> Array:
        """The second derivatives of the logarithms of the weights."""
        eta = self.inner.eta(x)
        below, above = (_expected(self.inner.kernel, eta + k * STEP)[1] for k in (-1, 1))
        return (above - below) / (2 * STEP)

    def _concave_hessian(self, x: Array, factor: Array) -> Array:
        """Exact for a saturated model, in which the penalty adds half an event to each cell."""
        inner, own = self.inner, self._weights(x)[0]
        if inner.concave:
            own = inner.weights * inner.kernel.curvature(inner.eta(x))
        added = self._leverages(x, factor) * np.maximum(-self._bends(x), 0) / 2
        rows = inner.design * np.sqrt(np.maximum(own, 0) + added)[:, None]
        return -(rows.T @ rows)

    def penalty_gradient(self, x: Array, factor: Array) -> Array:
        return (self._leverages(x, factor) * self._weights(x)[1]) @ self.inner.design / 2

    def penalty_hessian(self, x: Array, factor: Array) -> Array:
        (weights, slopes), design = self._weights(x), self.inner.design
        rows, pulls = design @ factor, design.T * (weights * slopes)
        first = weighted_gram(design, self._leverages(x, factor) * (slopes**2 + self._bends(x)))
        if len(design) < min(len(x) ** 2, MOST_ROWS):  # by pairs of rows, as is then cheaper
            return (first - pulls @ np.square(rows @ rows.T) @ pulls.T) / 2
        # The derivative of the whitened information along each coordinate.
        if self._products is None:
            changes = np.array([weighted_gram(rows, pull) for pull in pulls])
        else:
            changes = factor.T @ (pulls @ self._products).reshape((len(x),) * 3) @ factor
        return (first - np.tensordot(changes, changes, ((1, 2), (1, 2)))) / 2

    @cached_property
    def _products(self) -> Array | None:
        design = self.inner.design
        if design.size * design.shape[1] > MOST_PRODUCTS:
            return None
        return np.einsum("ij,ik->ijk", design, design).reshape(len(design), -1)

    def evaluate(self, points: Array, frame: Array) -> tuple[Array, Array]:
        inner, size = self.inner, points.shape[1]
        products = self._products if 2 * len(points) >= size else None  # or they do not pay
        if products is None or len(points) * len(products) > MOST_PRODUCTS:
            return super().evaluate(points, frame)
        eta = points @ inner.design.T + (0.0 if inner.offset is None else inner.offset)
        weights, slopes = _expected(inner.kernel, eta)
        weights *= inner.weights
        matrices = (weights @ products).reshape(-1, size, size)
        signs, logs = np.linalg.slogdet(matrices)
        if not np.all((signs > 0) & np.isfinite(logs)):
            return super().evaluate(points, frame)
        weights *= slopes
        weights *= np.linalg.inv(matrices).reshape(len(points), -1) @ products.T
        values, gradients = inner.evaluate(points, frame)
        return values + logs / 2, gradients + weights @ inner.design / 2


def _expected(kernel: Kernel, eta: Array) -> tuple[Array, Array]:
    """The expected information of one trial, and the slope of its logarithm."""
    if isinstance(kernel, TwoTailed):
        (_, up, up_bend), (_, down, down_bend) = kernel.success(eta), kernel.failure(-eta)
        return up * down, np.nan_to_num(up_bend / up - down_bend / down, posinf=0, neginf=0)
    if isinstance(kernel, Logistic):
        tail = np.exp(-np.abs(eta))
        larger = 1 / (1 + tail)
        return tail * larger**2, np.copysign(2 * larger - 1, -eta)
    return np.exp(eta), np.ones_like(eta)


class PenalizedCox(Penalized):
    """The penalty on the observed information of a partial likelihood (Heinze and Schemper)."""

    def matrix(self, x: Array) -> Array:
        return -self.inner.hessian(x)

    def penalty_gradient(self, x: Array, factor: Array) -> Array:
        """Third derivatives are symmetric, so their trace is a sum of the gradient's bends."""
        if not np.isfinite(factor).all():
            return np.full(len(x), np.nan)
        points = x + STEP * np.vstack([np.zeros(len(x)), factor.T, -factor.T])
        gradients = self.inner.evaluate(points, factor)[1]
        return (gradients[0] - gradients).sum(axis=0) / (2 * STEP**2)

    def penalty_hessian(self, x: Array, factor: Array) -> Array:
        if not np.isfinite(factor).all():
            return factor
        steps = math.sqrt(STEP) * factor.T
        changes = first_differences(
            lambda at: self.penalty_gradient(at, self._factor(at)), x, steps
        )
        hessian = np.linalg.solve(steps, changes)
        return (hessian + hessian.T) / 2
