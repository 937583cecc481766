"""The part `best` of `benchmarks.speed`: indexing with the encoder, its arithmetic, and faster-whisper."""

import time
import timeit
from collections.abc import Callable, Sequence
from pathlib import Path

import torch
from torch.utils.flop_counter import FlopCounterMode

from benchmarks import peer_whisper
from benchmarks.common import print_table
from kws.audio.files import read_audio
from kws.corpus.blocks import blocks_of, find_recordings
from kws.encoder.front_end import Encoder
from kws.encoder.quantise import fastest_linear
from kws.encoder.registry import load_pretrained
from kws.encoder.weights import PretrainedFiles
from kws.encoder.windows import encode_windows
from kws.nnet.device import one_thread
from kws.recogniser.ensemble import find_speech_spans
from kws.recogniser.recogniser import Recogniser
from kws.system.manifest import SystemManifest

_SHAPE = 1536, 768, 3072  # of the product whose rate is taken for the processor's


def _rate(product: Callable[[], object]) -> float:
    return 2 * _SHAPE[0] * _SHAPE[1] * _SHAPE[2] / min(timeit.repeat(product, number=1, repeat=20))


@torch.inference_mode()
@one_thread()
def arithmetic(system: Path, audio: Sequence[Path]) -> None:
    """Count the encoder's operations in the first block of audio, and time them."""
    folder, block = SystemManifest.read(system).recognisers[0], blocks_of(find_recordings(audio))[0]
    utterances = [span.samples() for span in find_speech_spans(block, [Recogniser(folder)])]
    encoder, an_hour = Encoder.load(folder), 3600 / block.seconds
    seconds = min(timeit.repeat(lambda: encoder.encode(utterances), number=1, repeat=2)) * an_hour

    depth, merging = len(encoder.pretrained.layers), encoder.pretrained.merging
    shapes = load_pretrained(
        PretrainedFiles.read(folder).folder(), depth, device=torch.device("meta"), merging=merging
    )
    with FlopCounterMode(display=False) as counter:
        list(encode_windows(shapes, utterances, ()))
    counts = counter.get_flop_counts()["Global"]
    linear = sum(counts.get(kind, 0) for kind in (torch.ops.aten.addmm, torch.ops.aten.mm)) * an_hour
    others = counter.get_total_flops() * an_hour - linear

    values, layer = torch.randn(_SHAPE[:2]), torch.nn.Linear(*_SHAPE[1:])
    quantised = (fastest_linear() or (lambda same: same))(layer)
    rates = _rate(lambda: quantised(values)), _rate(lambda: layer(values))
    print_table(
        ["an hour", "10^12 operations", "this core's rate, 10^9 a second"],
        [
            [name, f"{count / 1e12:.1f}", f"{rate / 1e9:.0f}"]
            for name, count, rate in zip(
                ("linear layers", "attention and convolutions"), (linear, others), rates, strict=True
            )
        ],
    )
    share = (linear / rates[0] + others / rates[1]) / seconds
    print(f"The encoder takes {seconds:.0f} s an hour, and reaches {share:.0%} of those rates.\n")


def whisper_seconds(audio: Path, language: str, work: Path) -> float:
    """Give faster-whisper's CPU seconds for an hour, without its start-up, from five minutes of a file."""
    peer, samples = peer_whisper.Whisper(language, work), read_audio(audio, peer_whisper.RATE, end=300)
    _ = peer.pipeline
    began = time.process_time()
    peer.transcribe(samples)
    return (time.process_time() - began) * 3600 * peer_whisper.RATE / len(samples)
