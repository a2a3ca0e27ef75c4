"""The stage in which many ends, or many slices, take quasi-Newton steps together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import groupby, islice

import numpy as np

from ...likelihoods import CheckedMaximum
from ...solver import Aims, Counts, Outcome, Sample, Stop, exploring
from ...targets import Linear
from ..state import Cut, Job, SearchState
from .starting_points import Wanted, quick_ends

# Ends go this many targets at a time. A likelihood that is not vectorized may be slow, so there the
# batches double from one up to that many, and an interrupted call has something to show.
BATCH, SMALL_BATCH = 128, 16
ON_THE_WAY = np.linspace(0, 1, 5)


def quick_start(state: SearchState, jobs: list[Job]) -> None:
    """Record the ends that converge, and what the others have cost."""
    fit = state.fit
    jobs = [job for job in state.missing(jobs) if job.key not in state.spent]
    if not jobs or fit.quick.frame is None:
        return
    batches = _batches(state, jobs)
    tasks = [partial(quick_ends, fit, state.settings, _wanted(state, each)) for each in batches]
    # Sending the data to workers would take longer than a vectorized pass over them.
    results = state.run(tasks, "quick start", here=bool(fit.likelihood.vectorized))
    for batch, found in zip(batches, results, strict=True):
        rows = zip(batch, found.x, *(part.tolist() for part in found[1:]), strict=True)
        for job, x, height, is_converged, nit, nfev in rows:
            counts = Counts(nit, nfev, nit)
            if is_converged and _stands(fit, job, point := Sample(x, height)):
                state.keep(job, Outcome(Stop.THRESHOLD, job.value(x), point, counts))
            else:
                state.charge(job, counts)


@exploring()
def _stands(fit: CheckedMaximum, job: Job, end: Sample) -> bool:
    """The steps notice neither a pole, of the likelihood or of a function, nor a target's range."""
    if not job.value(end.x) <= job.limit or fit.barrier_to(end):
        return False
    if job.is_linear:
        return True
    values = job.quantity.values(fit.mle.x + np.outer(ON_THE_WAY, end.x - fit.mle.x))
    return bool(np.all(job.side * np.diff(values) > 0))


def _batches(state: SearchState, jobs: list[Job]) -> list[list[Job]]:
    size = most = BATCH
    if not state.fit.likelihood.vectorized:
        size, most = 1, 1 if state.workers.count > 1 else SMALL_BATCH
    batches = []
    for kind in ([j for j in jobs if j.is_linear], [j for j in jobs if not j.is_linear]):
        pairs = (list(pair) for _, pair in groupby(kind, lambda job: job.quantity.key))
        while batch := [job for pair in islice(pairs, size) for job in pair]:
            batches.append(batch)
            size = min(2 * size, most)
    return batches


@exploring()
def _wanted(state: SearchState, jobs: list[Job]) -> Wanted:
    """An end at another level makes a guess, once it is moved as on a quadratic likelihood."""
    fit, mle = state.fit, state.fit.mle
    thresholds = [fit.threshold(job.statistic) for job in jobs]
    guesses = np.full((len(jobs), len(mle.x)), np.nan)
    for guess, job, threshold in zip(guesses, jobs, thresholds, strict=True):
        end = state.latest.get(job.side_key)
        if end and end.stop is Stop.THRESHOLD and max(end.point.value, threshold) < mle.value:
            ratio = (mle.value - threshold) / (mle.value - end.point.value)
            guess[:] = mle.x + math.sqrt(ratio) * (end.point.x - mle.x)
    aims = Aims(np.array([job.gradient(mle.x) for job in jobs]), () if jobs[0].is_linear else jobs)
    return Wanted(aims, np.array(thresholds), guesses)


def quick_slices(state: SearchState, cuts: Sequence[Cut]) -> list[Sample | None]:
    """The highest point with each quantity at its value; None where the steps do not find it."""
    here = bool(state.fit.likelihood.vectorized)
    size = BATCH if here or state.workers.count == 1 else 1
    tasks = [partial(_slices, state.fit, cuts[i : i + size]) for i in range(0, len(cuts), size)]
    return [point for batch in state.run(tasks, "slices", here) for point in batch]


@exploring()
def _slices(fit: CheckedMaximum, cuts: Sequence[Cut]) -> list[Sample | None]:
    mle, quantities = fit.mle.x, [cut.quantity for cut in cuts]
    values = np.array([cut.value for cut in cuts])
    is_linear = all(isinstance(quantity, Linear) for quantity in quantities)
    at_mle = {q: (q.value(mle), q.gradient(mle)) for q in dict.fromkeys(quantities)}
    aims = Aims(np.array([at_mle[q][1] for q in quantities]), () if is_linear else quantities)
    moves = values - [at_mle[q][0] for q in quantities]
    steps, errors = fit.quick.wald_steps(aims.gradients)
    starts = mle + steps * (moves / errors)[:, None]
    for start, cut in zip(starts, cuts, strict=True):
        start[:] = start if cut.guess is None else cut.guess
    values = moves + aims.gradients @ mle if is_linear else values
    found = fit.quick.find_slices(aims, values, fit.settings, starts)
    rows = zip(found.x, found.value.tolist(), found.is_converged, strict=True)
    slices = [Sample(x, value) if stands else None for x, value, stands in rows]
    return [None if point and fit.barrier_to(point) else point for point in slices]
