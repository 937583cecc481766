"""Hits, transcripts and alignments as files for people and their programs."""
