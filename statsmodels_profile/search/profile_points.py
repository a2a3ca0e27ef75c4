"""The points of profiles that tests and curves ask for: by the quick start, or along a ridge."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from ..solver import Sample, contained
from .local import quick_slices
from .slices import highest_point, nearest, other_ridge
from .state import PROBE_RADII, SIDES, Cut
from .study import Study


def profile_points(study: Study, cuts: Sequence[Cut]) -> list[Sample | None]:
    """The highest point of each cut: NaN high out of range, None if it is not found."""
    state, points = study.state, _quick_points(study, cuts)
    state.workers.finished(len(points))
    rest = {i: cut for i, cut in enumerate(cuts) if i not in points}
    tasks = [
        partial(
            highest_point, study.fit, cut.quantity, cut.value, cut.starts or _starts(study, cut)
        )
        for cut in rest.values()
    ]
    for i, point in zip(rest, state.run(tasks, "slices"), strict=True):
        points |= {i: point} if point else {}
        state.workers.finished(1)
    study.learn_from([(cuts[i], point) for i, point in points.items()])
    return [points.get(i) for i in range(len(cuts))]


def _quick_points(study: Study, cuts: Sequence[Cut]) -> dict[int, Sample]:
    """The points that the quick start finds, where no other ridge can be higher."""
    fit = study.fit
    if not fit.settled or fit.quick.frame is None:
        return {}
    # The check of regularity has looked no farther down than this, and a user's formula may do
    # anything.
    lowest = fit.supremum.value - PROBE_RADII**2 * (fit.supremum.value - study.usual_threshold)
    lowest = -math.inf if fit.likelihood.concave or fit.likelihood.has_known_domain else lowest
    rows = [i for i, cut in enumerate(cuts) if _has_one_ridge(study, cut)]
    found = zip(rows, quick_slices(study.state, [cuts[i] for i in rows]), strict=True)
    return {i: point for i, point in found if point and point.value > lowest}


def _has_one_ridge(study: Study, cut: Cut) -> bool:
    """By the shape of the likelihood; or by the challenge of the ends, for a point of a curve."""
    regularity, quantity, threshold = study.regularity, cut.quantity, study.usual_threshold
    if not regularity.has_cause(quantity, threshold) and regularity.is_simple(quantity, threshold):
        return True
    return cut.guess is not None and not study.challenge.is_rugged


def _is_start(study: Study, point: Sample) -> bool:
    likelihood = study.likelihood
    return math.isfinite(point.value) and likelihood.domain.contains(point.x, likelihood.scale)


def _starts(study: Study, cut: Cut) -> list[Sample]:
    """The maximum, and a point on each other ridge that is known to lead near a value."""
    mle, exploration, quantity = study.fit.mle, study.challenge.exploration, cut.quantity
    if quantity.is_unimodal:
        return [mle]
    ends = filter(None, (study.state.latest.get((quantity.key, side)) for side in SIDES))
    others = [nearest(quantity, cut.value, [mle, *(p for end in ends for p in end.points)])]
    if study.fit.reduction:  # a diverged coefficient has no slope, but may have to come back
        others.append(Sample(x := study.likelihood.safe_point(), study.likelihood.value(x)))
    if exploration:
        with contained():
            others += filter(None, [other_ridge(exploration, quantity, cut.value)])
    return [
        mle,
        *(start for start in others if (start.x != mle.x).any() and _is_start(study, start)),
    ]
