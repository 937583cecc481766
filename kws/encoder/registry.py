"""The families of pretrained encoders, and loading a model's folder with the one that knows it."""

import threading
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch

from kws.base.errors import InputError
from kws.encoder.families import wav2vec2, whisper
from kws.encoder.merging import Merging
from kws.encoder.pretrained import PretrainedEncoder
from kws.io.store import read_json
from kws.nnet.device import CPU, has_bfloat16

FAMILIES: list[type[PretrainedEncoder]] = [
    whisper.WhisperEncoder,
    wav2vec2.Wav2Vec2Encoder,
]

_LOADING = threading.Lock()  # transformers patches parts of torch while it builds a model


def load_pretrained(
    folder: Path,
    depth: int | None = None,
    tuned: Mapping[str, np.ndarray] | None = None,
    trainable: bool = False,
    device: torch.device = CPU,
    merging: Merging | None = None,
) -> PretrainedEncoder:
    """Load only the first `depth` layers, if that is given; else the whole model, with any decoder.

    `tuned` replaces some weights of the layers. Unless `trainable`, it computes in few bits where it can.
    """
    dtype = torch.bfloat16 if has_bfloat16(device.type) and not trainable else torch.float32
    with _LOADING:
        encoder = _family(folder / "config.json")(folder, device, dtype, whole=depth is None)
    encoder.merging = merging
    if depth is not None:
        if depth > len(encoder.layers):
            raise InputError(f"has {len(encoder.layers)} layers, not {depth}; correct encoder.layers", folder)
        del encoder.layers[depth:]
    encoder.layers.load_state_dict({k: torch.from_numpy(v) for k, v in (tuned or {}).items()}, strict=False)
    if device.type == "cpu" and not trainable:
        encoder.optimise_for_cpu()
    return encoder


def _family(config: Path) -> type[PretrainedEncoder]:
    kind = read_json(config).get("model_type")
    for family in FAMILIES:
        if kind in family.model_types:
            return family
    known = ", ".join(name for family in FAMILIES for name in family.model_types)
    raise InputError(f"describes a model of the type {kind!r}; choose a model of one of: {known}", config)
