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
SEARCHED, FIRST_STEP = 2, 0.2
# It only has to tell the modes apart: to this gain, with so many values for each parameter.
ROUGHLY, VALUES_EACH = 1e-3, 100

UNBOUNDED = (
    "The likelihood of {} is unbounded: it rises without limit as an infinite peak of the density "
    "moves onto an observation. {} Hold the place of the peak, as with floc=0 for a threshold of "
    "zero, or take another law."
)
TRUNCATED = (
    "The estimate of {} puts an end of the support on an observation, at {}. That end depends on a "
    "shape, and the likelihood-ratio cut-off does not hold for it. Hold the parameters that fix "
    "the end, or take a law without one."
)
NO_START = (
    "No parameters of {} were found at which all the data have a positive, finite density. Check "
    "that the data lie inside the support that the held values leave, or give params."
)


def fitted(law: Law, data: Observations, held: Array) -> Array:
    """The highest maximum that is found. ``held`` is NaN for the free parameters."""
    is_free = np.isnan(held)
    guesses = [_matched(law, data.values, shapes, held) for shapes in _trial_shapes(held[:-2])]
    with suppress(RuntimeError, *RANGE_ERRORS):
        guesses.append(np.where(is_free, _by_scipy(law, data.values, held), held))
    valid = (guess for guess in guesses if law.are_all_valid(guess[None]))
    likelihoods = [LawLikelihood(law, data, guess, is_free) for guess in valid]
    starts = sorted((each for each in likelihoods if _height(each) > -math.inf), key=_height)
    if not starts:
        for likelihood in likelihoods[:1]:
            check_bounded(likelihood)
        raise UnusableFitError(NO_START.format(law.name))
    starts = [*starts[-SEARCHED:], *_beside_infinite_density(starts[-1], held)]
    rough = max(map(_by_simplex, starts), key=lambda pair: pair[0])[1]
    return check_bounded(LawLikelihood(law, data, rough, is_free))


def check_bounded(likelihood: LawLikelihood) -> Array:
    """The maximum above the estimate; or an error, if the likelihood rises without limit."""
    name, estimate = likelihood.law.name, likelihood.estimate
    if not likelihood.is_allowed(estimate[None, :-2])[0]:
        where = f"There is such a peak at {likelihood.spelled_out(likelihood.start, 4)}."
        raise UnusableFitError(UNBOUNDED.format(name, where))
    if _height(likelihood) == -math.inf:
        raise UnusableFitError(NO_START.format(name))
    maximum = CheckedMaximum(likelihood, Settings())
    params = likelihood.params(maximum.supremum.x)
    highest = likelihood.spelled_out(maximum.supremum.x, 4)
    if likelihood.is_at_limit(params):
        where = f"It still rises at {highest}, beyond which there is such a peak."
        raise UnusableFitError(UNBOUNDED.format(name, where))
    if set(likelihood.ends_on_data(params)) & set(likelihood.curved):
        raise UnusableFitError(TRUNCATED.format(name, highest))
    return likelihood.params(_polished(likelihood, maximum))


def _polished(likelihood: LawLikelihood, maximum: CheckedMaximum) -> Array:
    """One more Newton step, since a printed estimate needs more digits than a threshold does."""
    (x, value, *_), frame = maximum.supremum, maximum.frame
    if frame is None or not maximum.is_regular:
        return x
    further = x + frame @ (frame.T @ maximum.problem().gradient(x))
    return further if _height(likelihood, further) >= value else x


def _trial_shapes(held: Array) -> Iterator[Array]:
    for shape in SHAPES if np.isnan(held).any() else SHAPES[:1]:
        # Some laws need their shapes in rising order, as the two ends of a truncation.
        yield np.where(np.isnan(held), shape + abs(shape) * np.arange(len(held)) / 2, held)


def _matched(law: Law, values: Array, shapes: Array, held: Array) -> Array:
    """The parameters with some shapes at which the sample's extremes are about as expected."""
    low, high = law.scipy.ppf(np.array([1, len(values)]) / (len(values) + 1), *shapes)
    loc, scale = held[-2:]
    if math.isnan(scale):
        reach = np.abs(values - loc).max() / max(abs(low), abs(high))
        scale = np.ptp(values) / (high - low) if math.isnan(loc) else reach
    return np.r_[shapes, values.min() - scale * low if math.isnan(loc) else loc, scale]


def _beside_infinite_density(other: LawLikelihood, held: Array) -> Iterator[LawLikelihood]:
    """Starts next to those shapes. The likelihood may rise towards them beyond a valley."""
    for j, side, value, _ in other.limits:
        params = np.where(np.arange(len(held)) == j, value, other.estimate)
        if other.is_at_limit(params):
            params[j] -= side * FIRST_STEP**2 * abs(value)
            params = _matched(other.law, other.data.values, params[:-2], held)
            start = LawLikelihood(other.law, other.data, params, other.is_free)
            if _height(start) > -math.inf:
                yield start


def _by_scipy(law: Law, values: Array, held: Array) -> Array:
    """Its fit to the standardized data, so that the units do not matter."""
    centre, spread = np.nan_to_num(held[-2], nan=np.median(values)), values.std() or 1.0
    shift = np.r_[np.zeros(len(held) - 2), centre, 0]
    unit = np.r_[np.ones(len(held) - 2), spread, spread]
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
