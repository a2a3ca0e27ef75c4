"""The user's bounds on the parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..likelihoods import Likelihood, Setting
from ..models import holding
from ..search import MATERIAL_GAIN
from ..solver import Array, exploring
from ..targets import position_of

Bounds = Mapping[Any, tuple[float | None, float | None]]


def read_bounds(names: pd.Index, *given: Bounds | None) -> Array:
    """The lower and the upper bound of each parameter, under all of some dicts."""
    limits = np.tile([[-math.inf], [math.inf]], len(names))
    for key, pair in (item for each in given for item in (each or {}).items()):
        positions = position_of(key, names)
        try:
            low, high = np.array(pair, float).reshape(2)
        except (TypeError, ValueError):
            raise ValueError(
                f"The bounds of {key!r} must be a pair (low, high), not {pair!r}."
            ) from None
        if (math.isnan(low) and pair[0] is not None) or (math.isnan(high) and pair[1] is not None):
            raise ValueError(f"The bounds of {key!r} hold NaN. Use None for an open side.")
        limits[0, positions] = low = np.fmax(limits[0, positions], low)
        limits[1, positions] = high = np.fmin(limits[1, positions], high)
        if np.any((low > high) | (low == math.inf) | (high == -math.inf)):
            raise ValueError(
                f"The bounds of {key!r} must have low < high, or low == high to hold it, and "
                f"agree with any others on it; not {pair!r}."
            )
    return limits


def within_bounds(likelihood: Likelihood, limits: Array) -> Likelihood:
    """The likelihood between the limits, with the parameters held whose limits are equal."""
    is_held = limits[0] == limits[1]
    lower, upper = np.where(is_held, [[-math.inf], [math.inf]], limits)
    if np.isfinite([lower, upper]).any():
        _admit_estimate(likelihood, lower, upper)
        likelihood.restrict(lower, upper)
        likelihood.fit_settings = likelihood.fit_settings.having(Setting.BOUNDS)
    return _holding(likelihood, is_held, limits[0]) if is_held.any() else likelihood


@exploring()
def _admit_estimate(likelihood: Likelihood, lower: Array, upper: Array) -> None:
    """Optimizers overshoot a bound by a little. Such an estimate is moved onto it.

    So is one of ours, such as Firth's, which the user could not have kept within the bounds.
    """
    estimate = likelihood.estimate
    if not (misses := np.clip(estimate, lower, upper) - estimate).any():
        return
    step = likelihood.coordinates.inverse @ misses
    on, beyond = (likelihood.value(likelihood.start + k * step) for k in (1, 2))
    is_movable = np.all((likelihood.linear & ~likelihood.is_held)[misses != 0])
    if not (is_movable and (likelihood.refitted or abs(on - beyond) < MATERIAL_GAIN)):
        j = int(np.flatnonzero(misses)[0])
        raise ValueError(
            f"The bounds ({lower[j]:g}, {upper[j]:g}) of {likelihood.names[j]!r} exclude its "
            f"estimate, {estimate[j]:.10g}. Refit within them."
        )
    likelihood.move_estimate(np.clip(estimate, lower, upper))


def _holding(likelihood: Likelihood, is_held: Array, values: Array) -> Likelihood:
    """The profile is then that of the smaller model, from its own maximum."""
    wanted = np.where(is_held, values, likelihood.estimate)
    is_moved = wanted != likelihood.estimate
    is_barred = (wanted < likelihood.lower) | (wanted > likelihood.upper) | likelihood.is_held
    if len(barred := np.flatnonzero(is_moved & is_barred)):
        raise ValueError(
            f"bounds cannot hold {likelihood.names[barred[0]]!r} at {wanted[barred[0]]:g}: "
            "the model or the fit excludes that value."
        )
    held = holding(likelihood, np.eye(len(wanted))[is_held], wanted[is_held])
    for each in filter(None, (held, held.substitute)):
        each.estimate = np.where(is_held, wanted, each.params(each.start))
        each.is_as_fitted, each.refitted = False, each.refitted or bool(is_moved.any())
    return held
