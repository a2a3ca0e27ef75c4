"""The benchmark problems of Fischer and Lewis: logistic regression on powers of counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Array = NDArray[Any]


class Family(NamedTuple):
    """True coefficients, true powers (None: all are one, and known) and sample sizes."""

    title: str
    coefficients: tuple[float, ...]
    powers: tuple[float, ...] | None
    sizes: tuple[int, ...]


FAMILIES = {
    "power3": Family("3 parameters", (-10, 5), (0.5,), (500, 1000, 3000, 10000)),
    "power11": Family(
        "11 parameters", (-1, 5, 2, -1, -3, -2), (0.2, 1, 0.1, 0.2, 0.5), (500, 1000, 3000, 10000)
    ),
    "glm11": Family(
        "GLM", (0.8, 0.2, -0.6, -1, -1, 0.2, 0.5, 0.1, -0.2, 0.2, 2), None, (50, 100, 300, 1000)
    ),
}


def softplus(t: Any) -> Any:
    """The power that an unconstrained parameter stands for."""
    return np.logaddexp(0, t)


@dataclass
class PowerModel:
    """``logit P(y = 1) = b0 + sum_j b_j * c_j ** softplus(t_j)``; the parameters are b, then t."""

    y: Array
    counts: Array
    truth: Array

    def __post_init__(self) -> None:
        self.k = self.counts.shape[1]
        self.has_powers = len(self.truth) > self.k + 1
        self.logs = np.log(self.counts + 1e-16)  # so that 0 ** 0 is 1
        self.names = [f"b{j}" for j in range(self.k + 1)] + [
            f"t{j + 1}" for j in range(self.k)
        ] * self.has_powers

    def _terms(self, params: Array) -> tuple[Array, Array]:
        params = np.asarray(params)
        powered = (
            np.exp(self.logs * softplus(params[self.k + 1 :])) if self.has_powers else self.counts
        )
        return params[0] + powered @ params[1 : self.k + 1], powered

    def loglike(self, params: Array) -> float:
        """The log-likelihood."""
        return float(special.log_expit((2 * self.y - 1) * self._terms(params)[0]).sum())

    def _linearized(self, params: Array) -> tuple[Array, Array, Array]:
        (eta, powered), sign = self._terms(params), 2 * self.y - 1
        columns = [np.ones(len(eta)), powered]
        if self.has_powers:
            b, t = np.split(np.asarray(params)[1:], 2)
            columns.append(powered * self.logs * (b * special.expit(t)))
        return eta, sign * special.expit(-sign * eta), np.column_stack(columns)

    def score(self, params: Array) -> Array:
        """Its gradient."""
        _, residual, jacobian = self._linearized(params)
        return residual @ jacobian

    def hessian(self, params: Array) -> Array:
        """Its Hessian."""
        eta, residual, jacobian = self._linearized(params)
        hessian = -(jacobian.T * (special.expit(eta) * special.expit(-eta))) @ jacobian
        if self.has_powers:
            b, t = np.split(np.asarray(params)[1:], 2)
            rate, moment = special.expit(t), jacobian[:, 1 : self.k + 1] * self.logs
            mixed = rate * (residual @ moment)
            pure = b * ((1 - rate) * mixed + rate**2 * (residual @ (moment * self.logs)))
            hessian[1:, 1:] += np.block(
                [[0 * np.diag(b), np.diag(mixed)], [np.diag(mixed), np.diag(pure)]]
            )
        return hessian

    def estimate(self) -> Array:
        """As in the paper: BFGS, refined by an exact trust-region method."""
        negated = {"fun": lambda p: -self.loglike(p), "jac": lambda p: -self.score(p)}
        with np.errstate(all="ignore"):
            rough = optimize.minimize(x0=self.truth, method="BFGS", **negated).x
            try:
                return optimize.minimize(
                    x0=rough, method="trust-exact", hess=lambda p: -self.hessian(p), **negated
                ).x
            except (ValueError, np.linalg.LinAlgError):  # the Hessian has overflowed
                return rough


def simulate(name: str, n: int, seed: int) -> PowerModel:
    """A data set. Every other covariate is a binomial thinning of the one before it."""
    family = FAMILIES[name]
    rng = np.random.default_rng([seed, n, len(family.coefficients)])
    columns: list[Array] = []
    for j in range(len(family.coefficients) - 1):
        columns.append(
            rng.binomial(columns[-1], 0.2) if j % 2 else rng.negative_binomial(5, 0.5, n)
        )
    truth = np.r_[family.coefficients, np.log(np.expm1(family.powers or []))]
    model = PowerModel(np.zeros(n), np.transpose(columns).astype(float), truth)
    model.y = 1.0 * (rng.random(n) < special.expit(model._terms(truth)[0]))
    return model
