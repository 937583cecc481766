"""Whole jobs: building a system, fusing systems, and training an extractor."""
