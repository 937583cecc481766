import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from kws.base.errors import InputError
from kws.encoder.weights import PretrainedFiles

_LONG = (
    "test_adapt.py",
    "test_app.py",
    "test_augment.py",
    "test_best.py",
    "test_built_system.py",
    "test_training_methods.py",
)

# Folders whose tests compile nothing that the demo does.
_APART = ("lm", "lexicon", "audio", "base", "io", "formats", "corpus", "readers", "encoder", "export", "web")

# Compiling makes millions of objects, and each full collection walks over all that torch and numba hold.
gc.set_threshold(100_000, 20, 100)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """One process builds the demo, and compiles what that needs, while the other has tests that need neither.

    Short files come last.
    """
    needy = {item.path for item in items if "tour" in item.fixturenames}

    def turn(item):
        if item.path.name == "test_build.py":
            return 0
        if item.path not in needy:
            return 1 if item.path.parent.name in _APART else 2
        return 3 if item.path.name in _LONG else 4

    items.sort(key=turn)


@pytest.fixture(scope="session")
def shared():
    """The folder of real speech and reference files."""
    folder = Path(os.environ.get("KWS_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "corpora").is_dir():
        pytest.skip(f"no reference data in {folder}; set KWS_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def whisper_tiny():
    """The smallest real encoder, from the hub or its cache."""
    try:
        return PretrainedFiles.find("openai/whisper-tiny")
    except InputError as error:
        pytest.skip(str(error))


@pytest.fixture
def pitches(tmp_path, monkeypatch):
    """A toy head and encoder, in place of those that come with kws."""
    pytest.importorskip("transformers")
    from tests.kws.embeddings.tunes import use_pitches

    return use_pitches(monkeypatch, tmp_path)
