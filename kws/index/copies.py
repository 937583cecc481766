"""Which files are copies of another's sound in another format."""

from bisect import bisect, insort
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.audio.copies import Source, fine_spectrum, sources_in
from kws.audio.files import audio_info
from kws.base.errors import InputError
from kws.io.fields import file_key

_SLACK, _NAMESAKE_SLACK = 0.5, 3.0  # seconds by which the lengths may differ
_LIKELY, _TRIED = 0.6, 3  # of other names, so many are compared whose spectra are at least so alike
_seconds = attrgetter("seconds")


class AudioFile(NamedTuple):
    path: Path
    seconds: float
    sound: str  # its digest


class Originals:
    """The files that are kept, among which the original of another is looked for.

    Equal sound in the same format under another name is no copy: two silent calls are two recordings.
    """

    def __init__(self) -> None:
        self._by_name: dict[str, list[AudioFile]] = defaultdict(list)
        self._by_suffix: dict[str, list[AudioFile]] = defaultdict(list)  # shortest first
        self._spectrum = cache(_spectrum)

    def add(self, file: AudioFile) -> None:
        self._by_name[file_key(file.path.stem)].append(file)
        insort(self._by_suffix[file.path.suffix.lower()], file, key=_seconds)

    def of(self, file: AudioFile, one_voice: bool) -> tuple[AudioFile, list[Source]] | None:
        """Find the original of `file`, and where each of its channels is in that."""
        for other in self._candidates(file):
            try:
                if other.sound == file.sound:
                    return other, [Source(n + 1, 0.0) for n in range(audio_info(file.path).channels)]
                if _format(other.path) == _format(file.path):
                    continue
                reach = abs(other.seconds - file.seconds) + _SLACK
                if sources := sources_in(other.path, file.path, reach, one_voice):
                    return other, sources
            except InputError:  # a file that cannot be read stands for no other
                continue
        return None

    def _candidates(self, file: AudioFile) -> Iterator[AudioFile]:
        namesakes = self._by_name[file_key(file.path.stem)]
        yield from (each for each in namesakes if abs(each.seconds - file.seconds) <= _NAMESAKE_SLACK)
        ends = file.seconds - _SLACK, file.seconds + _SLACK
        near = [
            each
            for suffix, files in self._by_suffix.items()
            if suffix != file.path.suffix.lower()
            for each in files[slice(*(bisect(files, end, key=_seconds) for end in ends))]
        ]
        if near and len(own := self._spectrum(file.path)):
            alike = [own @ other if len(other := self._spectrum(each.path)) else 0 for each in near]
            yield from (near[n] for n in np.argsort(alike)[::-1][:_TRIED] if alike[n] >= _LIKELY)


def _format(path: Path) -> tuple[str, int, int]:
    info = audio_info(path)
    return path.suffix.lower(), info.sample_rate, info.channels


def _spectrum(path: Path) -> np.ndarray:
    try:
        return fine_spectrum(path)
    except InputError:
        return np.zeros(0)
