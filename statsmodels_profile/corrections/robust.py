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
from ..likelihoods.settings import Setting
from ..models import likelihood_of
from ..models.cox import Hazards
from ..models.gee import as_glm
from ..search import Cut, End, Engine, Request
from ..search.joint import independent
from ..search.pieces import Gap
from ..search.study import USUAL
from ..solver import Array, Sample
from ..targets import LinearRows, Quantity
from .plain import Plain, one_by_one

# Below this share of the largest, a curvature in scales, or a ratio of variances, is zero.
NOTHING = 1e-11
# A negative variance above this share of the largest is more than rounding error.
INDEFINITE = 1e-8
UNADJUSTED = (
    "The robust variance has collapsed, as it does under separation, or is negative, so this is "
    "the plain profile's result."
)
NEGATIVE = (
    "The robust covariance of these quantities is not positive definite, as can happen with "
    "two-way clusters. The joint result takes its negative variances as zero."
)


class Robust(Plain):
    """The profile of the working likelihood, scaled to the fit's robust covariance."""

    test_name = "the likelihood-ratio test, scaled to the robust covariance (Rao and Scott)"
    name = 'correction="robust"'
    supports = (
        Setting.WEIGHTS
        | Setting.CORRELATED
        | Setting.OFFSETS
        | Setting.SCALES
        | Setting.T_CUTOFF
        | Setting.HELD
        | Setting.BOUNDS
        | Setting.ROBUST
    )

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._ratios: dict[Hashable, float | None] = {}

    @classmethod
    def likelihood_of(cls, results: Any, scale: Scale, use_own: bool) -> Likelihood:
        if scale == "ml":
            raise InapplicableError(
                'The dispersion cancels under correction="robust": drop scale=.'
            )
        likelihood = likelihood_of(as_glm(results), scale, use_own)
        settings = likelihood.fit_settings
        if not settings.robust:
            argument = settings.sandwich_argument
            remedy = f"Refit with {argument}" if argument else "statsmodels has none for this model"
            raise InapplicableError(f"{cls.name} needs a fit with a sandwich covariance. {remedy}.")
        if np.isnan(settings.covariance).all():
            is_cox = isinstance(likelihood.innermost, Hazards)
            raise InapplicableError(
                f"{cls.name} needs the fit's robust covariance, which is NaN."
                + " Drop the rows that are at risk at no event time, and refit." * is_cox
            )
        likelihood.cutoff = settings.wald_cutoff
        return likelihood

    @cached_property
    def _model_factor(self) -> Array:
        """A square root of the model's covariance, in the coordinates."""
        fit = self.engine.study_of(self.engine.likelihood).fit
        if fit.reduction and fit.frame is not None:
            return fit.frame
        scale = fit.likelihood.scale
        with quietly():
            information = -fit.problem().hessian(fit.mle.x) * np.outer(scale, scale)
        if not np.isfinite(information).all():
            return np.full(information.shape, np.nan)
        sizes, axes = np.linalg.eigh(information)
        kept = sizes > NOTHING * sizes.max(initial=0)
        return scale[:, None] * axes[:, kept] / np.sqrt(sizes[kept])

    def _covariances(self, quantities: Sequence[Quantity]) -> tuple[Array, Array]:
        """Those of some targets, by the model and by the sandwich.

        The sandwich as a whole may be indefinite, or rounding error where estimates diverge.
        """
        fit, coordinates = (
            self.engine.joint_study(quantities).fit,
            self.engine.likelihood.coordinates,
        )
        with quietly():
            gradients = np.array([quantity.gradient(fit.mle.x) for quantity in quantities])
            rows, sizes = (
                gradients @ coordinates.inverse,
                np.abs(gradients) @ np.abs(coordinates.inverse),
            )
            rows = np.where(np.abs(rows) > NOTHING * sizes, rows, 0.0)
            used = rows.any(axis=0)
            sandwich = self.engine.likelihood.fit_settings.covariance
            robust = rows[:, used] @ sandwich[np.ix_(used, used)] @ rows[:, used].T
            modelled = gradients @ self._model_factor
        return modelled @ modelled.T, robust

    def _ratio(self, quantity: Quantity) -> float | None:
        """The robust variance over the model's; None where that means nothing."""
        if quantity.key not in self._ratios:
            modelled, robust = (float(each[0, 0]) for each in self._covariances([quantity]))
            ratio = robust / modelled if modelled > 0 else 1.0
            is_sound = NOTHING < ratio < np.inf and not self._diverges(quantity)
            self._ratios[quantity.key] = ratio if is_sound else None
        return self._ratios[quantity.key]

    def _diverges(self, quantity: Quantity) -> bool:
        """Whether the estimate is at infinity, where the residuals and the sandwich vanish."""
        fit = self.engine.study(quantity).fit
        with quietly():
            if fit.likelihood.vectorized and fit.determines(quantity.gradient(fit.mle.x)):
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
        modelled, robust = self._covariances([quantities[i] for i in chosen])
        errors = np.sqrt(np.maximum(np.diag(modelled), np.finfo(float).tiny))
        units = np.outer(errors, errors)
        ratios = np.linalg.eigvals(np.linalg.pinv(modelled / units) @ (robust / units)).real
        if ratios.min() < -INDEFINITE * ratios.max():
            alert(LikelihoodWarning, NEGATIVE)
        ratios = np.maximum(ratios, 0)
        return float(ratios @ ratios / ratios.sum()), float(ratios.sum() ** 2 / (ratios @ ratios))

    def joint_test(self, cuts: Sequence[Cut]) -> tuple[float | None, float]:
        statistic, df = super().joint_test(cuts)
        divisor, df = self._satterthwaite([cut.quantity for cut in cuts]) or (1.0, df)
        return statistic and statistic / divisor, df

    def joint_critical(self, quantities: Sequence[Quantity], alpha: float) -> float:
        divisor, df = self._satterthwaite(quantities) or (1.0, len(quantities))
        return divisor * self.cutoff.critical(alpha, df)

    def loadings(self, quantities: Sequence[Quantity]) -> Array | None:
        if not all(map(self._ratio, quantities)):
            return None
        covariance = self._covariances(quantities)[1]
        errors = np.sqrt(np.maximum(np.diag(covariance), 0))
        units = np.where(errors > 0, errors, 1.0)
        sizes, axes = np.linalg.eigh(covariance / np.outer(units, units))
        if sizes[0] < -INDEFINITE * sizes[-1]:
            return None
        kept = sizes > NOTHING * sizes[-1]
        return errors[:, None] * axes[:, kept] * np.sqrt(sizes[kept])
