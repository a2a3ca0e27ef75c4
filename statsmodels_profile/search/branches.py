"""Looking for other branches of a profile than the one that a local search follows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..likelihoods import Fit
from ..solver import Counts, End, Point, Sample, Status, Surface, Switches, cross_over
from ..targets import Linear, Nonlinear, Quantity
from ..targets.base import FIXED
from ..targets.parameters import combination
from .jobs import Job, distinct
from .pool import may_widen

# How many points at most are tried as the way to another ridge.
LANDMARKS = 10


def scouts(fit: Fit, jobs: list[Job], is_hard: bool) -> list[Job]:
    """Linear jobs whose ends may show where the requested ones have other branches.

    ``is_hard`` says that the quick start has failed on some parameter.
    """
    likelihood = fit.likelihood
    wanted = np.full(len(likelihood.names), is_hard and not likelihood.concave)
    quantities: list[Quantity] = []
    for function in dict.fromkeys(j.quantity for j in jobs if isinstance(j.quantity, Nonlinear)):
        if fit.is_regular:
            wanted |= function.used & (not function.monotone)
        else:
            wanted[:] = True
            quantities += [Linear(likelihood, w) for w in function.directions(fit.top.x)]
    quantities += [
        combination(likelihood, row) for row in np.eye(len(wanted))[wanted & likelihood.linear]
    ]
    own = (quantity for quantity in quantities if quantity.likelihood is likelihood)
    return distinct(Job(quantity, side, jobs[0].statistic) for quantity in own for side in (-1, 1))


def landmarks(fit: Fit, pairs: list[tuple[Job, End]]) -> list[Sample]:
    """The ends of the parameters that reach a bound or a plateau.

    Such a parameter often has a second mode there, which a search for another parameter can
    miss, or be trapped in. Where values are cheap, every end that needed RVM is one too.
    """
    is_cheap = bool(fit.likelihood.vectorized)
    troubled = {
        job.quantity.key
        for job, end in pairs
        if (end.status is not Status.CONVERGED and end.reason != FIXED) or (is_cheap and end.path)
    }
    points = [
        # An unbounded end's own point is so far out that rounding error has set in.
        end.path[len(end.path) // 2] if end.status is Status.UNBOUNDED and end.path else end.point
        for job, end in pairs
        if job.quantity.key in troubled
    ]
    return sorted(points, key=lambda p: np.linalg.norm((p.x - fit.top.x) / fit.likelihood.scale))[
        :LANDMARKS
    ]


def crossings(
    fit: Fit, pairs: list[tuple[Job, End]], through: list[Sample], threshold: float
) -> Iterator[tuple[Job, list[Sample], Counts]]:
    """For each linear end, admissible points just beyond it on the ridges through landmarks."""
    surface = Surface(fit.problem(), fit.settings)
    points = [Point(surface, landmark) for landmark in through]
    for job, end in pairs:
        if may_widen(job, end):
            beyond = end.point.x + 1e-4 * (end.point.x - fit.top.x)
            found = [cross_over(point, job.aim, job.aim @ beyond, threshold) for point in points]
            yield job, [point for point in found if point], surface.take_counts()


def is_skewed(end: End) -> bool:
    """Whether finding an end took more work than a nearly quadratic likelihood needs."""
    return bool(end.path) or end.counts.nit > 5


def second_pieces(
    switches: Switches, pairs: list[tuple[Job, End]]
) -> Iterator[tuple[Job, list[Sample], Counts]]:
    """For each end of a shape whose amplitude is nearly zero, an admissible point beyond it."""
    finite = [(job, end) for job, end in pairs if end.status is Status.CONVERGED]
    ends = np.array([end.point.x for _, end in finite])
    for job, end in finite:
        with np.errstate(all="ignore"):
            point = switches.second_piece(job.aim, end.point, ends)
        yield job, [point] if point else [], switches.surface.take_counts()
