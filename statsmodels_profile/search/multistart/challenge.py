"""The stage that tries to refute the ends, and hands what it finds back to RVM."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

from ...solver import Domain, Doubt, Outcome, Sample, Stop, contained, exploring
from ..local import from_fit
from ..state import SHARED_RADIUS_FACTOR, Job, Key, RegularityCheck, SearchState, is_on_plateau
from .beyond_end import (
    END_SLACK,
    Tried,
    along_edges,
    from_inner_end,
    gain_share,
    point_beyond,
    refute,
)
from .bounding_box import extent
from .excluded_modes import ExcludedModes
from .exploration import LIGHT, ORDINARY, THOROUGH, Effort, Exploration
from .label_switching import NEARLY_EQUAL, is_believable

# How often an end may be restarted.
RESTARTS = 8
# A restart that moves an end by less than this share of its distance has found no new ridge.
SAME_RIDGE = 1e-2
# A search that gave up, or met the function's own limit, was not stopped by the likelihood.
OPEN = (Stop.STALLED, Stop.PRECISION, Stop.NO_VALUE, Stop.LIMIT, Stop.EXTREME)


class Challenge:
    """The exploration of one likelihood, and its use against the ends found so far."""

    def __init__(self, state: SearchState, regularity: RegularityCheck) -> None:
        self.state, self.fit, self.regularity = state, state.fit, regularity
        self.exploration: Exploration | None = None
        #: The last number of each end under challenge, which stands if nothing replaces it.
        self._standing: dict[Key, Outcome] = {}
        #: How often each has been restarted, and from which points it has been challenged.
        self._restarts, self._tried = Counter[Key](), dict[Key, Tried]()
        #: The largest statistic at which each side of each quantity has withstood the challenge.
        self._cleared: dict[Hashable, float] = {}
        self._is_open, self._inner_ends = False, list[tuple[Job, Sample]]()
        self.excluded = ExcludedModes(self.fit)

    @property
    def caveats(self) -> list[str]:
        """What users must know of the modes that are left out."""
        return list(self.excluded.caveats)

    def leave_out(self, mode: Sample, caveat: str) -> None:
        """Ignore a mode from now on."""
        self.excluded.leave_out(self.exploration, mode, caveat)

    def forget_exploration(self) -> None:
        """Explore anew when that is next needed, since the maximum is at another mode."""
        self.exploration = None

    def meet(self, points: Sequence[Sample]) -> None:
        """Keep points that a search has reached. They may refute an end or the maximum."""
        self.excluded.add(points)
        self.state.notice(points)
        if self.exploration:
            self.exploration.add(points)
        self._drop_excluded()

    def _drop_excluded(self) -> None:
        """A point of a mode that is left out does not count as higher."""
        if self.exploration:
            self.state.drop_higher(self.exploration.excludes)

    def _meet_guesses(self, exploration: Exploration, points: list[Sample], level: float) -> None:
        """The same for points that may be outside the parameter space."""
        mle = self.fit.supremum.value
        exploration.add([point for point in points if point.value <= mle])
        for point in sorted((p for p in points if p.value > mle), key=lambda p: -p.value):
            if not exploration.excludes(point) and self.excluded.vet(exploration, point, level):
                self.meet([point])
                if self.state.higher:
                    break

    @exploring()
    def run(self, jobs: list[Job], threshold: float) -> None:
        """Improve the ends that are in doubt. Whatever goes wrong, none of them is lost."""
        state, is_finished = self.state, False
        jobs = [job for job in jobs if self._screen(job, threshold)]
        self._drop_excluded()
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
            elif end.stop is Stop.THRESHOLD and not (end.doubt or state.higher):
                self._cleared[job.side_key] = max(job.statistic, self._cleared.get(job.side_key, 0))

    def has_cleared(self, job: Job) -> bool:
        """Whether an end about as far out or farther has stood, and no other ridge is known."""
        return (
            job.statistic <= SHARED_RADIUS_FACTOR**2 * self._cleared.get(job.side_key, 0)
            and not self.is_rugged
        )

    @property
    def is_rugged(self) -> bool:
        """Whether other ridges are known, or the user asks to assume some."""
        is_known = self.regularity.surprises or (self.exploration and self.exploration.is_rugged)
        return bool(is_known or self.regularity.search == "global")

    @property
    def ends_inform_each_other(self) -> bool:
        """Whether the search for one end may meet a ridge that decides another.

        The exploration covers a box for all ends alike. A ridge along which a parameter runs off
        leaves that box, and only the search for that parameter's end follows it.
        """
        return self._is_open and not self.fit.likelihood.concave

    def _keep(self, job: Job, end: Outcome) -> None:
        self.state.keep(job, end)
        if not math.isnan(end.value):
            self._standing[job.key] = end

    def _improve(self, jobs: list[Job], threshold: float) -> None:
        """Restart each end that a known point lies beyond; look for more points; and repeat."""
        state, self._restarts = self.state, Counter()
        for job in jobs:
            self.excluded.add(state.ends[job.key].path)
        exploration, is_due = self.explore(jobs[0].statistic), True
        self.meet(self.regularity.surprises)
        for job in jobs:
            self.meet(state.ends[job.key].points)
        self._tried, everything, left_out, inner_ends = {}, jobs, 0, self._inner_ends
        for job in jobs:  # a long step may have crossed the valley to a mirror image
            if state.ends[job.key].point.value >= threshold - END_SLACK:
                self.excluded.look_for_mirror(exploration, state.ends[job.key].point, threshold)
        while not state.higher:
            if left_out < len(self.excluded.left_out):
                left_out = len(self.excluded.left_out)
                is_due |= self._return_from_left_out(exploration, everything, threshold)
                continue
            jobs = [
                job
                for job in everything
                if not self._is_final(job) and self._restarts[job.key] <= RESTARTS
            ]
            beaten = self._beaten(exploration, jobs, threshold)
            if left_out < len(self.excluded.left_out):
                continue
            if beaten:
                is_due |= self._restart(exploration, beaten, threshold)
            elif is_due:
                self._refute(exploration, jobs, threshold)
                is_due = False
            elif inner_ends:  # last, so that it can only add to what the ascents find
                for job in jobs:
                    points = from_inner_end(
                        self.fit, job, state.ends[job.key], inner_ends, threshold
                    )
                    self._meet_guesses(exploration, points, threshold)
                inner_ends = []
            else:
                break

    def _screen(self, job: Job, threshold: float) -> bool:
        """Pick an end for the challenge, or not. One that is stuck on a plateau is a surprise."""
        end, regularity = self.state.ends[job.key], self.regularity
        if regularity.search == "local":
            return False
        if end.stop in OPEN:
            return True
        if self.has_cleared(job) or (self._is_final(job) and self.fit.likelihood.concave):
            return False
        if regularity.has_cause(job.quantity, threshold):
            return True
        if is_stuck := is_on_plateau(self.fit, job.quantity, end.point):
            regularity.add_surprise(end.point)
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
            anchors, searched, guesses, self._is_open, self._inner_ends = extent(
                self.state, statistic
            )
            exploration = Exploration(fit, anchors, self._effort(threshold))
            for mode in self.excluded.left_out:
                exploration.leave_out(mode)
            modes = exploration.run(self.state)
            exploration.add_starts(self.regularity.surprises)
            self.exploration, self._cleared = exploration, {}
            self.meet(searched)
            self._meet_guesses(exploration, exploration.starts + guesses, threshold)
            self.excluded.look_beyond_bounds(exploration, threshold)
            own = [fit.mle, fit.supremum]
            others = [
                mode
                for mode in (*modes, *self.regularity.surprises)
                if mode.value > threshold and not exploration.is_level_with(mode, own)
            ]
            for mode in others:
                is_level = abs(mode.value - fit.supremum.value) < NEARLY_EQUAL
                if is_level and not exploration.excludes(mode):
                    self.excluded.admit(exploration, mode, threshold)
            exploration.note_modes(others)
        return self.exploration

    def _effort(self, threshold: float) -> Effort:
        if self.regularity.search == "global":
            return THOROUGH
        return LIGHT if self.regularity.has_only_a_floor(threshold) else ORDINARY

    def _return_from_left_out(
        self, exploration: Exploration, jobs: list[Job], threshold: float
    ) -> bool:
        """Search again for the ends that have landed on a mode that is left out, if any have."""
        strays = [job for job in jobs if exploration.excludes(self.state.ends[job.key].point)]
        starts = [(job, None) for job in strays]
        for job, end in zip(strays, self._rerun(starts, threshold, exploration.own), strict=True):
            self._standing[job.key], self._tried[job.key] = end, Tried()
            self.state.keep(job, end)
        self._drop_excluded()
        return bool(strays)

    def _beaten(
        self, exploration: Exploration, jobs: list[Job], threshold: float
    ) -> list[tuple[Job, Sample]]:
        """The ends that a sound point lies beyond, each with such a point."""
        level = threshold - END_SLACK + self.fit.error
        beaten, points = [], exploration.admissible(level)
        for job in jobs:
            while point := point_beyond(exploration, job, self.state.ends[job.key], points):
                is_sound = is_believable(exploration, point)
                if is_sound and self.excluded.admit(exploration, point, threshold):
                    beaten.append((job, point))
                    break
                exploration.forget(point)
                points = exploration.admissible(level)
        return beaten

    def _rerun(
        self, starts: Sequence[tuple[Job, Sample | None]], threshold: float, domain: Domain | None
    ) -> list[Outcome]:
        task, budget = exploring()(from_fit), self.state.budget
        tasks = [partial(task, self.fit, j, threshold, p, budget(j), domain) for j, p in starts]
        return list(self.state.run(tasks, "restarts"))

    def _restart(
        self, exploration: Exploration, beaten: list[tuple[Job, Sample]], threshold: float
    ) -> bool:
        """Run RVM from the points. True if an end is now on another ridge, as more may be."""
        has_moved = False
        self._restarts.update(job.key for job, _ in beaten)
        for job, point in beaten:
            end = self.state.ends[job.key]
            if self._restarts[job.key] > RESTARTS and _refutes(exploration, job, end, point):
                self._keep(job, replace(end, doubt=Doubt.REFUTED))
        beaten = [pair for pair in beaten if self._restarts[pair[0].key] <= RESTARTS]
        domain = exploration.own if self.excluded.left_out else None
        for (job, point), end in zip(beaten, self._rerun(beaten, threshold, domain), strict=True):
            before = self.state.ends[job.key]
            share = gain_share(exploration, job, before, end)
            if share > SAME_RIDGE:
                has_moved, self._tried[job.key] = True, Tried()
                exploration.add_ridge(end.point)
            elif _refutes(exploration, job, before, point):  # and nothing has replaced the end
                end = Outcome(Stop.STALLED, math.nan, point, end.counts)
            elif not (share > 0 and math.isfinite(end.value)):
                exploration.forget(point)
                end = replace(before, counts=end.counts)
            self._keep(job, end)
            self.meet(end.points)
        return has_moved

    def _is_vouched_for(self, job: Job) -> bool:
        """Whether the ascents for its neighbours will do for an end."""
        is_plain = self.state.ends[job.key].stop is Stop.THRESHOLD and not self._restarts[job.key]
        return job.quantity.is_intermediate and is_plain

    def _refute(self, exploration: Exploration, jobs: list[Job], threshold: float) -> None:
        state = self.state
        if any(not job.quantity.is_intermediate for job in jobs):
            jobs = [job for job in jobs if not self._is_vouched_for(job)]
        for job in jobs:
            opposite = state.ends.get(job.opposite.key)
            is_half_open = opposite and opposite.value == math.inf > state.ends[job.key].value
            if job.is_linear and is_half_open and job.key not in self._tried:
                self._meet_guesses(exploration, along_edges(exploration, job, threshold), threshold)
        tasks = [
            partial(
                refute,
                exploration,
                job,
                state.ends[job.key],
                threshold,
                state.budget(job),
                self._tried.get(job.key, Tried()),
                1 / len(jobs),
            )
            for job in jobs
        ]
        for job, (points, end, tried) in zip(jobs, [*state.run(tasks, "challenge")], strict=True):
            self._tried[job.key] = tried
            self._keep(job, end)
            self._meet_guesses(exploration, points, threshold)


def _refutes(exploration: Exploration, job: Job, end: Outcome, point: Sample) -> bool:
    """Whether a point lies so far beyond an end that it is on another ridge."""
    reached = Outcome(Stop.STALLED, math.nan, point)
    return gain_share(exploration, job, end, reached) > 2 * SAME_RIDGE
