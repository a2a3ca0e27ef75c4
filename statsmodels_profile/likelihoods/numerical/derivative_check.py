"""The one check of the derivatives that users hand in, and of the linearity of a constraint.

A central difference at each probe clears a derivative that is right. Before one is called wrong,
numdifftools decides, by extrapolation with an estimate of its own error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...solver import COARSE_STEP, EPS, FINE_STEP, Array, Domain, Function, exploring, irregular

Derivative = Callable[[Array], Any] | None

# A derivative is used if it is off by less than the first share of its size. Up to the second it
# is only inexact, as a user's own differences are, and no standard error would show that.
AGREEMENT, NOTABLE = 1e-5, 2e-4
# An error is taken to be at most this many times its estimate.
SAFETY = 10.0
# The outer probes move each coordinate by about this many scales, as far as the ends do at least.
OUTER = 2.0
# A probe without a value is drawn in to these shares of its distance.
SHARES = (1.0, 0.3, 0.1, 0.01)
# The arbiter's longest steps, as multiples of the central difference's: for noise, and for a kink.
LONGEST_STEPS = (100.0, 8.0, 0.1)


class Finding(IntEnum):
    """What the probes show of a derivative. The highest finding at any of them counts."""

    UNDECIDED = 0
    RIGHT = 1
    INEXACT = 2
    WRONG = 3


class Probe(NamedTuple):
    """A point, and a direction about one scale long in which to differentiate there."""

    x: Array
    direction: Array


class WrongShape(Exception):
    """A derivative does not have one entry for each parameter."""


def shaped(found: Any, shape: tuple[int, ...]) -> Array:
    """What a derivative has returned, as an array."""
    if (isinstance(found, tuple) and len(shape) == 2) or np.size(found) != math.prod(shape):
        raise WrongShape
    return np.asarray(found, float).reshape(shape)


def probes_around(
    f: Function, x: Array, scale: Array, domain: Domain, lowest: float = -math.inf
) -> Iterator[Probe]:
    """Two pairs of opposite probes, the inner one first, with finite values above some level.

    Some mistakes vanish at the estimate, on one side of it, or near it.
    """
    size, room = len(x), np.minimum(scale, (domain.upper - domain.lower) / 4) / 4
    ways = irregular(size), np.copysign(OUTER, irregular(size, 3)) + irregular(size, 6)
    for seed, way in enumerate(side * way * scale for way in ways for side in (1, -1)):
        points = (
            np.clip(x + share * way, domain.lower + share * room, domain.upper - share * room)
            for share in SHARES
        )
        with exploring():
            point = next((point for point in points if lowest < f(point) < math.inf), None)
        if point is not None:
            # No entry is small, or a mistake in that one would hardly show.
            direction = irregular(size, 7 + seed)
            yield Probe(point, 2 * room * (direction + np.copysign(size**-0.5, direction)))


@exploring()
def verify(
    f: Callable[[Array], Any],
    claim: Callable[[Array], Array],
    probes: Sequence[Probe],
    noise: float = 0.0,
    order: int = 1,
) -> Finding:
    """Whether ``claim`` is the derivative of some order of ``f``, which may return a vector.

    ``noise`` is the error in ``f``, if that is known and ``f`` changes by about one in a scale.
    """
    step = max(FINE_STEP if order == 1 else COARSE_STEP, 2 * noise ** (1 / (order + 2)))
    differences = [_central(f, probe, step, order) for probe in probes]
    if not (sizes := [size for each, _ in differences if math.isfinite(size := _largest(each))]):
        return Finding.UNDECIDED
    worst = Finding.UNDECIDED
    for probe, (difference, rounding) in zip(probes, differences, strict=True):
        try:
            claimed = claim(probe.x) @ probe.direction
        except NotImplementedError:
            return Finding.UNDECIDED
        except WrongShape:
            return Finding.WRONG
        claimed = claimed if order == 1 else claimed @ probe.direction
        # A derivative can be small by chance along one direction.
        size = max(_largest(difference), float(np.median(sizes)))
        floor = SAFETY * (noise + rounding) / step**order
        finding = _compare(claimed, difference, size, floor)
        if finding > Finding.RIGHT:
            truth, error = _arbitrate(f, probe, step, order)
            finding = _compare(claimed, truth, size, floor, SAFETY * error)
        if (worst := max(worst, finding)) is Finding.WRONG:
            break
    return worst


def verify_both(
    f: Function,
    gradient: Derivative,
    hessian: Derivative,
    probes: Sequence[Probe],
    scale: Array,
    noise: float = 0.0,
) -> tuple[Finding, Finding]:
    """The findings on a gradient and a Hessian, of which either may be missing."""
    first = verify(f, gradient, probes, noise) if gradient else Finding.UNDECIDED
    if hessian is None:
        return first, Finding.UNDECIDED
    pair = probes[-2:]  # a Hessian is costly
    if gradient is None or first is not Finding.RIGHT:
        return first, verify(f, hessian, pair, noise, order=2)
    return first, verify(
        lambda x: scale * gradient(x), lambda x: scale[:, None] * hessian(x), pair, noise
    )


def rejected(names: Sequence[str | None], findings: Sequence[Finding], of: str) -> list[str]:
    """What to tell users of their wrong derivatives. Those of statsmodels have no name."""
    pairs = zip(names, findings, strict=True)
    if not (wrong := [name for name, finding in pairs if name and finding is Finding.WRONG]):
        return []
    subject, pronoun = (
        ("is not the derivative", "it") if len(wrong) == 1 else ("are not the derivatives", "them")
    )
    return [
        f"The {' and the '.join(wrong)} that you gave {subject} of {of}. The profile does without "
        f"{pronoun}, but a fit or standard errors that rest on {pronoun} are wrong."
    ]


def _largest(values: Any) -> float:
    return float(np.max(np.abs(values), initial=0.0))


def _central(f: Callable[[Array], Any], probe: Probe, step: float, order: int) -> tuple[Any, float]:
    """A central difference, and the rounding error of the values in it."""
    x, direction = probe
    behind, ahead = (np.asarray(f(x + side * step * direction), float) for side in (-1, 1))
    slope = (ahead - behind) / (2 * step)
    in_steps = np.linalg.norm(np.divide(x, direction, out=np.zeros(len(x)), where=direction != 0))
    rounding = EPS * (_largest(ahead) + _largest(slope) * float(in_steps))
    return (slope if order == 1 else (ahead + behind - 2 * f(x)) / step**2), rounding


def _compare(claimed: Any, truth: Any, size: float, floor: float, error: float = 0.0) -> Finding:
    """``floor`` is the least error of any difference, and ``error`` that of this one."""
    if not np.isfinite(truth).all() or max(_largest(truth), _largest(claimed)) <= floor:
        return Finding.UNDECIDED
    miss = _largest(claimed - truth)
    if miss <= AGREEMENT * size + floor:
        return Finding.RIGHT
    if miss <= error:  # as beside a kink
        return Finding.UNDECIDED
    return Finding.INEXACT if miss <= NOTABLE * size + floor + error else Finding.WRONG


def _arbitrate(
    f: Callable[[Array], Any], probe: Probe, step: float, order: int
) -> tuple[Any, float]:
    """The best of some extrapolated derivatives, and its error."""
    import numdifftools

    def along(distance: Any) -> Array:
        return np.atleast_1d(np.asarray(f(probe.x + distance * probe.direction), float))

    best: tuple[Any, float] = math.nan, math.inf
    for longest in LONGEST_STEPS:
        # With more steps numdifftools would swap the warning filters, which threads share.
        steps = numdifftools.MaxStepGenerator(min(longest * step, 1.0), 2.0, num_steps=4)
        if np.isfinite([along(side * steps.base_step) for side in (-1, 1)]).all():
            found = numdifftools.Derivative(along, steps, n=order, full_output=True)(0.0)
            info = found if hasattr(found, "error_estimate") else found[1]  # before 0.11
            if (error := _largest(info.error_estimate)) < best[1]:
                best = np.squeeze(found[0]), error
    return best
