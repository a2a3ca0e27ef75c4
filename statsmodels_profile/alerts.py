"""Giving each class of warning at most once in a call, and at the caller's line."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .exceptions import ProfileWarning

Pending = dict[type[ProfileWarning], dict[str, None]]
P = ParamSpec("P")
T = TypeVar("T")

_pending: ContextVar[Pending | None] = ContextVar("pending", default=None)


def alert(category: type[ProfileWarning], message: str) -> None:
    """Note a warning, to be given when the public call returns."""
    pending = _pending.get()
    assert pending is not None, "alerts belong inside a public call"
    pending.setdefault(category, {})[message] = None


def current_call() -> object:
    """An object that is the same throughout one public call; None outside any."""
    return _pending.get()


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Mark an entry point. The outermost one gives the warnings that were noted within."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        if _pending.get() is not None:
            return function(*args, **kwargs)
        pending: Pending = {}
        token = _pending.set(pending)
        try:
            result = function(*args, **kwargs)
        finally:
            _pending.reset(token)
        for category, messages in pending.items():
            warnings.warn(" ".join(messages), category, stacklevel=2)
        return result

    return call


@contextmanager
def quietly() -> Iterator[None]:
    """Silence what models say about trial points, which users never asked to see."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def listing(items: Any, most: int = 12) -> str:
    """The first of some items, and how many more there are."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, list(items[:most]))) + rest
