"""Finding an admissible point that lies beyond an end."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...likelihoods import CheckedMaximum
from ...solver import (
    CONTACT,
    PARALLEL,
    Array,
    Budget,
    BudgetExhausted,
    Doubt,
    Evaluator,
    Outcome,
    Requirement,
    Sample,
    SqpAscent,
    Stop,
    Stopping,
    exploring,
    hold_function,
)
from ..local import find_widest, from_fit, is_at_limit, points_past_limit
from ..state import Job
from .exploration import Exploration

Tried = frozenset[bytes]

# A point refutes an end if it lies beyond it by this share of its distance from the other ends.
MARGIN = 1e-4
# Just past a limit or a jump the likelihood is too steep to search, so these take a wider one.
WIDE_MARGIN = 1e-3
# Past a function's limit, the profile is tried at these multiples of that.
PAST_LIMIT = 20.0, 2.0
# An end lies on the threshold only to within its tolerance.
END_SLACK = 1e-6
# Of the points that get this share as far as the farthest, the nearest one is the best start.
NEARLY = 0.9
# A profile that seems to turn up within this many drops below the threshold is followed onward,
# half a drop deeper and for at most so many iterations.
SHALLOW, ONWARD = 1.0, 20
# An end this many scales from the maximum also gets starts at those shares of its distance.
THIN_RIDGE_SCALES, BESIDE = 100.0, (0.02, 0.03, 0.05, 0.08)
# Among other ridges, all ends share so many starts for each coordinate, that many errors away.
SCATTERED, SCATTER = 4, 2.0
# Once an end has proved to be on the wrong ridge, this many times as many starts are tried.
MORE = 2
# One more ascent has to return for each that ends on another ridge within so many drops.
MATTERS = 2.0
# A parameter with an open side has diverged if it is this many times as large as its finite end.
DIVERGED = 30.0
# Not the median, since many ends can share a bound.
UPPER_QUARTILE = 0.75


def _reached(job: Job, end: Outcome) -> float:
    return job.value(end.point.x) if math.isnan(end.value) else end.value


def _distance(exploration: Exploration, job: Job, end: Outcome) -> float:
    """What a change in an end is measured against."""
    reached = _reached(job, end)
    distances = np.abs([job.value(x) - reached for x in exploration.anchors])
    # An end can be tiny beside the estimate, and is then known to as many digits as any other.
    own = abs(reached) / math.sqrt(MARGIN)
    distances = np.nan_to_num(distances, posinf=own)
    # Ends that share a bound differ by rounding, which is no distance.
    distance = max(float(np.quantile(distances, UPPER_QUARTILE)), CONTACT * distances.max())
    if end.stop is not Stop.THRESHOLD and (job.is_linear or not reached):
        return distance
    return min(distance, max(own, MARGIN * distance * job.is_linear))


def _just_beyond(exploration: Exploration, job: Job, end: Outcome) -> float:
    reached = _reached(job, end)
    margin = MARGIN if end.stop is Stop.THRESHOLD else WIDE_MARGIN
    return reached + margin * _distance(exploration, job, end) + PARALLEL * abs(reached)


@exploring()
def gain_share(exploration: Exploration, job: Job, before: Outcome, after: Outcome) -> float:
    """How much farther one outcome gets than another, as a share of the distance."""
    if math.isnan(before.value) and not math.isnan(after.value):
        return math.inf
    gain = np.float64(_reached(job, after) - _reached(job, before))
    return float(gain / _distance(exploration, job, before))


@exploring()
def point_beyond(
    exploration: Exploration, job: Job, end: Outcome, points: Sequence[Sample]
) -> Sample | None:
    """Among some admissible points, the best from which to go past an end."""
    values = np.array([job.value(p.x) for p in points])
    if end.stop is Stop.NO_VALUE and np.isfinite(values).any():
        return points[int(np.nanargmax(values))]
    excess = values - _just_beyond(exploration, job, end)
    if not np.any(excess > 0):
        return None
    chosen = [points[int(i)] for i in np.flatnonzero(excess >= NEARLY * np.nanmax(excess))]
    return chosen[int(np.argmin(np.linalg.norm(exploration.whitened(chosen), axis=1)))]


def _beside(
    exploration: Exploration, evaluator: Evaluator, job: Job, end: Outcome, share: float
) -> tuple[list[Sample], Iterator[Sample]]:
    """Starts around an end, where ridges may run side by side.

    They do far out, where they are thin. They may wherever other ridges are met: the second kind
    is the end's ``share`` of some starts for that case, if values are cheap.
    """
    fit, x, scale = exploration.fit, end.point.x, exploration.fit.likelihood.scale
    if end.stop is not Stop.THRESHOLD or fit.likelihood.concave:
        return [], iter(())

    def starts(steps: Array) -> Iterator[Sample]:
        points = (evaluator.at(exploration.region.clip(x + step)).sample for step in steps)
        return (p for p in points if math.isfinite(p.value) and exploration.contains(p))

    # Ends that share a ridge try different directions, each from a stream of its own.
    rng = np.random.default_rng([0, *np.argsort(job.gradient(x) * scale).tolist()])
    near, distance = list[Sample](), float(np.linalg.norm((x - fit.mle.x) / scale))
    if distance > THIN_RIDGE_SCALES:
        draws = rng.normal(size=(len(BESIDE), len(x))) / math.sqrt(len(x))
        near += starts(np.outer(BESIDE, distance * scale) * draws)
    count = math.ceil(share * SCATTERED * len(x)) if fit.likelihood.vectorized else 0
    return near, starts(SCATTER * rng.normal(size=(count, len(x))) @ fit.spread.T)


def _from_inside(
    exploration: Exploration, evaluator: Evaluator, beyond: Requirement
) -> Sample | None:
    """An ascent from where no coefficient has diverged. Where one has, no slope leads it back."""
    likelihood = exploration.fit.likelihood
    start, frame = likelihood.safe_point(), np.diag(likelihood.scale)
    stopping = Stopping.quick(2 * len(frame) + 5)
    return SqpAscent(evaluator, exploration.own, start, frame).run(stopping, beyond)


def _past_limit(
    fit: CheckedMaximum, job: Job, end: Outcome, level: float, refutes: Callable[[Sample], bool]
) -> list[Sample]:
    """A point of the profile past a jump, if that stays above the threshold.

    Just past it the ridge is too far out and too thin for a quick ascent.
    """
    starts = points_past_limit(fit, job, end)[:1]
    for start, margins in product(starts, PAST_LIMIT):
        value = end.value + margins * (level - end.value)
        held = hold_function(fit.optimum(), job, value, start, Budget(fit.settings, len(start.x)))
        if held and math.isfinite(held.mle.value):
            x = held.mle.x[: len(start.x)]
            if refutes(point := Sample(x, fit.likelihood.value(x))):
                return [point]
    return []


@exploring()
def along_edges(exploration: Exploration, job: Job, threshold: float) -> list[Sample]:
    """How far a target gets on each edge of the domain that the confidence set meets.

    A ridge that runs out to infinity may near an edge on which two terms merge, as a constant
    and a decay do at a rate of zero. There the other side is open too, though no ridge leads to it.
    """
    fit, found = exploration.fit, list[Sample]()
    for edge, start in exploration.edges(threshold):
        budget = Budget(fit.settings, len(start.x))
        with budget.at_most(ONWARD):
            found.append(from_fit(fit, job, threshold, start, budget, edge).point)
    return found


@exploring()
def from_inner_end(
    fit: CheckedMaximum,
    job: Job,
    end: Outcome,
    inner_ends: Sequence[tuple[Job, Sample]],
    threshold: float,
) -> list[Sample]:
    """How far a target gets from the finite end of a parameter that has diverged at its own end.

    So far out no slope shows what that parameter could gain by coming back. And in the metric of
    an exploration, all the part of the set in which it has an effect is as good as one point.
    """
    starts = [
        point
        for other, point in inner_ends
        if -other.value(end.point.x) > DIVERGED * abs(other.value(point.x))
    ]
    if end.stop is not Stop.THRESHOLD or not starts:
        return []
    budget = Budget(fit.settings, len(end.point.x))
    with budget.at_most(ONWARD):
        start = max(starts, key=lambda point: job.value(point.x))
        # A start that is just below the threshold would be given up for the maximum.
        lower = threshold - END_SLACK / 2
        return find_widest(fit.optimum_near(start), job, lower, start, budget).points


@exploring()
def refute(
    exploration: Exploration,
    job: Job,
    end: Outcome,
    threshold: float,
    budget: Budget,
    tried: Tried,
    share: float,
) -> tuple[list[Sample], Outcome, Tried]:
    """Ascend from diverse points, with the target kept beyond an end.

    Some points have been ``tried`` before. Returns where the ascents stopped, the end with their
    cost, and the points that have been tried now.
    """
    fit, level, found = exploration.fit, _just_beyond(exploration, job, end), list[Sample]()
    values = np.array([job.value(point.x) for point in exploration.starts])
    unit = float(np.median(np.nan_to_num(np.abs(values - level), posinf=0)))

    def refutes(point: Sample) -> bool:
        return point.value >= threshold + fit.error and job.value(point.x) > level

    # Points near or past the end are the likeliest to lead to another ridge beyond it.
    merit = np.nan_to_num(1 / (1 + np.maximum(level - values, 0) / unit))
    count = exploration.effort.end_starts * MORE**exploration.has_misled if unit > 0 else 0
    known = [end.point] if end.stop is Stop.THRESHOLD else []
    evaluator, drop = exploration.evaluator(budget), fit.supremum.value - threshold
    beyond = Requirement(job, 2 * level - _reached(job, end), unit)
    if job.is_linear and end.dip < SHALLOW * drop:
        # A ridge that bends sharply can only be followed with its Hessians.
        with budget.at_most(ONWARD):
            onward = from_fit(fit, job, threshold - drop / 2, end.point, budget)
        found += [point for point in onward.path if refutes(point)]
        count *= not found
    try:
        starts = exploration.diverse(exploration.starts, [end.point], count, merit)
        beside, scattered = _beside(exploration, evaluator, job, end, share) if count else ([], ())
        beside += scattered if exploration.is_rugged else ()
        is_separated = fit.likelihood.has_design and not (job.is_linear or fit.is_regular)
        if count and (is_separated or fit.has_lost_component):
            found += filter(None, [_from_inside(exploration, evaluator, beyond)])
        if count and is_at_limit(job, end):
            found += _past_limit(fit, job, end, level, refutes)
        if count and end.stop is Stop.JUMP:  # a long step may have left the maximum's own ridge
            beside.append(fit.mle)
        returns = count if exploration.is_rugged else exploration.effort.returns
        queue = [*beside, *starts]
        for turn, start in enumerate(queue):
            if start.x.tobytes() in tried:
                continue
            tried |= {start.x.tobytes()}
            if point := exploration.ascend(evaluator, start, known + found, beyond, refutes):
                found.append(point)
                if exploration.is_level_with(point, [end.point]):
                    returns -= len(beside) <= turn < len(beside) + len(starts)
                elif point.value > threshold - MATTERS * drop:
                    returns += 1
                    queue += scattered  # which is used up after the first time
                if not returns or (refutes(point) and not fit.barrier_to(point)):
                    break
    except BudgetExhausted:
        end = replace(end, doubt=Doubt.UNCHECKED)
    return found, replace(end, counts=budget.counts), tried
