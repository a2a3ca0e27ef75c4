"""Changed likelihoods, thresholds and statistics, all on top of the one search."""

from typing import Literal

from .firth import Firth
from .plain import Plain
from .robust import Robust
from .rstar import ModifiedRoot
from .simultaneous import Alternative, Level, Reference, Simultaneous

Correction = Literal["firth", "rstar", "robust"]
CORRECTIONS: dict[Correction | None, type[Plain]] = {
    None: Plain,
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
    "Simultaneous",
]
