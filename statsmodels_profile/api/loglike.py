"""Profiles of a log-likelihood that comes without a statsmodels fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arguments import Bounds, Options, check, is_positive, read_bounds, within_bounds
from ..exceptions import InapplicableError
from ..likelihoods import Callables, Cutoff, Likelihood, Watched, one_number
from ..search import MATERIAL_GAIN
from ..solver import RANGE_ERRORS
from ..support import quietly
from ..targets import by_name, check_arguments, positions_by_name
from .preparation import Bare
from .results_methods import ProfileMixin


class BareResults(Bare, ProfileMixin):
    """An estimate, with the bounds that it was found within."""

    def __init__(self, params: pd.Series, bounds: Bounds | None) -> None:
        self.params, self._bounds = params, bounds
        #: The estimate within its bounds, where it is safe to call the user's function.
        self._inside = np.clip(params.to_numpy(), *read_bounds(params.index, bounds))

    def _likelihood(self, options: Options) -> Likelihood:
        for name in ("scale", "correction"):
            if getattr(options, name) not in (None, "plain"):
                raise InapplicableError(
                    f"{name}= does not apply to a bare log-likelihood or a curve fit. It applies "
                    "to statsmodels' fits, such as a GenericLikelihoodModel with loglikeobs."
                )
        limits = read_bounds(self.params.index, self._bounds, options.bounds)
        return within_bounds(self._unbounded(int(np.sum(limits[0] < limits[1]))), limits)

    def _unbounded(self, free: int) -> Likelihood:
        """The likelihood, given how many of its parameters are not held."""
        raise NotImplementedError


class LoglikeResults(BareResults):
    """A log-likelihood with its estimate, as `from_loglike` returns it.

    It has the methods of `ProfileMixin`, predictions and marginal effects aside.

    Attributes
    ----------
    params : pandas.Series
        The estimate as it was given.

    Examples
    --------
    >>> from_loglike(lambda p: -p["a"] ** 2, {"a": 0.0})
    <log-likelihood of a>
    """

    def __init__(
        self, functions: Sequence[Any], params: pd.Series, bounds: Bounds | None, df: float
    ) -> None:
        super().__init__(params, bounds)
        loglike, score, hessian = functions
        try:
            with quietly():
                first = loglike(self._inside)
        except RANGE_ERRORS:  # bounds that are given later may yet move the estimate
            first = math.nan
        one_number(first)
        watched = Watched("loglike", loglike, [self._inside], MATERIAL_GAIN)
        self._functions, self._df = (watched, score, hessian), df

    def _unbounded(self, free: int) -> Likelihood:
        likelihood = Callables(self._functions, self.params.to_numpy(), self.params.index)
        likelihood.cutoff = Cutoff(self._df)
        return likelihood

    def __repr__(self) -> str:
        return f"<log-likelihood of {', '.join(map(str, self.params.index))}>"


def from_loglike(
    loglike: Callable[..., float],
    params: ArrayLike | Mapping[str, float],
    *,
    score: Callable[..., ArrayLike] | None = None,
    hessian: Callable[..., ArrayLike] | None = None,
    names: Sequence[str] | None = None,
    args: tuple[Any, ...] = (),
    bounds: Bounds | Sequence[tuple[float | None, float | None]] | None = None,
    df_resid: float | None = None,
) -> LoglikeResults:
    """Give a bare log-likelihood the methods of `ProfileMixin`.

    Parameters
    ----------
    loglike : callable
        ``loglike(params, *args)``, where the vector ``params`` can be indexed by position or
        name. It may return NaN or minus infinity outside its domain.
    params : array_like or dict
        The estimate. It is polished, with a warning if that gains much.
    score, hessian : callable, optional
        The derivatives. Numerical by default; and, with a warning, if they are wrong.
    names : list of str, optional
        The parameters' names. By default those of a dict or Series, or x0, x1, ...
    args : tuple, optional
        Further arguments of the three functions, such as the data.
    bounds : dict or list of pairs, optional
        ``{name: (low, high)}``, with None for an open side. Equal bounds hold a parameter.
    df_resid : float, optional
        Use the cut-off t squared on so many degrees of freedom, in place of chi-square.

    Returns
    -------
    LoglikeResults

    Examples
    --------
    Three events in one unit of time:

    >>> import numpy as np
    >>> def loglike(p, events):
    ...     return events * np.log(p["rate"]) - p["rate"]
    >>> from_loglike(loglike, {"rate": 3.0}, args=(3,)).profile_conf_int().round(3)
              0      1
    rate  0.746  7.779
    """
    args = args if isinstance(args, tuple) else (args,)  # as in SciPy's optimizers
    check_arguments("loglike", loglike, len(args))
    for name, f in (("score", score), ("hessian", hessian)):
        check_arguments(name, loglike if f is None else f, len(args))
    is_df = df_resid is None or df_resid == math.inf or is_positive(df_resid)
    check("df_resid", df_resid, is_df, "a positive number")
    estimate = labelled("params", params, names)
    if not isinstance(bounds, Mapping | None):
        holds = isinstance(bounds, list | tuple) and len(bounds) == len(estimate)
        check("bounds", bounds, holds, "a dict, or a pair (low, high) for each parameter")
        bounds = dict(enumerate(bounds))
    positions = positions_by_name(estimate.index)
    functions = [f and partial(by_name, f, positions, args) for f in (loglike, score, hessian)]
    return LoglikeResults(functions, estimate, bounds, float(df_resid or math.inf))


def labelled(argument: str, params: Any, names: Any, default: Sequence[str] = ()) -> pd.Series:
    """An estimate with its names."""
    params = pd.Series(params) if isinstance(params, Mapping) else params
    try:
        estimate = np.atleast_1d(np.array(params, float))
    except (TypeError, ValueError):
        estimate = np.zeros(0)
    is_vector = estimate.ndim == 1 and estimate.size and np.isfinite(estimate).all()
    check(argument, params, is_vector, "a flat vector or dict of numbers without NaN or infinity")
    if names is None:
        numbered = [f"x{j}" for j in range(len(default), len(estimate))]
        names = (
            params.index
            if isinstance(params, pd.Series)
            else [*default, *numbered][: len(estimate)]
        )
    index = pd.Index([names] if isinstance(names, str) else names)
    if len(index) != len(estimate) or not index.is_unique:
        raise ValueError(f"names must be {len(estimate)} distinct names, one for each parameter.")
    return pd.Series(estimate, index)
