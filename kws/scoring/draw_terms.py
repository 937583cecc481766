"""A term list for a corpus that came without one."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import accumulate, chain, zip_longest

from kws.formats.terms import Term, TermList
from kws.search.methods.unspaced import CharacterIndex
from lexicon.scripts import clusters, is_unspaced

_PHRASE_SHARES = {2: 0.15, 3: 0.05}  # by number of words; the other terms are single words
WORD_SHARE = 1 - sum(_PHRASE_SHARES.values())
_LETTERS = 4
_CLUSTERS = (2, 3, 4)  # the lengths of terms in a script without spaces
# People seldom search for what makes up more than this share of the speech.
_FREQUENT_SHARE = 0.002
_FREQUENT_COUNT = 3
_NOT_A_WORD = re.compile(r"^[<\[(].*[>\])]$|^-|-$")  # tags, optional words and fragments

Phrase = tuple[str, ...]


def draw_terms(
    sentences: Sequence[Sequence[str]], vocabulary: Collection[str], count: int, *, characters: bool = False
) -> TermList:
    """Draw up to `count` terms of one to three words from `sentences`, whose order does not matter.

    Short terms, and then frequent ones, are taken only when the others run out. `vocabulary` only labels
    the terms, so unknown words get the share that they have in the speech. `characters` is for text that
    is scored by character.
    """
    if characters and (drawn := _draw_by_character(sentences, vocabulary, count)).terms:
        return drawn
    words = {word for sentence in sentences for word in sentence}
    usable = {word for word in words if not _NOT_A_WORD.search(word) and any(map(str.isalnum, word))}
    frequent = _frequent(sentences)
    counts = Counter(
        phrase
        for sentence in sentences
        for length in (1, *_PHRASE_SHARES)
        for at in range(len(sentence) - length + 1)
        if usable.issuperset(phrase := tuple(sentence[at : at + length]))
    )

    def rank(phrase: Phrase) -> tuple[bool, bool, bytes]:
        return counts[phrase] > frequent, len("".join(phrase)) < _LETTERS, _digest(phrase)

    ranked = sorted(counts, key=rank)
    chosen: list[Phrase] = []
    for length, share in _PHRASE_SHARES.items():
        chosen += [phrase for phrase in ranked if len(phrase) == length][: int(share * count)]
    rest = sorted(counts.keys() - set(chosen), key=lambda phrase: (len(phrase), rank(phrase)))
    chosen += rest[: count - len(chosen)]
    return _term_list(chosen, set(vocabulary).issuperset, " ", "Words")


def _draw_by_character(
    sentences: Sequence[Sequence[str]], vocabulary: Collection[str], count: int
) -> TermList:
    """Draw equally many terms of two, three and four clusters.

    Terms that cut a word, and then frequent ones, are taken only when the others run out.
    """
    counts: Counter[Phrase] = Counter()
    whole: set[Phrase] = set()
    for sentence in sentences:
        words = [[""] if _NOT_A_WORD.search(word) else clusters(word) for word in sentence]
        parts, edges = list(chain(*words)), {0, *accumulate(map(len, words))}
        usable = list(map(is_unspaced, parts))
        for length in _CLUSTERS:
            for at in range(len(parts) - length + 1):
                if all(usable[at : at + length]):
                    counts[phrase := tuple(parts[at : at + length])] += 1
                    if at in edges and at + length in edges:
                        whole.add(phrase)
    frequent = _frequent(sentences)
    ranked = sorted(counts, key=lambda p: (counts[p] > frequent, p not in whole, _digest(p)))
    in_turn = zip_longest(*([phrase for phrase in ranked if len(phrase) == n] for n in _CLUSTERS))
    chosen = [phrase for phrase in chain(*in_turn) if phrase][:count]
    known = CharacterIndex({word: number for number, word in enumerate(vocabulary)})
    return _term_list(chosen, known.cover, "", "Characters")


def _term_list(chosen: Sequence[Phrase], known: Callable[[Phrase], object], gap: str, parts: str) -> TermList:
    """Number and label phrases. `gap` joins one, and `parts` names the attribute that holds its length."""
    terms = (
        Term(
            f"KW-{number:04d}",
            gap.join(phrase),
            {"Vocabulary": "IV" if known(phrase) else "OOV", parts: str(len(phrase))},
        )
        for number, phrase in enumerate(sorted(chosen, key=lambda p: (len(p), _digest(p))), 1)
    )
    return TermList(tuple(terms), lowercase=False)


def _frequent(sentences: Sequence[Sequence[str]]) -> float:
    return max(_FREQUENT_COUNT, _FREQUENT_SHARE * sum(map(len, sentences)))


def _digest(phrase: Phrase) -> bytes:
    return hashlib.sha256(" ".join(phrase).encode()).digest()
