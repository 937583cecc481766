"""A synthetic corpus in an invented language, for the demo and the tests."""
