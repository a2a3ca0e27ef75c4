"""Poles of a function within the confidence set.

One side of a pole can lie beyond a gap in the set of the function's values, where no ridge leads
and no ascent gets. Values along a line find it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...likelihoods import CheckedMaximum
from ...solver import Array, Outcome, Sample, Stop, exploring, pole_between
from ..state import Job, SearchState

# A line is tried at so many points, out to this multiple of the distance of interest. Their
# number is even, since the estimate itself may be on a pole, as with a slope of exactly zero.
POINTS, OVERSHOOT = 10, 1.3


def scan_for_poles(state: SearchState, jobs: list[Job], threshold: float) -> None:
    """Record the infinite ends of functions that have a pole on one of some lines."""
    for job in (job for job in jobs if job.quantity.has_poles and math.isinf(job.limit)):
        poles = (_on_line(state.fit, job, s, threshold) for s in _lines(state, job, threshold))
        if pole := next(filter(None, poles), None):
            state.keep(job, replace(pole, counts=state.budget(job).counts))


def _lines(state: SearchState, job: Job, threshold: float) -> Iterator[Array]:
    """Before a search, towards Wald's ends; after one, to where the other side has diverged."""
    fit, end, opposite = state.fit, state.ends.get(job.key), state.ends.get(job.opposite.key)
    if end is None and fit.is_regular:
        basis = fit.likelihood.coordinates.basis
        radius = math.sqrt(2 * (fit.supremum.value - threshold))
        yield from radius * fit.quick.wald_steps(basis[basis.any(axis=1)])[0]
    if end and end.value != math.inf and opposite and opposite.value == math.inf:
        yield opposite.point.x - fit.mle.x


@exploring()
def _on_line(fit: CheckedMaximum, job: Job, step: Array, threshold: float) -> Outcome | None:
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
