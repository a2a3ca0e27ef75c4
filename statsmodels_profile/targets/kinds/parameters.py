"""Parameters, and linear combinations of them, as targets."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import partial
from typing import Any, Literal

import numpy as np

from ...likelihoods import Likelihood
from ...models import terms_by_column
from ...solver import RANGE_ERRORS, Array
from ..core import (
    ANYWHERE,
    Differenced,
    Limits,
    Linear,
    Nonlinear,
    OfParams,
    Quantity,
    Target,
    Targets,
    listed,
    position_of,
)
from ..rows import column_names

Method = Literal["auto", "penalty"]

# A parameter this far beyond a bound, in scales, is there by rounding.
ROUNDING = 1e-9
# Dependence is tried with steps of this share of each parameter, also this much nearer to zero.
STEP, NEARER = 0.01, 50.0
# What statsmodels calls the columns of a second design, and columns without names.
COEFFICIENT = re.compile(r"(inflate_|precision-).*|(zm_)?(const|x\d+)")
RELATIVE = (
    "As in the fit's params, a variance or covariance is divided by the residual variance. "
    "profile_random_effects gives the standard deviations themselves."
)


def parameter_targets(likelihood: Likelihood, cols: Any) -> Targets:
    """The chosen parameters."""
    names, by_column = likelihood.names, terms_by_column(likelihood.model, likelihood.names)
    terms = [by_column.get(name[-1] if isinstance(name, tuple) else name) for name in names]
    positions, rows = list(range(len(names))), np.eye(len(names))
    if cols is not None:
        positions = [j for key in listed(cols, names) for j in position_of(key, names, terms=terms)]
        names = names[positions]
    ancillary, ratios = _ancillary(likelihood), likelihood.innermost.relative
    targets = [
        Target(
            combination(likelihood, rows[j]),
            term=terms[j] or (str(likelihood.names[j]) if ancillary[j] else None),
            is_ancillary=ancillary[j],
            note=RELATIVE if j in ratios else "",
        )
        for j in positions
    ]
    return Targets(names, targets, "parameters")


def _ancillary(likelihood: Likelihood) -> list[bool]:
    """Which parameters of a regression belong to no column, as a dispersion or a threshold."""
    model, names = likelihood.model, likelihood.names
    if getattr(model, "data", None) is None or names.nlevels > 1:
        return [False] * len(names)
    columns = set(map(str, column_names(model)))
    return [
        not (name in columns or COEFFICIENT.fullmatch(name) or name.removeprefix("zm_") in columns)
        for name in map(str, names)
    ]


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
    linear = Linear(likelihood, likelihood.coordinates.weights(row), constant, limits, row)
    return linear if method == "auto" else Nonlinear(likelihood, linear, of_params, limits)


def _dot(row: Array, constant: float, params: Array) -> float:
    return float(row @ params + constant)


def function(
    likelihood: Likelihood, f: OfParams, used: Array, limits: Limits = ANYWHERE
) -> Nonlinear:
    """Any function of the parameters, with numerical derivatives."""
    likelihood = likelihood.serving(used)
    each = partial(_through, likelihood, f)
    together = partial(_all_through, likelihood, f) if likelihood.linear.all() else None
    return Nonlinear(likelihood, Differenced(each, likelihood, used, together), f, limits)


def _mended(likelihood: Likelihood, params: Array) -> Array:
    """Clipping would put a kink where differences cross a bound, so it only mends rounding."""
    clipped = likelihood.clip(params)
    if clipped is params or (params == clipped).all():
        return params
    rounding = ROUNDING * (np.abs(likelihood.coordinates.basis) @ likelihood.scale)
    return np.where(np.abs(params - clipped) <= rounding, clipped, params)


def _through(likelihood: Likelihood, f: OfParams, x: Array) -> float:
    return float(likelihood.guarded(f, _mended(likelihood, likelihood.unclipped(x))))


def _all_through(likelihood: Likelihood, f: OfParams, points: Array) -> Array:
    params = _mended(
        likelihood, likelihood.coordinates.origin + points @ likelihood.coordinates.basis.T
    )
    return np.array([likelihood.guarded(f, p) for p in params], float)


def _inward_steps(likelihood: Likelihood) -> Array:
    size = STEP * (np.abs(likelihood.estimate) + (likelihood.estimate == 0))
    return np.where(likelihood.estimate + 2 * size > likelihood.upper, -size, size)


def beside_estimate(likelihood: Likelihood) -> Array:
    """Parameters that all differ a little from the estimate."""
    steps = _inward_steps(likelihood)
    return likelihood.clip(likelihood.estimate + steps * np.linspace(0.3, 0.9, len(steps)))


def dependence(likelihood: Likelihood, f: Any) -> Array:
    """For each output of a vector function, the parameters that change it."""
    # At the estimate a product may hide a factor, and under separation a probability is flat.
    estimate, aside = likelihood.estimate, beside_estimate(likelihood)
    inward = _inward_steps(likelihood)
    shape = np.shape(f(estimate))

    def changes(point: Array) -> list[Array]:
        here, *there = (
            likelihood.guarded(f, likelihood.clip(p)) for p in (point, *(point + np.diag(inward)))
        )
        return [np.abs(value - here) + np.zeros(shape) > 0 for value in there]

    changed = [changes(estimate), changes(aside)]
    with suppress(*RANGE_ERRORS):
        changed.append(changes(aside / NEARER))
    return np.transpose(np.any(changed, axis=0))
