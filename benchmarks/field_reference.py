"""A slow global search for maxima and ends, which shares nothing with the package.

It is differential evolution on a whole population at once. A point that is admissible beats
one that is not; two admissible points are compared by their target, and two others by their
likelihood (Deb's rules).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from .field_models import Model
from .problems import Array

# Islands evolve apart, so that each can settle on a ridge of its own.
ISLANDS = 12
MEMBERS = 20
GENERATIONS = 300
# A maximum that is this much higher than another moves the ends.
HIGHER = 1e-3


def heights(model: Model, data: Any, points: Array) -> Array:
    """The log-likelihood at the rows of a matrix; minus infinity where there is none."""
    values = model.loglike(points.T, data)
    return np.where(np.isfinite(values), values, -np.inf)


def evolve(model: Model, merit: Callable[[Array], Array], seed: int) -> Array:
    """The best point in the model's box. ``merit`` has two columns, compared in turn."""
    rng, (low, high) = np.random.default_rng(seed), np.transpose(list(model.box.values()))
    count = ISLANDS * MEMBERS
    # Squaring crowds half of the islands towards the lower limits, where positive scales live.
    power = np.repeat(1 + 2 * (np.arange(ISLANDS) % 2), MEMBERS)[:, None]
    points = low + (high - low) * rng.uniform(size=(count, len(low))) ** power
    scores, island = merit(points), np.arange(count) // MEMBERS * MEMBERS
    for _ in range(GENERATIONS):
        a, b, c = points[island + rng.integers(MEMBERS, size=(3, count))]
        trials = np.clip(a + rng.uniform(0.4, 1, (count, 1)) * (b - c), low, high)
        trials = np.where(rng.uniform(size=points.shape) < 0.95, trials, points)
        new = merit(trials)
        wins = np.where(
            new[:, 0] == scores[:, 0], new[:, 1] > scores[:, 1], new[:, 0] > scores[:, 0]
        )
        points[wins], scores[wins] = trials[wins], new[wins]
    return points[np.lexsort(scores.T[::-1])[-1]]


def polished(model: Model, data: Any, start: Array, limits: Array) -> Array:
    """The maximum near a point, within limits."""
    return optimize.minimize(
        lambda x: -heights(model, data, x[None])[0],
        start,
        method="Nelder-Mead",
        bounds=limits,
        options={"xatol": 1e-8, "fatol": 1e-10},
    ).x


def widest(model: Model, data: Any, threshold: float, target: Callable[[Array], Array]) -> Array:
    """The admissible point in the box at which a target is largest."""

    def merit(points: Array) -> Array:
        shortfall = np.minimum(heights(model, data, points) - threshold, 0)
        return np.column_stack([shortfall, np.nan_to_num(target(points.T), nan=-np.inf)])

    return evolve(model, merit, 1)


def maximum_and_ends(
    model: Model, data: Any, drop: float, targets: list[Callable[[Array], Array]]
) -> Array:
    """The highest point in the box, and then the lower and upper end of each target.

    Evolution can miss a narrow mode, to which the search for some end then leads.
    """
    box, top = np.array(list(model.box.values())), -np.inf
    points = [evolve(model, lambda x: np.repeat(heights(model, data, x)[:, None], 2, axis=1), 0)]
    while True:
        modes = np.array([polished(model, data, point, box) for point in points])
        values = heights(model, data, modes)
        if values.max() < top + HIGHER:
            return np.array(points)
        top = values.max()
        points = [modes[np.argmax(values)]] + [
            widest(model, data, top - drop, lambda p, f=f, side=side: side * f(p))
            for f in targets
            for side in (-1, 1)
        ]
