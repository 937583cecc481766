from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from kws.decoder.beam import beam_search, final_costs
from kws.decoder.decode import DecodeOptions, decode, first_pass
from kws.decoder.graph import Graph
from kws.decoder.marks import Marks
from kws.decoder.stepping import Decoder
from kws.decoder.word_pairs import IncomingArcs, incoming_arcs, word_arcs
from kws.hmm.tree import LEFT, RIGHT
from kws.io.store import read_record, write_record
from kws.lattice.best_path import best_path
from kws.lattice.lattice import SILENCE, LatticeWeights
from tests.kws.decoder.tiny_language import Language
from tests.kws.lattice.random_lattices import path_cost, paths

WIDE = DecodeOptions(
    lm_weight=4.0, beam=1e3, max_active=10**6, lattice_beam=5.0, first_beam=1e3, first_max_active=10**6
)
WEIGHTS = LatticeWeights(lm_weight=WIDE.lm_weight)
TOLERANCE = 5e-3  # costs are summed in float32


@pytest.fixture(scope="module")
def language():
    language = Language()
    assert {LEFT, RIGHT} <= set(language.tree.position[language.tree.pdf < 0])
    return language


@pytest.fixture(scope="module", params=[(3, 3), (3, 7), (3, 12), (3, 13), (3, 14), (3, 16), (2, 11), (1, 11)])
def case(request, language):
    """For an n-gram order and a number of frames: random scores, all hypotheses, and the lattice."""
    order, frames = request.param
    if order < 3:
        language = Language(order=order, leaves=70 if order == 2 else 0)
    scores = noise(language, frames)
    hypotheses = language.exhaustive(scores, WIDE.lm_weight)
    return language, scores, hypotheses, decode(language.graph, scores, WIDE)


def noise(language, frames, spread=5.0):
    return np.random.default_rng(frames).normal(-60, spread, (frames, language.tree.pdf_count)).astype("f4")


def words_and_ends(lattice, path):
    return tuple(lattice.word[path].tolist()), tuple(lattice.frame[lattice.target[path]].tolist())


def best(lattice):
    return words_and_ends(lattice, best_path(lattice, WEIGHTS))


def costs_by_sequence(lattice):
    return {words_and_ends(lattice, path)[0]: path_cost(lattice, path, WEIGHTS) for path in paths(lattice)}


def assert_well_formed(lattice, frames):
    assert (lattice.frame[0], lattice.frame[-1]) == (0, frames)
    assert (lattice.source < lattice.target).all() and (np.diff(lattice.source) >= 0).all()
    assert set(lattice.source) == set(range(len(lattice.frame) - 1))
    assert set(lattice.target) == set(range(1, len(lattice.frame)))
    assert (lattice.word >= 0).all() and np.isfinite(lattice.acoustic + lattice.graph).all()


def assert_paths_are_real(language, lattice, scores):
    """Each arc has the acoustic cost of its word between its frames, and each path a cost that G gives."""
    for path in paths(lattice):
        words, ends = words_and_ends(lattice, path)
        possible = np.array(list(language.acoustic_costs(words, ends, scores.astype(float))))
        assert np.abs(possible - lattice.acoustic[path]).max(1).min() < TOLERANCE
        assert np.abs(np.array(language.graph_costs(words)) - lattice.graph[path].sum()).min() < TOLERANCE


def test_the_best_path_is_that_of_exhaustive_search(case):
    _, scores, hypotheses, lattice = case
    assert_well_formed(lattice, len(scores))
    path = best_path(lattice, WEIGHTS)
    # A pause before unknown speech ties with one after it.
    winners = {(h.words, h.ends): h for h in hypotheses if h.cost < hypotheses[0].cost + TOLERANCE}
    winner = winners[words_and_ends(lattice, path)]
    assert path_cost(lattice, path, WEIGHTS) == pytest.approx(winner.cost, abs=TOLERANCE)
    assert lattice.acoustic[path].sum() == pytest.approx(winner.acoustic, abs=TOLERANCE)
    assert lattice.graph[path].sum() == pytest.approx(winner.graph, abs=TOLERANCE)


def test_the_first_pass_gives_the_pdfs_of_exhaustive_search(case):
    language, scores, hypotheses, _ = case
    assert first_pass(language.graph, scores, WIDE).tolist() == hypotheses[0].pdfs


def test_every_path_has_true_boundaries_and_costs(case):
    language, scores, _, lattice = case
    assert_paths_are_real(language, lattice, scores)


def test_each_word_sequence_occurs_once(case):
    *_, lattice = case
    assert len(costs_by_sequence(lattice)) == len(paths(lattice))


def test_every_arc_is_on_a_path_within_the_lattice_beam(case):
    _, _, hypotheses, lattice = case
    worst = hypotheses[0].cost + WIDE.lattice_beam + TOLERANCE
    near = (path for path in paths(lattice) if path_cost(lattice, path, WEIGHTS) < worst)
    assert {arc for path in near for arc in path} == set(range(len(lattice.word)))


def test_sequences_within_the_lattice_beam_are_present(case):
    """A sequence may lose its place only to a better one that has one of its word pairs."""
    _, _, hypotheses, lattice = case
    found = costs_by_sequence(lattice)
    near = [h for h in hypotheses if h.cost < hypotheses[0].cost + WIDE.lattice_beam - TOLERANCE]
    displaced = [h for h in near if found.get(h.words, np.inf) > h.cost + TOLERANCE]
    assert len(displaced) <= len(near) / 3
    for loser in displaced:
        rivals = {pair for h in near if h.cost <= loser.cost and h is not loser for pair in pairwise(h.words)}
        assert rivals.intersection(pairwise(loser.words))


@pytest.mark.parametrize("text", ["a a a", "<sil> abc ba a <sil> abc", "ba <unk> a abc <sil>", "<sil>"])
def test_clear_speech_is_decoded_with_its_boundaries(language, text):
    scores, ends = language.say(language.ids(text), np.random.default_rng(0), margin=60)
    assert best(decode(language.graph, scores, replace(WIDE, beam=15.0))) == (language.ids(text), ends)


def test_all_choices_of_homophones_are_kept_with_their_costs(language):
    either = ("ab", "abb")
    texts = [" ".join(words) for words in product(either, ["a"], either, ["<sil>", "<unk>"], either, ["ba"])]
    scores, ends = language.say(language.ids(texts[0]), np.random.default_rng(0), margin=200)
    lattice = decode(language.graph, scores, replace(WIDE, lattice_beam=15.0))
    assert sorted(words_and_ends(lattice, p) for p in paths(lattice)) == sorted(
        (language.ids(text), ends) for text in texts
    )
    assert_paths_are_real(language, lattice, scores)


def test_a_word_that_the_language_model_lacks_is_not_in_the_graph(language):
    absent = set(range(len(language.vocabulary.words))) - set(language.graph.skip_word)
    assert absent == set(language.ids("cc"))


def test_a_long_utterance_keeps_its_best_path_in_the_narrowest_lattice(language):
    scores = noise(language, 3000, spread=20)
    lattice = decode(language.graph, scores, replace(WIDE, lattice_beam=0.01))
    heard = scores[np.arange(len(scores)), first_pass(language.graph, scores, WIDE)]
    assert lattice.acoustic[best_path(lattice, WEIGHTS)].sum(dtype=float) == pytest.approx(
        -heard.sum(dtype=float), abs=0.1
    )


@pytest.mark.parametrize("max_active", [1, 2, 5, 30])
@pytest.mark.parametrize("spread", [0.0, 5.0])
def test_max_active_bounds_the_tokens_and_still_gives_a_lattice(language, max_active, spread):
    scores = noise(language, 40, spread)
    trellis = beam_search(
        language.graph, scores, 1 / WIDE.lm_weight, WIDE.beam, max_active, Marks.of(language.graph)
    )
    sounding, hubs = trellis.first_hub - trellis.first_token[:-1], trellis.first_token[1:] - trellis.first_hub
    assert 1 <= sounding.min() <= sounding.max() <= max_active and hubs.max() <= max_active
    options = replace(WIDE, max_active=max_active, first_max_active=max_active)
    lattice = decode(language.graph, scores, options)
    assert_well_formed(lattice, len(scores))
    heard = scores[np.arange(len(scores)), first_pass(language.graph, scores, options)]
    assert lattice.acoustic[best_path(lattice, WEIGHTS)].sum() == pytest.approx(-heard.sum(), abs=0.01)


def test_a_tight_max_active_keeps_clear_speech(language):
    words = language.ids("<sil> a abc ba a <sil>")
    scores, ends = language.say(words, np.random.default_rng(0), margin=60)
    assert best(decode(language.graph, scores, replace(WIDE, max_active=20))) == (words, ends)


def test_audio_that_stops_inside_a_word_keeps_the_words_before(language):
    words = language.ids("ba a abc")
    scores, ends = language.say(words, np.random.default_rng(0), margin=200)
    options = replace(WIDE, beam=10.0)
    # A word is named only as its last phone begins; until then it is given as a pause.
    for frames, last in ((ends[1] + 2, SILENCE), (ends[2] - 3, words[2])):
        trellis = beam_search(
            language.graph,
            scores[:frames],
            1 / options.lm_weight,
            options.beam,
            1000,
            Marks.of(language.graph),
        )
        assert np.isinf(
            language.graph.final[trellis.state[trellis.first_token[-2] : trellis.first_token[-1]]]
        ).all()
        lattice = decode(language.graph, scores[:frames], options)
        assert best(lattice) == ((*words[:2], last), (*ends[:2], frames))


@pytest.mark.parametrize("frames", [0, 1, 2])
def test_audio_too_short_for_any_word(language, frames):
    scores = noise(language, frames)
    lattice = decode(language.graph, scores, WIDE)
    assert_well_formed(lattice, frames)
    assert len(lattice.frame) == 2
    heard = scores[np.arange(frames), first_pass(language.graph, scores, WIDE)]
    assert lattice.acoustic[best_path(lattice, WEIGHTS)].sum() == pytest.approx(-heard.sum(), abs=0.01)


@pytest.mark.parametrize(("words", "frames"), [(144, 20), (18, 250)])
def test_flat_scores_narrow_the_lattice_until_it_fits(words, frames):
    """Many words overflow one frame's tails, and many frames the arcs."""
    names = ["".join(pair) for pair in product("abcdefghijkl", repeat=2)][:words]
    language = Language({name: [name] for name in names}, names, order=1, leaves=0)
    scores, options = noise(language, frames, spread=0.5), replace(WIDE, lattice_beam=40.0)
    scale = 1 / options.lm_weight
    trellis = beam_search(
        language.graph, scores, scale, options.beam, options.max_active, Marks.of(language.graph)
    )
    final = final_costs(language.graph, trellis)
    incoming = incoming_arcs(language.graph)
    assert not len(
        word_arcs(
            language.graph,
            incoming,
            trellis,
            final,
            scores,
            scale,
            options.lattice_beam,
            Marks.of(language.graph),
        )[1]
    )
    lattice = decode(language.graph, scores, options, marks=(marks := Marks.of(language.graph)))
    assert (marks.slots == -1).all()
    assert_well_formed(lattice, frames)
    assert set(lattice.word) >= set(language.ids(" ".join(names)))
    assert best(lattice) == best(decode(language.graph, scores, replace(options, lattice_beam=0.1)))


@pytest.mark.parametrize("max_active", [3, 30, 10**6])
def test_following_the_ways_in_finds_what_testing_every_token_does(language, max_active):
    """Over more frames than there are stamps."""
    graph, scores = language.graph, noise(language, 600)
    options, states = replace(WIDE, max_active=max_active, lattice_beam=3.0), len(graph.pdf)
    from_anywhere = IncomingArcs(
        states * np.arange(states + 1, dtype="i4"), np.tile(np.arange(states, dtype="i4"), states)
    )
    quick, slow = (vars(decode(graph, scores, options, incoming)) for incoming in (None, from_anywhere))
    assert slow["word"].any()
    np.testing.assert_equal(quick, slow)


@pytest.mark.parametrize("step", [1, 2, 3])
def test_a_step_is_read_at_its_middle_frame_and_times_stay_in_frames(language, step):
    decoder, scores = Decoder(language.graph, language.tree.optional_pdfs()), noise(language, 22)
    options = replace(WIDE, step=step, first_step=step, lattice_beam=0.01)
    middles = np.minimum(np.arange(22) // step * step + step // 2, 21)
    lattice, labels = decoder.lattice(scores, options), decoder.labels(scores, options)
    assert_well_formed(lattice, 22)
    np.testing.assert_equal(vars(lattice), vars(decoder.lattice(scores[middles], options)))
    heard = step * scores[middles, labels][::step].sum()
    assert lattice.acoustic[best_path(lattice, LatticeWeights(WIDE.lm_weight))].sum() == pytest.approx(
        -heard, abs=0.01
    )


def test_marks_that_served_other_utterances_change_nothing(language):
    decoder, options = Decoder(language.graph, language.tree.optional_pdfs()), replace(WIDE, lattice_beam=3.0)
    for scores in noise(language, 300), noise(language, 17)[::-1], noise(language, 0), noise(language, 40):
        np.testing.assert_equal(
            vars(decoder.lattice(scores, options)), vars(decode(language.graph, scores, options))
        )
        np.testing.assert_equal(decoder.labels(scores, options), first_pass(language.graph, scores, options))


def test_a_stored_graph_decodes_alike(language, tmp_path):
    write_record(tmp_path / "graph", language.graph)
    graphs, scores = (language.graph, read_record(tmp_path / "graph", Graph)), noise(language, 14)
    before, after = (costs_by_sequence(decode(graph, scores, WIDE)) for graph in graphs)
    assert before == after


@pytest.mark.parametrize(
    ("name", "value"),
    [("beam", 0), ("lm_weight", np.nan), ("max_active", -1), ("pause_probability", 1), ("step", 4)],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        DecodeOptions(**{name: value})


@pytest.mark.parametrize("max_active", [20, 10**6])
def test_the_compiled_search_does_what_its_source_says(language, max_active):
    """Loops that store without branching have been miscompiled."""
    arguments = language.graph, noise(language, 12), 0.25, 12.0, max_active
    arguments += (Marks.of(language.graph),)
    compiled, plain = beam_search(*arguments), beam_search.py_func(*arguments)
    tokens = plain.first_token[-1]
    assert compiled.state[:tokens].tolist() == plain.state[:tokens].tolist()
    assert compiled.cost[:tokens] == pytest.approx(plain.cost[:tokens], abs=1e-3)
