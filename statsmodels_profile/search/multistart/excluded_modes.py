"""What the intervals leave out: all beyond a pole, relabellings, and rises without a maximum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np

from ...likelihoods import CheckedMaximum, moved_to
from ...solver import (
    SLSQP_TOLERANCE,
    Budget,
    BudgetExhausted,
    Evaluator,
    Point,
    Problem,
    Sample,
    SqpAscent,
    Stopping,
    exploring,
    newton,
)
from .exploration import FIRST_ASCENT_STEP, SAME_POINT, Exploration
from .label_switching import NEARLY_EQUAL, mirror_guesses, relabelling

# From the end of a quick ascent a mode is this few steps away. A rise without a maximum goes on.
NEWTON_STEPS = 3
# Two modes have the same parameters if those agree to this share.
SAME_PARAMETERS = 1e-3
BEYOND_A_POLE = (
    "The likelihood has another mode beyond a pole, or a place where it is undefined, at {}. Its "
    "log-likelihood differs from this fit's by {:+.3g}. It is left out: refit from there if those "
    "values make sense."
)
RELABELLED = (
    "The likelihood has another mode exactly as high as the maximum, as when components swap "
    "labels or a sign is arbitrary. It is left out: the intervals describe the mode of this fit."
)


class ExcludedModes:
    """The region around the maximum in which the likelihood is finite, less some modes.

    A search stays in it by checking each step. The exploration jumps, so its points are checked
    here, and only once they would change an answer.
    """

    def __init__(self, fit: CheckedMaximum) -> None:
        self.fit, self.caveats = fit, dict[str, None]()
        self.left_out: list[Sample] = []
        self._inside: set[bytes] = set()
        self._guesses: set[bytes] = set()
        self._outside = 0
        self._modes: list[float] = []

    def add(self, points: Sequence[Sample]) -> None:
        """Note points that a search has reached."""
        if not self.fit.likelihood.has_known_domain:
            self._inside.update(point.x.tobytes() for point in points)

    def admit(self, exploration: Exploration, point: Sample, threshold: float) -> bool:
        """Let a point change an answer, or return False. If it is a relabelling, leave that out."""
        if not self.vet(exploration, point, threshold):
            return False
        if mode := relabelling(exploration, point, threshold):
            self._leave_out_relabelling(exploration, mode)
            return False
        self.look_for_mirror(exploration, point, threshold)
        return not exploration.excludes(point)

    @exploring()
    def look_for_mirror(self, exploration: Exploration, point: Sample, threshold: float) -> None:
        """Leave out the maximum's mirror image, if a point shows the way to one."""
        for guess in mirror_guesses(exploration, point, threshold):
            if guess.tobytes() in self._guesses or exploration.excludes(Sample(guess, math.nan)):
                continue
            self._guesses.add(guess.tobytes())
            start = Sample(guess, self.fit.likelihood.value(guess))
            if math.isfinite(start.value) and (mode := relabelling(exploration, start, threshold)):
                self._leave_out_relabelling(exploration, mode)

    def _leave_out_relabelling(self, exploration: Exploration, mode: Sample) -> None:
        new, *known = exploration.whitened([mode, *self.left_out])
        if any(np.linalg.norm(new - each) < SAME_POINT for each in known):
            return
        # Two points can have the same parameters, as with a Cholesky factor.
        theirs, ours = (self.fit.likelihood.params(each.x) for each in (mode, self.fit.mle))
        is_same = np.allclose(theirs, ours, rtol=SAME_PARAMETERS, atol=0)
        self.leave_out(exploration, mode, None if is_same else RELABELLED)

    def leave_out(self, exploration: Exploration | None, mode: Sample, caveat: str | None) -> None:
        """Ignore a mode from now on, and in the exploration if that has begun."""
        self.left_out.append(mode)
        if exploration:
            exploration.leave_out(mode)
        if caveat:
            self.caveats[caveat] = None

    @exploring()
    def vet(self, exploration: Exploration, point: Sample, threshold: float) -> bool:
        """Look for a way to a point: that of a search, a straight one, or an ascent's.

        Returns whether there is one. If not, a mode that the ascent has met is told of.
        """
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
            height = likelihood.value(x) if likelihood.domain.is_in_bounds(x) else math.nan
            if math.isfinite(height) and not self._is_known(height):
                path, is_mode = _ascend(exploration, likelihood.problem(), Sample(x, height))
                if is_mode and not fit.likelihood.domain.contains(path[-1].x, likelihood.scale):
                    self._tell_of(path[-1], threshold)

    def _tell_of(self, mode: Sample, threshold: float) -> None:
        """Tell of an admissible mode, unless it mirrors one that is known."""
        if mode.value >= threshold and not self._is_known(mode.value):
            self._modes.append(mode.value)
            where = self.fit.bounds.unbounded.spelled_out(mode.x, 4)
            self.caveats[BEYOND_A_POLE.format(where, mode.value - self.fit.supremum.value)] = None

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
    evaluator.trust_all_rises()
    ascent = SqpAscent(evaluator, problem.domain, start.x, FIRST_ASCENT_STEP * exploration.frame)
    with suppress(BudgetExhausted):
        ascent.run(Stopping.quick(len(start.x)))
        path += [point for point in ascent.iterates if math.isfinite(point.value)]
        if ascent.has_converged:
            mle = newton(Point(evaluator, path[-1]), None, SLSQP_TOLERANCE / 100, NEWTON_STEPS)
            return [*path, mle.point.sample], mle.settled and mle.smooth and mle.point.is_accurate
    return path, False
