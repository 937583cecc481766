"""Pieces of words, for a recogniser that can spell words it has never seen.

A piece is a run of position-dependent phones, so it knows whether it begins or ends a word.
"""

import io
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

from lexicon.multigrams import Piece, multigram_cuts
from lexicon.phones import SILENCE, PhoneSet
from lexicon.vocabulary import PAUSE, Spellings, Vocabulary
from lm.ngram import UNKNOWN

_MAX_PHONES = 128  # the graph grows with the cube of the phones that can meet where pieces join
_FIRST_CHARACTER = 0xF0000  # a private-use plane, in which sentencepiece sees no spaces or digits


@dataclass(frozen=True)
class Inventory:
    """The subword units, numbered like a `Vocabulary`: a pause, unknown speech, and then the pieces."""

    phones: PhoneSet
    pieces: tuple[Piece, ...]

    @cached_property
    def words(self) -> tuple[str, ...]:
        return (PAUSE, UNKNOWN, *map(piece_name, self.pieces))

    @cached_property
    def ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words) if number}

    @cached_property
    def spellings(self) -> tuple[Spellings, ...]:
        """Each piece's phones by its id, as a term can match them."""
        return ((), (), *((piece,) for piece in self.pieces))

    @cached_property
    def pronunciations(self) -> tuple[Spellings, ...]:
        """Each piece's phones for the graph: one that ends a piece inside a word is `len(phones)` higher."""
        ends_word, count = self.phones.ends_word.tolist(), len(self.phones)
        marked = ((*piece[:-1], piece[-1] + count * (not ends_word[piece[-1]])) for piece in self.pieces)
        return (((SILENCE,),),) * 2 + tuple((piece,) for piece in marked)


def piece_name(piece: Piece) -> str:
    return "+".join(map(str, piece))


def cut_words(vocabulary: Vocabulary, kind: str, size: int) -> dict[str, list[list[Piece]]]:
    """Cut each pronunciation of each word into pieces, of which at most `size` are longer than a phone.

    Each word counts once, however common: words that training never saw are like its rare ones.
    """
    entries = vocabulary.lexicon.entries()
    pronunciations = _with_fewer_phones(
        [vocabulary.phones.encode(e.units) for e in entries], vocabulary.phones
    )
    if kind == "syllable":
        cuts = _syllable_cuts(pronunciations, [entry.syllables for entry in entries], size)
    else:
        cuts = {"multigram": multigram_cuts, "sentencepiece": _sentencepiece_cuts}[kind](pronunciations, size)
    result: dict[str, list[list[Piece]]] = {}
    for entry, cut in zip(entries, cuts, strict=True):
        result.setdefault(entry.word, []).append(cut)
    return result


def inventory_of(phones: PhoneSet, cuts: Mapping[str, Sequence[Sequence[Piece]]]) -> Inventory:
    """Gather the pieces in use, and each of their phones alone."""
    used = {piece for variants in cuts.values() for cut in variants for piece in cut}
    return Inventory(phones, tuple(sorted(used | {(phone,) for piece in used for phone in piece})))


def piece_sentences(
    sentences: Sequence[Sequence[str]], cuts: Mapping[str, Sequence[Sequence[Piece]]]
) -> list[list[str]]:
    """Write pieces as text for a language model: the sentences, and then each pronunciation on its own."""
    named = {word: [list(map(piece_name, cut)) for cut in variants] for word, variants in cuts.items()}
    text = [[name for word in s for name in named.get(word, [[UNKNOWN]])[0]] for s in sentences]
    return text + [names for variants in named.values() for names in variants]


def _with_fewer_phones(pronunciations: Sequence[Piece], phones: PhoneSet) -> list[Piece]:
    """Keep the commonest phones, and replace each other by the commonest of its base and position."""
    ranked = [
        phone
        for phone, _ in Counter(p for pronunciation in pronunciations for p in pronunciation).most_common()
    ]
    kinds = [(int(phones.root[phone]), (phone - 1) % 4) for phone in ranked]
    commonest = dict(zip(reversed(kinds), reversed(ranked), strict=True))
    spare = [phone for phone, kind in zip(ranked, kinds, strict=True) if commonest[kind] != phone]
    kept = set(spare[: max(0, _MAX_PHONES - len(commonest))])
    new = {
        phone: phone if phone in kept else commonest[kind] for phone, kind in zip(ranked, kinds, strict=True)
    }
    return [tuple(new[phone] for phone in pronunciation) for pronunciation in pronunciations]


def _split(pronunciation: Piece, lengths: Sequence[int]) -> list[Piece]:
    return [pronunciation[begin:end] for begin, end in pairwise((0, *accumulate(lengths)))]


def _syllable_cuts(
    pronunciations: Sequence[Piece], lengths: Sequence[Sequence[int]], size: int
) -> list[list[Piece]]:
    """Cut into syllables. Rare ones, and words that mark none, fall apart into phones."""
    cuts = [_split(s, each or [1] * len(s)) for s, each in zip(pronunciations, lengths, strict=True)]
    kept = dict(Counter(piece for cut in cuts for piece in cut if len(piece) > 1).most_common(size))
    return [[part for p in cut for part in ([p] if p in kept else _split(p, [1] * len(p)))] for cut in cuts]


def _sentencepiece_cuts(pronunciations: Sequence[Piece], size: int) -> list[list[Piece]]:
    import sentencepiece

    texts = [
        "".join(chr(_FIRST_CHARACTER + phone) for phone in pronunciation) for pronunciation in pronunciations
    ]
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(texts),
        model_writer=model,
        model_type="bpe",
        vocab_size=1 + len(set("".join(texts))) + size,
        hard_vocab_limit=False,
        character_coverage=1.0,
        normalization_rule_name="identity",
        add_dummy_prefix=False,
        split_by_unicode_script=False,
        bos_id=-1,
        eos_id=-1,
        num_threads=1,
        minloglevel=2,
    )
    encoded = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue()).encode(texts, out_type=str)
    return [
        _split(pronunciation, list(map(len, parts)))
        for pronunciation, parts in zip(pronunciations, encoded, strict=True)
    ]
