"""The corpora, lexicon, texts and references that a config names."""
