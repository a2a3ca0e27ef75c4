"""Predictions as targets."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import UnsupportedModelError
from ..likelihoods import Index, Likelihood
from ..likelihoods.monotone import EXP, EXPIT, IDENTITY, NORMAL_CDF
from ..models.links import built_in
from ..solver import Array
from .base import Target
from .parameters import Method, combination, dependence, function
from .quantities import ANYWHERE, Nonlinear
from .rows import Rows, read_rows
from .smooth import OfIndices

NO_DATA = Target(None)
# A prediction that is itself out of range, by more than a fit's tolerance, has no range to keep to.
OUT_OF_RANGE = 1e-6


def prediction_targets(
    results: Any,
    likelihood: Likelihood,
    exog: Any,
    *,
    which: str,
    average: bool,
    transform: bool,
    method: Method,
    arguments: dict[str, Any],
) -> tuple[pd.Index, list[Target], list[str]]:
    """The labels and targets of predictions, and what the caller should be warned of."""
    given = {name: value for name, value in arguments.items() if value is not None}
    which = given.pop("pred_type", which)
    weights, labels = given.pop("agg_weights", None), given.pop("row_labels", None)
    index = likelihood.index(which)
    extras = _extra_arguments(likelihood, given, index)
    rows = read_rows(results, likelihood, exog, transform, given)
    inputs = _needed(rows, index, which)
    table = np.column_stack(list(inputs.values()))
    if np.isinf(table).any():
        raise ValueError("The rows to predict hold infinite values.")
    complete = np.flatnonzero(~np.isnan(table).any(axis=1))
    predictor = Predictor(likelihood, which, index, inputs, extras, method, fitted=exog is None)
    if average:
        if dropped := len(table) - len(complete):
            rows.cautions.append(f"The average leaves out {dropped} rows with NaN.")
        names = pd.RangeIndex(1)
        groups = [predictor.average(complete, _weights(weights, len(table), complete))]
    else:
        names, groups = rows.labels, predictor.each(table, complete)
    width = max(map(len, groups), default=1)
    outcomes = extras.get("y_values", likelihood.outcomes(width)) if width > 1 else None
    targets = [target for group in groups for target in group or [NO_DATA] * width]
    return _labels(names, labels, outcomes), targets, rows.cautions


def _labels(names: pd.Index, row_labels: Any, outcomes: Any) -> pd.Index:
    """A label for each row, or for each outcome of each row."""
    if row_labels is not None:
        if len(row_labels) != len(names):
            raise ValueError(f"row_labels has {len(row_labels)} entries for {len(names)} rows.")
        names = pd.Index(row_labels)
    if outcomes is None:
        return names
    return pd.MultiIndex.from_tuples([(name, outcome) for name in names for outcome in outcomes])


def _extra_arguments(
    likelihood: Likelihood, given: dict[str, Any], index: Index | None
) -> dict[str, Any]:
    """The arguments that go to ``predict`` as they are."""
    model, per_row = likelihood.model, set(likelihood.row_inputs)
    if model.exog is None:
        raise UnsupportedModelError("The model has no exog to predict from. Use profile_function.")
    takes = inspect.signature(model.predict).parameters
    takes_log = index is None or index.transform in (EXP, IDENTITY)
    if "offset" in per_row and "exposure" in takes and takes_log:
        per_row.add("exposure")
    extras = {name: value for name, value in given.items() if name not in per_row}
    takes_any = not built_in(model) and any(p.kind is p.VAR_KEYWORD for p in takes.values())
    if unknown := [
        name for name in extras if not takes_any and (name not in takes or index is not None)
    ]:
        raise TypeError(f"Unknown or inapplicable arguments for this prediction: {unknown}.")
    return extras


def _needed(rows: Rows, index: Index | None, which: str) -> dict[str, Array]:
    names = list(rows.inputs) if index is None else [index.design, "offset"]
    inputs = {name: rows.inputs[name] for name in names if name in rows.inputs}
    if absent := [name for name, values in inputs.items() if values.shape[1:] == (0,)]:
        raise ValueError(f"which={which!r} needs {absent[0]}= for the new rows.")
    return inputs


def _weights(weights: Any, count: int, complete: Array) -> Array:
    """As in ``get_prediction``, the mean of weight times prediction: they are not normalized."""
    weights = np.ones(count) if weights is None else np.asarray(weights, float).ravel()
    if len(weights) != count or not np.isfinite(weights[complete]).all():
        raise ValueError(f"agg_weights needs {count} finite values, one for each row.")
    if not len(complete):
        raise ValueError("There is no complete row to average over.")
    return weights[complete] / len(complete)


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

    def each(self, table: Array, complete: Array) -> list[list[Target]]:
        """The targets of every row. Identical rows share theirs."""
        groups: list[list[Target]] = [[]] * len(table)
        if not len(complete):
            return groups
        predictor = self._checked(complete)
        used = None if self.index else predictor._used(complete)
        shared: dict[Any, list[Target]] = {}
        for row in complete:
            key = row if predictor.together else table[row].tobytes()
            if key not in shared:
                shared[key] = predictor._targets(np.array([row]), np.ones(1), used)
            groups[row] = shared[key]
        return groups

    def average(self, rows: Array, weights: Array) -> list[Target]:
        """The targets for a weighted sum over rows."""
        predictor = self._checked(rows)
        return predictor._targets(rows, weights, None if self.index else predictor._used(rows))

    def _checked(self, rows: Array) -> Predictor:
        """A user's ``predict`` may use the fitted data, or one row may affect another."""
        model, estimate = self.likelihood.model, self.likelihood.estimate
        if self.index is not None:
            return self
        try:
            if built_in(model):
                self._predict(rows[:1], estimate)
                return self
            together = replace(self, together=True)
            whole = together._predict(rows, estimate)
        except NotImplementedError:
            raise UnsupportedModelError(
                f"{type(model).__name__} has no predict. Define one, or use profile_function."
            ) from None
        if self.fitted or any(np.ndim(value) for value in self.extras.values()):
            return together
        apart = [self._predict(rows[[i]], estimate)[0] for i in (0, -1)]
        return self if np.allclose(apart, whole[[0, -1]], rtol=1e-10, atol=0) else together

    def _predict(self, rows: Array, params: Array) -> Array:
        """A matrix with a row for each of the rows."""
        inputs = {
            name: values if self.together else values[rows] for name, values in self.inputs.items()
        }
        exog = inputs.pop("exog")
        found = self.likelihood.predict(params, exog, self.which, **inputs, **self.extras)
        if len(found) != len(exog):
            raise ValueError(f"predict returned {len(found)} rows for {len(exog)} rows of exog.")
        return found.reshape(len(exog), -1)[rows if self.together else slice(None)]

    def _sum(self, rows: Array, weights: Array, column: int, params: Array) -> float:
        return float(weights @ self._predict(rows, params)[:, column])

    def _used(self, rows: Array) -> Array:
        """For each outcome, the parameters that change it in some row."""
        weights = np.linspace(1, 2, len(rows))
        with np.errstate(all="ignore"):
            return dependence(self.likelihood, lambda params: weights @ self._predict(rows, params))

    def _targets(self, rows: Array, weights: Array, used: Array | None) -> list[Target]:
        if used is None:
            return [self._from_index(rows, weights)]
        return [
            Target(function(self.likelihood, partial(self._sum, rows, weights, j), mask))
            for j, mask in enumerate(used)
        ]

    def _from_index(self, rows: Array, weights: Array) -> Target:
        assert self.index is not None
        likelihood, (columns, transform, name, _) = self.likelihood, self.index
        design = np.zeros((len(rows), len(likelihood.estimate)))
        design[:, columns] = self.inputs[name][rows]
        offset = self.inputs["offset"][rows] if "offset" in self.inputs else np.zeros(len(rows))
        if weights.tolist() == [1.0]:
            return self._on_branch(design[0], float(offset[0]))
        if transform is IDENTITY:
            return Target(
                combination(likelihood, weights @ design, float(weights @ offset), self.method)
            )
        chart = likelihood.chart
        smooth = OfIndices(
            chart.weights(design), offset + design @ chart.origin, weights, transform
        )
        of_params = OfIndices(design, offset, weights, transform).value
        return Target(Nonlinear(likelihood, smooth, of_params))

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
