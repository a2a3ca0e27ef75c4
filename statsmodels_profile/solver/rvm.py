"""The loop of the Robust Venzon-Moolgavkar algorithm."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .acceptance import Acceptance
from .active_set import ActiveSet, target_step_of
from .ascent import ascend, is_smooth_maximum
from .continuation import CAN_WAIT, continue_to_end
from .discontinuity import diagnose
from .domain import EPS, Array, unit_of
from .guard import contained
from .held import Held
from .maximize import maximize
from .outcome import Outcome, Sample, Stop
from .point import Evaluator, Point
from .problem import Budget, BudgetExhausted, Problem, Settings
from .progress import Progress
from .quadratic import Quadratic
from .step_choice import choose_advance
from .trust_region import HEADROOM, MINIMAL_STEP, Attempt, TrustRegion
from .unbounded import ROUGH

# After this many iterations RVM hands over to the continuation.
PATIENCE = 120
# The most log-likelihood that freezing parameters may forgo, or a mark on the trace assume.
MOST_FORGONE = 1e-2
# Values of the target that differ by this share of the way from the maximum count as equal.
SAME = 1e-4
# A gain of this many tolerances is no accident of the stopping rule.
CLEAR_GAIN = 10.0
# How far past a jump, in scales, the nuisance parameters are tried again.
PAST_JUMP = 100 * MINIMAL_STEP
BISECTIONS = 30


class Stalled(Exception):
    """RVM can make no sensible step."""


def is_converged(
    value: Array | float,
    gain: Array | float,
    slope: Array | float,
    threshold: Array | float,
    tolerance: Array | float,
) -> Array:
    """The conditions of Venzon and Moolgavkar, on a profile that is falling."""
    return np.asarray((np.abs(value - threshold) <= tolerance) & (gain <= tolerance) & (slope < 0))


@np.errstate(all="ignore")
def find_end(
    problem: Problem,
    maximum: Sample,
    target: Array,
    threshold: float,
    settings: Settings,
    start: Sample | None = None,
    budget: Budget | None = None,
) -> Outcome:
    """The largest ``target @ x`` at which the log-likelihood reaches ``threshold``.

    The search begins at ``start`` if that is given, and else at the maximum.
    """
    evaluator = Evaluator(problem, budget or Budget(settings, len(target)), maximum, target)
    tolerance = settings.tolerance(maximum.value - threshold)
    progress = Progress(Point(evaluator, maximum), target, threshold, tolerance)
    try:
        with contained():
            point = progress.maximum if start is None else Point(evaluator, start)
            return Search(progress, point).run() or continue_to_end(progress)
    except BudgetExhausted:
        return progress.give_up(Stop.BUDGET)
    return progress.outcome(Stop.PRECISION, progress.widest, math.nan)


class Search:
    """The state of RVM between iterations. A method returns an outcome, or None to go on."""

    def __init__(self, progress: Progress, start: Point) -> None:
        self.progress, self.point, self.held = progress, start, Held(progress)
        self.target, self.threshold = progress.target, progress.threshold
        self.previous: Point | None = None
        steep = np.abs(np.diag(start.hessian)) > start.evaluator.steepest / math.sqrt(HEADROOM)
        if steep.any():
            self.held.freeze_overflowing(steep)
        self.trusted_advance, self.trust_radius = unit_of(self.target, start.scale), 1.0

    def run(self) -> Outcome | None:
        """Iterate until there is an outcome; None if RVM stalls."""
        progress = self.progress
        try:
            for _ in range(PATIENCE):
                self.held.next_iteration()
                if not self.point.differentiable:
                    progress.visit(self.point, self.point.value)
                    break
                constraints = ActiveSet(self.point, self.target, self.held.rows)
                if outcome := self._short_of_threshold(constraints) or self._iterate(constraints):
                    return outcome
        except Stalled:
            pass
        return (
            progress.level()
            if progress.trace.has_levelled and not progress.widest.differentiable
            else None
        )

    def _short_of_threshold(self, constraints: ActiveSet) -> Outcome | None:
        """The outcomes for a profile that never falls to the threshold."""
        point, progress, profile = self.point, self.progress, constraints.model.profile
        progress.visit(point, min(profile.height, point.value + MOST_FORGONE))
        gap, position = point.value - self.threshold, progress.position(point)
        if constraints.room < math.inf and gap >= -progress.tolerance(point):
            return progress.outcome(Stop.CONSTRAINT, point, position + constraints.room)
        # Zero is as good as reached once it is lost in the rounding error of the way there.
        is_zero = max(abs(position), unit_of(self.target, point.scale)) < EPS * progress.distance(
            point
        )
        if is_zero and abs(profile.p * position) < ROUGH * gap:
            return progress.outcome(Stop.CONSTRAINT, point, position)
        return progress.limit()

    def _iterate(self, constraints: ActiveSet) -> Outcome | None:
        progress, model = self.progress, constraints.model
        tolerance, distance = progress.tolerance(self.point), abs(self.point.value - self.threshold)
        goal, rules = max(tolerance, CAN_WAIT * distance), Acceptance(self.threshold, tolerance)
        bounded = model.is_bounded(goal)
        if bounded and self._is_at_end(model, model.gain):
            return self._converged()
        progress.budget.spend(nit=1)
        if self.held.is_drifting(model):
            if self.held.freeze_drifter(model):
                return None
            raise Stalled
        if not bounded or model.gain > max(goal, distance / 2):
            if (bounded and self._whole_step(constraints, rules)) or self._ascend(
                constraints, goal
            ):
                return None
            constraints = self._without_flat_axes(constraints)
            if self._is_at_end(constraints.model, 0.0) and is_smooth_maximum(constraints):
                return self._converged()
        return self._step(constraints, rules)

    def _is_at_end(self, model: Quadratic, gain: float) -> bool:
        tolerance = self.progress.tolerance(self.point)
        return bool(
            is_converged(self.point.value, gain, model.profile.p, self.threshold, tolerance)
        )

    def _converged(self) -> Outcome:
        """Accept the point, unless a wider one is known or a held parameter can still gain."""
        progress, point, held = self.progress, self.point, self.held
        lag = progress.position(progress.widest) - progress.position(point)
        forgone = ActiveSet(point, self.target).model.gain if held.frozen else 0.0
        if lag > SAME * abs(progress.distance(point)) or forgone > MOST_FORGONE:
            raise Stalled
        if held.temporary:  # right only if the discontinuity runs along the held coordinates
            tolerance = progress.tolerance(point)
            higher = maximize(point, self.target, tolerance).point
            if higher.value > point.value + CLEAR_GAIN * tolerance:
                progress.visit(higher, higher.value)
                raise Stalled
        a, p, _ = ActiveSet(point, self.target, held.rows).model.profile
        dip = p * p / (4 * a) if a > 0 else math.inf
        return replace(progress.arrive(Stop.THRESHOLD, point, forgone), dip=dip)

    def _move(self, point: Point) -> None:
        if advance := abs(self.target @ (point.x - self.point.x)):
            self.previous, self.trusted_advance = self.point, float(advance)
        self.point = point

    def _ascend(self, constraints: ActiveSet, goal: float) -> bool:
        """The unbounded subproblem. True if it gained enough to count as the iteration."""
        may_advance = self.point.value > self.threshold and constraints.room == math.inf
        higher, self.trust_radius, _ = ascend(
            constraints, self.trust_radius, goal, self.trusted_advance * may_advance
        )
        useful = higher.value - self.point.value > goal or constraints.is_extended_by(higher)
        if useful and higher.differentiable and higher.is_accurate:
            self.point, self.trust_radius = higher, 2 * self.trust_radius
            return True
        return False

    def _without_flat_axes(self, constraints: ActiveSet) -> ActiveSet:
        """Hold the nearly flat axes whose predicted gain has just failed to appear."""
        model = constraints.model.independent
        flat = np.abs(model.slope / model.curvature) > max(self.trust_radius, 1.0)
        flat &= model.slope**2 / model.curvature > self.progress.tolerance(self.point)
        if not flat.any():
            return constraints
        rows = model.axes[:, flat].T / self.point.scale**2
        return ActiveSet(self.point, self.target, [*self.held.rows, *rows])

    def _region(self, constraints: ActiveSet, rules: Acceptance) -> TrustRegion | None:
        """Set up the step that the profile of the model calls for, if there is one."""
        progress, model = self.progress, constraints.model
        advance = choose_advance(model.profile, self.threshold, progress.maximum.value)
        if advance is None:
            return None
        behind = progress.position(progress.widest) - progress.position(self.point)
        below = model.profile.height < self.threshold - rules.tolerance
        if below and (advance <= behind or model.profile.p >= 0):
            return None
        longest = progress.trace.longest_advance(self.point, model.tangent)
        safe, secant = progress.trace.secant(self.point, model.profile) or (0.0, None)
        advance, secant = (safe, secant) if safe > 2 * advance > 0 else (advance, None)
        advance = min(advance, longest if constraints.room == math.inf else 0.0)
        return TrustRegion(constraints, self.target, rules, advance, self.previous, secant)

    def _whole_step(self, constraints: ActiveSet, rules: Acceptance) -> bool:
        region = self._region(constraints, rules)
        if region is None or not (attempt := region.attempt(1.0, corrected=True)).accepted:
            return False
        self._move(attempt.point)
        return True

    def _step(self, constraints: ActiveSet, rules: Acceptance) -> Outcome | None:
        region = self._region(constraints, rules)
        if region is None:
            self._go_back()
            return None
        attempt = region.search(self.trusted_advance)
        if attempt.accepted:
            self._move(attempt.point)
            return None
        if not (overflowing := attempt.point.overflowing).size:
            return self._cross(attempt, rules)
        # Floating point ends the ridge here: for a nuisance parameter, or for the target.
        if self.held.freeze_overflowing(overflowing):
            return None
        return self.progress.give_up(Stop.PRECISION)

    def _go_back(self) -> None:
        """Bisect towards the widest admissible point until the likelihood is admissible."""
        widest, point = self.progress.widest, self.point
        for _ in range(BISECTIONS):
            point = widest.moved((point.x - widest.x) / 2)
            if point.value >= self.threshold:
                self._move(point)
                return
        raise Stalled

    def _cross(self, attempt: Attempt, rules: Acceptance) -> Outcome | None:
        """Deal with the discontinuity at which a minimal step was rejected (section 2.7)."""
        point = self.point
        held, across = diagnose(attempt.step, self.target, rules.tolerance)
        if held:
            self.held.hold(held)
        elif across is None:
            raise Stalled
        elif across.value >= min(self.threshold, point.value):
            self.point, self.previous = across, None
            self.trusted_advance = unit_of(self.target, across.scale)
        elif point.value < self.threshold:
            self._go_back()
        else:
            return self._jump(across)
        return None

    def _jump(self, across: Point) -> Outcome:
        """End at a jump, unless other values of the nuisance parameters get past it."""
        progress, problem = self.progress, self.point.problem
        target_step = target_step_of(self.target, problem)
        beyond = across.moved(PAST_JUMP * target_step / np.linalg.norm(target_step / problem.scale))
        beyond = maximize(beyond, self.target, progress.tolerance(self.point)).point
        if beyond.value >= self.threshold:
            progress.visit(beyond, beyond.value)
            raise Stalled
        return progress.arrive(Stop.CONSTRAINT if across.undefined else Stop.JUMP, self.point)
