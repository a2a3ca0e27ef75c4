"""Firth's penalty: half the log determinant of the information, as a changed likelihood."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from scipy import special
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

# The penalized likelihood can have a higher mode at these multiples of the first one. They are
# tried if the penalty accounts for more than that share of some curvature.
MULTIPLES, NOTABLE_SHARE = (3.0, 8.0), 0.1
# The step of a difference, in an index or in standard errors.
STEP = 1e-3
# The rows whose products with the penalty's Hessian are held at a time.
BLOCK = 1024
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
        #: What the penalty gains from the model's own units, which are not the coordinates.
        self.level = -np.linalg.slogdet(inner.chart.basis.T @ inner.chart.basis)[1] / 2
        self.move_estimate(self.params(self._maximum().x))

    def _maximum(self) -> Sample:
        def ascend(x: Array) -> Sample:
            return find_maximum(self.problem(), Sample(x, self.value(x)), Settings()).point

        starts = self.start, self.safe_point()  # a diverged fit is the lower of the two
        top = ascend(max(starts, key=lambda x: np.nan_to_num(self.value(x), nan=-np.inf)))
        if top.hessian is not None and self._penalty_share(top.x, top.hessian) < NOTABLE_SHARE:
            return top
        others = [ascend(k * top.x) for k in MULTIPLES if math.isfinite(self.value(k * top.x))]
        return max([top, *others], key=lambda point: point.value)

    def _penalty_share(self, x: Array, hessian: Array) -> float:
        ratios = np.linalg.eigvals(np.linalg.pinv(hessian) @ self.inner.hessian(x))
        return float(np.abs(ratios - 1).max(initial=0))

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
        return float(np.nan_to_num(-np.log(factor.diagonal()).sum(), nan=-np.inf, neginf=-np.inf))

    def value(self, x: Array) -> float:
        return self.inner.value(x) + self._penalty(self._factor(x))

    def gradient(self, x: Array) -> Array:
        return self.inner.gradient(x) + self.penalty_gradient(x, self._factor(x))

    def hessian(self, x: Array) -> Array:
        return self.inner.hessian(x) + self.penalty_hessian(x, self._factor(x))

    def evaluate(self, points: Array, frame: Array) -> tuple[Array, Array]:
        values, gradients = self.inner.evaluate(points, frame)
        for i, x in enumerate(points):
            factor = self._factor(x)
            values[i] += self._penalty(factor)
            gradients[i] += self.penalty_gradient(x, factor)
        return values, gradients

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
        rows = design @ factor
        leverages = np.einsum("ij,ij->i", rows, rows) * weights
        first = weighted_gram(design, leverages * (slopes**2 + (above - below) / (2 * STEP)))
        # Row r of this is the derivative of the whitened information along coordinate r.
        changes = np.zeros((len(x), len(x) ** 2))
        for start in range(0, len(design), BLOCK):
            block, part = rows[start : start + BLOCK], slice(start, start + BLOCK)
            products = (block[:, :, None] * block[:, None, :]).reshape(len(block), -1)
            changes += (design[part].T * (weights * slopes)[part]) @ products
        return (first - changes @ changes.T) / 2


def _expected(kernel: Kernel, eta: Array) -> tuple[Array, Array]:
    """The expected information of one trial, and the slope of its logarithm."""
    if isinstance(kernel, TwoTailed):
        (_, up, up_bend), (_, down, down_bend) = kernel.success(eta), kernel.failure(-eta)
        return up * down, np.nan_to_num(up_bend / up - down_bend / down, posinf=0, neginf=0)
    if isinstance(kernel, Logistic):
        return kernel.curvature(eta), 1 - 2 * special.expit(eta)
    return np.exp(eta), np.ones_like(eta)


class PenalizedCox(Penalized):
    """The penalty on the observed information of a partial likelihood (Heinze and Schemper)."""

    def matrix(self, x: Array) -> Array:
        return -self.inner.hessian(x)

    def penalty_gradient(self, x: Array, factor: Array) -> Array:
        """Third derivatives are symmetric, so their trace is a sum of the gradient's bends."""
        gradient = self.inner.gradient
        if not np.isfinite(factor).all():
            return np.full(len(x), np.nan)
        around = sum(gradient(x + step) + gradient(x - step) for step in STEP * factor.T)
        return (2 * len(x) * gradient(x) - around) / (2 * STEP**2)

    def penalty_hessian(self, x: Array, factor: Array) -> Array:
        if not np.isfinite(factor).all():
            return factor
        steps = math.sqrt(STEP) * factor.T
        changes = first_differences(
            lambda at: self.penalty_gradient(at, self._factor(at)), x, steps
        )
        hessian = np.linalg.solve(steps, changes)
        return (hessian + hessian.T) / 2
