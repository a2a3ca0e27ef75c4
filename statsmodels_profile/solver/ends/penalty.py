"""The paper's penalized likelihood (section 2.9)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..numerics import EPS, Array
from ..problem import Barrier, Problem, Sample

# The scale of phi, in epsilons. A first epsilon is a tenth of a standard error.
PHI_SCALE = 10.0
# Epsilon as a share of the width over which the function is left uncompressed.
EPSILON_SHARE = 0.03
# Epsilon stays above this share of the function's value, where rounding would take over.
FINEST_EPSILON = 1e4 * EPS
# Epsilon falls by a factor between these in a round.
LEAST_FACTOR, MOST_FACTOR = 3.0, 30.0


class Smooth(Protocol):
    """A scalar function with two derivatives."""

    def value(self, x: Array) -> float: ...
    def gradient(self, x: Array) -> Array: ...
    def hessian(self, x: Array) -> Array: ...


class Compressed:
    """``asinh((f - centre) / width)``: linear near the centre, logarithmic far off.

    One epsilon then serves a function that grows by many orders of magnitude.
    """

    def __init__(self, f: Smooth, centre: float, width: float) -> None:
        self.f, self.centre, self.width = f, centre, width

    def _ratio(self, x: Array) -> float:
        return float(np.float64(self.f.value(x) - self.centre) / self.width)

    def value(self, x: Array) -> float:
        return math.asinh(self._ratio(x))

    def gradient(self, x: Array) -> Array:
        return self.f.gradient(x) / self.width / math.hypot(1, self._ratio(x))

    def hessian(self, x: Array) -> Array:
        ratio, slope = self._ratio(x), self.gradient(x)
        stretch = math.hypot(1, ratio)
        return self.f.hessian(x) / self.width / stretch - ratio / stretch * np.outer(slope, slope)


def penalize(
    problem: Problem, f: Smooth, epsilon: float, drop: float, noise: float = 0.0
) -> Problem:
    """``loglike(x) - drop * ((f(x) - phi) / epsilon)**2``, with ``phi`` as a last coordinate.

    The largest admissible ``phi`` is within ``epsilon`` of the largest admissible ``f``.
    The derivatives are assembled from those of the two parts, since differences of the sum
    would drown the likelihood in the stiff penalty. With ``k = 2 drop / epsilon**2``, the miss
    ``r = f - phi`` and the normal ``v = (f', -1)`` of shape (n + 1,), the penalty adds

        -k r v    to the gradient, and    -k (v v' + r f")    to the Hessian.
    """
    stiffness = 2 * drop / epsilon**2

    def offset(z: Array) -> np.float64:
        return np.float64(f.value(z[:-1]) - z[-1])

    def loglike(z: Array) -> float:
        value = problem.loglike(z[:-1])
        return float(value - stiffness * offset(z) ** 2 / 2) if math.isfinite(value) else value

    def gradient(z: Array) -> Array:
        normal = np.append(f.gradient(z[:-1]), -1.0)
        return np.append(problem.gradient(z[:-1]), 0.0) - stiffness * offset(z) * normal

    def hessian(z: Array) -> Array:
        normal = np.append(f.gradient(z[:-1]), -1.0)
        whole = -stiffness * np.outer(normal, normal)
        whole[:-1, :-1] += problem.hessian(z[:-1]) - stiffness * offset(z) * f.hessian(z[:-1])
        return whole

    def barrier(*ends: Sample) -> Barrier | None:
        assert problem.barrier is not None
        start, end = (Sample(z[:-1], v + stiffness * offset(z) ** 2 / 2) for z, v, *_ in ends)
        return problem.barrier(start, end)

    return replace(
        problem,
        barrier=problem.barrier and barrier,
        loglike=loglike,
        gradient=gradient,
        hessian=hessian,
        scale=np.append(problem.scale, PHI_SCALE * epsilon),
        domain=problem.domain.extended(),
        noise=problem.noise + noise,
        fixed=tuple(np.append(row, 0.0) for row in problem.fixed),
        concave=False,
    )


class Penalty:
    """The penalized problems of one function, whose ``epsilon`` is tightened in rounds.

    It is in the function's units, and ``drop`` is the penalty at an error of that size.
    """

    def __init__(self, problem: Problem, f: Smooth, epsilon: float, drop: float) -> None:
        self.problem, self.f, self.epsilon, self.drop = problem, f, epsilon, drop

    def around(self, centre: float) -> tuple[Problem, Smooth]:
        """The problem whose phi is zero at a value of the function, and phi at any point."""
        phi = Compressed(self.f, centre, self.epsilon / EPSILON_SHARE)
        return penalize(
            self.problem, phi, EPSILON_SHARE, self.drop, math.ulp(centre) / self.epsilon
        ), phi

    def tighten(self, penalty: float, goal: float) -> float:
        """Lower epsilon so that a penalty falls towards a goal. Returns the factor."""
        factor = min(max(math.sqrt(penalty / goal), LEAST_FACTOR), MOST_FACTOR)
        self.epsilon /= factor
        return factor

    def widen(self, factor: float) -> None:
        """Raise epsilon."""
        self.epsilon *= factor

    def is_resolved(self, value: float) -> bool:
        """Whether epsilon is still above the rounding error of a value."""
        return self.epsilon > FINEST_EPSILON * abs(value)


def phi_of(size: int) -> Array:
    """The target of the penalized problem for so many coordinates."""
    return np.append(np.zeros(size), 1.0)
