"""The points of profiles that tests and curves ask for: by the quick start, or along a ridge."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..solver import Sample, contained
from ..targets import Quantity
from .local import quick_slices
from .slices import (
    extrapolated,
    highest_point,
    joint_maximum,
    nearest,
    other_ridge,
    values_to_slice,
)
from .state import PROBE_RADII, SIDES, Cut
from .study import Study


def profile_points(study: Study, cuts: Sequence[Cut]) -> list[Sample | None]:
    """The highest point of each cut: NaN high out of range, None if it is not found."""
    points: dict[int, Sample | None] = {**_quick_points(study, cuts)}
    # Where a user's formula is all rounding error, the quick start may have found a false point.
    is_checked = not study.likelihood.has_known_domain
    limits = {}
    for i, cut in enumerate(cuts):
        if (is_checked or i not in points) and (values := _values(study, cut)) != [cut.value]:
            limits[i], points[i] = values, None
    study.state.workers.finished(len(points))
    rest = [i for i in range(len(cuts)) if i not in points]
    tasks = [_task(study, cuts[i]) for i in rest]
    for i, point in zip(rest, study.state.run(tasks, "slices"), strict=True):
        points[i] = point
        study.state.workers.finished(1)
    found = [(cuts[i], point) for i, point in points.items()]
    for i, values in limits.items():
        beside = [cuts[i]._replace(value=value) for value in values]
        near = [_task(study, cut)() for cut in beside]
        found += zip(beside, near, strict=True)
        points[i] = extrapolated(study.fit, *near) if near else Sample(study.fit.mle.x, math.nan)
    study.learn_from([(cut, point) for cut, point in found if point])
    return [points[i] for i in range(len(cuts))]


def joint_point(study: Study, cuts: Sequence[Cut], is_in_doubt: bool) -> Sample | None:
    """The highest point of several cuts together, or its limit where a user's formula has one."""
    beside = [] if study.likelihood.has_known_domain else [_values(study, cut) for cut in cuts]
    if not (all(beside) and any(len(values) > 1 for values in beside)):
        return joint_maximum(study.fit, cuts, is_in_doubt)
    near, far = (
        [cut._replace(value=values[k]) for cut, values in zip(cuts, beside, strict=True)]
        for k in (0, -1)
    )
    maxima = (joint_maximum(study.fit, each, is_in_doubt) for each in (near, far))
    return extrapolated(study.fit, *maxima)


def _task(study: Study, cut: Cut) -> Callable[[], Sample | None]:
    return partial(highest_point, study.fit, cut.quantity, cut.value, *_starts(study, cut))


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


def _points_of_ends(study: Study, quantity: Quantity) -> list[Sample]:
    ends = filter(None, (study.state.latest.get((quantity.key, side)) for side in SIDES))
    return [point for end in ends for point in end.points]


def _values(study: Study, cut: Cut) -> list[float]:
    """The values at which to slice. A curve keeps within the range by itself."""
    if not cut.starts:
        known, exploration = _points_of_ends(study, cut.quantity), study.challenge.exploration
        known += exploration.starts if exploration else []
        with contained():
            return values_to_slice(study.fit, cut.quantity, cut.value, known)
    return [cut.value]


def _is_start(study: Study, point: Sample) -> bool:
    likelihood = study.likelihood
    is_inside = math.isfinite(point.value) and likelihood.domain.contains(point.x, likelihood.scale)
    return is_inside and bool(np.any(point.x != study.fit.mle.x))


def _starts(study: Study, cut: Cut) -> tuple[Sequence[Sample], Sample | None]:
    """The maximum and other points that lead near a value; and a rough maximum there, if any."""
    mle, exploration, quantity = study.fit.mle, study.challenge.exploration, cut.quantity
    if cut.starts or quantity.is_unimodal:
        return cut.starts or [mle], None
    others, rough = [nearest(quantity, cut.value, [mle, *_points_of_ends(study, quantity)])], None
    if study.fit.reduction:  # a diverged coefficient has no slope, but may have to come back
        others.append(Sample(x := study.likelihood.safe_point(), study.likelihood.value(x)))
    if exploration:
        with contained():
            rough = other_ridge(exploration, quantity, cut.value)
    starts = [mle, *(start for start in others if _is_start(study, start))]
    return starts, rough if rough and _is_start(study, rough) else None
