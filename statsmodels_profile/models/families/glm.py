"""GLM, Logit, Probit and Poisson."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from statsmodels.genmod import families, generalized_linear_model

from ...likelihoods import (
    Derivative,
    DispersionCutoff,
    Predictions,
    Scale,
    total_offset,
)
from ...solver import Array
from ..predictions import Means
from ..shared import (
    Native,
    NativePredictions,
    Quasi,
    SingleIndex,
    checked_scale,
    fixed_scale,
    kernel_for,
    variance_power,
)

# An estimate this many standard errors from zero is better found afresh.
DIVERGED = 1e6
# A fit computes its scale one iteration before its last.
SAME_SCALE = 1e-5
# A proportion times its trials is a whole number to within this, even if it was rounded.
WHOLE = 0.01

DISCRETE = families.Binomial, families.Poisson, families.NegativeBinomial


class ExponentialFamily(SingleIndex):
    """Minus half the scaled deviance, which also exists for quasi-likelihoods."""

    def __init__(
        self,
        results: Any,
        family: families.Family,
        dispersion: float,
        weights: tuple[Array, Array, Array],
    ) -> None:
        model = results.model
        kept = weights[0] * weights[1] * weights[2] > 0
        rows = slice(None) if np.all(kept) else kept
        self.trials, self.var_weights, self.freq_weights = (w[rows] for w in weights)
        self.family, self.dispersion = copy.copy(family), checked_scale(dispersion)
        self.family.n = self.trials  # one Binomial instance may serve several models
        design, offset = np.asarray(model.exog, float)[rows], total_offset(model)
        offset = None if offset is None else offset[rows]
        fitted = design @ np.asarray(results.params) + (0.0 if offset is None else offset)
        kernel = kernel_for(family, np.asarray(model.endog, float).ravel()[rows], fitted)
        total = self.trials * self.var_weights * self.freq_weights / self.dispersion
        super().__init__(results, design, offset, total, kernel)
        self.is_discrete = isinstance(family, DISCRETE)

    def prepare(self) -> Array:
        """IRLS can end anywhere under separation, or if the link can leave the mean's range."""
        origin = np.zeros(len(self.start))
        diverged = np.linalg.norm(self.start) > DIVERGED and self.kernel.tails().any()
        if (
            diverged
            and self.domain.contains(origin, self.scale)
            and math.isfinite(self.value(origin))
        ):
            return origin
        return self.start if self.concave else self.best_start(self.safe_point())

    def safe_point(self) -> Array:
        if self.concave:
            return super().safe_point()
        inside = self.family.starting_mu(self.kernel.y)  # even if all are events
        level = self.family.link(np.average(inside, weights=self.weights))
        wanted = np.full(len(self.design), level) - (0.0 if self.offset is None else self.offset)
        return np.linalg.lstsq(self.design, wanted, rcond=None)[0]

    @cached_property
    def own_model(self) -> AtDispersion:
        return AtDispersion(self.model, self.dispersion)

    def quasi(self) -> ExponentialFamily:
        other = copy.copy(self)
        other.kernel = Quasi(self.kernel.y, self.family, self.eta(self.start))
        other.concave, other.constant, other.own_level = False, 0.0, 0.0
        return other

    def has_law(self, is_free: bool) -> bool:
        """Whether the family is a distribution that the responses can come from.

        ``is_free`` says whether its dispersion is to be estimated.
        """
        kind, y = type(self.family), self.kernel.y
        if kind in (families.Gaussian, families.Gamma, families.InverseGaussian):
            return kind is families.Gaussian or bool(y.min() > 0)
        counts = y * self.trials * self.var_weights
        is_counted = np.allclose(counts, np.abs(np.round(counts)), rtol=0, atol=WHOLE)
        return kind in DISCRETE and is_counted and not is_free and self.dispersion == 1

    def squares(self, params: Array, estimator: str) -> float:
        mean = self.family.link.inverse(
            self.eta(self.coordinates.inverse @ (params - self.coordinates.origin))
        )
        y, weights = self.kernel.y, self.var_weights * self.freq_weights
        if estimator == "deviance":
            return float(self.family.deviance(y, mean, weights))
        family = copy.copy(self.family)
        family.n = 1
        return float(np.nansum(weights * self.trials * (y - mean) ** 2 / family.variance(mean)))

    def frequencies(self) -> Array:
        return self.freq_weights.copy()

    def saturated(self, ratio: float) -> float:
        """The log-likelihood of a perfect fit, at a multiple of the dispersion."""
        y, scale = self.kernel.y, self.dispersion * ratio
        mean = y + 1e-9 * (y.mean() - y)  # off the edge, where statsmodels takes log(0)
        weights = self.var_weights, self.freq_weights
        deviance = self.family.deviance(y, mean, *weights, scale)
        if isinstance(self.family, families.Binomial):  # its loglike ignores the scale
            return float(self.family.loglike(y, mean, *weights) / scale + deviance / 2)
        return float(self.family.loglike(y, mean, *weights, scale) + deviance / 2)

    @cached_property
    def own_level(self) -> float:
        saturated = self.saturated(1.0)
        return saturated if math.isfinite(saturated) else 0.0

    def reported(self, value: float) -> float:
        if isinstance(self.cutoff, DispersionCutoff):
            return self.cutoff.loglike(value)
        return value + self.own_level

    @cached_property
    def predictions(self) -> Predictions:
        return Means(self.model, self.family, bool(np.any(self.var_weights != 1)))


class GLM(ExponentialFamily):
    """Every family and link, with the dispersion fixed or profiled out."""

    solves_score = True

    def __init__(self, results: Any, scale: Scale = None) -> None:
        model = results.model
        weights = [model.n_trials, model.var_weights, model.freq_weights]
        trials, variance, frequency = (np.asarray(w, float) for w in weights)
        dispersion = fitted_dispersion(results) if scale is None or scale == "ml" else scale
        super().__init__(results, model.family, dispersion, (trials, variance, frequency))
        if scale == "ml":
            self._profile_dispersion()

    def scale_estimator(self, results: Any) -> str | None:
        """The model only records that of its latest fit."""
        total = (fitted := fitted_dispersion(results)) * results.df_resid
        kinds = (
            k
            for k in ("pearson", "deviance")
            if math.isclose(self.squares(self.estimate, k), total, rel_tol=SAME_SCALE)
        )
        return None if fitted == 1 else next(kinds, None)

    def omitted_scale(self, results: Any) -> float:
        return fitted_dispersion(results) / float(results.scale)

    def _profile_dispersion(self) -> None:
        if variance_power(self.family) in (None, 1) or not math.isfinite(self.saturated(1.0)):
            raise ValueError(
                f'scale="ml" needs a likelihood for the dispersion, and this '
                f"{type(self.family).__name__} family has none. Pass a number, or leave it out."
            )
        self.cutoff = DispersionCutoff(self.cutoff.df, saturated=self.saturated)


class Discrete(ExponentialFamily):
    """Logit, Probit and Poisson, which are GLMs."""

    def __init__(self, results: Any, scale: Scale = None, *, family: Callable[[], Any]) -> None:
        if scale == "ml":
            raise ValueError(f'scale="ml": {type(results.model).__name__} has no dispersion.')
        ones = np.ones(len(results.model.endog))
        super().__init__(
            results, family(), scale or fixed_scale(results) or 1.0, (ones, ones, ones)
        )
        y = self.kernel.y
        is_risk = isinstance(self.family, families.Binomial)
        self.solves_score = bool(np.any((y != 0) & (y != 1) if is_risk else y < 0))


def _probit() -> families.Family:
    return families.Binomial(families.links.Probit())


logit = partial(Discrete, family=families.Binomial)
probit = partial(Discrete, family=_probit)
poisson = partial(Discrete, family=families.Poisson)


class CustomGLM(Native):
    """A subclass with a likelihood of its own. Left alone it would re-estimate the scale."""

    def __init__(self, results: Any, scale: Scale = None) -> None:
        if scale == "ml":
            raise ValueError('scale="ml" is not available for a GLM with its own likelihood.')
        self.dispersion = checked_scale(scale or fitted_dispersion(results))
        super().__init__(results)
        self.is_discrete = isinstance(self.model.family, DISCRETE)

    def functions(self, results: Any) -> tuple[Callable[[Array], Any], Derivative, Derivative]:
        own = AtDispersion(self.model, self.dispersion)
        return own.loglike, own.score, own.hessian

    @cached_property
    def predictions(self) -> Predictions:
        return NativePredictions(self.model, ("offset",))


class AtDispersion:
    """A model's own methods at a fixed dispersion."""

    def __init__(self, model: Any, dispersion: float) -> None:
        self.model, self.arguments = model, dict[str, float]()
        #: What ``loglike`` and its derivatives have to be divided by.
        self.divisor = self.derivative_divisor = dispersion
        if isinstance(model, generalized_linear_model.GLM):
            self.model = model = copy.copy(model)
            model.family, model.scaletype = copy.copy(model.family), dispersion
            model.family.n, self.derivative_divisor = model.n_trials, 1.0
            if not isinstance(model.family, families.Binomial):  # whose loglike ignores the scale
                self.divisor = 1.0
                if "scale" in inspect.signature(model.loglike).parameters:
                    self.arguments["scale"] = dispersion

    def loglike(self, params: Array) -> Any:
        return self.model.loglike(params, **self.arguments) / self.divisor

    def score(self, params: Array) -> Array:
        return self.model.score(params) / self.derivative_divisor

    def hessian(self, params: Array) -> Array:
        return self.model.hessian(params) / self.derivative_divisor


def fitted_dispersion(results: Any) -> float:
    """The fit's scale, with the numbers of trials that statsmodels' Pearson scale omits."""
    model, scale = results.model, float(results.scale)
    if given := fixed_scale(results):
        return given
    if scale == 1 or np.all(model.n_trials == 1):
        return scale
    mean = model.predict(np.asarray(results.params))
    terms = model.iweights * (model.endog - mean) ** 2 / model.family.variance(mean)
    if not np.isclose(np.nansum(terms) / results.df_resid, scale, rtol=1e-6, atol=0):
        return scale
    return float(np.nansum(terms * model.n_trials) / results.df_resid)
