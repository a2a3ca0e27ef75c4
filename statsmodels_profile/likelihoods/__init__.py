"""A results object becomes a consistent likelihood, with a domain, names and a cut-off."""

from .base import Index, Likelihood, Monotone, Scale
from .fit import Fit
from .native import Callables
from .table import likelihood_of

__all__ = ["Callables", "Fit", "Index", "Likelihood", "Monotone", "Scale", "likelihood_of"]
