"""Term-weighted values and error rates."""
