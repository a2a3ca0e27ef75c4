"""The numbers of observations and of events, as a table reports them."""

from __future__ import annotations

import numpy as np
from statsmodels.genmod.families import Binomial

from ..likelihoods import LawLikelihood, Likelihood, NonlinearLeastSquares
from .families import ConditionalLogit, ExponentialFamily, Hazards, LeastSquares


def counts_of(likelihood: Likelihood) -> tuple[float | None, float | None]:
    """Frequencies and trials count. Only binary responses and survival times have events."""
    family, model = likelihood.innermost, likelihood.model
    if isinstance(family, NonlinearLeastSquares | LeastSquares | LawLikelihood):
        return float(family.nobs), None
    if (response := getattr(model, "endog", None)) is None:
        return None, None
    response, settings = np.reshape(response, (len(response), -1)), likelihood.fit_settings
    counts = np.ones(len(response)) if settings.counts is None else settings.counts
    if settings.precisions is not None:
        counts = counts * (settings.precisions > 0)
    if response.dtype.kind == "f":  # a state space model keeps its missing values
        counts = counts * ~np.isnan(response).all(axis=1)
    is_binary = isinstance(family, ExponentialFamily) and isinstance(family.family, Binomial)
    if isinstance(family, Hazards):
        return float(counts.sum()), float(np.sum(model.status))
    if is_binary or isinstance(family, ConditionalLogit):
        events = counts * response[:, 0]
        return float(counts.sum()), float(events.sum()) if np.allclose(
            events, events.round()
        ) else None
    return float(counts.sum()), None
