"""A reader for each layout of corpus, and what the readers share."""
