"""Firth's penalty: half the log determinant of the information, as a changed likelihood."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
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

# Scoring must shorten each step by this factor, until it is below that many standard errors.
CONTRACTION, SETTLED = 0.25, 1e-5
# A penalty that changes no curvature by more than this share leaves the likelihood as good as
# concave. Otherwise there can be a higher mode at these multiples of the first.
SLIGHT, MULTIPLES = 0.15, (3.0, 8.0)
# The step of a difference, in an index or in standard errors.
STEP = 1e-3
# The products of each row with itself are kept if they are no more numbers than this.
MOST_PRODUCTS = 2**22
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

    def __init__(self, inner: Likelihood) -> None:
        super().__init__(inner, Chart.holding(inner.start))
        self.cutoff, self.refitted, self.is_as_fitted = Cutoff(), True, False
        self.vectorized = inner.vectorized
        #: What the penalty gains from the model's own units, which are not the coordinates.
        self.level = -np.linalg.slogdet(inner.chart.basis.T @ inner.chart.basis)[1] / 2
        self._hessian: tuple[Array | None, Array] = None, np.zeros(0)
        top = self._by_scoring()
        self.concave = top is not None and inner.concave and self._is_slight(top)
        self.start = top if top is not None and self.concave else self._maximum()
        self.estimate = self.params(self.start)

    def _is_slight(self, x: Array) -> bool:
        factor = self._factor(x)
        bends = np.linalg.eigvalsh(factor.T @ self.hessian(x) @ factor)
        return bool(np.abs(bends + 1).max(initial=0) < SLIGHT)

    def _maximum(self) -> Array:
        def ascend(x: Array) -> Sample:
            return find_maximum(self.problem(), Sample(x, self.value(x)), Settings()).point

        starts = self.start, self.safe_point()  # a diverged fit is the lower of the two
        top = ascend(max(starts, key=lambda x: np.nan_to_num(self.value(x), nan=-np.inf)))
        others = [ascend(k * top.x) for k in MULTIPLES if math.isfinite(self.value(k * top.x))]
        return max([top, *others], key=lambda point: point.value).x

    def _by_scoring(self) -> Array | None:
        """Firth's iteration from the fit, if it converges fast.

        Each step is shorter than the last by about the penalty's share of the curvature.
        """
        x, last = self.start, 1 / CONTRACTION
        while last > SETTLED:
            factor = self._factor(x)
            step = (self.inner.gradient(x) + self.penalty_gradient(x, factor)) @ factor
            if not (length := float(np.linalg.norm(step))) < CONTRACTION * last:
                return None
            x, last = x + factor @ step, length
        return x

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
        try:
            return np.linalg.inv(np.linalg.cholesky(self.matrix(x))).T
        except np.linalg.LinAlgError:
            return np.full((len(x), len(x)), np.nan)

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

    def _weights(self, x: Array) -> tuple[Array, Array]:
        """Each row's expected information, and the slope of its logarithm in the index."""
        if self._last[0] is not x:
            weights, slopes = _expected(self.inner.kernel, self.inner.eta(x))
            self._last = x, self.inner.weights * weights, slopes
        return self._last[1:]

    def matrix(self, x: Array) -> Array:
        return weighted_gram(self.inner.design, self._weights(x)[0])

    def penalty_gradient(self, x: Array, factor: Array) -> Array:
        (weights, slopes), rows = self._weights(x), self.inner.design @ factor
        return (np.einsum("ij,ij->i", rows, rows) * weights * slopes) @ self.inner.design / 2

    def penalty_hessian(self, x: Array, factor: Array) -> Array:
        (weights, slopes), design, eta = self._weights(x), self.inner.design, self.inner.eta(x)
        below, above = (_expected(self.inner.kernel, eta + k * STEP)[1] for k in (-1, 1))
        rows, pulls = design @ factor, design.T * (weights * slopes)
        leverages = np.einsum("ij,ij->i", rows, rows) * weights
        first = weighted_gram(design, leverages * (slopes**2 + (above - below) / (2 * STEP)))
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
        inner, products, size = self.inner, self._products, points.shape[1]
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
