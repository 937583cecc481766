"""Terms that are known before indexing, and recognisers that expect them."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from kws.base.errors import InputError
from kws.decoder.graph import compile_graph
from kws.formats.terms import Term, read_terms
from kws.io.atomic import write_text
from kws.io.fields import legible
from kws.io.store import write_json, write_record
from kws.recogniser.recogniser import Recogniser
from kws.search.letters import Alphabet
from lexicon.lexicon import Entry, Lexicon
from lexicon.normalise import Normaliser
from lexicon.scripts import is_unspaced
from lexicon.segment import pieces_to_pronounce
from lm.arpa import format_arpa
from lm.phrases import add_phrases

_VARIANTS = 3
_LEAST_SHARE = 0.2  # of the likeliest guess's probability; the graph does not weigh pronunciations
_NAMED_WORDS = 20

Terms = Path | str | Iterable[Term | str]


def normalised_terms(terms: Terms, normaliser: Normaliser, encoding: str | None = None) -> tuple[str, ...]:
    """Normalise terms from a list's path or from texts: sorted and unique, so equal lists compare equal."""
    path = None
    if isinstance(terms, Path | str):
        path = Path(terms)
        terms = read_terms(path, encoding).terms
    result = {" ".join(normaliser.words(t.text if isinstance(t, Term) else t)) for t in terms} - {""}
    if not result:
        raise InputError("the terms hold no words; give some, or index without terms", path)
    return tuple(sorted(result))


def recognisers_with_terms(
    terms: Sequence[str], recognisers: Sequence[Path], scratch: Path
) -> list[tuple[Path, ...]]:
    """Give, for each recogniser, the folders of one that also knows the normalised terms.

    What differs is written below `scratch`. Words that none can pronounce are named in a warning.
    """
    if not terms:
        return [(folder,) for folder in recognisers]
    phrases = [term.split() for term in terms]
    folders = [(scratch / str(number), folder) for number, folder in enumerate(recognisers)]
    if unpronounceable := sorted(set.intersection(*(_extend(old, phrases, new) for new, old in folders))):
        named = ", ".join(unpronounceable[:_NAMED_WORDS]) + ", ..." * (len(unpronounceable) > _NAMED_WORDS)
        warnings.warn(
            f"words of the terms that cannot be pronounced, and are not added: {len(unpronounceable)} "
            f"({legible(named)}); spell them in the language's letters",
            stacklevel=3,
        )
    return list(folders)


def _extend(old: Path, phrases: Sequence[Sequence[str]], new: Path) -> set[str]:
    """Write a lexicon, language model and graph. Returns the words that cannot be pronounced."""
    recogniser = Recogniser(old)
    lexicon, pronouncer = recogniser.vocabulary.lexicon, recogniser.pronouncer
    phrases = [pieces_to_pronounce(p, pronouncer.knows) if any(map(is_unspaced, p)) else p for p in phrases]
    unknown = sorted({word for phrase in phrases for word in phrase} - lexicon.pronunciations.keys())
    lacks = Alphabet(pronouncer.spelt_words()).lacks
    guesses = {word: [] if lacks(word) else pronouncer.pronounce(word, _VARIANTS) for word in unknown}
    unpronounceable = {word for word, found in guesses.items() if not found}
    # A guess has only the lexicon's units, so the phones keep their numbers.
    entries = [
        Entry(word, units)
        for word, found in guesses.items()
        for units, probability in found
        if probability >= _LEAST_SHARE * found[0][1]
    ]
    vocabulary = replace(recogniser.vocabulary, lexicon=Lexicon.from_entries([*lexicon.entries(), *entries]))
    pronounceable = [
        list(run)
        for phrase in phrases
        for gap, run in groupby(phrase, lambda word: word in unpronounceable)
        if not gap
    ]
    model = add_phrases(recogniser.language_model(), pronounceable)
    graph = compile_graph(vocabulary, model, recogniser.gmm.tree, recogniser.options.pause_probability)

    new.mkdir()
    write_json(new / "lexicon.json", vocabulary.to_json())
    write_text(new / "lm.arpa", "".join(f"{line}\n" for line in format_arpa(model)))
    write_record(new / "graph.safetensors", graph)
    return unpronounceable
