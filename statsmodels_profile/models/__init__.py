"""One file for each family of statsmodels' models, and the table that picks it."""

from .table import likelihood_of

__all__ = ["likelihood_of"]
