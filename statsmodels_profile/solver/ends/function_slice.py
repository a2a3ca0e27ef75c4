"""A function held at a value, by a penalty that is tightened until it hardly matters."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import optimize

from ..numerics import EPS, Array, exploring
from ..problem import Budget, Evaluator, Optimum, Point, Problem, Sample, Settings, remembering
from ..rvm import ActiveSet
from .bracketing import profile_at
from .cutting_planes import point_on_kink
from .kinks import has_kink
from .penalty import FINEST_EPSILON, PHI_SCALE, Penalty, Smooth, phi_of
from .spread import MOST_AXES, spread_of

# The penalty at an error of epsilon, which is that of a 95% interval.
DROP = 2.0
# The rest of the way is extrapolated once the penalty is this small, or this share of the depth.
SMALL_PENALTY = 1e-4
# A start that is nearer to the value than this share of the spread needs no tighter penalty.
NEAR = 1e-2
# A solution is proved by a point at the value itself that is lower by at most so many such
# penalties. Without one, the search is repeated at most that many times.
PROVED, MOST_RETRIES = 10.0, 3
# A start is on a pole if it misses the value by this many times more than points around it do.
ON_POLE = 100.0


@np.errstate(all="ignore")
def hold_function(
    optimum: Optimum, f: Smooth, value: float, start: Sample, budget: Budget
) -> Optimum | None:
    """The problem with a function held at a value, and its maximum.

    That maximum is NaN if the value is out of range. None if it was not found.
    """
    start = _off_pole(optimum, f, value, start)
    problem, x, target = remembering(optimum.problem, start), start.x, phi_of(len(start.x))
    out_of_range = optimum._replace(mle=Sample(x, math.nan))
    spread, miss = spread_of(f, optimum, x), abs(f.value(x) - value)
    epsilon = min(spread, max(miss, NEAR * min(spread, abs(value) or spread))) / PHI_SCALE
    if not 0 < epsilon < math.inf:
        return optimum._replace(mle=start) if miss == 0 else out_of_range
    rounds, last_penalty = Penalty(problem, f, epsilon, DROP), math.inf
    unproved: Optimum | None = None
    retries, last_miss = 0, math.inf
    if found := _on_kink(optimum, rounds, value, x, budget):
        return found
    while True:
        held, phi = rounds.around(value)
        begin = Sample(np.append(x, phi.value(x)), problem.loglike(x))
        mle = profile_at(held, begin, target, 0.0, budget)
        if mle is None or math.isnan(mle.value):
            return mle and out_of_range
        if found := _on_kink(optimum, rounds, value, x := mle.x[:-1], budget):
            return found
        penalty = problem.loglike(x) - mle.value
        small = SMALL_PENALTY * max(1.0, optimum.mle.value - mle.value)
        if penalty <= small:
            # To first order the rest of the way costs the likelihood twice the penalty.
            found = _holding(optimum, held, mle._replace(value=mle.value - penalty))
            if _height_at_value(problem, f, value, held, mle) > found.mle.value - PROVED * small:
                return found
            miss = abs(f.value(x) - value)
            if (
                unproved
                and miss < last_miss / PHI_SCALE
                and abs(unproved.mle.value - found.mle.value) <= small
            ):
                return found  # the value is a limit, which the function only approaches
            retries, unproved, last_miss = retries + 1, found, miss
            if retries > MOST_RETRIES or not miss > FINEST_EPSILON * abs(value):
                return found
            # Begin again with a penalty that notices this miss, and not from where it is flat.
            rounds, last_penalty = (
                Penalty(problem, f, min(rounds.epsilon, miss) / PHI_SCALE, DROP),
                math.inf,
            )
            x = x if retries > 1 else start.x
            continue
        rounds.tighten(penalty, SMALL_PENALTY / PHI_SCALE)
        if penalty > last_penalty / 2 or not rounds.is_resolved(value):
            return out_of_range
        last_penalty = penalty


def _holding(optimum: Optimum, penalized: Problem, mle: Sample) -> Optimum:
    problem = replace(penalized, fixed=(*penalized.fixed, phi_of(len(mle.x) - 1)))
    return Optimum(problem, mle, optimum.settings, np.pad(optimum.frame, ((0, 1), (0, 0))))


def _on_kink(
    optimum: Optimum, rounds: Penalty, value: float, x: Array, budget: Budget
) -> Optimum | None:
    """The answer by cutting planes, if a point is on a kink that the profile follows."""
    problem, f = rounds.problem, rounds.f
    side = 1 if value > f.value(optimum.mle.x) else -1
    if not has_kink(problem, f, x, side):
        return None
    point = point_on_kink(optimum, f, side, value, Sample(x, problem.loglike(x)), budget)
    penalized = rounds.around(value)[0]
    return point and _holding(optimum, penalized, Sample(np.append(point.x, 0.0), point.value))


@exploring()
def _off_pole(optimum: Optimum, f: Smooth, value: float, start: Sample) -> Sample:
    """A start; or a point beside it, if the start is on a pole and so gives no unit of length."""
    problem, steps = optimum.problem, optimum.frame.T[:MOST_AXES] / 2
    points = [problem.domain.clip(start.x + step) for step in (*steps, *-steps)]
    misses = np.nan_to_num(np.abs([f.value(x) - value for x in points]), nan=math.inf)
    if not (points and ON_POLE * np.quantile(misses, 0.25) < abs(f.value(start.x) - value)):
        return start
    beside = Sample(x := points[int(np.argmin(misses))], problem.loglike(x))
    return beside if math.isfinite(beside.value) else start


@exploring()
def _height_at_value(
    problem: Problem, f: Smooth, value: float, held: Problem, solution: Sample
) -> float:
    """The likelihood where the ridge through a penalized solution meets the value itself.

    A small penalty does not prove that it is near. Beside a pole, or where the function flattens
    out, a miss that is small in the function's units can be a long way along the profile.
    """
    x = solution.x[:-1]
    if not (miss := f.value(x) - value):
        return problem.loglike(x)
    point = Point(Evaluator(held, Budget(Settings(), len(solution.x)), solution), solution)
    if not point.differentiable:
        return math.inf  # at a kink there is no ridge to follow, and so no more to be known
    direction = ActiveSet(point, phi_of(len(x))).model.tangent[:-1]
    step = -miss / (f.gradient(x) @ direction) * direction
    on_value = _crossing(f, value, x, problem.domain.clip(x + 2 * step))
    return -math.inf if on_value is None else problem.loglike(on_value)


@exploring()
def _crossing(f: Smooth, value: float, first: Array, second: Array) -> Array | None:
    """A point between two others at which a function has a value, and does not just jump it."""

    def miss(share: float) -> float:
        return float(np.arcsinh(np.nan_to_num((f.value(first + share * way) - value) / unit)))

    way, unit = second - first, min(abs(f.value(x) - value) for x in (first, second))
    if not (np.isfinite(way).all() and 0 < unit < math.inf and miss(0) * miss(1) < 0):
        return None
    share = optimize.brentq(miss, 0, 1, xtol=EPS, disp=False)
    return first + share * way if abs(miss(share)) < NEAR else None
