"""One look at the whole likelihood, which serves all ends, levels and functions of a fit.

The ends of the parameters give a box and a metric. A rough profile of each coordinate is
scanned across a larger box, and ascents from its peaks and from random draws find the modes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...likelihoods import RETREAT_LOSS, CheckedMaximum
from ...solver import (
    EPS,
    NOISE_SAFETY,
    NOISY,
    SLSQP_TOLERANCE,
    Array,
    Budget,
    BudgetExhausted,
    Domain,
    Evaluator,
    Requirement,
    Sample,
    SqpAscent,
    Stopping,
    exploring,
)
from ...targets import Linear
from ..state import SearchState


class Effort(NamedTuple):
    """How hard to look."""

    #: The values in the scan of each coordinate, and the random draws.
    grid: int
    draws: int
    #: How many of the draws look for modes, and how many points at most try to refute each end.
    mode_starts: int
    end_starts: int
    #: No more are tried once so many have led back to the end, unless other ridges are known.
    returns: int
    #: Where no bounds are declared, the ends' box is enlarged by a factor: this one for the
    #: scans, and up to that one for the draws.
    scan_reach: float
    reach: float


# For a likelihood that is nearly quadratic, and only does not fall far enough in the distance.
LIGHT = Effort(grid=8, draws=12, mode_starts=3, end_starts=3, returns=2, scan_reach=3.0, reach=6.0)
ORDINARY = Effort(
    grid=14, draws=24, mode_starts=6, end_starts=8, returns=2, scan_reach=3.0, reach=6.0
)
THOROUGH = Effort(
    grid=60, draws=200, mode_starts=50, end_starts=24, returns=24, scan_reach=30.0, reach=100.0
)
# A noisy likelihood comes from a solver, which may all but stop far from the confidence set.
NOISY_REACH = 1.5
# An ascent may go this many times as far as the draws do.
LEEWAY = 10.0
# About this share of the draws lies on each face of the box, since modes are often on bounds.
ON_FACES = 0.15
# An ascent in a scan begins next to its answer, and needs only a rough height.
IN_A_SCAN = Stopping(steps=6, tolerance=0.03)
# Its first step assumes standard errors this long in the frame, so that it stays with its mode.
FIRST_ASCENT_STEP = 0.5
# An ascent that comes this near to a known maximum, in the frame and in height, will end there.
SAME_POINT, SAME_HEIGHT = 0.1, 0.1
# Two modes share a coordinate that makes up less than this of their squared distance.
SHARED = 1e-4
# A start this far below the maximum counts as half as far from the others.
DEEP = 10.0
# Beyond this many points no more are kept, so that work stays linear in the number of ends.
MOST_POINTS = 3000
# A ridge is level if a parameter can go this share of the way to an end at a loss of less than
# that much. A quadratic would lose 0.17.
ASIDE, LEVEL = 0.3, 1e-3
EXACTLY = Stopping(steps=30, tolerance=LEVEL / 10)
SEED = 0


class Exploration:
    """The points met so far, and the region and metric in which to look for more.

    ``anchors`` has a row for the maximum and for each end of each parameter.
    """

    def __init__(self, fit: CheckedMaximum, anchors: Array, effort: Effort) -> None:
        mle, scale, domain = fit.mle.x, fit.likelihood.scale, fit.likelihood.domain
        self.is_noisy = fit.likelihood.noise > NOISY
        if self.is_noisy:
            effort = effort._replace(scan_reach=NOISY_REACH, reach=NOISY_REACH)
        self.fit, self.anchors, self.effort = fit, anchors, effort
        steps = np.vstack([self.anchors - mle, np.diag(scale), -np.diag(scale)])
        self.low, self.high = steps.min(axis=0), steps.max(axis=0)
        width = self.high - self.low
        _, lengths, rotation = np.linalg.svd(steps / width, full_matrices=False)
        lengths = np.maximum(lengths / math.sqrt(len(steps)), EPS)
        #: The principal axes of the ends, each about one standard error long.
        self.frame = width[:, None] * rotation.T * lengths
        self._inverse = rotation / lengths[:, None] / width
        #: The least size of the coordinates that keep their sign, and zero for the others.
        self._least = np.abs(self.anchors).min(axis=0) * np.all(self.anchors * mle > 0, axis=0)
        lower, upper = self._box(effort.reach * (1 if self.is_noisy else LEEWAY))
        lower[lower <= domain.lower], upper[upper >= domain.upper] = -np.inf, np.inf
        #: The domain less the modes that are left out, and the part of that to search in.
        self.own, self.region = domain, domain.between(np.eye(len(mle)), lower, upper)
        self.points: list[Sample] = []
        #: Where ascents may begin.
        self.starts: list[Sample] = []
        #: Whether the confidence set is known to have several modes or ridges.
        self.is_rugged = False
        #: Whether a search has followed the wrong one.
        self.has_misled = False

    def _box(self, factor: Array | float) -> tuple[Array, Array]:
        """The declared bounds where there are two, and else the ends' box, enlarged."""
        mle, domain = self.fit.mle.x, self.fit.likelihood.domain
        is_declared = np.isfinite(domain.upper - domain.lower) & (not self.is_noisy)
        return (
            np.where(is_declared, domain.lower, np.maximum(mle + factor * self.low, domain.lower)),
            np.where(is_declared, domain.upper, np.minimum(mle + factor * self.high, domain.upper)),
        )

    def evaluator(self, budget: Budget | None = None) -> Evaluator:
        """The likelihood, on a given budget or a fresh one."""
        fit = self.fit
        return Evaluator(
            fit.problem(), budget or Budget(fit.settings, len(fit.mle.x)), fit.supremum
        )

    def whitened(self, points: Sequence[Sample]) -> Array:
        """Points as rows, in the frame."""
        steps = np.reshape([point.x for point in points], (-1, len(self.frame))) - self.fit.mle.x
        return steps @ self._inverse.T

    def contains(self, point: Sample) -> bool:
        """Whether a point is in the region."""
        return self.region.contains(point.x, self.fit.likelihood.scale)

    def run(self, state: SearchState) -> list[Sample]:
        """Find the starts. Returns the modes among them."""
        mle, evaluator, modes = self.fit.mle, self.evaluator(), list[Sample]()
        starts = [evaluator.at(x).sample for x in self.anchors]

        def ascend_from(points: Sequence[Sample]) -> None:
            tasks = [partial(self._mode_above, point, [mle, *modes]) for point in points]
            modes.extend(filter(None, [*state.run(tasks, "modes")]))

        # Within a convex set the ends of the parameters are spread well enough for most functions.
        if not self.fit.likelihood.concave:
            scans = [*state.run([partial(self._scan, j) for j in range(len(self.frame))], "scans")]
            starts += [point for scan in scans for point in scan]
            peaks = [peak for scan in scans for peak in _peaks(scan)]
            ascend_from([peak for peak in peaks if (peak.x != mle.x).any()])
            starts += [evaluator.at(x).sample for x in self._draws()]
            ascend_from(self.diverse(starts, [mle, *modes], self.effort.mode_starts))
        elif self.effort == THOROUGH:
            starts += [evaluator.at(x).sample for x in self._draws()]
        self.starts = [point for point in (*starts, mle, *modes) if math.isfinite(point.value)]
        return modes

    @exploring()
    def _mode_above(self, start: Sample, known: Sequence[Sample]) -> Sample | None:
        with suppress(BudgetExhausted):
            return self.ascend(self.evaluator(), start, known)
        return None

    @exploring()
    def _scan(self, j: int) -> list[Sample]:
        """A rough profile of one coordinate, followed from the maximum to both sides."""
        mle, grid, evaluator = self.fit.mle, self._grid(j), self.evaluator()
        down, up = [mle], [mle]
        with suppress(BudgetExhausted):
            for side, values in ((down, grid[grid < mle.x[j]][::-1]), (up, grid[grid > mle.x[j]])):
                for value in values:
                    side += filter(None, [self.best_with(evaluator, j, value, side[-1], IN_A_SCAN)])
        return down[:0:-1] + up

    def is_beside(self, point: Sample, known: Sequence[Sample]) -> bool:
        """Whether a point is so near one of some maxima that an ascent will end there."""
        level = [each for each in known if abs(each.value - point.value) < SAME_HEIGHT]
        gaps = [self._inverse @ (each.x - point.x) for each in level]
        # An ascent stops on a gain as small as the noise, and so that much short of its maximum.
        return any(gap @ gap < SAME_POINT**2 + NOISE_SAFETY * self.fit.error for gap in gaps)

    def is_level_with(self, point: Sample, known: Sequence[Sample]) -> bool:
        """Whether an ascent has ended at one of some maxima, or on a plateau that it lies on.

        On a plateau ascents stop anywhere. What tells two modes apart is the valley between them.
        """
        if self.is_beside(point, known):
            return True
        loglike, error = self.fit.problem().loglike, 2 * self.fit.error
        return any(
            loglike((point.x + each.x) / 2)
            >= min(point.value, each.value) - SLSQP_TOLERANCE - error
            for each in known
            if abs(each.value - point.value) < RETREAT_LOSS
        )

    def best_with(
        self, evaluator: Evaluator, j: int, value: float, start: Sample, stopping: Stopping
    ) -> Sample | None:
        """Where an ascent ends with one coordinate held at a value."""
        unit, length = np.eye(len(self.frame))[j], float(np.linalg.norm(self.frame[j]))
        x = self._towards(start.x, start.x + (value - start.x[j]) * unit)
        held = Requirement(Linear(self.fit.likelihood, unit), value, length, equality=True)
        return self._ascend(evaluator, x, stopping, held)

    def add_starts(self, points: Sequence[Sample]) -> None:
        """Let ascents begin at some more points."""
        self.starts += points

    def note_modes(self, others: Sequence[Sample]) -> None:
        """The set is rugged if any of its other modes is not left out."""
        self.is_rugged = not all(map(self.excludes, others))

    @exploring()
    def add_ridge(self, point: Sample) -> None:
        """Start from a new ridge in future, and from its mirror image, which may be one too."""
        mle = self.fit.mle.x
        opposite = self.evaluator().at(self._towards(mle, 2 * mle - point.x)).sample
        self.starts += [point, opposite] if math.isfinite(opposite.value) else [point]
        self.add([opposite])
        self.is_rugged = self.has_misled = True

    def _grid(self, j: int) -> Array:
        """Even values across the box; on the log scale for a size without declared bounds."""
        domain, least = self.fit.likelihood.domain, self._least[j]
        low, high = (edge[j] for edge in self._box(self.effort.scan_reach))
        if not least or math.isfinite(domain.upper[j] - domain.lower[j]):
            return np.linspace(low, high, self.effort.grid)
        places = np.linspace(np.arcsinh(low / least), np.arcsinh(high / least), self.effort.grid)
        return np.clip(least * np.sinh(places), low, high)

    def _draws(self) -> list[Array]:
        """Anchors with some of their coordinates drawn anew, from a Latin hypercube."""
        rng, shape = np.random.default_rng(SEED), (self.effort.draws, len(self.frame))
        lower, upper = self._box(self.effort.reach ** rng.uniform(size=(shape[0], 1)))
        shares = (rng.permuted(np.indices(shape)[0], axis=0) + rng.uniform(size=shape)) / shape[0]
        fresh = lower + (upper - lower) * np.clip(shares + ON_FACES * (2 * shares - 1), 0, 1)
        kept = self.anchors[rng.integers(len(self.anchors), size=shape[0])]
        is_fresh = rng.uniform(size=shape) < np.sqrt(rng.uniform(size=(shape[0], 1)))
        return [*map(self._towards, kept, np.where(is_fresh, fresh, kept))]

    def _towards(self, inner: Array, outer: Array) -> Array:
        """A point, or where the way to it from another one leaves the region."""
        way = self.region.clip(outer) - inner
        return inner + self.region.fraction(inner, way) * way

    def diverse(
        self,
        candidates: Sequence[Sample],
        known: Sequence[Sample],
        count: int,
        merit: Array | float = 1.0,
    ) -> list[Sample]:
        """Some high points, each far from the known ones and from those chosen before."""
        # Distances count logarithmically, or the outskirts would take every turn.
        places, taken = np.arcsinh(self.whitened(candidates)), np.arcsinh(self.whitened(known))
        depths = np.maximum(self.fit.mle.value - np.array([c.value for c in candidates]), 0)
        weights = merit * np.array([self.contains(c) for c in candidates]) / (1 + depths / DEEP)
        distances = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1)
        chosen = list[Sample]()
        while len(chosen) < count and (weights * distances).any():
            best = int(np.argmax(weights * distances))
            chosen.append(candidates[best])
            distances = np.minimum(distances, np.linalg.norm(places - places[best], axis=1))
        return chosen

    def ascend(
        self,
        evaluator: Evaluator,
        start: Sample,
        known: Sequence[Sample],
        requirement: Requirement | None = None,
        is_enough: Callable[[Sample], bool] = lambda point: False,
    ) -> Sample | None:
        """Where an ascent ends. It stops early beside a known maximum."""

        def stops(point: Sample) -> bool:
            return self.is_beside(point, known) or is_enough(point)

        stopping = Stopping.quick(len(self.frame), is_enough=stops)
        return self._ascend(evaluator, start.x, stopping, requirement)

    def _ascend(
        self, evaluator: Evaluator, x: Array, stopping: Stopping, requirement: Requirement | None
    ) -> Sample | None:
        # Where a size is small, so are the changes of it that matter.
        sizes = np.where(self._least > 0, np.maximum(np.abs(x), self._least), np.inf)
        shares = np.minimum(sizes / np.linalg.norm(self.frame, axis=1), 1)
        ascent = SqpAscent(
            evaluator, self.region, x, FIRST_ASCENT_STEP * shares[:, None] * self.frame
        )
        return ascent.run(stopping, requirement)

    def bisector(self, near: Sample, far: Sample) -> tuple[Array, float]:
        """The normal and the limit of the plane halfway between two points, in the frame."""
        way = self._inverse @ (far.x - near.x)
        normal = way / np.linalg.norm(way) @ self._inverse
        return normal, float(normal @ (near.x + far.x) / 2)

    def leave_out(self, mode: Sample) -> None:
        """From now on, ignore what is nearer to a mode than to the maximum.

        Correlations in the frame can tilt the plane against a coordinate, or along one that the two
        share. Far out in that coordinate the mode would come back in, so that part is dropped.
        """
        mle = self.fit.mle
        normal, way = self.bisector(mle, mode)[0], mode.x - mle.x
        shares = normal * way
        normal = np.where(shares > SHARED * shares.sum(), normal, 0.0)
        normal /= np.linalg.norm(normal @ self.frame)
        limit = float(normal @ (mle.x + way / 2))
        self.region = self.region.between(normal[None], -np.inf, limit)
        self.own = self.own.between(normal[None], -np.inf, limit)

    def excludes(self, point: Sample) -> bool:
        """Whether a point belongs to a mode that is left out."""
        likelihood = self.fit.likelihood
        return self.own is not likelihood.domain and not self.own.contains(
            point.x, likelihood.scale
        )

    def borders_left_out(self, point: Sample) -> bool:
        """Whether a point is at the plane beyond which a mode is left out."""
        slacks = self.own.slack(point.x)[len(self.fit.likelihood.domain.limits) :]
        return bool(np.any(slacks < SAME_POINT))  # the planes' normals have length one in the frame

    def add(self, points: Sequence[Sample]) -> None:
        """Keep some points. If there are too many, the first and the latest remain."""
        self.points += [Sample(point.x, point.value) for point in points]
        del self.points[MOST_POINTS // 2 : max(len(self.points) - MOST_POINTS // 2, 0)]

    def forget(self, point: Sample) -> None:
        """Drop a point that is of no use."""
        self.points = [each for each in self.points if each.x is not point.x]

    def edges(self, threshold: float) -> list[tuple[Domain, Sample]]:
        """Each edge of the domain that the confidence set meets, with its nearest known point."""
        domain, scale = self.fit.likelihood.domain, self.fit.likelihood.scale
        points, nearest = self.admissible(threshold), dict[int, Sample]()
        for i in np.argsort(-np.linalg.norm(self.whitened(points), axis=1)):
            nearest |= dict.fromkeys(domain.active(points[i].x, scale), points[i])
        return [
            (self.own.between(domain.rows[[k]], domain.limits[k], np.inf), point)
            for k, point in nearest.items()
        ]

    def admissible(self, threshold: float) -> list[Sample]:
        """The known points that reach a threshold."""
        return [p for p in self.points if p.value >= threshold and not self.excludes(p)]

    @cached_property
    def is_isolated(self) -> bool:
        """Whether the maximum is no part of a level ridge of points that are just as high."""
        evaluator, mle, scale = self.evaluator(), self.fit.mle, self.fit.likelihood.scale
        # Far out on such a ridge the moves below cannot follow it, but it leads back in.
        if np.abs(self.fit.inner.x / scale).max() < self.fit.size / 2:
            return False
        moves = (
            self.best_with(evaluator, j, mle.x[j] + ASIDE * step, mle, EXACTLY)
            for j, steps in enumerate(zip(self.low, self.high, strict=True))
            for step in steps
            if self.region.lower[j] <= mle.x[j] + ASIDE * step <= self.region.upper[j]
        )
        return not any(point and point.value > mle.value - LEVEL for point in moves)


def _peaks(scan: list[Sample]) -> list[Sample]:
    """The local maxima of a scan."""
    heights = [-math.inf, *(point.value for point in scan), -math.inf]
    return [point for i, point in enumerate(scan) if heights[i] <= point.value > heights[i + 2]]
