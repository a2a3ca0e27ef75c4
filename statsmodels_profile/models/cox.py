"""PHReg: the partial likelihood, with hazard ratios as predictions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..exceptions import UnsupportedModelError
from ..likelihoods.base import Index, Likelihood, describe
from ..likelihoods.chart import weighted_gram, whiten
from ..likelihoods.monotone import EXP, IDENTITY
from ..solver import EPS, Array
from .formula import Formula
from .native import Native
from .results import has_other_covariance

# Risk sets are running sums, from which late entries and other strata are subtracted. If that
# leaves a larger relative error than this, each risk set is summed by itself.
CANCELLATION = 1e-11


class Hazards(Likelihood):
    """What all proportional hazards models share."""

    row_inputs = ("offset",)

    def index(self, which: str) -> Index | None:
        if which not in ("mean", "hr", "linear", "lhr"):
            raise UnsupportedModelError(
                f"which={which!r}: the partial likelihood says nothing about the baseline "
                "hazard. Ask for the hazard ratio, 'hr', or its logarithm, 'lhr'."
            )
        return Index(slice(None), EXP if which in ("mean", "hr") else IDENTITY)

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        kind = {"mean": "hr", "linear": "lhr"}.get(which, which)
        return self.model.predict(params, exog, pred_type=kind, **inputs).predicted_values

    def unrecorded_robust(self, results: Any) -> bool:
        """Clusters are recorded only on the model, where the next fit overwrites them."""
        try:
            return has_other_covariance(results, np.linalg.inv(-self.model.hessian(self.estimate)))
        except np.linalg.LinAlgError:
            return False


class CustomCox(Hazards, Native):
    """A subclass of PHReg with a likelihood of its own."""


class Cox(Hazards, Formula):
    """Event times are numbered through all strata. A row is at risk from ``first`` to ``last``."""

    concave = True

    def __init__(self, results: Any) -> None:
        super().__init__(*describe(results))
        surv = self.model.surv
        design, self.offset, self.first, self.last, self.fails = (
            np.concatenate(parts) for parts in zip(*_strata(surv), strict=True)
        )
        chart, self.design = whiten(design, np.full(len(design), self.fails.mean()))
        self.use_chart(chart)
        self.count = count = sum(map(len, surv.ufailt))
        rows, late = np.arange(len(design)), self.first > 0

        def at(times: Array, chosen: Array | slice) -> Any:
            places = times[chosen], rows[chosen]
            return sparse.csr_array((np.ones(len(places[0])), places), (count, len(rows)))

        #: Backwards in time, these rows join or leave the risk set, and these fail.
        self.changes = at(self.last, slice(None)) - at(self.first - 1, late)
        self.failing = at(self.last, self.fails)
        #: For each failure its time, and the share of its ties that Efron's method removes.
        self.times = np.sort(self.last[self.fails])
        rank = np.arange(len(self.times)) - np.searchsorted(self.times, self.times)
        self.shares = (self.model.ties == "efron") * rank / np.bincount(self.times)[self.times]

    def _sums(self, values: Array) -> tuple[Array, Array]:
        """Columns summed over the risk set of each failure, and the running sums behind them."""
        running = np.cumsum((self.changes @ values)[::-1], axis=0)[::-1]
        removed = self.shares[:, None] * (self.failing @ values)[self.times]
        return running[self.times] - removed, running

    def _derivative(self, x: Array, order: int) -> Any:
        eta = self.design @ x + self.offset
        eta -= eta.max()
        hazards = np.exp(eta)
        totals, running = (each[:, 0] for each in self._sums(hazards[:, None]))
        error = EPS * np.sqrt(np.cumsum(running[::-1] ** 2)[::-1] + np.finfo(float).tiny)
        if not np.all(error[self.times] < CANCELLATION * totals):
            return sum(self._exact_term(eta, time, order) for time in range(self.count))
        if order == 0:
            return float(eta[self.fails].sum() - np.log(totals).sum())
        cumulative = np.r_[0, np.cumsum(np.bincount(self.times, 1 / totals))]
        removed = self.fails * np.bincount(self.times, self.shares / totals)[self.last]
        expected = hazards * (cumulative[self.last + 1] - cumulative[self.first] - removed)
        if order == 1:
            return (self.fails - expected) @ self.design
        means = self._sums(hazards[:, None] * self.design)[0] / totals[:, None]
        return means.T @ means - weighted_gram(self.design, expected)

    def _exact_term(self, eta: Array, time: int, order: int) -> Any:
        """One event time's share of the value, the gradient or the Hessian."""
        rows = np.flatnonzero((self.first <= time) & (time <= self.last))
        top, fails = rows[np.argmax(eta[rows])], self.fails[rows] & (self.last[rows] == time)
        design, eta = self.design[rows] - self.design[top], eta[rows] - eta[top]
        weights = np.exp(eta) * (1 - np.outer(self.shares[self.times == time], fails))
        totals = weights.sum(axis=1)
        if order == 0:
            return float(eta[fails].sum() - np.log(totals).sum())
        shares = weights / totals[:, None]
        means = shares @ design
        if order == 1:
            return design[fails].sum(axis=0) - means.sum(axis=0)
        return means.T @ means - (design.T * shares.sum(axis=0)) @ design

    def value(self, x: Array) -> float:
        return self._derivative(x, 0) if np.isfinite(x).all() else np.nan

    def gradient(self, x: Array) -> Array:
        return self._derivative(x, 1)

    def hessian(self, x: Array) -> Array:
        return self._derivative(x, 2)


def _strata(surv: Any) -> Iterator[tuple[Array, ...]]:
    """For the rows that are ever at risk: design, offset, first and last time, and failure."""
    before = 0
    for s, times in enumerate(surv.ufailt):
        first = np.searchsorted(times, surv.entry_s[s])
        last = np.searchsorted(times, surv.time_s[s], "right") - 1
        rows = first <= last
        # Subtracting a row first leaves exact zeros for what is constant within the strata.
        design = np.asarray(surv.exog_s[s], float)[rows]
        design = design - design[0]
        offset = np.zeros(len(rows)) if surv.offset_s is None else np.asarray(surv.offset_s[s])
        fails = surv.status_s[s][rows] == 1
        yield (
            design - design.mean(axis=0),
            offset[rows],
            before + first[rows],
            before + last[rows],
            fails,
        )
        before += len(times)
