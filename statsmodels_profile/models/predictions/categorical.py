"""The probabilities of the categories of a multinomial or an ordered model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ...likelihoods import IDENTITY, Index, Jet, Monotone, Part, Response
from ...solver import Array
from ..shared import NativePredictions


class OwnCategories(NativePredictions):
    """Those of a subclass of MNLogit, by its own ``predict``."""

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        return super().own_predict(_matrix(params, self.model), exog, which, **inputs)


class Categories(OwnCategories):
    """Those of MNLogit, with a linear predictor for each category but the first."""

    def response(self, which: str, **extras: Any) -> Response:
        functions = {"mean": _share, "linear": _utility, "var": _variance}
        if which not in functions:
            raise ValueError(f"which={which!r} is not one of 'mean', 'linear' and 'var'.")
        width, count = self.model.exog.shape[1], self.model.wendog.shape[1]
        parts = [Part(slice(j * width, (j + 1) * width)) for j in range(count - 1)]
        outcomes = [partial(functions[which], j) for j in range(count)]
        return Response(parts, outcomes, is_linear=which == "linear")

    def prediction_range(self, which: str) -> tuple[float, float]:
        return {"mean": (0.0, 1.0), "var": (0.0, 0.25)}.get(which, (-np.inf, np.inf))

    def outcomes(self, count: int) -> Sequence[Any]:
        return categories(self.model)


def categories(model: Any) -> list[str]:
    """The outcome's labels, which statsmodels keeps private."""
    return [str(name) for name in model._ynames_map.values()]


def _matrix(flat: Array, model: Any) -> Array:
    return flat.reshape(model.K, -1, order="F")


def _utility(outcome: int, *indices: Jet) -> Jet:
    """The first category has no index."""
    return indices[outcome - 1] if outcome else indices[0] * 0.0


def _share(outcome: int, *indices: Jet) -> Jet:
    """The probability of a category. The indices are the variables of their jets."""
    order, shares = indices[0].order, np.array([0 * indices[0].value, *(i.value for i in indices)])
    shares -= shares.max(axis=0)
    shares /= np.exp(shares, out=shares).sum(axis=0)
    own, shares, first, second = shares[outcome], shares[1:], {}, {}
    if order:
        slopes = [(i + 1 == outcome) - share for i, share in enumerate(shares)]  # of its logarithm
        first = {i: own * slope for i, slope in enumerate(slopes)}
    if order == 2:
        second = {
            (i, j): first[i] * slopes[j] + own * shares[i] * (shares[j] - (i == j))
            for i, j in combinations_with_replacement(range(len(shares)), 2)
        }
    return Jet(own, order, first, second)


def _variance(outcome: int, *indices: Jet) -> Jet:
    share = _share(outcome, *indices)
    return share * (1 - share)


class OrderedCategories(NativePredictions):
    """Those of OrderedModel. They have closed forms if its ``cdf`` is one that we know."""

    def __init__(self, model: Any, cdf: Monotone | None) -> None:
        super().__init__(model, ("offset",))
        self.cdf = cdf

    def index(self, which: str) -> Index | None:
        linear = which in ("linpred", "linear")
        return Index(slice(self.model.k_vars), IDENTITY) if linear else None

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        which = {"mean": "prob", "linear": "linpred"}.get(which, which)
        return super().own_predict(params, exog, which, **inputs)

    def prediction_range(self, which: str) -> tuple[float, float]:
        return super().prediction_range("prob" if which == "mean" else which)

    def outcomes(self, count: int) -> Sequence[Any]:
        return list(self.model.labels)

    def response(self, which: str, **extras: Any) -> Response | None:
        function = {"mean": _within, "prob": _within, "cumprob": _below}.get(which)
        if function is None or self.cdf is None:
            return super().response(which)
        width = self.model.k_vars
        cuts = [Part(slice(j, j + 1), None) for j in range(width, width + self.model.k_levels - 1)]
        outcomes = [partial(function, self.cdf, k) for k in range(len(cuts) + 1)]
        return Response([Part(slice(width), has_offset=True), *cuts], outcomes)


def _below(cdf: Monotone, category: int, eta: Jet, *cuts: Jet, sign: Any = 1.0) -> Jet:
    """The probability of a category or a lower one; with a negative sign, of a higher one."""
    if not 0 <= category < len(cuts):
        return eta * 0.0 + (sign * category > 0)
    cut = sum((step.exp() for step in cuts[1 : category + 1]), cuts[0])
    return ((cut - eta) * sign).through(cdf)


def _within(cdf: Monotone, category: int, eta: Jet, *cuts: Jet) -> Jet:
    """The probability of a category, from the tail in which it keeps its digits."""
    lowest = cuts[0].value + sum(np.exp(step.value) for step in cuts[1:category])
    sign = np.where((lowest > eta.value) & (category > 0), -1.0, 1.0)
    lower, upper = (_below(cdf, k, eta, *cuts, sign=sign) for k in (category - 1, category))
    return (upper - lower) * sign
