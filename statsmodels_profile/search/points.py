"""The points of a profile that tests and curves ask for: by the quick start, or along a ridge."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..solver import Sample, contained
from ..targets import Quantity
from .jobs import SIDES, Cut
from .quick import quick_slices
from .slices import highest_slice, nearest, other_ridge, without_phi
from .state import MATERIAL
from .study import Study
from .trigger import BEYOND


def quick_points(study: Study, cuts: Sequence[Cut]) -> list[Sample | None]:
    """The points that the quick start finds, where no other ridge can be higher."""
    fit, found = study.fit, dict[int, Sample]()
    if fit.settled and fit.quick.frame is not None:
        threshold = study.usual_threshold
        rows = [i for i, cut in enumerate(cuts) if _has_one_ridge(study, cut)]
        # The trigger has looked no farther down than this, and a user's formula may do anything.
        lowest = fit.supremum.value - BEYOND**2 * (fit.supremum.value - threshold)
        lowest = -math.inf if fit.likelihood.concave or fit.likelihood.has_known_domain else lowest
        for i, point in zip(rows, quick_slices(study.state, [cuts[i] for i in rows]), strict=True):
            if point and point.value > lowest:
                found[i] = point
                if _is_beyond_an_end(study, cuts[i], point):
                    study.learn_from(cuts[i].quantity, point)
    return [found.get(i) for i in range(len(cuts))]


def _has_one_ridge(study: Study, cut: Cut) -> bool:
    """By the shape of the likelihood; or by the challenge of the ends, for a point of a curve."""
    trigger, quantity, threshold = study.trigger, cut.quantity, study.usual_threshold
    if not trigger.has_cause(quantity, threshold) and trigger.is_simple(quantity, threshold):
        return True
    return cut.guess is not None and not study.challenge.is_rugged


def _is_beyond_an_end(study: Study, cut: Cut, point: Sample) -> bool:
    """Whether the profile is higher than at an end that lies nearer to the estimate."""
    ends = ((side, study.state.latest.get((cut.quantity.key, side))) for side in SIDES)
    return any(
        end and side * cut.value > end.value and point.value > end.point.value + MATERIAL
        for side, end in ends
    )


def point_at(study: Study, quantity: Quantity, value: float) -> Sample | None:
    """The point of a profile at a value, NaN high out of range; None if it is not found."""
    fit = study.fit
    if not fit.settled:
        return None
    found = highest_slice(fit, quantity, value, _starts(study, quantity, value))
    if found is None:
        return None
    point = without_phi(fit, found)
    if math.isfinite(point.value):
        study.learn_from(quantity, Sample(point.x, fit.likelihood.value(point.x)))
    return point


def _starts(study: Study, quantity: Quantity, value: float) -> list[Sample]:
    """The maximum, and a point on each other ridge that is known to lead near a value."""
    mle, exploration = study.fit.mle, study.challenge.exploration
    if quantity.is_unimodal:
        return [mle]
    ends = filter(None, (study.state.latest.get((quantity.key, side)) for side in SIDES))
    others = [nearest(quantity, value, [mle, *(p for end in ends for p in end.points)])]
    if exploration:
        with contained():
            others += filter(None, [other_ridge(exploration, quantity, value)])
    return [mle, *(start for start in others if (start.x != mle.x).any())]
