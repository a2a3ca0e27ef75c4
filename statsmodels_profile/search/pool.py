"""The points met so far. Every admissible one limits all ends."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ..solver import End, Sample, Status
from ..targets.base import FIXED
from .jobs import Job

# An end lies on the threshold only to within its tolerance.
SLACK = 1e-6


class Pool:
    """Recent points only, so that work and memory grow no faster than the number of ends."""

    def __init__(self) -> None:
        self.visited: deque[Sample] = deque(maxlen=4000)
        self._linear_ends: deque[Sample] = deque(maxlen=400)
        self._other_ends: deque[Sample] = deque(maxlen=64)

    @property
    def ends(self) -> list[Sample]:
        """The few points at which it is worth evaluating a nonlinear function."""
        return [*self._linear_ends, *self._other_ends]

    def add(self, end: End, is_linear: bool) -> None:
        """Keep an end's point and path."""
        (self._linear_ends if is_linear else self._other_ends).append(end.point)
        self.visited.extend([*end.path, end.point])

    def beyond(
        self, pairs: list[tuple[Job, End]], top: Sample, threshold: float
    ) -> Iterator[tuple[Job, Sample]]:
        """The ends that an admissible point lies beyond, each with the farthest such point."""
        visited = [point for point in self.visited if point.value >= threshold - SLACK] or [top]
        matrix = np.array([point.x for point in visited])
        for job, end in pairs:
            reached = job.quantity.at(end.point.x) if math.isnan(end.value) else end.value
            distance, points = abs(reached - job.quantity.at(top.x)), self.ends
            if job.is_linear:
                farthest = visited[int(np.argmax(matrix @ job.aim))]
                points = [farthest] if job.linear.admits(farthest.x) else []
            # The estimate itself may be vast, far out on a ridge.
            distance = min(distance, max(1e3 * abs(reached), 1e-4 * distance * job.is_linear))
            margin = 1e-5 * distance + 1e-12 * abs(reached)
            if start := widest(job, points, threshold, reached + job.side * margin):
                yield job, start


def widest(job: Job, points: Iterable[Sample], threshold: float, limit: float) -> Sample | None:
    """The admissible point that goes farthest past a value on the job's side, if any does."""
    best, reach = None, job.side * limit
    for point in points:
        if (
            point.value >= threshold - SLACK
            and (here := job.side * job.quantity.at(point.x)) > reach
        ):
            best, reach = Sample(point.x, point.value), here
    return best


def may_widen(job: Job, end: End) -> bool:
    """Whether anything could lie beyond an end."""
    if not job.is_linear:
        return not math.isinf(end.value)
    is_wall = end.status is Status.BOUNDARY and end.reason in ("", FIXED)
    is_global = end.status is Status.CONVERGED and job.quantity.is_unimodal
    return not (is_wall or is_global or end.status is Status.UNBOUNDED)
