"""The loop of the Robust Venzon-Moolgavkar algorithm."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .acceptance import Acceptance
from .active_set import Faces, lead_of
from .ascent import ascend, is_smooth_top
from .continuation import continue_to_end
from .discontinuity import diagnose
from .domain import EPS, Array, unit_of
from .holds import Holds
from .maximum import CREEP, maximize
from .outcome import APPROXIMATE, End, Sample, Status
from .problem import Point, Problem, Settings, Surface
from .progress import NOISY, TOO_NOISY, Progress
from .quadratic import Quadratic
from .ridges import escape
from .step_choice import choose_advance
from .trust_region import Attempt, TrustRegion

# After this many iterations RVM hands over to the continuation.
PATIENCE = 120
# Far from the threshold, gains below this share of the distance to it can wait.
CAN_WAIT = 1e-2
LIMIT = "Zero is approached as other parameters diverge, short of the threshold."


class Stalled(Exception):
    """RVM can make no sensible step."""


def is_converged(
    value: Array | float,
    gain: Array | float,
    slope: Array | float,
    threshold: float,
    tolerance: float,
) -> Array:
    """The conditions of Venzon and Moolgavkar, on a profile that is falling."""
    return np.asarray((np.abs(value - threshold) <= tolerance) & (gain <= tolerance) & (slope < 0))


def find_end(
    problem: Problem,
    maximum: Sample,
    target: Array,
    threshold: float,
    settings: Settings,
    start: Sample | None = None,
) -> End:
    """The largest ``target @ x`` at which the log-likelihood reaches ``threshold``.

    The search begins at ``start`` if that is given, and else at the maximum.
    """
    surface = Surface(problem, settings)
    progress = Progress(Point(surface, maximum), target, threshold)
    point = progress.maximum if start is None else Point(surface, start)
    with np.errstate(all="ignore"):
        if progress.maximum.noise > TOO_NOISY:
            return progress.failed(NOISY)
        try:
            return Search(progress, point).run()
        except Stalled:
            if progress.has_levelled and not progress.widest.differentiable:
                return progress.unbounded()
            return continue_to_end(progress)


class Search:
    """The state of RVM between iterations. A method returns an end, or None to go on."""

    def __init__(self, progress: Progress, start: Point) -> None:
        self.progress, self.point, self.holds = progress, start, Holds(progress)
        self.target, self.threshold = progress.target, progress.threshold
        self.previous: Point | None = None
        if (brink := np.abs(np.diag(start.hessian)) > start.surface.steepest / 1e10).any():
            self.holds.freeze_at_brink(brink)
        self.trusted_advance, self.trust_radius = unit_of(self.target, start.scale), 1.0

    def run(self) -> End:
        """Iterate until there is a verdict."""
        for _ in range(PATIENCE):
            self.holds.release_if_due()
            if not self.point.differentiable:
                self.progress.visit(self.point, self.point.value)
                break
            faces = Faces(self.point, self.target, self.holds.rows)
            if end := self._short_of_threshold(faces) or self._iterate(faces):
                return end
        raise Stalled

    def _short_of_threshold(self, faces: Faces) -> End | None:
        """The verdicts on a profile that never falls to the threshold."""
        point, progress, profile = self.point, self.progress, faces.model.profile
        progress.visit(point, min(profile.height, point.value + 1e-2))
        if progress.trail.levels_off():
            return progress.unbounded()
        gap, position = point.value - self.threshold, progress.position(point)
        if faces.room < math.inf and gap >= -progress.tolerance(point):
            return progress.end(Status.BOUNDARY, point, position + faces.room)
        come = position - progress.position(progress.maximum)
        if (
            max(abs(position), unit_of(self.target, point.scale)) < EPS * come
            and abs(profile.p * position) < gap / 100
        ):
            return progress.end(Status.BOUNDARY, point, position, LIMIT)
        return None

    def _iterate(self, faces: Faces) -> End | None:
        progress, model = self.progress, faces.model
        tolerance, distance = progress.tolerance(self.point), abs(self.point.value - self.threshold)
        goal, rules = max(tolerance, CAN_WAIT * distance), Acceptance(self.threshold, tolerance)
        bounded = model.is_bounded(goal)
        if bounded and self._is_at_end(model, model.gain):
            return self._converged()
        if not progress.spend():
            return progress.failed()
        if self.holds.is_creeping(model):
            if self.holds.freeze_drifter(model):
                return None
            raise Stalled
        if not bounded or model.gain > max(goal, distance / 2):
            if (bounded and self._whole_step(faces, rules)) or self._ascend(faces, goal):
                return None
            faces = self._without_false_promises(faces)
            if self._is_at_end(faces.model, 0.0) and is_smooth_top(faces):
                return self._converged()
        return self._step(faces, rules)

    def _is_at_end(self, model: Quadratic, gain: float) -> bool:
        tolerance = self.progress.tolerance(self.point)
        return bool(
            is_converged(self.point.value, gain, model.profile.p, self.threshold, tolerance)
        )

    def _converged(self) -> End | None:
        """Accept the point, unless a wider one is known or a parameter can still gain."""
        progress, point, holds = self.progress, self.point, self.holds
        faces, tolerance = Faces(point, self.target, holds.rows), progress.tolerance(point)
        lag = progress.position(progress.widest) - progress.position(point)
        if lag > 1e-4 * abs(progress.position(point) - progress.position(progress.maximum)):
            raise Stalled
        if not point.problem.concave and (escaped := escape(faces, tolerance)):
            self.point = escaped
            return None
        if holds.frozen and Faces(point, self.target).model.gain > 100 * CREEP:
            raise Stalled
        # Holding coordinates is right only if the discontinuity runs along them.
        if (
            holds.held
            and (higher := maximize(point, self.target, tolerance).point).value
            > point.value + 10 * tolerance
        ):
            progress.visit(higher, higher.value)
            raise Stalled
        end = progress.finite(Status.CONVERGED, point, APPROXIMATE if holds.frozen else "")
        return replace(end, slope=faces.model.profile.p)

    def _move(self, point: Point) -> None:
        if advance := abs(self.target @ (point.x - self.point.x)):
            self.previous, self.trusted_advance = self.point, float(advance)
        self.point = point

    def _ascend(self, faces: Faces, goal: float) -> bool:
        """The unbounded subproblem. True if it gained enough to count as the iteration."""
        may_advance = self.point.value > self.threshold and faces.room == math.inf
        higher, radius, _ = ascend(
            faces, self.trust_radius, goal, self.trusted_advance * may_advance
        )
        walls = faces.domain.touching(higher.x, higher.problem.scale)
        useful = higher.value - self.point.value > goal or len(walls) > len(faces.touching)
        if useful and higher.differentiable:
            self.point, self.trust_radius = higher, 2 * radius
            return True
        self.trust_radius = radius
        return False

    def _without_false_promises(self, faces: Faces) -> Faces:
        """Hold the nearly flat axes whose gain the likelihood has just failed to deliver."""
        model = faces.model.independent
        false = np.abs(model.slope / model.curvature) > max(self.trust_radius, 1.0)
        false &= model.slope**2 / model.curvature > self.progress.tolerance(self.point)
        if not false.any():
            return faces
        rows = model.axes[:, false].T / self.point.scale**2
        return Faces(self.point, self.target, [*self.holds.rows, *rows])

    def _region(self, faces: Faces, rules: Acceptance) -> TrustRegion | None:
        """Set up the step that the profile of the model calls for, if there is one."""
        progress, model = self.progress, faces.model
        advance = choose_advance(model.profile, self.threshold, progress.maximum.value)
        if advance is None:
            return None
        behind = progress.position(progress.widest) - progress.position(self.point)
        below = model.profile.height < self.threshold - rules.tolerance
        if below and (advance <= behind or model.profile.p >= 0):
            return None
        longest = progress.trail.longest_advance(self.point, model.tangent)
        safe, outlook = progress.trail.outlook(self.point, model.profile) or (0.0, None)
        advance, outlook = (safe, outlook) if safe > 2 * advance > 0 else (advance, None)
        advance = min(advance, longest if faces.room == math.inf else 0.0)
        return TrustRegion(faces, self.target, rules, advance, self.previous, outlook)

    def _whole_step(self, faces: Faces, rules: Acceptance) -> bool:
        region = self._region(faces, rules)
        if region is None or not (attempt := region.attempt(1.0, corrected=True)).accepted:
            return False
        self._move(attempt.point)
        return True

    def _step(self, faces: Faces, rules: Acceptance) -> End | None:
        region = self._region(faces, rules)
        if region is None:
            self._go_back()
            return None
        attempt = region.search(self.trusted_advance)
        if not attempt.accepted and attempt.point.overflowing.size:
            return self._overflow(attempt.point)
        if not attempt.accepted:
            return self._cross(attempt, rules)
        self._move(attempt.point)
        return None

    def _overflow(self, beyond: Point) -> End | None:
        """Floating point ends the ridge here: for a nuisance parameter, or for the target."""
        if not self.progress.trail.is_nearly_level() and self.holds.freeze_at_brink(
            beyond.overflowing
        ):
            return None
        return self.progress.overflowed()

    def _go_back(self) -> None:
        """Bisect towards the widest admissible point until the likelihood is admissible."""
        widest, point = self.progress.widest, self.point
        for _ in range(30):
            point = widest.moved((point.x - widest.x) / 2)
            if point.value >= self.threshold:
                self._move(point)
                return
        raise Stalled

    def _cross(self, attempt: Attempt, rules: Acceptance) -> End | None:
        """Deal with the discontinuity at which a minimal step was rejected."""
        point = self.point
        held, across = diagnose(attempt.step, self.target, max(rules.tolerance, 1e-6))
        if held:
            self.holds.hold(held)
        elif across is not None and across.value >= min(self.threshold, point.value):
            self.point, self.previous = across, None
            self.trusted_advance = unit_of(self.target, across.scale)
        elif across is None:
            raise Stalled
        elif point.value < self.threshold:
            self._go_back()
        else:
            return self._jump(across)
        return None

    def _jump(self, across: Point) -> End:
        """End at a jump, unless other values of the nuisance parameters get past it."""
        progress, problem = self.progress, self.point.problem
        lead = lead_of(self.target, problem)
        beyond = across.moved(1e-6 * lead / np.linalg.norm(lead / problem.scale))
        beyond = maximize(beyond, self.target, progress.tolerance(self.point)).point
        if beyond.value >= self.threshold:
            progress.visit(beyond, beyond.value)
            raise Stalled
        status = Status.BOUNDARY if across.undefined else Status.DISCONTINUITY
        return progress.finite(status, self.point)
