"""Unsegmented recordings as blocks of a few minutes, which workers read without knowing of each other."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws.audio.files import audio_info, find_audio
from kws.audio.level import read_levelled
from kws.base.errors import InputError
from kws.corpus.corpus import Recording, Skipped
from kws.corpus.names import distinct_names
from kws.corpus.shards import SPEAKER_SECONDS
from kws.corpus.skipped import BrokenAudio
from kws.lattice.lattice import FRAME_SECONDS

_CUT_REACH = 5.0  # seconds that a cut may move to find a pause
_PAUSE_FRAMES = 30
_CUT_RATE = 8000


@dataclass(frozen=True)
class Block:
    """Part `number` of a recording's `count` about equal parts, normalised and adapted to as one speaker."""

    recording: Recording
    number: int
    count: int
    threads: int = 1  # that work on it may use; the result must not depend on them

    @property
    def seconds(self) -> float:
        return self.recording.seconds / self.count

    def span(self) -> tuple[int, int]:
        """Find the block's first frame and its end frame. Neighbours find the same cut between them."""
        return self._cut(self.number), self._cut(self.number + 1)

    def _cut(self, number: int) -> int:
        if number in (0, self.count):
            return round(number * self.seconds / FRAME_SECONDS)
        start = round(number * self.seconds - _CUT_REACH)
        samples = read_levelled(
            self.recording.path, _CUT_RATE, self.recording.channel, start, start + 2 * _CUT_REACH
        )
        hop = round(_CUT_RATE * FRAME_SECONDS)
        level = np.log(samples[: len(samples) // hop * hop].reshape(-1, hop).var(1) + 1e-10)
        quietest = np.convolve(level, np.ones(_PAUSE_FRAMES), "valid").argmin() if len(level) else 0
        return round(start / FRAME_SECONDS) + int(quietest) + _PAUSE_FRAMES // 2


def find_recordings(
    paths: Iterable[Path | str],
    on_broken: Callable[[Skipped], None] | None = None,
    on_unknown: Callable[[Path], None] | None = None,
) -> list[Recording]:
    """List every channel of the audio files named, or below the folders named, with `distinct_names`.

    Given `on_broken`, files that cannot be opened or hold no sound go there, and raise no error.
    `on_unknown` is as for `find_audio`.
    """
    infos = {}
    for path in find_audio(paths, on_unknown):
        try:
            info = audio_info(path)
            if on_broken and not info.seconds:
                raise InputError("holds no sound; restore it or leave it out", path)
            infos[path.absolute()] = info
        except InputError as error:
            if not on_broken:
                raise
            on_broken(Skipped(path.absolute(), None, error.problem))
    names = distinct_names(infos)
    return [
        Recording(names[path], path, channel, info.sample_rate, info.seconds)
        for path, info in infos.items()
        for channel in range(1, info.channels + 1)
    ]


def except_for(recordings: Iterable[Recording], paths: Iterable[Path | str]) -> list[Recording]:
    unwanted = {Path(each).resolve() for each in paths}
    return [each for each in recordings if not unwanted or each.path.resolve() not in unwanted]


def usable_recordings(paths: Iterable[Path | str], broken: BrokenAudio) -> list[Recording]:
    """List the recordings that open. The rest join `broken`, which refuses if strict or if none is left."""
    recordings = find_recordings(paths, broken.add, broken.add_unknown)
    broken.check(usable=bool(recordings))
    return recordings


def blocks_of(recordings: Sequence[Recording]) -> list[Block]:
    counts = [max(1, math.ceil(recording.seconds / SPEAKER_SECONDS)) for recording in recordings]
    return [
        Block(r, number, count)
        for r, count in zip(recordings, counts, strict=True)
        for number in range(count)
    ]
