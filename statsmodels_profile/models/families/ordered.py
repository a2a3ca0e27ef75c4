"""OrderedModel. Its thresholds are a first cut point and logarithms of increments."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from ...likelihoods import (
    EXPIT,
    NORMAL_CDF,
    Derivative,
    Predictions,
)
from ...solver import Array, Memo
from ..predictions import OrderedCategories
from ..shared import PERFECT_LOSS, Cone, Formula, Native


class CustomOrdered(Native):
    """Any ordered model, by its own ``loglike``."""

    @cached_property
    def predictions(self) -> Predictions:
        return OrderedCategories(self.model, None)


def _logistic(z: Array) -> tuple[Array, Array]:
    cdf = 1 / (1 + np.exp(-z))
    return cdf, cdf * (1 - cdf)


def _normal(z: Array) -> tuple[Array, Array]:
    return special.ndtr(z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


LAWS = {type(stats.logistic): _logistic, type(stats.norm): _normal}


class Ordered(CustomOrdered, Formula):
    """The logit and probit models, with a score and without cancellation in the upper tail."""

    has_own_derivatives, has_design = False, True

    def __init__(self, results: Any) -> None:
        model = results.model
        self.law, self.width, self.codes = LAWS[type(model.distr)], model.k_vars, model.endog
        self.design = np.asarray(
            model.exog if self.width else np.zeros((len(self.codes), 0)), float
        )
        self._terms = Memo(self._find_terms, 1)
        super().__init__(results)

    def functions(self, results: Any) -> tuple[Callable[[Array], Any], Derivative, Derivative]:
        return self._loglike, self._score, None

    def _find_terms(self, params: Array) -> tuple[Array, ...]:
        """Each row's probability, and the densities at its lower and upper cut point."""
        cuts = np.cumsum(np.r_[params[self.width], np.exp(params[self.width + 1 :])])
        eta = self.design @ params[: self.width]
        eta = eta if self.model.offset is None else eta + self.model.offset
        edges = np.concatenate([[-np.inf], cuts, [np.inf]])
        low, high = edges[self.codes] - eta, edges[1:][self.codes] - eta
        sign = np.copysign(1.0, -low)  # by symmetry, the upper tail is the lower one
        (below, at_low), (above, at_high) = self.law(sign * low), self.law(sign * high)
        return np.abs(above - below), at_low, at_high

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

    @cached_property
    def predictions(self) -> Predictions:
        return OrderedCategories(self.model, EXPIT if self.law is _logistic else NORMAL_CDF)


def ordered(results: Any) -> CustomOrdered:
    """Our formula for the two usual distributions, and the model's for any other."""
    return (Ordered if type(results.model.distr) in LAWS else CustomOrdered)(results)
