"""The stage that tries to refute the ends, and hands what it finds back to RVM."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..likelihoods import Likelihood
from ..solver import Domain, Doubt, Outcome, Sample, Stop, contained, exploring
from ..targets import Linear, Quantity, combination
from .explore import LIGHT, ORDINARY, THOROUGH, Effort, Exploration
from .jobs import SIDES, Job, Key
from .local import from_fit, rvm
from .modes import is_believable, relabelling
from .quick import quick_start
from .refutation import SLACK, gain_share, point_beyond, refute
from .separation import prove_ends
from .space import Space
from .state import MATERIAL, SearchState
from .trigger import Trigger, is_on_plateau
from .workers import Workers

# The end of a parameter that only serves the exploration gets this many iterations a stage.
BRIEF = 10
# How often an end may be restarted.
RESTARTS = 8
# A restart that moves an end by less than this share of its distance has found no new ridge.
SAME_RIDGE = 1e-2
# A search that gave up, or met the function's own limit, was not stopped by the likelihood.
OPEN = (Stop.STALLED, Stop.PRECISION, Stop.NO_VALUE, Stop.LIMIT, Stop.EXTREME)
RELABELLED = (
    "The likelihood has another mode exactly as high as the maximum, as when components swap "
    "labels or a sign is arbitrary. It is left out: the intervals describe the mode of this fit."
)


class Challenge:
    """The exploration of one likelihood, and its use against the ends found so far."""

    def __init__(self, state: SearchState, trigger: Trigger) -> None:
        self.state, self.fit, self.trigger = state, state.fit, trigger
        self.exploration: Exploration | None = None
        #: The last number of each end under challenge, which stands if nothing replaces it.
        self._standing: dict[Key, Outcome] = {}
        self._restarts = Counter[Key]()
        #: The modes that are left out, and what users are told of them.
        self._left_out: list[Sample] = []
        self.space = Space(self.fit)
        self.caveats = self.space.caveats

    def leave_out(self, mode: Sample, caveat: str | None) -> None:
        """Ignore a mode from now on."""
        self._left_out.append(mode)
        if self.exploration:
            self.exploration.leave_out(mode)
        if caveat:
            self.caveats[caveat] = None

    def meet(self, points: Sequence[Sample]) -> None:
        """Keep points that a search has reached. They may refute an end or the maximum."""
        self.space.add(points)
        self.state.notice(points)
        if exploration := self.exploration:
            exploration.add(points)
            self.state.higher = [p for p in self.state.higher if not exploration.excludes(p)]

    def _meet_guesses(self, exploration: Exploration, points: list[Sample], level: float) -> None:
        """The same for points that may be outside the parameter space."""
        mle = self.fit.supremum.value
        exploration.add([point for point in points if point.value <= mle])
        for point in sorted((p for p in points if p.value > mle), key=lambda p: -p.value):
            if not exploration.excludes(point) and self.space.contains(exploration, point, level):
                self.meet([point])
                if self.state.higher:
                    break

    @exploring()
    def run(self, jobs: list[Job], threshold: float) -> None:
        """Improve the ends that are in doubt. Whatever goes wrong, none of them is lost."""
        state, is_finished = self.state, False
        jobs = [job for job in jobs if self._is_suspect(job, threshold)]
        self.meet([])
        if not jobs or state.higher:
            return
        self._standing = {job.key: state.ends[job.key] for job in jobs}
        with contained():
            self._improve(jobs, threshold)
            is_finished = True
        for job in jobs:
            end, standing = state.ends[job.key], self._standing[job.key]
            if math.isnan(end.value) and not math.isnan(standing.value):
                state.keep(job, replace(standing, counts=end.counts, doubt=Doubt.REFUTED))
            elif not is_finished:
                state.keep(job, replace(end, doubt=Doubt.UNCHECKED))

    def _keep(self, job: Job, end: Outcome) -> None:
        self.state.keep(job, end)
        if not math.isnan(end.value):
            self._standing[job.key] = end

    def _improve(self, jobs: list[Job], threshold: float) -> None:
        """Restart each end that a known point lies beyond; look for more points; and repeat."""
        state, self._restarts = self.state, Counter()
        for job in jobs:
            self.space.add(state.ends[job.key].path)
        exploration, unrefuted = self.explore(jobs[0].statistic), {job.key for job in jobs}
        self.meet(self.trigger.surprises)
        for job in jobs:
            self.meet(state.ends[job.key].points)
        self._return_from_left_out(exploration, jobs, threshold)
        turn, is_rugged = 0, False
        while not state.higher:
            jobs = [
                job
                for job in jobs
                if not self._is_final(job) and self._restarts[job.key] <= RESTARTS
            ]
            if beaten := self._beaten(exploration, jobs, threshold):
                unrefuted |= (moved := self._restart(exploration, beaten, threshold))
                is_rugged |= bool(moved)
            elif untried := [job for job in jobs if job.key in unrefuted]:
                self._refute(exploration, untried, threshold, turn)
                unrefuted.clear()
            elif is_rugged and not turn:  # where one end was on the wrong ridge, more may be
                turn, unrefuted = 1, {job.key for job in jobs}
            else:
                break

    def _is_suspect(self, job: Job, threshold: float) -> bool:
        end, trigger = self.state.ends[job.key], self.trigger
        if trigger.search == "local":
            return False
        if end.stop in OPEN:
            return True
        if self._is_final(job) and self.fit.likelihood.concave:
            return False
        if trigger.has_cause(job.quantity, threshold):
            return True
        if is_stuck := is_on_plateau(self.fit, job.quantity, end.point):
            trigger.surprises.append(end.point)
        return is_stuck

    def _is_final(self, job: Job) -> bool:
        """Whether nothing can lie beyond an end, or nothing more can be spent on it."""
        end = self.state.ends[job.key]
        is_fixed = job.is_linear and end.stop is Stop.FIXED
        return is_fixed or end.value >= job.limit or end.stop is Stop.BUDGET

    @exploring()
    def explore(self, statistic: float) -> Exploration:
        """The exploration, which begins from the ends of all parameters at some level."""
        if self.exploration is None:
            fit, threshold = self.fit, self.fit.threshold(statistic)
            fit.look_for_more_bounds()
            jobs = [Job(q, side, statistic) for q in _coordinates(fit.likelihood) for side in SIDES]
            brief = SearchState(fit, Workers(1, False), min(BRIEF, fit.settings.maxiter))
            brief.ends = dict(self.state.ends)
            quick_start(brief, jobs)
            brief.spent.clear()
            prove_ends(brief, jobs, threshold)
            rvm(brief, jobs, threshold)
            ends = [(job, brief.ends[job.key]) for job in jobs]
            exploration = Exploration(fit, ends, self._effort(threshold))
            for mode in self._left_out:
                exploration.leave_out(mode)
            modes = exploration.run()
            exploration.starts += self.trigger.surprises
            self.exploration = exploration
            self.meet([p for _, end in ends for p in end.points])
            self._meet_guesses(exploration, exploration.starts, threshold)
            self.space.look_beyond_bounds(exploration, threshold)
            for mode in modes:
                is_level = abs(mode.value - fit.supremum.value) < SAME_RIDGE
                if is_level and not exploration.excludes(mode):
                    self._is_left_out(exploration, mode, threshold)
        return self.exploration

    def _effort(self, threshold: float) -> Effort:
        if self.trigger.search == "global":
            return THOROUGH
        return LIGHT if self.trigger.has_only_a_floor(threshold) else ORDINARY

    def _is_left_out(self, exploration: Exploration, point: Sample, threshold: float) -> bool:
        """Whether a point is outside the parameter space, or belongs to a relabelling."""
        if not self.space.contains(exploration, point, threshold):
            return True
        if mode := relabelling(exploration, point, threshold):
            # Two points can have the same parameters, as with a Cholesky factor.
            theirs, ours = (self.fit.likelihood.params(each.x) for each in (mode, self.fit.mle))
            is_same = np.allclose(theirs, ours, rtol=MATERIAL, atol=0)
            self.leave_out(mode, None if is_same else RELABELLED)
        return mode is not None

    def _return_from_left_out(
        self, exploration: Exploration, jobs: list[Job], threshold: float
    ) -> None:
        """Search again for the ends whose long steps have landed on a mode that is left out."""
        strays = [job for job in jobs if exploration.excludes(self.state.ends[job.key].point)]
        starts = [(job, None) for job in strays]
        for job, end in zip(strays, self._rerun(starts, threshold, exploration.own), strict=True):
            self._keep(job, end)
        self.meet([])

    def _beaten(
        self, exploration: Exploration, jobs: list[Job], threshold: float
    ) -> list[tuple[Job, Sample]]:
        """The ends that a sound point lies beyond, each with such a point."""
        beaten, points = [], exploration.admissible(threshold - SLACK)
        for job in jobs:
            while point := point_beyond(exploration, job, self.state.ends[job.key], points):
                is_sound = is_believable(exploration, point)
                if is_sound and not self._is_left_out(exploration, point, threshold):
                    beaten.append((job, point))
                    break
                exploration.forget(point)
                points = exploration.admissible(threshold - SLACK)
        return beaten

    def _rerun(
        self, starts: Sequence[tuple[Job, Sample | None]], threshold: float, domain: Domain | None
    ) -> list[Outcome]:
        task, budget = exploring()(from_fit), self.state.budget
        tasks = [partial(task, self.fit, j, threshold, p, budget(j), domain) for j, p in starts]
        return list(self.state.run(tasks))

    def _restart(
        self, exploration: Exploration, beaten: list[tuple[Job, Sample]], threshold: float
    ) -> set[Key]:
        """Run RVM from the points. Returns the keys of the ends that are now on another ridge."""
        moved = set[Key]()
        self._restarts.update(job.key for job, _ in beaten)
        for job, point in beaten:
            end = self.state.ends[job.key]
            if self._restarts[job.key] > RESTARTS and _refutes(exploration, job, end, point):
                self._keep(job, replace(end, doubt=Doubt.REFUTED))
        beaten = [pair for pair in beaten if self._restarts[pair[0].key] <= RESTARTS]
        domain = exploration.own if self._left_out else None
        for (job, point), end in zip(beaten, self._rerun(beaten, threshold, domain), strict=True):
            before = self.state.ends[job.key]
            share = gain_share(exploration, job, before, end)
            if share > SAME_RIDGE:
                moved.add(job.key)
                exploration.add_ridge(end.point)
            elif _refutes(exploration, job, before, point):  # and nothing has replaced the end
                end = Outcome(Stop.STALLED, math.nan, point, end.counts)
            elif not (share > 0 and math.isfinite(end.value)):
                exploration.forget(point)
                end = replace(before, counts=end.counts)
            self._keep(job, end)
            self.meet(end.points)
        return moved

    def _refute(
        self, exploration: Exploration, jobs: list[Job], threshold: float, turn: int
    ) -> None:
        state = self.state
        tasks = [
            partial(
                refute, exploration, job, state.ends[job.key], threshold, state.budget(job), turn
            )
            for job in jobs
        ]
        for job, (points, end) in zip(jobs, list(state.run(tasks)), strict=True):
            self._keep(job, end)
            self._meet_guesses(exploration, points, threshold)


def _refutes(exploration: Exploration, job: Job, end: Outcome, point: Sample) -> bool:
    """Whether a point lies so far beyond an end that it is on another ridge."""
    reached = Outcome(Stop.STALLED, math.nan, point)
    return gain_share(exploration, job, end, reached) > 2 * SAME_RIDGE


def _coordinates(likelihood: Likelihood) -> list[Quantity]:
    """The parameters that are linear in the coordinates, and the coordinates of the others."""
    basis, is_linear = likelihood.coordinates.basis, likelihood.linear
    rows = np.eye(len(basis))[is_linear & basis.any(axis=1)]
    others = np.eye(basis.shape[1])[np.count_nonzero(basis[is_linear], axis=0) == 0]
    return [
        *(combination(likelihood, row) for row in rows),
        *(Linear(likelihood, w) for w in others),
    ]
