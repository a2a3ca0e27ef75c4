"""One end to find, and the self-contained tasks that find it, here or on a worker."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..likelihoods import Fit
from ..solver import Array, Counts, End, Sample, Status
from ..targets import Ground, Linear, Quantity

# The tangent at the end of a quadratic profile falls by twice the drop on the way there.
FLATTENING = 1.0
BRIEF_LOOK = 25


class Job(NamedTuple):
    """A side of a quantity, at a critical value of the statistic."""

    quantity: Quantity
    side: int
    statistic: float

    @property
    def key(self) -> tuple[Hashable, int, float]:
        """Equal for jobs with the same answer."""
        return self.quantity.key, self.side, self.statistic

    @property
    def linear(self) -> Linear:
        """The quantity of a job that is known to be linear."""
        assert isinstance(self.quantity, Linear)
        return self.quantity

    @property
    def is_linear(self) -> bool:
        """Whether the exact route applies."""
        return isinstance(self.quantity, Linear)

    @property
    def aim(self) -> Array:
        """What the solver maximizes for a linear job."""
        return self.side * self.linear.weights


def distinct(jobs: Iterable[Job]) -> list[Job]:
    """One job for each answer."""
    return list({job.key: job for job in jobs}.values())


def is_intact(fit: Fit) -> bool:
    """Whether a copy of a fit still has the likelihood that it had."""
    return abs(fit.likelihood.value(fit.top.x) - fit.top.value) <= 1e-7 + 10 * fit.likelihood.noise


def quick_ends(fit: Fit, jobs: list[Job], threshold: float, guesses: Array) -> list[End]:
    """The quick start on some linear jobs."""
    targets, ends = np.array([job.aim for job in jobs]), dict[int, End]()

    def find(rows: list[int]) -> None:
        found = (
            fit.quick.find_ends(targets[rows], threshold, fit.settings, guesses[rows])
            if rows
            else []
        )
        ends.update(zip(rows, found, strict=True))

    # A lower end is a good guess at its upper one. That saves an evaluation but needs a
    # second round, which is not worth its overhead on little data.
    size = fit.likelihood.vectorized * len(jobs)
    later = [
        i
        for i in range(1, len(jobs))
        if not 0 < size < 50_000 and jobs[i - 1].quantity is jobs[i].quantity
    ]
    find(sorted(set(range(len(jobs))) - set(later)))
    for i in later:
        if np.isnan(guesses[i, 0]) and ends[i - 1].status is Status.CONVERGED:
            guesses[i] = fit.quick.mirrored(targets[i], ends[i - 1].point.x, threshold)
    find(later)
    return [ends[i] for i in range(len(jobs))]


def full_end(fit: Fit, job: Job, threshold: float, start: Sample | None, spent: Counts) -> End:
    """The whole of RVM on one job, after the quick start has ``spent`` some iterations."""
    ground = _limited(Ground.of(fit), fit.settings.maxiter - spent.nit)
    end = job.quantity.find(ground, job.side, threshold, start)
    if job.is_linear and not fit.likelihood.concave:
        end = _with_look_beyond(ground, job, threshold, end)
    return replace(end, counts=end.counts + spent, point=Sample(end.point.x, end.point.value))


def _limited(ground: Ground, maxiter: int) -> Ground:
    return ground._replace(
        settings=replace(ground.settings, maxiter=min(maxiter, ground.settings.maxiter))
    )


def _with_look_beyond(ground: Ground, job: Job, threshold: float, end: End) -> End:
    """Where the profile flattens as it crosses the threshold, see whether it comes back up.

    Whatever is met joins the end's path, from where the cross-check picks it up.
    """
    drop = ground.top.value - threshold
    if not -end.slope * abs(end.value - job.quantity.at(ground.top.x)) < FLATTENING * drop:
        return end
    beyond = job.quantity.find(
        _limited(ground, BRIEF_LOOK), job.side, threshold - drop / 2, end.point
    )
    highest = max(filter(None, (end.highest, beyond.highest)), key=lambda p: p.value, default=None)
    return replace(
        end, counts=end.counts + beyond.counts, path=(*end.path, *beyond.path), highest=highest
    )
