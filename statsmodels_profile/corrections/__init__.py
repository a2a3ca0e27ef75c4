"""Changed likelihoods, thresholds and statistics, all on top of the one search."""

from typing import Literal

from .firth import Firth
from .plain import Plain
from .robust import Robust
from .rstar import ModifiedRoot
from .simultaneous import Alternative, Level, Reference, Simultaneous

Correction = Literal["plain", "firth", "rstar", "robust"]
CORRECTIONS: dict[Correction, type[Plain]] = {
    "plain": Plain,
    "firth": Firth,
    "rstar": ModifiedRoot,
    "robust": Robust,
}

__all__ = [
    "CORRECTIONS",
    "Alternative",
    "Correction",
    "Level",
    "Plain",
    "Reference",
    "Robust",
    "Simultaneous",
]
