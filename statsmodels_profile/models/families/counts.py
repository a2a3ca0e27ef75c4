"""Negative binomial, generalized Poisson, truncated, zero-inflated and hurdle models."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from statsmodels.discrete import discrete_model

from ...exceptions import UnsupportedModelError
from ...likelihoods import (
    EXP,
    GRAM_BLOCK,
    IDENTITY,
    Coordinates,
    Index,
    Jet,
    Part,
    Response,
    total_offset,
    whiten,
)
from ...solver import EPS, Array
from ..shared import (
    Formula,
    GeneralizedPoisson,
    Law,
    Native,
    NegativeBinomial,
    ObservedCounts,
    Truncated,
    describe,
    log_logistic_cdf,
    log_normal_cdf,
)


def law_of(model: Any) -> Law:
    """The law of a plain count model."""
    if isinstance(model, discrete_model.NegativeBinomial):
        method = model.loglike_method
        return NegativeBinomial(1 if method == "nb1" else 2, None if method == "geometric" else 0.0)
    if isinstance(model, discrete_model.NegativeBinomialP):
        return NegativeBinomial(model.parameterization)
    if isinstance(model, discrete_model.GeneralizedPoisson):
        return GeneralizedPoisson(model.parameterization)
    return Law()


def untransformed(model: Any) -> Any:
    """A copy that reads ``alpha`` as it is. Copying, pickling or a fit can make it its logarithm.

    Its parts are copied as well, since ``predict`` overwrites their data for a moment.
    """
    model = copy.copy(model)
    model._transparams = False
    for part in vars(model).keys() & {"model_main", "model1", "model2"}:
        setattr(model, part, untransformed(getattr(model, part)))
    return model


def _fitted_log_alpha(results: Any) -> bool:
    """Whether a fit has optimized the logarithm of ``alpha``."""
    method = (getattr(results, "mle_settings", None) or {}).get("optimizer")
    has_alpha = getattr(results.model, "loglike_method", "") in ("nb1", "nb2")
    return has_alpha and method not in ("newton", "ncg")


class CountModel(Formula):
    """A law whose indices are linear in consecutive groups of parameters.

    A part is the name of a design, or the lower bound of a single ``alpha``.
    """

    row_inputs: tuple[str, ...] = ("offset",)
    has_design = True

    def __init__(self, results: Any) -> None:
        super().__init__(*describe(results))
        self.counts, self.offset = ObservedCounts(self.model.endog), total_offset(self.model)
        self.parts, self.vectorized = self.set_up(), len(self.counts.y)
        self.main = max(i for i, part in enumerate(self.parts) if part == "exog")
        parts, self.designs = zip(*map(self._whitened, self.parts), strict=True)
        edges = np.cumsum([0, *(len(coordinates.origin) for coordinates in parts)])
        self.groups = [slice(a, b) for a, b in pairwise(edges)]
        self.use_coordinates(Coordinates.joined(parts))
        for part, group in zip(self.parts, self.groups, strict=True):
            if not isinstance(part, str):
                self.bound(group, lower=part)
        self.noise = 2 * EPS * float(np.linalg.norm(self.counts.log_factorial))
        self.fitted_log_alpha = _fitted_log_alpha(results)

    @property
    def own_model(self) -> Any:
        return untransformed(self.model)

    def from_optimizer(self, bounds: Array) -> Array | None:
        return np.vstack([bounds[:-1], np.exp(bounds[-1:])]) if self.fitted_log_alpha else bounds

    def set_up(self) -> list[str | float]:
        """Choose the law, and list its parts."""
        self.law = law_of(self.model)
        return parts_of(self.law)

    def _whitened(self, part: str | float) -> tuple[Coordinates, Array | None]:
        if isinstance(part, str):
            return whiten(np.asarray(getattr(self.model, part), float))
        return Coordinates.holding(np.zeros(1)), None

    def prepare(self) -> Array:
        self.start = self.domain.clip(self.start)
        begin = self.best_start(self.safe_point())
        # An alpha has no natural unit, so its scale comes from the scatter of its scores.
        first = self._terms(begin, 1).first
        for i in (i for i, design in enumerate(self.designs) if design is None):
            self.scale[self.groups[i]] = min(1 / np.linalg.norm(first[i]), 1.0)
        return begin

    def reported_params(self, x: Array) -> Array:
        return np.maximum(self.params(x), self.lower + 1e-8)  # it is NaN at an alpha of 0

    def log_pmf(self, counts: ObservedCounts, *indices: Jet) -> Jet:
        """The log probability of each count."""
        return self.law.log_pmf(counts, *indices)

    def _terms(self, x: Array, order: int) -> Jet:
        """The log probabilities at one point, or with a row for each row of a matrix of points."""
        pairs = zip(self.designs, self.groups, strict=True)
        values = [
            x[..., group] if design is None else x[..., group] @ design.T for design, group in pairs
        ]
        if self.offset is not None:
            values[self.main] = values[self.main] + self.offset
        return self.log_pmf(self.counts, *Jet.variables(values, order))

    def _gather(self, i: int, terms: Array) -> Array:
        design = self.designs[i]
        return terms.sum(axis=-1, keepdims=True) if design is None else terms @ design

    def _gradient(self, terms: Jet) -> Array:
        return np.hstack([self._gather(i, terms.first[i]) for i in range(len(self.parts))])

    def value(self, x: Array) -> float:
        return float(self._terms(x, 0).value.sum())

    def gradient(self, x: Array) -> Array:
        return self._gradient(self._terms(x, 1))

    def evaluate(self, points: Array, frame: Array) -> tuple[Array, Array]:
        size = max(GRAM_BLOCK // self.vectorized, 1)
        terms = (self._terms(points[i : i + size], 1) for i in range(0, len(points), size))
        values, gradients = zip(
            *((t.value.sum(axis=1), self._gradient(t)) for t in terms), strict=True
        )
        return np.concatenate(values), np.vstack(gradients)

    def hessian(self, x: Array) -> Array:
        hessian = np.zeros((len(x), len(x)))
        for (i, j), terms in self._terms(x, 2).second.items():
            design = self.designs[i]
            block = self._gather(j, terms[None] if design is None else design.T * terms)
            hessian[self.groups[i], self.groups[j]] = block
            hessian[self.groups[j], self.groups[i]] = block.T
        return hessian

    def index(self, which: str) -> Index | None:
        plain = which == "mean" and type(self) is CountModel
        transform = (
            EXP if plain or which == "mean-main" else IDENTITY if which == "linear" else None
        )
        return Index(self.groups[self.main], transform) if transform else None

    def response(self, which: str, **extras: Any) -> Response | None:
        if self.index(which):
            return super().response(which)
        parts = [
            Part(group, part if isinstance(part, str) else None, has_offset=i == self.main)
            for i, (part, group) in enumerate(zip(self.parts, self.groups, strict=True))
        ]
        if log_pmf := self.distributions().get(which):
            counts = np.ravel(extras.get("y_values", np.arange(self.counts.y.max() + 1)))
            return Response(parts, [partial(_chance, log_pmf, k) for k in counts])
        if which not in (found := self.summaries()):
            raise ValueError(f"which={which!r} is not one of {[*found, 'linear', 'prob']}.")
        return Response(parts, [found[which]])

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        if getattr(self.model, "exposure", None) is not None:
            inputs["exposure"] = 1.0  # it is in the offset, and some would add the fitted one
        return np.asarray(self.own_model.predict(params, exog, which=which, **inputs), float)

    def prediction_range(self, which: str) -> tuple[float, float]:
        return 0.0, 1.0 if "prob" in which else np.inf

    def pointwise(self, x: Array) -> Array:
        return self._terms(x, 0).value

    def distributions(self) -> dict[str, Callable[..., Jet]]:
        """The predictions that are a probability for each count."""
        return {"prob": self.log_pmf}

    def summaries(self) -> dict[str, Callable[..., Jet]]:
        """The predictions that are one number for each row."""
        return {"mean": self.law.mean, "var": self.law.variance}


def _chance(log_pmf: Callable[..., Jet], count: float, *indices: Jet) -> Jet:
    return log_pmf(ObservedCounts(count), *indices).exp()


def parts_of(law: Law) -> list[str | float]:
    """A mean on ``exog``, and an ``alpha`` if the law has one."""
    return ["exog"] if law.least_alpha is None else ["exog", law.least_alpha]


class TruncatedModel(CountModel):
    """The left-truncated models."""

    def set_up(self) -> list[str | float]:
        if getattr(self.model, "exposure", None) is not None:
            raise UnsupportedModelError(
                f"{type(self.model).__name__} with an exposure cannot be profiled: statsmodels "
                "takes its logarithm twice, so the fit is wrong. Use offset=np.log(exposure)."
            )
        self.law = Truncated(law_of(self.model.model_main), self.model.truncation)
        return parts_of(self.law)

    def distributions(self) -> dict[str, Callable[..., Jet]]:
        return {**super().distributions(), "prob-base": law_of(self.model.model_main).log_pmf}

    def mispredicts(self, which: str) -> bool:
        return _has_wrong_zeros(self.model.model_main) and which == "mean"


def _has_wrong_zeros(model: Any) -> bool:
    """statsmodels' chance of a positive count is that of p = 2 for every negative binomial."""
    return isinstance(model, discrete_model.NegativeBinomialP) and model.parameterization != 2


class WithExtraZeros(CountModel):
    """A share of the counts follows the law, and the others are zero."""

    def share(self, *indices: Jet) -> Jet:
        """That share."""
        raise NotImplementedError

    def _mean(self, *indices: Jet) -> Jet:
        return self.share(*indices) * self.law.mean(*indices[self.main :])

    def _variance(self, *indices: Jet) -> Jet:
        square = self.share(*indices) * self.law.square(*indices[self.main :])
        return square - self._mean(*indices) ** 2

    def _mean_nonzero(self, *indices: Jet) -> Jet:
        return self._mean(*indices) * (-self.log_pmf(ObservedCounts(0), *indices).log1mexp()).exp()

    def summaries(self) -> dict[str, Callable[..., Jet]]:
        return {
            "mean": self._mean,
            "var": self._variance,
            "prob-main": self.share,
            "prob-zero": partial(_chance, self.log_pmf, 0),
            "mean-nonzero": self._mean_nonzero,
        }


class ZeroInflated(WithExtraZeros):
    """The zero-inflated models."""

    row_inputs = ("offset", "exog_infl")

    def set_up(self) -> list[str | float]:
        self.law = law_of(self.model.model_main)
        self.log_cdf = log_logistic_cdf if self.model.inflation == "logit" else log_normal_cdf
        return ["exog_infl", *parts_of(self.law)]

    def log_pmf(self, counts: ObservedCounts, *indices: Jet) -> Jet:
        inflated, ordinary = (z.chain(*self.log_cdf(z.value)) for z in (indices[0], -indices[0]))
        main = ordinary + self.law.log_pmf(counts, *indices[1:])
        return inflated.logaddexp(main).where(counts.y == 0, main)

    def share(self, *indices: Jet) -> Jet:
        z = -indices[0]
        return z.chain(*self.log_cdf(z.value)).exp()

    def mispredicts(self, which: str) -> bool:
        """Its probabilities take the logarithm of the exposure twice."""
        return which == "prob" and getattr(self.model, "exposure", None) is not None


class Hurdle(WithExtraZeros):
    """HurdleCountModel: one law decides on zero, a truncated one on the rest."""

    def set_up(self) -> list[str | float]:
        self.gate = law_of(self.model.model1.model_main)
        self.law = Truncated(law_of(self.model.model2.model_main))
        return [*parts_of(self.gate), *parts_of(self.law)]

    def log_pmf(self, counts: ObservedCounts, *indices: Jet) -> Jet:
        gate, main = indices[: self.main], indices[self.main :]
        rest = self.gate.log_positive(*gate) + self.law.log_pmf(counts, *main)
        return self.gate.log_pmf(ObservedCounts(0), *gate).where(counts.y == 0, rest)

    def share(self, *indices: Jet) -> Jet:
        return self.gate.log_positive(*indices[: self.main]).exp()

    def _cut_off(self, *indices: Jet) -> Jet:
        return _chance(law_of(self.model.model2.model_main).log_pmf, 0, *indices[self.main :])

    def summaries(self) -> dict[str, Callable[..., Jet]]:
        return {**super().summaries(), "prob-trunc": self._cut_off}

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        """Its first probability is that of zero, whatever ``y_values`` begins with."""
        if "y_values" not in inputs:
            return super().own_predict(params, exog, which, **inputs)
        inputs["y_values"] = np.r_[0, np.ravel(inputs["y_values"])]
        found = super().own_predict(params, exog, which, **inputs)
        return np.where(inputs["y_values"] == 0, found[:, :1], found)[:, 1:]

    def mispredicts(self, which: str) -> bool:
        parts = self.model.model1, self.model.model2
        return any(_has_wrong_zeros(part.model_main) for part in parts)

    def from_optimizer(self, bounds: Array) -> Array | None:
        return np.vstack([bounds, bounds])  # each of the two fits gets them


class CustomCounts(Native):
    """A subclass with a likelihood of its own, kept away from the noise at ``alpha`` = 0."""

    row_inputs = ("offset", "exog_infl")

    def __init__(self, results: Any) -> None:
        super().__init__(results)
        if law_of(getattr(self.model, "model_main", self.model)).least_alpha == 0:
            self.bound(self.names == "alpha", lower=min(1e-6, self.estimate[-1]))

    def private(self, model: Any) -> Any:
        return untransformed(model)

    def from_optimizer(self, bounds: Array) -> Array | None:
        return None if hasattr(self.model, "loglike_method") else bounds

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.model._transparams = False
