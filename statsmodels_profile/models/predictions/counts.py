"""The means, variances and probabilities of the count models."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from statsmodels.discrete import discrete_model

from ...likelihoods import EXP, IDENTITY, Index, Jet, Part, Predictions, Response
from ...solver import Array
from ..shared import Law, ObservedCounts, law_of, untransformed


class CountStructure(NamedTuple):
    """A count model: its linear predictors, which of them is the main one, and its law."""

    model: Any
    parts: list[Part]
    main: int
    law: Law
    #: The log probability of some counts, given the predictors.
    log_pmf: Callable[..., Jet]


class CountPredictions(Predictions):
    """Those of a plain law, whose mean is the exponential of the main predictor."""

    def __init__(self, structure: CountStructure) -> None:
        model, self.parts, self.main, self.law, self.log_pmf = structure
        has_inflation = any(part.design == "exog_infl" for part in self.parts)
        super().__init__(model, ("offset", "exog_infl") if has_inflation else ("offset",))

    def index(self, which: str) -> Index | None:
        plain = which == "mean" and type(self) is CountPredictions
        transform = (
            EXP if plain or which == "mean-main" else IDENTITY if which == "linear" else None
        )
        return Index(self.parts[self.main].columns, transform) if transform else None

    def response(self, which: str, **extras: Any) -> Response | None:
        if self.index(which):
            return super().response(which)
        if log_pmf := self.distributions().get(which):
            counts = np.ravel(
                extras.get("y_values", np.arange(float(np.max(self.model.endog)) + 1))
            )
            return Response(self.parts, [partial(_chance, log_pmf, k) for k in counts])
        if which not in (found := self.summaries()):
            raise ValueError(f"which={which!r} is not one of {[*found, 'linear', 'prob']}.")
        return Response(self.parts, [found[which]])

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        if getattr(self.model, "exposure", None) is not None:
            inputs["exposure"] = 1.0  # it is in the offset, and some would add the fitted one
        return np.asarray(
            untransformed(self.model).predict(params, exog, which=which, **inputs), float
        )

    def prediction_range(self, which: str) -> tuple[float, float]:
        return 0.0, 1.0 if "prob" in which else np.inf

    def distributions(self) -> dict[str, Callable[..., Jet]]:
        """The predictions that are a probability for each count."""
        return {"prob": self.log_pmf}

    def summaries(self) -> dict[str, Callable[..., Jet]]:
        """The predictions that are one number for each row."""
        return {"mean": self.law.mean, "var": self.law.variance}


def _chance(log_pmf: Callable[..., Jet], count: float, *indices: Jet) -> Jet:
    return log_pmf(ObservedCounts(count), *indices).exp()


class TruncatedPredictions(CountPredictions):
    """Those of the left-truncated models."""

    def distributions(self) -> dict[str, Callable[..., Jet]]:
        return {**super().distributions(), "prob-base": law_of(self.model.model_main).log_pmf}

    def mispredicts(self, which: str) -> bool:
        return _has_wrong_zeros(self.model.model_main) and which == "mean"


def _has_wrong_zeros(model: Any) -> bool:
    """statsmodels' chance of a positive count is that of p = 2 for every negative binomial."""
    return isinstance(model, discrete_model.NegativeBinomialP) and model.parameterization != 2


class WithExtraZeros(CountPredictions):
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


class InflatedPredictions(WithExtraZeros):
    """Those of the zero-inflated models. ``log_cdf`` is the inflation's, with its derivatives."""

    def __init__(self, structure: CountStructure, log_cdf: Callable[[Array], Any]) -> None:
        super().__init__(structure)
        self.log_cdf = log_cdf

    def share(self, *indices: Jet) -> Jet:
        z = -indices[0]
        return z.chain(*self.log_cdf(z.value)).exp()

    def mispredicts(self, which: str) -> bool:
        """Its probabilities take the logarithm of the exposure twice."""
        return which == "prob" and getattr(self.model, "exposure", None) is not None


class HurdlePredictions(WithExtraZeros):
    """Those of HurdleCountModel, in which the law ``gate`` decides on zero."""

    def __init__(self, structure: CountStructure, gate: Law) -> None:
        super().__init__(structure)
        self.gate = gate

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
