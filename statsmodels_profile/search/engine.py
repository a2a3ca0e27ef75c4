"""What stands behind a ``Profile``: a study for each likelihood that its targets use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..alerts import alert, listing, quietly
from ..exceptions import LikelihoodWarning, MaximumWarning
from ..likelihoods import Likelihood
from ..solver import Optimum, Outcome, Sample, Settings
from ..targets import Quantity, Target
from .jobs import SIDES, Job
from .ledger import MATERIAL
from .pieces import Gap
from .slices import highest_slice
from .study import Study
from .trigger import Search
from .verdict import MISSING, End, verdict
from .workers import Workers

CREEPING = (
    "The log-likelihood still creeps upward along a ridge that cannot be followed to its end. "
    "If it rises much farther, the intervals are too wide. Bounds would settle it."
)


class Engine:
    """Computes on demand and remembers. ``results`` is None for a bare log-likelihood."""

    def __init__(
        self,
        results: Any,
        likelihood: Likelihood,
        settings: Settings,
        search: Search,
        workers: Workers,
    ) -> None:
        self.results, self.likelihood, self.settings = results, likelihood, settings
        self.search, self.workers = search, workers
        self.studies: dict[Likelihood, Study] = {}

    def study(self, quantity: Quantity) -> Study:
        """The study of a quantity's likelihood. The first call checks the maximum."""
        likelihood = quantity.likelihood
        if likelihood not in self.studies:
            with quietly():
                self.studies[likelihood] = Study(
                    likelihood, self.settings, self.search, self.workers
                )
        return self.studies[likelihood]

    def raw_ends(
        self, quantities: Sequence[Quantity], alpha: float, jointly: int = 1
    ) -> dict[Any, Outcome]:
        """The ends of quantities, by their key and side."""
        ends = {}
        for likelihood in dict.fromkeys(quantity.likelihood for quantity in quantities):
            statistic = likelihood.cutoff.critical(alpha, jointly)
            jobs = [
                Job(q, side, statistic)
                for q in quantities
                if q.likelihood is likelihood
                for side in SIDES
            ]
            study = self.study(jobs[0].quantity)
            with (
                quietly(),
                self.workers.showing(len({job.key for job in jobs} - study.ledger.ends.keys())),
            ):
                found = study.find(jobs)
            ends.update(
                {(likelihood, *job.key[:2]): end for job, end in zip(jobs, found, strict=True)}
            )
            self.report(study)
        return ends

    def pair(self, quantity: Quantity, alpha: float, jointly: int = 1) -> list[End]:
        """The lower and upper end of one quantity."""
        return self.ends([Target(quantity)], alpha, jointly)

    def ends(self, targets: Sequence[Target], alpha: float, jointly: int = 1) -> list[End]:
        """The lower and upper end of each target in turn, in the target's units."""
        raw = self.raw_ends(
            [target.quantity for target in targets if target.quantity], alpha, jointly
        )
        return [
            verdict(target, side, raw[q.likelihood, q.key, target.side(side)])
            if (q := target.quantity)
            else MISSING
            for target in targets
            for side in SIDES
        ]

    def gaps(self, quantity: Quantity, alpha: float) -> list[Gap]:
        """The gaps between the ends of a quantity."""
        self.pair(quantity, alpha)
        with quietly():
            return self.study(quantity).gaps(quantity, quantity.likelihood.cutoff.critical(alpha))

    def slice_at(
        self, quantity: Quantity, value: float, starts: Sequence[Sample]
    ) -> Optimum | None:
        """The highest of the slices at a value that are reached from some points."""
        with quietly():
            return highest_slice(self.study(quantity).fit, quantity, value, starts)

    def statistic_at(self, quantity: Quantity, value: float) -> float | None:
        """The likelihood-ratio statistic of a value: NaN out of range, None if not found."""
        study = self.study(quantity)
        with quietly():
            height = study.profile_at(quantity, value)
        self.report(study)
        return None if height is None else study.fit.statistic(height)

    def has_moved(self, study: Study) -> bool:
        """Whether the maximum is materially higher than the fit's."""
        gain = study.fit.statistic(study.fit.fitted_value) / 2
        return gain > max(MATERIAL, 10 * study.likelihood.noise) and not study.likelihood.refitted

    def _about_maximum(self, study: Study) -> list[str]:
        likelihood, fit = study.likelihood, study.fit
        if not fit.settled:
            return []
        if not self.has_moved(study):
            return [CREEPING] if fit.is_creeping else []
        pairs = zip(likelihood.names, likelihood.params(fit.peak.x), strict=True)
        return [
            f"The fit is {fit.statistic(fit.fitted_value) / 2:.3g} below the maximum of the "
            "log-likelihood. The profile is measured from the higher point, so refit from "
            f"there: {listing([f'{name}={value:.8g}' for name, value in pairs], 50)}."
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
