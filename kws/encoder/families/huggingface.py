"""What the families that `transformers` implements share: safe loading, and padded inputs."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers

from kws.base.errors import InputError
from kws.features.samples import HOP, SAMPLE_RATE
from kws.io.store import read_json

_SAFELY: dict[str, Any] = {"local_files_only": True, "trust_remote_code": False}
_PAUSE = 50  # frames of padding at least, so that the last word has an end
_PADDED_TO = 100  # frames; few distinct lengths, as torch compiles and keeps a kernel for each


def load_model(auto_class: Any, folder: Path, dtype: torch.dtype) -> tuple[Any, Any]:
    """Load a frozen model, on the CPU, and its feature extractor. No code in the folder is run."""
    _require_safetensors(folder)
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        model, report = auto_class.from_pretrained(
            folder,
            dtype=dtype,
            use_safetensors=True,
            attn_implementation=None,  # config.json could name a kernel to download and run
            output_loading_info=True,
            **_SAFELY,
        )
        extractor = transformers.AutoFeatureExtractor.from_pretrained(folder, **_SAFELY)
    except Exception as error:  # from several libraries, with no common base
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(f"cannot be loaded as an encoder ({cause}); download it again", folder) from None
    # The masking vector is for pretraining alone.
    if missing := sorted(key for key in report["missing_keys"] if "masked_spec_embed" not in key):
        raise InputError(f"lacks weights, such as {missing[0]}; download it again", folder)
    return model.eval().requires_grad_(False), extractor


def load_tokenizer(folder: Path) -> Any:
    return transformers.AutoTokenizer.from_pretrained(folder, **_SAFELY)


def padded_frames(samples: np.ndarray) -> int:
    """Count the frames of a window once it has about a second of padding."""
    return _PADDED_TO * -(-(len(samples) // HOP + _PAUSE) // _PADDED_TO)


def model_inputs(extractor: Any, samples: np.ndarray, frames: int) -> torch.Tensor:
    """Pad the samples with silence to `frames`, and extract a batch of one, on the CPU."""
    padded = np.pad(samples, (0, frames * HOP - len(samples)))
    with torch.autocast("cpu", enabled=False):  # extractors go through NumPy, which has no bfloat16
        inputs = extractor(padded, sampling_rate=SAMPLE_RATE, padding="longest", return_tensors="pt")
    return inputs[extractor.model_input_names[0]]


def _require_safetensors(folder: Path) -> None:
    """Refuse other weights that the config or an index names, which `use_safetensors` lets through."""
    names = [read_json(folder / "config.json").get("transformers_weights") or "model.safetensors"]
    for index in folder.glob("*.safetensors.index.json"):
        names += read_json(index).get("weight_map", {}).values()
    for name in names:
        if not str(name).endswith(".safetensors"):
            problem = f"keeps weights in {name}, and only safetensors files are read; convert it"
            raise InputError(problem, folder)
