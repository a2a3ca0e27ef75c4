"""When an exception only means "outside the domain", or that a search has broken down."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

# How Python's own mathematics, and numpy's linear algebra, say that an argument is out of range.
RANGE_ERRORS = (ArithmeticError, ValueError, np.linalg.LinAlgError)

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


def call_users(function: Callable[[Any], Any], argument: Any) -> Any:
    """Call the user's code, so that `contained` can tell its errors from ours."""
    return function(argument)


def with_reports(f: Callable[[Any], float], x: Any, *kinds: str) -> tuple[float, bool]:
    """A value, and whether NumPy met one of some errors, such as "over", on the way to it."""
    reports: list[str] = []
    modes: dict[str, Any] = dict.fromkeys(kinds, "call")
    with np.errstate(call=lambda kind, _: reports.append(kind), **modes):
        return f(x), bool(reports)


@contextmanager
def contained() -> Iterator[None]:
    """End a block if our own arithmetic breaks down, as a decomposition does on an overflow.

    A mistake of ours can raise the same errors, so each is logged, and the tests look at the log.
    """
    try:
        yield
    except RANGE_ERRORS as error:
        frames = traceback.walk_tb(error.__traceback__)
        if any(frame.f_code is call_users.__code__ for frame, _ in frames):
            raise
        logging.getLogger("statsmodels_profile").debug("A stage broke down.", exc_info=error)
