"""An index on disk: opening, searching, adding to it and removing from it."""
