"""Monotone functions of a linear index: inverse links, odds ratios, square roots."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Monotone:
    """A function and its inverse. ``pole`` is an index at which monotonicity breaks."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    pole: float = math.nan


IDENTITY = Monotone(np.positive, np.positive)
EXP = Monotone(np.exp, np.log)
EXPIT = Monotone(special.expit, special.logit)
NORMAL_CDF = Monotone(special.ndtr, special.ndtri)
