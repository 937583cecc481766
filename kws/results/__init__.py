"""What a user takes away from an index: concordances, counts, word lists and clips of headwords."""
