"""Several profiles in one table or one figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..arguments import check, documented
from ..corrections import Alternative, Simultaneous
from ..profile import Profile, forests, summary_columns
from ..support import public

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

Profiles = Mapping[Any, Profile] | Sequence[Profile] | Profile


def _named(profiles: Any) -> dict[str, Profile]:
    if isinstance(profiles, Profile):
        profiles = {"Estimate": profiles}
    elif isinstance(profiles, list | tuple):
        profiles = {f"({i})": each for i, each in enumerate(profiles, start=1)}
    is_dict = isinstance(profiles, Mapping) and len(set(map(str, profiles))) == len(profiles) > 0
    holds = is_dict and all(isinstance(each, Profile) for each in profiles.values())
    check("profiles", profiles, holds, 'a dict of Profiles, such as {"A": fit.profile_params()}')
    return {str(name): profile for name, profile in profiles.items()}


@documented
@public
def summary_col(
    profiles: Profiles,
    alpha: float = 0.05,
    *,
    digits: int = 2,
    pvalues: bool = False,
    alternative: Alternative = "two-sided",
    simultaneous: Simultaneous | None = None,
) -> Summary:
    """Profiles side by side as a journal prints them, with their rows aligned by label.

    Parameters
    ----------
    profiles : dict or list of Profile
        The keys head the columns.
    {alpha}
    digits : int, default 2
        The decimals. A cell gets more if its limits would look alike.
    pvalues : bool, default False
        Whether to add a column of p-values for each profile that has null values.
    {level}

    Returns
    -------
    statsmodels.iolib.summary.Summary
        It prints as text, and has ``as_html``, ``as_markdown``, ``as_latex`` and ``as_csv``.

    Examples
    --------
    {example}
    >>> print(summary_col({"Odds ratio": profile.exp()}).as_csv().splitlines()[2])
    GPA,"16.88 (1.89, 316.31)"
    """
    return summary_columns(_named(profiles), (alpha, alternative, simultaneous), digits, pvalues)


@documented
@public
def plot_forest(
    profiles: Profiles,
    alpha: float = 0.05,
    *,
    numbers: bool = False,
    reference: float | bool = True,
    wald: bool = False,
    color: Any = None,
    alternative: Alternative = "two-sided",
    simultaneous: Simultaneous | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw several profiles in one forest, with their rows aligned by label.

    Parameters
    ----------
    profiles : dict or list of Profile
        The keys name them in the legend.
    {alpha}
    numbers : bool, default False
        Whether to print each estimate and interval in a column at the right.
    reference : float or bool, default True
        Where to draw a vertical line. True stands for the null value.
    wald : bool, default False
        Whether to draw Wald's intervals too.
    color : list or dict of colors, optional
        One for each profile.
    {level}
    ax : Axes, optional
        Where to draw. A new figure by default.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    {example}
    >>> firth = res.profile_params(["GPA", "PSI"], correction="firth")
    >>> plot_forest({"Plain": profile.exp(), "Firth": firth.exp()}).axes[0].get_xscale()
    'log'
    """
    level = alpha, alternative, simultaneous
    return forests(_named(profiles), level, reference, numbers, (wald, color, None, ax))
