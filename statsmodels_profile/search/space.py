"""Which of the exploration's points are in the parameter space, and what lies outside it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, starmap

from ..likelihoods import Fit
from ..likelihoods.natural_bounds import moved_to
from ..solver import (
    Budget,
    BudgetExhausted,
    Evaluator,
    Point,
    Problem,
    Sample,
    SqpAscent,
    Stopping,
    exploring,
)
from ..solver.maximize import newton
from ..solver.sqp import TOLERANCE
from .explore import FIRST_STEP, Exploration
from .modes import NEARLY_EQUAL

# From the end of a quick ascent a mode is this few steps away. A rise without a maximum goes on.
NEWTON_STEPS = 3
BEYOND = (
    "The likelihood has another mode beyond a pole, or a place where it is undefined, at {}. Its "
    "log-likelihood differs from this fit's by {:+.3g}. It is left out: refit from there if those "
    "values make sense."
)


class Space:
    """The region around the maximum in which the likelihood is finite.

    A search stays in it by checking each step. The exploration jumps, so its points are checked
    here, and only once they would change an answer.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, self.caveats = fit, dict[str, None]()
        self._inside: set[bytes] = set()
        self._outside = 0
        self._modes: list[float] = []

    def add(self, points: Sequence[Sample]) -> None:
        """Note points that a search has reached."""
        if not self.fit.likelihood.has_known_domain:
            self._inside.update(point.x.tobytes() for point in points)

    @exploring()
    def contains(self, exploration: Exploration, point: Sample, threshold: float) -> bool:
        """Whether a way leads to a point: that of a search, a straight one, or an ascent's."""
        fit = self.fit
        if point.x.tobytes() in self._inside or not (barrier := fit.barrier_to(point)):
            return True
        if barrier.is_pole and self._outside >= exploration.effort.mode_starts:
            return False
        path, is_mode = _ascend(exploration, fit.likelihood.problem(), point)
        is_back = not fit.barrier_to(higher := path[-1])
        if is_back and not barrier.is_pole and not any(starmap(fit.barrier_to, pairwise(path))):
            return True
        self._outside += 1
        if is_mode and not is_back:
            self._tell_of(higher, threshold)
        return False

    @exploring()
    def look_beyond_bounds(self, exploration: Exploration, threshold: float) -> None:
        """Ascend from the maximum's reflection in each natural bound."""
        fit, likelihood = self.fit, self.fit.bounds.unbounded
        for position, _, limit in fit.bounds.found:
            value = 2 * limit - likelihood.params(fit.mle.x)[position]
            x = moved_to(likelihood, fit.mle.x, position, value)
            height = likelihood.value(x) if likelihood.domain.in_bounds(x) else math.nan
            if math.isfinite(height) and not self._is_known(height):
                path, is_mode = _ascend(exploration, likelihood.problem(), Sample(x, height))
                if is_mode and not fit.likelihood.domain.contains(path[-1].x, likelihood.scale):
                    self._tell_of(path[-1], threshold)

    def _tell_of(self, mode: Sample, threshold: float) -> None:
        """Tell of an admissible mode, unless it mirrors one that is known."""
        if mode.value >= threshold and not self._is_known(mode.value):
            self._modes.append(mode.value)
            where = self.fit.bounds.unbounded.spelled_out(mode.x, 4)
            self.caveats[BEYOND.format(where, mode.value - self.fit.supremum.value)] = None

    def _is_known(self, value: float) -> bool:
        return any(
            abs(value - each) < NEARLY_EQUAL for each in (self.fit.supremum.value, *self._modes)
        )


def _ascend(exploration: Exploration, problem: Problem, start: Sample) -> tuple[list[Sample], bool]:
    """The points of an ascent, and whether the last is a mode."""
    fit, path = exploration.fit, [start]
    problem = replace(problem, barrier=None)  # the path is checked as a whole, if it matters
    evaluator = Evaluator(problem, Budget(fit.settings, len(start.x)), fit.supremum)
    # A rise is no surprise here. Checking each one for rounding error would be most of the cost.
    evaluator.best = Sample(start.x, math.inf)
    ascent = SqpAscent(evaluator, problem.domain, start.x, FIRST_STEP * exploration.frame)
    with suppress(BudgetExhausted):
        ascent.run(Stopping.quick(len(start.x)))
        path += [point for point in ascent.iterates if math.isfinite(point.value)]
        if ascent.has_converged:
            mle = newton(Point(evaluator, path[-1]), None, TOLERANCE / 100, NEWTON_STEPS)
            return [*path, mle.point.sample], mle.settled and mle.smooth and mle.point.is_accurate
    return path, False
