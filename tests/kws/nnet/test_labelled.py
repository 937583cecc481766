"""A planted alignment, with features that tell which frame of it they belong to."""

from typing import NamedTuple

import numpy as np
import pytest

from kws.base.ragged import offsets_of
from kws.features.extract import COLUMNS, FeatureOptions
from kws.features.shard import FeatureShard
from kws.gmm.mixtures import Mixtures
from kws.gmm.model import Gmm
from kws.gmm.passes import Alignment
from kws.hmm.align import UNALIGNED, along
from kws.hmm.transcripts import PAUSE, compile_transcripts
from kws.hmm.tree import STATE, monophone_tree
from kws.nnet import labelled
from kws.nnet.bottleneck import Targets
from kws.nnet.examples import IGNORED, Examples, Frames
from kws.nnet.labelled import BAND_INPUTS, speech_labels, write_examples

TREE = monophone_tree(np.arange(3))
UNKNOWN = TREE.pdf_count
UTTERANCES, HELD, FAILED = 30, 24, 3
# An utterance is a long pause, a word of two phones, unknown speech, and another long pause.
PAUSE_FRAMES, STATE_FRAMES, UNKNOWN_FRAMES = 100, 5, 20
WORD_FRAMES = 6 * STATE_FRAMES
FRAMES = 2 * PAUSE_FRAMES + WORD_FRAMES + UNKNOWN_FRAMES
SPEEDS = (1.0, 0.8, 1.25)
DIMS = 2


class Rows(NamedTuple):
    copy: np.ndarray
    utterance: np.ndarray
    frame: np.ndarray  # of the utterance as it was aligned
    target: np.ndarray


def planted_alignment(utterances):
    graphs, paths = compile_transcripts([[[[1, 2]], [[0]]]] * utterances), []
    for number in range(utterances):
        states = np.arange(len(graphs.word))[graphs.states(number)]
        word, plain = graphs.word[states], graphs.plain[states]
        pause = states[(word == PAUSE) & (graphs.contexts[states, STATE] == 0)][0]
        steps = [pause, *states[(word == 0) & plain], states[word == 1][0], pause]
        path = np.repeat(steps, [PAUSE_FRAMES, *[STATE_FRAMES] * 6, UNKNOWN_FRAMES, PAUSE_FRAMES])
        paths.append(np.full(FRAMES, UNALIGNED) if number == FAILED else path)
    path = np.concatenate(paths)
    return Alignment(path, along(TREE.pdfs(graphs.contexts), path), np.empty(0)), graphs


def shard_at(copy, utterances):
    frames = round(FRAMES / SPEEDS[copy])
    features = np.random.default_rng(copy).normal(size=(utterances, frames, COLUMNS)).astype(np.float32)
    features[..., -3] = copy
    features[..., -2] = np.arange(utterances)[:, None]
    features[..., -1] = np.floor((np.arange(frames) + 0.5) * FRAMES / frames)
    turns = np.unique([0, utterances // 2, utterances])
    speech = np.zeros(utterances * frames, bool)
    return FeatureShard(features.reshape(-1, COLUMNS), speech, offsets_of([frames] * utterances), turns)


def written(folder, utterances=UTTERANCES, detected=()):
    ones = np.ones((UNKNOWN, DIMS), np.float32)
    mixtures = Mixtures(np.arange(UNKNOWN + 1), ones[:, 0], 0 * ones, ones)
    gmm = Gmm(TREE, np.eye(DIMS, dtype=np.float32)[:, None], mixtures, mixtures)
    copies = [shard_at(copy, utterances) for copy in range(len(SPEEDS))]
    speech = np.isin(np.arange(utterances * FRAMES), detected)
    paths = folder / "train.npy", folder / "held.npy"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(labelled, "normalise", lambda raw, *_: raw)  # so that the marks stay readable
        write_examples(copies, speech, *planted_alignment(utterances), gmm, FeatureOptions(), None, *paths)
    stored = list(map(np.load, paths))
    assert all(rows["features"].shape[1] == DIMS + BAND_INPUTS for rows in stored)
    return [Rows(*rows["features"][:, -3:].astype(int).T, rows["target"]) for rows in stored]


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    return written(tmp_path_factory.mktemp("examples"))


def test_labels_stretch_with_the_speed_and_unknown_speech_has_its_own(parts):
    lengths = [PAUSE_FRAMES, *[STATE_FRAMES] * 6, UNKNOWN_FRAMES, PAUSE_FRAMES]
    expected = np.repeat([0, *range(5, 11), UNKNOWN, 0], lengths)
    for rows in parts:
        np.testing.assert_array_equal(rows.target, expected[rows.frame])
    frames = np.bincount(parts[0].copy)
    np.testing.assert_allclose(frames[0] / frames, SPEEDS, rtol=0.02)


def test_held_out_and_unaligned_utterances_are_in_no_training_copy(parts):
    train, held = parts
    assert set(held.utterance) == {HELD} and set(held.copy) == {0}
    for copy in range(len(SPEEDS)):
        assert set(train.utterance[train.copy == copy]) == set(range(UTTERANCES)) - {HELD, FAILED}


def test_only_silence_near_speech_is_kept(parts):
    for rows in parts:
        assert set(rows.frame) == set(range(PAUSE_FRAMES - 30, FRAMES - PAUSE_FRAMES + 30))


def test_what_the_detector_takes_for_speech_is_kept_as_silence(tmp_path):
    train, _ = written(tmp_path, 2, detected=[10])
    early = train.frame < 60
    assert set(train.frame[early]) == set(range(41)) and not train.target[early].any()


@pytest.mark.parametrize(("utterances", "held_out"), [(1, set()), (2, {1}), (3, {2})])
def test_a_tiny_shard_keeps_something_to_train_on(tmp_path, utterances, held_out):
    train, held = written(tmp_path, utterances)
    assert set(held.utterance) == held_out and set(train.utterance) == set(range(utterances)) - held_out


def test_the_detector_learns_nothing_from_unknown_or_unaligned_speech():
    labels = speech_labels(*planted_alignment(5)).reshape(5, FRAMES)
    expected = np.repeat([0, 1, IGNORED, 0], [PAUSE_FRAMES, WORD_FRAMES, UNKNOWN_FRAMES, PAUSE_FRAMES])
    assert (np.delete(labels, FAILED, 0) == expected).all() and (labels[FAILED] == IGNORED).all()


def test_each_language_has_its_own_block_of_classes(tmp_path):
    trees = TREE, monophone_tree(np.arange(5))
    examples = Examples([Frames(tmp_path / "train.npy")], [Frames(tmp_path / "held.npy")])
    targets = Targets.of([(examples, tree) for tree in trees], "states")
    assert targets.blocks == tuple(tree.pdf_count + 1 for tree in trees)
    for first, second in targets.examples.train, targets.examples.held_out:
        assert first.classes + second.classes == tuple(range(sum(targets.blocks)))
