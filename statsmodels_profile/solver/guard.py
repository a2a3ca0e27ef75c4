"""When an exception in the user's code only means "outside the domain"."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# How Python's own mathematics, and numpy's linear algebra, say that an argument is out of range.
OUT_OF_RANGE = (ArithmeticError, ValueError)

_exploring: ContextVar[bool] = ContextVar("exploring", default=False)


@contextmanager
def exploring() -> Iterator[None]:
    """Mark a block whose points are our own idea, and not on the way to an end."""
    token = _exploring.set(True)
    try:
        yield
    finally:
        _exploring.reset(token)


def is_exploring() -> bool:
    """Whether such a block is running."""
    return _exploring.get()
