"""What a search reports."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from .domain import Array


class Status(str, Enum):
    """The verdict on one end of an interval."""

    CONVERGED = "converged"
    BOUNDARY = "boundary"
    UNBOUNDED = "unbounded"
    DISCONTINUITY = "discontinuity"
    FAILED = "failed"


MESSAGES = {
    Status.CONVERGED: "The likelihood is at the threshold and maximal in the other parameters.",
    Status.BOUNDARY: "The domain ends before the likelihood falls to the threshold.",
    Status.UNBOUNDED: "The profile levels off above the threshold: the data set no limit.",
    Status.DISCONTINUITY: "The likelihood jumps across the threshold here.",
    Status.FAILED: "The iteration limit was reached. Try a larger maxiter, or give bounds.",
}
APPROXIMATE = (
    "Other parameters diverge here, and could not be followed all the way. The end may be "
    "off by up to about one percent of the interval's width."
)


class Sample(NamedTuple):
    """A point and what is known there."""

    x: Array
    value: float
    gradient: Array | None = None
    hessian: Array | None = None


@dataclass
class Counts:
    """Iterations, and evaluations of the likelihood, its gradient and its Hessian."""

    nit: int = 0
    nfev: int = 0
    njev: int = 0
    nhev: int = 0

    def __add__(self, other: Counts) -> Counts:
        return Counts(
            self.nit + other.nit,
            self.nfev + other.nfev,
            self.njev + other.njev,
            self.nhev + other.nhev,
        )


@dataclass(frozen=True)
class End:
    """One end of an interval.

    ``point`` proves it; for an unbounded or failed end it is the widest admissible point.
    ``path`` holds the accepted points and ``highest`` the best point that was evaluated.
    ``slope`` is that of the profile, where RVM has converged.
    """

    status: Status
    value: float
    point: Sample
    counts: Counts = field(default_factory=Counts)
    reason: str = ""
    path: tuple[Sample, ...] = ()
    highest: Sample | None = None
    slope: float = math.nan

    @property
    def message(self) -> str:
        """The verdict in words."""
        return self.reason or MESSAGES[self.status]
