"""Projects: folders in which the app keeps a corpus, its system and its index."""
