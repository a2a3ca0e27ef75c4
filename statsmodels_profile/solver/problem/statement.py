"""What the solver is given: a problem, settings and a budget."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..numerics import NOISE_DEVIATIONS, Array, Domain, error_bound
from .outcome import Counts, Sample
from .pole_on_step import Barrier

# Whatever the error, an end that misses the threshold by this share of the drop is none.
MISS_SHARE = 0.25
# An iteration needs one Hessian and one gradient. Hard ones need this many times as much.
ITERATION_COST = 3
# The evaluations of this many iterations are set aside for the work between searches.
OVERHEAD = 100


@dataclass(frozen=True)
class Problem:
    """A log-likelihood with its derivatives and domain.

    ``scale`` holds, for each coordinate, a step that changes the log-likelihood by about
    one half. Every length in the solver is measured against it, so units do not matter.
    ``noise`` is the standard deviation of a value near the estimate. ``fixed`` holds rows whose
    product with ``x`` stays as it is at the start. A likelihood known to be ``concave`` has no
    second mode and no jump, and one known to be ``stable`` never loses its digits. Without
    ``has_score``, ``gradient`` is numerical. Where ``domain`` may be wider than the parameter
    space, ``barrier`` finds where a step between two finite values leaves that. Once it
    ``has_met_kink``, ``hessian`` is NaN everywhere.
    """

    loglike: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    hessian: Callable[[Array], Array]
    scale: Array
    domain: Domain
    noise: float = 0.0
    fixed: tuple[Array, ...] = ()
    concave: bool = False
    stable: bool = False
    has_score: bool = True
    barrier: Callable[[Sample, Sample], Barrier | None] | None = None
    has_met_kink: Callable[[], bool] = bool

    def error(self, point: Sample) -> float:
        """The error to expect in the value at a point."""
        return error_bound(self.noise, point.value, point.x / self.scale)

    def rounding(self, point: Sample) -> float:
        """The part of that error which is not noise."""
        return error_bound(0.0, point.value, point.x / self.scale)

    def resolves(self, maximum: Sample, drop: Array | float) -> Array:
        """Whether floating point has enough points between a maximum and a threshold."""
        return np.asarray(NOISE_DEVIATIONS * self.rounding(maximum) <= MISS_SHARE * drop)


@dataclass(frozen=True)
class Settings:
    """The settings of a search.

    ``tol`` bounds, in log-likelihood, both the distance from the threshold and the gain
    left in the nuisance parameters. ``singular`` picks the treatment of linearly dependent
    parameters: held constant (the paper's Appendix A), or the Moore-Penrose inverse.
    """

    tol: float = 1e-7
    maxiter: int = 500
    singular: Literal["hold", "pinv"] = "hold"

    def tolerance(self, drop: float) -> float:
        """The tolerance at a threshold this far below the maximum: tighter for a small drop."""
        return self.tol * min(1.0, drop)


class Optimum(NamedTuple):
    """A problem with its maximum. The columns of ``frame`` are one standard error long."""

    problem: Problem
    mle: Sample
    settings: Settings
    frame: Array


class BudgetExhausted(Exception):
    """The iterations or the evaluations are used up."""


class Budget:
    """The one limit on the work for an end, a maximum or a point of a profile.

    A gradient and a Hessian count as the values that differences would take, so the limit is
    a multiple of the cost of one likelihood. ``spent`` is what earlier stages have used.
    """

    def __init__(self, settings: Settings, size: int, spent: Counts | None = None) -> None:
        self.settings, self.counts = settings, replace(spent or Counts())
        self._gradient, self._hessian = 2 * size, size * (size + 3) + 1
        iteration = ITERATION_COST * (self._gradient + self._hessian)
        counts, self._maxiter = self.counts, settings.maxiter
        self._left = (settings.maxiter + OVERHEAD) * iteration - (
            counts.nfev + counts.njev * self._gradient + counts.nhev * self._hessian
        )

    @contextmanager
    def at_most(self, iterations: int) -> Iterator[None]:
        """Allow a block only some of the iterations that are left."""
        before, self._maxiter = self._maxiter, min(self._maxiter, self.counts.nit + iterations)
        try:
            yield
        finally:
            self._maxiter = before

    def spend(self, nit: int = 0, nfev: int = 0, njev: int = 0, nhev: int = 0) -> None:
        """Count some work, or raise `BudgetExhausted` if it cannot be afforded."""
        counts = self.counts
        self._left -= nfev + njev * self._gradient + nhev * self._hessian
        if self._left < 0 or (nit and counts.nit >= self._maxiter):
            raise BudgetExhausted
        counts.nit += nit
        counts.nfev += nfev
        counts.njev += njev
        counts.nhev += nhev
