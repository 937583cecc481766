from copy import deepcopy
from itertools import groupby, permutations

import numpy as np
import pytest
import torch

from kws.acoustic.encoded import Encoded
from kws.ctc.examples import CtcExample, cut_utterances
from kws.ctc.model import CtcModel, heard_words, labels_of, write_ctc
from kws.ctc.network import CtcNetwork, label_traits
from kws.ctc.options import CtcOptions
from kws.ctc.train import train_ctc
from kws.nnet.train import TrainingEnvironment
from lexicon.graphemic import graphemic_lexicon
from lexicon.vocabulary import Vocabulary
from lm import kneser_ney

WORDS = ["".join(each) for n in (2, 3, 4) for each in permutations("aknu", n)]
VOCABULARY = Vocabulary(graphemic_lexicon(WORDS), graphemic=True)
SOUNDS = dict(zip(" aknu", 2 * np.eye(5, 8), strict=True))
OPTIONS = CtcOptions(width=32, blocks=2, learning_rate=0.02, dropout=0.05, time_mask=0.02)


def encoded(sentences, rng):
    """Each letter, and each gap between words, lasts about four steps."""
    texts = (f" {' '.join(words)} " for words in sentences)
    own = [np.repeat([SOUNDS[c] for c in text], rng.integers(3, 6, len(text)), 0) for text in texts]
    steps = np.concatenate(own)
    return Encoded((steps + rng.normal(0, 0.2, steps.shape)).astype(np.float16), 2), [2 * len(x) for x in own]


@pytest.fixture(scope="module")
def task():
    rng = np.random.default_rng(0)
    text = rng.choice(WORDS, (60, 2)).tolist()
    speech, lengths = encoded(text, rng)
    utterances = cut_utterances(torch.from_numpy(speech.steps), 2, lengths)
    examples = [
        CtcExample([u], labels_of(VOCABULARY.spell(w))) for u, w in zip(utterances, text, strict=True)
    ]
    torch.manual_seed(0)
    return text, examples, CtcNetwork(8, OPTIONS.width, OPTIONS.blocks, label_traits(VOCABULARY.phones))


def test_it_learns_with_no_alignment_and_spells_a_word_that_it_never_saw(task, tmp_path):
    text, examples, start = task
    network, history = train_ctc(deepcopy(start), examples, OPTIONS, 40, TrainingEnvironment(tmp_path, "cpu"))
    assert history[-1]["loss"] < history[0]["loss"] / 4
    write_ctc(tmp_path, network, 2, VOCABULARY, text)
    model, said = CtcModel.load(tmp_path), ["kan", "nakuna", "aku"]
    [scores] = model.scores(*encoded([said], np.random.default_rng(1)))
    assert [n for n, _ in groupby(scores.argmax(1)) if n] == labels_of(VOCABULARY.spell(said))
    decoder = model.word_decoder(VOCABULARY, kneser_ney.train(text, 2, VOCABULARY.ids))
    assert heard_words(decoder.lattice(scores, 2), VOCABULARY)[0] == said


def test_an_interrupted_run_ends_as_an_unbroken_one(task, tmp_path):
    def stop(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    _, examples, start = task
    whole, _ = train_ctc(deepcopy(start), examples, OPTIONS, 2, TrainingEnvironment(tmp_path / "a", "cpu"))
    with pytest.raises(KeyboardInterrupt):
        train_ctc(deepcopy(start), examples, OPTIONS, 2, TrainingEnvironment(tmp_path / "b", "cpu", 1, stop))
    done = []
    environment = TrainingEnvironment(tmp_path / "b", "cpu", 1, lambda *shown: done.append(shown))
    resumed, _ = train_ctc(deepcopy(start), examples, OPTIONS, 2, environment)
    assert done[0] == (9, 16)
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict())
