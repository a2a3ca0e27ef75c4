"""Warnings that are given once for each call, and imports of the optional packages."""

from .optional_imports import require
from .warning_collector import alert, current_call, filtering, listing, public, quietly

__all__ = ["alert", "current_call", "filtering", "listing", "public", "quietly", "require"]
