"""What any likelihood offers: coordinates, a domain, a cut-off and checked derivatives."""

from .base import Component, Likelihood, Scale
from .fit import Fit
from .monotone import Monotone
from .numerical import Callables
from .response import Index

__all__ = ["Callables", "Component", "Fit", "Index", "Likelihood", "Monotone", "Scale"]
