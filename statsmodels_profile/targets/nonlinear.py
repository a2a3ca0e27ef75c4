"""The general route, for any smooth function: where its searches begin, and its slices."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..likelihoods import Likelihood
from ..solver import EPS, Array, End, Sample, Status, profile_at
from ..solver.penalty import penalize, remembering
from .base import Ground, Quantity
from .rounds import EPSILON, LOOSE, ROUNDS, TIGHTEN, Rounds
from .smooth import Compressed, OfParams, Smooth

# How Python's own mathematics says that an argument is out of range.
UNDEFINED = (ValueError, ArithmeticError)


class Nonlinear(Quantity):
    """Any smooth function of the coordinates.

    ``used`` marks the parameters whose ends are good places to look for other branches.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        smooth: Smooth,
        used: Array,
        of_params: OfParams | None,
        limits: tuple[float, float] = (-math.inf, math.inf),
        monotone: bool = False,
    ) -> None:
        self.likelihood, self.smooth, self.used = likelihood, smooth, used
        self.of_params, self.limits, self.key = of_params, limits, id(self)
        #: Whether the function is known to have no other branches.
        self.monotone = monotone

    def at(self, x: Array) -> float:
        return self.smooth.value(x[: len(self.likelihood.scale)])

    def tentatively(self, x: Array) -> float:
        """The value at a point far from the confidence set, where a function may not be defined."""
        try:
            return self.at(x)
        except UNDEFINED:
            return math.nan

    def gradient(self, x: Array) -> Array:
        return self.smooth.gradient(x[: len(self.likelihood.scale)])

    def natural_change(self, ground: Ground, value: float) -> float:
        """How far a value is from those near the origin, where nothing is extreme."""
        inner = ground.top.x / 100 + np.diag(ground.problem.scale)[:20]
        return float(np.median(np.nan_to_num([abs(self.tentatively(x) - value) for x in inner])))

    def distance(self, ground: Ground, value: float) -> float:
        """What an error in a value is measured against. The estimate itself may be vast."""
        return min(
            abs(value - self.at(ground.top.x)), 10 * self.natural_change(ground, value) or math.inf
        )

    def spread(self, ground: Ground, x: Array) -> float:
        """How much the function changes within a standard error of a point."""
        return float(np.linalg.norm(self.gradient(x) @ ground.spread))

    def first_spread(self, ground: Ground, x: Array) -> float:
        """The spread, from finite steps where the gradient says too little."""
        domain, linear, size = self.likelihood.domain, self.spread(ground, x), len(ground.spread)
        diagonal = ground.spread.sum(axis=1) / math.sqrt(size or 1)
        for length in (1.0, -1.0, 10.0, -10.0, 1e3, -1e3):
            points = [
                domain.clip(x[:size] + length * step) for step in (diagonal, *ground.spread.T[:20])
            ]
            changes = np.abs(np.array([self.at(point) for point in points]) - self.at(x))
            if actual := changes[np.isfinite(changes)].max(initial=0):
                return linear if 1e-3 * actual < linear < 1e3 * actual else float(actual)
        return linear if math.isfinite(linear) else 0.0

    def compressed(self, side: int, centre: float, epsilon: float) -> Compressed:
        """The function in the units in which ``epsilon`` becomes ``EPSILON``."""
        return Compressed(self.smooth, len(self.likelihood.scale), side, centre, epsilon / EPSILON)

    def find(self, ground: Ground, side: int, threshold: float, start: Sample | None) -> End:
        if start and (proof := self._divergence(ground, side, threshold, start)):
            return End(Status.UNBOUNDED, side * math.inf, proof)
        start = self._drawn_in(ground, side, threshold, start) if start else ground.top
        end = Rounds(self, ground, side, threshold).run(start)
        if end.status is Status.CONVERGED:
            second = self._mirror(ground, side, threshold, end)
        else:
            second = self._outside(ground, side, end)
        if second is None:
            return end
        other = Rounds(self, ground, side, threshold).run(second)
        reached = self.at(end.point.x) if end.status is Status.FAILED else end.value
        # A failure counts as well, if it has got farther: the first answer is then wrong.
        beyond = side * (self.at(other.point.x) - reached) > 1e-6 * abs(self.at(second.x) - reached)
        level = end.status is Status.FAILED and side * (other.value - reached) >= 0
        is_better = other.point.value >= threshold - 1e-4 and (beyond or level)
        return replace(other if is_better else end, counts=end.counts + other.counts)

    def _divergence(
        self, ground: Ground, side: int, threshold: float, start: Sample
    ) -> Sample | None:
        """A point far out on an admissible ray along which the function grows without slowing."""
        problem, top, way = ground.problem, ground.top.x, start.x - ground.top.x
        length = np.linalg.norm(way / problem.scale)
        far = top + np.outer([1e4, 1e6, 1e8], way) / max(length, 1.0)
        if length < 1e4 or not problem.domain.contains(far[-1], problem.scale):
            return None
        first, second = side * np.diff([self.tentatively(x) for x in far])
        noticeable = first > 1e-6 * abs(self.tentatively(far[0]))
        is_admissible = (
            noticeable
            and second > 0.99 * first
            and all(problem.loglike(x) >= threshold for x in far)
        )
        return Sample(far[1], problem.loglike(far[1])) if is_admissible else None

    def _mirror(self, ground: Ground, side: int, threshold: float, end: End) -> Sample | None:
        """A start on the second branch of a function that is even, like a square."""
        mirror, centre = (
            ground.problem.domain.clip(2 * ground.top.x - end.point.x),
            self.at(ground.top.x),
        )
        is_even = side * (self.at(mirror) - centre) > abs(end.value - centre) / 50
        return _admissible(ground, mirror, threshold) if is_even else None

    def _outside(self, ground: Ground, side: int, end: End) -> Sample | None:
        """A point beyond an end that the function may only seem to have, being flat there.

        Under separation probabilities round to 0 or 1. Near the origin they do not, and RVM
        can come back from there.
        """
        problem, inner = ground.problem, ground.top.x / 100
        if (
            ground.problem.fixed
            or math.isinf(end.value)
            or not math.isfinite(self.tentatively(inner))
        ):
            return None
        reached, slope = self.at(end.point.x), np.nan_to_num(self.gradient(inner)) * problem.scale
        way = side * problem.scale * slope / (np.linalg.norm(slope) or 1)
        for x in (inner + length * way for length in (3, 10, 30, 100)):
            margin = 1e-3 * abs((here := self.tentatively(x)) - self.at(inner))
            is_beyond = (
                problem.domain.contains(x, problem.scale) and side * (here - reached) > margin
            )
            if is_beyond and math.isfinite(value := problem.loglike(x)):
                return Sample(x, value)
        return None

    def _drawn_in(self, ground: Ground, side: int, threshold: float, start: Sample) -> Sample:
        """A start without the needless distance of one that proves some end unbounded."""
        top, way = ground.top.x, start.x - ground.top.x
        value, length = self.at(start.x), np.linalg.norm(way / ground.problem.scale)
        if length > 100 and math.isfinite(value - self.at(top)):
            slack = 1e-3 * self.distance(ground, value)
            for x in (top + way * near / length for near in np.geomspace(10, length, 12)):
                keeps = side * (self.at(x) - value) >= -slack
                if keeps and (height := ground.problem.loglike(x)) >= threshold:
                    return Sample(x, height)
        return start

    def directions(self, top: Array) -> list[Array]:
        """The function's gradient on the way in from an estimate at which it may be flat."""
        domain, scale = self.likelihood.domain, self.likelihood.scale
        points = [
            x
            for x in (top / 4, top / 100)
            if domain.contains(x, scale) and math.isfinite(self.tentatively(x))
        ]
        slopes = [
            slope
            for slope in map(self.gradient, points)
            if np.isfinite(slope).all() and slope.any()
        ]
        return [
            np.round(slope / np.abs(slope * scale).max() * scale, 6) / scale for slope in slopes
        ]

    def pin(self, ground: Ground, value: float, start: Sample) -> Ground | None:
        problem, x = remembering(ground.problem, start), start.x
        out_of_range = ground._replace(top=Sample(x, math.nan))
        epsilon = LOOSE * min(self.first_spread(ground, x), abs(self.at(x) - value) or math.inf)
        if not 0 < epsilon < math.inf:
            return ground._replace(top=start) if self.at(x) == value else out_of_range
        aim, penalties = np.r_[np.zeros(len(x)), 1.0], [math.inf]
        while len(penalties) < ROUNDS and epsilon > 1e3 * EPS * abs(value):
            f = self.compressed(1, value, epsilon)
            pinned = penalize(problem, f, EPSILON, 2.0)
            top = profile_at(
                pinned, Sample(np.r_[x, f.value(x)], problem.loglike(x)), aim, 0.0, ground.settings
            )
            if top is None or math.isnan(top.value):
                return top and out_of_range
            before, x = x, top.x[:-1]
            penalty = problem.loglike(x) - top.value
            if penalty <= 1e-4 * max(1.0, ground.top.value - top.value):
                # To first order the rest of the way costs the likelihood twice the penalty.
                top = top._replace(value=top.value - penalty)
                return ground._replace(problem=replace(pinned, fixed=(*pinned.fixed, aim)), top=top)
            if penalty > penalties[-1] / 2 and not self._passes(value, x, x - before):
                break
            penalties.append(penalty)
            epsilon /= min(TIGHTEN, math.sqrt(penalty / 1e-5))
        return out_of_range

    def _passes(self, value: float, x: Array, ray: Array) -> bool:
        """Whether the function gets past a value along a ray, whatever the likelihood does."""
        ahead = np.array(
            [self.tentatively(x + length * ray) for length in 2.0 ** np.arange(-3, 20)]
        )
        return bool(np.any((ahead - value) * np.sign(self.at(x) - value) < 0))


def _admissible(ground: Ground, x: Array, threshold: float) -> Sample:
    """The first admissible point on the way from ``x`` back to the maximum."""
    problem, top = ground.problem, ground.top
    for share in 0.7 ** np.arange(20):
        point = top.x + share * (x - top.x)
        if (
            problem.domain.contains(point, problem.scale)
            and (value := problem.loglike(point)) >= threshold
        ):
            return Sample(point, value)
    return top
