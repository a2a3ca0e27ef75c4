"""The stage that tries to refute the ends, and hands what it finds back to RVM."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..likelihoods import Likelihood
from ..solver import Domain, Outcome, Sample, Stop, exploring
from ..targets import Linear, Quantity, combination
from .exact import exact_verdicts
from .exploration import ORDINARY, THOROUGH, Exploration
from .jobs import SIDES, Job, Key
from .ledger import MATERIAL, Ledger
from .local import from_fit, rvm
from .modes import is_believable, relabelling
from .quick import quick_start
from .refutation import SLACK, gain_share, point_beyond, refute
from .trigger import Search, is_nearly_linear, is_nearly_quadratic, rounded_up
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
    """The exploration of one likelihood, and its use against the ends in a ledger."""

    def __init__(self, ledger: Ledger, search: Search) -> None:
        self.ledger, self.fit, self.search = ledger, ledger.fit, search
        self.exploration: Exploration | None = None
        self._is_quadratic: dict[float, bool] = {}
        self._is_flat: dict[Hashable, bool] = {}
        #: The modes that are left out, and what users are told of them.
        self._left_out: list[Sample] = []
        self.caveats: dict[str, None] = {}
        #: Admissible points that were met beyond an end by other work than this.
        self._surprises: list[Sample] = []

    def has_cause(self, quantity: Quantity, threshold: float) -> bool:
        """Whether to look beyond the ridge that leads out from the estimate."""
        if quantity.is_unimodal or self.search == "local":
            return False
        return self.doubts_likelihood(threshold) or not self._is_linear(quantity, threshold)

    def doubts_likelihood(self, threshold: float) -> bool:
        """Whether there is such cause even for a linear target."""
        if self.fit.likelihood.concave or self.search == "local":
            return False
        radius = self._radius(threshold)
        if self.search == "auto" and radius not in self._is_quadratic:
            self._is_quadratic[radius] = is_nearly_quadratic(self.fit, radius)
        return bool(self._surprises) or not self._is_quadratic.get(radius)

    def is_simple(self, quantity: Quantity, threshold: float) -> bool:
        """Whether a quantity's level sets are flat enough for the quick start."""
        if isinstance(quantity, Linear):
            return True
        key = quantity.key, self._radius(threshold)
        if key not in self._is_flat:
            self._is_flat[key] = is_nearly_linear(self.fit, quantity, key[1])
        return self._is_flat[key]

    def _is_linear(self, quantity: Quantity, threshold: float) -> bool:
        is_asked_to_look = self.search == "global" or self._surprises
        return not is_asked_to_look and self.is_simple(quantity, threshold)

    def _radius(self, threshold: float) -> float:
        return rounded_up(math.sqrt(2 * (self.fit.peak.value - threshold)))

    def outdate(self, explore_again: bool) -> None:
        """Forget what was measured from a maximum that has moved."""
        self._is_quadratic, self._is_flat = {}, {}
        if explore_again:
            self.exploration = None

    def leave_out(self, mode: Sample, caveat: str | None) -> None:
        """Ignore a mode from now on."""
        self._left_out.append(mode)
        if self.exploration:
            self.exploration.leave_out(mode)
        if caveat:
            self.caveats[caveat] = None

    def doubt(self, point: Sample) -> None:
        """Take an admissible point beyond an end as cause for a challenge."""
        self._surprises.append(point)

    def meet(self, points: Sequence[Sample]) -> None:
        """Keep points that may refute an end or the maximum."""
        self.ledger.notice(points)
        if exploration := self.exploration:
            exploration.add(points)
            self.ledger.higher = [p for p in self.ledger.higher if not exploration.excludes(p)]

    def run(self, jobs: list[Job], threshold: float) -> None:
        """Restart each end that a known point lies beyond; look for more points; and repeat."""
        ledger, restarts = self.ledger, Counter[Key]()
        jobs = [job for job in jobs if self._is_suspect(job, threshold)]
        self.meet([])
        if not jobs or ledger.higher:
            return
        exploration, unrefuted = self.explore(jobs[0].statistic), {job.key for job in jobs}
        self.meet(self._surprises)
        for job in jobs:
            self.meet([*ledger.ends[job.key].path, ledger.ends[job.key].point])
        self._return_from_left_out(exploration, jobs, threshold)
        turn, is_rugged = 0, False
        while not ledger.higher:
            jobs = [job for job in jobs if restarts[job.key] < RESTARTS and not self._is_final(job)]
            if beaten := self._beaten(exploration, jobs, threshold):
                restarts.update(job.key for job, _ in beaten)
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
        end = self.ledger.ends[job.key]
        if end.stop in OPEN and self.search != "local":
            return True
        is_proved = self._is_final(job) and self.fit.likelihood.concave
        return not is_proved and self.has_cause(job.quantity, threshold)

    def _is_final(self, job: Job) -> bool:
        """Whether nothing can lie beyond an end, or nothing more can be spent on it."""
        end = self.ledger.ends[job.key]
        is_fixed = job.is_linear and end.stop is Stop.FIXED
        return is_fixed or end.value >= job.limit or end.stop is Stop.BUDGET

    @exploring()
    def explore(self, statistic: float) -> Exploration:
        """The exploration, which begins from the ends of all parameters at some level."""
        if self.exploration is None:
            fit, threshold = self.fit, self.fit.threshold(statistic)
            jobs = [Job(q, side, statistic) for q in _coordinates(fit.likelihood) for side in SIDES]
            brief = Ledger(fit, Workers(1, False), min(BRIEF, fit.settings.maxiter))
            brief.ends = dict(self.ledger.ends)
            quick_start(brief, jobs)
            brief.spent.clear()
            exact_verdicts(brief, jobs, threshold)
            rvm(brief, jobs, threshold)
            ends = [(job, brief.ends[job.key]) for job in jobs]
            effort = THOROUGH if self.search == "global" else ORDINARY
            exploration = Exploration(fit, ends, effort)
            for mode in self._left_out:
                exploration.leave_out(mode)
            modes = exploration.run()
            self.exploration = exploration
            self.meet(
                [*(p for _, end in ends for p in (*end.path, end.point)), *exploration.starts]
            )
            for mode in modes:
                if abs(mode.value - fit.peak.value) < SAME_RIDGE and not exploration.excludes(mode):
                    self._is_relabelled(exploration, mode, threshold)
        return self.exploration

    def _is_relabelled(self, exploration: Exploration, point: Sample, threshold: float) -> bool:
        """Whether a point belongs to a relabelling, which is then left out."""
        if mode := relabelling(exploration, point, threshold):
            # Two points of the chart can be the same parameters, as with a Cholesky factor.
            theirs, ours = (self.fit.likelihood.params(each.x) for each in (mode, self.fit.top))
            is_same = np.allclose(theirs, ours, rtol=MATERIAL, atol=0)
            self.leave_out(mode, None if is_same else RELABELLED)
        return mode is not None

    def _return_from_left_out(
        self, exploration: Exploration, jobs: list[Job], threshold: float
    ) -> None:
        """Search again for the ends whose long steps have landed on a mode that is left out."""
        strays = [job for job in jobs if exploration.excludes(self.ledger.ends[job.key].point)]
        starts = [(job, None) for job in strays]
        for job, end in zip(strays, self._rerun(starts, threshold, exploration.own), strict=True):
            self.ledger.keep(job, end)
        self.meet([])

    def _beaten(
        self, exploration: Exploration, jobs: list[Job], threshold: float
    ) -> list[tuple[Job, Sample]]:
        """The ends that a sound point lies beyond, each with such a point."""
        beaten, points = [], exploration.admissible(threshold - SLACK)
        for job in jobs:
            while point := point_beyond(exploration, job, self.ledger.ends[job.key], points):
                is_sound = is_believable(exploration, point)
                if is_sound and not self._is_relabelled(exploration, point, threshold):
                    beaten.append((job, point))
                    break
                exploration.forget(point)
                points = exploration.admissible(threshold - SLACK)
        return beaten

    def _rerun(
        self, starts: Sequence[tuple[Job, Sample | None]], threshold: float, domain: Domain | None
    ) -> list[Outcome]:
        task, budget = exploring()(from_fit), self.ledger.budget
        tasks = [partial(task, self.fit, j, threshold, p, budget(j), domain) for j, p in starts]
        return list(self.ledger.run(tasks))

    def _restart(
        self, exploration: Exploration, beaten: list[tuple[Job, Sample]], threshold: float
    ) -> set[Key]:
        """Run RVM from the points. Returns the keys of the ends that are now on another ridge."""
        moved = set[Key]()
        domain = exploration.own if self._left_out else None
        for (job, point), end in zip(beaten, self._rerun(beaten, threshold, domain), strict=True):
            before = self.ledger.ends[job.key]
            share = gain_share(exploration, job, before, end)
            shown = gain_share(exploration, job, before, Outcome(Stop.STALLED, math.nan, point))
            if share > SAME_RIDGE:
                moved.add(job.key)
                exploration.add_ridge(end.point)
            elif shown > 2 * SAME_RIDGE:  # the end is refuted, and nothing has replaced it
                end = Outcome(Stop.STALLED, math.nan, point, end.counts)
            elif not (share > 0 and math.isfinite(end.value)):
                exploration.forget(point)
                end = replace(before, counts=end.counts)
            self.ledger.keep(job, end)
            self.meet([*end.path, end.point])
        return moved

    def _refute(
        self, exploration: Exploration, jobs: list[Job], threshold: float, turn: int
    ) -> None:
        ledger = self.ledger
        tasks = [
            partial(
                refute, exploration, job, ledger.ends[job.key], threshold, ledger.budget(job), turn
            )
            for job in jobs
        ]
        for job, (points, end) in zip(jobs, list(ledger.run(tasks)), strict=True):
            ledger.keep(job, end)
            self.meet(points)


def _coordinates(likelihood: Likelihood) -> list[Quantity]:
    """The parameters that are linear in the coordinates, and the coordinates of the others."""
    basis, is_linear = likelihood.chart.basis, likelihood.linear
    rows = np.eye(len(basis))[is_linear & basis.any(axis=1)]
    others = np.eye(basis.shape[1])[np.count_nonzero(basis[is_linear], axis=0) == 0]
    return [
        *(combination(likelihood, row) for row in rows),
        *(Linear(likelihood, w) for w in others),
    ]
