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
    ...     print(str(error)[:24])
    RLM cannot be profiled:
    """


class ProfileWarning(ModelWarning):
    """The base class of every warning that the package gives.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ProfileWarning)  # stop at anything unusual
    """


class FailedEndWarning(ProfileWarning):
    """An end or a test was not found, and is NaN."""


class UnboundedWarning(ProfileWarning):
    """The data set no limit on one side of an interval."""


class BoundaryWarning(ProfileWarning):
    """An end lies on the edge of the domain, or at a jump in the likelihood."""


class MaximumWarning(ProfileWarning):
    """The fit had not reached the maximum; the ends are measured from a higher point."""


class LikelihoodWarning(ProfileWarning):
    """The likelihood that is profiled differs from what the fit might suggest."""


class UsageWarning(ProfileWarning):
    """An argument is legal, but probably does not do what was meant."""
