"""Speech in brackets, which only the rest of a corpus tells from a transcriber's comment."""

import re
from collections import Counter
from dataclasses import replace

from kws.corpus.corpus import Corpus, Utterance
from kws.corpus.tags import WORD_KINDS, tokens
from lexicon.normalise import Normaliser


def with_spoken_asides(corpus: Corpus) -> Corpus:
    """Take the round brackets off speech: an aside or a best guess has the corpus's words, a comment not."""
    corpus = _without_phonetic_brackets(corpus)
    if not any("(" in u.text for u in corpus.utterances):
        return corpus
    seen, words = Counter(token for u in corpus.utterances for token in tokens(u.text)), Normaliser().words
    spoken, bracketed = Counter[str](), Counter[str]()
    for (token, kind), count in seen.items():
        (spoken if kind in WORD_KINDS else bracketed).update(dict.fromkeys(words(token), count))
    asides = {
        token
        for token, kind in seen
        if kind == "other" and token.startswith("(")
        # Long words count for more, as a comment in the corpus's own language has its short ones.
        if sum(len(word) if spoken[word] >= bracketed[word] else -len(word) for word in words(token)) > 0
    }

    def opened(utterance: Utterance) -> Utterance:
        text = utterance.text
        for token, _ in tokens(utterance.text):
            text = text.replace(token, f" {token.strip('()')} ") if token in asides else text
        return utterance if text == utterance.text else replace(utterance, text=" ".join(text.split()))

    return replace(corpus, utterances=tuple(map(opened, corpus.utterances)))


def _without_phonetic_brackets(corpus: Corpus) -> Corpus:
    """Open square brackets where they hold most utterances whole, as they do a phonetic transcription."""
    whole = {u.text for u in corpus.utterances if re.fullmatch(r"\[[^\[\]]+\]", u.text)}
    if len(whole) <= max(1, len({u.text for u in corpus.utterances}) * 0.8):
        return corpus
    opened = (replace(u, text=u.text[1:-1].strip()) if u.text in whole else u for u in corpus.utterances)
    return replace(corpus, utterances=tuple(opened))
