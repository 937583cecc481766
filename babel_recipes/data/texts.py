"""The words that a config's transcripts give each part of a build."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from babel_recipes.config.schema import Config
from kws.base.errors import InputError
from kws.corpus.corpus import Utterance
from kws.corpus.tags import WORD_KINDS, TagFilter, tokens
from lexicon.normalise import ZWNJ, Normaliser

Words = tuple[str, ...]


def words_by_id(utterances: Iterable[Utterance], tags: TagFilter, normaliser: Normaliser) -> dict[str, Words]:
    """Map the id of each utterance to its words, leaving out those that the filter drops or empties."""
    return {u.id: words for u in utterances if (words := tags.words(u.text, normaliser))}


def lm_sentences(config: Config, train: Sequence[Utterance]) -> list[Words]:
    """Collect the language model's training sentences, with scripted speech only if there is no other."""
    for source in ([u.text for u in train if not u.scripted], [u.text for u in train]):
        if sentences := [words for line in source if (words := config.tags.lm.words(line, config.text))]:
            return sentences
    raise InputError(
        "has no words for a language model; check the transcripts and [tags.lm]", config.corpus.train
    )


def usual_spellings(train: Iterable[Utterance], normaliser: Normaliser) -> dict[str, str]:
    """Map each word to the commonest way that it is written, where that is not its normalised form."""
    as_written, counts = replace(normaliser, case="keep"), Counter[tuple[str, str]]()
    with_joiners = replace(as_written, respell={c: new for c, new in normaliser.respell.items() if c != ZWNJ})
    written = Counter(token for u in train for token, kind in tokens(u.text) if kind in WORD_KINDS)
    for token, count in written.items():
        words, forms = normaliser.words(token), with_joiners.words(token)
        for pair in zip(words, forms if len(forms) == len(words) else as_written.words(token), strict=True):
            counts[pair] += count
    usual = dict(pair for pair, _ in reversed(counts.most_common()))
    return {word: written for word, written in usual.items() if word != written}
