"""Drawing in an estimate that an optimizer has followed too far, so that searches can begin there.

It may have run out to where another parameter overflows, into rounding error, or along a plateau
or a ridge.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...solver import (
    WELL_OUT_SCALES,
    Array,
    Domain,
    Function,
    Problem,
    Sample,
    Settings,
    exploring,
    find_end,
    rounding_noise,
)
from .scales import probe_scale

# The log-likelihood that a better place to start from may cost.
RETREAT_LOSS = 2e-2
# A plateau loses less than this over a doubling. A coordinate is drawn in by these factors, at
# most to that share of its size.
LEVEL, INWARD, LEAST_SHARE = 1e-4, (1e-2, 0.5, 0.8), 1e-40
# From a scale below this, a search would soon meet curvatures that overflow. Halving another
# parameter has helped if the scale grows by this factor, at a loss of at most that much.
OVERFLOWING, RECOVERED, MOST_LOSS = 1e-60, 1e10, 20.0
# A start with more noise than this is moved by one of these factors, again and again, as long as
# that halves the noise and loses little, or no more than that many times the noise.
QUIET, FACTORS, DEEP_NOISE = 1e-10, (1e-2, 1e2, 0.5, 0.8), 10.0
# A coordinate this many scales from zero is drawn in, if the others can make up for it within so
# many iterations.
RIDGE_SCALES, ITERATIONS = 3e3, 20


def away_from_overflow(f: Function, x: Array, domain: Domain) -> tuple[Array, Array]:
    """The point and its scale, with a parameter halved for as long as it collapses another's."""
    scale = probe_scale(f, x, domain)
    while scale.min(initial=1.0) < OVERFLOWING and (nearer := _halved(f, x, scale, domain)):
        x, scale = nearer
    return x, scale


def _halved(f: Function, x: Array, before: Array, domain: Domain) -> tuple[Array, Array] | None:
    halved = [domain.clip(x * (1 - unit / 2)) for unit in np.eye(len(x))]
    values = np.nan_to_num([f(point) for point in halved], nan=-np.inf, posinf=-np.inf)
    for j in np.argsort(-values)[: np.count_nonzero(values > f(x) - MOST_LOSS)]:
        scale = probe_scale(f, halved[j], domain)
        if (recovered := scale > RECOVERED * before).any():
            # The collapsed parameter keeps its size in scales, and so its effect.
            kept = np.where(recovered, x / before * scale, halved[j])
            return (kept if f(kept) > values[j] else halved[j]), scale
    return None


def away_from_noise(
    f: Function, start: Array, scale: Array, domain: Domain, inside: Callable[[Array], bool]
) -> Array:
    """The point, with coordinates rescaled for as long as that makes the values quieter."""

    def noise_at(point: Array) -> float:
        # Scales change in proportion to their coordinates, but are no larger.
        changed = np.minimum(np.abs(point), scale * np.abs(point / start))
        return rounding_noise(f, point, np.where(point == start, scale, changed), domain)

    x, noise, lowest = start, noise_at(start), f(start) - RETREAT_LOSS
    while noise > QUIET:
        # In deep noise the value says nothing, and the point is left whatever it costs.
        lowest = min(lowest, f(x) - DEEP_NOISE * noise)
        rescaled = (np.where(group, factor * x, x) for factor in FACTORS for group in groups(x))
        high = (p for p in rescaled if domain.contains(p, scale) and inside(p) and f(p) >= lowest)
        quieter = ((level, point) for point in high if (level := noise_at(point)) < noise / 2)
        noise, x = next(quieter, (0.0, x))
    return x


def groups(x: Array) -> list[Array]:
    """Masks for the coordinates that may have run off: each alone, and the largest few together."""
    size, order = len(x), np.argsort(-np.abs(x))
    together = (np.isin(range(size), order[:k]) for k in range(2, size + 1))
    return [*np.eye(size, dtype=bool), *together]


def off_plateau(f: Function, x: Array, scale: Array) -> Array:
    """The point, with what has run out along a plateau drawn in to its edge.

    From far out the whole fall of the profile would look like a jump, and derivatives cannot
    see that another end is wider with this parameter farther in.
    """
    level = f(x) - RETREAT_LOSS
    # What lies within a scale of zero is not far out, whatever its size.
    for group in (g for g in groups(x) if np.all(scale[g] < 2 * np.abs(x[g]))):

        def height(share: float, group: Array = group, x: Array = x) -> float:
            return f(np.where(group, share * x, x))

        # It must be level for some way inward, never fall outward, and have an effect somewhere.
        if height(1 / 2) > level and not (
            height(2) < height(1) - LEVEL or height(LEAST_SHARE) > level
        ):
            share = 1 / 2
            for factor in INWARD:
                while share > LEAST_SHARE and height(factor * share) > level:
                    share *= factor
            x = np.where(group, share * x, x)
    return x


@exploring()
def along_ridge(problem: Problem, mle: Sample, supremum: float) -> Sample:
    """The maximum, with its largest coordinate drawn in along a level ridge.

    From far out, too little of the ridge is left within floating point to see it level off.
    """
    sizes = np.abs(mle.x / problem.scale)
    if problem.concave or not sizes.max(initial=0) > RIDGE_SCALES:
        return mle
    j = int(np.argmax(sizes))
    inward = -np.sign(mle.x) * np.eye(len(sizes))[j]
    domain = problem.domain.between(inward[None], -np.inf, -WELL_OUT_SCALES * problem.scale[j])
    settings, level = Settings(tol=RETREAT_LOSS, maxiter=ITERATIONS), supremum - RETREAT_LOSS
    return find_end(replace(problem, domain=domain), mle, inward, level, settings).point
