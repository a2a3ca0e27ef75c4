"""Benchmarks. None of this is public API."""
