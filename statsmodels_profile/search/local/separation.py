"""The ends that need no search: those of a fixed target, and those that separation leaves open."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...likelihoods import CheckedMaximum
from ...solver import Array, Outcome, Sample, Stop
from ..state import MATERIAL_GAIN, Job, SearchState

# How many scales out the point that shows separation is put.
PROOF_SCALES = 1e6


def prove_ends(state: SearchState, jobs: list[Job], threshold: float) -> None:
    """Record the ends that can be told without following a ridge."""
    for job in state.missing(jobs):
        end = state.latest.get(job.side_key)
        # An infinite end from another level stands if its point is still admissible.
        if not (end and end.value == math.inf and end.point.value >= threshold + MATERIAL_GAIN):
            end = None if job.quantity.has_poles else _by_algebra(state.fit, job, threshold)
        if end:
            state.keep(job, replace(end, counts=state.budget(job).counts))


def _by_algebra(fit: CheckedMaximum, job: Job, threshold: float) -> Outcome | None:
    """An end that linear algebra decides. A function that is not linear must get to infinity."""
    mle, likelihood, target = fit.mle, fit.likelihood, job.gradient(fit.mle.x)
    if job.is_linear and not target.any():
        return Outcome(Stop.FIXED, job.value(mle.x), mle)
    if math.isfinite(job.limit) or not (job.is_linear or fit.reduction):
        return None
    for direction in _recessions(fit, target):
        far = mle.x + PROOF_SCALES * direction / np.linalg.norm(direction / likelihood.scale)
        is_inside = likelihood.domain.contains(far, likelihood.scale)
        is_open = is_inside and (job.is_linear or job.value(far) == math.inf)
        if is_open and (value := likelihood.value(far)) >= threshold:
            return Outcome(Stop.RECESSION, math.inf, Sample(far, value))
    return None


def _recessions(fit: CheckedMaximum, target: Array) -> Iterator[Array]:
    """The reduction's directions cost nothing. The model's linear program misses none."""
    if fit.reduction:
        yield from fit.reduction.guesses_at_recession(target)
    if (direction := fit.likelihood.recession(fit.mle.x, target)) is not None:
        yield direction
