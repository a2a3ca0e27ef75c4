"""What stands behind a ``Profile``: a study for each likelihood that its targets use."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ..exceptions import LikelihoodWarning, MaximumWarning
from ..likelihoods import Likelihood
from ..solver import Array, Outcome, Sample, Settings
from ..support import alert, quietly
from ..targets import LinearRows, Quantity, Target
from .many_rows import bulk_ends
from .profile_points import joint_point, profile_points
from .slices import Gap, degrees_of_freedom
from .state import MATERIAL_GAIN, SIDES, Cut, Job, Search, Workers
from .status import End, Status, missing, verdict
from .study import USUAL_ALPHA, Study

# A profile whose statistic stays below this has not fallen at all.
LEVEL_STATISTIC = 1e-3
CREEPING = (
    "The log-likelihood still creeps upward in a direction that cannot be followed all the way. "
    "If it rises much farther, the intervals are too wide. Bounds would settle it."
)


class Request(NamedTuple):
    """One side of a target, at a critical value of the statistic."""

    target: Target
    side: int
    statistic: float


class Engine:
    """Computes on demand and remembers. ``results`` is None for a bare log-likelihood.

    ``if_below_maximum`` is called if the fit proves to be, and may raise with the cause.
    """

    def __init__(
        self,
        results: Any,
        likelihood: Likelihood,
        settings: Settings,
        search: Search,
        workers: Workers,
        if_below_maximum: Callable[[], None],
    ) -> None:
        self._if_below_maximum = if_below_maximum
        self.results, self.likelihood, self.settings = results, likelihood, settings
        self.search, self.workers = search, workers
        self.studies: dict[Likelihood, Study] = {}

    def study(self, quantity: Quantity) -> Study:
        """The study of a quantity's likelihood. The first call checks the maximum."""
        return self.study_of(quantity.likelihood)

    def study_of(self, likelihood: Likelihood) -> Study:
        """The study of a likelihood."""
        if likelihood not in self.studies:
            with quietly():
                study = Study(likelihood, self.settings, self.search, self.workers)
                if self.has_moved(study):
                    self._if_below_maximum()
            self.studies[likelihood] = study
        return self.studies[likelihood]

    def _by_study(self, quantities: Sequence[Quantity]) -> Iterator[tuple[Study, list[int]]]:
        """Each study with the positions of its quantities. It reports when they are done."""
        groups: dict[Likelihood, list[int]] = {}
        for i, quantity in enumerate(quantities):
            groups.setdefault(quantity.likelihood, []).append(i)
        for positions in groups.values():
            yield (study := self.study(quantities[positions[0]])), positions
            self.report(study)

    def find(self, jobs: Sequence[Job]) -> list[Outcome]:
        """The outcome of each job."""
        ends: dict[int, Outcome] = {}
        for study, positions in self._by_study([job.quantity for job in jobs]):
            own = [jobs[i] for i in positions]
            count = len({job.key for job in own} - study.state.ends.keys())
            with quietly(), self.workers.showing(count):
                ends.update(zip(positions, study.find(own), strict=True))
        return [ends[i] for i in range(len(jobs))]

    def ends(self, requests: Sequence[Request]) -> list[End]:
        """Some ends, each in the units of its target."""
        jobs = [
            Job(q, t.side(side), statistic) for t, side, statistic in requests if (q := t.quantity)
        ]
        outcomes = iter(self.find(jobs))
        with quietly():
            return [
                verdict(target, side, next(outcomes), statistic)
                if target.quantity
                else missing(target)
                for target, side, statistic in requests
            ]

    def outcome(self, request: Request) -> Outcome:
        """The outcome behind one of them."""
        target, side, statistic = request
        assert target.quantity is not None
        return self.find([Job(target.quantity, target.side(side), statistic)])[0]

    def pair(self, quantity: Quantity, statistic: float) -> list[End]:
        """The lower and upper end of one quantity."""
        return self.ends([Request(Target(quantity), side, statistic) for side in SIDES])

    def bulk(self, rows: LinearRows, levels: Callable[[Array], Array]) -> Array:
        """The ends of many rows' indices; NaN where an end needs a search of its own."""
        study = self.study_of(rows.likelihood)
        with quietly():
            ends = bulk_ends(study, rows, levels)
        self.report(study)
        return ends

    def gaps(self, quantity: Quantity, statistic: float) -> list[Gap]:
        """The gaps between the ends of a quantity."""
        if quantity.is_unimodal:
            return []
        self.pair(quantity, statistic)
        with quietly():
            gaps = self.study(quantity).gaps(quantity, statistic)
        self.report(self.study(quantity))
        return gaps

    def profile_points(self, cuts: Sequence[Cut]) -> list[Sample | None]:
        """The highest point of each cut: NaN high out of range, None if it is not found."""
        points: dict[int, Sample | None] = {}
        for study, positions in self._by_study([cut.quantity for cut in cuts]):
            with quietly():
                found = profile_points(study, [cuts[i] for i in positions])
            points.update(zip(positions, found, strict=True))
        return [points[i] for i in range(len(cuts))]

    def test_points(self, cuts: Sequence[Cut]) -> list[Sample | None]:
        """The same at values that no curve leads to. They are remembered."""
        self._find_ridges([cut.quantity for cut in cuts])
        studies = [self.study(cut.quantity) for cut in cuts]
        known = {study: study.derived("tests") for study in studies}
        keys = [
            (study, cut.quantity.key, cut.value) for study, cut in zip(studies, cuts, strict=True)
        ]
        pairs = zip(keys, cuts, strict=True)
        new = {key: cut for key, cut in pairs if key[0].fit.settled and key not in known[key[0]]}
        with self.workers.showing(len(new), "test"):
            for key, point in zip(new, self.profile_points([*new.values()]), strict=True):
                known[key[0]][key] = point
        for study in self.studies.values():
            self.report(study)
        return [known[key[0]].get(key) for key in keys]

    def _find_ridges(self, quantities: Sequence[Quantity]) -> None:
        """Where a profile may have several branches, let the search for ends find them first."""
        statistic = self.likelihood.cutoff.critical(USUAL_ALPHA)
        unknown = [
            q
            for q in quantities
            if not q.is_unimodal and (q.key, 1) not in self.study(q).state.latest
        ]
        self.find([Job(quantity, side, statistic) for quantity in unknown for side in SIDES])

    def joint_study(self, quantities: Sequence[Quantity]) -> Study:
        """The study of quantities that are to be taken together."""
        if len({quantity.likelihood for quantity in quantities}) > 1:
            raise ValueError(
                "These quantities are profiled on different likelihoods, as are survival at "
                "different times, and the fixed and random effects of a REML fit. Use "
                'simultaneous="bonferroni", take one time, or refit with reml=False.'
            )
        if reason := quantities[0].likelihood.not_joint:
            raise ValueError(reason)
        return self.study(quantities[0])

    def joint_test(self, cuts: Sequence[Cut]) -> tuple[Sample | None, int]:
        """The highest point with several values held (None if it is not found), and their df."""
        quantities = [cut.quantity for cut in cuts]
        study = self.joint_study(quantities)
        self._find_ridges(quantities)
        with quietly():
            fit, null = study.fit, None
            if fit.settled:
                is_in_doubt = not fit.likelihood.concave and (
                    not fit.reduction or study.regularity.doubts_likelihood(study.usual_threshold)
                )
                null = joint_point(study, cuts, is_in_doubt)
            df = degrees_of_freedom(fit, cuts, null)
        self.report(study)
        return null, df

    def diverges(self, quantity: Quantity, ends: Sequence[End]) -> bool:
        """Whether an open side is as high as the maximum, so that the estimate means nothing."""
        fit = self.study(quantity).fit
        open_ends = (end for end in ends if end.status is Status.UNBOUNDED)
        return any(fit.statistic(end.point.value) < LEVEL_STATISTIC for end in open_ends)

    def has_moved(self, study: Study) -> bool:
        """Whether the maximum is materially higher than the fit's."""
        gain = study.fit.statistic(study.fit.fitted_value) / 2
        return (
            gain > max(MATERIAL_GAIN, 10 * study.likelihood.noise) and not study.likelihood.refitted
        )

    def _about_maximum(self, study: Study) -> list[str]:
        fit = study.fit
        if not fit.settled:
            return []
        if not self.has_moved(study):
            return [CREEPING] if fit.is_creeping else []
        return [
            f"The fit is {fit.statistic(fit.fitted_value) / 2:.3g} below the maximum of the "
            "log-likelihood. The profile is measured from the higher point, so refit from "
            f"there: {fit.likelihood.spelled_out(fit.supremum.x, 8)}."
        ]

    def remarks(self, study: Study) -> list[str]:
        """What users must know about a likelihood and its maximum."""
        return [*study.caveats, *self._about_maximum(study)]

    def report(self, study: Study) -> None:
        """Give the remarks as warnings."""
        for caveat in study.caveats:
            alert(LikelihoodWarning, caveat)
        for remark in self._about_maximum(study):
            alert(MaximumWarning, remark)
