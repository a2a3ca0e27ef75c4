"""From rows to targets, by a linear index or by the model's ``predict``."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...exceptions import UnsupportedModelError
from ...likelihoods import EXP, EXPIT, IDENTITY, NORMAL_CDF, Index, Likelihood, Response
from ...models import built_in
from ...solver import Array
from ...support import quietly
from ..core import (
    ANYWHERE,
    NO_DATA,
    InCoordinates,
    Limits,
    LinearRows,
    Nonlinear,
    Quantity,
    Scenario,
    Target,
    WeightedSlope,
    WeightedSum,
)
from ..rows import Variable
from .parameters import Method, combination, dependence, function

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
    """Turns rows into targets: one for each row, or one for each outcome of each row.

    Without a ``response``, the model's own ``predict`` is differenced.
    """

    likelihood: Likelihood
    which: str
    response: Response | None
    inputs: dict[str, Array]
    extras: dict[str, Any]
    method: Method
    fitted: bool
    #: Whether ``predict`` has to see all rows at once.
    together: bool = False
    #: The rows that sums are over, if it has to see others too.
    chosen: Array | None = None

    @property
    def index(self) -> Index | None:
        """The linear index, if the response is a monotone function of one."""
        return self.response and self.likelihood.predictions.index(self.which)

    def width(self) -> int:
        """The number of outcomes for a row."""
        if self.response:
            return len(self.response.outcomes)
        with quietly():
            return self._predict(np.zeros(1, int), self.likelihood.probe).shape[1]

    def outcomes(self) -> Sequence[Any] | None:
        """Their labels, if there are several."""
        width = self.width()
        return (
            self.extras.get("y_values", self.likelihood.predictions.outcomes(width))
            if width > 1
            else None
        )

    @property
    def designs(self) -> list[str]:
        """The names of the inputs that variables can be in."""
        return [name for name in self.inputs if name not in ("offset", "strata")]

    @property
    def is_relative(self) -> bool:
        """Whether the prediction is known only up to a factor."""
        return self.likelihood.predictions.unknown_factor(self.which) is not None

    def check_variable(self, variable: Variable) -> None:
        """Refuse a variable whose effect this prediction cannot follow."""

    def uses_offset(self) -> bool:
        """Whether the prediction changes with the offset, as a zero inflation does not."""
        if self.response is None or self.index:
            return True
        row = {name: np.zeros_like(values[:1]) for name, values in self.inputs.items()}
        params, sums = np.full(len(self.likelihood.estimate), 0.5), []
        for offset in (0.0, 1.0):
            inputs, alone = row | {"offset": np.array([offset])}, [Scenario(np.ones(1))]
            with quietly():
                sums.append(WeightedSum(self.response, 0, inputs, alone).value(params))
        return sums[0] != sums[1]

    def each(self, is_complete: Array) -> Sequence[Target]:
        """The targets of every row and outcome. Identical rows share theirs."""
        complete = np.flatnonzero(is_complete)
        predictor = self.checked(complete) if len(complete) else self
        if predictor.index:
            return predictor._linear_rows()
        table, shared = np.column_stack(list(self.inputs.values())), dict[Any, list[Target]]()
        is_differenced = len(complete) and not predictor.response
        used = predictor.take(complete)._used() if is_differenced else None
        targets, width = list[Target](), self.width()
        for row, has_data in enumerate(is_complete):
            key = row if predictor.together else table[row].tobytes()
            if has_data and key not in shared:
                shared[key] = predictor.take(np.array([row])).total([Scenario(np.ones(1))], used)
            targets += shared[key] if has_data else [NO_DATA] * width
        return targets

    def take(self, rows: Array) -> Predictor:
        """The predictor of some rows, for sums over them."""
        if len(rows) == len(self._rows):
            return self
        if self.together:
            return replace(self, chosen=rows)
        return replace(self, inputs={name: values[rows] for name, values in self.inputs.items()})

    @property
    def _rows(self) -> Array:
        count = len(next(iter(self.inputs.values())))
        return np.arange(count) if self.chosen is None else self.chosen

    def average(self, weights: Array) -> list[Target]:
        """A weighted sum over the rows, for each outcome."""
        if self.index and weights.tolist() == [1.0]:
            return [self._linear_rows()[0]]
        return self.total([Scenario(weights)])

    def total(self, scenarios: Sequence[Scenario], used: Array | None = None) -> list[Target]:
        """The same over several scenarios. ``used`` has the parameters that matter, if known."""
        span = _span(self._range(), scenarios)
        if self.response:
            totals = self._sums(WeightedSum, scenarios)
            return [self._with_null(Target(each, span=span)) for each in totals]
        sums = [(self._edited(each), each.weights) for each in scenarios]
        used = np.max([each._used() for each, _ in sums], axis=0) if used is None else used
        return [
            Target(function(self.likelihood, partial(_sum, sums, j), mask), span=span)
            for j, mask in enumerate(used)
        ]

    def slope(self, scenario: Scenario, step: float) -> list[Target]:
        """The rate of change of a sum along some edits, of which ``step`` is a small multiple."""
        if self.response:
            return list(map(Target, self._sums(WeightedSlope, [scenario])))
        sides = [
            Scenario(
                scenario.weights / (2 * h),
                {k: edit._replace(values=h * edit.values) for k, edit in scenario.edits.items()},
            )
            for h in (step, -step)
        ]
        return [Target(target.quantity) for target in self.total(sides)]

    def _sums(self, kind: type[WeightedSum], scenarios: Sequence[Scenario]) -> Iterator[Quantity]:
        likelihood, response = self.likelihood, self.response
        assert response is not None
        for outcome in range(self.width()):
            total = kind(response, outcome, self.inputs, scenarios)
            if response.is_linear:
                zero = np.zeros(len(likelihood.estimate))
                yield combination(likelihood, total.gradient(zero), total.value(zero), self.method)
            else:
                smooth = InCoordinates(total, likelihood.coordinates)
                yield Nonlinear(likelihood, smooth, total.value, has_poles=response.has_poles)

    def _edited(self, scenario: Scenario) -> Predictor:
        inputs = dict(self.inputs)
        for name, edit in scenario.edits.items():
            inputs[name] = inputs[name].copy()
            inputs[name][self._rows] = edit.apply(inputs[name][self._rows])
        return replace(self, inputs=inputs)

    def _range(self) -> Limits:
        """That of a single prediction."""
        if self.index is None:
            return self.likelihood.predictions.prediction_range(self.which)
        target = self._linear_rows()[0]
        return target.limit(-1), target.limit(1)

    def _agrees(self, rows: Array) -> bool:
        """Whether our predictions are the model's, as far as it has any."""
        likelihood, response = self.likelihood, self.response
        if response is None or likelihood.predictions.mispredicts(self.which):
            return True
        rows = rows[np.linspace(0, len(rows) - 1, CHECKED_ROWS).astype(int)]
        singles = [self.take(np.array([row])).inputs for row in rows]
        alone, outcomes = [Scenario(np.ones(1))], range(self.width())
        sums = [[WeightedSum(response, j, inputs, alone) for j in outcomes] for inputs in singles]
        with quietly():
            ours = np.array([[each.value(likelihood.probe) for each in row] for row in sums])
            try:
                theirs = self._predict(rows, likelihood.probe)
            except NOT_OFFERED:
                return True
        known = np.isfinite(theirs)
        return ours.shape == theirs.shape and np.allclose(
            ours[known], theirs[known], rtol=AGREEMENT, atol=ROUNDING
        )

    def checked(self, rows: Array) -> Predictor:
        """A user's ``predict`` may use the fitted data, or one row may affect another."""
        model, estimate = self.likelihood.model, self.likelihood.estimate
        if self.response or built_in(model):
            return self if self._agrees(rows) else replace(self, response=None)
        together = replace(self, together=True)
        whole = together._predict(rows, estimate)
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
        predictions = self.likelihood.predictions
        try:
            found = predictions.own_predict(params, exog, self.which, **inputs, **self.extras)
        except NotImplementedError:
            raise UnsupportedModelError(
                f"{type(predictions.model).__name__} has no predict for which={self.which!r}. "
                "Define one, or use profile_function."
            ) from None
        if len(found) != count:
            raise ValueError(f"predict returned {len(found)} rows for {count} rows of exog.")
        return found.reshape(count, -1)[rows if self.together else slice(None)]

    def _used(self) -> Array:
        """For each outcome, the parameters that change it in some row."""
        rows, weights = self._rows, np.linspace(1, 2, len(self._rows))
        with np.errstate(all="ignore"):
            return dependence(self.likelihood, lambda params: weights @ self._predict(rows, params))

    def _linear_rows(self) -> LinearRows:
        assert self.index is not None
        design = self.inputs[self.index.design]
        offset = self.inputs.get("offset", np.zeros(len(design)))
        return LinearRows(self.likelihood, self.index, design, offset, self._on_branch)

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
        quantity = combination(self.likelihood, row, offset, self.method, limits)
        return self._with_null(Target(quantity, transform, decreasing))

    def _with_null(self, target: Target) -> Target:
        is_ratio = self.likelihood.predictions.is_ratio(self.which)
        return replace(target, null=1.0, is_ratio=True) if is_ratio else target


def _sum(sums: list[tuple[Predictor, Array]], column: int, params: Array) -> float:
    return float(sum(w @ each._predict(each._rows, params)[:, column] for each, w in sums))


def _span(each: Limits, scenarios: Sequence[Scenario]) -> Limits:
    """The range of a weighted sum of predictions."""
    weights = np.concatenate([scenario.weights for scenario in scenarios])
    totals = (round(float(weights[side * weights > 0].sum()), TOTAL_DIGITS) for side in (1, -1))
    ends = [sorted((total * each[0], total * each[1])) for total in totals if total]
    low, high = np.sum(ends, axis=0).tolist() if ends else ANYWHERE
    return low, high
