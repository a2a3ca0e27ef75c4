"""Linear constraints that users cannot declare, for an estimate that lies on them.

A multinomial with an empty cell has its estimate where the other probabilities sum to one. Beyond
is NaN, so that no search could move along that edge unless it were a constraint.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...solver import Array, Domain, Function, bisect, exploring, in_range, irregular

# An estimate is on a wall if that is within this many scales.
TOUCHING = 0.05
# So many points for each coordinate are drawn around it, from that many scales away to one.
DRAWS, NEAREST = 20, 1e-2
# A wall is measured along parallel rays that are this share of their length apart. It is flat if
# one more ray meets it within that share of the place expected.
APART, FLAT = 0.1, 1e-9
# A scale this much smaller than the largest has only found no room in a corner.
NO_ROOM = 1e-9


class Walls(NamedTuple):
    """Some constraints, and a step that leads inward from all of them."""

    domain: Domain
    inward: Array

    def value(self, f: Function, x: Array) -> float:
        """``f``, continued across the walls as a parabola, so that it can be differenced there."""
        beyond = float(np.max(self.domain.slack(x) / (self.domain.rows @ self.inward)))
        if beyond <= 0 and (math.isfinite(value := f(x)) or beyond < -FLAT):
            return value
        if not beyond < 1:
            return math.nan
        step = (beyond + 2 * FLAT) * self.inward  # rounding must not carry the first point across
        return 3 * (f(x + step) - f(x + 2 * step)) + f(x + 3 * step)


@exploring()
def walls_at(f: Function, x: Array, scale: Array, domain: Domain) -> Walls | None:
    """The flat walls that touch a point, if there are any."""

    def is_outside(point: Array) -> bool:
        return math.isnan(in_range(f, point))

    unit = np.where(scale > NO_ROOM * scale.max(initial=0), scale, scale.max(initial=0))
    beside = domain.clip(x + TOUCHING * np.vstack([np.diag(unit), -np.diag(unit)]))
    if not any(map(is_outside, beside)):
        return None
    rng, size = np.random.default_rng(0), (DRAWS * len(x), len(x))
    steps = unit * rng.choice([-1, 1], size) * NEAREST ** rng.uniform(size=size)
    draws = np.where(domain.clip(x + steps) == x + steps, x + steps, domain.clip(x - steps))
    outside = np.array([*map(is_outside, draws)])
    if outside.all() or is_outside(centre := draws[~outside].mean(axis=0)):
        return None
    walls = Domain.whole(len(x))
    unexplained = (draw for draw in draws[outside] if walls.contains(draw, unit))
    for draw in islice(unexplained, 2 * len(x)):
        if (plane := _plane(is_outside, centre, draw, unit, domain)) is not None:
            normal, limit = plane
            # Minus infinity beyond one parameter's value is a jump, and is reported as such.
            is_jump = np.count_nonzero(normal) == 1 and f(draw) == -math.inf
            is_ahead = normal @ centre < normal @ x
            if is_ahead and not is_jump and np.all(draws[~outside] @ normal <= limit + FLAT):
                walls = walls.between(normal[None], -np.inf, limit)
    return Walls(walls, centre - x) if walls.limits.size else None


def _plane(
    is_outside: Callable[[Array], bool], centre: Array, draw: Array, unit: Array, domain: Domain
) -> tuple[Array, float] | None:
    """The normal and limit of the wall between the centre and a point, if it is flat."""

    def edge(start: Array) -> Array:
        way = domain.clip(draw + (draw - centre) + (start - centre)) - start
        return start + bisect(lambda share: not is_outside(start + share * way))[0] * way

    first = edge(centre)
    apart = APART * np.linalg.norm((first - centre) / unit) * unit
    offsets = np.vstack([np.eye(len(unit)), 2 * irregular(len(unit))]) * apart
    chords = np.array([edge(domain.clip(centre + offset)) - first for offset in offsets]) / unit
    _, lengths, axes = np.linalg.svd(chords)
    if not lengths[-1] <= FLAT * np.linalg.norm(apart / unit):
        return None
    normal = np.where(np.abs(axes[-1]) > FLAT, axes[-1], 0.0) / unit
    normal *= np.sign(normal @ (first - centre))
    return normal, float(normal @ first)
