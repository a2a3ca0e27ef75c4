"""A limit on the time that a method may take, since some never return."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# CPU seconds after which a method has failed.
PATIENCE = 60


@contextmanager
def time_limit() -> Iterator[None]:
    """Raise `TimeoutError` in a block that runs too long."""

    def stop(*_: Any) -> None:
        raise TimeoutError

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
