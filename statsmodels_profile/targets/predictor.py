"""From rows to targets, by a linear index or by the model's ``predict``."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..alerts import quietly
from ..exceptions import UnsupportedModelError
from ..likelihoods import Index, Likelihood
from ..likelihoods.coordinates import BLOCK
from ..likelihoods.monotone import EXP, EXPIT, IDENTITY, NORMAL_CDF
from ..models.links import built_in
from ..solver import Array
from .base import NO_DATA, Target
from .linear_rows import LinearRows
from .parameters import Method, combination, dependence, function
from .quantities import ANYWHERE, Limits, Nonlinear
from .smooth import OfIndices

# A prediction that is itself out of range, by more than a fit's tolerance, has no range to keep to.
OUT_OF_RANGE = 1e-6
# Our predictions must be the model's on this many rows: to this share, or to that rounding error
# of a probability.
CHECKED_ROWS, AGREEMENT, ROUNDING = 3, 1e-6, 1e-13
# A sum of weights that is 1 to so many digits is 1.
TOTAL_DIGITS = 10
# How statsmodels' `predict` fails on the kinds of prediction that only we offer.
NOT_OFFERED = (ValueError, TypeError, AttributeError, NotImplementedError)


def inapplicable(names: list[str]) -> TypeError:
    """The error for arguments that would have no effect."""
    return TypeError(f"Unknown or inapplicable arguments for this prediction: {names}.")


@dataclass(frozen=True)
class Predictor:
    """Turns rows into targets: one for each row, or one for each outcome of each row."""

    likelihood: Likelihood
    which: str
    index: Index | None
    inputs: dict[str, Array]
    extras: dict[str, Any]
    method: Method
    fitted: bool
    #: Whether ``predict`` has to see all rows at once.
    together: bool = False
    #: Whether the model's own ``predict`` has to take the place of ours.
    use_own: bool = False

    def width(self) -> int:
        """The number of outcomes for a row."""
        with quietly():
            return (
                1 if self.index else self._predict(np.zeros(1, int), self.likelihood.probe).shape[1]
            )

    def each(self, is_complete: Array) -> Sequence[Target]:
        """The targets of every row and outcome. Identical rows share theirs."""
        complete = np.flatnonzero(is_complete)
        predictor = self._checked(complete) if len(complete) else self
        if predictor.index:
            return predictor._linear_rows()
        table, shared = np.column_stack(list(self.inputs.values())), dict[Any, list[Target]]()
        used = predictor._used(complete) if len(complete) else np.zeros(self.width())
        targets = list[Target]()
        for row, has_data in enumerate(is_complete):
            key = row if predictor.together else table[row].tobytes()
            if has_data and key not in shared:
                shared[key] = predictor._functions(np.array([row]), np.ones(1), used)
            targets += shared[key] if has_data else [NO_DATA] * len(used)
        return targets

    def average(self, rows: Array, weights: Array) -> list[Target]:
        """The targets for a weighted sum over rows."""
        if not len(rows):
            return [NO_DATA] * self.width()
        predictor = self._checked(rows)
        if predictor.index:
            return [predictor._sum_of_indices(rows, weights)]
        return predictor._functions(rows, weights, predictor._used(rows))

    def _agrees(self, rows: Array) -> bool:
        """Whether our predictions are the model's, as far as it has any."""
        likelihood, own = self.likelihood, replace(self, use_own=True)
        rows = rows[np.linspace(0, len(rows) - 1, CHECKED_ROWS).astype(int)]
        with quietly():
            if self.index:
                design, offset = self._linear_rows().linear_part(rows)
                ours = self.index.transform.forward(design @ likelihood.probe + offset)[:, None]
            else:
                ours = self._predict(rows, likelihood.probe)
            if likelihood.mispredicts(self.which):
                return True
            try:
                theirs = own._predict(rows, likelihood.probe)
            except NOT_OFFERED:
                return True
        known = np.isfinite(theirs)
        return ours.shape == theirs.shape and np.allclose(
            ours[known], theirs[known], rtol=AGREEMENT, atol=ROUNDING
        )

    def _checked(self, rows: Array) -> Predictor:
        """A user's ``predict`` may use the fitted data, or one row may affect another."""
        model, estimate = self.likelihood.model, self.likelihood.estimate
        try:
            if self.index or built_in(model):
                return self if self._agrees(rows) else replace(self, index=None, use_own=True)
            together = replace(self, together=True)
            whole = together._predict(rows, estimate)
        except NotImplementedError:
            raise UnsupportedModelError(
                f"{type(model).__name__} has no predict. Define one, or use profile_function."
            ) from None
        named = inspect.signature(model.predict).parameters
        if idle := [n for n in self.extras if n not in named and together._ignores(n, rows, whole)]:
            raise inapplicable(idle)
        if self.fitted or any(np.ndim(value) for value in self.extras.values()):
            return together
        apart = [self._predict(rows[[i]], estimate)[0] for i in (0, -1)]
        return self if np.allclose(apart, whole[[0, -1]], rtol=1e-10, atol=0) else together

    def _ignores(self, name: str, rows: Array, found: Array) -> bool:
        """Whether an argument that only ``**kwargs`` takes makes no difference."""
        without = replace(self, extras={k: v for k, v in self.extras.items() if k != name})
        try:
            return np.array_equal(without._predict(rows, self.likelihood.estimate), found)
        except (KeyError, TypeError):
            return False

    def _predict(self, rows: Array, params: Array) -> Array:
        """A matrix with a row for each of the rows."""
        inputs = {
            name: values if self.together else values[rows] for name, values in self.inputs.items()
        }
        count, exog = len(next(iter(inputs.values()))), inputs.pop("exog", None)
        predict = self.likelihood.own_predict if self.use_own else self.likelihood.predict
        found = predict(params, exog, self.which, **inputs, **self.extras)
        if len(found) != count:
            raise ValueError(f"predict returned {len(found)} rows for {count} rows of exog.")
        return found.reshape(count, -1)[rows if self.together else slice(None)]

    def _sum(self, rows: Array, weights: Array, column: int, params: Array) -> float:
        return float(weights @ self._predict(rows, params)[:, column])

    def _sums(self, rows: Array, weights: Array, column: int, params: Array) -> Array:
        """The same for each row of a matrix of parameters."""
        inputs = {name: values[rows] for name, values in self.inputs.items()}
        exog, size = inputs.pop("exog"), max(BLOCK // len(rows), 1)
        blocks = (params[first : first + size] for first in range(0, len(params), size))
        found = (
            self.likelihood.predict(b, exog, self.which, **inputs, **self.extras) for b in blocks
        )
        return np.concatenate(
            [each.reshape(len(each), len(rows), -1)[..., column] @ weights for each in found]
        )

    def _used(self, rows: Array) -> Array:
        """For each outcome, the parameters that change it in some row."""
        weights = np.linspace(1, 2, len(rows))
        with np.errstate(all="ignore"):
            return dependence(self.likelihood, lambda params: weights @ self._predict(rows, params))

    def _functions(self, rows: Array, weights: Array, used: Array) -> list[Target]:
        span = _span(self.likelihood.prediction_range(self.which), weights)
        likelihood, targets = self.likelihood, []
        is_ours = likelihood.predicts_many and not (self.use_own or self.together)
        for j, mask in enumerate(used):
            many = partial(self._sums, rows, weights, j) if is_ours else None
            quantity = function(likelihood, partial(self._sum, rows, weights, j), mask, many=many)
            targets.append(Target(quantity, span=span))
        return targets

    def _linear_rows(self) -> LinearRows:
        assert self.index is not None
        design = self.inputs[self.index.design]
        offset = self.inputs.get("offset", np.zeros(len(design)))
        return LinearRows(self.likelihood, self.index, design, offset, self._on_branch)

    def _sum_of_indices(self, rows: Array, weights: Array) -> Target:
        assert self.index is not None
        likelihood, transform, each = self.likelihood, self.index.transform, self._linear_rows()
        (design, offset), first = each.linear_part(rows), each[rows[0]]
        if weights.tolist() == [1.0]:
            return first
        span = _span((first.limit(-1), first.limit(1)), weights)
        if transform is IDENTITY:
            total = combination(likelihood, weights @ design, float(weights @ offset), self.method)
            return Target(total, span=span)
        coordinates = likelihood.coordinates
        smooth = OfIndices(
            coordinates.weights(design), offset + design @ coordinates.origin, weights, transform
        )
        of_params = OfIndices(design, offset, weights, transform).value
        return Target(Nonlinear(likelihood, smooth, of_params), span=span)

    def _on_branch(self, row: Array, offset: float) -> Target:
        """A mean as a function of its index, on the estimate's side of the link's pole."""
        assert self.index is not None
        transform, limits, decreasing = self.index.transform, self.index.limits, False
        estimate = row @ self.likelihood.estimate + offset
        if not limits[0] - OUT_OF_RANGE <= estimate <= limits[1] + OUT_OF_RANGE:
            limits = ANYWHERE
        if transform not in (IDENTITY, EXP, EXPIT, NORMAL_CDF):
            pole, sign = transform.pole, -1.0
            if not math.isnan(pole):
                sign = math.copysign(1, estimate - pole)
                limits = (pole, math.inf) if sign > 0 else (-math.inf, pole)
            with np.errstate(all="ignore"):
                nearer, farther = transform.forward(
                    np.nan_to_num(pole) + sign * np.array([0.5, 1.0])
                )
            decreasing = bool(sign * (farther - nearer) < 0)
        return Target(
            combination(self.likelihood, row, offset, self.method, limits), transform, decreasing
        )


def _span(each: Limits, weights: Array) -> Limits:
    """The range of a weighted sum of predictions."""
    total = round(float(weights.sum()), TOTAL_DIGITS)
    return (each[0] * total, each[1] * total) if weights.min() >= 0 < total else ANYWHERE
