import numpy as np

from kws.hmm.align import along
from kws.hmm.transcripts import compile_transcripts
from kws.nnet.examples import Examples, Frames, write_frames
from kws.nnet.hybrid import train_hybrid
from kws.nnet.network import Layer, Shape
from kws.nnet.options import HybridOptions, TrainOptions
from kws.nnet.train import TrainingEnvironment, new_network
from kws.recogniser.recogniser import best_paths
from tests.kws.adapt.planted_voices import DIMS, GMM, MIXTURES, PDFS, SPEECH, TREE


def test_a_network_that_learnt_misplaced_boundaries_puts_them_back(tmp_path):
    rng = np.random.default_rng(0)
    words = [rng.permutation(8) + 1 for _ in range(60)]
    states = [SPEECH.reshape(8, 3)[word - 1].ravel() for word in words]
    true = [each.repeat(8) for each in states]
    given = np.hstack(
        [s.repeat(np.diff([0, *np.arange(8, 192, 8) + rng.integers(-3, 4, 23), 192])) for s in states]
    )
    speech = [rng.normal(MIXTURES.means[2 * each], 0.5).astype(np.float32) for each in true]
    write_frames(tmp_path / "frames.npy", np.vstack(speech), given)
    examples = Examples([Frames(tmp_path / "frames.npy")], [])
    network = new_network(Shape(DIMS, 1, 0, 1, (Layer(64, "relu"), Layer(PDFS, "linear"))), examples, 0)
    options = HybridOptions(train=TrainOptions(epochs=3, learning_rate=0.03, dropout=0.0))
    model = train_hybrid(GMM, examples, options, TrainingEnvironment(tmp_path, "cpu"), network)[0]

    graphs = compile_transcripts([[(tuple(word.tolist()),)] for word in words])
    pdfs = TREE.pdfs(graphs.contexts)
    paths = best_paths(graphs, pdfs, (model.scores_of(each, False) for each in speech))
    before, after = ((each == np.hstack(true)).mean() for each in (given, along(pdfs, np.hstack(paths))))
    assert before < 0.85 and after > 0.95
