"""Numbers as text, with the digits that tell the ends of an interval apart."""

from __future__ import annotations

import math
from collections.abc import Sequence

DIGITS, MOST_DIGITS = 4, 15
SMALLEST_P = 0.001
# By default a row gets exponents if its size is outside this range; with given digits, that one.
PLAIN, PLAIN_IF_ASKED = (1e-2, 1e4), (1e-6, 1e7)


def row_of(values: Sequence[float], digits: int | None) -> list[str]:
    """An estimate, its two ends and any further numbers, in one format."""
    known = sorted(value for value in values[:3] if math.isfinite(value))
    width = known[-1] - known[0] if known else 0.0
    # By default the width gets two significant digits; with given decimals, at least one.
    needed = _first_digit(width) + (digits is None) if 0 < width < math.inf else -MOST_DIGITS
    decimals = max(DIGITS if digits is None else digits, needed)
    ends = [abs(end) for end in values[1:3] if 0 < abs(end) < math.inf]
    if digits is None and ends:  # an end that is next to zero must not read as zero
        decimals = max(decimals, _first_digit(min(ends)))
    size = max(map(abs, known), default=0.0) or 1.0
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    low, high = PLAIN if digits is None else PLAIN_IF_ASKED
    is_plain = low <= (size if digits is None else max(size, 10.0**-decimals)) < high
    is_plain &= (
        largest < PLAIN_IF_ASKED[1] and min(ends, default=1) >= (digits is None) * PLAIN_IF_ASKED[0]
    )
    if is_plain:
        form = f".{min(decimals, MOST_DIGITS + max(_first_digit(size), 0))}f"
    else:
        least = DIGITS - 1 if digits is None else digits
        form = f".{min(max(least, needed - _first_digit(size)), MOST_DIGITS)}e"
    return [format(value + 0.0, form) for value in values]


def _first_digit(size: float) -> int:
    """The decimal at which a number begins."""
    return -math.floor(math.log10(size))


def pvalue(value: float) -> str:
    """A p-value as journals print it."""
    return f"<{SMALLEST_P}" if value < SMALLEST_P else f"{value:.3f}"
