"""MNLogit and ConditionalMNLogit, whose parameters form a matrix."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special
from statsmodels.base.data import PandasData

from ...likelihoods import Coordinates, Likelihood, Predictions, whiten
from ...solver import Array
from ..predictions import (
    NO_GROUP_EFFECTS,
    Categories,
    OwnCategories,
    Refused,
    categories,
)
from ..shared import PERFECT_LOSS, Cone, Formula, Native, cutoff_of, row_blocks

# Odds up to the exponential of this need no shift. Utilities are moderate below that on average.
LARGEST_EXPONENT, MODERATE = 600.0, 10.0


def _label(likelihood: Likelihood, by_category: bool) -> None:
    """Label the flat parameters as MNLogit's ``conf_int`` does."""
    model = likelihood.model
    outcomes, regressors = categories(model)[1:], model.exog_names
    pairs = (
        [(c, r) for c in outcomes for r in regressors]
        if by_category
        else [(c, r) for r in regressors for c in outcomes]
    )
    name = model.endog_names if isinstance(model.endog_names, str) else None
    likelihood.names = pd.MultiIndex.from_tuples(pairs, names=[name, None])
    if isinstance(model.data, PandasData):
        likelihood.sides = ("lower", "upper")


class Multinomial(Formula):
    """MNLogit, without its overflow under separation."""

    concave = has_design = True

    def __init__(self, results: Any) -> None:
        model, estimate = results.model, np.array(results.params, float).ravel(order="F")
        super().__init__(model, estimate, range(len(estimate)), cutoff_of(results))
        _label(self, by_category=True)
        coordinates, self.design = whiten(np.asarray(model.exog, float))
        self.chosen, self.vectorized = np.asarray(model.wendog, float), len(self.design)
        self.use_coordinates(Coordinates.joined([coordinates] * (model.J - 1)))
        #: The sufficient statistics.
        self.totals = np.ravel(self.chosen[:, 1:].T @ self.design)

    def _log_shares(self, x: Array) -> Array:
        others = self.design @ x.reshape(-1, self.design.shape[1]).T
        return special.log_softmax(np.column_stack([np.zeros(len(others)), others]), axis=1)

    def _blocks(self, points: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Some rows; at each point their log normalizers, and all their shares but the first."""
        coefficients = points.reshape(-1, self.design.shape[1])
        for rows in row_blocks(len(self.design), len(coefficients)):
            block = self.design[rows]
            odds = (coefficients @ block.T).reshape(len(points), -1, len(block))
            mle = np.zeros((1, 1))
            if not odds.max() < LARGEST_EXPONENT:
                mle = np.maximum(odds.max(axis=1), 0)
                odds -= mle[:, None]
            total = np.exp(odds, out=odds).sum(axis=1) + np.exp(-mle)
            odds *= (1 / total)[:, None]
            yield block, np.log(total) + mle, odds

    def evaluate(self, points: Array, frame: Array | None = None) -> tuple[Array, Array]:
        values, gradients = points @ self.totals, np.tile(self.totals, (len(points), 1))
        for block, normalizers, shares in self._blocks(points):
            values -= normalizers.sum(axis=1)
            gradients -= (shares.reshape(-1, len(block)) @ block).reshape(points.shape)
        return values, gradients

    def _is_far(self, x: Array) -> bool:
        """Whether the two sums of `evaluate` would cancel to rounding error."""
        return bool(np.abs(x) @ np.abs(self.totals) > MODERATE * self.vectorized)

    def value(self, x: Array) -> float:
        if self._is_far(x):
            return float(np.sum(self.chosen * self._log_shares(x)))
        return float(self.evaluate(x[None])[0][0])

    def gradient(self, x: Array) -> Array:
        if self._is_far(x):
            return np.ravel((self.chosen - np.exp(self._log_shares(x)))[:, 1:].T @ self.design)
        return self.evaluate(x[None])[1][0]

    def hessian(self, x: Array) -> Array:
        hessian, width = np.zeros((len(x), len(x))), self.design.shape[1]
        for block, _, (shares,) in self._blocks(x[None]):
            weighted = (shares[:, None] * block.T).reshape(len(x), -1)
            hessian += weighted @ weighted.T
            hessian -= linalg.block_diag(*(weighted @ block).reshape(-1, width, width))
        return hessian

    def recession(self, mle: Array, target: Array) -> Array | None:
        """The margin of each row's largest share over each other one may only grow, or stay."""
        unit = np.eye(self.chosen.shape[1])
        largest = unit[np.argmax(self.chosen, axis=1)]
        rows, rivals = np.nonzero(largest == 0)
        lead = (largest[rows] - unit[rivals])[:, 1:]
        margins = (lead[:, :, None] * self.design[rows, None, :]).reshape(len(rows), len(mle))
        beaten = ((np.exp(self._log_shares(mle)) < PERFECT_LOSS) & (self.chosen == 0))[rows, rivals]
        rising = np.vstack([margins[beaten], -self.domain.rows])
        return Cone(margins[~beaten], rising).direction(target)

    @cached_property
    def predictions(self) -> Predictions:
        return Categories(self.model)


class CustomMultinomial(Native):
    """A subclass of MNLogit with a likelihood of its own."""

    def __init__(self, results: Any) -> None:
        super().__init__(results)
        self.estimate = np.array(results.params, float).ravel(order="F")
        self.use_coordinates(Coordinates.holding(self.estimate))
        _label(self, by_category=True)

    @cached_property
    def predictions(self) -> Predictions:
        return OwnCategories(self.model)


class ConditionalMultinomial(Native):
    """ConditionalMNLogit, whose ``loglike`` reads the matrix in the other order."""

    concave, sandwich_argument = True, None

    def __init__(self, results: Any) -> None:
        super().__init__(results)
        self.has_hessian = False  # statsmodels differences the score with absolute steps
        _label(self, by_category=False)

    @cached_property
    def predictions(self) -> Predictions:
        return Refused(self.model, NO_GROUP_EFFECTS)
