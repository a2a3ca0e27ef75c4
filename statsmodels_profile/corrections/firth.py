"""Firth's penalty: half the log determinant of the information, for GLMs and conditional models."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.genmod import families

from ..exceptions import InapplicableError
from ..likelihoods import Likelihood, Scale, Setting, weighted_gram
from ..models import (
    ConditionalLogit,
    Cox,
    ExponentialFamily,
    Kernel,
    Logistic,
    LogLinear,
    TwoTailed,
    likelihood_of,
)
from ..solver import Array, Memo, first_differences
from .inference import Inference, warned_if_robust
from .penalized import Penalized

# The step of a difference, in an index or in standard errors.
STEP = 1e-3
# The products of each row with itself are kept if they are no more numbers than this.
MOST_PRODUCTS = 2**22
# Nor is a matrix made for all pairs of more rows than this.
MOST_ROWS = 4000
APPLIES = (
    'correction="firth" applies to Logit, Probit, Poisson, ConditionalLogit and PHReg, and to '
    "binomial and Poisson GLMs with a scale of 1 and a link that cannot leave the range of the mean"
)


class Firth(Inference):
    """The profile of the penalized likelihood, from its own maximum."""

    test_name = "the likelihood-ratio test with Firth's penalty"
    name = 'correction="firth"'
    supports = (
        Setting.WEIGHTS | Setting.OFFSETS | Setting.T_CUTOFF | Setting.RESTRICTIONS | Setting.ROBUST
    )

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
            "data alone do not limit a side, as under separation, its limit comes from the penalty."
        ]


def has_firth(likelihood: Likelihood) -> bool:
    """Whether the penalty is available for a likelihood."""
    return _is_of_a_kind(likelihood) and bool(likelihood.design.any(axis=0).all())  # type: ignore[attr-defined]


def _is_of_a_kind(likelihood: Likelihood) -> bool:
    if not isinstance(likelihood, ExponentialFamily):
        return isinstance(likelihood, Cox | ConditionalLogit)
    kernel, is_poisson = likelihood.kernel, type(likelihood.family) is families.Poisson
    is_known = isinstance(kernel, LogLinear if is_poisson else Logistic | TwoTailed)
    return is_known and likelihood.dispersion == 1


def _penalized(likelihood: Likelihood) -> Likelihood:
    if not _is_of_a_kind(likelihood):
        raise InapplicableError(f"{APPLIES}.")
    assert isinstance(likelihood, ExponentialFamily | Cox | ConditionalLogit)
    if not has_firth(likelihood):
        raise InapplicableError(
            'correction="firth" needs a design of full rank. Drop the collinear columns and refit.'
        )
    if isinstance(likelihood, ExponentialFamily):
        return PenalizedGLM(likelihood)
    return PenalizedConditional(likelihood)


class PenalizedGLM(Penalized):
    """Jeffreys' penalty, on the expected information. With a canonical link it is Firth's."""

    inner: ExponentialFamily

    def __init__(self, inner: ExponentialFamily) -> None:
        self._weights, self._leverages = Memo(self._find_weights, 1), Memo(self._find_leverages, 1)
        super().__init__(inner)

    def _find_weights(self, x: Array) -> tuple[Array, Array]:
        """Each row's expected information, and the slope of its logarithm in the index."""
        weights, slopes = _expected(self.inner.kernel, self.inner.eta(x))
        return self.inner.weights * weights, slopes

    def matrix(self, x: Array) -> Array:
        rows = self.inner.design * np.sqrt(self._weights(x)[0])[:, None]
        return rows.T @ rows

    def _find_leverages(self, x: Array) -> Array:
        rows = self.inner.design @ self._factor(x)
        return np.einsum("ij,ij->i", rows, rows) * self._weights(x)[0]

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
        added = self._leverages(x) * np.maximum(-self._bends(x), 0) / 2
        rows = inner.design * np.sqrt(np.maximum(own, 0) + added)[:, None]
        return -(rows.T @ rows)

    def penalty_gradient(self, x: Array, factor: Array) -> Array:
        return (self._leverages(x) * self._weights(x)[1]) @ self.inner.design / 2

    def penalty_hessian(self, x: Array, factor: Array) -> Array:
        (weights, slopes), design = self._weights(x), self.inner.design
        rows, pulls = design @ factor, design.T * (weights * slopes)
        first = weighted_gram(design, self._leverages(x) * (slopes**2 + self._bends(x)))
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


class PenalizedConditional(Penalized):
    """The penalty on the observed information of a partial or a conditional likelihood.

    See Heinze and Schemper (2001), and Heinze and Puhr (2010).
    """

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
