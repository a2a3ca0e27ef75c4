"""Quick searches for the ends of many targets, each from the best guess that is to be had."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...likelihoods import CheckedMaximum
from ...solver import FIRST_SECANT_SHARE, Aims, Array, Found, Settings, dots, exploring
from ..state import bent

# A series that moves an end by more than this share of Wald's half-width is no guide.
LARGEST_SHIFT = 0.5
# Below this many rows times ends, a second round is not worth its overhead.
FEW_TERMS = 50_000
# The finite end of a diverging target is looked for within this multiple of its way out, with so
# many guesses, until the logarithm of the loss is that near.
FARTHEST, MOST_GUESSES, NEAR = 2.0, 12, 0.3


class Wanted(NamedTuple):
    """Ends to find. Two sides of one target follow each other, with opposite gradients."""

    aims: Aims
    thresholds: Array
    #: Points near the ends; NaN where none is known.
    guesses: Array


@exploring()
def quick_ends(fit: CheckedMaximum, settings: Settings, wanted: Wanted) -> Found:
    """The steps are guesses. An end that meets an error is left to RVM, which can pass it on."""
    if fit.reduction is None:
        return _regular_ends(fit, settings, wanted)
    found, gradients = Found.nothing(*wanted.guesses.shape), wanted.aims.gradients
    is_estimable = fit.reduction.is_estimable(gradients)
    is_against = ~is_estimable & (gradients @ fit.reduction.away < 0) & (not wanted.aims.functions)
    for chosen, find in ((is_estimable, _regular_ends), (is_against, _ends_of_diverging)):
        if (rows := np.flatnonzero(chosen)).size:
            part = Wanted(wanted.aims.take(rows), wanted.thresholds[rows], wanted.guesses[rows])
            found.put(rows, *find(fit, settings, part))
    return found


def _ends_of_diverging(fit: CheckedMaximum, settings: Settings, wanted: Wanted) -> Found:
    """Each begins where its flat step has brought rows back far enough to reach the threshold."""
    assert fit.reduction is not None
    mle, gradients, drops = fit.mle, wanted.aims.gradients, fit.mle.value - wanted.thresholds
    steps = fit.reduction.into(gradients) * -(gradients @ fit.reduction.away)[:, None]
    low, high, shares = np.zeros(len(steps)), np.full(len(steps), FARTHEST), np.ones(len(steps))
    going = np.arange(len(steps))
    for _ in range(MOST_GUESSES):
        points = mle.x + shares[going, None] * steps[going]
        values, slopes = fit.likelihood.evaluate(points, fit.spread)
        loss, rate = mle.value - values, -dots(slopes, steps[going])
        miss = np.log(loss / drops[going])  # which is nearly linear in the share
        low[going] = np.where(miss >= 0, low[going], shares[going])
        high[going] = np.where(miss >= 0, shares[going], high[going])
        newton, is_near = shares[going] - miss * loss / rate, np.abs(miss) < NEAR
        is_safe = (low[going] < newton) & (newton < high[going])
        guesses = np.where(is_safe, newton, (low[going] + high[going]) / 2)
        shares[going] = np.where(is_near, shares[going], guesses)
        if not (going := going[~is_near]).size:
            break
    starts, before = (mle.x + (k * shares)[:, None] * steps for k in (1, 1 - FIRST_SECANT_SHARE))
    return fit.quick.find_ends(wanted.aims, wanted.thresholds, settings, starts, before)


def _regular_ends(fit: CheckedMaximum, settings: Settings, wanted: Wanted) -> Found:
    (aims, thresholds, guesses), mle = wanted, fit.mle
    steps, radii = fit.quick.wald_steps(aims.gradients)[0], np.sqrt(2 * (mle.value - thresholds))
    wald, is_new = radii[:, None] * steps, np.isnan(guesses[:, 0])
    is_second = np.r_[False, (aims.gradients[1:] == -aims.gradients[:-1]).all(axis=1)]
    is_second &= ~np.r_[False, is_second[:-1]] & is_new
    series = _series(fit, steps, radii, is_second) if is_new.any() else None
    # A size, such as a shape or a variance, is nearer to Wald's end on the log scale.
    first = bent(fit, wald, 0.0) if series is None else mle.x + series
    starts = np.where(is_new[:, None], first, guesses)
    if series is not None or 0 < fit.likelihood.vectorized * len(steps) < FEW_TERMS:
        return fit.quick.find_ends(aims, thresholds, settings, starts)
    found = Found.nothing(*steps.shape)

    def find(rows: Array) -> None:
        if len(rows):
            ends = fit.quick.find_ends(aims.take(rows), thresholds[rows], settings, starts[rows])
            found.put(rows, *ends)

    find(np.flatnonzero(~is_second))
    # To third order the two ends of a target miss Wald's alike.
    rows = np.flatnonzero(is_second & np.roll(found.is_converged, 1))
    starts[rows] = found.x[rows - 1] - first[rows - 1] + first[rows]
    find(np.flatnonzero(is_second))
    return found


def _series(fit: CheckedMaximum, steps: Array, radii: Array, is_second: Array) -> Array | None:
    """The steps to the ends of the likelihood's Taylor polynomial of degree four.

    Each row of ``steps`` (ends, n) raises its target by one standard error. Let ``l3`` and ``l4``
    be the likelihood's third and fourth derivatives along it. At t times the step the nuisance
    parameters are best moved by ``bend * t^2 / 2``, which gains ``c * t^4 / 8`` with ``c = bend @
    third``. So the profile is

        -t^2 / 2 + l3 t^3 / 6 + (l4 / 24 + c / 8) t^4

    Setting that to ``-r^2 / 2`` for the radius r, and reverting the series, gives

        t = r (1 + l3 r / 6 + (l4 / 24 + c / 8 + 5 l3^2 / 72) r^2)
    """
    frame = fit.quick.frame
    if frame is None or not (higher := fit.likelihood.higher_order(fit.mle.x, steps[~is_second])):
        return None
    third, fourth = (each[np.cumsum(~is_second) - 1] for each in higher)
    skew = dots(third, steps)
    # The nuisance parameters move by this times half the square of the distance.
    bend = third @ frame @ frame.T - skew[:, None] * steps
    cubic = fourth / 24 + dots(bend, third) / 8 + 5 * skew**2 / 72
    shift = skew * radii / 6 + cubic * radii**2
    is_near = np.abs(shift) < LARGEST_SHIFT
    distance = (radii * np.where(is_near, 1 + shift, 1))[:, None]
    return distance * steps + is_near[:, None] * distance**2 / 2 * bend
