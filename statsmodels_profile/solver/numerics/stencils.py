"""Taking the values of a whole stencil in one call.

On a few dozen observations most of the time for a value goes to calls, and not to arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .domain import Array

Function = Callable[[Array], float]


@dataclass(frozen=True)
class Batched:
    """A function of a point that has a cheaper form for the rows of a matrix."""

    one: Function
    many: Callable[[Array], Array]

    def __call__(self, x: Array) -> float:
        return self.one(x)


def at_rows(f: Function, points: Array) -> Array:
    """A function at the rows of a matrix."""
    return f.many(points) if isinstance(f, Batched) else np.array([f(x) for x in points], float)


def at_chosen_rows(f: Function, points: Array, is_chosen: Array) -> Array:
    """The same with NaN for the rows that are not chosen, at which the function is not called."""
    if all(is_chosen.tolist()):
        return at_rows(f, points)
    values = np.full(len(points), np.nan)
    if is_chosen.any():
        values[is_chosen] = at_rows(f, points[is_chosen])
    return values
