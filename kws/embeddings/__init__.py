"""Embeddings of speech that need no trained system, and search by example in them."""
