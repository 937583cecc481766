"""The order of the stages, and what each is given."""
