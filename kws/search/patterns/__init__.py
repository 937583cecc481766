"""Search for patterns: wildcards, alternatives, classes of letters, and words near each other."""
