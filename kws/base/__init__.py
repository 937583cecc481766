"""Errors, the time base, ragged arrays and the map over shards: what every other room needs."""
