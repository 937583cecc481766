"""The index and term search."""
