"""The smaller model that is left when coefficients are held after the fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..likelihoods import CheckedMaximum, Likelihood, Setting, Subspace
from ..solver import Array, Settings
from .shared import SingleIndex


def holding(likelihood: Likelihood, rows: Array, values: Array) -> Likelihood:
    """The likelihood with ``rows @ params`` at some values, as if those terms were an offset."""
    held = likelihood.smaller(rows, values) or Subspace(likelihood, rows, values)
    settings, formula = likelihood.fit_settings.having(Setting.HELD_LATER), likelihood.innermost
    has_df = settings.scale not in (None, "known") or Setting.T_CUTOFF in settings.flags
    if has_df and isinstance(formula, SingleIndex):
        gained = _rank(formula, likelihood) - _rank(formula, held)
        settings = replace(settings, df_resid=settings.df_resid + gained)
        held.cutoff = replace(held.cutoff, df=held.cutoff.df + gained)
        if settings.scale in ("pearson", "deviance"):
            dispersion = formula.squares(_maximum(held), settings.scale) / settings.df_resid
            held.cutoff = replace(held.cutoff, ratio=dispersion / formula.dispersion)
    held.fit_settings = settings
    return held


def _rank(formula: SingleIndex, likelihood: Likelihood) -> int:
    """How many of a likelihood's coordinates the design determines."""
    directions = formula.coordinates.inverse @ likelihood.coordinates.basis
    determined = directions[formula.design.any(axis=0)]
    return int(np.linalg.matrix_rank(determined, formula.own_error)) if determined.size else 0


def _maximum(likelihood: Likelihood) -> Array:
    twin = likelihood.snapshot()
    twin.caveats = []
    return twin.params(CheckedMaximum(twin, Settings()).mle.x)
