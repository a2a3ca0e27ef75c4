"""The loop of the Robust Venzon-Moolgavkar algorithm."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .acceptance import Acceptance
from .ascent import ascend, is_smooth_top
from .continuation import continue_to_end
from .discontinuity import diagnose
from .domain import EPS, Array, unit_of
from .faces import Faces, eliminate
from .maximum import CREEP, maximize
from .outcome import APPROXIMATE, End, Sample, Status
from .problem import Point, Problem, Settings, Surface
from .progress import NOISY, TOO_NOISY, Progress
from .quadratic import Quadratic
from .ridges import escape
from .step_choice import choose_advance
from .trust_region import Attempt, TrustRegion

# Parameters held at a discontinuity are released after this many iterations.
HOLD_ITERATIONS = 5
# After this many iterations RVM hands over to the continuation.
PATIENCE = 120
# So many iterations at the threshold without progress mean a nuisance ridge without end.
CREEP_ITERATIONS = 6
# Far from the threshold, gains below this share of the distance to it can wait.
CAN_WAIT = 1e-2
LIMIT = "This value is approached as other parameters diverge, short of the threshold."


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
    return np.asarray((abs(value - threshold) <= tolerance) & (gain <= tolerance) & (slope < 0))


def find_end(
    problem: Problem,
    maximum: Sample,
    target: Array,
    threshold: float,
    settings: Settings = Settings(),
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
    """The state of RVM between iterations."""

    def __init__(self, progress: Progress, start: Point) -> None:
        self.progress, self.point = progress, start
        self.target, self.threshold = progress.target, progress.threshold
        self.previous: Point | None = None
        self.trusted_advance = unit_of(self.target, start.scale)
        self.trust_radius = 1.0
        self.held: list[Array] = []
        self.frozen: list[Array] = []
        self.release_at = 0
        self.gains: list[float] = []

    def run(self) -> End:
        """Iterate until there is a verdict."""
        for iteration in range(PATIENCE):
            if iteration >= self.release_at:
                self.held = []
            if end := self._iterate(iteration):
                return end
        raise Stalled

    def _iterate(self, iteration: int) -> End | None:
        point, progress = self.point, self.progress
        if not point.differentiable:
            progress.visit(point, point.value)
            raise Stalled
        faces, tolerance = (
            Faces(point, self.target, self.frozen + self.held),
            progress.tolerance(point),
        )
        model = faces.model
        progress.visit(point, min(model.profile.height, point.value + 1e-2))
        if progress.trail.levels_off():
            return progress.unbounded()
        if faces.room < math.inf and point.value >= self.threshold - tolerance:
            return progress.end(Status.BOUNDARY, point, progress.position(point) + faces.room)
        goal = max(tolerance, CAN_WAIT * abs(point.value - self.threshold))
        bounded = model.is_bounded(goal)
        if bounded and self._is_at_end(model, model.gain):
            return self._converged()
        if not progress.spend():
            return progress.failed()
        rules = Acceptance(self.threshold, tolerance)
        if self._is_creeping(model, iteration):
            return self._freeze_drifter(model)
        if not bounded or model.gain > max(goal, abs(point.value - self.threshold) / 2):
            if bounded and self._whole_step(faces, rules):
                return None
            if self._ascend(faces, goal):
                return None
            faces = self._without_false_promises(faces)
            if self._is_at_end(faces.model, 0.0) and is_smooth_top(faces):
                return self._converged()
        return self._step(faces, rules, iteration)

    def _is_creeping(self, model: Quadratic, iteration: int) -> bool:
        """Whether the search has sat at the threshold for long, with next to nothing gained."""
        self.gains.append(model.gain)
        recent, gains = self.progress.path[-CREEP_ITERATIONS:], self.gains[-CREEP_ITERATIONS:]
        if min(len(recent), len(gains)) < CREEP_ITERATIONS or gains[-1] < min(gains[:2]) / 10:
            return False
        moved = np.ptp([self.target @ point.x for point in recent]) * abs(model.profile.p)
        limit = CREEP * (3 if iteration < PATIENCE / 4 else 30)
        return bool(max(moved, *(abs(p.value - self.threshold) for p in recent)) < limit)

    def _freeze_drifter(self, model: Quadratic) -> None:
        """Stop following a nuisance ridge whose top lies at infinity."""
        drift = np.abs(self.point.x - self.progress.path[-CREEP_ITERATIONS].x) / self.point.scale
        if not np.any(drift[model.free] > 0.1):
            raise Stalled
        self.frozen.append(np.eye(len(drift))[model.free[np.argmax(drift[model.free])]])
        self.gains.clear()

    def _is_at_end(self, model: Quadratic, gain: float) -> bool:
        tolerance = self.progress.tolerance(self.point)
        return bool(
            is_converged(self.point.value, gain, model.profile.p, self.threshold, tolerance)
        )

    def _converged(self) -> End | None:
        """Accept the point, unless a wider one is known or a held parameter can gain."""
        progress, point = self.progress, self.point
        lag = progress.position(progress.widest) - progress.position(point)
        if lag > 1e-4 * abs(progress.position(point) - progress.position(progress.maximum)):
            raise Stalled
        if not point.problem.concave:
            faces = Faces(point, self.target, self.frozen + self.held)
            if higher := escape(faces, progress.tolerance(point)):
                self.point = higher
                return None
        if self.frozen and Faces(point, self.target).model.gain > 100 * CREEP:
            raise Stalled
        if self.held:
            tolerance = progress.tolerance(point)
            higher = maximize(point, self.target, tolerance).point
            if higher.value > point.value + 10 * tolerance:
                progress.visit(higher, higher.value)
                raise Stalled
        end = progress.finite(Status.CONVERGED, point, APPROXIMATE if self.frozen else "")
        return replace(end, slope=Faces(point, self.target, self.frozen).model.profile.p)

    def _move(self, point: Point) -> None:
        if advance := abs(self.target @ (point.x - self.point.x)):
            self.previous, self.trusted_advance = self.point, float(advance)
        self.point = point

    def _ascend(self, faces: Faces, goal: float) -> bool:
        """The unbounded subproblem. True if it gained enough to count as the iteration."""
        advance = self.trusted_advance if self.point.value > self.threshold else 0.0
        higher, radius, _ = ascend(faces, self.trust_radius, goal, advance * (faces.room > 1e300))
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
        return Faces(self.point, self.target, [*self.frozen, *self.held, *rows])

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

    def _step(self, faces: Faces, rules: Acceptance, iteration: int) -> End | None:
        region = self._region(faces, rules)
        if region is None:
            return self._go_back()
        attempt = region.search(self.trusted_advance)
        if not attempt.accepted and attempt.point.overflowing.size:
            return self._overflow(attempt.point)
        if not attempt.accepted:
            return self._cross(attempt, rules, iteration)
        self._move(attempt.point)
        return None

    def _overflow(self, beyond: Point) -> End | None:
        """Floating point ends the ridge here: for the target, or for a nuisance parameter."""
        if self.progress.trail.is_nearly_level():
            return self.progress.unbounded()
        come = self.progress.position(self.point) - self.progress.position(self.progress.maximum)
        if (
            self.point.value > self.threshold
            and unit_of(self.target, self.point.scale) < EPS * come
        ):
            return self.progress.finite(Status.BOUNDARY, self.point, LIMIT)
        if any(row[beyond.overflowing].any() for row in (self.target, *self.frozen)):
            return self.progress.overflowed()
        self.frozen += list(np.eye(len(self.target))[beyond.overflowing])
        return None

    def _go_back(self) -> None:
        """Bisect towards the widest admissible point until the likelihood is admissible."""
        widest, point = self.progress.widest, self.point
        for _ in range(30):
            point = widest.moved((point.x - widest.x) / 2)
            if point.value >= self.threshold:
                self._move(point)
                return
        raise Stalled

    def _cross(self, attempt: Attempt, rules: Acceptance, iteration: int) -> End | None:
        """Deal with the discontinuity at which a minimal step was rejected."""
        point = self.point
        held, across = diagnose(attempt.step, self.target, max(rules.tolerance, 1e-6))
        if held:
            self.held, self.release_at = [*self.held, *held], iteration + 1 + HOLD_ITERATIONS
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
        lead = eliminate(np.array([self.target, *problem.fixed]), problem.scale)[0]
        beyond = across.moved(1e-6 * lead / np.linalg.norm(lead / problem.scale))
        beyond = maximize(beyond, self.target, progress.tolerance(self.point)).point
        if beyond.value >= self.threshold:
            progress.visit(beyond, beyond.value)
            raise Stalled
        status = Status.BOUNDARY if across.undefined else Status.DISCONTINUITY
        return progress.finite(status, self.point)
