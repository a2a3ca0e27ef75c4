"""The end of a linear target: RVM's iterations, and the bracketing if they cannot go on."""

from __future__ import annotations

import math

import numpy as np

from ..numerics import Array, contained
from ..problem import (
    Budget,
    BudgetExhausted,
    Evaluator,
    Outcome,
    Point,
    Problem,
    Sample,
    Settings,
    Stop,
)
from ..rvm import Iteration, Next, Progress
from .bracketing import continue_to_end

# After this many iterations RVM hands over to the bracketing.
PATIENCE = 120


@np.errstate(all="ignore")
def find_end(
    problem: Problem,
    maximum: Sample,
    target: Array,
    threshold: float,
    settings: Settings,
    start: Sample | None = None,
    budget: Budget | None = None,
) -> Outcome:
    """The largest ``target @ x`` at which the log-likelihood reaches ``threshold``.

    The search begins at ``start`` if that is given, and else at the maximum.
    """
    evaluator = Evaluator(problem, budget or Budget(settings, len(target)), maximum, target)
    tolerance = settings.tolerance(maximum.value - threshold)
    progress = Progress(Point(evaluator, maximum), target, threshold, tolerance)
    try:
        with contained():
            search = Iteration(
                progress, progress.maximum if start is None else Point(evaluator, start)
            )
            for _ in range(PATIENCE):
                if (result := search.iterate()) is not Next.ITERATE:
                    break
            return result if isinstance(result, Outcome) else continue_to_end(progress)
    except BudgetExhausted:
        return progress.give_up(Stop.BUDGET)
    return progress.outcome(Stop.PRECISION, progress.widest, math.nan)
