"""The object that users get: one set of targets, and many views of it."""

from ..arguments import documented
from .arithmetic import Arithmetic
from .figures import Figures
from .several import forests, pooled, summary_columns
from .summaries import Summaries

__all__ = ["Profile", "forests", "pooled", "summary_columns"]


@documented
class Profile(Summaries, Figures, Arithmetic):
    """The profile likelihood of parameters, predictions or functions.

    It computes on demand and remembers what it has computed. Get one from
    ``profile_params`` or one of its siblings. ``profile[names]`` selects targets.

    Attributes
    ----------
    index : pandas.Index
        The labels of the targets.

    Examples
    --------
    {example}
    >>> profile
    <Profile of Logit parameters GPA, PSI; cut-off chi-square(1); 0 ends computed>
    """
