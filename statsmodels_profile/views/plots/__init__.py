"""Figures. This package needs matplotlib, and is imported on first use."""

from .bands import band
from .forests import forest
from .panels import Panel, profiles
from .points import points
from .regions import region
from .style import Style

__all__ = ["Panel", "Style", "band", "forest", "points", "profiles", "region"]
