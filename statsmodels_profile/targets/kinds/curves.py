"""The values of a fitted curve as targets."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...likelihoods import Likelihood, Watched
from ...solver import Array
from ...support import quietly
from ..core import NO_DATA, Source, Target, Targets
from ..sizes import check_targets
from .parameters import beside_estimate, dependence, function
from .predictions import Question, effects

CurveFunction = Callable[..., Any]

# A curve is evaluated point by point if that changes its values by less than this share.
POINTWISE = 1e-12


def as_given(x: Any) -> Any:
    """A copy of the independent variable, converted as ``curve_fit`` converts it."""
    if isinstance(x, list | tuple | np.ndarray):
        return np.array(x, float)
    if isinstance(x, dict):
        return {name: copy.copy(values) for name, values in x.items()}
    return x.copy() if isinstance(x, pd.Series | pd.DataFrame) else x


def as_points(x: Any) -> Any:
    """The same for points to predict at, where one number is one point."""
    return (
        np.array(x, float, ndmin=1)
        if isinstance(x, Real) or getattr(x, "ndim", 1) == 0
        else as_given(x)
    )


def values_of(f: CurveFunction, x: Any, params: Array) -> Array:
    """The curve as a vector."""
    return np.asarray(f(x, *params), float).ravel()


def curve_targets(
    likelihood: Likelihood, f: CurveFunction, x: Any, question: Question, observed: dict[str, Array]
) -> Targets:
    """The curve at some points, or its effects against other points."""
    points = [x] if question.versus is None else [x, as_points(question.versus)]
    groups = [_targets(likelihood, f, each, question.average) for each in points]
    items = groups[0] if len(groups) == 1 else effects(groups[0], groups[1], question)
    x, count = points[0], len(items)
    is_labelled = isinstance(x, pd.Series | pd.DataFrame) and len(x) == count
    index = x.index if is_labelled and not question.average else pd.RangeIndex(count)
    is_single = not question.average and question.versus is None
    table = _table(x, count)
    columns = [] if table is None else [c for c, own in table.items() if own.nunique() > 1]
    columns = list(table) if table is not None and table.shape[1] == 1 else columns
    covariate = columns[0] if len(columns) == 1 else None
    labels = index if is_labelled else None
    source = Source(table, labels, observed=observed if is_single else None, covariate=covariate)
    return Targets(index, items, question.kind, source, has_nulls=question.versus is not None)


def _table(x: Any, count: int) -> pd.DataFrame | None:
    """The points as named columns, for plots."""
    if isinstance(x, Mapping) and all(np.shape(v) in ((), (1,), (count,)) for v in x.values()):
        x = pd.DataFrame({name: np.broadcast_to(v, count) for name, v in x.items()})
    elif isinstance(x, np.ndarray) and x.ndim == 2 and x.shape[1] == count:
        x = pd.DataFrame(x.T).add_prefix("x")
    elif isinstance(x, np.ndarray | pd.Series) and x.ndim == 1:
        x = pd.DataFrame({str(getattr(x, "name", None) or "x"): x})
    return x if isinstance(x, pd.DataFrame) and len(x) == count else None


def _targets(likelihood: Likelihood, f: CurveFunction, x: Any, average: bool) -> list[Target]:
    whole = Watched(
        "f", partial(values_of, f, x), [likelihood.estimate, beside_estimate(likelihood)]
    )
    with quietly():
        values, used = whole(likelihood.estimate), dependence(likelihood, whole)
        if average:
            if np.isnan(values).any():
                raise ValueError("f is NaN at some of x, so it has no average there.")
            return [Target(function(likelihood, partial(_mean, whole), np.max(used, axis=0)))]
        check_targets(len(values))
        is_pointwise = _is_pointwise(f, x, likelihood.estimate, values)
    return [
        NO_DATA
        if np.isnan(value)
        else Target(function(likelihood, _at_point(whole, f, x, i, is_pointwise), used[i]))
        for i, value in enumerate(values)
    ]


def _is_pointwise(f: CurveFunction, x: Any, params: Array, values: Array) -> bool:
    """A curve may solve an equation along ``x``, or need all of it for another reason."""
    if not isinstance(x, np.ndarray) or x.shape[-1] != len(values):
        return False
    try:
        apart = [values_of(f, x[..., [i]], params).item() for i in range(len(values))]
    except (ValueError, IndexError, TypeError):
        return False
    return np.allclose(apart, values, POINTWISE, 0, equal_nan=True)


def _at_point(
    whole: Watched, f: CurveFunction, x: Any, i: int, alone: bool
) -> Callable[[Array], float]:
    if not alone:
        return lambda params: float(whole(params)[i])
    point = Watched("f", partial(values_of, f, x[..., [i]]), whole.points)
    return lambda params: float(point(params)[0])


def _mean(whole: CurveFunction, params: Array) -> float:
    return float(whole(params).mean())
