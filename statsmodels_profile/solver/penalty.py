"""The paper's penalized likelihood (section 2.9)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .domain import Array
from .outcome import Sample
from .problem import Problem


class Smooth(Protocol):
    """A scalar function with two derivatives."""

    def value(self, x: Array) -> float: ...
    def gradient(self, x: Array) -> Array: ...
    def hessian(self, x: Array) -> Array: ...


def penalize(
    problem: Problem, f: Smooth, epsilon: float, drop: float, noise: float = 0.0
) -> Problem:
    """``loglike(x) - drop * ((f(x) - phi) / epsilon)**2``, with ``phi`` as a last coordinate.

    The largest admissible ``phi`` is within ``epsilon`` of the largest admissible ``f``.
    The derivatives are assembled from those of the two parts, since differences of the sum
    would drown the likelihood in the stiff penalty.
    """
    stiffness = 2 * drop / epsilon**2

    def offset(z: Array) -> np.float64:
        return np.float64(f.value(z[:-1]) - z[-1])

    def loglike(z: Array) -> float:
        value = problem.loglike(z[:-1])
        return float(value - stiffness * offset(z) ** 2 / 2) if np.isfinite(value) else value

    def gradient(z: Array) -> Array:
        normal = np.r_[f.gradient(z[:-1]), -1.0]
        return np.r_[problem.gradient(z[:-1]), 0.0] - stiffness * offset(z) * normal

    def hessian(z: Array) -> Array:
        normal = np.r_[f.gradient(z[:-1]), -1.0]
        inner = problem.hessian(z[:-1]) - stiffness * offset(z) * f.hessian(z[:-1])
        return np.pad(inner, (0, 1)) - stiffness * np.outer(normal, normal)

    scale, fixed = (
        np.r_[problem.scale, 10 * epsilon],
        tuple(np.r_[row, 0.0] for row in problem.fixed),
    )
    domain = problem.domain.extended()
    return Problem(loglike, gradient, hessian, scale, domain, problem.noise + noise, fixed)


def remembering(problem: Problem, known: Sample) -> Problem:
    """The problem, without repeated work at the point where one round hands over to the next."""

    def memo(function: Callable[[Array], Any], first: Any) -> Callable[[Array], Any]:
        last = [known.x.tobytes() if first is not None else b"", first]

        def remembered(x: Array) -> Any:
            if x.tobytes() != last[0]:
                last[:] = x.tobytes(), function(x)
            return last[1]

        return remembered

    return Problem(
        memo(problem.loglike, known.value),
        memo(problem.gradient, known.gradient),
        memo(problem.hessian, known.hessian),
        problem.scale,
        problem.domain,
        problem.noise,
        problem.fixed,
    )
