"""A transcript as the words to look for, each with the text that it was written as."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from kws.corpus.corpus import Utterance
from kws.corpus.tags import WORD_KINDS, tokens
from kws.transcripts.untimed.chain import ANY
from lexicon.normalise import Normaliser

LONGEST = 45.0  # seconds; a longer utterance is taken for one that nobody has timed


class Script(NamedTuple):
    written: list[str]  # with the tags and punctuation that follow
    phones: list[tuple[int, ...]]  # columns of a `Chain`


@dataclass(frozen=True)
class Speller:
    """Makes scripts. `phones` gives the columns of a normalised word, or none if it does not know it."""

    normaliser: Normaliser
    phones: Callable[[str], tuple[int, ...]]

    def script(self, text: str) -> Script:
        written: list[list[str]] = [[]]
        phones = []
        for token, word in spoken_tokens(text, self.normaliser):
            if word:
                phones.append(self.phones(word) or (ANY,) * len(word))
                written += [[]] * (len(phones) > 1)
            written[-1].append(token)
        return Script([" ".join(group) for group in written] if phones else [], phones)


def is_untimed(utterance: Utterance) -> bool:
    return utterance.seconds > LONGEST and has_words(utterance)


def has_words(utterance: Utterance) -> bool:
    return any(word for _, word in spoken_tokens(utterance.text, Normaliser()))


def spoken_tokens(text: str, normaliser: Normaliser) -> Iterator[tuple[str, str]]:
    """Yield each token with its normalised word, or "". One that holds several words is taken apart."""
    as_written = replace(normaliser, case="keep")
    for token, kind in tokens(text):
        words = normaliser.words(token) if kind in WORD_KINDS else ()
        if len(words) > 1 and kind == "word":
            yield from zip(as_written.words(token), words, strict=True)
        else:
            yield token, "".join(words)
