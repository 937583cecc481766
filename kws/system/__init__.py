"""A finished system: its folder, and what can be done with it."""
