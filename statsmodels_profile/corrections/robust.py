"""Rao and Scott's adjustment, which makes the profile agree with a sandwich covariance.

The statistic is divided by the ratio of the robust variance to the model's. For a linear target
that only moves the threshold. For any other the ratio changes along the profile, and a few secant
steps find the level at which the plain end is the corrected one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..exceptions import FailedEndWarning, InapplicableError, LikelihoodWarning
from ..likelihoods import Likelihood, Scale, Setting
from ..models import Hazards
from ..search import LEVEL_STATISTIC, Cut, End, Engine, Gap, Request, Status, independent, verdict
from ..solver import Array, Sample
from ..support import alert, quietly
from ..targets import Linear, LinearRows, Quantity, combination
from .fieller import FiellerScan, ScannedSet
from .inference import Inference
from .sandwich import ZERO_SHARE, VarianceRatios
from .secant import ACCEPTED_ROOT_ERROR, MOST_SECANT_STEPS, Secant

# A negative variance above this share of the largest is more than rounding error.
INDEFINITE = 1e-8
# The secant steps stop at this error in the corrected root. The ratio at an end is no more exact,
# since its point is off by about the root of the tolerance.
SOLVED = 1e-5
# With few clusters some combination has no robust variance. No plain set is searched for at less
# than this share of the estimate's level.
LEAST_LEVEL = 1e-2
# Functions that differ at the estimate can be one restriction at the null. Their correlation matrix
# then has an eigenvalue below this, since the null's point is only about that exact.
SAME_RESTRICTION = 1e-8
NO_VARIANCE = (
    "There is no robust variance: it vanishes for an infinite estimate or one that rests on a "
    'single cluster, and can be negative with two-way clusters. correction="plain" gives the '
    "model-based result."
)
NEGATIVE = (
    "The robust covariance of these quantities is not positive definite, as can happen with "
    "two-way clusters. The joint result takes its negative variances as zero."
)


class Robust(Inference):
    """The profile of the working likelihood, scaled to the fit's robust covariance."""

    test_name = "the likelihood-ratio test, scaled to the robust covariance (Rao and Scott)"
    name = 'correction="robust"'
    supports = (
        Setting.WEIGHTS
        | Setting.CORRELATED
        | Setting.OFFSETS
        | Setting.SCALES
        | Setting.T_CUTOFF
        | Setting.HELD
        | Setting.BOUNDS
        | Setting.ROBUST
    )

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self.ratios = VarianceRatios(engine)

    @classmethod
    def likelihood_of(cls, results: Any, scale: Scale, use_own: bool) -> Likelihood:
        return cls.adopt(super().likelihood_of(results, scale, use_own), scale)

    @classmethod
    def adopt(cls, likelihood: Likelihood, scale: Scale) -> Likelihood:
        """Give the plain likelihood the cut-off that goes with its sandwich, or refuse it."""
        settings = likelihood.fit_settings
        if not settings.robust:
            argument = settings.sandwich_argument
            remedy = f"Refit with {argument}" if argument else "statsmodels has none for this model"
            raise InapplicableError(f"{cls.name} needs a fit with a sandwich covariance. {remedy}.")
        if scale == "ml":
            raise InapplicableError(f"The dispersion cancels under {cls.name}: drop scale=.")
        if np.isnan(settings.covariance).all():
            is_cox = isinstance(likelihood.innermost, Hazards)
            raise InapplicableError(
                f"{cls.name} needs the fit's robust covariance, which is NaN."
                + " Drop the rows that are at risk at no event time, and refit." * is_cox
            )
        likelihood.cutoff = settings.wald_cutoff
        return likelihood

    def notes(self) -> list[str]:
        robust = self.engine.likelihood.fit_settings.robust
        return [f"Both kinds of interval use the fit's robust covariance ({robust})."]

    def has_test(self, quantity: Quantity) -> bool:
        if is_refused := self.ratios.at_estimate(quantity) is None:
            alert(FailedEndWarning, f"{NO_VARIANCE} The tests of such targets are NaN.")
        return not is_refused

    def root(self, quantity: Quantity, value: float, point: Sample) -> float:
        if not self.has_test(quantity):
            return math.nan
        return super().root(quantity, value, point) / math.sqrt(self.ratios.at(quantity, point.x))

    def require_plain(self, feature: str) -> None:
        raise InapplicableError(
            f"{feature} rests on the model's distribution, which the fit's robust covariance "
            'doubts. To assume it all the same, pass correction="plain".'
        )

    def ends(self, requests: Sequence[Request]) -> list[End]:
        ratios = [self.ratios.at_estimate(q) if (q := r.target.quantity) else 1.0 for r in requests]
        pairs = zip(requests, ratios, strict=True)
        scaled = [r._replace(statistic=r.statistic * (ratio or 1.0)) for r, ratio in pairs]
        ends, searches = self.engine.ends(scaled), dict[int, Secant]()
        for i, (target, side, critical) in enumerate(requests):
            if ratios[i] is None:
                ends[i] = self._without_variance(ends[i])
            elif (quantity := target.quantity) is None or isinstance(quantity, Linear):
                continue
            elif self._may_be_open(quantity, critical):
                ends[i] = self._scanned_end(requests[i])
            elif ends[i].status is not Status.FAILED:
                searches[i] = Secant(target, target.side(side) * math.sqrt(scaled[i].statistic))
        for i, end in self._by_secant(searches, ends).items():
            ends[i] = end or self._scanned_end(requests[i])
        return ends

    def _without_variance(self, end: End) -> End:
        """Only an end that is as high as the maximum stands at any threshold."""
        if (
            end.status is Status.FAILED
            or self.ratios.fit.statistic(end.point.value) < LEVEL_STATISTIC
        ):
            return end
        return end._replace(status=Status.FAILED, value=math.nan, message=NO_VARIANCE, doubt="")

    def _by_secant(self, searches: dict[int, Secant], first: list[End]) -> dict[int, End | None]:
        """The ends whose level is that of the ratio at their own point; None where none is."""
        solved: dict[int, End | None] = dict.fromkeys(searches)
        ends, mle = [first[i] for i in searches], self.ratios.fit.mle
        for _ in range(MOST_SECANT_STEPS):
            for (i, search), end in zip(list(searches.items()), ends, strict=True):
                quantity = search.target.quantity
                assert quantity is not None
                there, usual = (self.ratios.at(quantity, x) for x in (end.point.x, mle.x))
                miss = search.step(search.goal * (1 - math.sqrt(there / usual))) / abs(search.goal)
                if end.status is Status.FAILED or miss < ACCEPTED_ROOT_ERROR:
                    solved[i] = end
                if end.status is Status.FAILED or miss < SOLVED or search.root * search.goal <= 0:
                    del searches[i]
            ends = self.engine.ends([search.request for search in searches.values()])
        return solved

    def _levels(self, quantity: Quantity, critical: float) -> list[float]:
        """The least, the estimate's and the largest level of the plain statistic at an end."""
        level = critical * self.ratios.at(quantity, self.ratios.fit.mle.x)
        points = [end.point.x for end in self.engine.pair(quantity, level)]
        least, largest = (critical * self.ratios.extremes(quantity, points)).tolist()
        return [min(max(least, LEAST_LEVEL * level), level), level, max(largest, level)]

    def _may_be_open(self, quantity: Quantity, critical: float) -> bool:
        """Whether a pole may be in the set, though a ridge ends before it, or the other way."""
        if not quantity.has_poles:
            return False
        least, _, largest = self._levels(quantity, critical)
        if math.isclose(least, largest, rel_tol=SOLVED):
            return False
        return any(math.isinf(end.value) for end in self.engine.pair(quantity, largest))

    def _scan(self, quantity: Quantity, critical: float) -> ScannedSet:
        known = self.engine.study(quantity).derived("scanned sets")
        if (key := (quantity.key, critical)) not in known:
            levels = self._levels(quantity, critical)
            with quietly():
                known[key] = FiellerScan(self.ratios, quantity, critical).run(levels)
        return known[key]

    def _scanned_end(self, request: Request) -> End:
        target, side, critical = request
        assert target.quantity is not None
        edge = self._scan(target.quantity, critical).ends[target.side(side)]
        with quietly():
            return verdict(target, side, *edge)

    def bulk(self, rows: LinearRows, critical: float) -> Array:
        def levels(gradients: Array) -> Array:
            fit, ratios = self.ratios.fit, self.ratios.of_gradients(gradients)
            is_known = fit.reduction.is_estimable(gradients) if fit.reduction else fit.is_regular
            return np.where(is_known, critical * ratios, np.nan)

        return rows.show(self.engine.bulk(rows, levels))

    def gaps(self, quantity: Quantity, critical: float) -> list[Gap]:
        if (ratio := self.ratios.at_estimate(quantity)) is None:
            return []
        gaps = super().gaps(quantity, critical * ratio)
        if isinstance(quantity, Linear) or not (gaps or self._may_be_open(quantity, critical)):
            return gaps
        return self._scan(quantity, critical).gaps

    def _satterthwaite(
        self, quantities: Sequence[Quantity], null: Sample | None = None
    ) -> tuple[float, float] | None:
        """The divisor and the degrees of freedom that match two moments of a joint statistic.

        It is about ``sum(r_i * chi2_1)``, for the eigenvalues ``r`` of the robust covariance over
        the model's. Satterthwaite's match is ``sum(r^2) / sum(r)`` times a chi-square on
        ``sum(r)^2 / sum(r^2)`` degrees of freedom (Rao and Scott's second-order correction).

        None if the quantities are all fixed, and NaN if one has no robust variance.
        """
        with quietly():
            chosen = [quantities[i] for i in independent(self.ratios.fit, quantities)]
        if not chosen:
            return None
        if not all(map(self.has_test, chosen)):
            return math.nan, len(chosen)
        gradients = self.ratios.gradients(chosen, None if null is None else null.x)
        modelled, robust = self.ratios.covariances(gradients)
        errors = np.sqrt(np.maximum(np.diag(modelled), np.finfo(float).tiny))
        units = np.outer(errors, errors)
        inverse = np.linalg.pinv(modelled / units, SAME_RESTRICTION)
        ratios = np.linalg.eigvals(inverse @ (robust / units)).real
        if ratios.min() < -INDEFINITE * ratios.max():
            alert(LikelihoodWarning, NEGATIVE)
        ratios = np.maximum(ratios, 0)
        return float(ratios @ ratios / ratios.sum()), float(ratios.sum() ** 2 / (ratios @ ratios))

    def joint_test(self, cuts: Sequence[Cut]) -> tuple[float | None, float]:
        null, df = self.engine.joint_test(cuts)
        divisor, fraction = self._satterthwaite([cut.quantity for cut in cuts], null) or (1.0, df)
        return null and self.ratios.fit.statistic(null.value) / divisor, fraction

    def nested_test(self, cuts: Sequence[Cut], given: Sequence[Cut]) -> tuple[float | None, float]:
        """Scaled statistics cannot be subtracted, so each coefficient is replaced by its residual.

        That is from its regression on the given ones, under the model's covariance. In a linear
        model its unscaled statistic is that difference.
        """
        if not given:
            return self.joint_test(cuts)
        quantities = [cut.quantity for cut in (*cuts, *given)]
        if (rows := super().loadings(quantities)) is None:
            raise InapplicableError(
                "A type II test with a robust covariance needs finite estimates of a term and of "
                'its interactions. Drop the empty cells, or pass correction="plain".'
            )
        slopes = np.linalg.lstsq(rows[len(cuts) :].T, rows[: len(cuts)].T, rcond=None)[0]
        weights = np.hstack([np.eye(len(cuts)), -slopes.T]) @ [q.of_params for q in quantities]
        likelihood = quantities[0].likelihood
        return self.joint_test([Cut(combination(likelihood, row), 0.0) for row in weights])

    def joint_critical(self, quantities: Sequence[Quantity], alpha: float) -> float:
        divisor, df = self._satterthwaite(quantities) or (1.0, len(quantities))
        if math.isnan(divisor):
            raise InapplicableError(NO_VARIANCE)
        return divisor * self.cutoff.critical(alpha, df)

    def loadings(self, quantities: Sequence[Quantity]) -> Array | None:
        if not all(map(self.ratios.at_estimate, quantities)):
            return None
        covariance = self.ratios.covariances(self.ratios.gradients(quantities))[1]
        errors = np.sqrt(np.maximum(np.diag(covariance), 0))
        units = np.where(errors > 0, errors, 1.0)
        sizes, axes = np.linalg.eigh(covariance / np.outer(units, units))
        if sizes[0] < -INDEFINITE * sizes[-1]:
            return None
        kept = sizes > ZERO_SHARE * sizes[-1]
        return errors[:, None] * axes[:, kept] * np.sqrt(sizes[kept])
