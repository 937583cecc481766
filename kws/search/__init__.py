"""Finding terms in postings, and deciding which hits to accept."""
