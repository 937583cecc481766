import numpy as np
import pytest

from kws.decoder.decode import DecodeOptions, decode
from kws.decoder.graph import compile_graph
from kws.lattice.best_path import best_path
from kws.lattice.lattice import LatticeWeights
from lexicon.lexicon import Unit
from lexicon.subwords import cut_words, inventory_of, piece_sentences
from lm.kneser_ney import train
from tests.kws.decoder.tiny_language import TEXT, Language
from tests.kws.hmm.slow_hmm import states_of
from tests.kws.lattice.random_lattices import paths

OPTIONS = DecodeOptions(lm_weight=2.0, beam=100, lattice_beam=4.0)


@pytest.fixture(scope="module")
def subwords():
    language = Language()
    cuts = cut_words(language.vocabulary, "multigram", 1)
    inventory = inventory_of(language.vocabulary.phones, cuts)
    model = train(piece_sentences([line.split() for line in TEXT], cuts), 2, inventory.ids)
    return language.tree, inventory, compile_graph(inventory, model, language.tree, 0.3)


def test_words_that_the_lexicon_lacks_are_spelt_with_their_own_triphones(subwords):
    tree, inventory, graph = subwords
    words = [inventory.phones.encode(list(map(Unit, word))) for word in ("cbba", "ab", "bc")]
    pdfs = tree.pdfs(np.array(states_of(list(enumerate(words)))[0])).repeat(2)
    scores = np.where(np.arange(tree.pdf_count) == pdfs[:, None], 0, -50).astype(np.float32)
    lattice = decode(graph, scores, OPTIONS)
    path = best_path(lattice, LatticeWeights(OPTIONS.lm_weight))
    pieces = [inventory.spellings[piece][0] for piece in lattice.word[path]]
    assert sum(pieces, ()) == sum(words, ()) and lattice.acoustic[path].sum() == 0
    assert lattice.frame[lattice.target[path]].tolist() == (6 * np.cumsum(list(map(len, pieces)))).tolist()


def test_pieces_only_ever_make_whole_words(subwords):
    tree, inventory, graph = subwords
    lattice = decode(graph, np.random.default_rng(0).normal(0, 3, (20, tree.pdf_count)).astype("f4"), OPTIONS)
    assert len(paths(lattice)) > 5
    for path in paths(lattice):
        phones = [
            0,
            *(p for piece in lattice.word[path] for p in (inventory.spellings[piece] or [[0]])[0]),
            0,
        ]
        assert (inventory.phones.ends_word[phones[:-1]] == inventory.phones.begins_word[phones[1:]]).all()
