"""Whether a model still holds what it was fitted with.

statsmodels keeps the user's arrays and not copies, so a later change to one reaches the model.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from statsmodels.discrete.discrete_model import DiscreteModel

from ..exceptions import UnusableFitError
from ..likelihoods import Likelihood
from .families import GLM, Regression
from .shared import SAME_SHARE, built_in, underlying

# A fit records its deviance one iteration before its last scale, so only to about this share.
RECORDED = 1e-3
# Least squares reproduces its estimate to well within SAME_SHARE unless the design magnifies
# rounding error by more than this.
ILL_CONDITIONED = 1e6
CHANGED = "The {} changed after the fit, so its results no longer belong to them. Fit it again."


def check_weights(results: Any) -> None:
    """Raise if the weights or the design are no longer those of the products that were stored."""
    model = results.model
    if hasattr(model, "iweights") and built_in(model):
        if np.any(model.iweights != model.freq_weights * model.var_weights):
            raise UnusableFitError(CHANGED.format("model's weights"))
    elif type(model).__name__ in ("WLS", "GLS") and built_in(model):
        stored = model.wexog @ results.params
        now = model.whiten(model.exog @ results.params)
        sizes = np.abs(model.wexog[0]) @ np.abs(results.params) + np.abs(stored).max()
        if np.ndim(stored) == 1 and np.abs(now - stored).max() > SAME_SHARE * sizes:
            raise UnusableFitError(CHANGED.format("model's data or weights"))


def check_objective(results: Any, likelihood: Likelihood) -> None:
    """Raise if the estimate no longer has the value that the fit recorded for it.

    That takes a pass over the data, so it is only asked of a fit that is below the maximum.
    """
    is_own = built_in(results.model) and underlying(results) is results
    if is_own and _has_changed(results, likelihood.innermost):
        raise UnusableFitError(CHANGED.format("model's data"))


def _has_changed(results: Any, family: Likelihood) -> bool:
    model, record = results.model, getattr(results, "mle_retvals", None) or {}
    if isinstance(family, Regression) and hasattr(model, "pinv_wexog"):
        refits = model.pinv_wexog @ np.column_stack([model.wendog, model.wexog @ family.estimate])
        moves = family.coordinates.inverse @ (refits - family.estimate[:, None])
        return family.coordinates.condition < ILL_CONDITIONED and np.abs(moves).max() > RECORDED
    if isinstance(family, GLM) and results.method == "IRLS" and getattr(results, "converged", 0):
        now, then = family.squares(family.estimate, "deviance"), results.fit_history["deviance"][-1]
        return math.isfinite(now * then) and not any(
            math.isclose(now, then * scale, rel_tol=RECORDED, abs_tol=RECORDED)
            for scale in (1.0, results.scale)
        )
    # A hurdle model's record is that of its two parts.
    if isinstance(model, DiscreteModel) and record.get("converged") is True and "fopt" in record:
        now = getattr(family, "own_model", model).loglike(family.estimate)
        return bool(abs(now + record["fopt"] * len(model.endog)) > RECORDED)
    return False
