"""The likelihood of a sample, within the parameter space that its law implies.

That space has three kinds of limit. The law allows only some shapes, and a positive scale. The
support must hold the data. And where an end of the support can move up to an observation, the
density must be finite there: otherwise the likelihood is infinite whatever the data are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from ...solver import Array
from ..coordinates import Coordinates
from ..cutoff import Cutoff
from ..numerical import Numerical
from .law import Law
from .observations import Observations
from .shape_limits import beside, shape_limits

SIDES = (-1, 1)
# An observation is at an end of the support within this share of the scale. The search meets a
# constraint only that well.
AT_END = 1e-9
# A shape is at the limit of finite densities within this share of its size, or of 1.
AT_LIMIT = 1e-4

CUT_OFF = (
    "The confidence set reaches the shapes at which the density is infinite at an end of the "
    "support, at {}. Beyond them the likelihood is unbounded, so the data cannot rule those shapes "
    "out; the limits assume a finite density. To avoid that, hold the end, as with floc=0."
)
IRREGULAR = (
    "The estimate puts an end of the support on an observation. The usual cut-off is then too low "
    "for that end, whose interval covers less than its level. If the end is known, hold it, as "
    "with floc=0."
)


class LawLikelihood(Numerical):
    """``estimate`` has allowed shapes. The parameters that are not free keep their values."""

    def __init__(self, law: Law, data: Observations, estimate: Array, is_free: Array) -> None:
        super().__init__(None, estimate, law.names, Cutoff())
        self.law, self.data, self.is_free = law, data, is_free
        self.nobs, self._extremes = len(data.values), data.extremes
        self.use_coordinates(Coordinates.holding(estimate, np.flatnonzero(~is_free).tolist()))
        self.bound(-1, lower=0.0)
        shapes, is_free_shape = estimate[:-2], is_free[:-2]
        others = beside(law.is_valid, shapes, is_free_shape)
        #: The sides on which the support can close in on an exact observation.
        self.moving = [side for side in SIDES if self._hold_data(side, shapes, others)]
        self._has_curved_limit = False
        for j, side, value, is_bound in shape_limits(self.is_allowed, shapes, is_free_shape):
            if is_bound:
                self.bound(j, *((value, np.inf) if side < 0 else (-np.inf, value)))
            self._has_curved_limit |= not is_bound
        has_only_bounds = np.all(np.count_nonzero(self.domain.rows, axis=1) == 1)
        #: Whether the bounds describe the whole space, so that no point needs another test.
        self._is_box = has_only_bounds and law.has_fixed_support and not self._has_curved_limit

    def _hold_data(self, side: int, shapes: Array, others: Array) -> bool:
        """Constrain ``loc + scale * end``, if that is linear. Returns whether that end can move."""
        ends = np.ravel(self.law.support(np.vstack([shapes, others]))[side > 0])
        row, extreme = np.r_[0 * shapes, 1.0, ends[0]], self._extremes[side > 0]
        is_linear = np.isfinite(ends[0]) and np.all(ends == ends[0])
        if is_linear and ends[0] == 0:
            self.bound(-2, *((-np.inf, extreme) if side < 0 else (extreme, np.inf)))
        elif is_linear:
            self.constrain(side * row[None], side * extreme, np.inf)
        is_held = is_linear and not row[self.is_free].any()
        return not is_held and extreme in self.data.exact

    def is_allowed(self, shapes: Array) -> Array:
        """Which rows are valid shapes, with a finite density at each end that moves."""
        is_allowed = self.law.is_valid(shapes)
        for side in self.moving if is_allowed.any() else ():
            is_allowed[is_allowed] = ~self.law.is_infinite_at(side, shapes[is_allowed])
        return is_allowed

    def loglikes(self, params: Array) -> Array:
        """At each row of a matrix of parameters."""
        if self.law.are_all_valid(params):
            return self._of_valid(params)
        values = np.full(len(params), np.nan)
        if (is_valid := self.law.is_valid(params[:, :-2]) & (params[:, -1] > 0)).any():
            values[is_valid] = self._of_valid(params[is_valid])
        return values

    def _of_valid(self, params: Array) -> Array:
        exact, scale = self.data.exact, params[:, -1]
        terms = self.law.logpdf((exact - params[:, -2:-1]) / params[:, -1:], params[:, :-2])
        values = np.add.reduce(terms, axis=1) - len(exact) * np.log(scale)
        return values if len(exact) == self.nobs else values + self._of_censored(params)

    def _of_censored(self, params: Array) -> Array:
        law, (_, below, above, between), given = self.law.scipy, self.data, params.T[..., None]
        terms = [f(x, *given) for f, x in ((law.logcdf, below), (law.logsf, above)) if len(x)]
        if len(between):
            # In the upper tail the distribution function has lost its digits.
            lower, upper = (f(between.T[:, None], *given) for f in (law.cdf, law.sf))
            terms.append(np.log(np.where(lower[0] < 0.5, lower[1] - lower[0], upper[0] - upper[1])))
        return np.hstack(terms).sum(axis=1)

    def _params_of(self, points: Array) -> Array:
        origin, basis = self.coordinates.origin, self.coordinates.basis
        return self.clip(points if self._is_plain else origin + points @ basis.T)

    def _at_points(self, points: Array) -> Array:
        return self.loglikes(self._params_of(points))

    @property
    def batched(self) -> Callable[[Array], Array]:
        return self._at_points

    def value(self, x: Array) -> float:
        return float(self._at_points(x[None])[0])

    def values(self, points: Array) -> Array:
        values = self.loglikes(params := self._params_of(points))
        return values if self._is_box else np.where(self._is_inside(params), values, np.nan)

    def inside(self, x: Array) -> bool:
        return bool(self._is_box or self._is_inside(self._params_of(x[None]))[0])

    def _is_inside(self, params: Array) -> Array:
        is_inside = np.minimum(*self.room(params)) >= -AT_END
        return is_inside & self.is_allowed(params[:, :-2]) if self._has_curved_limit else is_inside

    def room(self, params: Array) -> tuple[Array, Array]:
        """By how many scales the support reaches beyond the data, below and above."""
        (low, high), (lowest, highest) = self.law.support(params[:, :-2]), self._extremes
        loc, scale = params[:, -2], params[:, -1]
        return (lowest - loc) / scale - low, high - (highest - loc) / scale

    def is_at_limit(self, params: Array) -> bool:
        """Whether the shapes are those at which an end's density turns infinite."""
        shapes = params[:-2]
        steps = np.diag(AT_LIMIT * np.maximum(np.abs(shapes), 1.0))[self.is_free[:-2]]
        points = shapes + np.vstack([0 * shapes, steps, -steps])
        return bool(np.any(self.law.is_valid(points) & ~self.is_allowed(points)))

    @np.errstate(all="ignore")
    def caveats_at(self, maximum: Array, ends: Iterable[Array]) -> list[str]:
        at_limit = next((x for x in (maximum, *ends) if self.is_at_limit(self.params(x))), None)
        if at_limit is not None:
            return [CUT_OFF.format(self.spelled_out(at_limit, 4))]
        rooms = self.room(self.params(maximum)[None])
        is_on_data = any(rooms[side > 0][0] < math.sqrt(AT_END) for side in self.moving)
        return [IRREGULAR] * is_on_data
