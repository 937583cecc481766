"""Finding a pretrained model's files, and knowing them again. Only JSON, text and weights are taken."""

import importlib.util
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from kws.base.errors import InputError, first_line
from kws.io.store import file_digest, read_json

# In a recogniser's folder.
DESCRIPTION = "encoder.json"
TRANSCRIPT_FILE = "transcript.json"
MODELS_FOLDER = "encoder"  # the acoustic models that read the encoder
BUNDLE = "pretrained"  # the model's own files, if the system was exported with them

_SETTINGS = ("*.json", "merges.txt")
# The first format that a model has is taken.
_WEIGHTS = (
    ("model.safetensors", "model-*-of-*.safetensors"),
    ("pytorch_model.bin", "pytorch_model-*-of-*.bin"),
)


@dataclass(frozen=True)
class PretrainedFiles:
    """What a system records of its pretrained model."""

    model: str  # a name on the hub, or a folder
    revision: str | None  # the hub's commit; a folder has none
    files: Mapping[str, str]  # their digests, by name

    @classmethod
    def find(cls, model: str, revision: str | None = None) -> "PretrainedFiles":
        """Record a model's files. It is downloaded, unless it is a folder or is in the hub's cache."""
        require_transformers()
        local = Path(model).is_dir()
        for weights in _WEIGHTS:
            folder = Path(model) if local else _download(model, revision, (*_SETTINGS, *weights))
            if _matching(folder, weights):
                digests = {path.name: file_digest(path) for path in _matching(folder, (*_SETTINGS, *weights))}
                return cls(model, None if local else folder.name, digests)
        raise InputError(
            f"the encoder {model} has neither model.safetensors nor pytorch_model.bin; "
            "choose another encoder.model"
        )

    @classmethod
    def read(cls, recogniser: Path) -> "PretrainedFiles":
        return cls(**read_json(recogniser / DESCRIPTION)["weights"])

    def folder(self, bundle: Path | None = None) -> Path:
        """Find the folder with these very files, and check them. `bundle` serves if it exists."""
        require_transformers()
        if bundle and bundle.is_dir():
            folder = bundle
        elif self.revision:
            folder = _download(self.model, self.revision, list(self.files))
        elif not (folder := Path(self.model)).is_dir():
            problem = "held this system's encoder, and is gone; restore it, or use a copy from `kws export`"
            raise InputError(problem, folder)
        for name, digest in self.files.items():
            if file_digest(folder / name) != digest:
                raise InputError(
                    "differs from the file that the system was built on; restore it", folder / name
                )
        return folder


def has_transformers() -> bool:
    return importlib.util.find_spec("transformers") is not None


def require_transformers() -> None:
    if not has_transformers():
        raise InputError(
            "a pretrained encoder needs the transformers package; "
            'install kws with its extra: pip install "kws[pretrained]"'
        )


def _matching(folder: Path, patterns: Sequence[str]) -> list[Path]:
    return sorted({path for pattern in patterns for path in folder.glob(pattern)})


def _download(model: str, revision: str | None, wanted: Sequence[str]) -> Path:
    """Fetch files from the hub, by name or pattern. If all are named and cached, the network is not asked."""
    from huggingface_hub import snapshot_download, try_to_load_from_cache
    from huggingface_hub.errors import HFValidationError
    from huggingface_hub.utils import disable_progress_bars

    try:
        cached = [try_to_load_from_cache(model, name, revision=revision) for name in wanted]
        if all(isinstance(path, str) for path in cached):
            return Path(str(cached[0])).parent
        with nullcontext() if sys.stderr.isatty() else disable_progress_bars():
            return Path(str(snapshot_download(model, revision=revision, allow_patterns=list(wanted))))
    except HFValidationError:
        raise InputError(
            f"the encoder {model!r} is neither a folder nor a name such as openai/whisper-small; "
            "correct encoder.model"
        ) from None
    except Exception as error:  # the hub's client raises its HTTP library's errors too
        cause = first_line(error)
        which = f"{model} --revision {revision}" if revision else model
        raise InputError(
            f"the encoder {model} is not on this machine and cannot be downloaded ({cause}); check the name "
            f"and run `hf download {which}` with a network, or use a system bundled by `kws export`"
        ) from None
