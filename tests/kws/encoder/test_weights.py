import os
import shutil
from fnmatch import fnmatch

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from kws.base.errors import InputError
from kws.encoder.weights import PretrainedFiles


def test_a_folder_is_known_by_its_files(untrained, tmp_path):
    folder = shutil.copytree(untrained["hubert"], tmp_path / "model")
    weights = PretrainedFiles.find(str(folder))
    assert weights.revision is None and weights.folder() == folder
    bundle = folder.rename(tmp_path / "bundle")
    assert weights.folder(bundle) == bundle
    with pytest.raises(InputError, match=r"is gone.*kws export"):
        weights.folder(tmp_path / "none")
    (bundle / "model.safetensors").write_bytes(b"other")
    with pytest.raises(InputError, match=r"model\.safetensors: differs"):
        weights.folder(bundle)


def with_only_a_bin(source, folder, **more):
    """As the first versions of transformers saved it, with their names for normalised weights."""
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("*.safetensors"))
    weights = {
        name.replace("parametrizations.weight.original0", "weight_g").replace(
            "parametrizations.weight.original1", "weight_v"
        ): tensor
        for name, tensor in load_file(source / "model.safetensors").items()
    }
    torch.save(weights | more, folder / "pytorch_model.bin", _use_new_zipfile_serialization=False)
    return folder


@pytest.mark.parametrize("family", ["whisper", "xls-r", "mms", "hubert", "wavlm"])
def test_a_bin_gives_what_safetensors_do(untrained, tmp_path, family):
    from kws.encoder.registry import load_pretrained

    weights = PretrainedFiles.find(str(with_only_a_bin(untrained[family], tmp_path / "model")))
    assert "pytorch_model.bin" in weights.files
    samples = np.random.default_rng(0).normal(0, 0.1, 8000).astype(np.float32)
    found, expected = (
        load_pretrained(folder).outputs(samples, ()).final for folder in (weights.folder(), untrained[family])
    )
    assert torch.equal(found, expected)


def test_code_in_a_bin_is_not_run(untrained, tmp_path):
    from kws.encoder.registry import load_pretrained

    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with pytest.raises(InputError, match="holds more than weights"):
        load_pretrained(with_only_a_bin(untrained["hubert"], tmp_path / "model", extra=MakesFolder()))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "offered", [["model.safetensors", "pytorch_model.bin"], ["pytorch_model.bin", "training_args.bin"]]
)
def test_only_one_file_of_weights_is_downloaded(untrained, tmp_path, monkeypatch, offered):
    def hub(model, revision, allow_patterns):
        for name in "config.json", *offered:
            if any(fnmatch(name, pattern) for pattern in allow_patterns):
                (tmp_path / name).touch()
        return tmp_path

    monkeypatch.setattr("huggingface_hub.snapshot_download", hub)
    files = PretrainedFiles.find("someone/model").files
    assert set(files) == {path.name for path in tmp_path.iterdir()} == {"config.json", offered[0]}


def test_a_folder_with_no_weights_is_refused(untrained, tmp_path):
    with pytest.raises(InputError, match=r"neither model\.safetensors nor pytorch_model\.bin"):
        PretrainedFiles.find(str(tmp_path))


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"kws\[pretrained\]"):
        PretrainedFiles.find("openai/whisper-tiny")


def test_with_no_network_only_the_cache_serves(whisper_tiny, monkeypatch):
    def offline(*_, **__):
        raise OSError("no network")

    monkeypatch.setattr("huggingface_hub.snapshot_download", offline)
    assert whisper_tiny.folder().name == whisper_tiny.revision and len(whisper_tiny.revision) == 40
    with pytest.raises(InputError, match=r"no network.*hf download someone/model --revision abc"):
        PretrainedFiles("someone/model", "abc", whisper_tiny.files).folder()
    with pytest.raises(InputError, match="neither a folder nor a name"):
        PretrainedFiles("no/such/folder", "abc", whisper_tiny.files).folder()
