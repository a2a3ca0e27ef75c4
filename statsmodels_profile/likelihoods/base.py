"""What every model family provides."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..exceptions import UnsupportedModelError, UnusableFitError
from ..solver import RANGE_ERRORS, Array, Domain, Problem, Sample, call_users, is_exploring
from ..support import listing
from .coordinates import Coordinates
from .cutoff import Cutoff
from .fit_record import FitSettings
from .predictions import Predictions

Scale = float | Literal["ml"] | None

# A message names at most so many parameters.
MOST_NAMED = 50


class Component(NamedTuple):
    """A summary of a mixed model's random part, as a function of the coordinates."""

    name: str
    function: Callable[[Array], float]
    kind: Literal["variance", "correlation", "log deviation"]


def overflowed(shape: tuple[int, ...] = ()) -> Any:
    """NaN, with NumPy's report of an overflow, by which a search tells it from a barrier."""
    return (0.0 * np.exp(np.full(shape, np.finfo(float).max)))[()]


class Likelihood:
    """A log-likelihood in the solver's coordinates, and what is known about it.

    A family sets the attributes and defines ``value``, ``gradient`` and ``hessian``.

    The search changes four things, in an order that its results depend on: `Numerical` measures
    ``scale`` and drops a wrong score, it and `NaturalBounds` add to ``domain``, and `Study` may
    call ``distrust_overflow``.
    """

    #: Concavity makes every local verdict global, which saves the checks against other modes.
    concave = False
    #: Whether the formulas keep their digits wherever they are finite.
    stable = True
    #: Whether ``domain`` and ``inside`` describe the parameter space. A user's formula may go on
    #: beyond a pole, where it means nothing.
    has_known_domain = True
    #: Whether a finite value counts if it was reached by way of an overflow.
    trusts_overflow = True
    #: Whether rows enter through linear indices, so that a degenerate design can be reduced.
    has_design = False
    #: Whether a diverging coefficient can remove a component that other parameters bring back.
    is_mixture = False
    #: The number of observations, if ``evaluate`` is much faster for many points at once.
    vectorized = 0
    #: Whether the fit maximized another likelihood, so that a higher maximum is no surprise.
    refitted = False
    #: Whether the fit's estimate and covariance are those of this likelihood.
    is_as_fitted = True
    #: What the fit was. The next three are what a family contributes to that record.
    fit_settings = FitSettings()
    is_correlated = is_discrete = False
    sandwich_argument: str | None = 'cov_type="HC0"'
    #: The error in a value beyond rounding.
    noise = 0.0
    #: The column labels of ``conf_int``.
    sides: Sequence[Any] = (0, 1)
    #: Lower modes that are known, in the coordinates.
    other_modes: Sequence[Array] = ()
    #: The positions of the parameters that are ratios to a residual variance.
    relative: Sequence[int] = ()
    #: Why its targets cannot be taken together, if they cannot.
    not_joint: str | None = None
    #: The likelihood that serves for the ``incomparable`` parameters, as ML does for REML.
    substitute: Likelihood | None = None

    coordinates: Coordinates
    start: Array
    scale: Array
    domain: Domain

    def __init__(self, model: Any, estimate: Array, names: Sequence[Any], cutoff: Cutoff) -> None:
        self.model, self.estimate, self.cutoff = model, estimate, cutoff
        self.names = names if isinstance(names, pd.Index) else pd.Index(names)
        self.lower = np.full(len(estimate), -np.inf)
        self.upper = np.full(len(estimate), np.inf)
        self._is_bounded = False
        #: Which parameters are linear in the coordinates.
        self.linear = np.ones(len(estimate), bool)
        self.incomparable = np.zeros(len(estimate), bool)
        #: Parameters at which the model's own methods are known to be accurate.
        self.probe = estimate
        #: What users must be told about this likelihood.
        self.caveats: list[str] = []

    def use_coordinates(self, coordinates: Coordinates) -> None:
        """Fix the coordinates. The scale suits whitened ones."""
        self.coordinates = coordinates
        self._is_plain = (
            np.array_equal(coordinates.basis, np.eye(len(coordinates.origin)))
            and not coordinates.origin.any()
        )
        self.start = coordinates.inverse @ (self.estimate - coordinates.origin)
        self.scale = np.ones(len(self.start))
        self.domain = Domain.whole(len(self.start))

    @property
    def innermost(self) -> Likelihood:
        """The model family's likelihood, for which this one may stand in."""
        return self

    @property
    def is_held(self) -> Array:
        """Which parameters keep one value."""
        return self.linear & ~self.coordinates.basis.any(axis=1)

    def move_estimate(self, params: Array) -> None:
        """Change the estimate of parameters that are linear in the coordinates."""
        self.start = self.start + self.coordinates.inverse @ (params - self.estimate)
        self.estimate = params

    def restrict(self, lower: Array, upper: Array) -> None:
        """Add bounds on the parameters, but for those that are held."""
        if self.substitute:
            self.substitute.restrict(lower, upper)
        lower, upper = np.where(self.is_held, [[-np.inf], [np.inf]], [lower, upper])
        self.lower, self.upper = np.maximum(self.lower, lower), np.minimum(self.upper, upper)
        self._is_bounded = True
        self.constrain(np.eye(len(lower))[self.linear], lower[self.linear], upper[self.linear])

    def bound(self, positions: Any, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        """Add bounds on some of the parameters."""
        low, high = np.full(len(self.lower), -np.inf), np.full(len(self.lower), np.inf)
        low[positions], high[positions] = lower, upper
        self.restrict(low, high)

    def distrust_overflow(self) -> None:
        """From now on a user's formula has no value where it overflows."""
        self.trusts_overflow = self.innermost.trusts_overflow = False

    def snapshot(self) -> Likelihood:
        """A copy that later bounds do not reach."""
        return copy.copy(self)

    def constrain(self, rows: Array, lower: Any, upper: Any) -> None:
        """Keep linear functions of the parameters between limits."""
        shift = rows @ self.coordinates.origin
        self.domain = self.domain.between(
            self.coordinates.weights(rows), lower - shift, upper - shift
        )

    def from_optimizer(self, bounds: Array) -> Array | None:
        """Rows of bounds on the optimizer's parameters, as bounds on the model's if they are."""
        return bounds

    def unrecorded_robust(self, results: Any) -> str | None:
        """The name of a robust covariance that the fit has, though no ``cov_type`` shows it."""
        return None

    def scale_estimator(self, results: Any) -> str | None:
        """How the fit has estimated a dispersion that is no parameter, if it has."""
        return None

    def smaller(self, rows: Array, values: Array) -> Likelihood | None:
        """The model with ``rows @ params`` held, if that is more than a slice of this one."""
        return None

    def unclipped(self, x: Array) -> Array:
        """The model's parameters at a point, even beyond their bounds."""
        return x.copy() if self._is_plain else self.coordinates.origin + self.coordinates.basis @ x

    def params(self, x: Array) -> Array:
        """The model's parameters at a point."""
        return self.clip(self.unclipped(x))

    def spelled_out(self, x: Array, digits: int) -> str:
        """The parameters at a point, for a message."""
        pairs = zip(self.names, self.params(x), strict=True)
        return listing([f"{name}={value:.{digits}g}" for name, value in pairs], MOST_NAMED)

    def clip(self, params: Array) -> Array:
        """The nearest parameters within their bounds."""
        if not self._is_bounded:
            return params
        return np.minimum(np.maximum(params, self.lower), self.upper)

    def guarded(
        self, function: Callable[[Array], Any], params: Array, shape: tuple[int, ...] = ()
    ) -> Any:
        """Call the user's code. Its errors mean NaN on a bound, and at an exploratory point."""
        try:
            return call_users(function, params)
        except OverflowError:  # from math.exp
            return overflowed(shape)
        except Exception as error:
            is_guess = is_exploring() or np.any((params == self.lower) | (params == self.upper))
            if is_guess and (isinstance(error, RANGE_ERRORS) or self._fails_at(function, params)):
                return np.full(shape, np.nan)[()]
            raise

    def _fails_at(self, function: Callable[[Array], Any], params: Array) -> bool:
        """Whether an error is due to the point. A time limit or a mistake must reach the user."""
        return _raises(function, params) and not _raises(function, self.params(self.start))

    def reported_params(self, x: Array) -> Array:
        """The parameters at a point, in a form that the model's own ``loglike`` accepts."""
        return self.params(x)

    def value(self, x: Array) -> float:
        """The log-likelihood, up to the change that ``reported`` makes."""
        raise NotImplementedError

    def gradient(self, x: Array) -> Array:
        """The gradient of ``value``."""
        raise NotImplementedError

    def hessian(self, x: Array) -> Array:
        """The Hessian of ``value``."""
        raise NotImplementedError

    def inside(self, x: Array) -> bool:
        """Whether a point meets curved constraints, across which the value stays smooth."""
        return True

    def reported(self, value: float) -> float:
        """A value as the model's own ``loglike`` would give it."""
        return value

    def assume_nothing(self) -> None:
        """Give up whatever is only believed of the shape, since a global search is asked for."""

    def prepare(self) -> Array:
        """Do what needs the final domain, and return where to ascend from."""
        return self.start

    def safe_point(self) -> Array:
        """A point with a moderate likelihood, wherever the fit has ended."""
        return np.zeros(len(self.start))

    def best_start(self, safe: Array) -> Array:
        """The estimate; or, if the fit has left the domain or diverged, a safer point."""
        points = [
            self.start + share * (safe - self.start) for share in (1e-9, 1e-6, 1e-3, 0.1, 0.5)
        ]
        valid = (
            (self.value(x), x)
            for x in [self.start, *points, safe]
            if self.domain.contains(x, self.scale)
        )
        value, x = next((pair for pair in valid if np.isfinite(pair[0])), (np.nan, safe))
        if np.isnan(value):
            raise UnusableFitError(
                "The fit is outside the model's domain, and no way back was found."
            )
        if not np.allclose(x, self.start, rtol=1e-2, atol=1e-2):
            self.caveats.append(
                "The fit is outside the model's domain. The intervals are measured from the "
                "maximum within it."
            )
        return safe if self.domain.contains(safe, self.scale) and self.value(safe) > value else x

    def caveats_at(self, maximum: Array, ends: Iterable[Array]) -> list[str]:
        """What users must be told because of where the maximum and the ends have been found."""
        return []

    def find_walls(self, x: Array) -> bool:
        """Add to the domain the linear constraints on which a point lies. True if there are any."""
        return False

    def resume(self, x: Array) -> Array:
        """Adapt to a higher point than the estimate, and return where to ascend from."""
        return x

    def revise_error(self, x: Array) -> None:
        """Measure the error anew at another maximum, if it came from the place of the last one."""

    def drawn_in(self, x: Array) -> Array:
        """A point, or one that is about as high and a better place to start from."""
        return x

    def noise_at(self, x: Array) -> float:
        """The standard deviation of the rounding error at a point, if it can be large."""
        return 0.0

    def problem(self, near: Sample | None = None) -> Problem:
        """The solver's view, for one search that begins near a point."""
        functions = self.value, self.gradient, self.hessian
        return Problem(
            *functions, self.scale, self.domain, self.noise, (), self.concave, self.stable
        )

    def evaluate(self, points: Array, frame: Array) -> tuple[Array, Array]:
        """Values and gradients at the rows of a matrix.

        Along the columns of ``frame`` the curvature is about one.
        """
        return np.array([self.value(x) for x in points]), np.array([*map(self.gradient, points)])

    def values(self, points: Array) -> Array:
        """The values alone, and NaN where `inside` does not hold."""
        if self.vectorized:
            return self.evaluate(points, np.eye(points.shape[1]))[0]
        return np.array([self.value(x) if self.inside(x) else np.nan for x in points])

    def higher_order(self, mle: Array, steps: Array) -> tuple[Array, Array] | None:
        """If they are cheap, the third and fourth derivatives along each row of a matrix.

        The third is a vector: the gradient of the second derivative along the row.
        """
        return None

    def information(self, x: Array, steps: Array) -> Array | None:
        """The expected information along some columns, if Wald's intervals rest on that."""
        return None

    def pointwise(self, x: Array) -> Array | None:
        """The terms of ``value`` for independent observations, if there are such."""
        return None

    def recession(self, mle: Array, target: Array) -> Array | None:
        """A direction that raises the target and provably never lowers the likelihood."""
        return None

    def serving(self, used: Array) -> Likelihood:
        """The likelihood on which to profile a function of the parameters in a mask."""
        return self.substitute if self.substitute and (used & self.incomparable).any() else self

    def components(self) -> list[Component]:
        """The variances and correlations of the random effects, and the residual's deviation."""
        raise UnsupportedModelError("Only MixedLM has random effects. Use profile_params.")

    @cached_property
    def predictions(self) -> Predictions:
        """What the model predicts."""
        return Predictions(self.model)


def _raises(function: Callable[[Array], Any], params: Array) -> bool:
    try:
        function(params.copy())
    except Exception:
        return True
    return False
