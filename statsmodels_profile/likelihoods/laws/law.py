"""One of SciPy's laws in its standard form, at many values of the shapes at once.

``shapes`` (m, k) has a row for each of m points. On a few dozen observations ``logpdf`` and
``ppf`` spend most of their time on checking arguments. So this file, and no other, calls the
methods behind them, which SciPy documents for subclasses: ``_argcheck``, ``_get_support``,
``_logpdf`` and ``_ppf``.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from ...solver import Array

# A density is infinite at a place if its logarithm rises by this much between the nearest two of
# some points at which the formula does not overflow, and by that share of its rise before. A power
# of the distance has a share of about one, and a smooth density a hundredth. A peak nearer than the
# last point, as a lognormal has with s above 10, is infinite for all that floating point can tell.
RISE, OF_LAST_RISE = 1e-8, 0.1
# Their distances from a place at zero, and from any other as shares of it.
FROM_ZERO, FROM_END = 0.1 ** np.array([2, 4, 8, 15, 30, 60]), 0.1 ** np.array([2, 4, 6, 8, 10, 13])
# A shape that may not move by this much to either side takes whole numbers only.
NUDGE = 1e-3


class Law:
    """The parameters are the shapes, and then ``loc`` and ``scale``."""

    def __init__(self, law: Any) -> None:
        self.scipy, self.name = law, str(law.name)
        self.names = [*(law.shapes or "").replace(",", " ").split(), "loc", "scale"]
        self._logpdf, self._ppf = self._behind("logpdf"), self._behind("ppf")
        self.has_fixed_support = self._inherits("_get_support")
        self._needs_only_positive = self._inherits("_argcheck")

    def _inherits(self, name: str) -> bool:
        return getattr(type(self.scipy), name) is getattr(stats.rv_continuous, name)

    def _behind(self, name: str) -> Callable[..., Array]:
        """A subclass that redefines the public method is taken at its word."""
        return getattr(self.scipy, f"_{name}" if self._inherits(name) else name)

    def are_all_valid(self, params: Array) -> bool:
        """Whether all rows of a matrix of parameters are in the law's own range."""
        rows = params.tolist()
        if self._needs_only_positive:
            return all(min(*row[:-2], row[-1], 1.0) > 0 for row in rows)
        return all(row[-1] > 0 for row in rows) and all(self.is_valid(params[:, :-2]).tolist())

    def is_valid(self, shapes: Array) -> Array:
        """Which rows of shapes are in the law's own range."""
        return np.logical_and(
            self.scipy._argcheck(*shapes.T), True, out=np.empty(len(shapes), bool)
        )

    def check_continuous(self, shapes: Array, is_free: Array) -> None:
        """Refuse a free shape that cannot move from its valid value."""
        for j in np.flatnonzero(is_free):
            if not self.is_valid(shapes + np.outer([-NUDGE, NUDGE], np.eye(len(shapes))[j])).any():
                name = self.names[j]
                raise ValueError(
                    f"{name} of {self.name} takes whole numbers only. Hold it with f{name}=."
                )

    def support(self, shapes: Array) -> tuple[Any, Any]:
        """Its two ends; each is one number, or one for each row."""
        return self.scipy._get_support(*shapes.T)

    def logpdf(self, z: Array, shapes: Array) -> Array:
        """At the values ``z`` (m, n), for valid shapes. Beyond the support the formula goes on."""
        try:
            return self._logpdf(z.ravel(), *shapes.T.repeat(z.shape[1], axis=1)).reshape(z.shape)
        except OverflowError:  # Boost's special functions raise it, for the whole array
            if len(z) == 1:
                return np.full(z.shape, np.nan)
            return np.vstack([self.logpdf(z[[i]], shapes[[i]]) for i in range(len(z))])

    def ppf(self, q: float, shapes: Array) -> Array:
        """A quantile for each row; NaN if that is not valid."""
        quantiles = np.full(len(shapes), np.nan)
        if count := np.count_nonzero(is_valid := self.is_valid(shapes)):
            quantiles[is_valid] = self._ppf(np.full(count, q), *shapes[is_valid].T)
        return quantiles

    def towards(self, place: int, shapes: Array) -> Array:
        """For each row, values that close in on the support's lower end (-1), upper (1), or 0."""
        ends = np.zeros((len(shapes), 1))
        if not place:
            return ends + FROM_ZERO
        ends += np.reshape(self.support(shapes)[place > 0], (-1, 1))
        return ends - place * np.where(ends == 0, FROM_ZERO, np.abs(ends) * FROM_END)


def is_infinite(logs: Array) -> Array:
    """Whether the density grows without limit, from its logarithms at each row of those values."""
    return np.array([_rises([*filter(math.isfinite, row)]) for row in logs.tolist()], bool)


def _rises(logs: list[float]) -> bool:
    if len(logs) < 2:
        return False
    before = logs[-2] - logs[-3] if len(logs) > 2 else 0.0
    return logs[-1] - logs[-2] > max(RISE, OF_LAST_RISE * before)
