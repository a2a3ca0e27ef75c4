"""The methods that users call, and how they get onto statsmodels' results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, cast, get_args

import pandas as pd

from ..arguments import (
    MeanArguments,
    OptionArguments,
    Options,
    PredictionArguments,
    check,
    check_choice,
    checked_level,
    checked_method,
    checked_question,
    documented,
    is_positive,
)
from ..corrections import Alternative, Inference, Simultaneous
from ..models import (
    check_forecasts,
    with_future,
)
from ..profile import Profile
from ..profiler import FitProfiler, MedianProfiler
from ..support import public, quietly
from ..targets import (
    MEDIANS,
    Effect,
    Margins,
    Method,
    Relative,
    Targets,
    Terms,
    check_steps,
    effect_targets,
    forecast_targets,
    function_targets,
    margin_targets,
    mean_targets,
    parameter_targets,
    prediction_targets,
    random_effect_targets,
)
from .pooling import imputed_fits, pool
from .preparation import inference_for, inference_on, with_arguments

if TYPE_CHECKING:
    from typing_extensions import Unpack

METHODS = (
    "profile_conf_int",
    "profile_params",
    "profile_prediction",
    "profile_function",
    "profile_effects",
    "profile_means",
    "profile_margeff",
    "profile_forecast",
)


def _of_predictions(inference: Inference, targets: Targets) -> Profile:
    profiler = FitProfiler(inference)
    return Profile(MedianProfiler(profiler) if targets.kind == MEDIANS else profiler, targets)


class ProfileMixin:
    """Profile likelihood methods for a fitted model.

    Importing the package puts these methods on every statsmodels results object. All take the
    same keyword options.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> data = sm.datasets.spector.load()
    >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
    >>> res.profile_conf_int(cols="GPA", bounds={"TUCE": (0.09, None)}).round(3)
             0      1
    GPA  0.639  5.736
    """

    @documented
    @public
    def profile_conf_int(
        self,
        alpha: float = 0.05,
        cols: Any = None,
        *,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
        **options: Unpack[OptionArguments],
    ) -> pd.DataFrame:
        """Profile likelihood confidence intervals of the parameters.

        Parameters
        ----------
        {alpha}
        cols : str, int or list of them, optional
            The parameters, by name, position or formula term. All by default.
        {level}
        {options}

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
        checked_level(alpha, alternative, simultaneous)
        profile = ProfileMixin.profile_params(self, cols, **options)
        return profile.conf_int(alpha, alternative=alternative, simultaneous=simultaneous)

    @documented
    @public
    def profile_params(self, cols: Any = None, **options: Unpack[OptionArguments]) -> Profile:
        """The profile likelihood of the parameters.

        Parameters
        ----------
        cols : str, int or list of them, optional
            The parameters, by name, position or formula term. All by default.
        {options}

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
        if fits := imputed_fits(self):
            return pool(ProfileMixin.profile_params(fit, cols, **options) for fit in fits)
        inference = inference_for(self, options)
        likelihood = inference.engine.likelihood
        targets = replace(parameter_targets(likelihood, cols), terms=Terms(likelihood))
        return Profile(FitProfiler(inference), targets, likelihood.sides)

    @documented
    @public
    def profile_prediction(
        self,
        exog: Any = None,
        *,
        which: str = "mean",
        average: bool = False,
        transform: bool = True,
        method: Method = "auto",
        versus: Any = None,
        effect: Effect | None = None,
        by: Any = None,
        **arguments: Unpack[PredictionArguments],
    ) -> Profile:
        """The profile likelihood of predictions, or of their effects against other predictions.

        The intervals are for the expected value; ``conf_int(obs=True)`` gives those for a new
        observation.

        Parameters
        ----------
        exog : DataFrame, dict, Series or array, optional
            The rows to predict. The fitted rows by default.
        which : str, default "mean"
            What to predict, as in the model's ``predict``. A Cox model also has "surv" and
            "cumhaz" at ``times``, and "median".
        average : bool, default False
            Whether to profile the mean over the rows, weighted by ``agg_weights``.
        transform : bool, default True
            Whether ``exog`` goes through the model's formula.
        method : {"auto", "penalty"}
            "penalty" forces the general route even where an exact one exists.
        versus : DataFrame, dict, Series or array, optional
            Rows to compare with: one for each row of ``exog``, or one for all. With ``average``
            the two averages are compared.
        effect : {"difference", "ratio", "odds ratio"}, optional
            How to compare them. The difference by default, and the ratio for a Cox model's hazards.
        by : str or list of str, optional
            Columns of the rows. With ``average``, each of their groups gets a weighted mean.
        {options}
        **arguments
            ``offset``, ``exposure``, ``agg_weights``, ``row_labels``, ``exog_infl`` and so
            on, as for ``get_prediction``. For a new observation, its ``trials`` or ``weights``.
            New rows must bring whichever of these the fit had, and a Cox model's ``strata``.
            Its ``times`` are by default the event times, thinned to 50.

        Returns
        -------
        Profile
            One target for each row, or for each row and outcome or time.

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
        question = checked_question(which, average, transform, method, versus, effect, by)
        inference, given = with_arguments(self, arguments, which)
        engine = inference.engine
        targets = prediction_targets(engine.results, engine.likelihood, exog, question, given)
        return _of_predictions(inference, targets)

    @documented
    @public
    def profile_effects(
        self,
        variables: Any = None,
        exog: Any = None,
        *,
        effect: Effect | Relative | None = None,
        which: str = "mean",
        by: Any = None,
        pairwise: bool = False,
        **arguments: Unpack[PredictionArguments],
    ) -> Profile:
        """The profile likelihood of the average effects of variables on the prediction.

        A variable is changed in the data, so all its terms move together: ``x``, ``I(x**2)``,
        ``bs(x)`` and ``x:z``. A number gets its average slope, or a step of 1 for a ratio. A
        factor, a boolean or a column of 0 and 1 gets each level against the reference.

        Parameters
        ----------
        variables : str, list or dict, optional
            All by default. Without a formula they are the columns of the design. In a dict,
            ``{"age": 10}`` is a step of 10 from each row's value, and ``{"age": (20, 30)}`` is
            everyone at 30 against everyone at 20.
        exog : DataFrame, dict or array, optional
            The rows to average over. By default the fitted ones, with their offset, exposure
            and frequencies.
        effect : {"difference", "ratio", "odds ratio", "elasticity", "semi-elasticity"}, optional
            How two average predictions are compared. The difference by default, and the ratio
            for Cox and conditional models. The last two are the average slope of the log
            prediction: in the log of the variable, and in the variable.
        which : str, default "mean"
            What to predict, as in the model's ``predict``. "linear" is the scale of the link.
        by : str or list of str, optional
            Columns of the rows. Each of their groups gets its own effects.
        pairwise : bool, default False
            Whether each level is compared with every earlier one.
        {options}
        **arguments
            ``offset``, ``exposure``, ``agg_weights``, ``exog_infl`` and so on for the rows, as
            in `profile_prediction`.

        Returns
        -------
        Profile
            Indexed by variable and contrast, then by group, then by outcome.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels.formula.api as smf
        >>> res = smf.logit("GRADE ~ GPA + PSI", sm.datasets.spector.load().data).fit(disp=0)
        >>> res.profile_effects().conf_int().round(3)  # doctest: +NORMALIZE_WHITESPACE
                               0      1
        variable contrast
        GPA      slope     0.165  0.547
        PSI      1 - 0     0.077  0.639
        """
        check_choice("effect", effect, (*get_args(Effect), *get_args(Relative), None))
        check_choice("pairwise", pairwise, (True, False))
        question = checked_question(which, True, True, "auto", None, None, by)
        relative: Any = effect if effect in get_args(Relative) else None
        question = question._replace(effect=None if relative else cast("Effect | None", effect))
        inference, given = with_arguments(self, arguments, which)
        results, likelihood = inference.engine.results, inference.engine.likelihood
        return Profile(
            FitProfiler(inference),
            effect_targets(
                results, likelihood, variables, exog, question, pairwise, given, relative
            ),
        )

    @documented
    @public
    def profile_means(
        self,
        variables: Any,
        *,
        at: Mapping[Any, Any] | None = None,
        by: Any = None,
        weights: Literal["equal", "proportional"] = "equal",
        which: str = "mean",
        **arguments: Unpack[MeanArguments],
    ) -> Profile:
        """The profile likelihood of estimated marginal means, as R's emmeans defines them.

        Other factors are averaged over their levels on the scale of the link, and other numbers are
        at their means.

        Parameters
        ----------
        variables : str or list of str
            A mean is given for each combination of their levels.
        at : dict, optional
            A value, or a list of them, for some variables. The list is the grid for one in
            ``variables`` or ``by``, and is averaged over for any other.
        by : str or list of str, optional
            Further variables, within whose levels `Profile.contrast` compares.
        weights : {"equal", "proportional"}
            Whether the combinations of other factors count alike, or as often as they were fitted.
        which : str, default "mean"
            What to predict. "linear" is the scale of the link.
        {options}
        **arguments
            The ``offset`` or ``exposure``, if the fit had one; and so on, as in
            `profile_prediction`.

        Returns
        -------
        Profile
            Indexed by ``by`` and then by ``variables``. A mean that the design does not determine
            is NaN.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels.formula.api as smf
        >>> res = smf.logit("GRADE ~ GPA + PSI", sm.datasets.spector.load().data).fit(disp=0)
        >>> res.profile_means("PSI").conf_int().round(3)  # doctest: +NORMALIZE_WHITESPACE
                 0      1
        PSI
        0.0  0.018  0.333
        1.0  0.265  0.840
        """
        check("at", at, isinstance(at, Mapping | None), "a dict of values by variable")
        check_choice("weights", weights, ("equal", "proportional"))
        check("which", which, isinstance(which, str), 'a string such as "mean"')
        listed = (each if pd.api.types.is_list_like(each) else [each] for each in (by, variables))
        names = list(dict.fromkeys(name for each in listed for name in each if name is not None))
        inference, given = with_arguments(self, arguments, which)
        results, likelihood = inference.engine.results, inference.engine.likelihood
        is_proportional = weights == "proportional"
        targets = mean_targets(results, likelihood, names, at or {}, is_proportional, which, given)
        return _of_predictions(inference, targets)

    @documented
    @public
    def profile_function(
        self,
        func: Any,
        *,
        names: str | Sequence[str] | None = None,
        jac: Any = None,
        hess: Any = None,
        method: Method = "auto",
        **options: Unpack[OptionArguments],
    ) -> Profile:
        """The profile likelihood of functions of the parameters.

        Parameters
        ----------
        func : callable, dict, array or str
            A function of the flat parameter vector, which can be indexed by position or
            name, returning a number or a vector; a dict of such functions; a contrast
            matrix; or linear expressions such as ``"x1 - x2"``. As in ``t_test``,
            ``"x1 = 1"`` is ``x1`` with a null value of 1.
        names : str or list of str, optional
            Labels for the results.
        jac, hess : callable, optional
            The gradient and Hessian of ``func``; dicts if ``func`` is one. Numerical by
            default; and, with a warning, if they are wrong.
        method : {"auto", "penalty"}
            "penalty" forces the general route even where an exact one exists.
        {options}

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
        inference, method = inference_for(self, options), checked_method(method)
        likelihood = inference.engine.likelihood
        return Profile(
            FitProfiler(inference), function_targets(likelihood, func, names, jac, hess, method)
        )

    @documented
    @public
    def profile_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Any = None,
        dummy: bool = False,
        count: bool = False,
        **options: Unpack[OptionArguments],
    ) -> Profile:
        """The profile likelihood of the marginal effects that ``get_margeff`` reports.

        It refuses where those are not the effects of variables, as with an exposure, weights or
        an interaction. Use `profile_effects` there.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}, default "overall"
            The average effect, the effect at a summary of the regressors, or that at each row.
        method : {"dydx", "eyex", "dyex", "eydx"}, default "dydx"
            The slope, the elasticity, or a semi-elasticity.
        atexog : dict or array, optional
            Values for some regressors, by position; or rows in place of the fitted ones.
        dummy, count : bool, default False
            Whether binary regressors, or counts, change by a whole unit.
        {options}

        Returns
        -------
        Profile
            With the rows, estimates and Wald intervals of ``get_margeff``.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels.formula.api as smf
        >>> res = smf.logit("GRADE ~ GPA + PSI", sm.datasets.spector.load().data).fit(disp=0)
        >>> res.profile_margeff(dummy=True).conf_int().round(3)
                 0      1
        GPA  0.165  0.547
        PSI  0.077  0.639
        """
        engine = (inference := inference_for(self, options)).engine
        asked = Margins(at, method, atexog, dummy, count)
        return Profile(
            FitProfiler(inference), margin_targets(engine.results, engine.likelihood, asked)
        )

    @documented
    @public
    def profile_forecast(
        self,
        steps: Any = 1,
        exog: Any = None,
        *,
        which: Literal["observation", "mean"] = "observation",
        fixed: Any = None,
        **options: Unpack[OptionArguments],
    ) -> Profile:
        """The profile likelihood of forecasts, which counts the uncertainty of the parameters.

        Parameters
        ----------
        steps : int, str or datetime, default 1
            The number of steps ahead, or the last date.
        exog : array_like, optional
            The future regressors, as in ``get_forecast``.
        which : {"observation", "mean"}
            The future observation, or its conditional mean.
        fixed : array_like, optional
            The future values of an ARDL model's fixed regressors.
        {options}

        Returns
        -------
        Profile
            With the index of ``get_forecast``. For an observation, Wald's columns hold that
            method's interval, which takes the parameters as known.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> flow = sm.datasets.nile.load().data["volume"].to_numpy()[-30:]
        >>> res = sm.tsa.ARIMA(flow, order=(1, 0, 0)).fit()
        >>> res.profile_forecast(2).conf_int().round()
                0       1
        30  586.0  1089.0
        31  599.0  1108.0
        """
        check_choice("which", which, ("observation", "mean"))
        is_date = isinstance(steps, str | date | pd.Period)
        check(
            "steps", steps, is_date or is_positive(steps, Integral), "a positive integer or a date"
        )
        check_steps(0 if is_date else steps)
        series, given = inference_for(self, options), Options.read(options)
        results, likelihood = series.engine.results, series.engine.likelihood
        check_forecasts(results, likelihood)
        series.require_plain("A forecast")
        check("scale", given.scale, given.scale is None, "left out for a forecast")
        with quietly():
            future = with_future(
                results, likelihood, steps, which == "observation", exog=exog, fixed=fixed
            )
        inference = inference_on(Inference, results, future, given)
        return Profile(FitProfiler(inference), forecast_targets(results, future))


@documented
@public
def profile_random_effects(results: Any, **options: Unpack[OptionArguments]) -> Profile:
    """The profile likelihood of a mixed model's standard deviations and correlations.

    MixedLM's own ``params`` are variances and covariances divided by the residual variance.

    Parameters
    ----------
    results : MixedLMResults
        A fit by ML or REML; the profile uses the same criterion.
    {options}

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
    inference = inference_for(results, options)
    return Profile(FitProfiler(inference), random_effect_targets(inference.engine.likelihood))


def install() -> None:
    """Put the methods on ``LikelihoodModelResults``, but never over one of its own."""
    from statsmodels.base.model import LikelihoodModelResults

    for name in METHODS:
        present = getattr(LikelihoodModelResults, name, None)
        if present is None or getattr(present, "__module__", None) == __name__:
            setattr(LikelihoodModelResults, name, getattr(ProfileMixin, name))
