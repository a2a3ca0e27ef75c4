"""What any likelihood offers: coordinates, a domain, a cut-off and checked derivatives."""

from .base import Component, Index, Likelihood, Monotone, Scale
from .fit import Fit
from .numerical import Callables

__all__ = ["Callables", "Component", "Fit", "Index", "Likelihood", "Monotone", "Scale"]
