"""GEE with independence, whose estimates are those of a GLM."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from ..likelihoods.base import total_offset
from .results import check_kind, check_state, unwrapped


def as_glm(results: Any) -> Any:
    """The GLM fit behind such a GEE, with its kind of covariance; any other fit as it is."""
    from statsmodels.genmod.cov_struct import Independence
    from statsmodels.genmod.generalized_estimating_equations import GEE
    from statsmodels.genmod.generalized_linear_model import GLM

    gee: Any = getattr(results, "model", None)
    if type(gee) is not GEE or type(gee.cov_struct) is not Independence or gee.constraint:
        return results
    check_kind(results)
    check_state(results)
    offset, family = total_offset(gee), copy.copy(gee.family)
    model = GLM(gee.endog, gee.exog, family, offset, var_weights=gee.weights)
    fit = model.fit(np.asarray(results.params), maxiter=0, scale=float(results.scale))
    fit = unwrapped(fit)
    model.data, fit.cov_type = gee.data, results.cov_type
    return fit
