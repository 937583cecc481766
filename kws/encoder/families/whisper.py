"""Whisper's encoder, on windows of any length up to 30 s."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
import transformers
from torch.nn.functional import gelu

from kws.encoder.families.huggingface import (
    cannot_transcribe,
    load_model,
    load_tokenizer,
    model_inputs,
    padded_frames,
)
from kws.encoder.families.whisper_transcriber import WhisperTranscriber
from kws.encoder.pretrained import LayerOutputs, PretrainedEncoder, Transcriber
from kws.encoder.quantise import fastest_linear, quantise, use_chunked_attention

_MULTILINGUAL_TOKENS = 51865  # the models for English alone have one fewer


class WhisperEncoder(PretrainedEncoder):
    model_types = ("whisper",)

    def __init__(self, folder: Path, device: torch.device, dtype: torch.dtype, whole: bool) -> None:
        auto_class = transformers.AutoModelForSpeechSeq2Seq if whole else transformers.AutoModel
        self.model, self._extractor = load_model(auto_class, folder, dtype)
        if not whole:
            del self.model.base_model.decoder
        self._encoder = self.model.to(device).base_model.encoder
        self._folder, self._dtype, self._whole = folder, dtype, whole
        self.stride, self.width = self._encoder.conv2.stride[0], self.model.config.d_model
        self.device, self.layers = device, self._encoder.layers

    def outputs(self, samples: np.ndarray, layers: Sequence[int]) -> LayerOutputs:
        # The library's own `forward` takes nothing but 30 s.
        encoder, positions = self._encoder, self._encoder.embed_positions.weight
        frames = min(padded_frames(samples), self.stride * len(positions))
        mels = model_inputs(self._extractor, samples, frames).to(self.device, self._dtype)
        values = gelu(encoder.conv2(gelu(encoder.conv1(mels)))).transpose(1, 2).contiguous()
        values, kept = values + positions[: values.shape[1]], {}
        for number, layer in enumerate(self.layers, 1):
            values = layer(values, None)
            if number in layers:
                kept[number] = values[0]
        return LayerOutputs([kept[number] for number in layers], encoder.layer_norm(values)[0])

    def optimise_for_cpu(self) -> None:
        if linear := fastest_linear():
            quantise(self.layers, linear)
            if self._whole:
                # `WhisperDecoder` reads the cross-attention's weights directly.
                quantise(self.model.base_model.decoder.layers, linear, skip=("encoder_attn",))
                self.model.proj_out = linear(self.model.proj_out)
        use_chunked_attention([layer.get_submodule("self_attn") for layer in self.layers], self._dtype)

    def transcriber(self) -> Transcriber | None:
        if not self._whole:
            return None
        needed = ["no_timestamps_token_id"]
        if self.model.config.vocab_size >= _MULTILINGUAL_TOKENS:
            needed += ["lang_to_id", "task_to_id"]
        if missing := [key for key in needed if not getattr(self.model.generation_config, key, None)]:
            raise cannot_transcribe(self._folder, f"has no generation_config.json with {missing[0]}")
        return WhisperTranscriber(self, self.model, load_tokenizer(self._folder))
