"""Configs, build stages and the command line."""
