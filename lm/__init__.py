"""Token sequences to language models."""
