"""Aligning, checking and cutting transcribed speech."""
