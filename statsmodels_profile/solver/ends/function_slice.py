"""A function held at a value, by a penalty that is tightened until it hardly matters."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..problem import Budget, Optimum, Sample, remembering
from .bracketing import profile_at
from .penalty import PHI_SCALE, Penalty, Smooth, phi_of
from .spread import spread_of

# The penalty at an error of epsilon, which is that of a 95% interval.
DROP = 2.0
# The rest of the way is extrapolated once the penalty is this small, or this share of the depth.
SMALL_PENALTY = 1e-4
# A start that is nearer to the value than this share of the spread needs no tighter penalty.
NEAR = 1e-2


@np.errstate(all="ignore")
def hold_function(
    optimum: Optimum, f: Smooth, value: float, start: Sample, budget: Budget
) -> Optimum | None:
    """The problem with a function held at a value, and its maximum.

    That maximum is NaN if the value is out of range. None if it was not found.
    """
    problem, x, target = remembering(optimum.problem, start), start.x, phi_of(len(start.x))
    out_of_range = optimum._replace(mle=Sample(x, math.nan))
    spread, miss = spread_of(f, optimum, x), abs(f.value(x) - value)
    epsilon = min(spread, max(miss, NEAR * min(spread, abs(value) or spread))) / PHI_SCALE
    if not 0 < epsilon < math.inf:
        return optimum._replace(mle=start) if miss == 0 else out_of_range
    rounds, last_penalty = Penalty(problem, f, epsilon, DROP), math.inf
    while True:
        held, phi = rounds.around(value)
        begin = Sample(np.append(x, phi.value(x)), problem.loglike(x))
        mle = profile_at(held, begin, target, 0.0, budget)
        if mle is None or math.isnan(mle.value):
            return mle and out_of_range
        penalty = problem.loglike(x := mle.x[:-1]) - mle.value
        if penalty <= SMALL_PENALTY * max(1.0, optimum.mle.value - mle.value):
            # To first order the rest of the way costs the likelihood twice the penalty.
            return Optimum(
                replace(held, fixed=(*held.fixed, target)),
                mle._replace(value=mle.value - penalty),
                optimum.settings,
                np.pad(optimum.frame, ((0, 1), (0, 0))),
            )
        rounds.tighten(penalty, SMALL_PENALTY / PHI_SCALE)
        if penalty > last_penalty / 2 or not rounds.is_resolved(value):
            return out_of_range
        last_penalty = penalty
