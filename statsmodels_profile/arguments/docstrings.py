"""Descriptions of the arguments that many methods share, so that ``help`` shows them on each."""

from __future__ import annotations

import inspect
import re
import textwrap
from dataclasses import fields
from typing import Any, TypeVar

from .options import Options

T = TypeVar("T")

SHARED = {
    "options": """
bounds : dict, optional
    ``{name: (low, high)}``, with None for an open side. They apply to the target and to
    the nuisance parameters alike. Equal bounds hold a parameter.
scale : float or "ml", optional
    The dispersion of a GLM or linear model: a number, or "ml" to profile it out. By
    default it is held at its fitted value.
correction : {"plain", "robust", "firth", "rstar"}, optional
    By default "robust", the adjustment to the fit's sandwich covariance, if it has one, and
    else "plain", the model-based profile. "firth" is Firth's penalty, for separation and
    small binary, count and Cox samples, and "rstar" the modified root r*, for small samples.
search : {"auto", "local", "global"}, default "auto"
    Whether to look for other ridges and modes that reach beyond an end. "auto" looks unless
    the likelihood is concave or nearly quadratic, "local" never looks, and "global" looks
    harder and farther wherever there can be any.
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
    notebook.""",
    "alpha": """
alpha : float, default 0.05
    The significance level; 0.05 gives 95% intervals.""",
    "level": """
alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
    "larger" gives a lower limit only, and "smaller" an upper one.
simultaneous : {"single-step", "bonferroni", "scheffe"}, optional
    Make the level hold for all targets at once. "single-step" is the narrowest;
    "scheffe" also holds between the points of a band.""",
    "example": """
>>> import statsmodels.api as sm
>>> data = sm.datasets.spector.load()
>>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
>>> profile = res.profile_params(["GPA", "PSI"])""",
    "style": """
wald : bool, default True
    Whether to draw Wald's approximation too.
color : color, optional
    The profile's colour; for several bands, a list or a dict by their names.
label : str, optional
    Its name in the legend.""",
}


def documented(function: T) -> T:
    """Fill in a docstring's lines like ``{alpha}``. Options join the signature, too."""
    text = function.__doc__ or ""
    function.__doc__ = re.sub(
        r"^( *)\{(\w+)\}$",
        lambda line: textwrap.indent(SHARED[line[2]].strip(), line[1]),
        text,
        flags=re.MULTILINE,
    )
    if "{options}" in text:
        _show_options(function)
    return function


def _show_options(function: Any) -> None:
    signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    *named, rest = signature.parameters.values()
    options = [
        inspect.Parameter(each.name, keyword, default=each.default, annotation=each.type)
        for each in fields(Options)
    ]
    others = [] if rest.name == "options" else [rest]
    function.__signature__ = signature.replace(parameters=[*named, *options, *others])
