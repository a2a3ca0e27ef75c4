"""MNLogit and ConditionalMNLogit, whose parameters form a matrix."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special
from statsmodels.base.data import PandasData

from ...likelihoods import Coordinates, Jet, Likelihood, Part, Response, whiten
from ...solver import Array
from ..shared import PERFECT_LOSS, Cone, Formula, Native, cutoff_of, row_blocks
from .conditional import no_group_effects

# Odds up to the exponential of this need no shift. Utilities are moderate below that on average.
LARGEST_EXPONENT, MODERATE = 600.0, 10.0


def categories(model: Any) -> list[str]:
    """The outcome's labels, which statsmodels keeps private."""
    return [str(name) for name in model._ynames_map.values()]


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

    def response(self, which: str, **extras: Any) -> Response:
        functions = {"mean": _share, "linear": _utility, "var": _variance}
        if which not in functions:
            raise ValueError(f"which={which!r} is not one of 'mean', 'linear' and 'var'.")
        width, count = self.design.shape[1], self.chosen.shape[1]
        parts = [Part(slice(j * width, (j + 1) * width)) for j in range(count - 1)]
        outcomes = [partial(functions[which], j) for j in range(count)]
        return Response(parts, outcomes, is_linear=which == "linear")

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        return super().own_predict(_matrix(params, self.model), exog, which, **inputs)

    def prediction_range(self, which: str) -> tuple[float, float]:
        return {"mean": (0.0, 1.0), "var": (0.0, 0.25)}.get(which, (-np.inf, np.inf))

    def outcomes(self, count: int) -> Sequence[Any]:
        return categories(self.model)


def _matrix(flat: Array, model: Any) -> Array:
    return flat.reshape(model.K, -1, order="F")


def _utility(outcome: int, *indices: Jet) -> Jet:
    """The first category has no index."""
    return indices[outcome - 1] if outcome else indices[0] * 0.0


def _share(outcome: int, *indices: Jet) -> Jet:
    """The probability of a category. The indices are the variables of their jets."""
    order, shares = indices[0].order, np.array([0 * indices[0].value, *(i.value for i in indices)])
    shares -= shares.max(axis=0)
    shares /= np.exp(shares, out=shares).sum(axis=0)
    own, shares, first, second = shares[outcome], shares[1:], {}, {}
    if order:
        slopes = [(i + 1 == outcome) - share for i, share in enumerate(shares)]  # of its logarithm
        first = {i: own * slope for i, slope in enumerate(slopes)}
    if order == 2:
        second = {
            (i, j): first[i] * slopes[j] + own * shares[i] * (shares[j] - (i == j))
            for i, j in combinations_with_replacement(range(len(shares)), 2)
        }
    return Jet(own, order, first, second)


def _variance(outcome: int, *indices: Jet) -> Jet:
    share = _share(outcome, *indices)
    return share * (1 - share)


class CustomMultinomial(Native):
    """A subclass of MNLogit with a likelihood of its own."""

    def __init__(self, results: Any) -> None:
        super().__init__(results)
        self.estimate = np.array(results.params, float).ravel(order="F")
        self.use_coordinates(Coordinates.holding(self.estimate))
        _label(self, by_category=True)

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        return super().own_predict(_matrix(params, self.model), exog, which, **inputs)


class ConditionalMultinomial(Native):
    """ConditionalMNLogit, whose ``loglike`` reads the matrix in the other order."""

    concave, sandwich_argument = True, None

    def __init__(self, results: Any) -> None:
        super().__init__(results)
        self.has_hessian = False  # statsmodels differences the score with absolute steps
        _label(self, by_category=False)

    def index(self, which: str) -> None:
        raise no_group_effects(self.model)
