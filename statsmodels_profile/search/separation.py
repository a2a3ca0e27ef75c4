"""The ends that need no search: a fixed target, separation, a pole."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..likelihoods import Fit
from ..solver import (
    Array,
    Outcome,
    Sample,
    Stop,
)
from .jobs import Job
from .poles import pole_on_axes
from .state import MATERIAL, SearchState

# How many scales out the point that shows separation is put.
FAR_OUT = 1e6


def exact_verdicts(state: SearchState, jobs: list[Job], threshold: float) -> None:
    """Record the ends that can be told without following a ridge."""
    fit = state.fit
    for job in state.missing(jobs):
        budget, end = state.budget(job), state.latest.get(job.key[:2])
        # An infinite end from another level stands if its point is still admissible.
        if not (end and end.value == math.inf and end.point.value >= threshold + MATERIAL):
            end = (
                _by_algebra(fit, job, threshold)
                if job.is_linear
                else pole_on_axes(fit, job, threshold)
            )
        if end:
            state.keep(job, replace(end, counts=budget.counts))


def _by_algebra(fit: Fit, job: Job, threshold: float) -> Outcome | None:
    """An end that linear algebra decides."""
    mle, likelihood, target = fit.mle, fit.likelihood, job.gradient(fit.mle.x)
    if not target.any():
        return Outcome(Stop.FIXED, job.value(mle.x), mle)
    if math.isfinite(job.limit):
        return None
    for direction in _recessions(fit, target):
        far = mle.x + FAR_OUT * direction / np.linalg.norm(direction / likelihood.scale)
        is_inside = likelihood.domain.contains(far, likelihood.scale)
        if is_inside and (value := likelihood.value(far)) >= threshold:
            return Outcome(Stop.RECESSION, math.inf, Sample(far, value))
    return None


def _recessions(fit: Fit, target: Array) -> Iterator[Array]:
    """The reduction's directions cost nothing. The model's linear program misses none."""
    if fit.reduction:
        yield from fit.reduction.guesses_at_recession(target)
    if (direction := fit.likelihood.recession(fit.mle.x, target)) is not None:
        yield direction
