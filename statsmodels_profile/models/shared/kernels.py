"""One observation's log-likelihood as a function of its linear index.

Values are relative to the saturated model (minus half the unit deviance), which keeps them
small. statsmodels' own formulas turn flat or NaN in the tails, where searches do go.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from scipy import special
from statsmodels.genmod import families

from ...solver import Array
from .links import built_in, link_name

# Constraints keep the mean this far, relatively, from the edge of its range.
MARGIN = 1e-10


class Kernel:
    """The likelihood of responses ``y``. Indices have observations along their last axis."""

    concave = True
    #: The part of each value that does not depend on the index and that ``terms`` omits.
    constant: Array | float = 0.0

    def __init__(self, y: Array) -> None:
        self.y = y

    def terms(self, eta: Array, rows: slice) -> tuple[Array, Array]:
        """The values and their first derivatives for some rows. ``eta`` may be overwritten."""
        raise NotImplementedError

    def curvature(self, eta: Array) -> Array:
        """Minus the second derivatives."""
        raise NotImplementedError

    def is_valid(self, eta: Array, rows: slice) -> Array:
        """Where the mean is in the family's range."""
        return np.ones(eta.shape, bool)

    def information(self) -> Array | None:
        """Typical curvatures, where they differ much between observations."""
        return None

    def tails(self) -> Array:
        """1 or -1 where the value keeps rising with the index or against it, and else 0."""
        return np.zeros(len(self.y))

    def limits(self) -> tuple[Array, Array] | None:
        """Limits of the index at which the likelihood is still finite."""
        return None


class Gaussian(Kernel):
    """The identity link."""

    def terms(self, eta: Array, rows: slice) -> tuple[Array, Array]:
        residual = self.y[rows] - eta
        return -0.5 * residual**2, residual

    def curvature(self, eta: Array) -> Array:
        return np.ones_like(eta)


class Binary(Kernel):
    """Proportions, with a link that is a distribution function."""

    def __init__(self, y: Array) -> None:
        super().__init__(y)
        self.is_binary = bool(np.all((y == 0) | (y == 1)))
        if not self.is_binary:
            self.constant = special.entr(y) + special.entr(1 - y)

    def tails(self) -> Array:
        return 1.0 * (self.y == 1) - (self.y == 0)


class Logistic(Binary):
    """The logit link, written for speed: one exponential, one logarithm, no new array."""

    def __init__(self, y: Array) -> None:
        super().__init__(y)
        self.against = 1 - 2 * y

    def terms(self, eta: Array, rows: slice) -> tuple[Array, Array]:
        y, against = self.y[rows], self.against[rows]
        if not (self.is_binary and eta.max(initial=0) < 700 and eta.min(initial=0) > -700):
            value = (
                y * np.minimum(eta, 0)
                - (1 - y) * np.maximum(eta, 0)
                - np.log1p(np.exp(-np.abs(eta)))
            )
            return value, y - special.expit(eta)
        odds_against = np.exp(np.multiply(eta, against, out=eta), out=eta)
        chance = np.divide(1.0, np.add(odds_against, 1.0, out=eta), out=eta)
        value = np.log(chance)
        return value, np.multiply(np.subtract(chance, 1.0, out=eta), against, out=eta)

    def curvature(self, eta: Array) -> Array:
        tail = np.exp(-np.abs(eta))
        return tail / (1 + tail) ** 2


class TwoTailed(Binary):
    """Other links, from the logarithms of both tails with their first two derivatives."""

    def __init__(self, y: Array, success: Any, failure: Any, concave: bool = True) -> None:
        super().__init__(y)
        self.success, self.failure, self.concave = success, failure, concave

    def _derivatives(self, eta: Array, y: Array) -> tuple[Array, Array, Array]:
        if self.is_binary and self.success is self.failure:
            value, first, second = self.success(eta * (2 * y - 1))
            return value, first * (2 * y - 1), second
        up = [np.where(y > 0, y * part, 0) for part in self.success(eta)]
        down = [np.where(y < 1, (1 - y) * part, 0) for part in self.failure(-eta)]
        return up[0] + down[0], up[1] - down[1], up[2] + down[2]

    def terms(self, eta: Array, rows: slice) -> tuple[Array, Array]:
        return self._derivatives(eta, self.y[rows])[:2]

    def curvature(self, eta: Array) -> Array:
        return -self._derivatives(eta, self.y)[2]


def log_normal_cdf(z: Array) -> tuple[Array, Array, Array]:
    """The logarithm of the normal distribution function, and two derivatives."""
    value = special.log_ndtr(z)
    ratio = np.exp(-0.5 * z * z - value) / np.sqrt(2 * np.pi)
    far = z < -30  # the exponent above has lost its digits
    if far.any():
        ratio[far] = np.sqrt(2 / np.pi) / special.erfcx(-z[far] / np.sqrt(2))
    return value, ratio, -np.clip(ratio * (z + ratio), 0, 1)


def log_logistic_cdf(z: Array) -> tuple[Array, Array, Array]:
    """The logarithm of the logistic distribution function, and two derivatives."""
    rest = special.expit(-z)
    return special.log_expit(z), rest, -rest * special.expit(z)


def log_cloglog(z: Array) -> tuple[Array, Array, Array]:
    hazard = np.exp(np.minimum(z, 6.5))
    slope = 1 / special.exprel(hazard)
    value = np.where(z < -30, z, np.log(-np.expm1(-hazard)))
    return value, slope, slope * (1 - hazard - slope)


def _log_loglog(z: Array) -> tuple[Array, Array, Array]:
    hazard = np.exp(-z)
    return -hazard, hazard, -hazard


def _log_cauchy(z: Array) -> tuple[Array, Array, Array]:
    angle = np.arctan2(1, -z)
    slope = 1 / ((1 + z * z) * angle)
    return np.log(angle / np.pi), slope, -slope * (slope + 2 * z / (1 + z * z))


class LogLinear(Kernel):
    """The log link with a variance of the mean to a power of at least one."""

    def __init__(self, y: Array, power: float) -> None:
        super().__init__(y)
        self.power, self.concave, self.zero = power, power <= 2, 1.0 * (y == 0)
        self.log_y = np.log(y + self.zero)
        self.size = (y + self.zero) ** (2 - power)

    def terms(self, eta: Array, rows: slice) -> tuple[Array, Array]:
        p, zero, size = self.power, self.zero[rows], self.size[rows]
        u = np.subtract(eta, self.log_y[rows], out=eta)
        if p == 1:
            slope = np.expm1(u)
            slope *= -size
            slope -= zero
            u *= self.y[rows]
            return np.add(u, slope, out=u), slope
        low, high = np.expm1((1 - p) * u * (1 - zero)), np.expm1((2 - p) * u) + zero
        return size * (low / (1 - p) - (u if p == 2 else high / (2 - p))), size * (low - high)

    def curvature(self, eta: Array) -> Array:
        p, u = self.power, eta - self.log_y
        low = (1 - self.zero) * np.exp((1 - p) * u * (1 - self.zero))
        return self.size * ((2 - p) * np.exp((2 - p) * u) - (1 - p) * low)

    def information(self) -> Array | None:
        return _off_the_edge(self.y) ** (2 - self.power)

    def tails(self) -> Array:
        return -self.zero


class NegativeBinomialLog(Kernel):
    """The log link with a known ``alpha``."""

    def __init__(self, y: Array, alpha: float) -> None:
        super().__init__(y)
        self.alpha, self.log_y = alpha, np.log(y + (y == 0))

    def terms(self, eta: Array, rows: slice) -> tuple[Array, Array]:
        y, mean, alpha = self.y[rows], np.exp(eta), self.alpha
        spread = (y + 1 / alpha) * np.log1p((mean - y) / (y + 1 / alpha))
        return y * (eta - self.log_y[rows]) - spread, (y - mean) / (1 + alpha * mean)

    def curvature(self, eta: Array) -> Array:
        mean = np.exp(eta)
        return mean * (1 + self.alpha * self.y) / (1 + self.alpha * mean) ** 2

    def information(self) -> Array | None:
        return 1 / (self.alpha + 1 / _off_the_edge(self.y))

    def tails(self) -> Array:
        return -1.0 * (self.y == 0)


class General(Kernel):
    """Any family and link, from the family's deviance and variance function."""

    concave = False

    def __init__(self, y: Array, family: families.Family, fitted: Array) -> None:
        super().__init__(y)
        self.family, self.link = copy.copy(family), family.link
        self.family.n = 1  # the numbers of trials are in the weights
        self.low = 0.0 if variance_power(family) != 0 and built_in(family) else -np.inf
        self.high = 1.0 if isinstance(family, families.Binomial) else np.inf
        self.typical = _off_the_edge(y, self.high) if self.low == 0 else self.link.inverse(fitted)
        # Across its pole a power link repeats itself; the fit has chosen one copy.
        mirrored = self.link.inverse(np.float64(-1)) > 0 and np.all(fitted[y != 0] < 0)
        either = self.low < 0 or mirrored
        sign = np.sign(fitted) if either else 1.0
        self.branch = sign * (y != 0) * (link_name(self.link) == "power")

    def terms(self, eta: Array, rows: slice) -> tuple[Array, Array]:
        y, flat = self.y[rows], eta.ravel()
        mean = self.link.inverse(flat)
        weight = self.link.inverse_deriv(flat) / self._variance(mean)
        mean, weight = mean.reshape(eta.shape), weight.reshape(eta.shape)
        value = np.where(self._admits(mean, eta, rows), self.values(y, mean, rows), np.nan)
        return value, (y - mean) * weight

    def values(self, y: Array, mean: Array, rows: slice) -> Array:
        """The values as a function of the mean."""
        residuals = self.family.resid_dev(np.broadcast_to(y, mean.shape).ravel(), mean.ravel())
        return -0.5 * residuals.reshape(mean.shape) ** 2

    def is_valid(self, eta: Array, rows: slice) -> Array:
        return self._admits(self.link.inverse(eta), eta, rows)

    def _admits(self, mean: Array, eta: Array, rows: slice) -> Array:
        return (mean >= self.low) & (mean <= self.high) & (eta * self.branch[rows] >= 0)

    def _variance(self, mean: Array) -> Array:
        return np.maximum(self.family.variance(mean), 1e-300)

    def curvature(self, eta: Array) -> Array:
        mean = self.link.inverse(eta)
        variance = self._variance(mean)
        pull = (self.y - mean) / variance
        bend = (1 + pull * self.family.variance.deriv(mean)) / variance
        return bend * self.link.inverse_deriv(eta) ** 2 - pull * self.link.inverse_deriv2(eta)

    def information(self) -> Array | None:
        information = 1 / (self.link.deriv(self.typical) ** 2 * self._variance(self.typical))
        return np.maximum(np.nan_to_num(information), 1e-8 * np.nanmedian(information))

    def tails(self) -> Array:
        name = link_name(self.link)
        return -1.0 * (self.y == 0) * (name == "log") - (self.y == 1) * (name == "logc")

    def limits(self) -> tuple[Array, Array] | None:
        name, y, link = link_name(self.link), self.y, self.link
        lower, upper = np.full(len(y), -np.inf), np.full(len(y), np.inf)
        if self.low == 0 and name in ("identity", "logc"):
            (lower if name == "identity" else upper)[y == 0] = link(MARGIN * self.typical.mean())
        if self.high == 1 and name in ("identity", "log"):
            upper[y == 1] = link(1 - MARGIN)
        if name == "power" and link.power < 0 and (variance_power(self.family) or 0) > 2:
            lower[:] = MARGIN * link(y.mean())  # the deviance stays finite as the mean diverges
        return lower, upper


def _off_the_edge(y: Array, high: float = np.inf) -> Array:
    """Responses, with those on the edge of the mean's range moved inside."""
    if high == 1:
        return (y + 0.5) / 2
    return np.where(y > 0, y, min(y.mean(), y[y > 0].min(initial=np.inf)) or 1.0)


def variance_power(family: families.Family) -> float | None:
    """The power of the mean in a built-in family's variance, if it has that form."""
    powers = {
        families.Gaussian: 0,
        families.Poisson: 1,
        families.Gamma: 2,
        families.InverseGaussian: 3,
    }
    return family.var_power if type(family) is families.Tweedie else powers.get(type(family))


def kernel_for(family: families.Family, y: Array, fitted: Array) -> Kernel:
    """The most exact kernel for a family, given the fitted indices."""
    name, power = link_name(family.link), variance_power(family)
    tails = {
        "probit": (log_normal_cdf, log_normal_cdf, True),
        "cloglog": (log_cloglog, _log_loglog, True),
        "loglog": (_log_loglog, log_cloglog, True),
        "cauchy": (_log_cauchy, _log_cauchy, False),
    }
    if type(family) is families.Binomial and name == "logit":
        return Logistic(y)
    if type(family) is families.Binomial and name in tails:
        return TwoTailed(y, *tails[name])
    if type(family) is families.NegativeBinomial and name == "log":
        return NegativeBinomialLog(y, family.alpha)
    if power == 0 and name == "identity":
        return Gaussian(y)
    if (
        power is not None
        and power >= 1
        and name == "log"
        and (y.min() > 0 or (y.min() == 0 and power < 2))
    ):
        return LogLinear(y, power)
    return General(y, family, fitted)
