"""Negative binomial, generalized Poisson, truncated, zero-inflated and hurdle models."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ...exceptions import UnsupportedModelError
from ...likelihoods import (
    GRAM_BLOCK,
    Coordinates,
    Jet,
    Part,
    Predictions,
    total_offset,
    whiten,
)
from ...solver import EPS, Array
from ..predictions import (
    CountPredictions,
    CountStructure,
    HurdlePredictions,
    InflatedPredictions,
    TruncatedPredictions,
)
from ..shared import (
    Formula,
    Law,
    Native,
    NativePredictions,
    ObservedCounts,
    Truncated,
    describe,
    law_of,
    log_logistic_cdf,
    log_normal_cdf,
    untransformed,
)


def _fitted_log_alpha(results: Any) -> bool:
    """Whether a fit has optimized the logarithm of ``alpha``."""
    method = (getattr(results, "mle_settings", None) or {}).get("optimizer")
    has_alpha = getattr(results.model, "loglike_method", "") in ("nb1", "nb2")
    return has_alpha and method not in ("newton", "ncg")


class CountModel(Formula):
    """A law whose indices are linear in consecutive groups of parameters.

    A part is the name of a design, or the lower bound of a single ``alpha``.
    """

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

    def pointwise(self, x: Array) -> Array:
        return self._terms(x, 0).value

    @cached_property
    def predictions(self) -> Predictions:
        return CountPredictions(self._structure())

    def _structure(self) -> CountStructure:
        parts = [
            Part(group, part if isinstance(part, str) else None, has_offset=i == self.main)
            for i, (part, group) in enumerate(zip(self.parts, self.groups, strict=True))
        ]
        return CountStructure(self.model, parts, self.main, self.law, self.log_pmf)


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

    @cached_property
    def predictions(self) -> Predictions:
        return TruncatedPredictions(self._structure())


class ZeroInflated(CountModel):
    """The zero-inflated models."""

    is_mixture = True

    def set_up(self) -> list[str | float]:
        self.law = law_of(self.model.model_main)
        self.log_cdf = log_logistic_cdf if self.model.inflation == "logit" else log_normal_cdf
        return ["exog_infl", *parts_of(self.law)]

    def log_pmf(self, counts: ObservedCounts, *indices: Jet) -> Jet:
        inflated, ordinary = (z.chain(*self.log_cdf(z.value)) for z in (indices[0], -indices[0]))
        main = ordinary + self.law.log_pmf(counts, *indices[1:])
        return inflated.logaddexp(main).where(counts.y == 0, main)

    @cached_property
    def predictions(self) -> Predictions:
        return InflatedPredictions(self._structure(), self.log_cdf)


class Hurdle(CountModel):
    """HurdleCountModel: one law decides on zero, a truncated one on the rest."""

    def set_up(self) -> list[str | float]:
        self.gate = law_of(self.model.model1.model_main)
        self.law = Truncated(law_of(self.model.model2.model_main))
        return [*parts_of(self.gate), *parts_of(self.law)]

    def log_pmf(self, counts: ObservedCounts, *indices: Jet) -> Jet:
        gate, main = indices[: self.main], indices[self.main :]
        rest = self.gate.log_positive(*gate) + self.law.log_pmf(counts, *main)
        return self.gate.log_pmf(ObservedCounts(0), *gate).where(counts.y == 0, rest)

    def from_optimizer(self, bounds: Array) -> Array | None:
        return np.vstack([bounds, bounds])  # each of the two fits gets them

    @cached_property
    def predictions(self) -> Predictions:
        return HurdlePredictions(self._structure(), self.gate)


class CustomCounts(Native):
    """A subclass with a likelihood of its own, kept away from the noise at ``alpha`` = 0."""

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

    @cached_property
    def predictions(self) -> Predictions:
        return NativePredictions(self.model, ("offset", "exog_infl"))
