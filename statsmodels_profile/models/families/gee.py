"""GEE with independence, whose estimates are those of a GLM."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from ..shared import PENALIZED, check_kind, check_state, refuse, unwrapped


def as_glm(results: Any) -> Any:
    """The GLM fit behind such a GEE, with its kind of covariance; any other fit as it is."""
    from statsmodels.genmod.cov_struct import Independence
    from statsmodels.genmod.generalized_estimating_equations import GEE
    from statsmodels.genmod.generalized_linear_model import GLM

    gee: Any = getattr(results, "model", None)
    if type(gee) is not GEE or type(gee.cov_struct) is not Independence or gee.constraint:
        return results
    check_kind(results)
    if not hasattr(results, "cov_naive"):  # the only trace of fit_regularized
        raise refuse(results, PENALIZED)
    check_state(results)
    offset, exposure = (getattr(gee, name, None) for name in ("offset", "exposure"))
    exposure = None if exposure is None else np.exp(exposure)  # it is stored as a logarithm
    model = GLM(
        gee.endog, gee.exog, copy.copy(gee.family), offset, exposure, var_weights=gee.weights
    )
    fit = model.fit(np.asarray(results.params), maxiter=0, scale=float(results.scale))
    fit = unwrapped(fit)
    model.data, fit.cov_type = gee.data, results.cov_type
    fit.cov_params_default, fit.use_t = np.asarray(results.cov_params()), results.use_t
    fit.df_resid_inference = getattr(results, "df_resid_inference", results.df_resid)
    return fit
