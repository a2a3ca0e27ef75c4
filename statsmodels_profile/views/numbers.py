"""Numbers as text, with the digits that tell the ends of an interval apart."""

from __future__ import annotations

import math
from collections.abc import Sequence

DIGITS, MOST_DIGITS = 4, 15
SMALLEST_P = 0.001
# By default a number outside this range gets an exponent; with given digits, outside that one.
PLAIN, PLAIN_IF_ASKED = (1e-2, 1e4), (1e-6, 1e7)


def row_of(values: Sequence[float], digits: int | None) -> list[str]:
    """An estimate, its two ends and any further numbers, to one resolution."""
    known = sorted(value for value in values[:3] if math.isfinite(value))
    width = known[-1] - known[0] if known else 0.0
    # By default the width gets two significant digits; with given decimals, at least one.
    needed = (
        math.ceil(-math.log10(width)) + (digits is None) if 0 < width < math.inf else -MOST_DIGITS
    )
    return [number(value, digits, needed) for value in values]


def number(value: float, digits: int | None = None, needed: int = -MOST_DIGITS) -> str:
    """A number with some decimals, or with as many as are needed."""
    decimals = max(DIGITS if digits is None else digits, needed)
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:.{min(decimals, MOST_DIGITS)}f}"
    low, high = PLAIN if digits is None else PLAIN_IF_ASKED
    size = abs(value) if digits is None else max(abs(value), 10.0**-decimals)
    exponent = math.floor(math.log10(abs(value)))
    if low <= size < high:
        return f"{value:.{min(decimals, MOST_DIGITS - min(exponent, 0))}f}"
    least = DIGITS - 1 if digits is None else digits
    return f"{value:.{min(max(least, exponent + needed), MOST_DIGITS)}e}"


def pvalue(value: float) -> str:
    """A p-value as journals print it."""
    return f"<{SMALLEST_P}" if value < SMALLEST_P else f"{value:.3f}"
