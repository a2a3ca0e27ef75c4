"""Giving each class of warning at most once in a call, and at the caller's line."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np

from ..exceptions import ProfileWarning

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


class _InOneThread(type):
    """Makes a class of warnings that stands for others, but only in the thread that made it."""

    thread: int | None
    name: str | None

    def __subclasscheck__(cls, category: type) -> bool:
        return cls.thread == threading.get_ident() and cls.name in (None, category.__name__)


@contextmanager
def filtering(action: Literal["ignore", "error"], name: str | None = None) -> Iterator[None]:
    """Filter this thread's warnings while a block runs: all of them, or the class of a name.

    ``warnings.catch_warnings`` swaps the filters of the whole process, so that threads restore
    each other's. This adds one filter, which other threads never match, and takes it out again.
    """
    category: Any = _InOneThread("Filtered", (Warning,), {"name": name})
    category.thread, filters = threading.get_ident(), warnings.filters
    warnings.simplefilter(action, category)
    try:
        yield
    finally:
        category.thread = None  # in case another thread has saved a copy of the filters
        for each in (filters, warnings.filters):
            with suppress(ValueError):
                each.remove((action, None, category, None, 0))  # type: ignore[attr-defined]


@contextmanager
def quietly() -> Iterator[None]:
    """Silence what models say about trial points, which users never asked to see."""
    with filtering("ignore"), np.errstate(all="ignore"):
        yield


def listing(items: Any, most: int = 12) -> str:
    """The first of some items, and how many more there are."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, list(items[:most]))) + rest
