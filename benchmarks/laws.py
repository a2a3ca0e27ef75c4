"""Distributions as a textbook writes them, with no thought for parameters out of range.

Out there the formulas are NaN, mirror the fit, or rise without limit beyond a pole. ``bounds`` are
where those begin, so that declaring them must change nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy import exp, log
from scipy import stats
from scipy.special import betaln, gammaln

from .field_models import POSITIVE, SHARE, Model, each
from .problems import Array

SIZES = (8, 20, 80)


def _summed(density: Callable[..., Array], p: Array, y: Array) -> Array:
    return np.sum(density(y, *each(p)), axis=-1)


def law(draw: Callable[..., Array], density: Callable[..., Array], **ranges: Any) -> dict:
    """The model at each sample size. A range is the reference's box, then the true bounds."""
    box, bounds = ({name: pair[k] for name, pair in ranges.items()} for k in (0, 1))
    loglike = partial(_summed, density)
    return {n: Model(box, partial(draw, n=n), loglike, bounds) for n in SIZES}


ANY = (None, None)
SIZE = (0.01, 200), POSITIVE
BY_SIZE = {
    "gamma": law(
        lambda r, n: r.gamma(2, 1.5, n),
        lambda y, a, rate: a * log(rate * y) - rate * y - gammaln(a),
        shape=SIZE,
        rate=SIZE,
    ),
    "chi_square": law(  # whose pole is at no round number
        lambda r, n: 2 * r.chisquare(3, n),
        lambda y, k, s: (k + 2.6) / 2 * log(y / (2 * s)) - y / (2 * s) - gammaln((k + 2.6) / 2),
        excess=((-2.5, 200), (-2.6, None)),
        scale=SIZE,
    ),
    "inverse_gamma": law(
        lambda r, n: 3 / r.gamma(4, 1, n),
        lambda y, a, b: a * log(b / y) - b / y - gammaln(a),
        shape=SIZE,
        scale=SIZE,
    ),
    "beta": law(
        lambda r, n: r.beta(3, 5, n),
        lambda y, m, c: m * c * log(y) + (1 - m) * c * log(1 - y) - betaln(m * c, (1 - m) * c),
        mean=((0.01, 0.99), SHARE),
        precision=SIZE,
    ),
    "lognormal": law(
        lambda r, n: r.lognormal(1, 0.7, n),
        lambda y, m, s: -log(s**2) / 2 - ((log(y) - m) / s) ** 2 / 2,
        mean=((-3, 5), ANY),
        sd=SIZE,
    ),
    "gumbel": law(
        lambda r, n: r.gumbel(5, 2, n),
        lambda y, m, s: -log(s) - (y - m) / s - exp((m - y) / s),
        mode=((-5, 15), ANY),
        scale=SIZE,
    ),
    "log_logistic": law(
        lambda r, n: exp(r.logistic(1, 0.4, n)),
        lambda y, a, b: log(b * (y / a) ** b / (1 + (y / a) ** b) ** 2),
        median=SIZE,
        shape=SIZE,
    ),
    "beta_binomial": law(
        lambda r, n: r.binomial(30, r.beta(1.5, 2, n)),
        lambda y, a, b: betaln(y + a, 30 - y + b) - betaln(a, b),
        a=SIZE,
        b=SIZE,
    ),
}


def scipy_law(family: Any, *truth: float, **ranges: Any) -> Model:
    """One of SciPy's laws on 80 observations. Without a range for ``loc``, that is held at 0."""

    def complete(*params: Any) -> tuple[Any, ...]:
        return params if "loc" in ranges else (*params[:-1], 0, params[-1])

    return law(
        lambda r, n: family.rvs(*complete(*truth), size=n, random_state=r),
        lambda y, *params: family.logpdf(y, *complete(*params)),
        **ranges,
    )[80]


PLACE = (-20, 20), ANY
SCIPY_LAWS = {
    "genextreme": scipy_law(
        stats.genextreme, -0.1, 0, 3, c=((-2, 1), (None, 1)), loc=PLACE, s=SIZE
    ),
    "genpareto": scipy_law(stats.genpareto, 0.1, 3, c=((-1, 3), (-1, None)), s=SIZE),
    "weibull_min": scipy_law(
        stats.weibull_min, 3, 0, 3, c=((1, 200), (1, None)), loc=PLACE, s=SIZE
    ),
    "t": scipy_law(stats.t, 3, 0, 3, df=SIZE, loc=PLACE, s=SIZE),
    "skewnorm": scipy_law(stats.skewnorm, 3, 0, 3, a=((-50, 50), ANY), loc=PLACE, s=SIZE),
    "burr12": scipy_law(stats.burr12, 4, 1, 3, c=SIZE, d=SIZE, s=SIZE),
    "exponweib": scipy_law(stats.exponweib, 2, 1.5, 3, a=SIZE, c=SIZE, s=SIZE),
    "johnsonsu": scipy_law(stats.johnsonsu, 1, 1, 0, 3, a=PLACE, b=SIZE, loc=PLACE, s=SIZE),
}
LAWS = {f"{name}_{n}": model for name, sizes in BY_SIZE.items() for n, model in sizes.items()}
