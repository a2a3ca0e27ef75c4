"""The challenge: ascents from many starts look for a ridge that reaches beyond an end."""

from .bounding_box import coordinate_jobs
from .challenge import Challenge
from .exploration import Exploration

__all__ = ["Challenge", "Exploration", "coordinate_jobs"]
