"""All stages of training, on features drawn from known HMMs and distorted for each speaker."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from kws.acoustic.model import SpeakerFeatures
from kws.base.errors import InputError
from kws.base.parallel import Workers
from kws.base.ragged import offsets_of
from kws.decoder.decode import DecodeOptions, decode, first_pass
from kws.decoder.graph import compile_graph
from kws.features.shard import FeatureShard
from kws.gmm import train as training
from kws.gmm.model import Gmm
from kws.gmm.passes import Alignment, TrainingShard
from kws.gmm.train import GmmOptions, Trainer
from kws.hmm.align import UNALIGNED, along
from kws.hmm.transcripts import TranscriptGraphs, compile_transcripts
from kws.hmm.tree import CENTRE
from kws.io.store import read_record, write_record
from kws.lattice.lattice import LatticeWeights
from kws.lattice.mbr import mbr_words
from lexicon.graphemic import graphemic_lexicon
from lexicon.vocabulary import Vocabulary
from lm.kneser_ney import train
from tests.kws.hmm.slow_hmm import contexts_of

DIMS = 6
WORDS = ["a", "ak", "kas", "sima", "mik", "is", "sam", "kima", "mas", "ika"]
VOCABULARY = Vocabulary(graphemic_lexicon(WORDS))
ROOT = VOCABULARY.phones.root
SOUNDS = np.random.default_rng(0).normal(0, 2, (ROOT.max() + 1, 5, DIMS))  # by base and place
SOUNDS[0] = -3
OPTIONS = GmmOptions(states=50, gaussians=120, lda_dims=10)
STAGES = ("monophones", "triphones", "lda_mllt", "speaker_adaptive", "on_new_features")


class Spoken(NamedTuple):
    words: list
    features: np.ndarray
    phones: np.ndarray  # for each frame; UNALIGNED if the words cannot fit


def speak(seed, utterances=20):
    rng = np.random.default_rng(seed)
    matrix, offset = np.eye(DIMS) + rng.normal(0, 0.15, (DIMS, DIMS)), rng.normal(0, 0.5, DIMS)
    turn = []
    for _ in range(utterances):
        words = rng.choice(WORDS, rng.integers(2, 6)).tolist()
        phones = [0]
        for (word,) in VOCABULARY.spell(words):
            phones += [*word, 0] if rng.random() < 0.3 else word
        contexts = np.array(contexts_of(phones))
        left, centre, _, place = contexts.repeat(rng.integers(2, 6, len(contexts)), axis=0).T
        colour = 0.3 * SOUNDS[ROOT[left], 2] * ((place == 0) & (centre > 0))[:, None]
        features = rng.normal(SOUNDS[ROOT[centre], place] + colour, 0.7) @ matrix + offset
        turn.append(Spoken(words, features.astype(np.float32), centre))
    return turn


def too_short(frames):
    return Spoken(["sima", "kas"], np.zeros((frames, DIMS), np.float32), np.full(frames, UNALIGNED))


def write_shard(folder, turns):
    files = TrainingShard(folder / "features", folder / "graphs", folder / "alignment")
    texts, features, phones = zip(*(spoken for turn in turns for spoken in turn), strict=True)
    offsets = offsets_of(list(map(len, features))), offsets_of(list(map(len, turns)))
    write_record(
        files.features, FeatureShard(np.concatenate(features), np.concatenate(phones) != 0, *offsets)
    )
    write_record(files.graphs, compile_transcripts([VOCABULARY.spell(words) for words in texts]))
    return files


def replace_features(files):
    """With others that tell the same, and for which no speaker has a transform yet."""
    shard = read_record(files.features, FeatureShard)
    mixing = np.random.default_rng(0).normal(size=(DIMS, DIMS + 2)).astype(np.float32)
    write_record(files.features, shard._replace(features=np.tanh(shard.features @ mixing / 20)))
    write_record(files.alignment, read_record(files.alignment, Alignment)._replace(transforms=np.empty(0)))


def aligned_phones(files):
    graphs, alignment = read_record(files.graphs, TranscriptGraphs), read_record(files.alignment, Alignment)
    return along(graphs.contexts[:, CENTRE], alignment.path)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """The planted phones, and each stage's model and aligned phones."""
    pause = Spoken([], np.random.default_rng(0).normal(-3, 0.7, (30, DIMS)).astype("f4"), np.zeros(30, int))
    shards = [
        [speak(1), speak(2), [too_short(0)], speak(3)],
        [[too_short(7), *speak(4), too_short(0), pause], speak(5), speak(6)],
        [[too_short(2)]],
    ]
    files = [write_shard(tmp_path_factory.mktemp("shard"), turns) for turns in shards]
    results, model = {}, DIMS
    with Workers(1) as workers:
        trainer = Trainer(files, VOCABULARY.phones, OPTIONS, workers)
        for stage in STAGES:
            for shard in files if stage == "on_new_features" else ():
                replace_features(shard)
            model = getattr(trainer, stage)(model)
            results[stage] = model, np.concatenate([aligned_phones(shard) for shard in files])
    return np.concatenate([s.phones for turns in shards for turn in turns for s in turn]), results


@pytest.fixture(scope="module")
def model(trained):
    return trained[1]["speaker_adaptive"][0]


@pytest.fixture(scope="module")
def graph(model):
    return compile_graph(VOCABULARY, train([[word] for word in WORDS], 1), model.tree, 0.5)


def scores_of(model, graph, turn):
    features = [spoken.features for spoken in turn]
    pdfs = [first_pass(graph, model.first_scores(utterance), DecodeOptions()) for utterance in features]
    return list(model.scores(SpeakerFeatures(features, np.concatenate(pdfs))))


def test_stages_that_learn_from_some_shards_align_the_rest(tmp_path_factory, monkeypatch):
    for name in "_MONOPHONES", "_TRIPHONES", "_LDA_MLLT":
        monkeypatch.setattr(training, name, replace(getattr(training, name), shards=1))
    shards = [[speak(seed) for seed in range(1, 5)], [speak(5)]]
    files = [write_shard(tmp_path_factory.mktemp("shard"), turns) for turns in shards]
    trainer, model = Trainer(files, VOCABULARY.phones, OPTIONS, Workers(1)), DIMS
    for stage in STAGES[:3]:
        model = getattr(trainer, stage)(model)
        assert np.mean(aligned_phones(files[1]) == np.concatenate([s.phones for s in shards[1][0]])) > 0.9


@pytest.mark.parametrize("stage", STAGES)
def test_each_stage_recovers_the_planted_alignment(trained, stage):
    planted, results = trained
    _, phones = results[stage]
    assert np.array_equal(phones == UNALIGNED, planted == UNALIGNED)
    assert np.mean(phones == planted) > 0.95


def test_the_last_model_has_the_sizes_asked_for(model):
    assert model.tree.pdf_count == model.mixtures.pdf_count == OPTIONS.states
    assert len(model.mixtures.weights) == pytest.approx(OPTIONS.gaussians, rel=0.15)
    assert model.projection.shape == (OPTIONS.lda_dims, 9, DIMS)
    assert np.array_equal(model.unadapted.first, model.mixtures.first)


def test_a_new_speaker_is_adapted_to_and_recognised(model, graph):
    turn = speak(7)
    adapted = scores_of(model, graph, turn)
    unadapted = [model.first_scores(spoken.features) for spoken in turn]
    assert np.concatenate(adapted).max(1).mean() > np.concatenate(unadapted).max(1).mean() + 0.5
    for spoken, scores in zip(turn, adapted, strict=True):
        best = mbr_words(decode(graph, scores, DecodeOptions()), LatticeWeights())
        assert [VOCABULARY.words[word.word] for word in best] == spoken.words


def test_a_speaker_who_says_little_is_not_adapted_to(model, graph):
    turn = [*speak(7, utterances=1), too_short(0)]
    for spoken, scores in zip(turn, scores_of(model, graph, turn), strict=True):
        assert np.array_equal(scores, model.first_scores(spoken.features))


def test_a_stored_model_scores_alike(model, graph, tmp_path):
    write_record(tmp_path / "gmm", model)
    before, after = (scores_of(m, graph, speak(7, 5)) for m in (model, read_record(tmp_path / "gmm", Gmm)))
    assert np.array_equal(np.concatenate(before), np.concatenate(after))


def test_the_number_of_jobs_does_not_change_the_model(tmp_path):
    files, models = [write_shard(tmp_path / str(n), [speak(n, 5)]) for n in range(3)], []
    for jobs in (1, 2):
        with Workers(jobs) as workers:
            trainer = Trainer(files, VOCABULARY.phones, OPTIONS, workers)
            models.append(trainer.speaker_adaptive(trainer.monophones(DIMS)))
    assert np.array_equal(models[0].mixtures.means, models[1].mixtures.means)


def test_training_with_nothing_that_fits_says_so(tmp_path):
    trainer = Trainer([write_shard(tmp_path, [[too_short(5)]])], VOCABULARY.phones, OPTIONS, Workers(1))
    with pytest.raises(InputError, match="long enough"):
        trainer.monophones(DIMS)


def test_sizes_grow_with_the_speech_unless_given():
    small, large = GmmOptions().sizes(1), GmmOptions().sizes(50)
    assert small[0] < large[0] and small[1] / small[0] < large[1] / large[0]
    assert GmmOptions(states=7, gaussians=9).sizes(50) == (7, 9)


@pytest.mark.parametrize(("name", "value"), [("states", 0), ("lda_dims", 0), ("power", 2), ("smoothing", -1)])
def test_bad_options_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        GmmOptions(**{name: value})
