"""Frames, summaries and plots, from what a profile has found. No search happens here."""

from .covariates import arrangement, by_outcome
from .labels import crossed, label_text, report_ends
from .numbers import MOST_DIGITS, SMALLEST_P

__all__ = [
    "MOST_DIGITS",
    "SMALLEST_P",
    "arrangement",
    "by_outcome",
    "crossed",
    "label_text",
    "report_ends",
]
