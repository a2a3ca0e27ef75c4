"""How far the log-likelihood may fall within a confidence set."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scipy import optimize, special


@dataclass(frozen=True)
class Cutoff:
    """The chi-square cut-off, or t squared if ``df`` is finite.

    ``ratio`` is that of the dispersion to the one at which the likelihood is evaluated.
    """

    df: float = math.inf
    ratio: float = 1.0

    def critical(self, alpha: float, targets: float = 1) -> float:
        """The critical value of the likelihood-ratio statistic for some targets jointly."""
        if self.df == math.inf:
            return float(special.chdtri(targets, alpha))
        if targets == 1:
            return float(special.stdtrit(self.df, alpha / 2) ** 2)
        return float(targets * special.fdtri(targets, self.df, 1 - alpha))

    def pvalue(self, statistic: Any, targets: float = 1) -> Any:
        """The p-values of such statistics."""
        if self.df == math.inf:
            return special.chdtrc(targets, statistic)
        return special.fdtrc(targets, self.df, statistic / targets)

    def statistic(self, mle: float, value: float) -> float:
        """The likelihood-ratio statistic of a value against the maximum."""
        return 2 * (mle - value) / self.ratio

    def threshold(self, mle: float, statistic: float) -> float:
        """The value that has this statistic."""
        return mle - self.ratio * statistic / 2

    def __str__(self) -> str:
        return "chi-square(1)" if self.df == math.inf else f"t({self.df:g}) squared"


@dataclass(frozen=True, kw_only=True)
class DispersionCutoff(Cutoff):
    """The cut-off when the dispersion is a nuisance parameter.

    With the dispersion at ``r`` times its fitted value, the log-likelihood is
    ``saturated(r) + value / r``, where ``value`` is minus half the scaled deviance. Its
    maximum over ``r`` rises with ``value``, so only the threshold changes.
    """

    saturated: Callable[[float], float]

    def loglike(self, value: float) -> float:
        """The log-likelihood, maximized over the dispersion."""
        ratio = self.best_ratio(value)
        return self.saturated(ratio) + value / ratio

    def best_ratio(self, value: float) -> float:
        """The ratio at which it is."""
        return _where_least(lambda r: -self.saturated(r) - value / r)

    def statistic(self, mle: float, value: float) -> float:
        return 2 * (self.loglike(mle) - self.loglike(value))

    def threshold(self, mle: float, statistic: float) -> float:
        level = self.loglike(mle) - statistic / 2
        ratio = _where_least(lambda r: r * (level - self.saturated(r)))
        return ratio * (level - self.saturated(ratio))

    def __str__(self) -> str:
        return f"{super().__str__()}, with the dispersion profiled out"


@dataclass(frozen=True, kw_only=True)
class ExtraSquaresCutoff(Cutoff):
    """The F statistic of least squares, where a value is ``-nobs / 2 * log(squares)``."""

    nobs: int

    def statistic(self, mle: float, value: float) -> float:
        return self.df * float(special.expm1(2 * (mle - value) / self.nobs))

    def threshold(self, mle: float, statistic: float) -> float:
        return mle - self.nobs / 2 * math.log1p(statistic / self.df)


def _where_least(function: Callable[[float], float]) -> float:
    """The positive ratio, somewhere near one, at which a function is least."""
    return math.exp(optimize.minimize_scalar(lambda t: function(math.exp(t)), (0.0, 0.1)).x)
