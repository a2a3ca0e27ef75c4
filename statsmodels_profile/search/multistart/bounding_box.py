"""How far the confidence set extends: rough ends of all parameters, for an exploration."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...likelihoods import RIDGE_SCALES, CheckedMaximum, Likelihood
from ...solver import (
    WELL_OUT_SCALES,
    Array,
    Budget,
    BudgetExhausted,
    Evaluator,
    Outcome,
    Point,
    Requirement,
    Sample,
    SqpAscent,
    Stop,
    Stopping,
    exploring,
)
from ...targets import Linear, Quantity, combination
from ..local import from_fit, prove_ends, quick_start
from ..state import SIDES, Job, SearchState

# The tolerance of a rough end, in log-likelihood.
ROUGH = 1e-2
# Its search begins at Wald's end, drawn in by so many halvings until it is about as deep as that.
HALVINGS, DEEPEST = 8, 4.0
# If it fails, RVM gets so many iterations.
BRIEF = 10
# A ridge is thin if a standard error along it is this many scales.
THIN_SCALES = 30.0
# An open side of an interval counts as this many times as long as the other, or as a scale.
OPEN_SIDE = 10.0


class Extent(NamedTuple):
    """What the rough ends show."""

    #: The maximum and a point at each end.
    anchors: Array
    #: The points that searches have met, and those that quick ascents have.
    searched: list[Sample]
    guesses: list[Sample]
    #: Whether some parameter has a side without a finite end.
    is_open: bool
    #: The finite ends of the parameters that have only one, each with its point.
    inner_ends: list[tuple[Job, Sample]]


def extent(state: SearchState, statistic: float) -> Extent:
    """Find a rough end on each side of each coordinate. Ends that are known serve as they are."""
    fit, threshold = state.fit, state.fit.threshold(statistic)
    jobs = coordinate_jobs(fit.likelihood, statistic)
    rough = state.rough_copy(ROUGH)
    quick_start(rough, jobs)
    prove_ends(rough, jobs, threshold)
    searched = [
        point for job in jobs if job.key in rough.ends for point in rough.ends[job.key].points
    ]
    missing = rough.missing(jobs)
    guessed = [*state.run([partial(_rough_end, fit, job, threshold) for job in missing], "extent")]
    found = rough.ends | {job.key: end for job, end in zip(missing, guessed, strict=True)}
    ends = [(job, found[job.key]) for job in jobs]
    anchors = [fit.mle.x, *(_anchor(fit, *end, *ends[i ^ 1]) for i, end in enumerate(ends))]
    guesses = [point for end in guessed for point in end.points]
    across = [jobs[i ^ 1] for i, (_, end) in enumerate(ends) if end.value == math.inf]
    # A rough end may still be far out on the ridge.
    unfinished = [job for job in missing if found[job.key].stop in (Stop.STALLED, Stop.BUDGET)]
    short = [job for job in across if job in unfinished] if _is_thin(fit) else []
    tasks = [partial(_exact_end, fit, job, threshold) for job in short]
    found |= zip([job.key for job in short], state.run(tasks, "extent"), strict=True)
    inner = [(job, found[job.key].point) for job in across if math.isfinite(found[job.key].value)]
    return Extent(np.array(anchors), searched, guesses, bool(across), inner)


def _is_thin(fit: CheckedMaximum) -> bool:
    return bool(np.abs(fit.spread / fit.likelihood.scale[:, None]).max() > THIN_SCALES)


@exploring()
def _exact_end(fit: CheckedMaximum, job: Job, threshold: float) -> Outcome:
    return from_fit(fit, job, threshold, None, Budget(fit.settings, len(fit.mle.x)))


def coordinate_jobs(likelihood: Likelihood, statistic: float) -> list[Job]:
    """Both sides of each coordinate, in the order of the parameters."""
    return [Job(q, side, statistic) for q in _coordinates(likelihood) for side in SIDES]


def _coordinates(likelihood: Likelihood) -> list[Quantity]:
    """The parameters that are linear in the coordinates, and the coordinates of the others."""
    basis, is_linear = likelihood.coordinates.basis, likelihood.linear
    rows = np.eye(len(basis))[is_linear & basis.any(axis=1)]
    others = np.eye(basis.shape[1])[np.count_nonzero(basis[is_linear], axis=0) == 0]
    return [
        *(combination(likelihood, row) for row in rows),
        *(Linear(likelihood, w) for w in others),
    ]


@exploring()
def _rough_end(fit: CheckedMaximum, job: Job, threshold: float) -> Outcome:
    """The widest point near or above the threshold, by a quick ascent where that will do."""
    problem, mle, frame = fit.problem(), fit.mle, fit.spread
    if _is_thin(fit) and fit.size > RIDGE_SCALES:
        # An ascent would stop far short, and miss the part of the set that lies inward.
        return _exact_end(fit, job, threshold)
    gradient, drop = job.gradient(mle.x), fit.supremum.value - threshold
    error, radius = float(np.linalg.norm(gradient @ frame)), math.sqrt(2 * drop)
    evaluator = Evaluator(problem, Budget(fit.settings, len(mle.x)), fit.supremum)

    def is_far(point: Sample) -> bool:
        return job.value(point.x) - job.value(mle.x) > WELL_OUT_SCALES * error

    wald = problem.domain.clip(mle.x + radius / error * frame @ (gradient @ frame)) - mle.x
    centre, path, is_reached = Point(evaluator, mle), list[Sample](), False
    with suppress(BudgetExhausted):
        starts = (centre.moved(wald / 2**k) for k in range(HALVINGS))
        start = next((p for p in starts if p.value > mle.value - DEEPEST * drop), centre)
        ascent = SqpAscent(evaluator, problem.domain, start.x, frame)
        # In this unit the multiplier is one, and the Hessian of the Lagrangian that of the frame.
        target = Requirement(job, job.value(mle.x), error / radius)
        path = ascent.iterates
        ascent.widen(Stopping.quick(len(mle.x), ROUGH, is_far), target, threshold)
        is_reached = ascent.has_converged
    path = sorted((p for p in path if p.value > threshold - drop / 2), key=lambda p: job.value(p.x))
    while path and fit.barrier_to(path[-1]):
        path.pop()
    end = path[-1] if path else mle
    if not (is_reached or is_far(end)):  # the ridge bends, and takes Hessians to follow
        with evaluator.budget.at_most(BRIEF):
            return from_fit(
                fit, job, threshold, end if end.value >= threshold else None, evaluator.budget
            )
    return Outcome(Stop.STALLED, math.inf if is_far(end) else job.value(end.x), end, path=(*path,))


def _anchor(fit: CheckedMaximum, job: Job, end: Outcome, opposite: Job, other: Outcome) -> Array:
    """The point of an end. For an open side, a point on the way that is not too far out."""
    mle = fit.mle.x
    unit = float(np.linalg.norm(job.gradient(mle) * fit.likelihood.scale))
    across = other.value - opposite.value(mle)
    length = OPEN_SIDE * max(unit, across if math.isfinite(across) else 0.0)
    if end.value - job.value(mle) < OPEN_SIDE * length:
        return end.point.x
    for point in end.points:
        if (distance := job.value(point.x) - job.value(mle)) > length:
            return mle + (point.x - mle) * length / distance
    return end.point.x
