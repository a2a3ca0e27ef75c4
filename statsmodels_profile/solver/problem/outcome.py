"""What a search reports: evidence, and no verdict."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from ..numerics import Array


class Stop(Enum):
    """Why a search has stopped."""

    #: The likelihood is at the threshold, and maximal in the nuisance parameters.
    THRESHOLD = auto()
    #: A constraint is reached, or the likelihood is undefined beyond.
    CONSTRAINT = auto()
    #: The likelihood jumps across the threshold.
    JUMP = auto()
    #: The profile has levelled off above the threshold.
    LEVEL = auto()
    #: The likelihood provably never falls along a direction.
    RECESSION = auto()
    #: The target does not vary.
    FIXED = auto()
    #: A function has a maximum, a finite limit or a pole where the likelihood is admissible.
    EXTREME = auto()
    LIMIT = auto()
    POLE = auto()
    #: Rounding error or overflow hides the way on.
    PRECISION = auto()
    #: The iterations or the evaluations are used up.
    BUDGET = auto()
    #: No maximum over the nuisance parameters was found.
    STALLED = auto()
    #: There is nothing to start from: the likelihood has no maximum, or the target no value.
    NO_MAXIMUM = auto()
    NO_VALUE = auto()


class Doubt(Enum):
    """Why an end may lie farther out than it was found."""

    #: The search for admissible points beyond it has not come to its end.
    UNCHECKED = auto()
    #: There is such a point, but the search from there has failed.
    REFUTED = auto()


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
class Outcome:
    """The result of a search for the largest admissible value of a target.

    ``point`` is the widest admissible point. ``value`` is the target there, or the limit that
    it tends to; NaN if the search gave up. ``error`` is by how much the profile at ``value``
    may be off, in log-likelihood. ``path`` holds the accepted points. ``dip`` is how far
    below the threshold the profile would turn up again, by the last quadratic model.
    """

    stop: Stop
    value: float
    point: Sample
    counts: Counts = field(default_factory=Counts)
    error: float = 0.0
    path: tuple[Sample, ...] = ()
    dip: float = math.inf
    doubt: Doubt | None = None

    @property
    def points(self) -> list[Sample]:
        """All that the search has reached."""
        return [*self.path, self.point]
