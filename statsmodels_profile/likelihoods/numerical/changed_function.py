"""Noticing that a user's function has changed since it was given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...solver import RANGE_ERRORS, Array
from ...support import current_call, quietly

# A function that solves for something from a warm start repeats its values only so well.
REPEATABLE = 1e-6


class Watched:
    """A function of the parameters that is checked at some points whenever a call needs it.

    Profiles compute late, when a loop variable in a closure may long have moved on. A change
    below ``negligible`` does not count.
    """

    def __init__(
        self, name: str, f: Callable[[Array], Any], points: Sequence[Array], negligible: float = 0.0
    ) -> None:
        self.name, self.f, self.points, self.negligible = name, f, points, negligible
        self._values: Array | None = self._sample()
        if self._has_changed():  # at random, as a simulated likelihood does
            self._values = None
        self._checked_in = current_call()

    def __call__(self, params: Array) -> Any:
        if self._checked_in is not current_call():
            self._check()
        return self.f(params)

    def __getstate__(self) -> dict[str, Any]:
        self._check()
        return {**vars(self), "_checked_in": None}

    def _sample(self) -> Array:
        values = [np.zeros(0)]
        for point in self.points:
            with quietly(), suppress(*RANGE_ERRORS):
                values.append(np.ravel(self.f(point)))
        return np.concatenate(values)

    def _has_changed(self) -> bool:
        if self._values is None:
            return False
        now = self._sample()
        return now.shape != self._values.shape or not np.allclose(
            now, self._values, 0.0 if self.negligible else REPEATABLE, self.negligible, True
        )

    def _check(self) -> None:
        if self._has_changed():
            raise RuntimeError(
                f"{self.name} has changed since it was given, as when it uses the variable of a "
                "loop that has moved on. Profiles compute on demand, so bind the value, as in "
                '"lambda p, q=q: ...", or call conf_int() and summary() inside the loop.'
            )
        self._checked_in = current_call()
