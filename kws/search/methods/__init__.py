"""The ways of finding where a term may be spoken."""
