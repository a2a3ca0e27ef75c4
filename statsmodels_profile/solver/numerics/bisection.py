"""Locating the place on a segment at which a condition ceases to hold."""

from __future__ import annotations

from collections.abc import Callable

# Halvings that reach the last digits of a segment's length.
BISECTIONS = 50


def bisect(holds: Callable[[float], bool], accuracy: float = 0.0) -> tuple[float, float]:
    """The last share of the way at which it is known to hold, and the first at which it does not.

    SciPy's routine needs a value at both ends, and does not say on which side it has stopped.
    """
    inner, outer = 0.0, 1.0
    for _ in range(BISECTIONS):
        middle = (inner + outer) / 2
        inner, outer = (middle, outer) if holds(middle) else (inner, middle)
        if outer - inner < accuracy * outer:
            break
    return inner, outer
