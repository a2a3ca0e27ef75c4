"""The record of what a fit was, which every feature asks in place of the statsmodels object."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import Literal

import numpy as np

from ..exceptions import InapplicableError
from ..solver import Array
from .cutoff import Cutoff


class Setting(Flag):
    """Something that a fit may have, and that a feature has to allow for."""

    NONE = 0
    FREQUENCIES = auto()
    PRECISIONS = auto()
    TRIALS = auto()
    CORRELATED = auto()
    OFFSET = auto()
    EXPOSURE = auto()
    #: A dispersion of a family that has one, or that is not 1.
    KNOWN_SCALE = auto()
    ESTIMATED_SCALE = auto()
    T_CUTOFF = auto()
    #: Held coefficients that the fit's covariance allows for, and those that it does not.
    HELD = auto()
    HELD_LATER = auto()
    BOUNDS = auto()
    ROBUST = auto()

    WEIGHTS = FREQUENCIES | PRECISIONS | TRIALS
    OFFSETS = OFFSET | EXPOSURE
    SCALES = KNOWN_SCALE | ESTIMATED_SCALE
    RESTRICTIONS = HELD | HELD_LATER | BOUNDS


# What a refusal calls each setting, and the way out.
REFUSALS = {
    Setting.FREQUENCIES: ("freq_weights", "Repeat the rows instead"),
    Setting.PRECISIONS: ("weights", "Refit without them"),
    Setting.TRIALS: ("several trials in a row", "Give each trial a row of its own"),
    Setting.CORRELATED: ("correlated errors", "Refit by OLS or WLS"),
    Setting.OFFSET: ("an offset", "Refit without it"),
    Setting.EXPOSURE: ("an exposure", "Refit without it"),
    Setting.KNOWN_SCALE: ("a given scale", "Leave it out"),
    Setting.ESTIMATED_SCALE: ("an estimated scale", "Refit with a scale of 1"),
    Setting.T_CUTOFF: ("use_t", "Refit with use_t=False"),
    Setting.HELD: ("fixed coefficients", "Refit without those terms"),
    Setting.HELD_LATER: (
        "coefficients held by equal bounds or by the optimizer, of which its covariance knows "
        "nothing",
        "Refit with fit_constrained, or without those terms",
    ),
    Setting.BOUNDS: ("bounds", "Leave them out"),
    Setting.ROBUST: ("a robust covariance, which doubts the model", "Refit without it"),
}


@dataclass(frozen=True)
class FitSettings:
    """An array has an entry for each fitted row, and is None if the fit has no such thing."""

    frequencies: Array | None = None
    #: Weights that divide the variance: ``var_weights``, or those of WLS.
    precisions: Array | None = None
    trials: Array | None = None
    offset: Array | None = None
    log_exposure: Array | None = None
    #: Whether responses are counts or shares of trials, so that a precision repeats its row.
    is_discrete: bool = False
    #: Where the dispersion comes from, unless it is the 1 of a family that has none.
    scale: Literal["known", "pearson", "deviance", "ml"] | None = None
    df_resid: float = np.inf
    #: The cut-off of ``conf_int``, and the covariance behind it.
    wald_cutoff: Cutoff = field(default_factory=Cutoff)
    covariance: Array = field(default_factory=lambda: np.zeros((0, 0)))
    #: By how much that was multiplied, since the fit's scale is wrong.
    covariance_factor: float = 1.0
    #: The name of a robust covariance, and the argument of ``fit`` that would give one.
    robust: str | None = None
    sandwich_argument: str | None = None
    #: Why some limits that the optimizer had cannot be used, if there are such.
    unread: str | None = None
    #: The settings that are no more than a yes.
    flags: Setting = Setting.NONE

    def having(self, setting: Setting) -> FitSettings:
        """The record with one more of those."""
        return replace(self, flags=self.flags | setting)

    @property
    def present(self) -> list[Setting]:
        """What the fit has."""
        has = {
            Setting.FREQUENCIES: self.frequencies is not None,
            Setting.PRECISIONS: self.precisions is not None,
            Setting.TRIALS: self.trials is not None,
            Setting.OFFSET: self.offset is not None,
            Setting.EXPOSURE: self.log_exposure is not None,
            Setting.KNOWN_SCALE: self.scale == "known",
            Setting.ESTIMATED_SCALE: self.scale not in (None, "known"),
            Setting.ROBUST: self.robust is not None,
        }
        return [setting for setting in REFUSALS if has.get(setting, setting in self.flags)]

    def require(self, feature: str, supported: Setting) -> None:
        """Refuse a fit with a setting that a feature does not name."""
        for setting in self.present:
            if setting not in supported:
                what, way_out = REFUSALS[setting]
                raise InapplicableError(
                    f"{feature} does not apply to a fit with {what}. {way_out}."
                )

    @property
    def counts(self) -> Array | None:
        """How many observations each fitted row stands for."""
        return product(self.frequencies, self.trials, self.precisions if self.is_discrete else None)


def product(*factors: Array | None) -> Array | None:
    """That of the factors which there are."""
    given = [factor for factor in factors if factor is not None]
    return np.prod(given, axis=0) if given else None
