import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kws.hmm.transcripts import compile_transcripts
from tests.kws.hmm.slow_hmm import contexts_of, moves_of, readings, states_of

pronunciations = st.lists(st.integers(1, 4), min_size=1, max_size=3).map(tuple)
words = st.lists(pronunciations, min_size=1, max_size=2, unique=True) | st.just([(0,)])
batches = st.lists(st.lists(words, max_size=3), min_size=1, max_size=3)


def moves_in(graphs):
    targets = np.repeat(np.arange(len(graphs.word)), np.diff(graphs.first_move))
    return set(zip(graphs.move_source.tolist(), targets.tolist(), strict=True))


def routes(graphs, utterance):
    """Every way from an initial state to a final one that takes each HMM's states in order."""
    place, onward = graphs.contexts[:, 3], {}
    for source, target in moves_in(graphs):
        if place[target] in (0, place[source] + 1):
            onward.setdefault(source, []).append(target)
    states = graphs.states(utterance)
    begun = [[state] for state in range(states.start, states.stop) if graphs.initial[state]]
    while begun:
        route = begun.pop()
        begun += ([*route, target] for target in onward.get(route[-1], ()))
        if graphs.final[route[-1]]:
            yield route


def listed(contexts, positions):
    return np.column_stack([contexts, positions]).tolist()


@given(batches)
def test_routes_are_the_choices_of_pronunciation_and_pause(transcripts):
    graphs = compile_transcripts(transcripts)
    for utterance, transcript in enumerate(transcripts):
        found = [listed(graphs.contexts[r], graphs.word[r]) for r in routes(graphs, utterance)]
        assert sorted(found) == sorted(listed(*states_of(reading)) for reading in readings(transcript))


@given(batches)
def test_moves_are_those_of_the_topology(transcripts):
    graphs, expected = compile_transcripts(transcripts), set()
    for utterance in range(len(transcripts)):
        for route in routes(graphs, utterance):
            allowed = np.argwhere(moves_of(graphs.contexts[route].tolist()) == 0)
            expected |= {(route[a], route[b]) for a, b in allowed.tolist() if a != b}
    assert moves_in(graphs) == expected


@given(batches)
def test_plain_states_are_first_pronunciations_without_pauses(transcripts):
    graphs = compile_transcripts(transcripts)
    for utterance, transcript in enumerate(transcripts):
        states = graphs.states(utterance)
        plain = graphs.contexts[states][graphs.plain[states]].tolist()
        assert list(map(tuple, plain)) == contexts_of([phone for word in transcript for phone in word[0]])


def test_no_transcripts():
    graphs = compile_transcripts([])
    assert graphs.first_state.tolist() == [0]
    assert graphs.contexts.shape == (0, 4)
