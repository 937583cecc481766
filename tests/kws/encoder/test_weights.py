import shutil

import pytest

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


def test_pickled_weights_are_refused(untrained, tmp_path):
    (tmp_path / "pytorch_model.bin").touch()
    with pytest.raises(InputError, match="convert it to safetensors"):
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
