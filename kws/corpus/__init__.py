"""Recordings and utterances."""
