"""Whisper and the wav2vec2 family behind one interface: samples in, the outputs of some layers out."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers
from torch import nn

from kws.base.errors import InputError
from kws.encoder.quantise import attention_in_pieces, quantise, quickest_linear
from kws.features.samples import HOP, SAMPLE_RATE
from kws.io.store import read_json
from kws.nnet.device import has_bfloat16

LONGEST = 3000  # frames that Whisper has positions for

_WAV2VEC2 = ("wav2vec2", "hubert", "wavlm", "data2vec-audio", "unispeech", "unispeech-sat")
_PAUSE = 50  # frames of padding at least, so that the last word has an end
_PADDED_TO = 100  # frames; few distinct lengths, as torch compiles and keeps a kernel for each


class Pretrained:
    """With only the first `depth` layers, if that is given; else whole, with its decoder or CTC head.

    `tuned` replaces some weights of `layers`. Unless `trainable`, it computes in few bits where it can.
    """

    def __init__(
        self,
        folder: Path,
        depth: int | None = None,
        tuned: Mapping[str, np.ndarray] | None = None,
        trainable: bool = False,
    ) -> None:
        self.folder, about = folder, read_json(folder / "config.json")
        kind = about.get("model_type")
        if kind not in ("whisper", *_WAV2VEC2):
            problem = (
                f"describes a model of the type {kind!r}; choose a Whisper, wav2vec2, HuBERT or WavLM model"
            )
            raise InputError(problem, folder / "config.json")
        self.is_whisper = kind == "whisper"
        self.can_transcribe = depth is None and (
            self.is_whisper or any(name.endswith("ForCTC") for name in about.get("architectures") or ())
        )
        self.model, self._prepare = self._load(torch.float32 if trainable else _quickest_type())
        self._encoder = self.model.base_model.encoder
        self.layers: nn.ModuleList = self._encoder.layers
        if depth is not None:
            if depth > len(self.layers):
                raise InputError(
                    f"has {len(self.layers)} layers, not {depth}; correct encoder.layers", folder
                )
            del self.layers[depth:]
            if self.is_whisper:
                del self.model.base_model.decoder
        self.layers.load_state_dict({k: torch.from_numpy(v) for k, v in (tuned or {}).items()}, strict=False)
        if not trainable and kind != "wavlm":  # whose attention reads its weights directly
            self._quicken()

    def outputs(self, samples: np.ndarray, layers: Sequence[int]) -> tuple[list[torch.Tensor], torch.Tensor]:
        """Up to a window of samples -> (steps, width) of these `layers`, counted from 1, and of the end.

        The steps go on through about a second of padding.
        """
        frames = min(LONGEST, _PADDED_TO * -(-(len(samples) // HOP + _PAUSE) // _PADDED_TO))
        padded = np.pad(samples, (0, frames * HOP - len(samples)))
        inputs = self._prepare(padded, sampling_rate=SAMPLE_RATE, padding="longest", return_tensors="pt")
        first = next(self.model.parameters())
        values = inputs[self._prepare.model_input_names[0]].to(first.device, first.dtype)

        kept: dict[nn.Module, torch.Tensor] = {}

        def keep(layer: nn.Module, _: Any, result: Any) -> None:
            kept[layer] = (result[0] if isinstance(result, tuple) else result)[0]

        hooks = [self.layers[number - 1].register_forward_hook(keep) for number in layers]
        try:
            end = (
                self._whisper(values) if self.is_whisper else self.model.base_model(values).last_hidden_state
            )
        finally:
            for hook in hooks:
                hook.remove()
        return [kept[self.layers[number - 1]] for number in layers], end[0]

    def _whisper(self, mels: torch.Tensor) -> torch.Tensor:
        """Its own `forward` takes nothing but 30 s."""
        encoder, gelu = self._encoder, nn.functional.gelu
        values = gelu(encoder.conv2(gelu(encoder.conv1(mels)))).transpose(1, 2).contiguous()
        values = values + encoder.embed_positions.weight[: values.shape[1]]
        for layer in self.layers:
            values = layer(values, None)
        return encoder.layer_norm(values)

    def _load(self, dtype: torch.dtype) -> tuple[Any, Any]:
        kind: Any = transformers.AutoModel
        if self.can_transcribe:
            kind = transformers.AutoModelForSpeechSeq2Seq if self.is_whisper else transformers.AutoModelForCTC
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        safely: dict[str, Any] = {"local_files_only": True, "trust_remote_code": False}
        try:
            model, report = kind.from_pretrained(
                self.folder, dtype=dtype, use_safetensors=True, output_loading_info=True, **safely
            )
            prepare = transformers.AutoFeatureExtractor.from_pretrained(self.folder, **safely)
        except Exception as error:  # from several libraries, with no common base
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            raise InputError(
                f"cannot be loaded as an encoder ({cause}); download it again", self.folder
            ) from None
        # The masking vector is for pretraining alone.
        if missing := sorted(key for key in report["missing_keys"] if "masked_spec_embed" not in key):
            raise InputError(f"lacks weights, such as {missing[0]}; download it again", self.folder)
        return model.eval().requires_grad_(False), prepare

    def _quicken(self) -> None:
        if linear := quickest_linear():
            quantise(self.layers, linear)
            if self.is_whisper and self.can_transcribe:
                quantise(self.model.base_model.decoder.layers, linear, but=("encoder_attn",))
                self.model.proj_out = linear(self.model.proj_out)
        if _quickest_type() == torch.bfloat16:  # in float32, torch's own attention is the faster
            transformers.AttentionInterface.register("pieces", attention_in_pieces)
            config = copy.deepcopy(self.model.config)
            config._attn_implementation = "pieces"
            for layer in self.layers:
                layer.get_submodule("self_attn" if self.is_whisper else "attention").config = config


def _quickest_type() -> torch.dtype:
    return torch.bfloat16 if has_bfloat16("cpu") else torch.float32
