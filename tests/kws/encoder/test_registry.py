"""A new family, at another frame rate, needs nothing but its class and its place in the registry."""

import os

import numpy as np
import pytest
import safetensors.torch
import torch

pytest.importorskip("transformers")

from kws.base.parallel import no_progress
from kws.encoder import registry
from kws.encoder.fine_tune import fine_tune
from kws.encoder.front_end import TUNED_FILE, Encoder, LayerBlend, load_encoder, save_encoder
from kws.encoder.options import FineTuneOptions
from kws.encoder.pretrained import LayerOutputs, PretrainedEncoder
from kws.encoder.probe import LabelledSpeech, choose_layers, labelled_outputs
from kws.encoder.weights import PretrainedFiles
from kws.io.store import write_arrays, write_json

RUN = 40  # frames of one tone


class Spectra(PretrainedEncoder):
    """Eight bands every 50 ms, through some linear layers."""

    model_types = ("spectra",)

    def __init__(self, folder, device, dtype, whole):
        self.stride, self.width, self.device = 5, 8, device
        self.layers = torch.nn.ModuleList(torch.nn.Linear(8, 8, bias=False) for _ in range(5))
        self.layers.load_state_dict(safetensors.torch.load_file(folder / "model.safetensors"))
        self.layers.to(device).requires_grad_(False)

    def outputs(self, samples, layers):
        steps = torch.tensor(np.pad(samples, (0, -len(samples) % 800)), device=self.device).view(-1, 800)
        states = [torch.fft.rfft(steps).abs()[:, :400].reshape(-1, 8, 50).mean(2)]
        for layer in self.layers:
            states.append(layer(states[-1]))
        return LayerOutputs([states[number] for number in layers], states[-1])


@pytest.fixture
def model(tmp_path, monkeypatch):
    """The folder of a model whose first three layers pass the bands on, and whose fourth loses them."""
    monkeypatch.setattr(registry, "FAMILIES", [*registry.FAMILIES, Spectra])
    weights = {f"{n}.weight": np.eye(8, dtype=np.float32) * (n != 3) for n in range(5)}
    write_arrays(tmp_path / "model/model.safetensors", weights)
    write_json(tmp_path / "model/config.json", {"model_type": "spectra"})
    return tmp_path / "model"


def tones(lengths=(333, 1601, 7, 459)):
    """Utterances that fill several windows, and end between steps. Tone n lies in band n."""
    labels = np.repeat(np.random.default_rng(0).integers(0, 3, sum(lengths) // RUN), RUN)
    radians = np.repeat((labels + 0.5) * np.pi / 8, 160)
    samples = np.sin(np.arange(len(radians)) * radians).astype(np.float32)
    return LabelledSpeech(np.split(samples, 160 * np.cumsum(lengths)[:-1]), labels)


def test_it_is_probed_stored_and_gives_features_at_every_frame(model, tmp_path):
    speech, layers = tones(), range(1, 6)
    values, labels = labelled_outputs(registry.load_pretrained(model), layers, speech)
    assert values.shape == (5, 480, 8) and np.array_equal(labels, speech.labels[::5])
    blend, accuracies = choose_layers([(values, labels)], layers, keep_all=False)
    assert blend.layers.tolist() == [1, 2, 3] and accuracies[2] == 1 and accuracies[3] < 0.5

    save_encoder(tmp_path / "system", PretrainedFiles.find(str(model)), blend, accuracies)
    encoded = load_encoder(tmp_path / "system").encode(speech.utterances)
    assert (encoded.stride, encoded.steps.shape) == (5, (480, 8))
    lengths = [len(each) // 160 for each in speech.utterances]
    features = list(encoded.features(lengths, np.ones(2400, bool)))
    assert list(map(len, features)) == lengths
    steady = np.arange(2400) % RUN <= RUN - 5  # the others lie between two tones
    assert np.array_equal(np.concatenate(features)[steady, :3].argmax(1), speech.labels[steady])


def test_it_serves_with_no_system(model):
    speech, pretrained = tones(), registry.load_pretrained(model, depth=2)
    encoded = Encoder(pretrained, LayerBlend.unscaled([2], pretrained.width)).encode(speech.utterances)
    assert np.array_equal(encoded.steps.argmax(1), speech.labels[::5]) and pretrained.transcriber() is None


def test_a_family_that_misstates_its_stride_is_caught(model):
    pretrained = registry.load_pretrained(model)
    pretrained.stride = 2
    with pytest.raises(ValueError, match="Spectra gave under 20 steps for 40 frames"):
        labelled_outputs(pretrained, [1], tones([40]))


def test_it_is_fine_tuned_and_a_process_notices_the_new_weights(model, tmp_path):
    speech, blend, system = tones(), LayerBlend.unscaled([2], 8), tmp_path / "system"
    pretrained = registry.load_pretrained(model, 2, trainable=True)
    options = FineTuneOptions(layers=1, epochs=3, learning_rate=0.01)
    tuned, history = fine_tune(pretrained, blend, [lambda: speech] * 3, 3, options, no_progress)
    assert list(tuned) == ["1.weight"] and history[-1]["accuracy"] == 1

    save_encoder(system, PretrainedFiles.find(str(model)), blend, [])
    assert load_encoder(system) is load_encoder(system)
    for second, weight in enumerate((tuned["1.weight"], -tuned["1.weight"])):
        write_arrays(system / TUNED_FILE, {"1.weight": weight})
        os.utime(system / TUNED_FILE, (second, second))
        assert np.array_equal(load_encoder(system).pretrained.layers[1].weight, weight)
