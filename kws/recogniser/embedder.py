"""Audio to embeddings, with a pretrained encoder and no trained system."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np

from kws.acoustic.encoded import Encoded
from kws.audio.level import gain_for
from kws.corpus.blocks import Block
from kws.embeddings.cells import quantised
from kws.embeddings.head import EMBEDDING_FRAMES, EmbeddingHead
from kws.encoder.weights import BUNDLE, DESCRIPTION, PretrainedFiles
from kws.features.blockwise import BlockAudio
from kws.features.detection import Detector, DetectorInput, SimpleDetector
from kws.features.extract import FeatureOptions
from kws.features.joined_detector import JoinedDetector
from kws.features.samples import HOP, SAMPLE_RATE, whole_frames
from kws.features.speakers import cluster_segments, voice_moments
from kws.postings.postings import join_postings
from kws.postings.shard import Contents, VoiceSpan
from kws.recogniser.clips import read_clip
from kws.recogniser.detectors import SILERO_FILE, silero_files

if TYPE_CHECKING:
    import torch

    from kws.encoder.pretrained import PretrainedEncoder

# Clips are encoded among other speech of the language. Alone, a word comes out quite differently.
CARRIER_SECONDS = 8.0  # the least that a window of clips is filled to
_WINDOW_SECONDS = 12.0  # about the most
_GAP, _CLIP_MARGIN = 8, 4  # frames of silence between clips, and those kept beside a clip's loud part

_THREADS = min(4, os.cpu_count() or 1)  # for clips, on which someone waits
_OPTIONS = FeatureOptions(sample_rate=8000)
_LOADING = Lock()


def embed_block(head: EmbeddingHead, bundle: Path | None, block: Block) -> Contents:
    """Find a block's speech and voices, and embed it. `bundle` may hold the encoder's files."""
    audio = BlockAudio(block)
    first, raw = audio.first, audio.features(_OPTIONS)
    samples = audio.samples(0, len(raw))
    speech, segments = _detector().detect(DetectorInput(raw, lambda: samples))
    rows = [slice(*each) for each in segments.tolist()]
    voices = cluster_segments([raw[each] for each in rows], _OPTIONS, [speech[each] for each in rows])
    turns = []
    for voice in np.unique(voices).tolist():
        own = [rows[number] for number in np.flatnonzero(voices == voice)]
        utterances = [samples[each.start * HOP : each.stop * HOP] for each in own]
        encoded = _encode(head, bundle, utterances, block.threads)
        spoken = np.concatenate([speech[each] for each in own])
        embedded = head.embed(encoded, [each.stop - each.start for each in own], spoken)
        for each, vectors in zip(own, embedded, strict=True):
            moments = voice_moments(raw[each], speech[each], _OPTIONS)
            turns.append(VoiceSpan(first + each.start, first + each.stop, voice, moments, quantised(vectors)))
    return Contents((join_postings([]),), turns=sorted(turns, key=lambda turn: turn.first))


def clip_samples(path: Path) -> np.ndarray:
    """Read the word or phrase in a clip, without the silence around it and at an ordinary level."""
    samples, loud = read_clip(path, SAMPLE_RATE)
    first, last = np.flatnonzero(loud)[[0, -1]].tolist()
    samples = samples * np.float32(gain_for(np.pad(samples, SAMPLE_RATE // 2), SAMPLE_RATE))
    return samples[max(first - _CLIP_MARGIN, 0) * HOP : (last + 1 + _CLIP_MARGIN) * HOP]


def embed_clips(
    head: EmbeddingHead, bundle: Path | None, clips: Sequence[np.ndarray], carriers: Sequence[np.ndarray]
) -> Iterator[np.ndarray]:
    """Embed the samples of clips. Where they are too few to fill a window, `carriers` are put around them."""
    windows = math.ceil(sum(len(each) + _GAP * HOP for each in clips) / SAMPLE_RATE / _WINDOW_SECONDS)
    for numbers in np.array_split(np.arange(len(clips)), min(windows, len(clips))) if clips else ():
        own = [clips[number] for number in numbers]
        room = CARRIER_SECONDS * SAMPLE_RATE - sum(map(len, own))
        filling = carriers[: int(np.cumsum([0, *map(len, carriers)]).searchsorted(room))]
        before = (len(filling) + 1) // 2
        pieces = [*filling[:before], *own, *filling[before:]]
        frames = [EMBEDDING_FRAMES * round(len(each) / HOP / EMBEDDING_FRAMES) for each in pieces]
        utterances = [
            np.pad(whole_frames(*each), (0, _GAP * HOP)) for each in zip(pieces, frames, strict=True)
        ]
        lengths = [length for count in frames for length in (count, _GAP)]
        spoken = np.repeat([True, False] * len(frames), lengths)
        embedded = list(head.embed(_encode(head, bundle, utterances, _THREADS), lengths, spoken))[::2]
        yield from embedded[before : before + len(own)]


def head_for_system(head: EmbeddingHead, recogniser: Path) -> EmbeddingHead | None:
    """Fit a head to a recogniser's own encoder, if that is the head's model read at nearly the same depth.

    One pass of the encoder then serves both.
    """
    if not (recogniser / DESCRIPTION).exists():
        return None
    from kws.encoder.front_end import TUNED_FILE, read_blend

    files, blend = PretrainedFiles.read(recogniser), read_blend(recogniser)
    weights = {
        name: digest for name, digest in head.encoder["files"].items() if name.endswith(".safetensors")
    }
    is_same = weights.items() <= files.files.items() and not (recogniser / TUNED_FILE).exists()
    if not is_same or abs(blend.layers.mean() - head.layers.mean()) > 1:
        return None
    return replace(head, encoder=vars(files), **blend._asdict())


def bundle_in(recogniser: Path, head: EmbeddingHead) -> Path | None:
    """Give the place of an exported recogniser's copy of the head's encoder."""
    is_same = (recogniser / DESCRIPTION).exists() and vars(PretrainedFiles.read(recogniser)) == head.encoder
    return recogniser / BUNDLE if is_same else None


def _encode(
    head: EmbeddingHead, bundle: Path | None, utterances: Sequence[np.ndarray], threads: int = 1
) -> Encoded:
    folder = _folder(json.dumps(head.encoder), bundle)  # says so if transformers is missing
    from kws.encoder.front_end import Encoder, LayerBlend, encode_on_device

    def load(device: "torch.device") -> Encoder:
        with _LOADING:
            pretrained = _pretrained(folder, int(head.layers.max()), device)
        return Encoder(pretrained, LayerBlend(head.layers, head.mean.copy(), head.deviation.copy()))

    return encode_on_device(load, utterances, threads)


@lru_cache(maxsize=1)
def _folder(files: str, bundle: Path | None) -> Path:
    return PretrainedFiles(**json.loads(files)).folder(bundle)


@lru_cache(maxsize=1)
def _pretrained(folder: Path, depth: int, device: "torch.device") -> "PretrainedEncoder":
    from kws.encoder.registry import load_pretrained

    return load_pretrained(folder, depth, device=device)


@cache
def _detector() -> Detector:
    from kws.nnet.silero import SileroDetector

    return JoinedDetector(SimpleDetector(_OPTIONS), SileroDetector.load(silero_files()[SILERO_FILE]))
