"""PHReg: the partial likelihood, with hazard ratios as predictions."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...likelihoods import Likelihood, Predictions, weighted_gram, whiten
from ...solver import EPS, Array
from ..predictions import HazardRatios
from ..shared import CACHE_BLOCK, Formula, Native, describe, has_other_covariance

# Risk sets are running sums, from which late entries and other strata are subtracted. If that
# leaves a larger relative error than this, each risk set is summed by itself.
CANCELLATION = 1e-11
# A variance inflation above this means that estimates are aliased, or have diverged together.
INFLATED = 1e6


class Hazards(Likelihood):
    """What all proportional hazards models share."""

    sandwich_argument = "groups="

    def unrecorded_robust(self, results: Any) -> str | None:
        return "cluster" if self._has_clusters(results) else None

    def _has_clusters(self, results: Any) -> bool:
        """Clusters are recorded only on the model, where the next fit overwrites them."""
        if not np.isfinite(np.asarray(results.cov_params())).all():
            return self.model.groups is not None
        information = -self.model.hessian(self.estimate)
        roots = np.sqrt(np.abs(np.diag(information)))
        correlation = np.nan_to_num(information / np.outer(roots, roots))
        if not np.linalg.eigvalsh(correlation).min(initial=1.0) > 1 / INFLATED:
            return self.model.groups is not None  # both covariances are mostly rounding error
        return has_other_covariance(results, np.linalg.inv(information))

    @cached_property
    def predictions(self) -> Predictions:
        return HazardRatios(self.model, ("offset",))


class CustomCox(Hazards, Native):
    """A subclass of PHReg with a likelihood of its own."""


class Risks(NamedTuple):
    """With a column for each point: log hazards and hazards, their totals over each failure's risk
    set, and whether those totals have kept their digits. All are less the largest log hazard.
    """

    eta: Array
    hazards: Array
    totals: Array
    is_exact: Array
    largest: Array


class RiskSet(NamedTuple):
    """The rows at risk at an event time. For each failure then: their shares, and its log total."""

    rows: Array
    shares: Array
    log_totals: Array


class Cox(Hazards, Formula):
    """Event times are numbered through all strata. A row is at risk from ``first`` to ``last``."""

    concave = has_design = True

    def __init__(self, results: Any) -> None:
        super().__init__(*describe(results))
        surv = self.model.surv
        #: ``centres`` has a row for each stratum with events, which its design is relative to.
        design, self.offset, self.first, self.last, self.fails, self.centres = (
            np.concatenate(parts) for parts in zip(*_strata(surv), strict=True)
        )
        coordinates, self.design = whiten(design, np.full(len(design), self.fails.mean()))
        self.use_coordinates(coordinates)
        self.vectorized = len(design)
        self.count = count = sum(map(len, surv.ufailt))
        rows, late = np.arange(len(design)), self.first > 0
        self.subtracts = bool(late.any())

        def at(times: Array, chosen: Array | slice) -> Any:
            places = times[chosen], rows[chosen]
            return sparse.csr_array((np.ones(len(places[0])), places), (count, len(rows)))

        #: Backwards in time, these rows join or leave the risk set, and these fail.
        self.changes = at(self.last, slice(None)) - at(self.first - 1, late)
        self.failing = at(self.last, self.fails)
        #: For each failure its time, and the share of its ties that Efron's method removes.
        self.times = np.sort(self.last[self.fails])
        failures = np.arange(len(self.times))
        self.by_time = sparse.csr_array((np.ones(len(failures)), (self.times, failures)))
        rank = failures - np.searchsorted(self.times, self.times)
        self.shares = (self.model.ties == "efron") * rank / np.bincount(self.times)[self.times]

    def _parts(self, values: Array) -> list[Array]:
        """Columns as parts that add up to them. Sums of a first part, if there are two, are exact.

        So what is subtracted from a running sum leaves next to no rounding error behind.
        """
        if not self.subtracts:
            return [values]
        large = 2.0 ** (np.frexp(np.abs(values).sum(axis=0))[1] + 2)
        coarse = values + large - large
        return [coarse, values - coarse]

    def _sums(self, values: Array) -> tuple[Array, Array]:
        """Columns summed over the risk set of each failure, and the running sums that may err."""
        parts = [np.cumsum((self.changes @ p)[::-1], axis=0)[::-1] for p in self._parts(values)]
        sums = sum(parts[1:], parts[0])[self.times]
        if self.shares.any():
            sums -= self.shares[:, None] * (self.failing @ values)[self.times]
        return sums, parts[-1]

    def risks(self, points: Array) -> Risks:
        """The risk sets at some points."""
        eta = self.design @ points.T + self.offset[:, None]
        eta -= (largest := eta.max(axis=0))
        hazards = np.exp(eta)
        totals, running = self._sums(hazards)
        error = EPS * np.sqrt(np.cumsum(running[::-1] ** 2, axis=0)[::-1] + np.finfo(float).tiny)
        is_exact = np.all(error[self.times] < CANCELLATION * totals, axis=0)
        return Risks(eta, hazards, totals, is_exact, largest)

    def expected(self, risks: Risks, weights: Array | float = 1.0) -> Array:
        """Each row's expected failures, if the baseline hazard jumps by ``weights / totals``."""
        totals, exposure = risks.totals, np.zeros(risks.eta.shape)
        cumulative = np.zeros((self.count + 1, totals.shape[1]))
        for part in self._parts(self.by_time @ (weights / totals)):
            np.cumsum(part, axis=0, out=cumulative[1:])
            exposure += cumulative[self.last + 1] - cumulative[self.first]
        if self.shares.any():
            removed = self.by_time @ (weights * self.shares[:, None] / totals)
            exposure -= self.fails[:, None] * removed[self.last]
        return risks.hazards * exposure

    def means(self, risks: Risks) -> Array:
        """At one point, the mean of the design over each failure's risk set."""
        return self._sums(risks.hazards * self.design)[0] / risks.totals

    def risk_sets(self, eta: Array) -> Iterator[RiskSet]:
        """Each event time by itself, which is slow and loses no digits."""
        for time in range(self.count):
            rows = np.flatnonzero((self.first <= time) & (time <= self.last))
            fails, largest = self.fails[rows] & (self.last[rows] == time), eta[rows].max()
            kept = 1 - np.outer(self.shares[self.times == time], fails)
            weights = np.exp(eta[rows] - largest) * kept
            totals = weights.sum(axis=1)
            yield RiskSet(rows, weights / totals[:, None], largest + np.log(totals))

    def evaluate(self, points: Array, frame: Array | None = None) -> tuple[Array, Array]:
        values, gradients = np.empty(len(points)), np.empty(points.shape)
        size = max(CACHE_BLOCK // len(self.design), 1)
        for first in range(0, len(points), size):
            part = slice(first, first + size)
            eta, _, totals, is_exact, _ = risks = self.risks(points[part])
            values[part] = self.fails @ eta - np.log(totals).sum(axis=0)
            gradients[part] = (self.fails[:, None] - self.expected(risks)).T @ self.design
            for i in np.flatnonzero(~is_exact & np.isfinite(eta).all(axis=0)):
                values[first + i], gradients[first + i] = (
                    self._exact(eta[:, i], k) for k in (0, 1)
                )
        return values, gradients

    def _exact(self, eta: Array, order: int) -> Any:
        sets = enumerate(self.risk_sets(eta))
        return sum(self._exact_term(eta, time, each, order) for time, each in sets)

    def _exact_term(self, eta: Array, time: int, risk_set: RiskSet, order: int) -> Any:
        """One event time's share of the value, the gradient or the Hessian."""
        rows, shares, _ = risk_set
        top, fails = np.argmax(eta[rows]), self.fails[rows] & (self.last[rows] == time)
        if order == 0:  # the shares are free of the size of eta, and so of its rounding
            kept = 1 - self.shares[self.times == time] * fails[top]
            return float(np.sum(eta[rows][fails] - eta[rows][top] + np.log(shares[:, top] / kept)))
        design = self.design[rows] - self.design[rows[top]]
        means = shares @ design
        if order == 1:
            return design[fails].sum(axis=0) - means.sum(axis=0)
        return means.T @ means - (design.T * shares.sum(axis=0)) @ design

    def value(self, x: Array) -> float:
        return float(self.evaluate(x[None])[0][0])

    def gradient(self, x: Array) -> Array:
        return self.evaluate(x[None])[1][0]

    def hessian(self, x: Array) -> Array:
        if not (risks := self.risks(x[None])).is_exact[0]:
            return self._exact(risks.eta[:, 0], 2)
        means = self.means(risks)
        return means.T @ means - weighted_gram(self.design, self.expected(risks)[:, 0])


def _strata(surv: Any) -> Iterator[tuple[Array, ...]]:
    """For the rows that are ever at risk: design, offset, first and last time, failure, centre."""
    before = 0
    for s, times in enumerate(surv.ufailt):
        first = np.searchsorted(times, surv.entry_s[s])
        last = np.searchsorted(times, surv.time_s[s], "right") - 1
        rows = first <= last
        # Subtracting a row first leaves exact zeros for what is constant within the strata.
        design = np.asarray(surv.exog_s[s], float)[rows]
        design = design - (origin := design[0])
        offset = np.zeros(len(rows)) if surv.offset_s is None else np.asarray(surv.offset_s[s])
        fails = surv.status_s[s][rows] == 1
        yield (
            design - design.mean(axis=0),
            offset[rows],
            before + first[rows],
            before + last[rows],
            fails,
            origin + design.mean(axis=0, keepdims=True),
        )
        before += len(times)
