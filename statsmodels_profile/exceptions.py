"""The package's warnings and its error."""

from statsmodels.tools.sm_exceptions import ModelWarning


class UnsupportedModelError(TypeError):
    """The fit has no likelihood to profile. The message says what to use instead.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> data = sm.datasets.stackloss.load()
    >>> try:
    ...     sm.RLM(data.endog, data.exog).fit().profile_conf_int()
    ... except UnsupportedModelError as error:
    ...     print(str(error)[:22])
    RLM cannot be profiled
    """


class UnusableFitError(UnsupportedModelError, ValueError):
    """The model is supported, but this fit of it has failed."""


class InapplicableError(UnsupportedModelError, ValueError):
    """The fit can be profiled, but not with this option. The message says what applies."""


class ProfileWarning(ModelWarning):
    """The base class of every warning that the package gives.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ProfileWarning)  # stop at anything unusual
    """


class FailedEndWarning(ProfileWarning):
    """An end or a test was not found, and is NaN.

    Examples
    --------
    >>> import warnings
    >>> from statsmodels_profile import from_loglike
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     ends = from_loglike(lambda p: -p[0] ** 4, [0]).profile_conf_int(maxiter=1)
    >>> caught[0].category.__name__
    'FailedEndWarning'
    """


class UnboundedWarning(ProfileWarning):
    """The data do not limit one side of an interval.

    Examples
    --------
    >>> import warnings
    >>> from statsmodels_profile import from_loglike
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     ends = from_loglike(lambda p: -((p[0] - p[1]) ** 2), [0, 0]).profile_conf_int()
    >>> caught[0].category.__name__
    'UnboundedWarning'
    """


class BoundaryWarning(ProfileWarning):
    """An end lies on the edge of the domain, or at a jump in the likelihood.

    Examples
    --------
    >>> import warnings
    >>> from statsmodels_profile import from_loglike
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     ends = from_loglike(lambda p: -p[0] ** 2, [0]).profile_conf_int(bounds={0: (-1, 1)})
    >>> caught[0].category.__name__
    'BoundaryWarning'
    """


class MaximumWarning(ProfileWarning):
    """The fit had not reached the maximum; the ends are measured from a higher point.

    Examples
    --------
    >>> import warnings
    >>> from statsmodels_profile import from_loglike
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     ends = from_loglike(lambda p: -p[0] ** 2, [1]).profile_conf_int()
    >>> caught[0].category.__name__
    'MaximumWarning'
    """


class LikelihoodWarning(ProfileWarning):
    """The likelihood, or the accuracy of an end, is not what the fit might suggest.

    Examples
    --------
    >>> import warnings
    >>> import statsmodels.api as sm
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     res = sm.Poisson([1, 2, 4], [1, 1, 1]).fit(cov_type="HC0", disp=0)
    ...     ends = res.profile_conf_int(correction="firth")  # which ignores that covariance
    >>> caught[0].category.__name__
    'LikelihoodWarning'
    """


class UsageWarning(ProfileWarning):
    """An argument is legal, but probably does not do what was meant.

    Examples
    --------
    >>> import warnings
    >>> from statsmodels_profile import from_loglike
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     ends = from_loglike(lambda p: -p[0] ** 2, [0]).profile_conf_int(alpha=0.95)
    >>> caught[0].category.__name__
    'UsageWarning'
    """
