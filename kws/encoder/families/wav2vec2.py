"""wav2vec2 and the models that are built like it, such as XLS-R, MMS, HuBERT and WavLM."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers

from kws.base.errors import InputError
from kws.encoder.families.huggingface import load_model, load_tokenizer, model_inputs, padded_frames
from kws.encoder.pretrained import LayerOutputs, PretrainedEncoder, Transcriber, Words, word_confidence
from kws.encoder.quantise import fastest_linear, quantise, use_chunked_attention
from kws.features.samples import HOP
from kws.io.store import read_json


class Wav2Vec2Encoder(PretrainedEncoder):
    model_types = ("wav2vec2", "hubert", "wavlm", "data2vec-audio", "unispeech", "unispeech-sat")

    def __init__(self, folder: Path, device: torch.device, dtype: torch.dtype, whole: bool) -> None:
        architectures = read_json(folder / "config.json").get("architectures") or ()
        self._has_head = whole and any(name.endswith("ForCTC") for name in architectures)
        auto_class = transformers.AutoModelForCTC if self._has_head else transformers.AutoModel
        self.model, self._extractor = load_model(auto_class, folder, dtype)
        config, base = self.model.config, self.model.to(device).base_model
        if (hop := math.prod(config.conv_stride)) % HOP:
            problem = f"takes a step every {hop} samples, which is no multiple of 10 ms; choose another model"
            raise InputError(problem, folder / "config.json")
        self._folder, self._dtype = folder, dtype
        self.stride, self.width = hop // HOP, config.hidden_size
        self.device, self.layers = device, base.encoder.layers
        # What follows the last layer runs apart, or some versions of the library count it into that layer.
        self._top = torch.nn.Sequential()
        if getattr(config, "do_stable_layer_norm", False):
            self._top.append(base.encoder.layer_norm)
            base.encoder.layer_norm = torch.nn.Identity()
        if getattr(base, "adapter", None) is not None:
            self._top.append(base.adapter)
            base.adapter = None

    def outputs(self, samples: np.ndarray, layers: Sequence[int]) -> LayerOutputs:
        inputs = model_inputs(self._extractor, samples, padded_frames(samples)).to(self.device, self._dtype)
        states = self.model.base_model(inputs, output_hidden_states=True).hidden_states
        return LayerOutputs([states[number][0] for number in layers], self._top(states[-1])[0])

    def optimise_for_cpu(self) -> None:
        if self.model.config.model_type == "wavlm":  # its attention reads its weights directly
            return
        if linear := fastest_linear():
            quantise(self.layers, linear)
        use_chunked_attention([layer.get_submodule("attention") for layer in self.layers], self._dtype)

    def transcriber(self) -> Transcriber | None:
        return CtcTranscriber(self, load_tokenizer(self._folder)) if self._has_head else None


@dataclass(frozen=True)
class CtcTranscriber:
    """Greedy decoding of a model's own CTC head."""

    encoder: Wav2Vec2Encoder
    tokenizer: Any

    def languages(self, finals: Sequence[torch.Tensor]) -> Sequence[str | None]:
        return [None]

    def transcribe(self, finals: Sequence[torch.Tensor], language: str | None) -> list[Words]:
        return list(map(self._words, finals))

    def _words(self, final: torch.Tensor) -> Words:
        model, tokenizer = self.encoder.model, self.tokenizer
        probabilities, tokens = model.lm_head(final).float().softmax(1).max(1)
        new = torch.diff(tokens, prepend=tokens[:1] - 1).bool() & (tokens != model.config.pad_token_id)
        letters = zip(
            tokenizer.convert_ids_to_tokens(tokens[new].tolist()), probabilities[new].tolist(), strict=True
        )
        breaks = {tokenizer.word_delimiter_token, *tokenizer.all_special_tokens}
        runs = (list(run) for gap, run in groupby(letters, lambda pair: pair[0] in breaks) if not gap)
        return [("".join(letter for letter, _ in run), word_confidence([p for _, p in run])) for run in runs]
