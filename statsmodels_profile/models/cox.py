"""PHReg: the partial likelihood, with hazard ratios as predictions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..exceptions import UnsupportedModelError
from ..likelihoods.base import Index
from ..likelihoods.monotone import EXP, IDENTITY
from ..likelihoods.numerical import Derivative
from ..solver import Array
from .native import Native

# statsmodels updates risk sets by subtraction. Once log hazards differ by more than this,
# as they do when the likelihood is monotone, too little of the difference is left.
SAFE_RANGE = 12.0


class CustomCox(Native):
    """A subclass of PHReg with a likelihood of its own."""

    row_inputs = ("offset",)

    def index(self, which: str) -> Index | None:
        if which not in ("mean", "hr", "linear", "lhr"):
            raise UnsupportedModelError(
                f"which={which!r}: the partial likelihood says nothing about the baseline "
                "hazard. Ask for the hazard ratio, 'hr', or its logarithm, 'lhr'."
            )
        return Index(slice(None), EXP if which in ("mean", "hr") else IDENTITY)


class Cox(CustomCox):
    """The model's own methods, and slower exact ones where those lose their digits."""

    concave = True

    def functions(self, results: Any) -> tuple[Callable[[Array], Any], Derivative, Derivative]:
        return (
            partial(self._derivative_of, 0),
            partial(self._derivative_of, 1),
            partial(self._derivative_of, 2),
        )

    def _derivative_of(self, order: int, params: Array) -> Any:
        model = self.model
        if np.ptp(model.exog @ params + (0 if model.offset is None else model.offset)) < SAFE_RANGE:
            return (model.loglike, model.score, model.hessian)[order](params)
        return sum(
            _term(order, *risk_set, model.ties == "efron") for risk_set in self._risk_sets(params)
        )

    def _risk_sets(self, params: Array) -> Iterator[tuple[Array, Array, Array]]:
        """At each event time: the covariates and log hazards of those at risk, and who fails."""
        surv = self.model.surv
        for s in range(surv.nstrat):
            design, times = surv.exog_s[s], surv.time_s[s]
            eta = design @ params + (0 if surv.offset_s is None else surv.offset_s[s])
            for time in surv.ufailt[s]:
                at_risk = (times >= time) & (surv.entry_s[s] <= time)
                fails = (times[at_risk] == time) & (surv.status_s[s][at_risk] == 1)
                top = np.flatnonzero(at_risk)[np.argmax(eta[at_risk])]
                yield design[at_risk] - design[top], eta[at_risk] - eta[top], fails


def _term(order: int, design: Array, eta: Array, fails: Array, efron: bool) -> Any:
    """One event time's share of the value, the gradient or the Hessian."""
    count = np.count_nonzero(fails)
    weights = np.exp(eta) * (1 - np.outer(efron * np.arange(count) / count, fails))
    totals = weights.sum(axis=1)
    if order == 0:
        return float(eta[fails].sum() - np.log(totals).sum())
    shares = weights / totals[:, None]
    means = shares @ design
    if order == 1:
        return design[fails].sum(axis=0) - means.sum(axis=0)
    return means.T @ means - (design.T * shares.sum(axis=0)) @ design
