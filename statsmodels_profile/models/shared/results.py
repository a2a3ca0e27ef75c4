"""What a fit's results say about it, whatever the model: refusals and robust covariances."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...exceptions import UnsupportedModelError, UnusableFitError
from ...likelihoods import Cutoff
from ...solver import Array

PENALIZED = (
    "the chi-square cut-off does not hold for a penalized or regularized fit. "
    "Refit the chosen terms without a penalty, or use a bootstrap"
)
# The results defined in these modules describe no single maximum of the model's likelihood.
REFUSED = {
    "base.distributed_estimation": "it averages fits to parts of the data. Fit them as a whole",
    "base.elastic_net": PENALIZED,
    "emplike": "it is a fit by empirical likelihood. Use its conf_int_el()",
    "imputation": (
        "it pools fits to several imputed data sets, and has no likelihood. A MICE result has "
        "profile_params. Otherwise pass the profile of each fit to statsmodels_profile.pool"
    ),
}
# Covariance types that are estimates of the inverse information, and so lose nothing.
MODEL_BASED = {"nonrobust", "naive", "fixed scale", "opg", "oim", "eim", "approx", "none"}
# Two covariance matrices are the same if they differ by less than this, as correlations do.
SAME_SHARE = 1e-6


def refuse(results: Any, reason: str) -> UnsupportedModelError:
    """The error for a fit that cannot be profiled."""
    name = type(results).__name__.removesuffix("Wrapper")
    return UnsupportedModelError(f"This {name} cannot be profiled: {reason}.")


def check_kind(results: Any) -> None:
    """Refuse the results that are not those of one unpenalized fit."""
    if hasattr(results, "fit") and not hasattr(results, "model"):
        raise TypeError(f"results must be a fit, not a {type(results).__name__}. Call fit() first.")
    for cls in type(results).__mro__:
        for module, reason in REFUSED.items():
            if cls.__module__.startswith(f"statsmodels.{module}"):
                raise refuse(results, reason)
    optimizer = str((getattr(results, "mle_settings", None) or {}).get("optimizer"))
    marks = getattr(results, "regularized", False), hasattr(results, "trimmed")
    if any(marks) or optimizer.startswith("l1"):
        raise refuse(results, PENALIZED)


def check_state(results: Any) -> None:
    """Raise if the results have lost what a profile needs."""
    if getattr(results.model, "endog", 0) is None:
        raise ValueError("The data were removed by remove_data(), and profiling needs them. Refit.")
    if not np.isfinite(np.asarray(results.params, float)).all():
        raise UnusableFitError("The fit has NaN or infinite parameters. Check the data, and refit.")


def unwrapped(results: Any) -> Any:
    """The results inside statsmodels' wrapper, which hold plain arrays."""
    return getattr(results, "_results", results)


def underlying(results: Any) -> Any:
    """The fit that was actually made. ``fit_constrained`` dresses it up as one of the model."""
    return getattr(results, "results_constrained", results)


def cutoff_of(results: Any, is_wald: bool = False) -> Cutoff:
    """The cut-off that follows ``use_t``. With clusters, that of ``conf_int`` counts those."""
    fit = underlying(results)
    df = getattr(fit, "df_resid", math.inf) if getattr(fit, "use_t", False) else math.inf
    if is_wald and getattr(fit, "use_t", False):
        return Cutoff(float(getattr(fit, "df_resid_inference", df)))
    return Cutoff(float(df) if df > 0 else math.inf)


def describe(results: Any) -> tuple[Any, Array, list[Any], Cutoff]:
    """The model, flat estimate, names and cut-off of a fit."""
    model, estimate = results.model, np.array(results.params, float).ravel()
    names = getattr(getattr(model, "data", None), "param_names", None)
    if names is None or len(names) != len(estimate):
        names = getattr(model, "param_names", None) or names
    if names is None or len(names) != len(estimate):
        known = list(names or []) if len(names or []) < len(estimate) else []
        names = known + [f"par{i}" for i in range(len(estimate) - len(known))]
    return model, estimate, list(names), cutoff_of(results)


def fixed_scale(results: Any) -> float | None:
    """The dispersion given as ``cov_type="fixed scale"``."""
    fit = underlying(results)
    is_fixed = str(getattr(fit, "cov_type", "")).startswith("fixed")
    return float(fit.cov_kwds.get("scale", 1.0)) if is_fixed else None


def robust_kind(results: Any) -> str | None:
    """The name of a fit's robust covariance, if it records one."""
    kind = getattr(underlying(results), "cov_type", None)
    is_robust = isinstance(kind, str) and kind.lower().replace("_", " ") not in MODEL_BASED
    return kind if is_robust else None


def covariance_of(results: Any, size: int) -> Array:
    """The fit's covariance matrix; NaN if it has none."""
    try:
        return np.reshape(np.asarray(results.cov_params(), float), (size, size))
    except (ValueError, KeyError, AttributeError):
        return np.full((size, size), np.nan)


def has_other_covariance(results: Any, model_based: Array) -> bool:
    """For results that record no ``cov_type``: whether theirs is not the model's."""
    errors = np.sqrt(np.abs(np.diag(model_based)))
    difference = np.abs(np.asarray(results.cov_params()) - model_based)
    return bool(np.any(difference > SAME_SHARE * np.outer(errors, errors)))
