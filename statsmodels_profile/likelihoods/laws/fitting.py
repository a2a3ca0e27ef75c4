"""The estimate of a law's parameters.

SciPy's ``fit`` is one simplex search from a guess that depends on the units. It often stops far
from the maximum, or runs to an infinite density. So it gives only one of several starts here.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import optimize

from ...exceptions import UnusableFitError
from ...solver import RANGE_ERRORS, Array, Settings
from ..maximum import CheckedMaximum
from .law import Law
from .likelihood import LawLikelihood
from .observations import Observations

# Shapes to start from. Between them they suit a tail index, a power, and a nearly normal law.
SHAPES = (-2.0, -0.1, 0.1, 2.0, 10.0)
# So many of the highest starts get a simplex search, whose first steps are that share of a size.
SEARCHED, FIRST_STEP = 3, 0.2
# It only has to tell the modes apart: to this gain, with so many values for each parameter.
ROUGHLY, VALUES_EACH = 1e-3, 100

UNBOUNDED = (
    "The likelihood of {} is unbounded: it rises as an end of the support closes in on the data, "
    "with a density that is infinite there. {} Hold that end, as with floc=0, or take another law."
)
NO_START = (
    "No parameters of {} were found at which all the data have a positive, finite density. Check "
    "that the data lie inside the support that the held values leave, or give params."
)


def fitted(law: Law, data: Observations, held: Array) -> Array:
    """The highest maximum that is found. ``held`` is NaN for the free parameters."""
    is_free = np.isnan(held)
    guesses = [np.where(is_free, guess, held) for guess in _guesses(law, data.values, held)]
    guesses = [guess for guess in guesses if law.is_valid(guess[None, :-2])[0]]
    likelihoods = (LawLikelihood(law, data, guess, is_free) for guess in guesses)
    starts = sorted((each for each in likelihoods if _height(each) > -math.inf), key=_height)
    if not starts:
        for guess in guesses[:1]:
            check_bounded(LawLikelihood(law, data, guess, is_free))
        raise UnusableFitError(NO_START.format(law.name))
    rough = max(map(_by_simplex, starts[-SEARCHED:]), key=lambda pair: pair[0])[1]
    return check_bounded(LawLikelihood(law, data, rough, is_free))


def check_bounded(likelihood: LawLikelihood) -> Array:
    """The maximum above the estimate; or an error, if the likelihood rises without limit."""
    name, estimate = likelihood.law.name, likelihood.estimate
    if not likelihood.is_allowed(estimate[None, :-2])[0]:
        where = f"That is so at {likelihood.spelled_out(likelihood.start, 4)}."
        raise UnusableFitError(UNBOUNDED.format(name, where))
    if _height(likelihood) == -math.inf:
        raise UnusableFitError(NO_START.format(name))
    maximum = CheckedMaximum(likelihood, Settings())
    if likelihood.is_at_limit(params := likelihood.params(maximum.supremum.x)):
        where = (
            f"It still rises at {likelihood.spelled_out(maximum.supremum.x, 4)}, where that begins."
        )
        raise UnusableFitError(UNBOUNDED.format(name, where))
    return params


def _guesses(law: Law, values: Array, held: Array) -> Iterator[Array]:
    """For each of some shapes, the law whose extreme order statistics are about the data's."""
    chances = np.array([1, len(values)]) / (len(values) + 1)
    for shape in SHAPES if np.isnan(held[:-2]).any() else SHAPES[:1]:
        # Some laws need their shapes in rising order, as the two ends of a truncation.
        rising = shape + abs(shape) * np.arange(len(held) - 2) / 2
        shapes, (loc, scale) = np.where(np.isnan(held[:-2]), rising, held[:-2]), held[-2:]
        low, high = law.scipy.ppf(chances, *shapes)
        if math.isnan(scale):
            spread = np.ptp(values) / (high - low)
            reach = np.abs(values - loc).max() / max(abs(low), abs(high))
            scale = spread if math.isnan(loc) else reach
        yield np.r_[shapes, values.min() - scale * low, scale]
    with suppress(RuntimeError, *RANGE_ERRORS):
        yield _by_scipy(law, values, held)


def _by_scipy(law: Law, values: Array, held: Array) -> Array:
    """Its fit to the standardized data, so that the units do not matter."""
    centre, spread = np.nan_to_num(held[-2], nan=np.median(values)), values.std() or 1.0
    shift, unit = (
        np.r_[np.zeros(len(held) - 2), centre, 0],
        np.r_[np.ones(len(held) - 2), [spread] * 2],
    )
    pairs = zip(law.names, (held - shift) / unit, strict=True)
    given = {f"f{name}": value for name, value in pairs if not math.isnan(value)}
    return shift + unit * np.array(law.scipy.fit((values - centre) / spread, **given), float)


def _height(likelihood: LawLikelihood, x: Array | None = None) -> float:
    """Minus infinity outside the parameter space."""
    if x is None:
        x, shapes = likelihood.start, likelihood.estimate[None, :-2]
        if not likelihood.is_allowed(shapes)[0]:
            return -math.inf
    value = likelihood.values(x[None])[0] if likelihood.domain.is_in_bounds(x) else math.nan
    return float(value) if math.isfinite(value) else -math.inf


def _by_simplex(likelihood: LawLikelihood) -> tuple[float, Array]:
    """The height and the parameters at which a search from the estimate ends."""
    start, estimate = likelihood.start, likelihood.estimate
    sizes = np.r_[np.abs(estimate[:-2]) + FIRST_STEP, -likelihood.data.values.std(), estimate[-1]]
    steps = FIRST_STEP * np.diag(sizes[likelihood.is_free])
    options = {
        "initial_simplex": np.vstack([start, start + steps]),
        "xatol": np.inf,
        "fatol": ROUGHLY,
        "maxfev": VALUES_EACH * len(start),
    }
    found = optimize.minimize(
        lambda x: -_height(likelihood, x), start, method="Nelder-Mead", options=options
    )
    return -found.fun, likelihood.params(found.x)
