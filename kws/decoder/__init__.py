"""Beam search to word lattices."""
