"""Gaussian mixtures and their linear transforms."""
