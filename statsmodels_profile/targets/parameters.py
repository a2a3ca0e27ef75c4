"""Parameters, and linear combinations of them, as targets."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..likelihoods import Likelihood
from ..likelihoods.monotone import IDENTITY
from ..solver import OUT_OF_RANGE, Array
from .base import Target
from .quantities import ANYWHERE, Limits, Linear, Nonlinear, OfParams, Quantity
from .smooth import Differenced, OfIndices

Method = Literal["auto", "penalty"]

# A parameter this far beyond a bound, in scales, is there by rounding.
ROUNDING = 1e-9
# Dependence is tried with steps of this share of each parameter, also this much nearer to zero.
STEP, NEARER = 0.01, 50.0
MOST_NAMES = 50


def position_of(key: Any, names: pd.Index, what: str = "parameter") -> list[int]:
    """The positions that a name or a position picks. A level of a MultiIndex picks several."""
    if isinstance(key, int | np.integer) and not isinstance(key, bool):
        if not -len(names) <= key < len(names):
            raise ValueError(f"Position {key} is out of range for {len(names)} {what}s.")
        return [int(key) % len(names)]
    if isinstance(key, Hashable):
        whole = [j for j, name in enumerate(names) if name == key]
        parts = [j for j, name in enumerate(names) if isinstance(name, tuple) and key in name]
        if found := whole or parts:
            return found
    raise ValueError(f"Unknown {what} {key!r}. The names are {list(names)[:MOST_NAMES]}.")


def parameter_targets(likelihood: Likelihood, cols: Any) -> tuple[pd.Index, list[Target]]:
    """The labels and targets of the chosen parameters."""
    names = likelihood.names
    positions = list(range(len(names)))
    if cols is not None:
        is_label = isinstance(cols, tuple) and isinstance(names, pd.MultiIndex)
        keys = list(cols) if pd.api.types.is_list_like(cols) and not is_label else [cols]
        positions = [j for key in keys for j in position_of(key, names)]
        names = names[positions]
    rows = np.eye(len(likelihood.names))[positions]
    return names, [Target(combination(likelihood, row)) for row in rows]


def combination(
    likelihood: Likelihood,
    row: Array,
    constant: float = 0.0,
    method: Method = "auto",
    limits: Limits = ANYWHERE,
) -> Quantity:
    """``row @ params + constant``."""
    used = row != 0
    likelihood = likelihood.serving(used)
    if limits == ANYWHERE and constant == 0 and row[used].tolist() == [1.0]:
        limits = float(likelihood.lower[used][0]), float(likelihood.upper[used][0])
    of_params = partial(_dot, row, constant)
    if not likelihood.linear[used].all():
        return function(likelihood, of_params, used, limits)
    linear = Linear(likelihood, likelihood.chart.weights(row), constant, limits, row)
    if method == "auto":
        return linear
    smooth = OfIndices(linear.weights[None], np.array([linear.constant]), np.ones(1), IDENTITY)
    return Nonlinear(likelihood, smooth, of_params, limits)


def _dot(row: Array, constant: float, params: Array) -> float:
    return float(row @ params + constant)


def function(
    likelihood: Likelihood,
    f: OfParams,
    used: Array,
    limits: Limits = ANYWHERE,
) -> Nonlinear:
    """Any function of the parameters, with numerical derivatives."""
    likelihood = likelihood.serving(used)
    smooth = Differenced(partial(_through, likelihood, f), likelihood, used)
    return Nonlinear(likelihood, smooth, f, limits)


def _through(likelihood: Likelihood, f: OfParams, x: Array) -> float:
    """Clipping would put a kink where differences cross a bound, so it only mends rounding."""
    params = likelihood.unclipped(x)
    clipped = likelihood.clip(params)
    if clipped is not params and (params != clipped).any():
        rounding = ROUNDING * (np.abs(likelihood.chart.basis) @ likelihood.scale)
        params = np.where(np.abs(params - clipped) <= rounding, clipped, params)
    return float(likelihood.guarded(f, params))


def dependence(likelihood: Likelihood, f: Any) -> Array:
    """For each output of a vector function, the parameters that change it."""
    estimate = likelihood.estimate
    size = STEP * (np.abs(estimate) + (estimate == 0))
    inward = np.where(estimate + 2 * size > likelihood.upper, -size, size)
    # At the estimate a product may hide a factor, and under separation a probability is flat.
    aside = estimate + inward * np.linspace(0.3, 0.9, len(size))

    shape = np.shape(f(estimate))

    def changes(point: Array) -> list[Array]:
        here, *there = (
            likelihood.guarded(f, likelihood.clip(p)) for p in (point, *(point + np.diag(inward)))
        )
        return [np.abs(value - here) + np.zeros(shape) > 0 for value in there]

    changed = [changes(estimate), changes(aside)]
    with suppress(*OUT_OF_RANGE):
        changed.append(changes(aside / NEARER))
    return np.transpose(np.any(changed, axis=0))
