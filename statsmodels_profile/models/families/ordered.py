"""OrderedModel. Its thresholds are a first cut point and logarithms of increments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from ...likelihoods import (
    EXPIT,
    IDENTITY,
    NORMAL_CDF,
    Derivative,
    Index,
    Jet,
    Monotone,
    Part,
    Response,
)
from ...solver import Array
from ..shared import PERFECT_LOSS, Cone, Formula, Native


class CustomOrdered(Native):
    """Any ordered model, by its own ``loglike``."""

    row_inputs = ("offset",)

    def index(self, which: str) -> Index | None:
        linear = which in ("linpred", "linear")
        return Index(slice(self.model.k_vars), IDENTITY) if linear else None

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        which = {"mean": "prob", "linear": "linpred"}.get(which, which)
        return super().own_predict(params, exog, which, **inputs)

    def prediction_range(self, which: str) -> tuple[float, float]:
        return super().prediction_range("prob" if which == "mean" else which)

    def outcomes(self, count: int) -> Sequence[Any]:
        return list(self.model.labels)


def _logistic(z: Array) -> tuple[Array, Array]:
    cdf = 1 / (1 + np.exp(-z))
    return cdf, cdf * (1 - cdf)


def _normal(z: Array) -> tuple[Array, Array]:
    return special.ndtr(z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


LAWS = {type(stats.logistic): _logistic, type(stats.norm): _normal}


def _below(cdf: Monotone, category: int, eta: Jet, *cuts: Jet, sign: Any = 1.0) -> Jet:
    """The probability of a category or a lower one; with a negative sign, of a higher one."""
    if not 0 <= category < len(cuts):
        return eta * 0.0 + (sign * category > 0)
    cut = sum((step.exp() for step in cuts[1 : category + 1]), cuts[0])
    return ((cut - eta) * sign).through(cdf)


def _within(cdf: Monotone, category: int, eta: Jet, *cuts: Jet) -> Jet:
    """The probability of a category, from the tail in which it keeps its digits."""
    lowest = cuts[0].value + sum(np.exp(step.value) for step in cuts[1:category])
    sign = np.where((lowest > eta.value) & (category > 0), -1.0, 1.0)
    lower, upper = (_below(cdf, k, eta, *cuts, sign=sign) for k in (category - 1, category))
    return (upper - lower) * sign


class Ordered(CustomOrdered, Formula):
    """The logit and probit models, with a score and without cancellation in the upper tail."""

    has_own_derivatives, has_design = False, True

    def __init__(self, results: Any) -> None:
        model = results.model
        self.law, self.width, self.codes = LAWS[type(model.distr)], model.k_vars, model.endog
        self.design = np.asarray(
            model.exog if self.width else np.zeros((len(self.codes), 0)), float
        )
        self._last: tuple[bytes, tuple[Array, ...]] = b"", ()
        super().__init__(results)

    def functions(self, results: Any) -> tuple[Callable[[Array], Any], Derivative, Derivative]:
        return self._loglike, self._score, None

    def response(self, which: str, **extras: Any) -> Response | None:
        function = {"mean": _within, "prob": _within, "cumprob": _below}.get(which)
        if function is None:
            return super().response(which)
        cuts = [Part(slice(j, j + 1), None) for j in range(self.width, len(self.estimate))]
        cdf = EXPIT if self.law is _logistic else NORMAL_CDF
        outcomes = [partial(function, cdf, k) for k in range(len(cuts) + 1)]
        return Response([Part(slice(self.width), has_offset=True), *cuts], outcomes)

    def _terms(self, params: Array) -> tuple[Array, ...]:
        """Each row's probability, and the densities at its lower and upper cut point."""
        if self._last[0] != params.tobytes():
            cuts = np.cumsum(np.r_[params[self.width], np.exp(params[self.width + 1 :])])
            eta = self.design @ params[: self.width]
            eta = eta if self.model.offset is None else eta + self.model.offset
            edges = np.concatenate([[-np.inf], cuts, [np.inf]])
            low, high = edges[self.codes] - eta, edges[1:][self.codes] - eta
            sign = np.copysign(1.0, -low)  # by symmetry, the upper tail is the lower one
            (below, at_low), (above, at_high) = self.law(sign * low), self.law(sign * high)
            self._last = params.tobytes(), (np.abs(above - below), at_low, at_high)
        return self._last[1]

    def _loglike(self, params: Array) -> float:
        return float(np.log(self._terms(params)[0]).sum())

    def _score(self, params: Array) -> Array:
        chances, at_low, at_high = self._terms(params)
        down, up = at_low / chances, at_high / chances
        count = len(params) - self.width + 1
        by_cut = np.bincount(self.codes, up, count)[:-1] - np.bincount(self.codes, down, count)[1:]
        increments = np.r_[1.0, np.exp(params[self.width + 1 :])]
        return np.r_[(down - up) @ self.design, increments * np.cumsum(by_cut[::-1])[::-1]]

    def recession(self, mle: Array, target: Array) -> Array | None:
        """With the cut points moving as one, only rows of the two outer categories can gain."""
        count, size = len(self.codes), len(self.estimate)
        index = np.zeros((count, size))
        index[:, : self.width], index[:, self.width] = self.design, -1
        tails = (self.codes == self.codes.max()).astype(int) - (self.codes == 0)
        tails *= self._terms(self.params(mle))[0] > 1 - PERFECT_LOSS
        pinned = (
            np.vstack([index[tails == 0], np.eye(size)[self.width + 1 :]]) @ self.coordinates.basis
        )
        rising = (index * tails[:, None])[tails != 0] @ self.coordinates.basis
        return Cone(pinned, np.vstack([rising, -self.domain.rows])).direction(target)


def ordered(results: Any) -> CustomOrdered:
    """Our formula for the two usual distributions, and the model's for any other."""
    return (Ordered if type(results.model.distr) in LAWS else CustomOrdered)(results)
