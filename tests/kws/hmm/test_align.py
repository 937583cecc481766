import numpy as np
import pytest

from kws.hmm import align as aligner
from kws.hmm.align import UNALIGNED, align, align_evenly, along, word_spans
from kws.hmm.transcripts import PAUSE, compile_transcripts
from tests.kws.hmm.slow_hmm import contexts_of, moves_of, readings, states_of, viterbi

COLUMNS = 211
TRANSCRIPTS = [
    [[(1, 2)], [(3,)]],
    [[(1, 2, 3), (4,)], [(2,), (2, 1), (3, 3)], [(4, 1)]],
    [[(1,)], [(0,)], [(1,)]],  # with unknown speech
    [],
]
GRAPHS = compile_transcripts(TRANSCRIPTS)


def columns(contexts):
    """Depends on the whole context, except for silence."""
    contexts = np.array(contexts, int)
    return np.where(contexts[:, 1] == 0, contexts[:, 3], 5 + contexts @ [75, 15, 3, 1] % (COLUMNS - 5))


def aligned(graphs, utterance, scores):
    return align(graphs, utterance, scores, columns(graphs.contexts[graphs.states(utterance)]))


def exhaustive(transcript, scores):
    """The best score, and each frame's word position."""
    results = []
    for contexts, positions in map(states_of, readings(transcript)):
        score, path = viterbi(scores[:, columns(contexts)], moves_of(contexts))
        results.append((score, positions[path].tolist()))
    return max(results)


def planted(rng, words):
    """A long transcript, scores that favour one path, and that path's columns."""
    transcript = [
        [tuple(rng.integers(1, 5, rng.integers(1, 5)).tolist()) for _ in range(2)] for _ in range(words)
    ]
    phones = [p for word in transcript for p in (*[0] * rng.integers(2), *word[rng.integers(2)])]
    # Silence goes back as well as forward.
    column = [c for one in columns(contexts_of(phones)) for c in ([3, 1, 3] if one == 3 else [one])]
    column = np.repeat(column, rng.integers(1, 4, len(column)))
    scores = rng.normal(-100, 10, (len(column), COLUMNS)).astype(np.float32)
    scores[np.arange(len(column)), column] = 0
    return compile_transcripts([[], transcript]), scores, column


@pytest.mark.parametrize("banded", [False, True])
@pytest.mark.parametrize("frames", [12, 17, 40])
@pytest.mark.parametrize("utterance", range(len(TRANSCRIPTS)))
def test_against_every_reading(utterance, frames, banded, monkeypatch):
    if banded:
        monkeypatch.setattr(aligner, "_EXACT_CELLS", 0)
    scores = np.random.default_rng(frames).normal(-50, 5, (frames, COLUMNS)).astype(np.float32)
    path = aligned(GRAPHS, utterance, scores)
    score, positions = exhaustive(TRANSCRIPTS[utterance], scores.astype(float))
    assert scores[np.arange(frames), columns(GRAPHS.contexts[path])].sum() == pytest.approx(score, abs=1e-2)
    assert GRAPHS.initial[path[0]] and GRAPHS.final[path[-1]]
    if utterance != 2:  # there a pause before unknown speech scores the same as one after it
        assert GRAPHS.word[path].tolist() == positions
    found = GRAPHS.word[path].tolist()
    spans = [[found.index(n), frames - found[::-1].index(n)] for n in range(len(TRANSCRIPTS[utterance]))]
    assert word_spans(GRAPHS, path).tolist() == spans


def test_a_band_follows_a_long_utterance(monkeypatch):
    graphs, scores, column = planted(np.random.default_rng(0), 60)
    exact = aligned(graphs, 1, scores)
    assert np.array_equal(columns(graphs.contexts[exact]), column)
    monkeypatch.setattr(aligner, "_EXACT_CELLS", 0)
    assert np.array_equal(aligned(graphs, 1, scores), exact)


def test_a_band_widens_until_it_reaches_the_end(monkeypatch):
    scores = np.full((30, COLUMNS), -100, np.float32)
    scores[:, 0] = 0  # so every beam would rather stay in the opening pause
    exact = aligned(GRAPHS, 0, scores)
    monkeypatch.setattr(aligner, "_EXACT_CELLS", 0)
    assert exact[0] != UNALIGNED
    assert np.array_equal(aligned(GRAPHS, 0, scores), exact)


@pytest.mark.parametrize("banded", [False, True])
@pytest.mark.parametrize(("utterance", "phones"), [(0, 3), (1, 4), (2, 3), (3, 1)])
def test_each_phone_needs_three_frames(utterance, phones, banded, monkeypatch):
    if banded:
        monkeypatch.setattr(aligner, "_EXACT_CELLS", 0)
    for frames in (0, 1, 3 * phones - 1):
        assert aligned(GRAPHS, utterance, np.zeros((frames, COLUMNS))).tolist() == [UNALIGNED] * frames
    assert UNALIGNED not in aligned(GRAPHS, utterance, np.zeros((3 * phones, COLUMNS)))


def test_flat_start_shares_speech_among_words_and_the_rest_among_silence():
    speech = np.repeat([False, True, False, True], [6, 10, 4, 8])
    path = align_evenly(GRAPHS, 0, speech)
    assert np.array_equal(GRAPHS.contexts[path[speech]], np.repeat(contexts_of([1, 2, 3]), 2, axis=0))
    assert (GRAPHS.word[path[~speech]] == PAUSE).all()
    assert np.array_equal(GRAPHS.contexts[path[~speech], 3], np.repeat(range(5), 2))


def test_flat_start_takes_all_frames_if_too_few_are_speech():
    path = align_evenly(GRAPHS, 0, np.arange(9) < 2)
    assert np.array_equal(GRAPHS.contexts[path], contexts_of([1, 2, 3]))


@pytest.mark.parametrize("frames", [0, 8])
def test_flat_start_leaves_short_audio_unaligned(frames):
    assert align_evenly(GRAPHS, 0, np.ones(frames, bool)).tolist() == [UNALIGNED] * frames


def test_flat_start_does_not_take_untranscribed_speech_for_silence():
    speech = np.arange(20) >= 10
    assert np.array_equal(along(GRAPHS.contexts[:, 1], align_evenly(GRAPHS, 3, speech)), UNALIGNED * speech)
