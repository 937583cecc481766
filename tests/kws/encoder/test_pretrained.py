import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch

transformers = pytest.importorskip("transformers")

from kws.base.devices import on_device  # noqa: E402
from kws.base.errors import InputError  # noqa: E402
from kws.base.parallel import no_progress  # noqa: E402
from kws.encoder.families.whisper_decoder import WhisperDecoder  # noqa: E402
from kws.encoder.families.whisper_transcriber import WhisperTranscriber  # noqa: E402
from kws.encoder.fine_tune import accumulate_gradients, fine_tune  # noqa: E402
from kws.encoder.front_end import Encoder, LayerBlend, encode_with, load_encoder, save_encoder, set_merging  # noqa: E402
from kws.encoder.merging import Merging  # noqa: E402
from kws.encoder.options import FineTuneOptions  # noqa: E402
from kws.encoder.probe import LabelledSpeech, choose_layers  # noqa: E402
from kws.encoder.quantise import Int7Linear, Int8Linear, chunked_attention  # noqa: E402
from kws.encoder.registry import load_pretrained  # noqa: E402
from kws.encoder.weights import PretrainedFiles  # noqa: E402

FAMILIES = ("whisper", "wav2vec2", "xls-r", "mms", "hubert", "wavlm")
BLEND = LayerBlend.unscaled([1, 2], 32)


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
    pretrained = load_pretrained(folder, depth=2)
    assert len(pretrained.layers) == 2
    for number, found in enumerate(pretrained.outputs(noise(frames), [1, 2])[0], 1):
        np.testing.assert_allclose(found, expected.hidden_states[number][0], atol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_short_arithmetic_stays_near_and_every_frame_has_a_step(untrained, tmp_path, request, family):
    audio = [noise(frames) for frames in (99, 0, 1, 1500, 1601)]
    for name in ("fast", "exact"):
        save_encoder(tmp_path / name, PretrainedFiles.find(str(untrained[family])), BLEND, [])
    fast = Encoder.load(tmp_path / "fast").encode(audio).steps.astype(float)
    request.getfixturevalue("exact")
    slow = Encoder.load(tmp_path / "exact").encode(audio).steps.astype(float)
    assert fast.shape == slow.shape == (1601, 32)
    assert np.linalg.norm(fast - slow) < 0.1 * np.linalg.norm(slow)


def test_a_short_utterance_is_not_padded_to_thirty_seconds(untrained):
    assert len(load_pretrained(untrained["whisper"], 1).outputs(noise(150), [1])[1]) == 100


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


def test_chunked_attention_agrees_with_torch():
    torch.manual_seed(0)
    query, key, value = torch.randn(3, 1, 2, 600, 8)
    expected = torch.nn.functional.scaled_dot_product_attention(query, key, value, scale=0.3).transpose(1, 2)
    np.testing.assert_allclose(chunked_attention(None, query, key, value, None, 0.3)[0], expected, atol=1e-5)


def test_the_decoder_gives_the_librarys_logits(untrained, exact):
    model = load_pretrained(untrained["whisper"]).model
    torch.manual_seed(0)
    memories = [(torch.randn(7, 32), torch.ones(7)), (torch.randn(3, 32), torch.tensor([1.0, 4.0, 1.0]))]
    tokens, decoding = torch.randint(2, 50, (2, 4)), WhisperDecoder(model, memories)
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
    return LabelledSpeech([samples], labels)


@pytest.mark.parametrize("family", ["whisper", "wav2vec2"])
def test_fine_tuning_learns_and_changes_only_the_top_layers(untrained, exact, family):
    pretrained = load_pretrained(untrained[family], 2, trainable=True)
    options = FineTuneOptions(layers=1, epochs=8, learning_rate=0.003)
    tuned, history = fine_tune(pretrained, BLEND, [tones] * 4, 2, options, no_progress)
    assert history[-1]["loss"] < history[0]["loss"] / 2 and {name[:2] for name in tuned} == {"1."}
    before, after = (
        load_pretrained(untrained[family], 2, own).outputs(noise(50), [1, 2])[0] for own in (None, tuned)
    )
    assert torch.equal(before[0], after[0]) and not torch.allclose(before[1], after[1], atol=1e-3)


def test_whisper_is_fine_tuned_on_a_processor_with_bfloat16(untrained, monkeypatch):
    monkeypatch.setattr("kws.nnet.device.has_bfloat16", lambda kind: True)
    pretrained, head = load_pretrained(untrained["whisper"], 2, trainable=True), torch.nn.Linear(32, 2)
    assert accumulate_gradients(pretrained, BLEND, head, tones())[2] == 80 and head.weight.grad.any()


def test_fine_tuning_stays_on_the_models_device(untrained):
    pretrained = load_pretrained(untrained["whisper"], 2, trainable=True, device=torch.device("meta"))
    head = torch.nn.Linear(32, 2, device="meta")
    assert accumulate_gradients(pretrained, BLEND, head, tones()).is_meta and head.weight.grad.is_meta


def test_unusable_models_are_named(untrained, tmp_path):
    folder = shutil.copytree(untrained["wav2vec2"], tmp_path / "model")
    with pytest.raises(InputError, match="has 3 layers, not 4"):
        load_pretrained(folder, 4)
    config = json.loads((folder / "config.json").read_text())
    for change, message in (
        ({"num_hidden_layers": 4}, "lacks weights"),
        ({"model_type": "own"}, "type 'own'"),
    ):
        (folder / "config.json").write_text(json.dumps(config | change))
        with pytest.raises(InputError, match=message):
            load_pretrained(folder)
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "model.safetensors").write_bytes(b"cut")
    with pytest.raises(InputError, match="cannot be loaded"):
        load_pretrained(folder)


def test_code_in_a_models_folder_is_not_run(untrained, tmp_path):
    folder = shutil.copytree(untrained["wav2vec2"], tmp_path / "model")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\n")
    config = json.loads((folder / "config.json").read_text())
    (folder / "config.json").write_text(json.dumps(config | {"auto_map": {"AutoModel": "own.Model"}}))
    assert len(load_pretrained(folder).layers) == 3 and not (tmp_path / "ran").exists()
    assert "own.py" not in PretrainedFiles.find(str(folder)).files


@pytest.mark.parametrize("named_by", ["config", "index"])
def test_weights_in_another_format_are_not_read(untrained, tmp_path, named_by):
    folder = shutil.copytree(untrained["wav2vec2"], tmp_path / "model")
    if named_by == "config":
        config = json.loads((folder / "config.json").read_text())
        (folder / "config.json").write_text(
            json.dumps(config | {"transformers_weights": "adapter_model.bin"})
        )
    else:
        index = {"metadata": {}, "weight_map": {"masked_spec_embed": "adapter_model.bin"}}
        (folder / "model.safetensors.index.json").write_text(json.dumps(index))
    with pytest.raises(InputError, match=r"adapter_model\.bin, and only safetensors"):
        load_pretrained(folder)


def test_a_config_does_not_choose_the_attention_kernel(untrained, tmp_path):
    folder = shutil.copytree(untrained["wav2vec2"], tmp_path / "model")
    config = json.loads((folder / "config.json").read_text())
    for key in ("attn_implementation", "_attn_implementation"):
        (folder / "config.json").write_text(json.dumps(config | {key: "eager"}))
        assert load_pretrained(folder).model.config._attn_implementation == "sdpa"


@pytest.mark.parametrize("family", ["wav2vec2", "xls-r"])
def test_the_last_layer_is_read_before_the_closing_normalisation(untrained, exact, family):
    model, seen = transformers.AutoModel.from_pretrained(untrained[family]).eval(), []
    model.encoder.layers[2].register_forward_hook(lambda _, __, out: seen.append(out[0].squeeze(0)))
    extractor = transformers.AutoFeatureExtractor.from_pretrained(untrained[family])
    inputs = extractor(np.pad(noise(50), (0, 50 * 160)), sampling_rate=16000, return_tensors="pt")
    with torch.no_grad():
        final = model(inputs["input_values"]).last_hidden_state[0]
    found = load_pretrained(untrained[family]).outputs(noise(50), [3])
    torch.testing.assert_close((found.layers[0], found.final), (seen[0], final))


@pytest.mark.parametrize("family", FAMILIES)
def test_two_threads_encode_at_once(untrained, family):
    encoder, audio = Encoder(load_pretrained(untrained[family], 2), BLEND), [[noise(60)], [noise(170)]]
    expected = [encoder.encode(each).steps for each in audio]
    both_inside = threading.Barrier(2, timeout=60)

    def meet(*_):
        both_inside.wait()

    encoder.pretrained.layers[1].register_forward_pre_hook(meet)
    with ThreadPoolExecutor(2) as pool:
        for found, alone in zip(pool.map(encoder.encode, audio), expected, strict=True):
            assert np.array_equal(found.steps, alone)


@pytest.mark.parametrize("family", ["whisper", "xls-r"])
def test_an_encoder_computes_on_the_device_that_it_was_loaded_onto(untrained, family):
    encoder = load_pretrained(untrained[family], device=torch.device("meta"))
    outputs = encoder.outputs(noise(50), [1, 2])
    assert encoder.device.type == "meta" and BLEND.apply(outputs.layers).is_meta and outputs.final.is_meta
    assert not any(isinstance(part, Int7Linear | Int8Linear) for part in encoder.layers.modules())


@pytest.mark.parametrize("merging", [None, Merging(0.66, after=1)])
def test_windows_in_batches_come_out_as_they_do_alone(untrained, merging):
    encoder = Encoder(load_pretrained(untrained["whisper"], 2, trainable=True, merging=merging), BLEND)
    audio = [noise(frames)[::-1] * (n + 1) for n, frames in enumerate((1200, 900, 1210, 1190, 905))]
    np.testing.assert_allclose(encoder.encode(audio, batch=4).steps, encoder.encode(audio).steps, atol=0.01)


def test_a_stored_encoder_merges_steps_as_it_is_told_to_and_on_any_device(untrained, tmp_path):
    files, seen = PretrainedFiles.find(str(untrained["whisper"])), []
    save_encoder(tmp_path, files, BLEND, [])
    for merges in False, True:
        if merges:
            set_merging(tmp_path, Merging(0.66, after=1))
        encoder = Encoder.load(tmp_path)
        for layer in encoder.pretrained.layers:
            layer.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].shape[1]))
        assert len(encoder.encode([noise(380)]).steps) == 190
    assert seen == [250, 250, 200, 128]
    elsewhere = Encoder.load(tmp_path, device=torch.device("meta")).pretrained
    assert all(each.layers[0].is_meta for each in elsewhere.batch_outputs([noise(50), noise(55)], [2]))


def test_a_task_takes_its_device_along_and_a_full_gpu_gives_way_to_the_cpu(untrained, tmp_path, monkeypatch):
    save_encoder(tmp_path, PretrainedFiles.find(str(untrained["whisper"])), BLEND, [])
    task, used, encode = partial(encode_with, tmp_path), [], Encoder.encode

    def noted(encoder, utterances, threads, batch=1):
        used.append((encoder.pretrained.device.type, batch))
        if used[-1][0] == "meta":
            raise torch.OutOfMemoryError("CUDA out of memory")
        return encode(encoder, utterances)

    monkeypatch.setattr(Encoder, "encode", noted)
    monkeypatch.setattr("kws.encoder.front_end._batches", {})
    monkeypatch.setattr(
        "kws.nnet.device.choose_device", lambda name: torch.device(name.replace("cuda", "meta"))
    )
    on_gpu = on_device("cuda", task)
    steps = [each([noise(100)]).steps for each in (task, on_gpu, on_gpu)]
    shrinking = [("meta", batch) for batch in (32, 16, 8, 4, 2, 1)]
    assert used == [("cpu", 1), *shrinking, ("cpu", 1), ("cpu", 1)] and np.array_equal(steps[0], steps[2])


def test_whispers_decoder_stays_on_the_models_device(untrained):
    encoder = load_pretrained(untrained["whisper"], device=torch.device("meta"))
    transcriber = WhisperTranscriber(encoder, encoder.model, SimpleNamespace(get_vocab=lambda: {"7": 0}))
    decoder = transcriber._new_decoder([encoder.outputs(noise(50), ()).final])
    assert decoder.logits(decoder.force(1)).is_meta and transcriber._suppressed.is_meta


def test_the_stride_follows_the_models_convolutions(untrained, tmp_path):
    folder = shutil.copytree(untrained["wav2vec2"], tmp_path / "model")
    config = json.loads((folder / "config.json").read_text())
    (folder / "config.json").write_text(json.dumps(config | {"conv_stride": [5, 2, 2, 2, 2, 2, 4]}))
    encoded = Encoder(load_pretrained(folder, 2), BLEND).encode([noise(150)])
    assert (encoded.stride, len(encoded.steps)) == (4, 38)
    (folder / "config.json").write_text(json.dumps(config | {"conv_stride": [3, 2, 2, 2, 2, 2, 2]}))
    with pytest.raises(InputError, match="every 192 samples"):
        load_pretrained(folder)


def test_a_ctc_head_spells_words(untrained, tmp_path):
    folder = shutil.copytree(untrained["wav2vec2"], tmp_path / "model")
    assert load_pretrained(folder).transcriber() is None
    model = transformers.AutoModelForCTC.from_config(transformers.AutoConfig.from_pretrained(folder))
    model.lm_head.weight.data, model.lm_head.bias.data = 20 * torch.eye(32), torch.zeros(32)
    model.save_pretrained(folder)
    with pytest.raises(InputError, match=r"has no tokenizer.*fusion\.models"):
        load_pretrained(folder).transcriber()
    (folder / "vocab.json").write_text("{cut")
    with pytest.raises(InputError, match="no usable tokenizer"):
        load_pretrained(folder).transcriber()
    (folder / "vocab.json").write_text(json.dumps({"<pad>": 0, "|": 1, "a": 2, "b": 3}))
    transformers.Wav2Vec2CTCTokenizer(folder / "vocab.json").save_pretrained(folder)
    transcriber = load_pretrained(folder, trainable=True).transcriber()
    [words] = transcriber.transcribe([torch.eye(32)[[2, 2, 0, 2, 3, 1, 0, 3]]], None)
    assert words == [("aab", pytest.approx(1)), ("b", pytest.approx(1))]
    assert load_pretrained(folder, 2).transcriber() is None


def test_tasks_in_the_threads_of_one_dask_worker_get_their_own_audio(untrained, tmp_path):
    distributed = pytest.importorskip("distributed")
    save_encoder(tmp_path, PretrainedFiles.find(str(untrained["wavlm"])), BLEND, [])
    audio = [[noise(frames)] for frames in range(60, 68)]
    expected = [load_encoder(tmp_path).encode(each).steps for each in audio]
    all_inside = threading.Barrier(4, timeout=60)

    def meet(*_):
        all_inside.wait()

    # Only the one encoder that the threads share has this hook.
    hook = load_encoder(tmp_path).pretrained.layers[1].register_forward_pre_hook(meet)
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 4, "local_directory": tmp_path}
    with (
        distributed.LocalCluster(
            host="tcp://127.0.0.1", dashboard_address="127.0.0.1:0", **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        hook,
    ):
        found = client.gather(client.map(lambda own: load_encoder(tmp_path).encode(own).steps, audio))
    assert all(map(np.array_equal, found, expected))


def test_loading_leaves_other_threads_their_default_dtype(untrained, monkeypatch):
    monkeypatch.setattr("kws.encoder.registry.has_bfloat16", lambda kind: True)
    seen = set()
    with torch.nn.modules.module.register_module_module_registration_hook(
        lambda *_: seen.add(torch.get_default_dtype())
    ):
        assert load_pretrained(untrained["whisper"]).model.dtype == torch.bfloat16
    assert seen == {torch.float32}


def test_whisper_without_a_generation_config_only_encodes(untrained):
    encoder = load_pretrained(untrained["whisper"])
    with pytest.raises(InputError, match=r"no generation_config\.json.*fusion\.models"):
        encoder.transcriber()
    assert encoder.outputs(noise(50), [1]).layers


def spoken_by_whisper(text, seconds):
    """Transcribe with a decoder that says `text`, a byte to a token."""
    stop, script = 256, iter([0, *text.encode(), 256])  # the first answers the start of the prompt

    def step(_):
        return torch.eye(stop + 1)[[next(script)]]

    config = SimpleNamespace(eos_token_id=stop, max_target_positions=448)
    prompt = SimpleNamespace(decoder_start_token_id=0, no_timestamps_token_id=0)
    tokenizer = SimpleNamespace(decode=lambda tokens: bytes(tokens).decode(errors="replace"))
    model = SimpleNamespace(config=config, generation_config=prompt)
    transcriber = WhisperTranscriber(SimpleNamespace(stride=2), model, tokenizer)
    decoder = SimpleNamespace(force=step, step=step, logits=lambda state: state, keep=lambda rows: None)
    transcriber._new_decoder, transcriber._suppressed = lambda finals: decoder, torch.tensor(False)
    [words] = transcriber.transcribe([torch.zeros(50 * seconds, 1)], None)
    return " ".join(word for word, _ in words)


@pytest.mark.parametrize("text", ["मैं कल सुबह बाज़ार जाकर सब्ज़ी लाऊँगा", "ነገ ጠዋት ወደ ገበያ እሄዳለሁ"])
def test_whisper_is_not_cut_short_in_any_script(text):
    assert spoken_by_whisper(text, 2) == text


def test_whisper_stops_at_more_than_can_be_said_or_held():
    assert len(spoken_by_whisper("-".join(map(str, range(100))), 2)) == 70
    assert len(spoken_by_whisper("".join(map(chr, range(0x430, 0x450))) * 9, 15).encode()) == 446
