from collections import Counter
from itertools import product

import numpy as np
import pytest

from lexicon.graphemic import graphemic_lexicon
from lexicon.lexicon import Entry, Lexicon, Unit
from lexicon.multigrams import expected_counts, multigram_cuts
from lexicon.subwords import cut_words, inventory_of, piece_sentences
from lexicon.vocabulary import Vocabulary

STEMS, ENDINGS = ["kato", "miru", "sele", "pona", "duvi", "a"], ["ndi", "lar", "mex", ""]
WORDS = [stem + ending for stem, ending in product(STEMS, ENDINGS)]


def all_cuts(word):
    if not word:
        return [[]]
    return [[word[:n], *rest] for n in range(1, min(5, len(word)) + 1) for rest in all_cuts(word[n:])]


def test_expected_counts_agree_with_every_cut_listed():
    word = (1, 2, 1, 2, 3, 1, 2)
    pieces = sorted({piece for cut in all_cuts(word) for piece in cut} - {(2, 3)})
    probability = dict(zip(pieces, np.random.default_rng(0).uniform(0.01, 0.3, len(pieces)), strict=True))
    expected, total = Counter(), 0
    for cut in all_cuts(word):
        weight = np.prod([probability.get(piece, 0) for piece in cut])
        total += weight
        for piece in cut:
            expected[piece] += weight
    number = {piece: n for n, piece in enumerate(pieces)}
    table = [
        [number.get(word[at : at + n], -1) if at + n <= 7 else -1 for n in range(1, 6)] for at in range(7)
    ]
    counts = expected_counts(np.array([table]), np.append(np.log(list(probability.values())), -np.inf))
    assert counts == pytest.approx([expected[piece] / total for piece in pieces])


def test_multigrams_recover_planted_stems_and_endings():
    parts = [
        (tuple(stem.encode()), tuple(ending.encode())) for stem, ending in product(STEMS[:5], ENDINGS[:3])
    ]
    assert multigram_cuts([stem + ending for stem, ending in parts], 8) == list(map(list, parts))


@pytest.mark.parametrize("kind", ["multigram", "sentencepiece"])
@pytest.mark.parametrize(("words", "size"), [(WORDS, 6), (WORDS, 1000), (["a"], 10)])
def test_pieces_join_up_to_each_pronunciation(kind, words, size):
    vocabulary = Vocabulary(graphemic_lexicon(words))
    cuts = cut_words(vocabulary, kind, size)
    for word in words:
        assert (sum(cuts[word][0], ()),) == vocabulary.pronunciations[vocabulary.ids[word]]
    pieces = inventory_of(vocabulary.phones, cuts).pieces
    assert (len(words) > 1) <= sum(len(piece) > 1 for piece in pieces) <= size
    assert {(phone,) for piece in pieces for phone in piece} <= set(pieces)


def test_syllables_follow_the_lexicon_and_rare_ones_fall_apart():
    entries = [("kato", (2, 2)), ("kami", (2, 2)), ("mito", (2, 2)), ("ox", ())]
    lexicon = Lexicon.from_entries(Entry(word, tuple(map(Unit, word)), marks) for word, marks in entries)
    cuts = cut_words(Vocabulary(lexicon), "syllable", 2)
    lengths = {word: list(map(len, variants[0])) for word, variants in cuts.items()}
    assert lengths == {"kato": [2, 2], "kami": [2, 1, 1], "mito": [1, 1, 2], "ox": [1, 1]}


def test_a_great_many_tones_share_phones():
    words = {f"w{n}": ((Unit("k"), Unit("a", (str(n),))),) for n in range(300)}
    vocabulary = Vocabulary(Lexicon(words))
    phones = {
        phone for cuts in cut_words(vocabulary, "multigram", 10).values() for p in cuts[0] for phone in p
    }
    assert len(phones) == 128


def test_the_text_has_each_sentence_and_each_word():
    cuts = {"ab": [[(1,), (2, 3)]], "c": [[(4,)], [(5,)]]}
    assert piece_sentences([["ab", "x", "c"]], cuts) == [
        ["1", "2+3", "<unk>", "4"],
        ["1", "2+3"],
        ["4"],
        ["5"],
    ]
