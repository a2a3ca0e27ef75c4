"""The quantiles of a fitted law as targets."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import pandas as pd

from ...likelihoods import Law, Likelihood
from ...solver import Array
from ..core import Differenced, Nonlinear, Quantity, Source, Target, Targets
from ..sizes import check_targets
from .parameters import combination


def quantile_targets(likelihood: Likelihood, law: Law, chances: Array) -> Targets:
    """``loc + scale * ppf(q, shapes)`` for each q."""
    check_targets(len(chances))
    items = [Target(_quantile(likelihood, law, q), null=math.nan) for q in chances.tolist()]
    source = Source(pd.DataFrame({"q": chances}), None, covariate="q", named=["q"])
    return Targets(pd.Index(chances, name="q"), items, "quantiles", source, has_nulls=False)


def _quantile(likelihood: Likelihood, law: Law, q: float) -> Quantity:
    shapes, is_held = likelihood.estimate[None, :-2], likelihood.is_held
    if is_held[:-2].all():
        return combination(likelihood, np.r_[0 * shapes[0], 1.0, law.ppf(q, shapes)])
    many = partial(_at_points, likelihood, law, q)
    smooth = Differenced(partial(_at_one, many), likelihood, ~is_held, many)
    limits = [-math.inf, math.inf]
    for side, end in enumerate(law.support(shapes) if is_held[-2] else ()):
        limits[side] = likelihood.estimate[-2] if np.all(end == 0) else limits[side]
    of_params = partial(_at_one, partial(_at_params, law, q))
    return Nonlinear(likelihood, smooth, of_params, (limits[0], limits[1]), has_poles=False)


def _at_params(law: Law, q: float, params: Array) -> Array:
    return params[:, -2] + params[:, -1] * law.ppf(q, params[:, :-2])


def _at_points(likelihood: Likelihood, law: Law, q: float, points: Array) -> Array:
    coordinates = likelihood.coordinates
    return _at_params(law, q, coordinates.origin + points @ coordinates.basis.T)


def _at_one(at_rows: partial[Array], row: Array) -> float:
    return float(at_rows(row[None])[0])
