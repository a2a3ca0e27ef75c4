"""Intervals for a new observation, by the likelihood-ratio test that it has a mean of its own.

With the new row added, the deviance rises by the least sum, over the row's mean, of that mean's
profile statistic and the row's own deviance. So the widest admissible observation is the best way
to share the critical value between the two, and the plain ends at a few levels find it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from statsmodels.genmod import families

from ..exceptions import InapplicableError
from ..likelihoods import (
    EXP,
    EXPIT,
    IDENTITY,
    CheckedMaximum,
    Cutoff,
    Monotone,
    NonlinearLeastSquares,
    Setting,
    product,
)
from ..models import ExponentialFamily, Quasi, Regression
from ..search import Cut, End, Engine, Request, Status, left_open
from ..solver import Array
from ..support import quietly
from ..targets import Source, Target, Targets
from .inference import Inference
from .simultaneous import Level, Reference

# The mean gets the share sin(angle)**2 of the critical value. These angles are tried, and then
# the best one by successive parabolas, until it is known to within that much.
ANGLES, PARABOLAS, SETTLED = np.linspace(math.pi / 2, 0, 4), 8, 1e-4
# An observation is found by so many bisections of this range on its log or logit scale.
RESPONSE_BISECTIONS, RANGE = 60, 700.0
# A count that passes to within this share passes.
ROUNDING = 1e-9
APPLIES = (
    "obs=True applies to the predicted mean of single rows, for OLS, WLS, curve fits, Logit, "
    "Probit, Poisson, the negative binomial models, and Gaussian, Gamma, Poisson, binomial and "
    "negative binomial GLMs"
)
SUPPORTS = (
    Setting.WEIGHTS
    | Setting.OFFSETS
    | Setting.SCALES
    | Setting.T_CUTOFF
    | Setting.RESTRICTIONS
    | Setting.ROBUST
)

FOUND = "The statistic for the observation is at the critical value."
NOT_FINITE = {
    Status.FAILED: "The predicted mean, or one that the data allow, is outside the family's range. "
    "Predict nearer to the data, or use a link that keeps the mean in range.",
    Status.UNBOUNDED: "The data do not limit the mean, and so not the observation.",
}


class ResponseLaw(NamedTuple):
    """A distribution by its unit deviance, and a scale on which a response can take any value."""

    deviance: Callable[[Array, Array], Array]
    scale: Monotone
    is_discrete: bool = False


GAUSSIAN = ResponseLaw(lambda y, mean: (y - mean) ** 2, IDENTITY)
LAWS = {
    families.Gaussian: GAUSSIAN,
    families.Gamma: ResponseLaw(lambda y, mean: 2 * (y / mean - 1 - np.log(y / mean)), EXP),
    families.Poisson: ResponseLaw(lambda y, mean: 2 * special.kl_div(y, mean), EXP, True),
    families.Binomial: ResponseLaw(
        lambda y, mean: 2 * (special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean)),
        EXPIT,
        True,
    ),
}


def _negative_binomial(alpha: float, y: Array, mean: Array) -> Array:
    spread = (y + 1 / alpha) * (np.log1p(alpha * y) - np.log1p(alpha * mean))
    return 2 * (special.rel_entr(y, mean) - spread)


def check_observable(inference: Inference, targets: Targets) -> Source:
    """The rows of some predictions, unless those have no new observation."""
    if targets.source is None or targets.source.observed is None:
        raise InapplicableError(f"{APPLIES}; not to averages, effects or exp().")
    inference.require_plain("obs=True")
    inference.engine.likelihood.fit_settings.require("obs=True", SUPPORTS)
    return targets.source


def observation_reference(cutoff: Cutoff, level: Level, rows: int) -> Reference:
    """The distribution of the signed roots for the observations of some rows."""
    if level.simultaneous not in (None, "bonferroni"):
        raise InapplicableError('With obs=True, simultaneous can only be "bonferroni".')
    return Reference(cutoff, level.sides, max(rows, 1) if level.simultaneous else 1)


class NewObservations:
    """One new observation for each prediction.

    Its deviance times ``precision`` is on the scale of the statistic, and so is the fit's
    deviance times ``rescale``. ``size`` turns a proportion into a count.
    """

    def __init__(self, inference: Inference, targets: Targets) -> None:
        engine, source = inference.engine, check_observable(inference, targets)
        self.engine, self.targets, rows = engine, targets.items, targets.rows_and_outcomes()[0]
        self.fit = engine.study_of(engine.likelihood).fit
        self.law, weights = _law_and_weights(engine, source)
        weights = (
            np.broadcast_to(weights, max(rows, default=0) + 1)[rows]
            if weights.size == 1
            else weights[rows]
        )
        self.cutoff, self.rescale, variance = _dispersion(self.fit)
        self.precision = weights / variance
        self.size = weights if self.law.scale is EXPIT else np.ones(len(rows))
        #: The events in one unit of that: a Poisson response with a weight is a rate.
        self.events = weights / self.size
        with quietly():
            self.means = np.array([_estimate(self.fit, target) for target in self.targets])

    def reference(self, level: Level) -> Reference:
        """The distribution of the statistic's signed root."""
        if len(level.sides) == 1 and self.law is LAWS[families.Gamma]:
            raise InapplicableError(
                "A new Gamma observation has no one-sided limit, since its two tails are not "
                "covered equally. Use the two-sided interval."
            )
        return observation_reference(self.cutoff, level, int(np.isfinite(self.means).sum()))

    def _plain_statistic(self, share: float) -> float:
        """The engine's statistic at which the fit's deviance has risen by so much."""
        if self.rescale is None:
            return share
        return self.fit.statistic(self.fit.supremum.value - share / self.rescale / 2)

    def _rise(self, point_value: float) -> float:
        """The inverse of that, from the likelihood."""
        if self.rescale is None:
            return self.fit.statistic(point_value)
        return 2 * self.rescale * (self.fit.supremum.value - point_value)

    def _response(self, rows: Array, side: int, means: Array, deviances: Array) -> Array:
        """The responses on one side of their means that have some deviances."""
        unit, (deviance, scale, _) = deviances / self.precision[rows], self.law
        if self.law is GAUSSIAN:
            return means + side * np.sqrt(unit)
        near, centre = np.zeros(len(rows)), scale.inverse(means)
        for step in RANGE / 2.0 ** np.arange(1, RESPONSE_BISECTIONS):
            near += step * (deviance(scale.forward(centre + side * (near + step)), means) <= unit)
        return scale.forward(centre + side * near)

    def ends(self, side: int, critical: float | None) -> list[End]:
        """The widest admissible observation of each row on one side; with None, of any."""
        if critical is None:
            edges = self.law.scale.forward(side * np.inf) * self.size
            pairs = zip(self.targets, edges.tolist(), strict=True)
            return [
                left_open(t, side)._replace(value=e if t.quantity else math.nan) for t, e in pairs
            ]
        everything = np.arange(len(self.targets))
        tried: list[dict[float, float]] = [{} for _ in everything]

        def attempt(rows: Array, angles: Array) -> list[End]:
            shares = critical * np.sin(angles) ** 2
            pairs = zip(rows, map(self._plain_statistic, shares), strict=True)
            requests = [Request(self.targets[i], side, level) for i, level in pairs if level]
            ends = self.engine.ends(requests)
            means = np.array([end.value for end in ends]) if ends else self.means[rows]
            with quietly():
                reached = side * self._response(rows, side, means, critical - shares)
            for i, angle, value in zip(rows, angles, reached, strict=True):
                tried[i][angle] = value
            return ends

        of_means, *_ = (attempt(everything, np.full(len(tried), angle)) for angle in ANGLES)
        for _ in range(PARABOLAS):
            angles = np.array([_next_angle(each) for each in tried])
            if len(rows := np.flatnonzero(np.isfinite(angles))):
                attempt(rows, angles[rows])
        widest = np.array([np.max(list(each.values())) for each in tried]) * self.size
        if self.law.is_discrete:
            counts = widest * self.events
            widest = np.floor(counts + ROUNDING * (1 + np.abs(counts))) / self.events
        return list(map(as_end, of_means, (side * widest + 0.0).tolist()))

    def root(self, i: int, observed: float) -> float | None:
        """The signed root of the statistic for an observation; None if it is not found."""
        target, mean = self.targets[i], self.means[i]
        y = np.array(observed / self.size[i])
        with quietly():
            alone = float(self.precision[i] * self.law.deviance(y, mean))
        if target.quantity is None or not alone < math.inf:
            return math.nan
        # The new row's mean lies between the two, as far as the link lets it.
        lost, nearest = [], np.clip(y, target.limit(-1), target.limit(1))

        def rise(share: float) -> float:
            value = mean + share * (nearest - mean)
            if target.quantity is None or math.isnan(raw := target.hide(value)):
                return 2 * alone + share
            (point,) = self.engine.test_points([Cut(target.quantity, raw)])
            lost.append(point is None)
            if point is None or not math.isfinite(point.value):
                return 2 * alone + share
            return self._rise(point.value) + self.precision[i] * self.law.deviance(y, value)

        least = optimize.minimize_scalar(rise, bounds=(0, 1), options={"xatol": SETTLED**2}).fun
        return None if any(lost) else math.copysign(math.sqrt(min(least, alone)), y - mean)


def _estimate(fit: CheckedMaximum, target: Target) -> float:
    return (
        float(target.show(target.quantity.value(fit.supremum.x))) if target.quantity else math.nan
    )


def _next_angle(tried: dict[float, float]) -> float:
    """The top of the parabola through the best three; NaN once that is nothing new."""
    angles, values = np.array(sorted(tried.items())).T
    if not np.isfinite(values).all() or not np.ptp(values):
        return math.nan
    best = int(np.argmax(values))
    first = int(np.clip(best - 1, 0, len(angles) - 3))
    (a, b, c), near = angles[first : first + 3], values[first : first + 3]
    slopes = np.diff(near) / [b - a, c - b]
    low, high = angles[max(best - 1, 0)], angles[min(best + 1, len(angles) - 1)]
    bend = (slopes[1] - slopes[0]) / (c - a)
    mle = (a + b) / 2 - slopes[0] / (2 * bend) if bend < 0 else math.nan
    angle = mle if low < mle < high else (low + high) / 2
    return angle if np.abs(angles - angle).min() > SETTLED else math.nan


def as_end(of_mean: End, value: float) -> End:
    """An observation's end, with the evidence on that of its mean."""
    if math.isfinite(value):
        is_whole = of_mean.status is Status.CONVERGED
        return of_mean._replace(
            status=Status.CONVERGED, value=value, message=of_mean.message if is_whole else FOUND
        )
    status = Status.FAILED if math.isnan(value) else Status.UNBOUNDED
    message = of_mean.message if of_mean.status is status else NOT_FINITE[status]
    return of_mean._replace(status=status, value=value, message=message)


def _law_and_weights(engine: Engine, source: Source) -> tuple[ResponseLaw, Array]:
    """The distribution, and each new observation's weight or number of trials."""
    inner, settings, given = (
        engine.likelihood.innermost,
        engine.likelihood.fit_settings,
        source.observed,
    )
    assert given is not None
    if isinstance(inner, NonlinearLeastSquares):
        if "weights" not in given:
            raise ValueError("The fit had unequal sigma, so obs=True needs sigma= for the new x.")
        return GAUSSIAN, _positive("sigma", given["weights"])
    if isinstance(inner, Regression):
        return GAUSSIAN, _weights(given, "weights", source, settings.precisions)
    if not isinstance(inner, ExponentialFamily) or type(inner.family) not in (
        *LAWS,
        families.NegativeBinomial,
    ):
        raise InapplicableError(f"{APPLIES}. For other models, simulate from the fit.")
    if isinstance(inner.kernel, Quasi) or not inner.has_law(is_free=False):
        raise InapplicableError(
            f"{APPLIES}; not to a quasi-likelihood, which gives no distribution. Use the interval "
            "of the mean."
        )
    law = LAWS.get(type(inner.family)) or ResponseLaw(
        partial(_negative_binomial, inner.family.alpha), EXP, True
    )
    if law.scale is not EXPIT:
        return law, _weights(given, "weights", source, settings.precisions)
    trials = _weights(given, "trials", source, product(settings.precisions, settings.trials))
    if np.any(trials % 1):
        raise ValueError("trials must be whole numbers.")
    return law, trials


def _weights(given: Mapping[str, Array], name: str, source: Source, fitted: Array | None) -> Array:
    """Those that were given, or else the fitted rows' own."""
    if name not in given and fitted is not None and not source.is_fitted:
        raise ValueError(
            f"The fit had {name}, so obs=True needs those of the new rows: pass {name}= to "
            "profile_prediction, with a value for each row or the name of a column."
        )
    return _positive(name, np.ravel(given.get(name, 1.0 if fitted is None else fitted)))


def _positive(name: str, values: Array) -> Array:
    if not np.all((values > 0) & (values < math.inf)):
        raise ValueError(f"{name} must be positive for every new observation.")
    return values


def _dispersion(fit: CheckedMaximum) -> tuple[Cutoff, float | None, float]:
    """The cut-off, the factor from the likelihood's dispersion to the deviance's, and that one.

    Pearson's dispersion would cover too little for a Gamma response, however large the sample.
    """
    likelihood, inner = fit.likelihood, fit.likelihood.innermost
    if isinstance(inner, NonlinearLeastSquares):
        return Cutoff(likelihood.cutoff.df), None, inner.variance(likelihood.params(fit.supremum.x))
    assert isinstance(inner, ExponentialFamily | Regression)
    if likelihood.fit_settings.scale in (None, "known"):
        return Cutoff(likelihood.cutoff.df), 1.0, inner.dispersion
    df = likelihood.fit_settings.df_resid
    rescale = -df / (2 * fit.supremum.value)
    return Cutoff(df), rescale, inner.dispersion / rescale
