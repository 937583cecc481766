"""What the families that `transformers` implements share: safe loading, and padded inputs."""

from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numpy as np
import torch
import transformers

from kws.base.errors import InputError, first_line
from kws.features.samples import HOP, SAMPLE_RATE
from kws.io.store import read_json

_SAFELY: dict[str, Any] = {"local_files_only": True, "trust_remote_code": False}
_VOCABULARIES = ("tokenizer.json", "vocab.json")
# In frames: the least padding, so that the last word has an end; and what a window's length is a multiple
# of, as torch compiles and keeps a kernel for each length.
_PADDING, _TIGHT_PADDING = (50, 100), (10, 50)


def load_model(auto_class: Any, folder: Path, dtype: torch.dtype) -> tuple[Any, Any]:
    """Load a frozen model, on the CPU, and its feature extractor. No code in the folder is run."""
    _check_named_weights(folder)
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        model, report = auto_class.from_pretrained(
            folder,
            dtype=torch.float32,  # it becomes torch's default for a while, in every thread
            weights_only=True,  # a .bin is then read as tensors alone
            attn_implementation=None,  # config.json could name a kernel to download and run
            output_loading_info=True,
            **_SAFELY,
        )
        extractor = transformers.AutoFeatureExtractor.from_pretrained(folder, **_SAFELY)
    except UnpicklingError:
        problem = "has a .bin that is damaged, or holds more than weights and so could run code"
        raise InputError(f"{problem}; download it again, or choose another encoder.model", folder) from None
    except Exception as error:  # from several libraries, with no common base
        problem = f"cannot be loaded as an encoder ({first_line(error)}); download it again"
        raise InputError(problem, folder) from None
    # The masking vector is for pretraining alone.
    if missing := sorted(key for key in report["missing_keys"] if "masked_spec_embed" not in key):
        raise InputError(f"lacks weights, such as {missing[0]}; download it again", folder)
    return model.to(dtype).eval().requires_grad_(False), extractor


def load_tokenizer(folder: Path) -> Any:
    # With no vocabulary, some kinds of tokenizer load all the same, and then spell nothing.
    if not any((folder / name).is_file() for name in _VOCABULARIES):
        raise cannot_transcribe(folder, f"has no tokenizer ({' or '.join(_VOCABULARIES)})")
    try:
        return transformers.AutoTokenizer.from_pretrained(folder, **_SAFELY)
    except Exception as error:
        raise cannot_transcribe(folder, f"has no usable tokenizer ({first_line(error)})") from None


def cannot_transcribe(folder: Path, problem: str) -> InputError:
    return InputError(
        f"{problem}, so it cannot transcribe; copy that from the model that it was made from, or use its "
        'encoder alone with fusion.models = ["encoder-tandem", "encoder-dnn"]',
        folder,
    )


def padded_frames(samples: np.ndarray, tight: bool = False) -> int:
    """Count the frames of a window once it has about a second of padding, or a third of that."""
    pause, multiple = _TIGHT_PADDING if tight else _PADDING
    return multiple * -(-(len(samples) // HOP + pause) // multiple)


def model_inputs(extractor: Any, samples: np.ndarray, frames: int) -> torch.Tensor:
    """Pad the samples with silence to `frames`, and extract a batch of one, on the CPU."""
    padded = np.pad(samples, (0, frames * HOP - len(samples)))
    with torch.autocast("cpu", enabled=False):  # extractors go through NumPy, which has no bfloat16
        inputs = extractor(padded, sampling_rate=SAMPLE_RATE, padding="longest", return_tensors="pt")
    return inputs[extractor.model_input_names[0]]


def _check_named_weights(folder: Path) -> None:
    """Refuse other weights that the config or a safetensors index names, which no system would record."""
    names = [read_json(folder / "config.json").get("transformers_weights") or "model.safetensors"]
    for index in folder.glob("*.safetensors.index.json"):
        names += read_json(index).get("weight_map", {}).values()
    for name in names:
        if not str(name).endswith(".safetensors"):
            problem = f"keeps weights in {name}, and only safetensors files may be named so; convert it"
            raise InputError(problem, folder)
