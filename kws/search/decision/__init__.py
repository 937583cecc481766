"""From the evidence for a hit to its probability and its YES or NO."""
