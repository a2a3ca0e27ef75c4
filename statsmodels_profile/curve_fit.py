"""Profiles of a curve that was fitted by ``scipy.optimize.curve_fit``."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from .alerts import public, quietly
from .bare import BareResults, labelled
from .bounds import Bounds
from .docstrings import documented
from .likelihoods import Likelihood
from .likelihoods.least_squares import NonlinearLeastSquares
from .mixin import inference_for
from .options import OptionArguments, check, check_choice, checked_question
from .profile import Profile
from .search.state import MATERIAL
from .solver import Array
from .targets import Effect, curve_targets
from .targets.curves import as_given, values_of
from .targets.named import check_arguments
from .targets.rows import per_row
from .watch import Watched

if TYPE_CHECKING:
    from typing_extensions import Unpack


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
        points, observed = data.x if x is None else as_given(x), dict[str, Array]()
        if sigma is not None or (x is None and data.sigma.ndim == 1) or data.is_even:
            count = len(values_of(data.f, points, self._inside))
            own = data.sigma if x is None else data.sigma[0]
            observed["weights"] = per_row("sigma", own if sigma is None else sigma, count) ** -2.0
        likelihood = inference.engine.likelihood
        return Profile(inference, curve_targets(likelihood, data.f, points, question, observed))

    def __repr__(self) -> str:
        return f"<curve fit of {', '.join(map(str, self.params.index))}>"


class Residuals:
    """The residuals of a curve, standardized as ``curve_fit`` does it.

    ``sigma`` holds standard deviations, or the Cholesky factor of a covariance matrix.
    """

    def __init__(self, f: Any, xdata: Any, ydata: Any, sigma: Any, is_absolute: bool) -> None:
        self.f, self.x, self.is_absolute = f, as_given(xdata), is_absolute
        self.y = np.array(ydata, float).ravel()
        check("ydata", ydata, self.y.size and np.isfinite(self.y).all(), "finite numbers")
        if np.shape(sigma) == (len(self.y),) * 2:
            try:
                self.sigma = linalg.cholesky(np.asarray(sigma, float), lower=True)
            except linalg.LinAlgError:
                raise ValueError("sigma must be positive definite.") from None
        else:
            self.sigma = np.array(per_row("sigma", 1.0 if sigma is None else sigma, len(self.y)))
            check("sigma", sigma, np.all((self.sigma > 0) & (self.sigma < math.inf)), "positive")
        self.is_even = self.sigma.ndim == 1 and not np.ptp(self.sigma)

    def __call__(self, params: Array) -> Array:
        values = values_of(self.f, self.x, params)
        if len(values) not in (1, len(self.y)):
            raise TypeError(f"f returns {len(values)} values at xdata, for {len(self.y)} of ydata.")
        if self.sigma.ndim == 1:
            return (self.y - values) / self.sigma
        return linalg.solve_triangular(self.sigma, self.y - values, lower=True, check_finite=False)


def _noise(residuals: Residuals, params: Array) -> float:
    """A change in a residual that is too small to matter."""
    return MATERIAL * float(np.sqrt(np.mean(residuals(params) ** 2)))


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
    residuals = Residuals(f, xdata, ydata, sigma, bool(absolute_sigma))
    return CurveFitResults(residuals, estimate, _curve_bounds(bounds, len(estimate)))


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
