"""The options that all methods share, and the checks on arguments."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, Literal, TypedDict, get_args

from numpy.typing import ArrayLike

from ..corrections import CORRECTIONS, Alternative, Correction, Level, Simultaneous
from ..exceptions import UsageWarning
from ..likelihoods import Scale
from ..search import Search
from ..solver import Settings
from ..support import alert
from ..targets import Effect, Method, Question
from ..views import MOST_DIGITS
from .bounds import Bounds

# A curve or an outline with more points than this is no smoother to the eye.
MOST_POINTS = 10_000
# What users pass as an option, and where it belongs.
ELSEWHERE = {
    **dict.fromkeys(("alpha", "alternative", "simultaneous", "obs"), "Pass {} to conf_int()."),
    **dict.fromkeys(("level", "conf_level"), "In place of {}, pass alpha=0.05 to conf_int()."),
}


class OptionArguments(TypedDict, total=False):
    """The options as type checkers see them."""

    bounds: Bounds | None
    scale: Scale
    correction: Correction | None
    search: Search
    likelihood: Literal["auto", "model"]
    tol: float
    maxiter: int
    n_jobs: int | None
    progress: bool | None


class MeanArguments(OptionArguments, total=False):
    """The same, with what a model needs besides a row of its design."""

    offset: ArrayLike | None
    exposure: ArrayLike | None
    exog_infl: ArrayLike | None
    exog_precision: ArrayLike | None
    y_values: ArrayLike | None
    times: ArrayLike | None
    strata: Any


class PredictionArguments(MeanArguments, total=False):
    """The same, with all else that statsmodels' own models take for a prediction."""

    agg_weights: ArrayLike | None
    trials: ArrayLike | None
    weights: ArrayLike | None
    row_labels: Any
    pred_type: str


def is_positive(value: Any, kind: type = Real) -> bool:
    """Whether something is a positive, finite number."""
    return isinstance(value, kind) and not isinstance(value, bool) and 0 < value < math.inf  # type: ignore[operator]


def check(name: str, value: Any, holds: Any, wanted: str) -> None:
    """Raise an error that names an argument, unless a condition on it holds."""
    if not holds:
        raise ValueError(f"{name} must be {wanted}, not {value!r}.")


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    """Raise unless an argument is one of some words or flags."""
    *first, last = (f'"{each}"' if isinstance(each, str) else str(each) for each in choices)
    is_single = isinstance(value, str) or not hasattr(value, "__len__")
    check(name, value, is_single and value in choices, f"{', '.join(first)} or {last}")


@dataclass(frozen=True)
class Options:
    """The keyword options of ``profile_params`` and its siblings."""

    bounds: Bounds | None = None
    scale: Scale = None
    correction: Correction | None = None
    search: Search = "auto"
    likelihood: Literal["auto", "model"] = "auto"
    tol: float = Settings.tol
    maxiter: int = Settings.maxiter
    n_jobs: int | None = None
    progress: bool | None = None

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Options:
        """Check the options. None stands for the default."""
        if unknown := sorted(given.keys() - set(OPTION_NAMES)):
            raise TypeError(f"Unknown options {unknown}. {hint(unknown[0])}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        bounds, scale, tol, n_jobs = self.bounds, self.scale, self.tol, self.n_jobs
        check("bounds", bounds, isinstance(bounds, Mapping | None), "a dict of (low, high)")
        is_scale = scale is None or is_positive(scale) or str(scale) == "ml"
        check("scale", scale, is_scale, 'a positive number or "ml"')
        check_choice("correction", self.correction, (*CORRECTIONS, None))
        check_choice("search", self.search, get_args(Search))
        check_choice("likelihood", self.likelihood, ("auto", "model"))
        check("tol", tol, is_positive(tol) and tol < 1, "a number between 0 and 1")
        check("maxiter", self.maxiter, is_positive(self.maxiter, Integral), "a positive integer")
        is_count = n_jobs is None or (isinstance(n_jobs, Integral) and n_jobs != 0)
        check("n_jobs", n_jobs, is_count, "an integer other than 0")
        check_choice("progress", self.progress, (True, False, None))

    @property
    def settings(self) -> Settings:
        """The solver's part."""
        share = CORRECTIONS[self.correction or "plain"].tolerance_share
        return Settings(float(self.tol) * share, int(self.maxiter))


OPTION_NAMES = [field.name for field in fields(Options)]


def hint(unknown: str) -> str:
    """What the user may have meant by an unknown option."""
    if unknown in ELSEWHERE:
        return ELSEWHERE[unknown].format(unknown)
    guess = "".join(
        f"Did you mean {name}? " for name in get_close_matches(unknown, OPTION_NAMES, 1)
    )
    return f"{guess}The options are {OPTION_NAMES}."


def checked_method(method: Any) -> Method:
    """The route for predictions and functions."""
    check_choice("method", method, get_args(Method))
    return "auto" if method == "auto" else "penalty"


def checked_question(
    which: Any, average: Any, transform: Any, method: Any, versus: Any, effect: Any, by: Any = None
) -> Question:
    """The arguments of a prediction."""
    check("which", which, isinstance(which, str), 'a string such as "mean"')
    check_choice("average", average, (True, False, None))
    check_choice("transform", transform, (True, False, None))
    check_choice("effect", effect, (*get_args(Effect), None))
    if effect is not None and versus is None:
        raise TypeError("effect has no meaning without versus=, the rows to compare with.")
    if by is not None and not average:
        raise TypeError("by has no effect without average=True.")
    return Question(
        which, bool(average), bool(transform), checked_method(method), versus, effect, by
    )


def checked_level(alpha: Any, alternative: Any = "two-sided", simultaneous: Any = None) -> Level:
    """What picks an interval."""
    check_choice("alternative", alternative, get_args(Alternative))
    check_choice("simultaneous", simultaneous, (*get_args(Simultaneous), None))
    most = 1 if alternative == "two-sided" else 0.5
    check(
        "alpha",
        alpha,
        is_positive(alpha) and alpha < most,
        f"a number strictly between 0 and {most}",
    )
    if alpha > 0.5:
        alert(
            UsageWarning,
            f"alpha={alpha:g} gives a {100 * (1 - alpha):.3g}% interval. For a confidence "
            f"level of {100 * alpha:.3g}%, use alpha={1 - alpha:.3g}.",
        )
    return Level(float(alpha), alternative, simultaneous)


def checked_points(points: Any) -> int:
    """The number of points on a curve or an outline."""
    holds = is_positive(points) and points <= MOST_POINTS
    check("points", points, holds, f"a number from 1 to {MOST_POINTS}")
    return math.ceil(points)


def checked_digits(digits: Any) -> int | None:
    """The decimals of a table."""
    is_count = isinstance(digits, Integral) and 0 <= int(digits) <= MOST_DIGITS
    check("digits", digits, digits is None or is_count, f"an integer from 0 to {MOST_DIGITS}")
    return None if digits is None else int(digits)
