"""Profiles of a curve that was fitted by ``scipy.optimize.curve_fit``."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from ..arguments import Bounds, OptionArguments, check, check_choice, checked_question, documented
from ..likelihoods import Likelihood, NonlinearLeastSquares, Watched
from ..profile import Profile
from ..profiler import FitProfiler
from ..solver import Array
from ..support import public, quietly
from ..targets import (
    Effect,
    as_given,
    as_points,
    check_arguments,
    curve_targets,
    per_row,
    values_of,
)
from .loglike import BareResults, labelled
from .preparation import inference_for

if TYPE_CHECKING:
    from typing_extensions import Unpack

# A change in a residual below this share of their spread does not matter.
NEGLIGIBLE_SHARE = 1e-3


class CurveFitResults(BareResults):
    """A curve fitted by least squares, as `from_curve_fit` returns it.

    It has the methods of `ProfileMixin`, marginal effects aside.

    Attributes
    ----------
    params : pandas.Series
        The estimate as it was given.

    Examples
    --------
    >>> from_curve_fit(lambda x, slope: slope * x, [1, 2, 3], [1, 3, 2], [0.93])
    <curve fit of slope>
    """

    def __init__(self, residuals: Residuals, params: pd.Series, bounds: Bounds | None) -> None:
        super().__init__(params, bounds)
        with quietly():
            if not np.isfinite(residuals(self._inside)).all():
                raise ValueError("f is not finite at popt for all of xdata.")
        self._data, self._residuals = (
            residuals,
            Watched("f", residuals, [self._inside], _noise(residuals, self._inside)),
        )

    def _unbounded(self, free: int) -> Likelihood:
        data, estimate = self._data, self.params.to_numpy()
        df = math.inf if data.is_absolute else len(data.y) - free
        if df < 1 or not (data.is_absolute or data(self._inside).any()):
            raise ValueError(
                "The curve goes through all of ydata, so their variance cannot be estimated. "
                "Pass sigma with absolute_sigma=True."
            )
        return NonlinearLeastSquares(self._residuals, estimate, self.params.index, df)

    @documented
    @public
    def profile_prediction(  # type: ignore[override]
        self,
        x: Any = None,
        *,
        average: bool = False,
        versus: Any = None,
        effect: Effect | None = None,
        sigma: ArrayLike | None = None,
        **options: Unpack[OptionArguments],
    ) -> Profile:
        """The profile likelihood of the curve at some points.

        Parameters
        ----------
        x : array_like, optional
            The points, in the form of ``xdata``. Those by default.
        average : bool, default False
            Whether to profile the mean over the points.
        versus : array_like, optional
            Points to compare with: one for each of ``x``, or one for all.
        effect : {"difference", "ratio"}, optional
            How to compare them. The difference by default.
        sigma : array_like, optional
            That of a new observation at each point, if the fit had unequal ones.
        {options}

        Returns
        -------
        Profile

        Examples
        --------
        >>> fit = from_curve_fit(lambda x, slope: slope * x, [1, 2, 3], [1, 3, 2], [13 / 14])
        >>> fit.profile_prediction([1, 2]).conf_int(0.2).round(2)
              0     1
        0  0.43  1.42
        1  0.87  2.85
        """
        question = checked_question("mean", average, True, "auto", versus, effect)
        inference, data = inference_for(self, options), self._data
        with quietly():
            self._residuals(self._inside)  # which notices if f has changed
        points, observed = data.x if x is None else as_points(x), dict[str, Array]()
        if sigma is not None or (x is None and data.sigma.ndim == 1) or data.is_even:
            count = len(values_of(data.curve, points, self._inside))
            own = data.sigma if x is None else data.sigma[0]
            observed["weights"] = per_row("sigma", own if sigma is None else sigma, count) ** -2.0
        likelihood = inference.engine.likelihood
        return Profile(
            FitProfiler(inference),
            curve_targets(likelihood, data.curve, points, question, observed),
        )

    def __repr__(self) -> str:
        return f"<curve fit of {', '.join(map(str, self.params.index))}>"


class Residuals:
    """The residuals of a curve, standardized as ``curve_fit`` does it.

    ``sigma`` holds standard deviations, or the Cholesky factor of a covariance matrix.
    """

    def __init__(self, f: Any, xdata: Any, ydata: Array, sigma: Any, is_absolute: bool) -> None:
        self.f, self.x, self.y, self.is_absolute = f, xdata, ydata, is_absolute
        check("ydata", ydata, self.y.size and np.isfinite(self.y).all(), "finite numbers")
        if np.shape(sigma) == (len(self.y),) * 2:
            try:
                self.sigma = linalg.cholesky(np.asarray(sigma, float), lower=True)
            except linalg.LinAlgError:
                raise ValueError("sigma must be positive definite.") from None
        else:
            self.sigma = np.array(per_row("sigma", 1.0 if sigma is None else sigma, len(self.y)))
            check("sigma", sigma, np.all(self.sigma > 0), "positive")
        self.is_even = self.sigma.ndim == 1 and np.all(self.sigma == self.sigma[0])

    def curve(self, x: Any, *params: float) -> Any:
        """``f``, with a value for each point even if it returns one for all."""
        values = self.f(x, *params)
        if np.size(values) > 1:
            return values
        return np.repeat(values, max(np.size(x) * len(self.y) // np.size(self.x), 1))

    def __call__(self, params: Array) -> Array:
        values = values_of(self.f, self.x, params)
        if len(values) not in (1, len(self.y)):
            raise TypeError(f"f returns {len(values)} values at xdata, for {len(self.y)} of ydata.")
        if self.sigma.ndim == 1:
            return (self.y - values) / self.sigma
        return linalg.solve_triangular(self.sigma, self.y - values, lower=True, check_finite=False)


def _noise(residuals: Residuals, params: Array) -> float:
    """A change in a residual that is too small to matter."""
    return NEGLIGIBLE_SHARE * float(np.sqrt(np.mean(residuals(params) ** 2)))


def from_curve_fit(
    f: Callable[..., ArrayLike],
    xdata: Any,
    ydata: ArrayLike,
    popt: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    bounds: Any = None,
    names: Sequence[str] | None = None,
    nan_policy: Literal["raise", "omit"] | None = None,
    check_finite: bool | None = None,
) -> CurveFitResults:
    """Give a fit by ``scipy.optimize.curve_fit`` the methods of `ProfileMixin`.

    The cut-off is t squared on the residual degrees of freedom, as in R's ``confint`` for
    ``nls``; with ``absolute_sigma`` it is chi-square.

    Parameters
    ----------
    f : callable
        The curve, ``f(x, *params)``.
    xdata, ydata : array_like
        The data, as ``curve_fit`` got them.
    popt : array_like
        The estimate. It is polished, with a warning if that gains much.
    sigma : float or array_like, optional
        The standard deviations of ``ydata``, or their covariance matrix.
    absolute_sigma : bool, default False
        Whether ``sigma`` is known in full, and not only up to a factor.
    bounds : tuple, scipy.optimize.Bounds or dict, optional
        ``(lower, upper)`` as for ``curve_fit``, or ``{name: (low, high)}``.
    names : list of str, optional
        The parameters' names. By default those in the signature of ``f``.
    nan_policy : {"raise", "omit"}, optional
        "omit" leaves out the points with NaN in ``xdata`` or ``ydata``, as ``curve_fit`` does.
    check_finite : bool, optional
        False passes a NaN in ``xdata`` on to ``f``.

    Returns
    -------
    CurveFitResults

    Examples
    --------
    >>> from scipy.optimize import curve_fit
    >>> def rate(conc, Vm, K):
    ...     return Vm * conc / (K + conc)
    >>> conc, y = [0.02, 0.06, 0.11, 0.22, 0.56, 1.10], [76, 97, 123, 159, 191, 207]
    >>> popt, pcov = curve_fit(rate, conc, y, p0=[200, 0.1])
    >>> from_curve_fit(rate, conc, y, popt).profile_conf_int().round(3)
              0        1
    Vm  175.115  254.167
    K     0.027    0.129
    """
    check("f", f, callable(f), "callable")
    check_choice("absolute_sigma", absolute_sigma, (True, False))
    estimate = labelled("popt", popt, names, _parameter_names(f))
    check_arguments("f", f, len(estimate), "x, *popt")
    check_choice("nan_policy", nan_policy, ("raise", "omit", None))
    check_choice("check_finite", check_finite, (True, False, None))
    x, y = as_given(xdata), np.array(ydata, float).ravel()
    if nan_policy == "omit":
        x, y, sigma = _without_nan(x, y, sigma)
    elif np.isnan(y).any() or (
        (check_finite is not False or nan_policy)
        and isinstance(x, np.ndarray)
        and np.isnan(x).any()
    ):
        raise ValueError(
            'xdata and ydata must be finite numbers, and hold NaN. Pass nan_policy="omit" if '
            "curve_fit got that, or check_finite=False if f deals with a NaN in xdata."
        )
    residuals = Residuals(f, x, y, sigma, bool(absolute_sigma))
    return CurveFitResults(residuals, estimate, _curve_bounds(bounds, len(estimate)))


def _without_nan(x: Any, y: Array, sigma: Any) -> tuple[Any, Array, Any]:
    """The points that ``curve_fit`` keeps. They run along the last axis of ``x``."""
    is_nan = np.asarray(pd.isna(x)) if np.ndim(x) else np.zeros(len(y), bool)
    if not (is_nan.any() or np.isnan(y).any()):
        return x, y, sigma
    check("xdata", x, is_nan.shape[-1] == len(y), "an array with the points along its last axis")
    kept = ~(is_nan.reshape(-1, len(y)).any(axis=0) | np.isnan(y))
    if np.size(sigma) > 1:
        sigma = np.asarray(sigma)[np.ix_(*[kept] * np.ndim(sigma))]
    return (x[kept] if isinstance(x, pd.Series) else x[..., kept]), y[kept], sigma


def _parameter_names(f: Callable[..., Any]) -> list[str]:
    try:
        parameters = list(inspect.signature(f).parameters.values())[1:]
    except ValueError:  # it has no signature
        return []
    return [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]


def _curve_bounds(bounds: Any, size: int) -> Bounds | None:
    """``curve_fit``'s bounds as a dict."""
    if isinstance(bounds, Mapping | None):
        return bounds
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, optimize.Bounds) else bounds
    check(
        "bounds", bounds, hasattr(sides, "__len__") and len(sides) == 2, "(lower, upper) or a dict"
    )
    lower, upper = (per_row("bounds", side, size) for side in sides)
    return dict(enumerate(zip(lower, upper, strict=True)))
