"""Rao and Scott's adjustment, which makes the profile agree with a sandwich covariance.

The statistic is divided by the ratio of the robust variance to the model's, so for each target
only the threshold moves.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..alerts import alert, quietly
from ..exceptions import InapplicableError, LikelihoodWarning
from ..likelihoods import Likelihood, Scale
from ..likelihoods.cutoff import Cutoff
from ..models import likelihood_of
from ..models.gee import as_glm
from ..models.results import covariance_of
from ..search import Cut, End, Engine, Request
from ..search.joint import independent
from ..search.pieces import Gap
from ..search.study import USUAL
from ..solver import Array, Sample
from ..targets import LinearRows, Quantity
from .plain import Plain, one_by_one

# Below this share of the largest, a curvature in scales, or a ratio of variances, is zero.
NOTHING = 1e-11
UNADJUSTED = (
    "The robust variance has collapsed, as it does under separation, so this is the plain "
    "profile's result."
)


class Robust(Plain):
    """The profile of the working likelihood, scaled to the fit's robust covariance."""

    test_name = "the likelihood-ratio test, scaled to the robust covariance (Rao and Scott)"

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        if not engine.likelihood.is_as_fitted:
            raise InapplicableError(
                'correction="robust" needs the covariance of the model that is profiled. In place '
                "of equal bounds, refit with fit_constrained or without the term."
            )
        self._ratios: dict[Hashable, float | None] = {}

    @classmethod
    def likelihood_of(cls, results: Any, scale: Scale, use_own: bool) -> Likelihood:
        if scale == "ml":
            raise InapplicableError(
                'The dispersion cancels under correction="robust": drop scale=.'
            )
        likelihood = likelihood_of(as_glm(results), scale, use_own)
        if not likelihood.robust:
            raise InapplicableError(
                'correction="robust" needs a fit with a sandwich covariance. Refit with one, such '
                'as cov_type="HC0" or "cluster", or leave the option out.'
            )
        likelihood.cutoff = Cutoff.of_wald(results)
        return likelihood

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """Square roots of the model's covariance and of the robust one, in the coordinates."""
        likelihood = self.engine.likelihood
        fit, inverse = self.engine.study_of(likelihood).fit, likelihood.chart.inverse
        scale, free = likelihood.scale, ~likelihood.is_held
        with quietly():
            covariance = covariance_of(self.engine.results, len(free))[np.ix_(free, free)]
            robust = inverse[:, free] @ covariance @ inverse[:, free].T / np.outer(scale, scale)
            information = -fit.problem().hessian(fit.top.x) * np.outer(scale, scale)
        return scale[:, None] * _power(information, -0.5), scale[:, None] * _power(robust, 0.5)

    def _loadings(self, quantities: Sequence[Quantity]) -> tuple[Array, Array]:
        top = self.engine.joint_study(quantities).fit.top.x
        with quietly():
            gradients = np.array([quantity.gradient(top) for quantity in quantities])
        return gradients @ self._factors[0], gradients @ self._factors[1]

    def _ratio(self, quantity: Quantity) -> float | None:
        """The robust variance over the model's; None where that means nothing."""
        if quantity.key not in self._ratios:
            modelled, robust = (float(np.sum(rows**2)) for rows in self._loadings([quantity]))
            ratio = robust / modelled if modelled > 0 else 1.0
            is_sound = NOTHING < ratio < np.inf and not self._diverges(quantity)
            self._ratios[quantity.key] = ratio if is_sound else None
        return self._ratios[quantity.key]

    def _diverges(self, quantity: Quantity) -> bool:
        """Whether the estimate is at infinity, where the residuals and the sandwich vanish."""
        fit = self.engine.study(quantity).fit
        if fit.is_regular and fit.likelihood.vectorized:
            return False
        return self.engine.diverges(
            quantity, self.engine.pair(quantity, self.cutoff.critical(USUAL))
        )

    def _factor(self, quantity: Quantity) -> float:
        if (ratio := self._ratio(quantity)) is None:
            alert(LikelihoodWarning, UNADJUSTED)
        return ratio or 1.0

    def ends(self, requests: Sequence[Request]) -> list[End]:
        ratios = [self._ratio(t.quantity) if t.quantity else 1.0 for t, _, _ in requests]
        scaled = [
            request._replace(statistic=request.statistic * (ratio or 1.0))
            for request, ratio in zip(requests, ratios, strict=True)
        ]
        return [
            end if ratio else end.doubted(UNADJUSTED)
            for end, ratio in zip(self.engine.ends(scaled), ratios, strict=True)
        ]

    def bulk(self, rows: LinearRows, critical: float) -> Array:
        return one_by_one(rows)

    def gaps(self, quantity: Quantity, critical: float) -> list[Gap]:
        return super().gaps(quantity, critical * self._factor(quantity))

    def root(self, quantity: Quantity, value: float, point: Sample) -> float:
        return super().root(quantity, value, point) / self._factor(quantity) ** 0.5

    def _satterthwaite(self, quantities: Sequence[Quantity]) -> tuple[float, float] | None:
        """The divisor and the degrees of freedom that match two moments of a joint statistic."""
        with quietly():
            chosen = independent(self.engine.joint_study(quantities).fit, quantities)
        if not chosen:
            return None
        if any(self._ratio(quantities[i]) is None for i in chosen):
            alert(LikelihoodWarning, UNADJUSTED)
            return None
        modelled, robust = self._loadings([quantities[i] for i in chosen])
        lengths = np.maximum(np.linalg.norm(modelled, axis=1), np.finfo(float).tiny)[:, None]
        ratios = np.linalg.svd(np.linalg.pinv(modelled / lengths) @ (robust / lengths))[1] ** 2
        return float(ratios @ ratios / ratios.sum()), float(ratios.sum() ** 2 / (ratios @ ratios))

    def joint_test(self, cuts: Sequence[Cut]) -> tuple[float | None, float]:
        statistic, df = super().joint_test(cuts)
        divisor, df = self._satterthwaite([cut.quantity for cut in cuts]) or (1.0, df)
        return statistic and statistic / divisor, df

    def joint_critical(self, quantities: Sequence[Quantity], alpha: float) -> float:
        divisor, df = self._satterthwaite(quantities) or (1.0, len(quantities))
        return divisor * self.cutoff.critical(alpha, df)

    def loadings(self, quantities: Sequence[Quantity]) -> Array | None:
        is_sound = all(map(self._ratio, quantities))
        return self._loadings(quantities)[1] if is_sound else None


def _power(matrix: Array, exponent: float) -> Array:
    """A factor of a power of a symmetric matrix, without the directions in which it vanishes."""
    if not np.isfinite(matrix).all():
        return np.full(matrix.shape, np.nan)
    sizes, axes = np.linalg.eigh(matrix)
    kept = sizes > (NOTHING * sizes.max(initial=0) if exponent < 0 else 0)
    return axes[:, kept] * sizes[kept] ** exponent
