"""One end to find."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...likelihoods import CheckedMaximum
from ...solver import Array, Outcome, Sample
from ...targets import Linear, Quantity

Key = tuple[Hashable, int, float]

SIDES = (-1, 1)
# A copy of a likelihood is intact if it has the same value at the maximum, to within this.
INTACT = 1e-7


class Job(NamedTuple):
    """A side of a quantity, at a critical value of the statistic.

    As a function of the coordinates it is the quantity times the side, which is to be maximized.
    """

    quantity: Quantity
    side: int
    statistic: float

    @property
    def key(self) -> Key:
        """Equal for jobs with the same answer."""
        return self.quantity.key, self.side, self.statistic

    @property
    def side_key(self) -> tuple[Hashable, int]:
        """Equal for the same side of the same quantity, at any level."""
        return self.quantity.key, self.side

    @property
    def opposite(self) -> Job:
        """The other side."""
        return self._replace(side=-self.side)

    @property
    def is_linear(self) -> bool:
        """Whether the exact route applies."""
        return isinstance(self.quantity, Linear)

    @property
    def limit(self) -> float:
        """The end of the range."""
        return self.side * self.quantity.limits[self.side > 0]

    def value(self, x: Array) -> float:
        return self.side * self.quantity.value(x)

    def gradient(self, x: Array) -> Array:
        return self.side * self.quantity.gradient(x)

    def slopes(self, x: Array, frame: Array) -> Array:
        return self.side * self.quantity.slopes(x, frame)

    def hessian(self, x: Array) -> Array:
        return self.side * self.quantity.hessian(x)


class Cut(NamedTuple):
    """A value at which to slice the likelihood.

    A curve also knows a ``guess`` at the highest point there, and ``starts`` that lead to it.
    """

    quantity: Quantity
    value: float
    guess: Array | None = None
    starts: Sequence[Sample] = ()


def by_level(jobs: Iterable[Job]) -> dict[float, list[Job]]:
    """The jobs at each critical value."""
    levels: dict[float, list[Job]] = {}
    for job in jobs:
        levels.setdefault(job.statistic, []).append(job)
    return levels


def distinct(jobs: Iterable[Job]) -> list[Job]:
    """One job for each answer."""
    return list({job.key: job for job in jobs}.values())


def is_intact(fit: CheckedMaximum) -> bool:
    """Whether a copy of a fit still has the likelihood that it had."""
    return abs(fit.likelihood.value(fit.mle.x) - fit.mle.value) <= INTACT + 2 * fit.error


def shifted(job: Job, outcome: Outcome) -> Outcome:
    """An outcome with the constant of a linear job, which the solver's targets lack."""
    assert isinstance(job.quantity, Linear)
    shift = job.side * job.quantity.constant
    return replace(outcome, value=outcome.value + shift) if shift else outcome
