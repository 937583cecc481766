"""Topology, state tying, graphs and alignment."""
