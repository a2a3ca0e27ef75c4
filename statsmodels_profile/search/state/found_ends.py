"""The ends found so far on one likelihood, which the stages of a search read and add to."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ...likelihoods import CheckedMaximum
from ...solver import Budget, Counts, Outcome, Sample, Settings
from .jobs import Job, Key, is_intact
from .workers import Workers

T = TypeVar("T")

# A rise of the maximum that matters to an end, and one that users should hear of.
NOTICEABLE, MATERIAL_GAIN = 1e-5, 1e-3


class SearchState:
    """Outcomes by the key of their job, under some settings."""

    def __init__(self, fit: CheckedMaximum, workers: Workers, settings: Settings) -> None:
        self.fit, self.workers, self.settings = fit, workers, settings
        self.ends: dict[Key, Outcome] = {}
        #: The last end of each side of each quantity, at any level and from any maximum.
        self.latest: dict[Hashable, Outcome] = {}
        #: What has been spent on ends that are still to be found.
        self.spent: dict[Hashable, Counts] = {}
        #: The points met that are higher than the maximum.
        self.higher: list[Sample] = []

    def missing(self, jobs: Sequence[Job]) -> list[Job]:
        """The jobs without an outcome."""
        return [job for job in jobs if job.key not in self.ends]

    def budget(self, job: Job) -> Budget:
        """What is left for a job."""
        spent = self.ends[job.key].counts if job.key in self.ends else self.spent.get(job.key)
        return Budget(self.settings, len(self.fit.mle.x), spent)

    def run(self, tasks: Sequence[Callable[[], T]], stage: str, here: bool = False) -> Iterator[T]:
        """The results of tasks on the fit, in turn."""
        return self.workers.map(tasks, partial(is_intact, self.fit), stage, here)

    def keep(self, job: Job, end: Outcome) -> None:
        """Record an outcome."""
        self.workers.finished(job.key not in self.ends)
        self.ends[job.key] = self.latest[job.side_key] = end
        self.spent.pop(job.key, None)
        self.notice(end.points)

    def notice(self, points: Sequence[Sample]) -> None:
        """Look out for a higher maximum."""
        margin = max(NOTICEABLE, 2 * self.fit.error)
        for point in sorted(points, key=lambda point: -point.value):
            if self.fit.is_above_supremum(point, margin):
                self.higher.append(point)
                break

    def outdate(self) -> None:
        """Forget the ends, since the maximum has moved. They remain good starts."""
        self.spent = {key: Counts() for key in self.ends}
        self.ends, self.higher = {}, []

    def forget_starts(self) -> None:
        """Forget the earlier ends too, so that no search starts from them."""
        self.latest.clear()

    def forget_ends(self, keys: set[Key]) -> None:
        """Forget some ends that are false, also as starts."""
        self.ends = {key: end for key, end in self.ends.items() if key not in keys}
        self.latest = {(quantity, side): end for (quantity, side, _), end in self.ends.items()}

    def take_highest(self) -> Sample:
        """The highest of the points above the maximum. The others are forgotten."""
        points, self.higher = self.higher, []
        return max(points, key=lambda point: point.value)

    def drop_higher(self, is_excluded: Callable[[Sample], bool]) -> None:
        """Forget those of them that belong to a mode which is left out."""
        self.higher = [point for point in self.higher if not is_excluded(point)]

    def charge(self, job: Job, counts: Counts) -> None:
        """Record what an attempt that found no end has cost."""
        self.spent[job.key] = counts

    def rough_copy(self, tol: float) -> SearchState:
        """A state for searches to a looser tolerance, which knows these ends and shows no bar."""
        rough = SearchState(self.fit, self.workers.silent(), replace(self.fit.settings, tol=tol))
        rough.ends.update(self.ends)
        return rough
