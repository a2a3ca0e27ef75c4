"""The one place where the evidence on an end becomes a status, for any kind of target."""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..solver import Counts, Doubt, Outcome, Sample, Stop
from ..targets import Linear, Quantity, Target


class Status(str, Enum):
    """The verdict on one end of an interval."""

    CONVERGED = "converged"
    BOUNDARY = "boundary"
    UNBOUNDED = "unbounded"
    DISCONTINUITY = "discontinuity"
    FAILED = "failed"
    ONE_SIDED = "one-sided"


class End(NamedTuple):
    """One end of an interval, in the target's units, with the point that proves it."""

    status: Status
    value: float
    point: Sample
    counts: Counts
    message: str
    #: Whether it is plain that there is nothing to search for, so that no warning is due.
    is_trivial: bool = False
    #: The critical value of the likelihood-ratio statistic that it belongs to.
    statistic: float = math.nan
    #: A shortcoming that needs a warning.
    doubt: str = ""

    @property
    def is_crossing(self) -> bool:
        """Whether the end is where the profile falls through the threshold, beyond doubt."""
        return self.status is Status.CONVERGED and not self.doubt

    def doubted(self, doubt: str) -> End:
        """The end with a shortcoming, which its message tells of too."""
        message = doubt if self.status is Status.CONVERGED else f"{self.message} {doubt}"
        return self if self.is_trivial else self._replace(message=message, doubt=doubt)


VERDICTS = {
    Stop.THRESHOLD: (
        Status.CONVERGED,
        "The likelihood is at the threshold and maximal in the other parameters.",
    ),
    Stop.CONSTRAINT: (
        Status.BOUNDARY,
        "The domain ends before the likelihood falls to the threshold.",
    ),
    Stop.EXTREME: (
        Status.BOUNDARY,
        "The function reaches its extreme before the likelihood falls to the threshold.",
    ),
    Stop.FIXED: (Status.BOUNDARY, "The model or its constraints fix this value."),
    Stop.JUMP: (Status.DISCONTINUITY, "The likelihood jumps across the threshold here."),
    Stop.LEVEL: (
        Status.UNBOUNDED,
        "The profile levels off above the threshold: the data do not limit this side.",
    ),
    Stop.RECESSION: (
        Status.UNBOUNDED,
        "Separation or collinearity: the likelihood never falls in this direction.",
    ),
    Stop.LIMIT: (
        Status.UNBOUNDED,
        "The data do not limit this side: this is the end of the function's range.",
    ),
    Stop.POLE: (Status.UNBOUNDED, "The function has a pole within the confidence set."),
    Stop.PRECISION: (
        Status.FAILED,
        "Rounding error or overflow sets in before the confidence limit is reached. Give bounds, "
        "or compute the likelihood in higher precision.",
    ),
    Stop.BUDGET: (
        Status.FAILED,
        "The search ran out of iterations or evaluations. Try a larger maxiter, or give bounds.",
    ),
    Stop.STALLED: (
        Status.FAILED,
        "The maximum over the other parameters was not found. Try bounds, exact derivatives or a "
        "smoother parametrization.",
    ),
    Stop.NO_MAXIMUM: (
        Status.FAILED,
        "The likelihood keeps rising, so there is no maximum to measure from. Give bounds that "
        "keep the parameters away from where it diverges.",
    ),
    Stop.NO_VALUE: (Status.FAILED, "The function is not finite at the estimate."),
}
APPROXIMATE = (
    "Other parameters diverge here, and could not be followed all the way. The limit may be "
    "off by up to about one percent of the interval's width."
)
UNCHECKED = (
    "The search for other local maxima broke off, so the interval may be wider. Try a larger "
    "maxiter, or give bounds."
)
REFUTED = (
    "Another local maximum reaches beyond {:.6g}, and could not be followed. Try a larger maxiter, "
    "or give bounds."
)
MISSING = End(
    Status.FAILED,
    math.nan,
    Sample(np.zeros(0), math.nan),
    Counts(),
    "The row has missing data.",
    True,
)

# An error in the profile above this, in log-likelihood, can show in an end's fourth digit.
NOTABLE_ERROR = 1e-3
# An end on a constraint is on the edge of the range if it is this close, for its size or in scales.
RELATIVE, IN_SCALES = 2e-6, 1e-7


def verdict(target: Target, side: int, outcome: Outcome, statistic: float = math.nan) -> End:
    """The end on one of a target's sides, from the outcome for its quantity."""
    quantity, inner = target.quantity, target.side(side)
    assert quantity is not None
    stop, value, limit = outcome.stop, inner * outcome.value, quantity.limits[inner > 0]
    if stop is Stop.CONSTRAINT:
        scale = np.abs(quantity.gradient(outcome.point.x)) @ quantity.likelihood.scale
        value = (
            limit
            if math.isclose(value, limit, rel_tol=RELATIVE, abs_tol=IN_SCALES * scale)
            else value
        )
    if inner * value > inner * limit:
        stop, value = Stop.LIMIT if stop is Stop.LEVEL else Stop.CONSTRAINT, limit
    shown = (value if target.is_plain else float(target.show(value))) + 0.0
    if stop is Stop.CONSTRAINT and math.isinf(shown):  # the pole of a link
        stop, shown = Stop.POLE, side * math.inf
    if math.isinf(shown) and math.isfinite(target.span[side > 0]):  # which it cannot leave
        stop, shown = Stop.PRECISION, math.nan
    status, message = VERDICTS[stop]
    slack = IN_SCALES * (stop is not Stop.THRESHOLD)
    if target.edge and abs(shown - target.edge.value) <= slack:
        status, shown, message = Status.BOUNDARY, target.edge.value, target.edge.reason
    end = End(status, shown, outcome.point, outcome.counts, message, stop is Stop.FIXED, statistic)
    if outcome.doubt and math.isfinite(value) and not _is_last(quantity, inner, value):
        if outcome.doubt is Doubt.UNCHECKED:
            return end.doubted(UNCHECKED)
        return end._replace(status=Status.FAILED, value=math.nan, message=REFUTED.format(shown))
    is_approximate = stop is Stop.THRESHOLD and outcome.error > NOTABLE_ERROR
    return end.doubted(APPROXIMATE) if is_approximate else end


def _is_last(quantity: Quantity, side: int, value: float) -> bool:
    """Whether nothing lies beyond a value: by the range, or by a bound that was found later."""
    if value == quantity.limits[side > 0]:
        return True
    if not isinstance(quantity, Linear):
        return False
    edge = quantity.likelihood.domain.largest(side * quantity.weights)
    return side * (value - quantity.constant) >= edge


def missing(target: Target) -> End:
    """The end of a target without a quantity."""
    return MISSING._replace(message=target.note or MISSING.message)


def left_open(target: Target, side: int) -> End:
    """The end that a one-sided interval leaves at the limit of the range."""
    if target.quantity is None:
        return MISSING
    message = "The interval is one-sided: this is the end of the range."
    return MISSING._replace(status=Status.ONE_SIDED, value=target.limit(side), message=message)
