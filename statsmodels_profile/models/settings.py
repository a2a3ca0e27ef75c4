"""Reading the record of a fit's settings from statsmodels' objects."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..likelihoods import FitSettings, Likelihood, Scale, Setting
from ..solver import Array
from .shared import covariance_of, cutoff_of, fixed_scale, robust_kind


def read_settings(results: Any, family: Likelihood, scale: Scale) -> FitSettings:
    """The settings of a fit, given its model's likelihood and the ``scale`` option."""
    model, cutoff = results.model, cutoff_of(results, is_wald=True)
    rows = len(model.endog) if np.ndim(getattr(model, "endog", 0)) else 0

    def per_row(name: str, neutral: float) -> Array | None:
        values = getattr(model, name, None)
        if values is None or np.size(values) not in (1, rows) or np.asarray(values).dtype == object:
            return None  # a user's model may mean anything by the name
        values = np.broadcast_to(np.ravel(values), rows)
        return np.asarray(values, float) if np.any(values != neutral) else None

    flags = {
        Setting.CORRELATED: family.is_correlated,
        Setting.T_CUTOFF: cutoff.df < np.inf,
        Setting.HELD: hasattr(results, "results_constrained") or family.is_held.any(),
    }
    return FitSettings(
        frequencies=per_row("freq_weights", 1),
        precisions=per_row("var_weights" if hasattr(model, "var_weights") else "weights", 1),
        trials=per_row("n_trials", 1),
        offset=per_row("offset", 0),
        log_exposure=per_row("exposure", 0),
        is_discrete=family.is_discrete,
        scale=_scale(results, family, scale),
        df_resid=float(getattr(family, "df_resid", np.inf)),
        wald_cutoff=cutoff,
        covariance=covariance_of(results, len(family.estimate)),
        robust=robust_kind(results) or family.unrecorded_robust(results),
        sandwich_argument=family.sandwich_argument,
        flags=Setting(sum(flag.value for flag, is_set in flags.items() if is_set)),
    )


def _scale(results: Any, family: Likelihood, option: Scale) -> Any:
    if option == "ml":
        return option
    if option is None and not fixed_scale(results) and (kind := family.scale_estimator(results)):
        return kind
    dispersion = getattr(family, "dispersion", None)
    return None if dispersion is None or (dispersion == 1 and family.is_discrete) else "known"
