"""Frames, summaries and plots, from what a profile has found. No search happens here."""

from .covariates import arrangement, by_outcome, levels_along, shown_labels
from .labels import crossed, label_text, report_ends
from .numbers import MOST_DIGITS, SMALLEST_P

__all__ = [
    "MOST_DIGITS",
    "SMALLEST_P",
    "arrangement",
    "by_outcome",
    "crossed",
    "label_text",
    "levels_along",
    "report_ends",
    "shown_labels",
]
