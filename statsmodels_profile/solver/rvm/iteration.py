"""The Robust Venzon-Moolgavkar algorithm. `Iteration.iterate` is the paper's flow chart.

Section numbers are those of Fischer and Lewis. Where RVM can make no sensible step, the end is left
to the bracketing.
"""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from ..numerics import BISECTIONS, Array, unit_of
from ..problem import Outcome, Point, Stop
from .acceptance import Acceptance
from .active_set import ActiveSet, Step, target_step_of
from .ascent import along_flat_axes, ascend, is_smooth_maximum
from .discontinuity import HeldParameters, diagnose
from .maximization import maximize
from .progress import Progress
from .quadratic import Quadratic
from .step_choice import choose_advance
from .trust_region import MINIMAL_STEP, TrustRegion

# Far from the threshold, gains below this share of the distance to it can wait.
CAN_WAIT = 1e-2
# The most log-likelihood that freezing parameters may forgo, or a mark of the progress assume.
MOST_FORGONE = 1e-2
# A gain of this many tolerances is no accident of the stopping rule.
CLEAR_GAIN = 10.0
# How far past a jump, in scales, the nuisance parameters are tried again.
PAST_JUMP = 100 * MINIMAL_STEP


class Next(Enum):
    """What follows an iteration that has no outcome."""

    ITERATE = auto()
    BRACKETING = auto()


def is_converged(
    value: Array | float,
    gain: Array | float,
    slope: Array | float,
    threshold: Array | float,
    tolerance: Array | float,
) -> Array:
    """The conditions of Venzon and Moolgavkar, on a profile that is falling.

    They are ``l = l*`` and a nuisance gradient ``g = 0``. The second is measured by the gain
    ``g' (-H)^-1 g / 2``, which has no units.
    """
    return np.asarray((np.abs(value - threshold) <= tolerance) & (gain <= tolerance) & (slope < 0))


class Iteration:
    """The state of RVM between iterations."""

    def __init__(self, progress: Progress, start: Point) -> None:
        self.progress, self.point, self.held = progress, start, HeldParameters(progress)
        self.target, self.threshold = progress.target, progress.threshold
        #: The last point at another value of the target.
        self.previous: Point | None = None
        self.trusted_advance, self.trust_radius = unit_of(self.target, start.scale), 1.0

    def iterate(self) -> Outcome | Next:
        """One pass through the flow chart."""
        progress, point = self.progress, self.point
        self.held.next_iteration()
        if not point.differentiable:
            progress.visit(point, point.value)
            return Next.BRACKETING

        # 2.1, 2.3: the quadratic approximation, with linearly dependent parameters held.
        constraints = ActiveSet(point, self.target, self.held.rows)
        model, distance = constraints.model, abs(point.value - self.threshold)
        progress.visit(point, min(model.profile.height, point.value + MOST_FORGONE))

        # 2.6: the parameter is inestimable, or the domain ends first.
        if outcome := self._at_boundary(constraints) or progress.short_of_threshold():
            return outcome

        # 2.1: the termination criterion.
        goal = max(progress.tolerance(point), CAN_WAIT * distance)
        is_bounded = model.is_bounded(goal)
        if is_bounded and self._is_at_end(model, model.gain):
            return self._confirm()
        progress.budget.spend(nit=1)
        self.held.note_gain(model.gain)
        if self.held.is_drifting(model):
            return Next.ITERATE if self.held.freeze_drifter(model) else Next.BRACKETING

        # 2.4: the subproblem is unbounded, or its maximum is too far off to be trusted.
        if not is_bounded or model.gain > max(goal, distance / 2):
            if (is_bounded and self._take_whole_step(constraints)) or self._ascend(
                constraints, goal
            ):
                return Next.ITERATE
            whole, constraints = constraints, self._without_flat_axes(constraints)
            if self._is_at_end(constraints.model, 0.0) and is_smooth_maximum(constraints):
                higher = along_flat_axes(whole, MOST_FORGONE)
                return self._move(higher) if higher else self._confirm()

        # 2.5: the step choice for the parameter of interest.
        if (region := self._choose_step(constraints)) is None:
            return self._go_back()

        # 2.2, 2.8: the trust region.
        attempt = region.search(self.trusted_advance)
        if attempt.accepted:
            return self._move(attempt.point)

        # 2.7: a minimal step was rejected, so floating point ends here or there is a discontinuity.
        if (overflowing := attempt.point.overflowing).size:
            is_frozen = self.held.freeze_overflowing(overflowing)
            return Next.ITERATE if is_frozen else progress.give_up(Stop.PRECISION)
        return self._cross(attempt.step)

    def _move(self, point: Point) -> Next:
        if advance := abs(self.target @ (point.x - self.point.x)):
            self.previous, self.trusted_advance = self.point, float(advance)
        self.point = point
        return Next.ITERATE

    def _at_boundary(self, constraints: ActiveSet) -> Outcome | None:
        progress, point = self.progress, self.point
        if constraints.room < math.inf and point.value >= self.threshold - progress.tolerance(
            point
        ):
            return progress.outcome(
                Stop.CONSTRAINT, point, progress.position(point) + constraints.room
            )
        return None

    def _is_at_end(self, model: Quadratic, gain: float) -> bool:
        value, tolerance = self.point.value, self.progress.tolerance(self.point)
        return bool(is_converged(value, gain, model.profile.p, self.threshold, tolerance))

    def _confirm(self) -> Outcome | Next:
        """Accept the point, unless a held parameter can still gain."""
        progress, point, held = self.progress, self.point, self.held
        forgone = ActiveSet(point, self.target).model.gain if held.frozen else 0.0
        if forgone > MOST_FORGONE:
            return Next.BRACKETING
        # Holding is right only if the discontinuity runs along the held coordinates.
        clearly_higher = point.value + CLEAR_GAIN * progress.tolerance(point)
        if held.temporary and self._try_to_reach(point, clearly_higher):
            return Next.BRACKETING
        a, p, _ = ActiveSet(point, self.target, held.rows).model.profile
        dip = p * p / (4 * a) if a > 0 else math.inf
        return replace(progress.arrive(Stop.THRESHOLD, point, forgone), dip=dip)

    def _try_to_reach(self, start: Point, height: float) -> bool:
        """Maximize in the nuisance parameters. If that gets so high, bracketing begins there."""
        best = maximize(start, self.target, self.progress.tolerance(self.point)).point
        if best.value >= height:
            self.progress.visit(best, best.value)
        return best.value >= height

    def _take_whole_step(self, constraints: ActiveSet) -> bool:
        """Take the Venzon-Moolgavkar step if it is accepted as it is."""
        region = self._choose_step(constraints)
        if region is None or not (attempt := region.attempt(1.0, corrected=True)).accepted:
            return False
        self._move(attempt.point)
        return True

    def _ascend(self, constraints: ActiveSet, goal: float) -> bool:
        """Raise the likelihood. True if that gained enough to count as the iteration."""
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

    def _choose_step(self, constraints: ActiveSet) -> TrustRegion | None:
        """The step that the approximate profile calls for; None if it offers no way back up."""
        progress, model = self.progress, constraints.model
        rules = Acceptance(self.threshold, progress.tolerance(self.point))
        advance = choose_advance(model.profile, self.threshold, progress.maximum.value)
        behind = progress.position(progress.widest) - progress.position(self.point)
        is_below = model.profile.height < self.threshold - rules.tolerance
        if advance is None or (is_below and (advance <= behind or model.profile.p >= 0)):
            return None
        longest = progress.tail.longest_advance(self.point, model.tangent)
        safe, secant = progress.tail.secant(self.point, model.profile) or (0.0, None)
        advance, secant = (safe, secant) if safe > 2 * advance > 0 else (advance, None)
        advance = min(advance, longest if constraints.room == math.inf else 0.0)
        return TrustRegion(constraints, self.target, rules, advance, self.previous, secant)

    def _go_back(self) -> Next:
        """2.5.4: a binary search towards the widest admissible point."""
        widest, point = self.progress.widest, self.point
        for _ in range(BISECTIONS):
            point = widest.moved((point.x - widest.x) / 2)
            if point.value >= self.threshold:
                return self._move(point)
        return Next.BRACKETING

    def _cross(self, step: Step) -> Outcome | Next:
        """The paper's cases at a discontinuity."""
        point, problem = self.point, self.point.problem
        held, across = diagnose(step, self.target, self.progress.tolerance(point))
        if held:  # it is in nuisance parameters
            self.held.hold(held)
            return Next.ITERATE
        if across is None:
            return Next.BRACKETING
        if across.value >= min(self.threshold, point.value):  # the jump does no harm
            self.point, self.previous = across, None
            self.trusted_advance = unit_of(self.target, across.scale)
            return Next.ITERATE
        if point.value < self.threshold:
            return self._go_back()
        # It jumps across the threshold, unless other values of the nuisance parameters get past.
        onward = target_step_of(self.target, problem)
        beyond = across.moved(PAST_JUMP * onward / np.linalg.norm(onward / problem.scale))
        if self._try_to_reach(beyond, self.threshold):
            return Next.BRACKETING
        return self.progress.arrive(Stop.CONSTRAINT if across.undefined else Stop.JUMP, point)
