"""Whisper's encoder, on windows of any length up to 30 s."""

from collections.abc import Callable, Sequence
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
from kws.encoder.merging import merged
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
        return self.batch_outputs([samples], layers)[0]

    def batch_outputs(self, windows: Sequence[np.ndarray], layers: Sequence[int]) -> list[LayerOutputs]:
        """Encode together the windows that are padded alike, so that none needs a mask or more padding."""
        longest, results = self.stride * len(self._encoder.embed_positions.weight), {}
        frames = np.array([min(padded_frames(each, tight=bool(self.merging)), longest) for each in windows])
        for length in np.unique(frames).tolist():
            numbers = np.flatnonzero(frames == length).tolist()
            mels = torch.cat([model_inputs(self._extractor, windows[n], length) for n in numbers])
            *kept, final = self._through(mels.to(self.device, self._dtype), layers)
            for row, number in enumerate(numbers):
                results[number] = LayerOutputs([each[row] for each in kept], final[row])
        return [results[number] for number in range(len(windows))]

    def _through(self, mels: torch.Tensor, layers: Sequence[int]) -> list[torch.Tensor]:
        """Give the `layers` and then the final output, each (windows, steps, width)."""
        encoder, kept = self._encoder, {}  # the library's own `forward` takes nothing but 30 s
        values = gelu(encoder.conv2(gelu(encoder.conv1(mels)))).transpose(1, 2).contiguous()
        values = values + encoder.embed_positions.weight[: values.shape[1]]
        parted: Callable[[torch.Tensor], torch.Tensor] = torch.nn.Identity()
        for number, layer in enumerate(self.layers, 1):
            if self.merging and number == self.merging.after + 1:
                values, parted = merged(values, self.merging.kept)
            values = layer(values, None)
            if number in layers:
                kept[number] = parted(values)
        return [*(kept[number] for number in layers), encoder.layer_norm(parted(values))]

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
