import numpy as np
import pytest
import scipy.fft
import torch

from kws.nnet.hybrid import hybrid_shape
from kws.nnet.network import Layer, Network, Shape
from kws.nnet.options import HybridOptions

STACK = Shape(4, 11, 6, 5, (Layer(8, "relu"), Layer(3, "linear"), Layer(8, "relu", 5, 5), Layer(6, "linear")))
SHAPES = {
    "stack": STACK,
    "tdnn": hybrid_shape(HybridOptions(width=8, layers=3), 4, 6),
    "sigmoid": hybrid_shape(HybridOptions(kind="sigmoid", width=8, layers=2), 4, 6),
}


@pytest.fixture
def float32(monkeypatch):
    monkeypatch.setattr("kws.nnet.device.has_bfloat16", lambda kind: False)


def random_network(shape):
    torch.manual_seed(0)
    network = Network(shape)
    network.calibrate(torch.randn(20, shape.span(4), shape.inputs) * 2 + 1)
    return network


def random_features(frames):
    return np.random.default_rng(frames).normal(size=(frames, 4)).astype(np.float32)


@torch.no_grad()
def slow_output(network, features, frame, depth):
    """The output of the first `depth` layers at one frame, from the definition."""
    shape = network.shape
    if depth == 0:
        window = features.take(frame + np.arange(shape.window) - shape.window // 2, axis=0, mode="clip")
        if shape.bases:
            window = scipy.fft.dct(window.T * np.hamming(shape.window), norm="ortho")[:, : shape.bases]
        return (torch.tensor(window.flatten(), dtype=torch.float32) - network.shift) * network.scale
    layer, block = shape.layers[depth - 1], network.layers[depth - 1]
    offsets = (np.arange(layer.taps) - layer.taps // 2) * layer.step
    below = [slow_output(network, features, frame + offset, depth - 1) for offset in offsets]
    value = block.affine(torch.cat(below))
    if layer.kind in ("linear", "sigmoid"):
        return value if layer.kind == "linear" else value.sigmoid() - 0.5
    return block.norm(value.relu()) + (below[layer.taps // 2] if layer.kind == "residual" else 0)


@pytest.mark.parametrize("frames", [1, 7, 50, 3011])
@pytest.mark.parametrize("name", SHAPES)
def test_applying_a_network_equals_computing_each_frame(float32, name, frames):
    network, features = random_network(SHAPES[name]), random_features(frames)
    result = network.apply_to(features)
    assert result.shape == (frames, 6) and result.dtype == np.float32
    for frame in sorted({*range(min(frames, 8)), *range(max(frames - 16, 0), frames)}):
        expected = slow_output(network, features, frame, len(network.layers))
        np.testing.assert_allclose(result[frame], expected, atol=1e-4)


def test_no_frames_give_no_outputs():
    assert random_network(STACK).apply_to(random_features(0)).shape == (0, 6)


@pytest.mark.parametrize("name", SHAPES)
def test_reduced_precision_stays_close(monkeypatch, name):
    network, features, results = random_network(SHAPES[name]), random_features(100), []
    for reduced in (False, True):
        monkeypatch.setattr("kws.nnet.device.has_bfloat16", lambda kind, reduced=reduced: reduced)
        results.append(network.apply_to(features))
    assert 0 < np.abs(results[0] - results[1]).mean() < 0.05 * results[0].std()


def test_calibration_standardises_inputs_and_silences_constant_ones():
    network = Network(Shape(2, 1, 0, 1, (Layer(2, "linear"),)))
    frames = torch.tensor([[[1.0, 7.0], [3.0, 7.0], [5.0, 7.0]]])
    network.calibrate(frames)
    assert network.shift.tolist() == [3, 7] and network.scale.tolist() == [0.5, 0]


def test_a_regrown_network_keeps_its_lower_layers_only(float32):
    network, features = random_network(STACK), random_features(30)
    expected = [slow_output(network, features, frame, 2) for frame in range(30)]
    np.testing.assert_allclose(network.regrown(2).apply_to(features), np.stack(expected), atol=1e-4)

    grown = network.regrown(2, *STACK.layers[2:])
    pairs = zip(network.layers, grown.layers, strict=True)
    same = [torch.equal(old.affine.weight, new.affine.weight) for old, new in pairs]
    assert grown.shape == STACK and same == [True, True, False, False]
    assert network.regrown(2, Layer(9, "linear")).apply_to(features).shape == (30, 9)

    torch.nn.init.zeros_(grown.layers[0].affine.weight)
    assert network.layers[0].affine.weight.any()


def test_a_saved_network_loads_as_it_was(tmp_path):
    network, features = random_network(STACK), random_features(30)
    network.save(tmp_path / "net")
    np.testing.assert_array_equal(
        Network.load(tmp_path / "net").apply_to(features), network.apply_to(features)
    )


def test_steps_must_fit_the_stride():
    with pytest.raises(ValueError, match="no multiple"):
        Network(Shape(4, 1, 0, 3, (Layer(8, "relu", 3, 2),)))
