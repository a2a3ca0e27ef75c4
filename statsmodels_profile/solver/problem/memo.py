"""Not computing again what a search has just computed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..numerics import Array
from .outcome import Sample
from .statement import Problem

# Repeated points are mostly those of the last few Hessians.
RECENT = 1000


class Memo:
    """A function that keeps some results, and begins anew when it has too many."""

    def __init__(self, function: Callable[[Array], Any], most: int = RECENT) -> None:
        self.function, self.most, self.known = function, most, dict[bytes, Any]()

    def __call__(self, x: Array) -> Any:
        if (result := self.known.get(x.tobytes())) is None:
            self.keep(x, result := self.function(x))
        return result

    def keep(self, x: Array, result: Any) -> None:
        """A value that is not finite is left out: its overflow or its error may be asked for."""
        if len(self.known) >= self.most:
            self.known.clear()
        if not isinstance(result, float) or math.isfinite(result):
            self.known[x.tobytes()] = result


def remembering(problem: Problem, known: Sample) -> Problem:
    """The problem, without repeated work at the point where one search hands over to the next."""
    memos = [Memo(each, 1) for each in (problem.loglike, problem.gradient, problem.hessian)]
    for memo, result in zip(memos, known[1:], strict=True):
        memo.keep(known.x, result)
    return replace(problem, loglike=memos[0], gradient=memos[1], hessian=memos[2])
