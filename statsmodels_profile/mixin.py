"""The methods that users call, and how they get onto statsmodels' results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .alerts import alert, public, quietly
from .exceptions import UnsupportedModelError, UsageWarning
from .likelihoods import Callables, Likelihood
from .models import likelihood_of
from .options import OPTION_NAMES, Options, checked_alpha, checked_method
from .profile import Profile
from .search import Engine, Workers
from .solver import Array
from .targets import (
    Method,
    function_targets,
    parameter_targets,
    prediction_targets,
    random_effect_targets,
)
from .targets.functions import named, positions_by_name

METHODS = ("profile_conf_int", "profile_params", "profile_prediction", "profile_function")


def _engine(source: Any, given: dict[str, Any]) -> Engine:
    options, results = Options.read(given), getattr(source, "_results", source)
    with quietly():
        if isinstance(source, LoglikeResults):
            return _started(None, source._likelihood(options), options)
        likelihood = likelihood_of(results, options.scale, options.likelihood == "model")
        return _started(results, likelihood, options)


def _started(results: Any, likelihood: Likelihood, options: Options) -> Engine:
    workers = Workers(options.n_jobs, options.progress)
    return Engine(results, options.restrict(likelihood), options.settings, options.search, workers)


class ProfileMixin:
    """Profile likelihood methods for a fitted model.

    Importing the package puts these four methods on every statsmodels results object. All
    take the same keyword options.

    Other Parameters
    ----------------
    bounds : dict, optional
        ``{name: (low, high)}``, with None for an open side. They apply to the target and to
        the nuisance parameters alike.
    scale : float or "ml", optional
        The dispersion of a GLM or linear model: a number, or "ml" to profile it out. By
        default it is held at its fitted value.
    search : {"auto", "local", "global"}, default "auto"
        Whether to look for other ridges and modes that reach beyond an end. "auto" looks unless
        the likelihood is concave or nearly quadratic, "local" never looks, and "global" looks
        harder and farther wherever concavity is not known.
    likelihood : {"auto", "model"}, default "auto"
        "auto" uses a faster or more stable formula where there is one, if it agrees with the
        model's own likelihood on this fit. "model" uses only the model's own methods.
    tol : float, default 1e-7
        How close, in log-likelihood, an end must be to the threshold.
    maxiter : int, default 500
        The most iterations for one end. The limit on its evaluations grows with it.
    n_jobs : int, optional
        The number of joblib workers; -1 for all cores.
    progress : bool, optional
        Whether to show a bar. By default one appears after two seconds in a terminal or
        notebook.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> data = sm.datasets.spector.load()
    >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
    >>> res.profile_conf_int(cols="GPA", bounds={"TUCE": (0.09, None)}).round(3)
             0      1
    GPA  0.639  5.736
    """

    @public
    def profile_conf_int(
        self, alpha: float = 0.05, cols: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Profile likelihood confidence intervals of the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level; 0.05 gives 95% intervals.
        cols : str, int or list of them, optional
            The parameters, by name or position. All by default.
        **options
            See `ProfileMixin`.

        Returns
        -------
        DataFrame
            Labelled like ``conf_int()``. A side that the data do not limit is infinite, and
            an end that was not found is NaN; both come with a warning.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> res.profile_conf_int().round(3)
                    0      1
        const -25.166 -4.900
        GPA     0.639  5.757
        TUCE   -0.170  0.405
        PSI     0.478  4.810
        """
        checked_alpha(alpha)
        return ProfileMixin.profile_params(self, cols, **options).conf_int(alpha)

    @public
    def profile_params(self, cols: Any = None, **options: Any) -> Profile:
        """The profile likelihood of the parameters.

        Parameters
        ----------
        cols : str, int or list of them, optional
            The parameters, by name or position. All by default.
        **options
            See `ProfileMixin`.

        Returns
        -------
        Profile

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> res.profile_params("PSI").lr_test().round(4)
             statistic  pvalue
        PSI     6.2037  0.0127
        """
        engine = _engine(self, options)
        return Profile(
            engine, *parameter_targets(engine.likelihood, cols), sides=engine.likelihood.sides
        )

    @public
    def profile_prediction(
        self,
        exog: Any = None,
        *,
        which: str = "mean",
        average: bool = False,
        transform: bool = True,
        method: Method = "auto",
        **arguments: Any,
    ) -> Profile:
        """The profile likelihood of predictions.

        The intervals are for the expected value, not for a new observation.

        Parameters
        ----------
        exog : DataFrame, dict, Series or array, optional
            The rows to predict. The fitted rows by default.
        which : str, default "mean"
            What to predict, as in the model's ``predict``.
        average : bool, default False
            Whether to profile the mean over the rows, weighted by ``agg_weights``.
        transform : bool, default True
            Whether ``exog`` goes through the model's formula.
        method : {"auto", "penalty"}
            "penalty" forces the general route even where an exact one exists.
        **arguments
            ``offset``, ``exposure``, ``agg_weights``, ``row_labels``, ``exog_infl`` and so
            on, as for ``get_prediction``; and the options of `ProfileMixin`.

        Returns
        -------
        Profile
            One target for each row, or for each row and outcome.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels.formula.api as smf
        >>> data = sm.datasets.spector.load().data
        >>> res = smf.logit("GRADE ~ GPA + PSI", data).fit(disp=0)
        >>> res.profile_prediction({"GPA": [3.0, 3.0], "PSI": [0, 1]}).conf_int().round(3)
               0      1
        0  0.011  0.276
        1  0.187  0.781
        """
        engine = _engine(
            self, {name: arguments.pop(name) for name in OPTION_NAMES if name in arguments}
        )
        if engine.results is None:
            raise UnsupportedModelError(
                "A bare log-likelihood cannot predict. Use profile_function."
            )
        labels, targets, cautions = prediction_targets(
            engine.results,
            engine.likelihood,
            exog,
            which=which,
            average=average,
            transform=transform,
            method=checked_method(method),
            arguments=arguments,
        )
        for caution in cautions:
            alert(UsageWarning, caution)
        return Profile(engine, labels, targets, kind="predictions")

    @public
    def profile_function(
        self,
        func: Any,
        *,
        names: str | Sequence[str] | None = None,
        jac: Any = None,
        hess: Any = None,
        method: Method = "auto",
        **options: Any,
    ) -> Profile:
        """The profile likelihood of functions of the parameters.

        Parameters
        ----------
        func : callable, dict, array or str
            A function of the flat parameter vector, which can be indexed by position or
            name, returning a number or a vector; a dict of such functions; a contrast
            matrix; or linear expressions such as ``"x1 - x2"``.
        names : str or list of str, optional
            Labels for the results.
        jac, hess : callable, optional
            The gradient and Hessian of ``func``; dicts if ``func`` is one. Numerical by
            default, and if ``jac`` disagrees with ``func``.
        method : {"auto", "penalty"}
            "penalty" forces the general route even where an exact one exists.
        **options
            See `ProfileMixin`.

        Returns
        -------
        Profile

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels.formula.api as smf
        >>> res = smf.logit("GRADE ~ GPA", sm.datasets.spector.load().data).fit(disp=0)
        >>> ed50 = res.profile_function({"ED50": lambda p: -p["Intercept"] / p["GPA"]})
        >>> ed50.conf_int().round(3)
                  0      1
        ED50  3.123  4.078
        """
        engine = _engine(self, options)
        found = function_targets(engine.likelihood, func, names, jac, hess, checked_method(method))
        return Profile(engine, *found, kind="functions")


class LoglikeResults(ProfileMixin):
    """A bare log-likelihood with its estimate, as `from_loglike` returns it."""

    def __init__(self, functions: Sequence[Any], params: pd.Series) -> None:
        self._functions, self.params = functions, params

    def _likelihood(self, options: Options) -> Likelihood:
        if options.scale is not None:
            raise ValueError("scale= does not apply to a bare log-likelihood.")
        positions = positions_by_name(self.params.index)

        def by_name(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
            return lambda params: function(named(params, positions))

        loglike, score, hessian = (f and by_name(f) for f in self._functions)
        return Callables((loglike, score, hessian), self.params.to_numpy(), self.params.index)

    def __repr__(self) -> str:
        return f"<log-likelihood of {', '.join(map(str, self.params.index))}>"


def from_loglike(
    loglike: Callable[[Array], float],
    params: ArrayLike,
    *,
    score: Callable[[Array], ArrayLike] | None = None,
    hessian: Callable[[Array], ArrayLike] | None = None,
    names: Sequence[str] | None = None,
) -> LoglikeResults:
    """Give a bare log-likelihood the methods of `ProfileMixin`, predictions aside.

    Parameters
    ----------
    loglike : callable
        The log-likelihood of a parameter vector, which can be indexed by position or name.
        It may return NaN or minus infinity outside its domain.
    params : array_like
        The estimate. It is polished, with a warning if that gains much.
    score, hessian : callable, optional
        The derivatives. Numerical by default, and if they disagree with ``loglike``.
    names : list of str, optional
        The parameters' names. By default the index of a Series, or x0, x1, ...

    Returns
    -------
    LoglikeResults

    Examples
    --------
    Three events in one unit of time:

    >>> import numpy as np
    >>> fit = from_loglike(lambda p: 3 * np.log(p[0]) - p[0], [3.0], names=["rate"])
    >>> fit.profile_conf_int().round(3)
              0      1
    rate  0.746  7.779
    """
    if not callable(loglike) or not all(f is None or callable(f) for f in (score, hessian)):
        raise TypeError("loglike, score and hessian must be callables.")
    estimate = np.atleast_1d(np.array(params, float))
    if estimate.ndim != 1 or not estimate.size or not np.isfinite(estimate).all():
        raise ValueError(f"params must be a flat vector without NaN or infinity, not {params!r}.")
    default = (
        params.index if isinstance(params, pd.Series) else [f"x{j}" for j in range(len(estimate))]
    )
    index = pd.Index([names] if isinstance(names, str) else default if names is None else names)
    if len(index) != len(estimate) or not index.is_unique:
        raise ValueError(f"names must be {len(estimate)} distinct names, one for each parameter.")
    return LoglikeResults((loglike, score, hessian), pd.Series(estimate, index))


@public
def profile_random_effects(results: Any, **options: Any) -> Profile:
    """The profile likelihood of a mixed model's standard deviations and correlations.

    MixedLM's own ``params`` are variances and covariances divided by the residual variance.

    Parameters
    ----------
    results : MixedLMResults
        A fit by ML or REML; the profile uses the same criterion.
    **options
        See `ProfileMixin`.

    Returns
    -------
    Profile
        The SD of each random effect, their correlations, and the residual SD.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels.formula.api as smf
    >>> data = sm.datasets.grunfeld.load().data
    >>> res = smf.mixedlm("invest ~ value", data, groups="firm").fit(reml=False)
    >>> profile_random_effects(res).conf_int().round(1)
                    0      1
    firm SD      47.2  128.6
    Residual SD  75.2   91.3
    """
    engine = _engine(results, options)
    return Profile(engine, *random_effect_targets(engine.likelihood), kind="random effects")


def install() -> None:
    """Put the methods on ``LikelihoodModelResults``, but never over one of its own."""
    from statsmodels.base.model import LikelihoodModelResults

    for name in METHODS:
        present = getattr(LikelihoodModelResults, name, None)
        if present is None or getattr(present, "__module__", None) == __name__:
            setattr(LikelihoodModelResults, name, getattr(ProfileMixin, name))
