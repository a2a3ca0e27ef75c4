"""The options that all methods share, and the checks on them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, get_args

import numpy as np

from .alerts import alert
from .exceptions import UsageWarning
from .likelihoods import Likelihood, Scale
from .search import Search
from .solver import Settings
from .targets import Method, position_of


def _is_positive(value: Any, kind: type = Real) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool) and 0 < value < math.inf  # type: ignore[operator]


@dataclass(frozen=True)
class Options:
    """The keyword options of ``profile_params`` and its siblings."""

    bounds: Mapping[Any, tuple[float | None, float | None]] | None = None
    scale: Scale = None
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
            raise TypeError(f"Unknown options {unknown}. The options are {OPTION_NAMES}.")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        is_count = isinstance(self.n_jobs, Integral) and self.n_jobs != 0
        checks = {
            "bounds": (
                self.bounds is None or isinstance(self.bounds, Mapping),
                "a dict of (low, high)",
            ),
            "scale": (
                self.scale is None or _is_positive(self.scale) or str(self.scale) == "ml",
                'a positive number or "ml"',
            ),
            "search": (str(self.search) in get_args(Search), '"auto", "local" or "global"'),
            "likelihood": (str(self.likelihood) in ("auto", "model"), '"auto" or "model"'),
            "tol": (_is_positive(self.tol) and self.tol < 1, "a number between 0 and 1"),
            "maxiter": (_is_positive(self.maxiter, Integral), "a positive integer"),
            "n_jobs": (self.n_jobs is None or is_count, "an integer other than 0"),
            "progress": (self.progress in (None, True, False), "True, False or None"),
        }
        for name, (holds, wanted) in checks.items():
            if not holds:
                raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}.")

    @property
    def settings(self) -> Settings:
        """The solver's part."""
        return Settings(float(self.tol), int(self.maxiter))

    def restrict(self, likelihood: Likelihood) -> Likelihood:
        """Apply the bounds."""
        for key, pair in (self.bounds or {}).items():
            positions = position_of(key, likelihood.names)
            if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
                raise ValueError(f"The bounds of {key!r} must be a pair (low, high), not {pair!r}.")
            low, high = (
                open_ if v is None else float(v)
                for v, open_ in zip(pair, (-math.inf, math.inf), strict=True)
            )
            if not low < high:
                raise ValueError(f"The bounds of {key!r} must have low < high, not {pair!r}.")
            for estimate in likelihood.estimate[positions]:
                if not low <= estimate <= high:
                    raise ValueError(
                        f"The bounds {pair!r} of {key!r} exclude its estimate, {estimate:g}."
                    )
            likelihood.bound(positions, low, high)
        return likelihood


OPTION_NAMES = [field.name for field in fields(Options)]


def checked_method(method: Any) -> Method:
    """The route for predictions and functions."""
    if method not in ("auto", "penalty"):
        raise ValueError(f'method must be "auto" or "penalty", not {method!r}.')
    return "auto" if method == "auto" else "penalty"


def checked_alpha(alpha: Any) -> float:
    """A significance level."""
    if not (_is_positive(alpha) and alpha < 1):
        raise ValueError(f"alpha must be a number strictly between 0 and 1, not {alpha!r}.")
    if alpha > 0.5:
        alert(
            UsageWarning,
            f"alpha={alpha:g} gives a {100 * (1 - alpha):.3g}% interval. For a confidence "
            f"level of {100 * alpha:.3g}%, use alpha={1 - alpha:.3g}.",
        )
    return float(alpha)
