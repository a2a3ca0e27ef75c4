"""Frames, summaries, plots and Wald's columns. No search happens here."""
