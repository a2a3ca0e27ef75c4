"""Cox's full likelihood, with the baseline hazard maximized out but for its total up to one time.

The baseline hazard jumps by ``h[k]`` at failure k, whose risk set has the total hazard ``R[k](b)``:

    loglike = sum(eta[failures]) + sum(log(h) - h * R)

Free jumps are ``1 / R``, which gives the partial likelihood. If those up to a time must add up to
H, they are ``1 / (R + lambda)``, with one root for lambda. With ``w = h * R`` they then add
``sum(log(w) + 1 - w)`` to the partial likelihood. That is smooth in (b, log H), and a row's log
cumulative hazard is linear there. Without covariates it gives the interval of Thomas and
Grunkemeier (1975). Under Efron's method each of some tied failures has a jump of its own.

Before a stratum's first event there is no jump to enlarge. Its hazard then costs least at the time
itself, where it adds ``-H * R``.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...likelihoods import Coordinates, Likelihood, Predictions, weighted_gram
from ...solver import EPS, Array
from ..predictions import Survival
from ..shared import CACHE_BLOCK
from .cox import Cox

# Newton's method for lambda rises to its root, in far fewer steps than this.
MOST_STEPS = 60
# A risk set with more expected failures than the exponential of this has a weight of exactly 1.
LARGEST_LOG = 300.0
# The logarithm of an estimated hazard of zero, where searches begin; and of one that is known.
NO_EVENTS, NO_TIME = -25.0, -1e4


class Stratum(NamedTuple):
    """Its rows in the model, and its failures by their positions in the partial likelihood."""

    rows: Array
    #: The row that its hazards are relative to.
    centre: Array
    first_failure: int
    failure_times: Array
    follow_up: float


class Baseline:
    """The strata of a Cox model, and the likelihoods for their hazards at any time."""

    def __init__(self, cox: Cox) -> None:
        self.cox, model, surv = cox, cox.model, cox.model.surv
        self.exit = np.asarray(model.endog, float)
        self.entry, self.offset = (
            np.zeros(len(self.exit)) if each is None else np.asarray(each, float)
            for each in (model.entry, model.offset)
        )
        labels = np.zeros(len(self.exit)) if model.strata is None else model.strata
        names, self.codes = np.unique(labels, return_inverse=True)
        #: The labels of the strata, if the fit has any.
        self.names = None if model.strata is None else pd.Index(names)
        centres = dict(zip(np.searchsorted(names, surv.stratum_names), cox.centres, strict=True))
        self.strata, before = list[Stratum](), 0
        for code, rows in pd.Series(self.codes).groupby(self.codes).indices.items():
            times = np.sort(self.exit[rows][model.status[rows] == 1])
            centre = centres.get(code, model.exog[rows[0]])
            self.strata.append(Stratum(rows, centre, before, times, self.exit[rows].max()))
            before += len(times)
        self._likelihoods: dict[Any, CoxAtTime] = {}

    @cached_property
    def null_jumps(self) -> Array:
        """The logarithms of the jumps where all coordinates are zero."""
        sets = self.cox.risks(np.zeros((1, len(self.cox.start))))
        return -np.log(sets.totals[:, 0]) - sets.largest

    def at(self, time: float, codes: Sequence[int]) -> CoxAtTime:
        """The likelihood with a hazard for each of some strata. It changes only at events."""
        strata = [self.strata[code] for code in codes]
        counts = [int(np.searchsorted(each.failure_times, time, "right")) for each in strata]
        key = (*codes,), (*counts,), None if all(counts) else time
        if key not in self._likelihoods:
            self._likelihoods[key] = CoxAtTime(self, time, strata, counts)
        return self._likelihoods[key]

    def at_risk(self, stratum: Stratum, time: float) -> Array:
        """The rows of a stratum that could have failed at a time."""
        rows = stratum.rows
        return rows[(self.entry[rows] <= time) & (time <= self.exit[rows]) & (time > 0)]


class Jumps(NamedTuple):
    """The best jumps under their totals, with a column for each point."""

    #: ``h * R`` for every failure, and what those that are not 1 add to the partial likelihood.
    weights: Array
    loss: Array
    #: ``h / H`` for the failures up to the time, and ``lambda * H`` for each of their strata.
    shares: Array
    multipliers: Array


class CoxAtTime(Likelihood):
    """The parameters are the coefficients, and for each stratum log H at a row of zeros.

    The coordinates are the partial likelihood's; then one for each stratum with failures; and then
    one for each that has only had rows at risk.
    """

    # It is concave in the logarithms of all jumps, but their sum is not linear in those.
    concave = has_design = True
    is_as_fitted, refitted = False, True

    def __init__(
        self, baseline: Baseline, time: float, strata: Sequence[Stratum], counts: Sequence[int]
    ) -> None:
        self.cox = cox = baseline.cox
        names = [*cox.names, *(f"log cumulative hazard {i}" for i in range(len(strata)))]
        super().__init__(cox.model, np.zeros(len(names)), names, cox.cutoff)
        self.size, self.vectorized = len(cox.start), cox.vectorized
        self.fit_settings, self.concave = cox.fit_settings, cox.concave
        #: For each stratum, whether any failure has happened by the time.
        self.has_events = np.array(counts) > 0
        own = [(s, count) for s, count in zip(strata, counts, strict=True) if count]
        self.counts = np.array([count for _, count in own], int)
        self.firsts = np.cumsum(self.counts) - self.counts
        self.failures = np.repeat(
            np.array([s.first_failure for s, _ in own], int) - self.firsts, self.counts
        ) + np.arange(self.counts.sum())
        #: log H of those strata, at their centres, is ``levels + units * coordinates``.
        self.units, self.levels = self.counts**-0.5, self._log_sums(baseline.null_jumps)
        waiting = {
            i: rows
            for i in np.flatnonzero(~self.has_events).tolist()
            if len(rows := baseline.at_risk(strata[i], time))
        }
        levels = self._set_up_waiting(baseline, strata, waiting)
        self._set_up_coordinates(strata, [*np.flatnonzero(self.has_events), *waiting], levels)

    def _log_sums(self, log_jumps: Array) -> Array:
        parts = np.split(log_jumps[self.failures], self.firsts)[1:]
        return np.array([special.logsumexp(part) for part in parts])

    def _set_up_waiting(
        self, baseline: Baseline, strata: Sequence[Stratum], waiting: dict[int, Array]
    ) -> list[float]:
        """The log hazards of the rows at risk before a first event. Returns the strata's levels."""
        basis, first = self.cox.coordinates.basis, self.size + len(self.counts)
        hazards = np.eye(first + len(waiting))[first:, self.size :]
        designs, offsets, levels = [np.zeros((0, first + len(waiting)))], [np.zeros(0)], []
        for own, (i, rows) in zip(hazards, waiting.items(), strict=True):
            centred = (self.model.exog[rows] - strata[i].centre) @ basis
            designs.append(np.hstack([centred, np.tile(own, (len(rows), 1))]))
            levels.append(-special.logsumexp(baseline.offset[rows]))
            offsets.append(baseline.offset[rows] + levels[-1])
        self.waiting, self.waiting_offset = np.vstack(designs), np.concatenate(offsets)
        return levels

    def _set_up_coordinates(
        self, strata: Sequence[Stratum], free: list[int], waiting_levels: list[float]
    ) -> None:
        cox, width = self.cox, len(self.cox.estimate)
        centres = np.array([stratum.centre for stratum in strata], float)
        units = np.eye(len(strata))[:, free] * np.r_[self.units, np.ones(len(waiting_levels))]
        origin = np.r_[cox.coordinates.origin, np.full(len(strata), NO_TIME)]
        origin[width + np.array(free, int)] = np.r_[self.levels, waiting_levels]
        own = Coordinates(np.zeros(len(strata)), units, np.linalg.pinv(units), np.zeros(len(free)))
        centred, shear = Coordinates.joined([cox.coordinates, own]), np.zeros((len(origin),) * 2)
        shear[width:, :width] = centres
        self.use_coordinates(
            Coordinates(
                origin,
                centred.basis - shear @ centred.basis,
                centred.inverse + centred.inverse @ shear,
                centred.accuracy,
            )
        )
        log_totals = self._log_totals(cox.start[None])[1][:, 0]
        best = (self._log_sums(-log_totals) - self.levels) / self.units
        self.start = np.r_[cox.start, best, np.zeros(len(waiting_levels))]
        if waiting_levels:
            largest = np.max(self.waiting @ self.start + self.waiting_offset)
            self.start[-len(waiting_levels) :] = NO_EVENTS - largest
        self.estimate = self.probe = self.params(self.start)
        rows = np.pad(cox.domain.rows, ((0, 0), (0, len(free))))
        self.domain = self.domain.between(rows, -math.inf, cox.domain.limits)

    def _log_totals(self, coefficients: Array) -> tuple[Any, Array]:
        """The risk sets, and the logarithms of their totals, to all digits."""
        risks = self.cox.risks(coefficients)
        logs = np.log(risks.totals)
        for i in np.flatnonzero(~risks.is_exact & np.isfinite(risks.eta).all(axis=0)):
            logs[:, i] = np.concatenate([s.log_totals for s in self.cox.risk_sets(risks.eta[:, i])])
        return risks, logs + risks.largest

    def _each(self, by_stratum: Array) -> Array:
        return np.repeat(by_stratum, self.counts, axis=0)

    def _jumps(self, points: Array, log_totals: Array) -> Jumps:
        """Solve ``sum(1 / (H * R + lambda * H)) = 1`` in each stratum.

        The reciprocal of that sum is concave, so Newton's method on it cannot overshoot from below.
        """
        own = points[:, self.size : self.size + len(self.counts)]
        log_hazards = (self.levels + self.units * own).T
        logs = np.minimum(log_totals[self.failures] + self._each(log_hazards), LARGEST_LOG)
        least = np.minimum.reduceat(risks := np.exp(logs), self.firsts)
        gaps, counts = risks - self._each(least), self.counts[:, None]
        root = np.maximum(counts - np.add.reduceat(gaps, self.firsts) / counts, 1.0)
        for _ in range(MOST_STEPS):
            shares = 1 / (gaps + self._each(root))
            total, squares = (np.add.reduceat(each, self.firsts) for each in (shares, shares**2))
            step = total * (total - 1) / squares
            root += step
            if not np.any(step > math.sqrt(EPS) * root):  # so the next would be rounding error
                break
        shares, weights = 1 / (gaps + self._each(root)), np.ones(log_totals.shape)
        weights[self.failures] = own_weights = shares * risks
        loss = np.sum(logs + np.log(shares) + 1 - own_weights, axis=0)
        return Jumps(weights, loss, shares, root - least)

    def _expected(self, risks: Any, weights: Array) -> Array:
        """Each row's expected failures under some jumps."""
        cox, expected = self.cox, self.cox.expected(risks, weights)
        for i in np.flatnonzero(~risks.is_exact & np.isfinite(risks.eta).all(axis=0)):
            expected[:, i] = 0
            for time, (rows, shares, _) in enumerate(cox.risk_sets(risks.eta[:, i])):
                expected[rows, i] += weights[cox.times == time, i] @ shares
        return expected

    def evaluate(self, points: Array, frame: Array | None = None) -> tuple[Array, Array]:
        size = max(CACHE_BLOCK // self.vectorized, 1)
        blocks = (self._evaluate(points[i : i + size]) for i in range(0, len(points), size))
        values, gradients = zip(*blocks, strict=True)
        return np.concatenate(values), np.vstack(gradients)

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        """By the envelope theorem, the gradient is that at fixed jumps."""
        cox, (risks, log_totals) = self.cox, self._log_totals(points[:, : self.size])
        jumps = self._jumps(points, log_totals)
        waiting = np.exp(points @ self.waiting.T + self.waiting_offset)
        values = np.sum(risks.eta[cox.fails], axis=0) - np.sum(log_totals - risks.largest, axis=0)
        gradients = -waiting @ self.waiting
        residuals = cox.fails[:, None] - self._expected(risks, jumps.weights)
        known = np.hstack([residuals.T @ cox.design, jumps.multipliers.T * self.units])
        gradients[:, : known.shape[1]] += known
        return values + jumps.loss - waiting.sum(axis=1), gradients

    def value(self, x: Array) -> float:
        return float(self._evaluate(x[None])[0][0])

    def gradient(self, x: Array) -> Array:
        return self._evaluate(x[None])[1][0]

    def hessian(self, x: Array) -> Array:
        """That with free jumps, less what it costs to keep each stratum's total."""
        cox, size = self.cox, self.size
        risks, log_totals = self._log_totals(x[None, :size])
        jumps = self._jumps(x[None], log_totals)
        if risks.is_exact[0]:
            means = cox.means(risks)
        else:
            sets = cox.risk_sets(risks.eta[:, 0])
            means = np.vstack([shares @ cox.design[rows] for rows, shares, _ in sets])
        means, expected = means * jumps.weights, self._expected(risks, jumps.weights)[:, 0]
        hessian = -weighted_gram(self.waiting, np.exp(self.waiting @ x + self.waiting_offset))
        hessian[:size, :size] += means.T @ means - weighted_gram(cox.design, expected)
        pulls = np.add.reduceat(means[self.failures] * jumps.shares, self.firsts)
        ties = np.hstack([pulls, np.diag(self.units)])
        own = np.diag(np.r_[np.zeros(size), jumps.multipliers[:, 0] * self.units**2])
        squares = np.add.reduceat(jumps.shares**2, self.firsts)
        hessian[: len(own), : len(own)] += own - ties.T @ (ties / squares)
        return hessian

    def reported_params(self, x: Array) -> Array:
        return self.cox.reported_params(x[: self.size])

    @cached_property
    def predictions(self) -> Predictions:
        return Survival(self.model, ("offset",))
