"""Nonlinear least squares as a Gaussian likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...solver import FINE_STEP, Array, first_differences
from ..cutoff import ExtraSquaresCutoff
from .by_values import Callables


class NonlinearLeastSquares(Callables):
    """The likelihood of standardized residuals.

    With ``df`` degrees of freedom their variance is profiled out; with infinitely many it is one.
    """

    def __init__(
        self, residuals: Callable[[Array], Array], estimate: Array, names: Sequence[Any], df: float
    ) -> None:
        super().__init__((self._loglike, None, None), estimate, names)
        self.residuals, self.nobs = residuals, len(residuals(estimate))
        if df < math.inf:
            self.cutoff = ExtraSquaresCutoff(df, nobs=self.nobs)

    def _loglike(self, params: Array) -> float:
        residuals = self.residuals(params)
        squares, count = residuals @ residuals, len(residuals)
        if self.cutoff.df == math.inf:
            return float(-squares / 2)
        return float(-count / 2 * (np.log(2 * math.pi * squares / count) + 1))

    def variance(self, params: Array) -> float:
        """The usual estimate of the residuals' variance."""
        df = self.cutoff.df
        return 1.0 if df == math.inf else float(np.sum(self.residuals(params) ** 2) / df)

    def information(self, x: Array, steps: Array) -> Array:
        """Its inverse is ``curve_fit``'s ``pcov``."""
        slopes = first_differences(
            lambda at: self.residuals(self.params(at)), x, FINE_STEP * steps.T
        )
        return slopes @ slopes.T / (FINE_STEP**2 * self.variance(self.params(x)))
