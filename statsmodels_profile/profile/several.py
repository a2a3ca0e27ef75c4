"""What is made of several profiles: a pooled one, a table, a forest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from ..arguments import check_choice, checked_digits, checked_level
from ..corrections import Level
from ..exceptions import InapplicableError
from ..profiler import FitProfiler, PooledProfiler, pooled_target
from ..search import USUAL_ALPHA
from ..targets import Target
from .figures import Figures, load_plots
from .summaries import Summaries

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

P = TypeVar("P", bound=Summaries)


def pooled(profiles: Sequence[P]) -> P:
    """One profile for those of several imputations."""
    first = profiles[0]
    if any(type(each._profiler) is not FitProfiler for each in profiles):
        raise InapplicableError("Medians, and profiles that are pooled already, cannot be pooled.")
    if any(each._reference(Level(USUAL_ALPHA)).own for each in profiles):
        raise InapplicableError(
            "An estimate puts an end of the support on an observation. Targets that move with that "
            "end have no normal signed root, and cannot be pooled. Hold the end, as with floc=0."
        )
    for other in profiles[1:]:
        if not other.index.equals(first.index):
            raise ValueError(
                f"The profiles must have the same targets in the same order, but {first!r} and "
                f"{other!r} differ. Select the common ones with profile[...]."
            )
        pairs = zip(first._targets.items, other._targets.items, strict=True)
        is_alike = _method(other) == _method(first)
        if not (is_alike and all(_is_shown_alike(*pair, other) for pair in pairs)):
            raise ValueError(
                "The profiles must be of one model, with the same correction and on the same "
                f"scale, but {first!r} and {other!r} are not."
            )
    rows = zip(*(each._targets.items for each in profiles), strict=True)
    result = first._with(replace(first._targets, items=list(map(pooled_target, rows))))
    result._profiler = PooledProfiler([each._profiler for each in profiles])
    return result


def _method(profile: Summaries) -> tuple[str, str]:
    return profile._title, profile._profiler.description.test


def _is_shown_alike(first: Target, other: Target, profile: Summaries) -> bool:
    """Whether two targets are the same function of their quantities."""
    if first.transform == other.transform or not (first.quantity and other.quantity):
        return True
    value = profile._profiler.estimate(Target(other.quantity))
    return bool(np.isclose(first.show(value), other.show(value), atol=0, equal_nan=True))


def summary_columns(
    profiles: Mapping[str, Summaries], asked: tuple[Any, ...], digits: Any, pvalues: Any
) -> Summary:
    """The table of ``summary_col``."""
    from ..views.columns import side_by_side

    level, digits = checked_level(*asked), checked_digits(digits)
    check_choice("pvalues", pvalues, (True, False))
    columns = {
        name: profile._contents(level, None, pvalues and profile._targets.has_nulls)
        for name, profile in profiles.items()
    }
    return side_by_side(columns, level, 2 if digits is None else digits)


def forests(
    profiles: Mapping[str, Figures],
    asked: tuple[Any, ...],
    reference: Any,
    numbers: Any,
    choices: tuple[Any, Any, Any, Any],
) -> Figure:
    """The figure of ``plot_forest``."""
    plots, level = load_plots(), checked_level(*asked)
    style = plots.Style.checked(level, *choices)
    check_choice("numbers", numbers, (True, False))
    tables: dict[str, pd.DataFrame] = {
        name: profile._forest_rows(level, reference, sort=False)
        for name, profile in profiles.items()
    }
    measures = {profile._axis_label("Estimate") for profile in profiles.values()}
    return plots.forest(
        tables, measures.pop() if len(measures) == 1 else "Estimate", style, numbers
    )
