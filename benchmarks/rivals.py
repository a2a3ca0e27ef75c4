"""The paper's rival methods, written from its descriptions.

Each maximizes the first parameter and returns its point and whether it claims success.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from .problems import Array

STEPS = 200
PRECISION = 1e-3
FAR = 1000.0


class Task(NamedTuple):
    """One end, arranged so that it is the upper end of the first parameter."""

    loglike: Callable[[Array], float]
    score: Callable[[Array], Array]
    hessian: Callable[[Array], Array]
    estimate: Array
    top: float
    threshold: float


Answer = tuple[Array, bool]


def _profile(task: Task, value: float, start: Array, method: str) -> tuple[Array, float]:
    """The best point with the first parameter at a value, and its height above the threshold."""
    second: dict[str, Any] = {}
    if method == "trust-exact":
        second = {
            "hess": lambda rest: -task.hessian(np.r_[value, rest])[1:, 1:],
            "options": {"maxiter": 30},
        }
    found = optimize.minimize(
        lambda rest: -task.loglike(np.r_[value, rest]),
        start[1:],
        jac=lambda rest: -task.score(np.r_[value, rest])[1:],
        method=method,
        **second,
    )
    return np.r_[value, found.x], float(np.nan_to_num(-found.fun - task.threshold, nan=-np.inf))


def wald(task: Task) -> Answer:
    """The end of the quadratic approximation at the estimate."""
    column = np.linalg.inv(-task.hessian(task.estimate))[0]
    point = task.estimate + column * np.sqrt(2 * (task.top - task.threshold) / column[0])
    return point, bool(np.isfinite(point[0]))


def venzon_moolgavkar(task: Task) -> Answer:
    """Newton's method on the two conditions, taking the shorter of the two steps."""
    x = (task.estimate + wald(task)[0]) / 2
    for _ in range(STEPS):
        gap, g, h = task.loglike(x) - task.threshold, task.score(x), task.hessian(x)
        if abs(gap) < PRECISION and np.linalg.norm(g[1:]) < PRECISION:
            return x, True
        base = np.r_[0, -np.linalg.solve(h[1:, 1:], g[1:])]
        slant = np.r_[1, -np.linalg.solve(h[1:, 1:], h[1:, 0])]
        roots = np.roots([slant @ h @ slant / 2, g @ slant, gap + g @ base / 2])
        x = x + min((base + root * slant for root in roots.real), key=np.linalg.norm)
    return x, False


def grid_search(task: Task) -> Answer:
    """Steps of 0.2, halved near the threshold, and at last one step of 1000."""
    inner, step = task.estimate, 0.2
    for _ in range(STEPS):
        point, height = _profile(task, inner[0] + step, inner, "trust-exact")
        if abs(height) < PRECISION or step < 1e-6:
            return point, True
        inner, step = (point, step) if height > 0 else (inner, step / 2)
    point, height = _profile(task, inner[0] + FAR + abs(inner[0]), inner, "trust-exact")
    return (point, True) if height > 0 else (inner, False)


def quadratic_bisection(task: Task) -> Answer:
    """Quadratic interpolation through the estimate and the two most telling values."""
    origin, drop = task.estimate[0], task.top - task.threshold
    above, below = [(task.estimate, drop)], None
    value = origin + 1
    for _ in range(STEPS):
        point, height = _profile(task, value, above[-1][0], "SLSQP")
        if abs(height) < PRECISION or (height > 0 and value > FAR):
            return point, True
        above, below = (
            ([*above, (point, height)], below)
            if height > 0
            else (above, (point, max(height, -1e6)))
        )
        nodes = [above[0], *above[1:][-1 if below else -2 :], *filter(None, [below])]
        distances, heights = np.transpose([(p[0] - origin, h) for p, h in nodes])
        low, high = above[-1][0][0] - origin, below[0][0] - origin if below else np.inf
        roots = np.roots(np.polyfit(distances, heights, 2)) if len(nodes) == 3 else []
        flat_top = distances[-1] * np.sqrt(drop / max(drop - heights[-1], 1e-6))
        inside = [r.real for r in (*sorted(roots), flat_top) if not r.imag and low < r.real < high]
        value = origin + (inside[0] if inside else min((low + high) / 2, 2 * low))
    return above[-1][0], False


def binary_search(task: Task) -> Answer:
    """Steps that grow tenfold until the threshold is passed, then halving."""
    inner, outer, step = task.estimate, None, 1.0
    for _ in range(STEPS):
        value = task.estimate[0] + step if outer is None else (inner[0] + outer) / 2
        point, height = _profile(task, value, inner, "BFGS")
        if abs(height) < PRECISION or (height > 0 and value > FAR):
            return point, True
        inner, outer, step = (point, outer, 10 * step) if height > 0 else (inner, value, step)
        if outer is not None and outer - inner[0] < 1e-6:
            return inner, True
    return inner, False


def constrained_maximization(task: Task) -> Answer:
    """Sequential least squares on the definition of the end."""
    first = np.eye(len(task.estimate))[0]
    admissible = {
        "type": "ineq",
        "fun": lambda x: task.loglike(x) - task.threshold,
        "jac": task.score,
    }
    found = optimize.minimize(
        lambda x: -x[0], task.estimate, jac=lambda x: -first, method="SLSQP", constraints=admissible
    )
    return found.x, bool(found.success)


def neale_miller(task: Task) -> Answer:
    """BFGS on the parameter plus the squared distance of the deviance from its threshold."""
    first = np.eye(len(task.estimate))[0]

    def objective(x: Array) -> tuple[float, Array]:
        gap = 2 * (np.float64(task.loglike(x)) - task.threshold)
        return gap**2 - x[0], 4 * gap * task.score(x) - first

    found = optimize.minimize(objective, task.estimate, jac=True, method="BFGS")
    return found.x, bool(found.success)


def ci_rvm(task: Task) -> Answer:
    """The authors' own package, as a black box with its default settings."""
    from ci_rvm import find_CI_bound

    found = find_CI_bound(task.estimate.copy(), task.loglike, 0, 1, task.score, task.hessian)
    return found.x, bool(found.success)


RIVALS = {
    "ci-rvm": ci_rvm,
    "Venzon-Moolgavkar": venzon_moolgavkar,
    "Grid search": grid_search,
    "Quadratic bisection": quadratic_bisection,
    "Binary search": binary_search,
    "Constrained maximization": constrained_maximization,
    "Neale-Miller": neale_miller,
    "Wald": wald,
}
