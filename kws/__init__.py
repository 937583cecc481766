"""Keyword search in speech."""
