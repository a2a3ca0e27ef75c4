"""Monotone functions of a linear index: inverse links, odds ratios, square roots."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..solver import FINE_STEP, Array


@dataclass(frozen=True)
class Monotone:
    """A function and its inverse. ``pole`` is an index at which monotonicity breaks."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    pole: float = math.nan
    #: The first two derivatives, if they are known.
    exact: Callable[[Array], tuple[Array, Array]] | None = None

    def derivatives(self, index: Array) -> tuple[Array, Array]:
        """The first two derivatives."""
        if self.exact:
            return self.exact(index)
        h = FINE_STEP * (1.0 if math.isnan(self.pole) else np.abs(index))
        behind, here, ahead = (self.forward(index + k * h) for k in (-1, 0, 1))
        return (ahead - behind) / (2 * h), (ahead + behind - 2 * here) / h**2


def _of_identity(index: Array) -> tuple[Array, Array]:
    return np.ones_like(index), np.zeros_like(index)


def _of_exp(index: Array) -> tuple[Array, Array]:
    return (value := np.exp(index)), value


def _expit(index: Array) -> Array:
    """SciPy's formula, in a third of its time: NumPy's exponential takes several values at once."""
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-index))


def _of_expit(index: Array) -> tuple[Array, Array]:
    tail = np.exp(-np.abs(index))
    slope = tail / (1 + tail) ** 2
    return slope, slope * np.copysign((1 - tail) / (1 + tail), -index)


def _of_normal_cdf(index: Array) -> tuple[Array, Array]:
    density = np.exp(-(index**2) / 2) / math.sqrt(2 * math.pi)
    return density, -index * density


def _survival(log_hazard: Array) -> Array:
    return np.exp(-np.exp(log_hazard))


def _log_hazard(survival: Array) -> Array:
    return np.log(-np.log(survival))


def _of_survival(index: Array) -> tuple[Array, Array]:
    hazard = np.exp(np.minimum(index, math.log(np.finfo(float).max) - 1))
    slope = -hazard * np.exp(-hazard)
    return slope, slope * (1 - hazard)


def _failure(log_hazard: Array) -> Array:
    return -np.expm1(-np.exp(log_hazard))


def _log_hazard_of_failure(risk: Array) -> Array:
    return np.log(-np.log1p(-risk))


def _of_failure(index: Array) -> tuple[Array, Array]:
    slope, bend = _of_survival(index)
    return -slope, -bend


IDENTITY = Monotone(np.positive, np.positive, exact=_of_identity)
EXP = Monotone(np.exp, np.log, exact=_of_exp)
EXPIT = Monotone(_expit, special.logit, exact=_of_expit)
NORMAL_CDF = Monotone(special.ndtr, special.ndtri, exact=_of_normal_cdf)
#: From the logarithm of a cumulative hazard: the survival, and one minus it.
SURVIVAL = Monotone(_survival, _log_hazard, exact=_of_survival)
FAILURE = Monotone(_failure, _log_hazard_of_failure, exact=_of_failure)


def composed(outer: Monotone, inner: Monotone) -> Monotone:
    """One function after another."""
    if inner is IDENTITY:
        return outer
    return Monotone(
        partial(_after, outer.forward, inner.forward),
        partial(_after, inner.inverse, outer.inverse),
        inner.pole,
    )


def _after(second: Callable[[Any], Any], first: Callable[[Any], Any], value: Any) -> Any:
    return second(first(value))
