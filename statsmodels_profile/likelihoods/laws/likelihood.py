"""The likelihood of a sample, within the parameter space that its law implies.

That space has three kinds of limit. The law allows only some shapes, and a positive scale. The
support must hold the data. And where an end of the support, or ``loc`` within it, can move onto an
observation, the density must be finite there: otherwise the likelihood is infinite for any data.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from ...solver import Array
from ...support import quietly
from ..coordinates import Coordinates
from ..cutoff import Cutoff
from ..numerical import Numerical
from .law import Law, is_infinite
from .observations import Observations
from .shape_limits import beside, shape_limits

# An observation may be beyond the support by this share of the scale, since the search meets a
# constraint only so well. Within that share it is on the support's end.
AT_END, ON_DATA = 1e-9, 3e-5
# A shape is at the limit of finite densities within this share of its size, or of 1.
AT_LIMIT = 1e-4

CUT_OFF = (
    "The confidence set reaches the shapes at which the density has an infinite peak, at {}. "
    "Beyond them the likelihood is unbounded, so the data cannot rule those shapes out; the limits "
    "assume a finite density. To avoid that, hold the place of the peak, as with floc=0."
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
        law.check_continuous(shapes, is_free_shape)
        others = beside(law.is_valid, shapes, is_free_shape)
        #: The sides on which the end of the support depends on a free shape.
        self.curved: list[int] = []
        #: The sides on which the support can close in on an exact observation.
        self.moving = [side for side in (-1, 1) if self._hold_data(side, shapes, others)]
        low, high = law.support(shapes[None])
        #: The places at which the density must be finite: those ends, and 0 for ``loc``.
        self._places = self.moving + [0] * bool(is_free[-2] and np.all((low < 0) & (high > 0)))
        #: Whether the shapes with a finite density end where no bound can, as on ``c * d = 1``.
        self._has_curved_limit = False
        self.limits = [*shape_limits(self.is_allowed, shapes, is_free_shape)]
        for j, side, value, is_bound in self.limits:
            if is_bound:
                self.bound(j, *((value, np.inf) if side < 0 else (-np.inf, value)))
            self._has_curved_limit |= not is_bound and bool(self._places)
        has_only_bounds = np.all(np.count_nonzero(self.domain.rows, axis=1) == 1)
        #: Whether the bounds keep the data within the support, so that no point needs that test.
        self._is_box = has_only_bounds and law.has_fixed_support

    def _hold_data(self, side: int, shapes: Array, others: Array) -> bool:
        """Constrain ``loc + scale * end``, if that is linear. Returns whether that end can move."""
        ends = np.ravel(self.law.support(np.vstack([shapes, others]))[side > 0])
        row, extreme = np.r_[0 * shapes, 1.0, ends[0]], self._extremes[side > 0]
        is_linear = np.isfinite(ends[0]) and np.all(ends == ends[0])
        self.curved += [side] * bool(np.any(ends != ends[0]))
        if is_linear and ends[0] == 0:
            self.bound(-2, *((-np.inf, extreme) if side < 0 else (extreme, np.inf)))
        elif is_linear:
            self.constrain(side * row[None], side * extreme, np.inf)
        is_held = is_linear and not row[self.is_free].any()
        is_absent = self.law.has_fixed_support and np.isinf(ends[0])
        return not (is_held or is_absent) and extreme in self.data.exact

    def is_allowed(self, shapes: Array) -> Array:
        """Which rows are valid shapes, with a finite density at each place that moves."""
        is_allowed = self.law.is_valid(shapes)
        if self._places and len(valid := shapes[is_allowed]):
            terms = self.law.logpdf(self._towards_places(valid), valid)
            is_allowed[is_allowed] = self._is_finite_at_places(terms)
        return is_allowed

    def _towards_places(self, shapes: Array) -> Array:
        return np.concatenate([self.law.towards(place, shapes) for place in self._places], axis=1)

    def _is_finite_at_places(self, terms: Array) -> Array:
        sides = is_infinite(terms.reshape(len(terms) * len(self._places), -1))
        return ~np.logical_or.reduce(sides.reshape(len(terms), -1), axis=1)

    def _loglikes(self, params: Array, within_limit: bool = False) -> Array:
        """At each row of a matrix of parameters; on request NaN where a density is infinite."""
        if self.law.are_all_valid(params):
            return self._of_valid(params, within_limit)
        values = np.full(len(params), np.nan)
        if (is_valid := self.law.is_valid(params[:, :-2]) & (params[:, -1] > 0)).any():
            values[is_valid] = self._of_valid(params[is_valid], within_limit)
        return values

    def _of_valid(self, params: Array, within_limit: bool) -> Array:
        shapes, count = params[:, :-2], len(self.data.exact)
        z = (self.data.exact - params[:, -2:-1]) / params[:, -1:]
        if within_limit:  # the same call of the density serves that test
            z = np.concatenate([z, self._towards_places(shapes)], axis=1)
        terms = self.law.logpdf(z, shapes)
        values = np.add.reduce(terms[:, :count], axis=1) - count * np.log(params[:, -1])
        if within_limit:
            values[~self._is_finite_at_places(terms[:, count:])] = np.nan
        return values if count == self.nobs else values + self._of_censored(params)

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
        return self._loglikes(self._params_of(points))

    @property
    def batched(self) -> Callable[[Array], Array]:
        return self._at_points

    def value(self, x: Array) -> float:
        return float(self._at_points(x[None])[0])

    def values(self, points: Array) -> Array:
        values = self._loglikes(params := self._params_of(points), self._has_curved_limit)
        if not self._is_box:
            values[~(np.minimum(*self.room(params)) >= -AT_END)] = np.nan
        return values

    def inside(self, x: Array) -> bool:
        return not math.isnan(self.values(x[None])[0])

    def room(self, params: Array) -> tuple[Array, Array]:
        """By how many scales the support reaches beyond the data, below and above."""
        (low, high), (lowest, highest) = self.law.support(params[:, :-2]), self._extremes
        loc, scale = params[:, -2], params[:, -1]
        return (lowest - loc) / scale - low, high - (highest - loc) / scale

    def ends_on_data(self, params: Array) -> list[int]:
        """The sides on which the support has closed in on an observation."""
        rooms = self.room(params[None])
        return [side for side in self.moving if rooms[side > 0][0] < ON_DATA]

    def rows_of_ends(self, params: Array) -> Array:
        """For each of those sides, the weights of the parameters in how far out its end is."""
        shapes, support = params[:-2], np.hstack(self.law.support(params[None, :-2]))
        rows = [s * np.r_[0 * shapes, 1.0, support[int(s > 0)]] for s in self.ends_on_data(params)]
        return np.reshape(rows, (-1, len(params)))

    def is_at_limit(self, params: Array) -> bool:
        """Whether the shapes are those at which the density turns infinite."""
        shapes = params[:-2]
        steps = np.diag(AT_LIMIT * np.maximum(np.abs(shapes), 1.0))[self.is_free[:-2]]
        points = shapes + np.vstack([0 * shapes, steps, -steps])
        return bool(np.any(self.law.is_valid(points) & ~self.is_allowed(points)))

    @quietly()
    def caveats_at(self, maximum: Array, ends: Iterable[Array]) -> list[str]:
        at_limit = next((x for x in (maximum, *ends) if self.is_at_limit(self.params(x))), None)
        return [] if at_limit is None else [CUT_OFF.format(self.spelled_out(at_limit, 4))]
