"""Poles of a function within the confidence set.

One side of a pole can lie beyond a gap in the set of the function's values, where no ridge leads
and no ascent gets. Values along a line find it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..likelihoods import Fit
from ..solver import Array, Outcome, Sample, Stop, exploring, pole_between
from .jobs import Job
from .state import SearchState

# A line is tried at so many points, out to this multiple of the distance of interest.
POINTS, OVERSHOOT = 9, 1.3


def pole_on_axes(fit: Fit, job: Job, threshold: float) -> Outcome | None:
    """A pole between Wald's ends of some parameter, such as a ratio's denominator."""
    basis = fit.likelihood.coordinates.basis
    if not fit.is_regular or math.isfinite(job.limit):
        return None
    steps = fit.quick.wald_steps(basis[basis.any(axis=1)])[0]
    radius = math.sqrt(2 * (fit.supremum.value - threshold))
    return next(filter(None, (_on_line(fit, job, radius * s, threshold) for s in steps)), None)


def across_poles(state: SearchState, jobs: list[Job], threshold: float) -> None:
    """Where a function has diverged on one side, look just beyond that place for the other."""
    for job in (job for job in jobs if not job.is_linear and math.isinf(job.limit)):
        end, opposite = state.ends[job.key], state.ends.get(job.opposite.key)
        if end.value != math.inf and opposite and opposite.value == math.inf:
            pole = _on_line(state.fit, job, opposite.point.x - state.fit.mle.x, threshold)
            if pole:
                state.keep(job, replace(pole, counts=end.counts))


@exploring()
def _on_line(fit: Fit, job: Job, step: Array, threshold: float) -> Outcome | None:
    """An admissible pole on the line through the maximum along a step."""
    likelihood = fit.likelihood
    line = fit.mle.x + np.outer(np.linspace(-OVERSHOOT, OVERSHOOT, POINTS), step)
    line = line[[likelihood.domain.contains(x, likelihood.scale) for x in line]]
    values = job.side * job.quantity.values(line)
    for way in (slice(None), slice(None, None, -1)):
        x = pole_between(job.value, line[way], values[way])
        if x is not None and (value := fit.problem().loglike(x)) >= threshold:
            return Outcome(Stop.POLE, math.inf, Sample(x, value))
    return None
