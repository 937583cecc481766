"""Check a GPU against the CPU, with no network: `python -m benchmarks.gpu`. With no GPU, both are the CPU.

The encoder has the shape of whisper-small's and random weights, so only speeds and agreement mean anything.
"""

import shutil
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
import transformers
from rapidfuzz.distance import Levenshtein

import kws as api
from benchmarks.common import DATA, WORDS_ALONE, config_for, kws, parser, print_table, settings
from kws.base.parallel import no_progress
from kws.encoder.fine_tune import fine_tune
from kws.encoder.front_end import LayerBlend
from kws.encoder.options import FineTuneOptions
from kws.encoder.probe import LabelledSpeech
from kws.encoder.registry import load_pretrained
from kws.nnet.bottleneck import Targets, train_first, train_second
from kws.nnet.device import choose_device, torch_threads
from kws.nnet.examples import Examples, Frames, write_frames
from kws.nnet.labelled import BAND_INPUTS
from kws.nnet.options import BottleneckOptions, TrainOptions
from kws.nnet.train import TrainingEnvironment

LAYERS, CLASSES, TONES = 8, 50, 8
THREADS = torch.get_num_threads()


def write_encoder(folder: Path, width: int) -> Path:
    torch.manual_seed(0)
    sizes = {"encoder_layers": LAYERS, "decoder_layers": 1, "encoder_ffn_dim": 4 * width, "vocab_size": 50}
    sizes |= {f"{part}_attention_heads": width // 64 for part in ("encoder", "decoder")}
    sizes |= dict.fromkeys(("pad_token_id", "bos_token_id", "eos_token_id", "decoder_start_token_id"), 1)
    model = transformers.WhisperModel(
        transformers.WhisperConfig(d_model=width, begin_suppress_tokens=None, **sizes)
    )
    model.encoder.embed_positions.weight.data *= 0.01  # which would drown an untrained convolution
    model.save_pretrained(folder)
    transformers.WhisperFeatureExtractor().save_pretrained(folder)
    return folder


def bottleneck(work: Path, frames: int, device: str) -> float:
    """Two languages have the same sounds, so only a softmax for each can tell their classes apart."""
    rng, files = np.random.default_rng(0), []
    sounds = rng.normal(0, 0.25, (CLASSES, BAND_INPUTS))
    for number in range(4):
        labels = rng.integers(CLASSES, size=frames // 20).repeat(20)
        features = sounds[labels] + rng.normal(size=(len(labels), BAND_INPUTS))
        write_frames(path := work / f"frames{number}.npy", features, labels + CLASSES * (number % 2))
        files.append(Frames(path))
    targets = Targets(Examples(files[:2], files[2:]), (CLASSES, CLASSES))
    shutil.rmtree(work / "checkpoints", ignore_errors=True)
    options = BottleneckOptions(train=TrainOptions(epochs=3))
    environment = TrainingEnvironment(work / "checkpoints", device, THREADS)
    first, _ = train_first(targets, options, environment, block_softmax=True)
    return train_second(first, targets, options, environment, block_softmax=True)[1][-1]["held_out_accuracy"]


def tones(seed: int) -> LabelledSpeech:
    labels = np.random.default_rng(seed).integers(TONES, size=25).repeat(20)
    phase = np.cumsum(2 * np.pi * 300 * (1 + labels.repeat(160)) / 16000)
    return LabelledSpeech([0.1 * np.sin(phase, dtype=np.float32)], labels)


def fine_tuning(encoder: Path, device: str) -> float:
    pretrained = load_pretrained(encoder, LAYERS, trainable=True, device=choose_device(device))
    blend, pieces = LayerBlend.unscaled([LAYERS], pretrained.width), [partial(tones, n) for n in range(12)]
    with torch_threads(THREADS):
        _, history = fine_tune(pretrained, blend, pieces, TONES, FineTuneOptions(2, 3, 3e-4), no_progress)
    return history[-1]["accuracy"]


def build(work: Path, encoder: Path, device: str) -> Path:
    own = f"encoder.model={encoder}", f"encoder.layers=[{LAYERS}]", 'fusion.models=["ctc"]', "augment.field=0"
    small = "ctc.copies=0", "ctc.epochs=15", "ctc.width=128", "ctc.blocks=2", "ctc.learning_rate=0.005"
    options = "--recipe", "best", "--device", device, *settings(*own, *small, *WORDS_ALONE)
    kws("build", config_for("an4", work), "-o", work / "build", *options)
    return work / "build"


def indexing(system: Path, audio: list[Path], device: str) -> list[str]:
    """List the likely hits of some common words, in order."""
    shutil.rmtree(folder := system.parent / "index", ignore_errors=True)
    kws("index", system, *audio, "-o", folder, "--device", device, "--no-transcripts")
    index = api.Index.open(folder)
    hits = (hit for word in ("one", "two", "five", "e", "r", "t") for hit in index.search(word))
    return [f"{hit.file} {hit.form}" for hit in sorted(hits, key=lambda h: (h.file, h.start)) if hit.decision]


def on_both(work: Callable[[str], object], device: str) -> tuple[list, list[float]]:
    results, seconds = [], []
    for each in "cpu", device:
        began = time.perf_counter()
        results.append(work(each))
        seconds.append(time.perf_counter() - began)
    return results, seconds


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--device", default="auto", choices=["auto", "cpu", "cuda"])
    options.add_argument("--small", action="store_true", help="a narrow encoder and less data, for a CPU")
    given = options.parse_args()
    (work := given.work / "gpu").mkdir(parents=True, exist_ok=True)
    device = choose_device(given.device)
    print(torch.cuda.get_device_name(device) if device.type == "cuda" else "No GPU is used.")
    encoder, rows = write_encoder(work / "encoder", 64 if given.small else 768), []
    trainings = {
        "multilingual bottleneck": partial(bottleneck, work, 10_000 if given.small else 200_000),
        "fine-tuning an encoder": partial(fine_tuning, encoder),
    }
    for name, training in trainings.items():
        (ours, theirs), seconds = on_both(training, device.type)
        agrees = abs(ours - theirs) < 0.03 and ours > 0.6
        rows.append((name, seconds, f"accuracy {ours:.3f} and {theirs:.3f}", agrees))
    system = build(work, encoder, device.type)
    audio = sorted((DATA / "corpora/an4/audio").iterdir())[: 5 if given.small else None]
    (ours, theirs), seconds = on_both(partial(indexing, system, audio), device.type)
    differing = Levenshtein.distance(ours, theirs)
    rows.append(
        ("indexing", seconds, f"{differing} of {len(ours)} hits differ", differing < 0.05 * len(ours))
    )
    print_table(
        ["work", "CPU, seconds", f"{device.type}, seconds", "results", "agree"],
        [[name, *(f"{s:.1f}" for s in seconds), result, agrees] for name, seconds, result, agrees in rows],
    )
    sys.exit(not all(row[-1] for row in rows))


if __name__ == "__main__":
    main()
