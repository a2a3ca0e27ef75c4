"""The stage in which RVM follows the ridge of each remaining end."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..likelihoods import Fit
from ..solver import Budget, Domain, Optimum, Outcome, Sample, Stop, find_end, find_function_end
from .jobs import Job, shifted
from .ledger import MATERIAL, Ledger


def rvm(ledger: Ledger, jobs: list[Job], threshold: float) -> None:
    """Record an outcome for every job that has none."""
    if jobs := ledger.missing(jobs):
        ledger.fit.inner  # noqa: B018 (found once, and not on every worker)
    tasks = [
        partial(
            from_fit, ledger.fit, job, threshold, _start(ledger, job, threshold), ledger.budget(job)
        )
        for job in jobs
    ]
    for job, end in zip(jobs, ledger.run(tasks), strict=True):
        ledger.keep(job, end)


def _start(ledger: Ledger, job: Job, threshold: float) -> Sample | None:
    """Where to begin, if the end is known at another level or from another maximum."""
    if (earlier := ledger.latest.get(job.key[:2])) is None:
        fit = ledger.fit  # to a function, a perfectly fitted row may matter
        is_needed = fit.reduction and not job.is_linear and fit.determines(job.gradient(fit.top.x))
        return fit.drawn_in if is_needed and fit.drawn_in.value > threshold else None
    if earlier.stop is Stop.THRESHOLD and abs(earlier.point.value - threshold) <= MATERIAL:
        return earlier.point
    points = [p for p in (*earlier.path, earlier.point) if p.value >= threshold]
    best = max([ledger.fit.top, *points], key=lambda point: job.value(point.x))
    return None if best is ledger.fit.top else best


def from_fit(
    fit: Fit,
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
    optimum = fit.optimum(job.gradient(fit.top.x) if job.is_linear else None)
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
    problem, top, settings, _ = optimum
    if not job.is_linear:
        return find_function_end(optimum, job, job.limit, threshold, start or top, budget)
    target = job.gradient(top.x)
    if not target.any():
        return Outcome(Stop.FIXED, job.value(top.x), top)
    outcome = shifted(job, find_end(problem, top, target, threshold, settings, start, budget))
    if job.value(outcome.point.x) > job.limit and outcome.stop is not Stop.CONSTRAINT:
        # The range is no part of the domain, since it binds this target only.
        limit = job.limit - job.value(np.zeros(len(target)))
        problem = replace(problem, domain=problem.domain.between(target[None], -np.inf, limit))
        outcome = shifted(job, find_end(problem, top, target, threshold, settings, None, budget))
    return outcome
