"""A recogniser's stored pronouncer."""

from pathlib import Path

from kws.base.errors import InputError
from kws.io.store import read_arrays
from lexicon.pronouncer import Pronouncer

PRONOUNCER_FILE = "pronouncer.safetensors"


def read_pronouncer(folder: Path) -> Pronouncer:
    path = folder / PRONOUNCER_FILE
    if not path.exists():
        raise InputError("is missing, so new words cannot be pronounced; build the system again", path)
    return Pronouncer.from_arrays(read_arrays(path))
