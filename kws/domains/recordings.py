"""The audio that a user names, without the files that cannot be opened."""

from collections.abc import Iterable
from pathlib import Path

from kws.corpus.blocks import find_recordings
from kws.corpus.corpus import Recording
from kws.corpus.skipped import BrokenAudio


def usable_recordings(paths: Iterable[Path | str], broken: BrokenAudio) -> list[Recording]:
    """The other files join `broken`, which refuses them if it is strict or if nothing is left."""
    recordings = find_recordings(paths, broken.add)
    broken.check(usable=bool(recordings))
    return recordings
