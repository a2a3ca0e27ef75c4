"""The stage in which RVM follows the ridge of each remaining end."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...likelihoods import CheckedMaximum
from ...solver import (
    LEVEL_LOSS_SHARE,
    STRIDE,
    Budget,
    Domain,
    Optimum,
    Outcome,
    Sample,
    Stop,
    find_end,
    find_function_end,
)
from ..state import MATERIAL_GAIN, Job, SearchState, shifted


def run_rvm_stage(state: SearchState, jobs: list[Job], threshold: float) -> None:
    """Record an outcome for every job that has none."""
    for job in state.missing(jobs):
        earlier = state.latest.get(job.side_key)
        if earlier and _stands(state.fit, job, earlier, threshold):
            state.keep(job, earlier)
    if jobs := state.missing(jobs):
        state.fit.inner  # noqa: B018 (found once, and not on every worker)
    tasks = [
        partial(
            from_fit, state.fit, job, threshold, _start(state, job, threshold), state.budget(job)
        )
        for job in jobs
    ]
    for job, end in zip(jobs, state.run(tasks, "RVM"), strict=True):
        state.keep(job, end)


def _stands(fit: CheckedMaximum, job: Job, earlier: Outcome, threshold: float) -> bool:
    """Whether a bound that the target was seen to approach is the end at this threshold too.

    A search from its last point would have too little of the ridge left to show that again.
    """
    if not job.is_linear or earlier.stop is not Stop.CONSTRAINT:
        return False
    x, top = earlier.point.x, fit.supremum.value
    edge = fit.likelihood.domain.largest(job.gradient(x)) + job.value(0 * x)
    # The last point itself may be low, since the nuisance parameters lag behind.
    near = edge - (edge - job.value(fit.mle.x)) / STRIDE
    heights = [point.value for point in earlier.points if job.value(point.x) > near]
    is_as_high = top - max(heights, default=threshold) < LEVEL_LOSS_SHARE * (top - threshold)
    return is_as_high and earlier.point.value >= threshold and job.value(x) < earlier.value == edge


def _start(state: SearchState, job: Job, threshold: float) -> Sample | None:
    """Where to begin, if the end is known at another level or from another maximum."""
    if (earlier := state.latest.get(job.side_key)) is None:
        return None
    if earlier.stop is Stop.THRESHOLD and abs(earlier.point.value - threshold) <= MATERIAL_GAIN:
        return earlier.point
    points = [p for p in earlier.points if p.value >= threshold]
    best = max([state.fit.mle, *points], key=lambda point: job.value(point.x))
    return None if best is state.fit.mle else best


def from_fit(
    fit: CheckedMaximum,
    job: Job,
    threshold: float,
    start: Sample | None,
    budget: Budget,
    domain: Domain | None = None,
) -> Outcome:
    """`find_widest` on the whole likelihood, or starting in a part of its domain.

    The edge of such a part only keeps long steps away from another mode. It is no end, so a
    ridge that reaches it is followed on.
    """
    optimum = fit.optimum(job.gradient(fit.mle.x) if job.is_linear else None)
    if optimum.mle.value < threshold:  # it has been drawn in, and the level is very low
        optimum = optimum._replace(mle=Sample(fit.supremum.x, fit.supremum.value))
    if domain:
        problem = optimum.problem
        part = optimum._replace(problem=replace(problem, domain=domain))
        end = find_widest(part, job, threshold, start, budget)
        inner, outer = (d.active(end.point.x, problem.scale).size for d in (domain, problem.domain))
        if inner <= outer:
            return end
        start = end.point
    return find_widest(optimum, job, threshold, start, budget)


def find_widest(
    optimum: Optimum, job: Job, threshold: float, start: Sample | None, budget: Budget
) -> Outcome:
    """RVM from a start, or from the maximum: directly, or through the penalty."""
    problem, mle, settings, _ = optimum
    if not job.is_linear:
        return find_function_end(optimum, job, job.limit, threshold, start or mle, budget)
    target = job.gradient(mle.x)
    if not target.any():
        return Outcome(Stop.FIXED, job.value(mle.x), mle)
    outcome = shifted(job, find_end(problem, mle, target, threshold, settings, start, budget))
    if job.value(outcome.point.x) > job.limit and outcome.stop is not Stop.CONSTRAINT:
        # The range is no part of the domain, since it binds this target only.
        limit = job.limit - job.value(np.zeros(len(target)))
        problem = replace(problem, domain=problem.domain.between(target[None], -np.inf, limit))
        outcome = shifted(job, find_end(problem, mle, target, threshold, settings, None, budget))
    return outcome
