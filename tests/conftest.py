import os
from pathlib import Path

import pytest
from hypothesis import settings

from kws.encoder.weights import Weights
from kws.errors import InputError

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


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
        return Weights.find("openai/whisper-tiny")
    except InputError as error:
        pytest.skip(str(error))
