"""Corpus preparation and benchmarks. Run them as `python -m local.NAME`; they are not installed."""
