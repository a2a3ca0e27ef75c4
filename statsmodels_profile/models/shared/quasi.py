"""The quasi-likelihood of any variance function (Wedderburn, 1974)."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special
from statsmodels.genmod import families

from ...solver import Array
from .kernels import General

# On a scale that moves the variance's zeros to infinity, this Gauss rule is exact to rounding
# over a panel of that length. A mean that needs more panels than so many is out of the question.
(NODES, WEIGHTS), PANEL, MOST_PANELS = leggauss(12), 4.0, 16


class Quasi(General):
    """The integral of ``(y - mean) / variance(mean)`` from the fitted mean."""

    def __init__(self, y: Array, family: families.Family, fitted: Array) -> None:
        super().__init__(y, family, fitted)
        mean = self.link.inverse(fitted)
        if mean.min() > 0 and not self.family.variance(np.zeros(1))[0] > 0:
            self.low = 0.0
        self.unit = float(np.abs(mean).mean()) or 1.0
        anchor = self._stretched(mean)
        self.anchor = np.where(np.isfinite(anchor), anchor, self._stretched(self.typical))

    def _stretched(self, mean: Array) -> Array:
        if self.high == 1:
            return special.logit(mean)
        return np.log(mean) if self.low == 0 else np.arcsinh(mean / self.unit)

    def _integrand(self, y: Array, s: Array) -> Array:
        if self.high == 1:
            mean = special.expit(s)
            slope = mean * (1 - mean)
        elif self.low == 0:
            mean = slope = np.exp(s)
        else:
            mean, slope = self.unit * np.sinh(s), self.unit * np.cosh(s)
        return (y - mean) * slope / self._variance(mean.ravel()).reshape(s.shape)

    def values(self, y: Array, mean: Array, rows: slice) -> Array:
        start = self.anchor[rows]
        way = np.clip(self._stretched(mean) - start, -PANEL * MOST_PANELS, PANEL * MOST_PANELS)
        panels = max(math.ceil(np.nan_to_num(np.abs(way)).max() / PANEL), 1)
        total = np.zeros(way.shape)
        for panel in range(panels):
            s = start[:, None] + way[..., None] * (panel + (NODES + 1) / 2) / panels
            total += self._integrand(y[:, None], s) @ WEIGHTS
        return total * way / (2 * panels)

    def tails(self) -> Array:
        """Without the saturated value, nothing shows that a fit is perfect."""
        return np.zeros(len(self.y))
