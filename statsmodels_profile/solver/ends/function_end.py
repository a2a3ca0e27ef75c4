"""The end of a function: rounds of penalized problems, as the paper's section 2.9 has one."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..numerics import Array, contained, error_bound, exploring
from ..problem import (
    COARSE_ERROR,
    Budget,
    BudgetExhausted,
    Evaluator,
    Optimum,
    Outcome,
    Point,
    Problem,
    Sample,
    Stop,
    remembering,
)
from ..rvm import (
    DIVERGED_SCALES,
    ROUGH_SHARE,
    UNBOUNDED_SCALES,
    WELL_OUT_SCALES,
    ActiveSet,
    keeping_fixed,
)
from .cutting_planes import end_on_kink
from .kinks import KinkMet, WatchedForKinks
from .linear import find_end
from .penalty import EPSILON_SHARE, FINEST_EPSILON, PHI_SCALE, Penalty, Smooth, phi_of
from .poles import follow_ray
from .spread import MOST_AXES, spread_of

# Shares of the drop in the penalty. Below the first, the next round only lowers its threshold by
# the penalty. Below the second, a step along the ridge finishes the job.
SMALL_PENALTY, FINISHED = 0.05, 1e-3
# A round that is sure to be followed by another needs only this tolerance.
ROUGH_TOLERANCE = 1e-4
# A second attempt begins with an epsilon that is smaller by this factor.
RETRY_FACTOR = 1e3
SECANT_STEPS = 8
# A limit or an extreme is found to this share of its distance from ordinary values.
RESOLUTION = 1e-7
# A limit that is known to this multiple of that, a thousandth of the distance, is good enough.
CONFINED = 1e4
# A round that moves less than this, in scales, has found an extreme of the function.
AT_REST = 1e-5
# A compressed function below this has not diverged, whatever the other parameters have done.
DIVERGED = 5.0


@np.errstate(all="ignore")
def find_function_end(
    optimum: Optimum, f: Smooth, limit: float, threshold: float, start: Sample, budget: Budget
) -> Outcome:
    """The largest admissible value of a function, which is known not to exceed ``limit``."""
    with suppress(KinkMet):
        watched = WatchedForKinks(f, optimum.problem, budget)
        return _by_penalty(optimum, watched, limit, threshold, start, budget)
    outcome = end_on_kink(optimum, f, threshold, start, budget)
    return outcome or _by_penalty(optimum, f, limit, threshold, start, budget)


def _by_penalty(
    optimum: Optimum, f: Smooth, limit: float, threshold: float, start: Sample, budget: Budget
) -> Outcome:
    for factor in (1.0, RETRY_FACTOR):
        rounds = PenaltyRounds(optimum, f, threshold, start, budget)
        outcome = rounds.outcome(Stop.PRECISION, math.nan)
        try:
            with contained():
                outcome = rounds.run(limit, factor)
        except BudgetExhausted:
            return rounds.outcome(Stop.BUDGET, math.nan)
        # A loose penalty lets the search slide back from its start, onto another ridge.
        if not outcome.value < f.value(start.x) - rounds.resolution():
            break
    return outcome


class PenaltyRounds:
    """The search for one end of a function. ``point`` is the solution of the last round.

    That lies exactly on the function's profile, and above the threshold by the penalty.
    """

    def __init__(
        self, optimum: Optimum, f: Smooth, threshold: float, start: Sample, budget: Budget
    ) -> None:
        self.optimum, self.f, self.threshold, self.budget = optimum, f, threshold, budget
        self.mle, self.drop = optimum.mle, optimum.mle.value - threshold
        self.problem = remembering(optimum.problem, start)
        self.evaluator = Evaluator(self.problem, budget, self.mle)
        self.point = self.before = Point(self.evaluator, start)
        self.path = [Sample(start.x, start.value)]
        self.centre = f.value(self.mle.x)
        #: By how much the next round lowers its threshold.
        self.shift = self._last_move = 0.0
        # Under separation the estimate says nothing about the function's ordinary values.
        inner = self.mle.x / WELL_OUT_SCALES + np.diag(self.problem.scale)[:MOST_AXES]
        with exploring():
            self.ordinary = np.array([f.value(self.problem.domain.clip(x)) for x in inner])

    @property
    def value(self) -> float:
        """The function at the current point."""
        return self.f.value(self.point.x)

    def outcome(self, stop: Stop, value: float, error: float = 0.0) -> Outcome:
        """Stop at the current point."""
        if stop is Stop.LIMIT and value > UNBOUNDED_SCALES * np.abs(self.ordinary).max() > 0:
            stop, value = Stop.POLE, math.inf  # only rounding has kept a denominator from zero
        point = Sample(self.point.x, self.point.value)
        return Outcome(stop, value, point, self.budget.counts, error, (*self.path,))

    def _first_epsilon(self) -> float:
        """A tenth of Wald's half-width, which keeps the ridge of the penalized problem wide."""
        spread = spread_of(self.f, self.optimum, self.point.x)
        if self.point.x is not self.mle.x:  # near a pole, the slope exceeds any distance
            at_mle = float(np.linalg.norm(self.f.gradient(self.mle.x) @ self.optimum.frame))
            spread = min(spread, max(abs(self.value - self.centre), at_mle) or spread)
        return math.sqrt(2 * self.drop) * spread / PHI_SCALE

    def resolution(self) -> float:
        """The change in the function that is too small to matter."""
        value = self.value
        distance = min(abs(value - self.centre), PHI_SCALE * self._distance(value) or math.inf)
        return RESOLUTION * distance + FINEST_EPSILON * abs(value)

    def run(self, limit: float, tighter: float) -> Outcome:
        """Go on until the likelihood itself is at the threshold, or cannot get there."""
        if self.value == math.inf:
            return self.outcome(Stop.POLE, math.inf)
        if not math.isfinite(self.value):
            return self.outcome(Stop.NO_VALUE, math.nan)
        penalty = Penalty(self.problem, self.f, self._first_epsilon() / tighter, self.drop)
        if penalty.epsilon == 0 and self.point.x is self.mle.x:
            return self._along(self._ways_out()) or self.outcome(Stop.FIXED, self.value)
        is_confined = False
        while limit - self.value > self.resolution() and penalty.is_resolved(self.value):
            if not self.shift and (outcome := self._short_cut()):
                return outcome
            penalized, end = self._solve(penalty)
            if math.isnan(end.value) and is_confined:
                self.point = self.before
                break
            if outcome := self._decide(penalized, end):
                return outcome
            is_confined = self._is_confined(penalty, end)
            self._tighten(penalty, end)
            if self._note_move():
                break
        return self._along(self._ways_out()) or self._at_extreme()

    def _is_confined(self, penalty: Penalty, end: Outcome) -> bool:
        """Whether a round has put the end within a small epsilon, with the likelihood still high.

        The function is then at a limit, and it is no failure if rounding ends the next round.
        """
        is_high = self.point.value - self.threshold > SMALL_PENALTY * self.drop
        is_fine = penalty.epsilon * np.cosh(end.point.x[-1]) < CONFINED * self.resolution()
        return bool(end.stop is Stop.THRESHOLD and is_high and is_fine)

    def _note_move(self) -> bool:
        """Record the last round's move. Returns whether the moves have died away."""
        move = float(np.linalg.norm((self.point.x - self.before.x) / self.problem.scale))
        is_short, self._last_move = move <= min(AT_REST, self._last_move), max(move, math.ulp(0.0))
        # A shifted round aims at the threshold, and may get there by a very short move.
        return is_short and (not self.shift or self._is_level())

    def _distance(self, value: float) -> float:
        """How far a value is from ordinary ones."""
        return float(np.median(np.nan_to_num(np.abs(self.ordinary - value))))

    def _is_far(self) -> bool:
        return bool(
            np.linalg.norm((self.point.x - self.mle.x) / self.problem.scale) > DIVERGED_SCALES
        )

    def _solve(self, penalty: Penalty) -> tuple[Problem, Outcome]:
        """One round, from the current point."""
        mle, point, settings = self.mle, self.point, self.optimum.settings
        penalized, f = penalty.around(self.value)
        origin = np.nan_to_num(f.value(mle.x), posinf=0, neginf=-math.asinh(np.finfo(float).max))
        phi = EPSILON_SHARE * math.sqrt(self.shift / self.drop)
        end = find_end(
            penalized,
            Sample(np.append(mle.x, origin), mle.value),
            phi_of(len(mle.x)),
            self.threshold - self.shift,
            settings if self.shift else replace(settings, tol=max(settings.tol, ROUGH_TOLERANCE)),
            Sample(np.append(point.x, phi), point.value - self.shift),
            self.budget,
        )
        for z in (max(end.path[1:] or end.path, key=lambda each: each.value).x, end.point.x):
            self.path.append(Sample(z[:-1], self.problem.loglike(z[:-1])))
        self.before, self.point = point, Point(self.evaluator, self.path[-1])
        return penalized, end

    def _decide(self, penalized: Problem, end: Outcome) -> Outcome | None:
        """The outcome, if a round has decided it."""
        has_diverged = end.stop is Stop.LEVEL and end.point.x[-1] > DIVERGED
        # Growth from 1e-20 to 1e-10 is no divergence.
        if has_diverged and abs(self.value - self.centre) >= WELL_OUT_SCALES * self._distance(
            self.centre
        ):
            return self.outcome(Stop.LEVEL, math.inf)
        if math.isnan(end.value):
            return self.outcome(end.stop, math.nan)
        is_near = self.shift and abs(self.point.value - self.threshold) <= FINISHED * self.drop
        if is_near and self._finish(penalized, end):
            return self.outcome(Stop.THRESHOLD, self.value, end.error)
        return None

    def _tighten(self, penalty: Penalty, end: Outcome) -> None:
        """Prepare the next round. A small penalty is first made up for by a shift instead.

        That is the method of multipliers, and keeps the problem as well conditioned as it is.
        """
        paid = max(self.point.value - end.point.value, math.ulp(self.point.value))
        is_small = end.stop is Stop.THRESHOLD and paid <= SMALL_PENALTY * self.drop
        had_shift, self.shift = bool(self.shift), paid if is_small else 0.0
        penalty.widen(np.cosh(end.point.x[-1]))  # by so much the compression had widened it
        if had_shift or not is_small:
            self.shift /= penalty.tighten(paid, FINISHED * self.drop) ** 2

    def _finish(self, penalized: Problem, end: Outcome) -> bool:
        """Close what is left to the threshold by a secant search along the ridge."""
        here = trial = self.point
        tolerance = max(self.optimum.settings.tolerance(self.drop), error_bound(penalized.noise))
        solution = Point(Evaluator(penalized, self.budget, end.point), end.point)
        direction = here.x - self.mle.x
        if solution.differentiable:
            direction = ActiveSet(solution, phi_of(len(here.x))).model.tangent[:-1]
        slope, length = float(here.gradient @ direction), 0.0
        for _ in range(SECANT_STEPS):
            if abs(trial.value - self.threshold) <= tolerance:
                self.point = trial
                return True
            if not (slope < 0 and trial.finite):
                break
            length -= (trial.value - self.threshold) / slope
            trial = here.moved(length * direction)
            slope = (trial.value - here.value) / length
        return abs(here.value - self.threshold) <= here.error

    def _is_level(self) -> bool:
        """Whether the last round has left the likelihood as it was."""
        fall = abs(self.point.value - self.before.value)
        return self.point is not self.before and fall <= ROUGH_SHARE**2 * (
            self.point.value - self.threshold
        )

    def _short_cut(self) -> Outcome | None:
        """A pole or a limit that lies straight uphill, or on along the way of the last round."""
        x, frame, gradient = self.point.x, self.optimum.frame, self.f.gradient(self.point.x)
        uphill = [frame @ (gradient @ frame), self.problem.scale**2 * gradient]
        if self._is_level():
            return self._along(uphill + self._ways_out())
        return self._along(uphill) or self._along([x - self.before.x], limits=False)

    def _ways_out(self) -> list[Array]:
        return [self.point.x - self.before.x, self.point.x - self.mle.x, self.point.x]

    def _along(self, directions: list[Array], limits: bool = True) -> Outcome | None:
        """The first pole or limit along some rays."""
        for direction in directions:
            direction = keeping_fixed(direction, self.problem)
            found = follow_ray(
                self.f.value, self.point, direction, self.threshold, self.resolution()
            )
            if found and (limits or found.value == math.inf):
                self.point = found.point
                return self.outcome(found.stop, found.value)
        return None

    def _at_extreme(self) -> Outcome:
        """The function goes no further, though the likelihood would allow it."""
        value, resolution = self.value, self.resolution()
        if self.problem.rounding(self.mle) > COARSE_ERROR and not self._is_far():
            return self.outcome(Stop.PRECISION, math.nan)  # rounding has stopped it as well
        if resolution:  # so that 0 and 1 come out as such
            value = round(value, -math.ceil(math.log10(resolution)))
        return self.outcome(Stop.LIMIT if self._is_far() else Stop.EXTREME, value)
