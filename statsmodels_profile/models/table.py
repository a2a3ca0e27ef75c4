"""The one table that says how each of statsmodels' models is profiled, or why it is not."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..exceptions import UnsupportedModelError
from ..likelihoods import Likelihood, Scale
from .dispersion import correct_dispersion
from .optimizer import within_optimizer_limits
from .settings import read_settings
from .shared import PENALIZED, SingleIndex, check_kind, check_state, verified
from .unchanged import check_weights


class Family(NamedTuple):
    """The likelihood for a class, and for a subclass that redefines it (None: refuse)."""

    exact: str
    custom: str | None = "native.Native"


def _own(name: str) -> Family:
    return Family(name, name)


NATIVE = Family("native.Native")
COUNTS = "counts.CustomCounts"
ESTIMATING = (
    "it solves estimating equations and maximizes no likelihood. "
    "Use its robust conf_int() or a bootstrap"
)
GEE = f"{ESTIMATING}; or refit with the Independence structure, which can be profiled"
NO_LIKELIHOOD = "its fit does not maximize its loglike. Use conf_int(), or {}"
HURDLE_PART = "it is an internal part of HurdleCountModel. Profile that"
UNVERIFIED = (
    "its likelihood has not been verified. If you trust model.loglike, pass it to "
    "statsmodels_profile.from_loglike"
)

# Module, then class names. A string is the reason for a refusal.
TABLE: dict[str, dict[str, Family | str]] = {
    "base.model": {"Model LikelihoodModel GenericLikelihoodModel": NATIVE},
    "base._penalized": {"PenalizedMixin": PENALIZED},
    "discrete.conditional_models": {
        "_ConditionalModel": NATIVE,
        "ConditionalLogit": Family("conditional.ConditionalLogit"),
        "ConditionalPoisson": Family("conditional.ConditionalPoisson"),
        "ConditionalMNLogit": _own("multinomial.ConditionalMultinomial"),
    },
    "discrete.count_model": {
        "GenericZeroInflated": _own(COUNTS),
        "ZeroInflatedPoisson ZeroInflatedGeneralizedPoisson ZeroInflatedNegativeBinomialP": Family(
            "counts.ZeroInflated", COUNTS
        ),
    },
    "discrete.discrete_model": {
        "DiscreteModel BinaryModel CountModel": NATIVE,
        "Logit": Family("glm.logit"),
        "Probit": Family("glm.probit"),
        "Poisson": Family("glm.poisson"),
        "MultinomialModel": _own("multinomial.CustomMultinomial"),
        "MNLogit": Family("multinomial.Multinomial", "multinomial.CustomMultinomial"),
        "NegativeBinomial NegativeBinomialP GeneralizedPoisson": Family(
            "counts.CountModel", COUNTS
        ),
    },
    "discrete.truncated_model": {
        "TruncatedLFGeneric": _own(COUNTS),
        "TruncatedLFPoisson TruncatedLFNegativeBinomialP TruncatedLFGeneralizedPoisson": Family(
            "counts.TruncatedModel", COUNTS
        ),
        "HurdleCountModel": Family("counts.Hurdle", COUNTS),
        "_RCensoredGeneric _RCensored _RCensoredPoisson": HURDLE_PART,
        "_RCensoredGeneralizedPoisson _RCensoredNegativeBinomialP": HURDLE_PART,
    },
    "distributions.discrete": {"DiscretizedModel": UNVERIFIED},
    "duration.hazard_regression": {"PHReg": Family("cox.Cox", "cox.CustomCox")},
    "gam.generalized_additive_model": {"GLMGam LogitGam": PENALIZED},
    "genmod.generalized_estimating_equations": {"GEE": GEE, "OrdinalGEE NominalGEE": ESTIMATING},
    "genmod.generalized_linear_model": {"GLM": Family("glm.GLM", "glm.CustomGLM")},
    "miscmodels.count": {"PoissonGMLE PoissonOffsetGMLE PoissonZiGMLE": NATIVE},
    "miscmodels.ordinal_model": {
        "OrderedModel": Family("ordered.ordered", "ordered.CustomOrdered")
    },
    "miscmodels.tmodel": {"TLinearModel": _own("regressions.StudentT")},
    "miscmodels.try_mlecov": {"MLEGLS": UNVERIFIED},
    "othermod.betareg": {"BetaModel": _own("regressions.Beta")},
    "regression.feasible_gls": {"GLSHet GLSHet2": NO_LIKELIHOOD.format("WLS with known weights")},
    "regression.linear_model": {
        "RegressionModel": NATIVE,
        "OLS WLS GLS": Family("linear.Regression"),
        "GLSAR": (
            "it takes rho as known, which makes the intervals too narrow. Use ARIMA with exog= and "
            "order=(p, 0, 0); or, if rho is known, GLS with sigma="
        ),
    },
    "regression.mixed_linear_model": {"MixedLM": Family("mixed.Mixed", None)},
    "regression.process_regression": {"ProcessMLE": UNVERIFIED},
    "regression.quantile_regression": {"QuantReg": ESTIMATING},
    "regression.recursive_ls": {"RecursiveLS": NO_LIKELIHOOD.format("OLS")},
    "robust.robust_linear_model": {"RLM": ESTIMATING},
    "sandbox.regression.gmm": {
        "IV2SLS GMM IVGMM LinearIVGMM NonlinearIVGMM DistQuantilesGMM": ESTIMATING
    },
    "tsa.ar_model": {"AutoReg": Family("linear.Autoregression")},
    "tsa.ardl.model": {"ARDL UECM": Family("linear.Autoregression")},
    "tsa.arima.model": {"ARIMA": _own("time_series.Sarimax")},
    "tsa.base.tsa_model": {"TimeSeriesModel": NATIVE},
    "tsa.exponential_smoothing.base": {"StateSpaceMLEModel": NATIVE},
    "tsa.exponential_smoothing.ets": {"ETSModel": _own("time_series.ETS")},
    "tsa.holtwinters.model": {
        "ExponentialSmoothing SimpleExpSmoothing Holt": NO_LIKELIHOOD.format("ETSModel")
    },
    "tsa.mlemodel": {"TSMLEModel": UNVERIFIED},
    "tsa.regime_switching.markov_autoregression": {
        "MarkovAutoregression": _own("time_series.Markov")
    },
    "tsa.regime_switching.markov_regression": {"MarkovRegression": _own("time_series.Markov")},
    "tsa.regime_switching.markov_switching": {"MarkovSwitching": _own("time_series.Markov")},
    "tsa.statespace._quarterly_ar1": {
        "QuarterlyAR1": "it is an internal part of DynamicFactorMQ. Use SARIMAX"
    },
    "tsa.statespace.dynamic_factor": {"DynamicFactor": _own("time_series.StateSpace")},
    "tsa.statespace.dynamic_factor_mq": {"DynamicFactorMQ": _own("time_series.StateSpace")},
    "tsa.statespace.exponential_smoothing": {"ExponentialSmoothing": _own("time_series.Smoothing")},
    "tsa.statespace.mlemodel": {"MLEModel": _own("time_series.StateSpace")},
    "tsa.statespace.sarimax": {"SARIMAX": _own("time_series.Sarimax")},
    "tsa.statespace.structural": {"UnobservedComponents": _own("time_series.Structural")},
    "tsa.statespace.varmax": {"VARMAX": _own("time_series.StateSpace")},
    "tsa.vector_ar.svar_model": {"SVAR": NO_LIKELIHOOD.format("VARMAX")},
    "tsa.vector_ar.var_model": {"VAR": NO_LIKELIHOOD.format("VARMAX")},
    "tsa.vector_ar.vecm": {"VECM": NO_LIKELIHOOD.format("UECM")},
}

# A subclass that defines one of these may have a likelihood other than its parent's.
DEFINING = {"loglike", "loglikeobs", "nloglikeobs", "loglike_mu", "cdf", "pdf", "predict"}


def entry_for(cls: type) -> Family | str | None:
    """The table's entry for one of statsmodels' own classes."""
    entries = TABLE.get(cls.__module__.removeprefix("statsmodels."), {})
    return next((entry for names, entry in entries.items() if cls.__name__ in names.split()), None)


def _choose(model: Any) -> str:
    """The name of a model's likelihood. Refusals come first: GEE is a GLM, too."""
    lineage = type(model).__mro__[:-1]
    theirs = [cls for cls in lineage if cls.__module__.startswith("statsmodels.")]
    entries = [entry_for(cls) for cls in theirs] or [NATIVE]
    reason = next((entry for entry in entries if isinstance(entry, str)), UNVERIFIED)
    family = entries[0]
    if isinstance(family, Family) and not any(isinstance(entry, str) for entry in entries):
        own = [dict(vars(cls)) for cls in lineage if cls not in theirs]
        # NegativeBinomial sets loglikeobs on the instance, to one of its own methods.
        own.append(
            {
                k: v
                for k, v in vars(model).items()
                if k in DEFINING and getattr(v, "__self__", None) is not model
            }
        )
        name = family.custom if any(DEFINING & names.keys() for names in own) else family.exact
        if name and hasattr(model, "loglike"):
            return name
    raise UnsupportedModelError(f"{type(model).__name__} cannot be profiled: {reason}.")


def likelihood_of(
    results: Any,
    scale: Scale = None,
    use_own: bool = False,
    change: Callable[[Likelihood], Likelihood] = lambda likelihood: likelihood,
) -> Likelihood:
    """The likelihood of a fit, or an error that says why it has none.

    With ``use_own`` it is the model's own methods, even where a formula of ours agrees with them.
    A ``change`` comes before the fit's bounds and constraints are applied.
    """
    check_kind(results)
    module, name = _choose(results.model).split(".")
    check_state(results)
    check_weights(results)
    folder = "shared" if module == "native" else "families"
    build = getattr(importlib.import_module(f".{folder}.{module}", __package__), name)
    if scale is not None and "scale" not in inspect.signature(build).parameters:
        raise ValueError(
            f"scale= does not apply: {type(results.model).__name__} has no dispersion to set."
        )
    with np.errstate(all="ignore"):
        family: Likelihood = build(results) if scale is None else build(results, scale)
        for each in filter(None, (family, family.substitute)):
            each.fit_settings = read_settings(results, family, scale)
        if isinstance(family, SingleIndex):
            correct_dispersion(results, family)
        return within_optimizer_limits(results, family, change(verified(family, use_own)))
