"""Telling the limit of a function's own range from one that only the data set.

A search may stop above the threshold because the function goes no farther along its ridge. If the
function is no larger anywhere, that is the end of its range. If it is, the profile jumps there: so
does that of a median dose, at the next dose, when no dose has a partial response.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...likelihoods import CheckedMaximum
from ...solver import Outcome, Sample, Stop, exploring
from ..state import Job, SearchState

# The function is tried at so many points for each of these distances, in scales, from a centre.
DRAWS, DISTANCES, SEED = 16, (1.0, 10.0, 100.0), 0
# A value is beyond a limit if it is larger by this share of the function's spread at those points.
BEYOND_SHARE = 1e-3
# The likelihood is taken at no more of those points than this.
MOST_BEYOND = 4


def is_at_limit(job: Job, end: Outcome) -> bool:
    """Whether an end is where the function stopped, short of any range that is known."""
    return end.stop in (Stop.LIMIT, Stop.EXTREME) and end.value < job.limit


@exploring()
def points_past_limit(fit: CheckedMaximum, job: Job, end: Outcome) -> list[Sample]:
    """Points of the parameter space at which the function is beyond an end, the nearest first."""
    likelihood, rng = fit.likelihood, np.random.default_rng(SEED)
    centres = [likelihood.safe_point() if likelihood.has_design else fit.inner.x, end.point.x]
    steps = np.vstack([d * rng.normal(size=(DRAWS, len(fit.mle.x))) for d in DISTANCES])
    points = [
        likelihood.domain.clip(x + step * likelihood.scale) for x in centres for step in steps
    ]
    excess = np.array([job.value(x) for x in points]) - end.value
    spread = np.median(np.abs(excess[:DRAWS][np.isfinite(excess[:DRAWS])]))
    beyond = np.flatnonzero((excess > BEYOND_SHARE * spread) & (excess < math.inf))
    found = []
    for x in (points[i] for i in beyond[np.argsort(excess[beyond])]):
        if likelihood.domain.contains(x, likelihood.scale) and likelihood.inside(x):
            point = Sample(x, likelihood.value(x))
            found += [point] if math.isfinite(point.value) and not fit.barrier_to(point) else []
        if len(found) == MOST_BEYOND:
            break
    return found


def name_jumps(state: SearchState, jobs: list[Job]) -> None:
    """Record as jumps the limits that the function passes elsewhere."""
    for job in jobs:
        end = state.ends[job.key]
        if is_at_limit(job, end) and points_past_limit(state.fit, job, end):
            state.keep(job, replace(end, stop=Stop.JUMP))
