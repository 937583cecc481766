"""The page on which people search, listen and mark hits, and its JSON API."""
