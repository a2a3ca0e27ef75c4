"""The likelihood with a quantity held at a value: the stuff of tests, curves and regions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...likelihoods import CheckedMaximum
from ...solver import (
    PARALLEL,
    Budget,
    BudgetExhausted,
    Optimum,
    Requirement,
    Sample,
    exploring,
    hold_function,
    profile_at,
)
from ...targets import Linear, Quantity
from ..multistart import Exploration

# A quick ascent has met its value if it is this close, relative to where it began.
MET = 1e-3
# Beyond this statistic a p-value is below 0.001. Only its first digits then matter, and so a rough
# maximum is not refined if it agrees with the best one that well.
FAR_IN_TAIL, FIRST_DIGITS = 11.0, 1e-2


def slice_from(optimum: Optimum, quantity: Quantity, value: float, start: Sample) -> Optimum | None:
    """The slice of a problem, with the maximum that is reached from a point.

    That maximum is NaN if the value is out of range. None if it was not found.
    """
    budget = Budget(optimum.settings, len(start.x))
    if not isinstance(quantity, Linear):
        return hold_function(optimum, quantity, value, start, budget)
    problem, target = optimum.problem, quantity.gradient(start.x)
    if not target.any():
        equal = math.isclose(value, quantity.constant, rel_tol=PARALLEL)
        return optimum if equal else optimum._replace(mle=Sample(start.x, math.nan))
    mle = profile_at(problem, start, target, value - quantity.constant, budget)
    held = replace(problem, fixed=(*problem.fixed, target))
    return mle and optimum._replace(problem=held, mle=mle)


def highest_slice(
    fit: CheckedMaximum, quantity: Quantity, value: float, starts: Sequence[Sample]
) -> Optimum | None:
    """The best of the slices that are reached from some points. All but the first are guesses."""
    found = [slice_from(fit.optimum(), quantity, value, starts[0])]
    with exploring():
        found += [slice_from(fit.optimum(), quantity, value, start) for start in starts[1:]]
    return _highest([each and _within_space(fit, each) for each in found])


def _highest(slices: Sequence[Optimum | None]) -> Optimum | None:
    found = filter(None, slices)
    return max(found, key=lambda each: np.nan_to_num(each.mle.value, nan=-np.inf), default=None)


def highest_point(
    fit: CheckedMaximum,
    quantity: Quantity,
    value: float,
    starts: Sequence[Sample],
    rough: Sample | None = None,
) -> Sample | None:
    """The maximum of that slice. ``rough`` is one from a quick ascent, perhaps on another ridge."""
    found = highest_slice(fit, quantity, value, starts)
    best = found.mle.value if found else math.nan
    is_far = fit.statistic(best) > FAR_IN_TAIL
    if rough and not (is_far and abs(rough.value - best) < FIRST_DIGITS):
        with exploring():
            other = highest_slice(fit, quantity, value, [rough])
        found = _highest([found, other])
    return found and without_phi(fit, found)


def _within_space(fit: CheckedMaximum, found: Optimum) -> Optimum:
    """A slice that has crept along a pole and then across it is out of range."""
    x = found.mle.x[: len(fit.mle.x)]
    if fit.likelihood.has_known_domain or not math.isfinite(found.mle.value):
        return found
    barrier = fit.barrier_to(Sample(x, found.mle.value))
    is_beyond = barrier and (barrier.is_pole or found.mle.value > fit.supremum.value)
    return found._replace(mle=Sample(x, math.nan)) if is_beyond else found


def without_phi(fit: CheckedMaximum, found: Optimum) -> Sample:
    """The maximum of a slice, without the coordinate that a penalty adds."""
    return Sample(found.mle.x[: len(fit.mle.x)], found.mle.value)


@exploring()
def rough_point(
    exploration: Exploration, quantity: Quantity, value: float, starts: Sequence[Sample]
) -> Sample | None:
    """The highest point with a quantity at a value that SLSQP finds from some points."""
    evaluator, found = exploration.evaluator(), list[Sample]()
    distances = np.abs([quantity.value(x) - value for x in exploration.anchors])
    unit = float(np.median(np.nan_to_num(distances, posinf=0)))
    held = Requirement(quantity, value, unit, equality=True)
    with suppress(BudgetExhausted):
        for start in starts if unit > 0 else ():
            point = exploration.ascend(evaluator, start, found, held)
            found += [point] if point and abs(held.excess(point.x)) < MET else []
    found.sort(key=lambda point: -point.value)
    return next((point for point in found if not exploration.fit.barrier_to(point)), None)


@exploring()
def other_ridge(exploration: Exploration, quantity: Quantity, value: float) -> Sample | None:
    """A start for the slice at a value, from the diverse points of an exploration."""
    misses = np.abs([quantity.value(point.x) - value for point in exploration.starts])
    merit = np.nan_to_num(1 / (1 + misses / np.nanmedian(misses)))
    count, mle = exploration.effort.end_starts, exploration.fit.mle
    starts = exploration.diverse(exploration.starts, [mle], count, merit)
    return rough_point(exploration, quantity, value, starts)


@exploring()
def nearest(quantity: Quantity, value: float, points: Sequence[Sample]) -> Sample:
    """The point at which a quantity is nearest to a value."""
    misses = np.abs([quantity.value(point.x) - value for point in points])
    return points[int(np.argmin(np.nan_to_num(misses, nan=np.inf)))]
