"""Profiles of one of SciPy's continuous laws, fitted to a sample."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from ..arguments import OptionArguments, check, documented
from ..exceptions import UnsupportedModelError
from ..likelihoods import Law, LawLikelihood, Likelihood, Observations, check_bounded, fitted
from ..profile import Profile
from ..profiler import FitProfiler
from ..solver import Array
from ..support import public, quietly
from ..targets import quantile_targets
from .loglike import BareResults, labelled
from .preparation import inference_for

if TYPE_CHECKING:
    from typing_extensions import Unpack

# A held value agrees with one in ``params`` to this share, which allows for their rounding.
SAME = 1e-9
ON_CIRCLE = "vonmises", "wrapcauchy"


class LawResults(BareResults):
    """A law with its estimate, as `from_scipy` returns it.

    It has `profile_quantile`, and the methods of `ProfileMixin` for parameters and functions.

    Attributes
    ----------
    params : pandas.Series
        The estimate with the held values, in SciPy's order: ``law(*fit.params)`` is the fitted law.

    Examples
    --------
    >>> from scipy import stats
    >>> from_scipy(stats.expon, [1, 2, 6], floc=0)
    <expon of 3 observations: loc=0, scale=3>
    """

    def __init__(self, law: Law, data: Observations, estimate: Array, is_free: Array) -> None:
        super().__init__(pd.Series(estimate, law.names), None)
        self._law, self._data, self._is_free = law, data, is_free

    def _unbounded(self, free: int) -> Likelihood:
        return LawLikelihood(self._law, self._data, self._inside, self._is_free)

    @documented
    @public
    def profile_quantile(self, q: ArrayLike, **options: Unpack[OptionArguments]) -> Profile:
        """The profile likelihood of quantiles, such as return levels and B10 lives.

        Parameters
        ----------
        q : float or array_like
            The probabilities below them, strictly between 0 and 1. For annual maxima the T-year
            return level has ``1 - 1 / T``; the B10 life has 0.1.
        {options}

        Returns
        -------
        Profile
            Indexed by ``q``, along which ``plot_band`` draws it.

        Examples
        --------
        >>> from scipy import stats
        >>> hours = [17.9, 28.9, 33.0, 41.5, 42.1, 45.6, 51.8, 54.1, 67.8, 84.1, 98.6, 127.9]
        >>> fit = from_scipy(stats.weibull_min, hours, floc=0)
        >>> fit.profile_quantile([0.1, 0.5]).conf_int().round(1).to_numpy()
        array([[ 9.2, 36. ],
               [37. , 74.7]])
        """
        chances = np.array(q, float, ndmin=1)
        is_chance = chances.ndim == 1 and chances.size and np.all((chances > 0) & (chances < 1))
        check("q", q, is_chance, "one or more probabilities strictly between 0 and 1")
        inference = inference_for(self, options)
        with quietly():
            targets = quantile_targets(inference.engine.likelihood, self._law, chances)
        return Profile(FitProfiler(inference), targets)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{self._law.name} of {len(self._data.values)} observations: {values}>"


def from_scipy(
    law: Any, data: Any, params: ArrayLike | Mapping[str, float] | None = None, **held: float
) -> LawResults:
    """Fit one of SciPy's continuous laws to a sample, and give it the methods of `ProfileMixin`.

    The parameter space is the law's own: its range of shapes, a positive scale, and a support that
    holds the data. Where an end of the support can move, shapes with an infinite density there are
    left out, since they make the likelihood unbounded. If the data favour them, that is an error.

    Parameters
    ----------
    law : scipy.stats.rv_continuous
        Such as ``stats.genextreme``; not frozen.
    data : array_like or scipy.stats.CensoredData
        The sample.
    params : array_like or dict, optional
        The estimate, as ``law.fit`` returns it, or of the free parameters alone. By default the
        law is fitted here, from several starts.
    **held : float
        Values to hold, spelled as in ``law.fit``: ``floc=0``, ``fscale=1``, and ``f0``, ``fc`` or
        ``fix_c`` for a first shape called c. As there, ``loc`` is free unless it is held.

    Returns
    -------
    LawResults

    Examples
    --------
    >>> from scipy import stats
    >>> hours = [17.9, 28.9, 33.0, 41.5, 42.1, 45.6, 51.8, 54.1, 67.8, 84.1, 98.6, 127.9]
    >>> from_scipy(stats.weibull_min, hours, floc=0).profile_conf_int().round(2)
               0      1
    c       1.26   2.99
    loc     0.00   0.00
    scale  47.17  89.30
    """
    family, observations = Law(_checked(law)), Observations.read(data)
    values = _held_values(family, held)
    is_free, distinct = np.isnan(values), len(np.unique(observations.values))
    if law.name in ON_CIRCLE and is_free[-1]:
        raise ValueError(f"{law.name} is a law on the circle, and has no scale. Pass fscale=1.")
    if distinct < (needed := int(is_free.sum())) or not needed:
        raise ValueError(
            f"There are {needed} free parameter(s) and {distinct} distinct value(s) in data. At "
            "least one parameter must be free, and no more than there are such values."
        )
    with quietly():
        if params is None:
            estimate = fitted(family, observations, values)
        else:
            estimate = _given(family, params, values)
            check_bounded(LawLikelihood(family, observations, estimate, is_free))
    return LawResults(family, observations, estimate, is_free)


def _checked(law: Any) -> Any:
    if isinstance(getattr(law, "dist", None), stats.rv_continuous):
        raise TypeError(
            f"law must not be frozen. Pass stats.{law.dist.name}, and hold values with floc= and "
            "the like."
        )
    if not isinstance(law, stats.rv_continuous):
        raise UnsupportedModelError(
            "law must be one of SciPy's continuous laws, such as stats.weibull_min, not "
            f"{type(law).__name__}. For any other, pass its log-likelihood to from_loglike."
        )
    return law


def _held_values(law: Law, held: Mapping[str, Any]) -> Array:
    """NaN for the parameters that are free."""
    spellings = {f"f{name}": j for j, name in enumerate(law.names)}
    for j, name in enumerate(law.names[:-2]):
        spellings |= {f"f{j}": j, f"fix_{name}": j}
    values = np.full(len(law.names), np.nan)
    for key, value in held.items():
        if key not in spellings:
            raise TypeError(
                f"Unknown argument {key!r}. {law.name} can hold "
                f"{', '.join(f'f{name}' for name in law.names)}. An estimate goes in params, and "
                "options such as bounds go to the profile methods."
            )
        if value is not None:
            is_number = isinstance(value, Real) and math.isfinite(value)
            check(key, value, is_number, "a finite number")
            if not math.isnan(values[spellings[key]]):
                raise ValueError(f"{law.names[spellings[key]]} is held twice.")
            values[spellings[key]] = value
    check("fscale", values[-1], not values[-1] <= 0, "positive")
    return values


def _given(law: Law, params: Any, held: Array) -> Array:
    """All parameters, from an estimate of all or of the free ones."""
    given, is_free, names = labelled("params", params, None), np.isnan(held), pd.Index(law.names)
    if not isinstance(params, Mapping | pd.Series) or given.index.inferred_type == "integer":
        is_complete = len(given) in (len(names), is_free.sum())
        check("params", params, is_complete, f"the values of {law.names}, or of the free ones")
        given.index = names if len(given) == len(names) else names[is_free]
    is_named = given.index.isin(names).all() and names[is_free].isin(given.index).all()
    check("params", params, is_named, f"a value for each of {list(names[is_free])}")
    estimate = given.reindex(names).to_numpy()
    if np.any(np.abs(estimate - held) > SAME * np.abs(held)):
        raise ValueError(f"params must agree with the held values, not {given.to_dict()}.")
    estimate = np.where(is_free, estimate, held)
    is_valid = law.is_valid(estimate[None, :-2])[0] and estimate[-1] > 0
    check("params", params, is_valid, f"within the range of {law.name}")
    return estimate
