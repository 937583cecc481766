"""Adaptation to a speaker or a recording. Each method is an acoustic model that wraps another."""
