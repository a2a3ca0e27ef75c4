"""Distributions of counts, written to stay exact at the edges of their domains.

statsmodels' negative binomial is rounding noise as ``alpha`` goes to 0, and its truncated
laws as the mean does. Both are ordinary places for a confidence set to reach.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from scipy import special
from statsmodels.discrete import discrete_model

from ...likelihoods import Jet
from ...solver import Array
from .kernels import log_cloglog

LOG1P_RATIO = [polyder(1 / np.arange(1, 8) * (-1) ** np.arange(7), m) for m in range(3)]
STIRLING = [polyder([0, 1 / 12, 0, -1 / 360, 0, 1 / 1260, 0, -1 / 1680], m) for m in range(3)]


class ObservedCounts:
    """Observed counts. Functions of a count alone are computed once for each distinct one."""

    def __init__(self, y: Any) -> None:
        self.y = np.atleast_1d(np.asarray(y, float))
        self.distinct, self.position = np.unique(self.y, return_inverse=True)
        self.log_factorial = special.gammaln(self.y + 1)


def _log1p_ratio(z: Array, order: int) -> list[Array]:
    """``log(1 + z) / z`` and its derivatives."""
    z = np.atleast_1d(z)
    found = [np.log1p(z) / z]
    if order:
        found.append((1 / (1 + z) - found[0]) / z)
    if order == 2:
        found.append((-1 / (1 + z) ** 2 - 2 * found[1]) / z)
    if (small := z < 1e-3).any():
        for derivative, series in zip(found, LOG1P_RATIO, strict=False):
            derivative[small] = polyval(z[small], series)
    return found


def _log_rising(y: Array, d: Any, order: int) -> list[Array]:
    """The sum of ``log(1 + k * d)`` over ``k < y``, and its derivatives in ``d``."""
    small = d < 0.05
    if np.all(small):
        return _log_rising_by_stirling(y, d)
    r = 1 / d
    found = [special.gammaln(y + r) - special.gammaln(r) + y * np.log(d)]
    if order:
        digamma = special.digamma(y + r) - special.digamma(r)
        found.append(r * (y - r * digamma))
    if order == 2:
        trigamma = special.zeta(2, y + r) - special.zeta(2, r)
        found.append(r * r * (r * r * trigamma + 2 * r * digamma - y))
    if np.any(small):
        return [
            np.where(small, a, b)
            for a, b in zip(_log_rising_by_stirling(y, d), found, strict=False)
        ]
    return found


def _log_rising_by_stirling(y: Array, d: Any) -> list[Array]:
    z, w = y * d, 1 + y * d
    ratio = _log1p_ratio(z, 2)
    upper, lower = ([polyval(at, series) for series in STIRLING] for at in (d / w, d))
    return [
        y * (w * ratio[0] - 1) - np.log1p(z) / 2 + upper[0] - lower[0],
        y**2 * (ratio[0] + w * ratio[1]) - y / (2 * w) + upper[1] / w**2 - lower[1],
        y**3 * (2 * ratio[1] + w * ratio[2])
        + (y / w) ** 2 / 2
        + upper[2] / w**4
        - 2 * y * upper[1] / w**3
        - lower[2],
    ]


def _apply(jet: Jet, derivatives: list[Array]) -> Jet:
    value, slope, bend = [*derivatives, None, None][:3]
    return jet.chain(value, slope, bend)


class Law:
    """The Poisson law, and the base of those whose indices are a log mean and ``alpha``."""

    #: The lower bound of ``alpha``; None if there is no such parameter.
    least_alpha: float | None = None

    def log_pmf(self, counts: ObservedCounts, *indices: Jet) -> Jet:
        """The log probability of each count."""
        return indices[0] * counts.y - indices[0].exp() - counts.log_factorial

    def mean(self, *indices: Jet) -> Jet:
        """The expected count."""
        return indices[0].exp()

    def variance(self, *indices: Jet) -> Jet:
        """The variance of a count."""
        return self.mean(*indices)

    def square(self, *indices: Jet) -> Jet:
        """The expected square of a count."""
        return self.variance(*indices) + self.mean(*indices) ** 2

    def log_hazard(self, *indices: Jet) -> Jet:
        """``log(-log(P(0)))``, which stays moderate when ``P(0)`` is next to 0 or 1."""
        return indices[0]

    def log_positive(self, *indices: Jet) -> Jet:
        """The log probability of a count above zero."""
        hazard = self.log_hazard(*indices)
        return hazard.chain(*log_cloglog(hazard.value))


@dataclass
class NegativeBinomial(Law):
    """Variance ``mean + alpha * mean**power``; geometric if there is no ``alpha``."""

    power: float = 2
    least_alpha: float | None = 0.0

    def _dispersion(self, eta: Jet, alpha: Jet | None = None) -> Jet:
        alpha = alpha or Jet(np.float64(1), eta.order)
        return alpha if self.power == 2 else alpha * (eta * (self.power - 2)).exp()

    def log_pmf(self, counts: ObservedCounts, *indices: Jet) -> Jet:
        eta, d, y = indices[0], self._dispersion(*indices), counts.y
        if np.shape(d.value)[-1:] > (1,):
            rising = _log_rising(y, d.value, d.order)
        else:
            rising = [
                a[..., counts.position] for a in _log_rising(counts.distinct, d.value, d.order)
            ]
        mean = eta.exp()
        z = d * mean
        spread = (mean + z * y) * _apply(z, _log1p_ratio(z.value, z.order))
        return _apply(d, rising) + eta * y - spread - counts.log_factorial

    def log_hazard(self, *indices: Jet) -> Jet:
        z = self._dispersion(*indices) * indices[0].exp()
        return indices[0] + _apply(z, _log1p_ratio(z.value, z.order)).log()

    def variance(self, *indices: Jet) -> Jet:
        mean = self.mean(*indices)
        return mean + self._dispersion(*indices) * mean**2


@dataclass
class GeneralizedPoisson(Law):
    """Variance ``mean * (1 + alpha * mean**power)**2``. NaN beyond the support."""

    power: float = 0
    least_alpha: float | None = -np.inf

    def log_pmf(self, counts: ObservedCounts, *indices: Jet) -> Jet:
        (eta, alpha), y = indices, counts.y
        a = alpha * (eta * self.power).exp()
        log_spread, rate, nothing = (a + 1).log(), eta.exp() + a * y, Jet(0.0, eta.order)
        # As in statsmodels, a count of one stays possible whatever the rate.
        last = (rate * (-log_spread).exp()).where(rate.value > 0, nothing)
        body = eta.where(y > 0, nothing) + (rate.log() * (y - 1)).where(y > 1, nothing)
        return body - log_spread * y - last - counts.log_factorial

    def log_hazard(self, *indices: Jet) -> Jet:
        eta, alpha = indices
        return eta - (alpha * (eta * self.power).exp() + 1).log()

    def variance(self, *indices: Jet) -> Jet:
        eta, alpha = indices
        return eta.exp() * (alpha * (eta * self.power).exp() + 1) ** 2


class Truncated(Law):
    """A law conditional on a count above ``limit``."""

    def __init__(self, base: Law, limit: int = 0) -> None:
        self.base, self.limit, self.least_alpha = base, limit, base.least_alpha

    def _log_mass(self, counts: range, indices: tuple[Jet, ...]) -> Jet:
        return reduce(
            Jet.logaddexp, (self.base.log_pmf(ObservedCounts(k), *indices) for k in counts)
        )

    def _log_kept(self, *indices: Jet) -> Jet:
        if self.limit < 0:
            return Jet(0.0, indices[0].order)
        positive = self.base.log_positive(*indices)
        if self.limit == 0:
            return positive
        share = (self._log_mass(range(1, self.limit + 1), indices) - positive).log1mexp()
        exact = share.value > -10
        if exact.all():
            return positive + share
        # So little is left that the subtraction has lost it, but the tail is then short.
        tail = self._log_mass(range(self.limit + 1, 4 * self.limit + 10), indices)
        return (positive + share).where(exact, tail)

    def log_pmf(self, counts: ObservedCounts, *indices: Jet) -> Jet:
        impossible = np.where(counts.y > self.limit, 0.0, -np.inf)
        return self.base.log_pmf(counts, *indices) - self._log_kept(*indices) + impossible

    def _moment(self, whole: Jet, power: int, indices: tuple[Jet, ...]) -> Jet:
        """The mean of a power of the count, given that of the whole law."""
        for k in range(1, self.limit + 1):
            whole -= self.base.log_pmf(ObservedCounts(k), *indices).exp() * k**power
        return whole * (-self._log_kept(*indices)).exp()

    def mean(self, *indices: Jet) -> Jet:
        return self._moment(self.base.mean(*indices), 1, indices)

    def variance(self, *indices: Jet) -> Jet:
        return self._moment(self.base.square(*indices), 2, indices) - self.mean(*indices) ** 2


def law_of(model: Any) -> Law:
    """The law of a plain count model."""
    if isinstance(model, discrete_model.NegativeBinomial):
        method = model.loglike_method
        return NegativeBinomial(1 if method == "nb1" else 2, None if method == "geometric" else 0.0)
    if isinstance(model, discrete_model.NegativeBinomialP):
        return NegativeBinomial(model.parameterization)
    if isinstance(model, discrete_model.GeneralizedPoisson):
        return GeneralizedPoisson(model.parameterization)
    return Law()


def untransformed(model: Any) -> Any:
    """A copy that reads ``alpha`` as it is. Copying, pickling or a fit can make it its logarithm.

    Its parts are copied as well, since ``predict`` overwrites their data for a moment.
    """
    model = copy.copy(model)
    model._transparams = False
    for part in vars(model).keys() & {"model_main", "model1", "model2"}:
        setattr(model, part, untransformed(getattr(model, part)))
    return model
