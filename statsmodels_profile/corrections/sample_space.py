"""The derivatives with respect to the sample that r* needs, exact or approximated.

Each form gives the vector d and the matrices S and I of Skovgaard (1996): the covariances, under
the estimate, of its score with the log-likelihood ratio, with the score at the constrained
maximum, and with itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from statsmodels.genmod import families

from ..likelihoods import CheckedMaximum, Coordinates, DispersionCutoff, Likelihood, Subspace
from ..models import (
    ConditionalMultinomial,
    ConditionalPoisson,
    ExponentialFamily,
    Logistic,
    LogLinear,
    Multinomial,
    TwoTailed,
    variance_power,
)
from ..solver import FINE_STEP, Array, Sample, first_differences

# The empirical form has been seen to work from this many rows for each parameter. It also needs
# the variance of the scores to be within that factor of the information.
ROWS_EACH, MISMATCH = 3, 1e3
# The relative step in the precision over which its information is differenced.
STEP = 1e-3


class Terms(NamedTuple):
    """d, S and I; the score at the constrained maximum; the observed information at both."""

    d: Array
    mixed: Array
    own: Array
    score: Array
    held: Array
    mle: Array

    def within(self, basis: Array) -> Terms:
        """The terms for some orthonormal directions, and for the precision if that is there."""
        basis = linalg.block_diag(basis, np.eye(len(self.d) - len(basis)))
        return Terms(*(each @ basis if each.ndim == 1 else basis.T @ each @ basis for each in self))


class Canonical:
    """The coefficients are the natural parameters of an exponential family."""

    def __init__(self, fit: CheckedMaximum) -> None:
        self.fit, self.problem, self.mle = fit, fit.problem(), fit.mle.x
        self.information = -self.problem.hessian(self.mle)

    @property
    def is_usable(self) -> bool:
        """Whether the data allow this form."""
        return True

    def covariances(self, x: Array) -> tuple[Array, Array, Array]:
        """d, S and I."""
        return self.mle - x, np.eye(len(x)), np.eye(len(x))

    def terms(self, point: Sample) -> Terms:
        """All that q needs at a constrained maximum."""
        x, problem = point.x, self.problem
        return Terms(
            *self.covariances(x), problem.gradient(x), -problem.hessian(x), self.information
        )


class Exponential(Canonical):
    """A GLM with any link. A free dispersion adds a last parameter, the relative precision."""

    def __init__(self, fit: CheckedMaximum) -> None:
        super().__init__(fit)
        glm, self.coordinates = without_constraints(fit.likelihood)
        assert isinstance(glm, ExponentialFamily)
        self.glm, self.design = glm, glm.design @ self.coordinates.basis
        self.natural, self.slope, mean_slope = self._natural(self.mle)
        #: The derivative of the sufficient statistics' expectations, transposed.
        self.tangent = self.design.T * (glm.weights * mean_slope)

    def _natural(self, x: Array) -> tuple[Array, Array, Array]:
        """Each row's natural parameter, its slope in the index, and the mean's slope."""
        kernel, family = self.glm.kernel, self.glm.family
        eta = self.glm.eta(self.coordinates.origin + self.coordinates.basis @ x)
        if isinstance(kernel, TwoTailed):
            (success, up, _), (failure, down, _) = kernel.success(eta), kernel.failure(-eta)
            return success - failure, up + down, np.exp(success) * up
        mean, slope = family.link.inverse(eta), family.link.inverse_deriv(eta)
        return _natural_parameter(family, mean), slope / family.variance(mean), slope

    def covariances(self, x: Array) -> tuple[Array, Array, Array]:
        natural, slope, _ = self._natural(x)
        mixed, own = ((self.tangent * each) @ self.design for each in (slope, self.slope))
        return self.tangent @ (self.natural - natural), mixed, own

    def terms(self, point: Sample) -> Terms:
        cutoff = self.fit.likelihood.cutoff
        if not isinstance(cutoff, DispersionCutoff):
            return super().terms(point)
        return self.at_precision(point, 1 / cutoff.best_ratio(point.value))

    def at_precision(self, point: Sample, held: float) -> Terms:
        """The terms with the precision as a last parameter."""
        fixed, best = super().terms(point), self._best_precision
        at_best, at_held = self._information(best), self._information(held)
        # The score for the precision is uncorrelated with the response.
        return Terms(
            np.append(held * fixed.d, (best - held) * at_best),
            np.block([[held * fixed.mixed, -fixed.d[:, None]], [0 * fixed.d, at_best]]),
            linalg.block_diag(best * fixed.own, at_best),
            np.append(held * fixed.score, 0.0),
            np.block([[held * fixed.held, -fixed.score[:, None]], [-fixed.score, at_held]]),
            linalg.block_diag(best * fixed.mle, at_best),
        )

    @cached_property
    def _cutoff(self) -> DispersionCutoff:
        assert isinstance(self.fit.likelihood.cutoff, DispersionCutoff)
        return self.fit.likelihood.cutoff

    @cached_property
    def _best_precision(self) -> float:
        return 1 / self._cutoff.best_ratio(self.fit.mle.value)

    def _information(self, precision: float) -> float:
        """The information on the precision, which does not depend on the data."""
        ratios = (1 / (precision * (1 + k * STEP)) for k in (-1, 0, 1))
        below, here, above = map(self._cutoff.saturated, ratios)
        return (2 * here - below - above) / (STEP * precision) ** 2


def _natural_parameter(family: families.Family, mean: Array) -> Array:
    if isinstance(family, families.Binomial):
        return special.logit(mean)
    if isinstance(family, families.NegativeBinomial):
        return -np.log1p(1 / (family.alpha * mean))
    power = variance_power(family)
    assert power is not None
    return np.log(mean) if power == 1 else mean ** (1 - power) / (1 - power)


class Empirical(Canonical):
    """Severini's form for independent rows, with sums over the sample for expectations."""

    def __init__(self, fit: CheckedMaximum) -> None:
        super().__init__(fit)
        self.values, self.scores = self._values(self.mle), self._scores(self.mle)

    def _values(self, x: Array) -> Array:
        return np.asarray(self.fit.likelihood.pointwise(x))

    def _scores(self, x: Array) -> Array:
        """By differences, since some of statsmodels' ``score_obs`` are wrong."""
        steps = FINE_STEP * self.fit.spread.T
        return np.linalg.solve(steps, first_differences(self._values, x, steps)).T

    @cached_property
    def is_usable(self) -> bool:
        if len(self.values) < ROWS_EACH * len(self.mle) or not np.isfinite(self.scores).all():
            return False
        shares = np.linalg.svd(self.scores @ self.fit.frame, compute_uv=False) ** 2
        return bool(shares.min() > 1 / MISMATCH and shares.max() < MISMATCH)

    def covariances(self, x: Array) -> tuple[Array, Array, Array]:
        scores = self.scores.T
        return scores @ (self.values - self._values(x)), scores @ self._scores(x), scores @ scores.T


def without_constraints(likelihood: Likelihood) -> tuple[Likelihood, Coordinates]:
    """The likelihood in which some parameters may be held, and the way to its coordinates."""
    coordinates = Coordinates.holding(likelihood.start)
    while isinstance(likelihood, Subspace):
        coordinates, likelihood = coordinates.within(likelihood.embedding), likelihood.inner
    return likelihood, coordinates


def form_for(likelihood: Likelihood) -> Callable[[CheckedMaximum], Canonical] | None:
    """The first form that applies."""
    inner = without_constraints(likelihood)[0]
    if isinstance(inner, Multinomial | ConditionalPoisson | ConditionalMultinomial):
        return Canonical
    if isinstance(inner, ExponentialFamily):
        kernel, family = inner.kernel, inner.family
        if isinstance(kernel, Logistic) or (isinstance(kernel, LogLinear) and kernel.power == 1):
            return Canonical
        has_law = type(family) in (families.Binomial, families.NegativeBinomial)
        return Exponential if has_law or variance_power(family) is not None else None
    if isinstance(inner.innermost, ExponentialFamily | Multinomial):
        return None  # the empirical form is no substitute for an exact one
    terms = likelihood.pointwise(likelihood.start)
    if terms is None or terms.ndim != 1:
        return None
    return Empirical if math.isclose(terms.sum(), likelihood.value(likelihood.start)) else None


def log_q_ratio(terms: Terms, gradient: Array, bend: Array, root: float) -> float:
    """``log(q / r)`` for a target with this gradient and Hessian; NaN if it is undefined."""
    g = np.zeros(len(terms.d))
    g[: len(gradient)] = gradient
    bordered = np.zeros((len(g) + 1, len(g) + 1))
    bordered[:-1, :-1], bordered[-1, :-1], bordered[:-1, -1] = terms.held, g, g
    if bend.any():
        ahead = np.linalg.solve(terms.mle, g)  # a metric in which units do not matter
        bordered[: len(bend), : len(bend)] += (terms.score @ ahead) / (g @ ahead) * bend
    signs, logs = np.linalg.slogdet(np.array([terms.mixed, terms.own, terms.mle]))
    border_sign, border_log = np.linalg.slogdet(bordered)
    if not (border_sign < 0 and signs[0] and signs[1] > 0 and signs[2] > 0):
        return math.nan
    target_step = signs[0] * (g @ np.linalg.solve(terms.mixed, terms.d)) / root
    return float(np.log(target_step) + logs[0] - logs[1] + (logs[2] - border_log) / 2)
