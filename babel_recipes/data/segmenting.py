"""Transcripts with no spaces between their words."""

from collections.abc import Collection
from dataclasses import replace

from kws.corpus.corpus import Corpus
from kws.corpus.tags import tokens
from lexicon.normalise import Normaliser
from lexicon.scripts import is_unspaced, lacks_spaces
from lexicon.segment import segment

_SAMPLE = 2000  # utterances that are enough to tell


def is_unsegmented(corpus: Corpus) -> bool:
    sample = corpus.utterances[:: 1 + len(corpus.utterances) // _SAMPLE]
    spoken = (" ".join(token for token, kind in tokens(u.text) if kind == "word") for u in sample)
    return lacks_spaces(map(Normaliser().words, spoken))


def segmented(corpus: Corpus, dictionary: Collection[str], normaliser: Normaliser) -> Corpus:
    """Cut a corpus's transcripts into the dictionary's words. Tags and other scripts stay as written."""

    def cut(token: str, kind: str) -> list[str]:
        if kind != "word" or not is_unspaced(token):
            return [token]
        return [piece for word in normaliser.words(token) for piece in segment(word, dictionary.__contains__)]

    utterances = (
        replace(u, text=" ".join(piece for token in tokens(u.text) for piece in cut(*token)))
        for u in corpus.utterances
    )
    return replace(corpus, utterances=tuple(utterances))
