"""The stage in which all linear ends take Venzon-Moolgavkar steps together."""

from __future__ import annotations

import math
import time
from functools import partial
from itertools import groupby

import numpy as np

from ..likelihoods import Fit
from ..solver import Array, Outcome, Settings, Stop, exploring
from .jobs import Job, shifted
from .ledger import Ledger

# Ends go this many targets at a time; fewer if the likelihood is not vectorized, and one if a
# value takes more than so many seconds, so that an interrupted call has something to show.
BATCH, SMALL_BATCH, SLOW = 128, 16, 1e-3
# Below this many rows times ends, a second round is not worth its overhead.
FEW_TERMS = 50_000


def quick_start(ledger: Ledger, jobs: list[Job], threshold: float) -> None:
    """Record the ends that converge, and what the others have cost."""
    fit = ledger.fit
    jobs = [job for job in ledger.missing(jobs) if job.is_linear and job.key not in ledger.spent]
    if not jobs or fit.quick.frame is None:
        return
    batches = _batches(ledger, jobs)
    tasks = [
        partial(_find, fit, ledger.settings, batch, threshold, _guesses(ledger, batch, threshold))
        for batch in batches
    ]
    # Sending the data to workers would take longer than a vectorized pass over them.
    results = ledger.run(tasks, here=bool(fit.likelihood.vectorized))
    for batch, ends in zip(batches, results, strict=True):
        for job, end in zip(batch, ends, strict=True):
            if end.stop is Stop.THRESHOLD and end.value <= job.limit:
                ledger.keep(job, end)
            else:
                ledger.spent[job.key] = end.counts


def _batches(ledger: Ledger, jobs: list[Job]) -> list[list[Job]]:
    size, began, likelihood = BATCH, time.perf_counter(), ledger.fit.likelihood
    if not likelihood.vectorized:
        likelihood.value(ledger.fit.top.x)
        is_slow = time.perf_counter() - began > SLOW
        size = 1 if is_slow or ledger.workers.count > 1 else SMALL_BATCH
    pairs = [list(pair) for _, pair in groupby(jobs, lambda job: job.quantity.key)]
    groups = (pairs[i : i + size] for i in range(0, len(pairs), size))
    return [[job for pair in group for job in pair] for group in groups]


def _guesses(ledger: Ledger, jobs: list[Job], threshold: float) -> Array:
    """Ends at another level, moved as if the likelihood were quadratic; NaN without one."""
    top = ledger.fit.top
    guesses = np.full((len(jobs), len(top.x)), np.nan)
    for guess, job in zip(guesses, jobs, strict=True):
        end = ledger.latest.get(job.key[:2])
        if end and end.stop is Stop.THRESHOLD and end.point.value < top.value:
            ratio = (top.value - threshold) / (top.value - end.point.value)
            guess[:] = top.x + math.sqrt(ratio) * (end.point.x - top.x)
    return guesses


@exploring()
def _find(
    fit: Fit, settings: Settings, jobs: list[Job], threshold: float, guesses: Array
) -> list[Outcome]:
    """The steps are guesses. An end that meets an error is left to RVM, which can pass it on."""
    targets, ends = np.array([job.gradient(fit.top.x) for job in jobs]), dict[int, Outcome]()

    def find(rows: list[int]) -> None:
        if rows:
            found = fit.quick.find_ends(targets[rows], threshold, settings, guesses[rows])
            ends.update(zip(rows, found, strict=True))

    # A lower end is a good guess at its upper one, which saves an evaluation.
    is_small = 0 < fit.likelihood.vectorized * len(jobs) < FEW_TERMS
    later = [
        i for i in range(1, len(jobs)) if not is_small and jobs[i - 1].quantity is jobs[i].quantity
    ]
    find(sorted(set(range(len(jobs))) - set(later)))
    for i in later:
        if np.isnan(guesses[i, 0]) and ends[i - 1].stop is Stop.THRESHOLD:
            guesses[i] = fit.quick.mirrored(targets[i], ends[i - 1].point.x, threshold)
    find(later)
    return [shifted(job, ends[i]) for i, job in enumerate(jobs)]
