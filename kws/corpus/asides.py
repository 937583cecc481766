"""Speech in round brackets, which only the rest of a corpus tells from a transcriber's comment."""

from collections import Counter
from dataclasses import replace

from kws.corpus.corpus import Corpus, Utterance
from kws.corpus.tags import WORD_KINDS, tokens
from lexicon.normalise import Normaliser


def with_spoken_asides(corpus: Corpus) -> Corpus:
    """Take the round brackets off speech: an aside or a best guess has the corpus's words, a comment not."""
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
        if 2 * sum(spoken[word] >= bracketed[word] for word in words(token)) > len(words(token))
    }

    def opened(utterance: Utterance) -> Utterance:
        text = utterance.text
        for token, _ in tokens(utterance.text):
            text = text.replace(token, f" {token.strip('()')} ") if token in asides else text
        return utterance if text == utterance.text else replace(utterance, text=" ".join(text.split()))

    return replace(corpus, utterances=tuple(map(opened, corpus.utterances)))
