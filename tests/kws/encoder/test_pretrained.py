import json
import shutil

import numpy as np
import pytest
import torch

transformers = pytest.importorskip("transformers")

from kws.base.errors import InputError  # noqa: E402
from kws.base.parallel import no_progress  # noqa: E402
from kws.encoder.fine_tune import fine_tune, learn  # noqa: E402
from kws.encoder.front_end import Encoder, LayerBlend, save_encoder  # noqa: E402
from kws.encoder.options import FineTuneOptions  # noqa: E402
from kws.encoder.pretrained import Pretrained  # noqa: E402
from kws.encoder.probe import Sample, choose_layers  # noqa: E402
from kws.encoder.quantise import Int7Linear, Int8Linear, attention_in_pieces  # noqa: E402
from kws.encoder.weights import PretrainedFiles  # noqa: E402
from kws.encoder.whisper_decoder import Decoding  # noqa: E402

FAMILIES = ("whisper", "wav2vec2", "xls-r", "mms", "hubert", "wavlm")
BLEND = LayerBlend(np.array([1, 2]), np.zeros((2, 32), np.float32), np.ones((2, 32), np.float32))


def noise(frames):
    return np.random.default_rng(frames).normal(0, 0.1, frames * 160).astype(np.float32)


@pytest.mark.parametrize("family", FAMILIES)
def test_layers_are_those_of_the_librarys_own_forward_pass(untrained, exact, family):
    folder, frames = untrained[family], 2950 if family == "whisper" else 150
    padded = np.pad(noise(frames), (0, 50 * 160))
    inputs = transformers.AutoFeatureExtractor.from_pretrained(folder)(padded, sampling_rate=16000)
    model = transformers.AutoModel.from_pretrained(folder).eval()
    run = model.encoder if family == "whisper" else model
    with torch.no_grad():
        expected = run(torch.tensor(np.array(next(iter(inputs.values())))), output_hidden_states=True)
    pretrained = Pretrained(folder, depth=2)
    assert len(pretrained.layers) == 2
    for number, found in enumerate(pretrained.outputs(noise(frames), [1, 2])[0], 1):
        np.testing.assert_allclose(found, expected.hidden_states[number][0], atol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_short_arithmetic_stays_near_and_every_frame_has_a_step(untrained, tmp_path, request, family):
    audio = [noise(frames) for frames in (99, 0, 1, 1500, 1601)]
    for name in ("quick", "exact"):
        save_encoder(tmp_path / name, PretrainedFiles.find(str(untrained[family])), BLEND, [])
    quick = Encoder(tmp_path / "quick").encode(audio).steps.astype(float)
    request.getfixturevalue("exact")
    slow = Encoder(tmp_path / "exact").encode(audio).steps.astype(float)
    assert quick.shape == slow.shape == (1601, 32)
    assert np.linalg.norm(quick - slow) < 0.1 * np.linalg.norm(slow)


def test_a_short_utterance_is_not_padded_to_thirty_seconds(untrained):
    assert len(Pretrained(untrained["whisper"], 1).outputs(noise(150), [1])[1]) == 100


@pytest.mark.parametrize("kind", [Int7Linear, Int8Linear])
def test_short_products_agree_with_torch(kind):
    if kind is Int7Linear and not torch.cpu._is_avx2_supported():
        pytest.skip("needs AVX2")
    torch.manual_seed(0)
    linear, values = torch.nn.Linear(64, 40), torch.randn(2, 9, 64) * torch.logspace(-2, 2, 9)[:, None]
    expected = linear(values).detach()
    assert ((kind(linear)(values) - expected).norm(dim=2) < 0.02 * expected.norm(dim=2)).all()
    # The largest products of all, which would overflow 16 bits in pairs if the weights had eight.
    linear.weight.data.fill_(1)
    torch.testing.assert_close(kind(linear)(torch.ones(1, 64)), linear(torch.ones(1, 64)))


def test_attention_in_pieces_agrees_with_torch():
    torch.manual_seed(0)
    query, key, value = torch.randn(3, 1, 2, 600, 8)
    expected = torch.nn.functional.scaled_dot_product_attention(query, key, value, scale=0.3).transpose(1, 2)
    np.testing.assert_allclose(
        attention_in_pieces(None, query, key, value, None, 0.3)[0], expected, atol=1e-5
    )


def test_the_decoder_gives_the_librarys_logits(untrained, exact):
    model = Pretrained(untrained["whisper"]).model
    torch.manual_seed(0)
    memories = [(torch.randn(7, 32), torch.ones(7)), (torch.randn(3, 32), torch.tensor([1.0, 4.0, 1.0]))]
    tokens, decoding = torch.randint(2, 50, (2, 4)), Decoding(model, memories)
    both = [decoding.logits(decoding.step(tokens[:, n])) for n in range(3)][-1]
    decoding.keep([1])
    [last] = decoding.logits(decoding.step(tokens[1:, 3]))
    for row, length, found in ((0, 3, both[0]), (1, 3, both[1]), (1, 4, last)):
        memory = memories[row][0].repeat_interleave(memories[row][1].int(), 0)[None]
        expected = model(encoder_outputs=(memory,), decoder_input_ids=tokens[None, row, :length]).logits
        np.testing.assert_allclose(found, expected[0, -1], atol=1e-4)


def test_the_layers_that_hold_the_labels_are_chosen():
    rng = np.random.default_rng(0)
    labels, means = rng.integers(5, 15, 900), rng.normal(size=(15, 16))
    strengths = np.array([0.0, 0.6, 0.1, 1.0, 0.8])[:, None, None]
    parts = [(3 + strengths * means[labels] + rng.normal(size=(5, 900, 16)), labels)]
    blend, accuracies = choose_layers(parts, range(1, 6), keep_all=False)
    assert blend.layers.tolist() == [2, 4, 5] and accuracies[0] < 0.15 < 0.9 < accuracies[3]
    assert choose_layers(parts, range(1, 6), keep_all=True)[0].layers.tolist() == [1, 2, 3, 4, 5]


def tones():
    labels = np.repeat(np.arange(8) % 2, 20)
    samples = np.sin(np.arange(160 * 160) * np.repeat(0.2 + labels, 160)).astype(np.float32)
    return Sample([samples], labels)


@pytest.mark.parametrize("family", ["whisper", "wav2vec2"])
def test_fine_tuning_learns_and_changes_only_the_top_layers(untrained, exact, family):
    pretrained = Pretrained(untrained[family], 2, trainable=True)
    options = FineTuneOptions(layers=1, epochs=8, learning_rate=0.003)
    tuned, history = fine_tune(pretrained, BLEND, [tones] * 4, 2, options, torch.device("cpu"), no_progress)
    assert history[-1]["loss"] < history[0]["loss"] / 2 and {name[:2] for name in tuned} == {"1."}
    before, after = (
        Pretrained(untrained[family], 2, own).outputs(noise(50), [1, 2])[0] for own in (None, tuned)
    )
    assert torch.equal(before[0], after[0]) and not torch.allclose(before[1], after[1], atol=1e-3)


def test_fine_tuning_stays_on_the_models_device(untrained):
    pretrained = Pretrained(untrained["whisper"], 2, trainable=True)
    pretrained.model.to("meta")
    head = torch.nn.Linear(32, 2, device="meta")
    assert learn(pretrained, BLEND, head, tones()).is_meta and head.weight.grad.is_meta


def test_unusable_models_are_named(untrained, tmp_path):
    folder = shutil.copytree(untrained["wav2vec2"], tmp_path / "model")
    with pytest.raises(InputError, match="has 3 layers, not 4"):
        Pretrained(folder, 4)
    config = json.loads((folder / "config.json").read_text())
    for change, message in (
        ({"num_hidden_layers": 4}, "lacks weights"),
        ({"model_type": "own"}, "type 'own'"),
    ):
        (folder / "config.json").write_text(json.dumps(config | change))
        with pytest.raises(InputError, match=message):
            Pretrained(folder)
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "model.safetensors").write_bytes(b"cut")
    with pytest.raises(InputError, match="cannot be loaded"):
        Pretrained(folder)


def test_code_in_a_models_folder_is_not_run(untrained, tmp_path):
    folder = shutil.copytree(untrained["wav2vec2"], tmp_path / "model")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\n")
    config = json.loads((folder / "config.json").read_text())
    (folder / "config.json").write_text(json.dumps(config | {"auto_map": {"AutoModel": "own.Model"}}))
    assert len(Pretrained(folder).layers) == 3 and not (tmp_path / "ran").exists()
    assert "own.py" not in PretrainedFiles.find(str(folder)).files
