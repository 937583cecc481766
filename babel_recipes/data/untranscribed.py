"""The audio without a transcript from which `kws init` or the app has a build learn."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import other_forms
from kws.audio.files import audio_below
from kws.corpus.blocks import except_for, find_recordings
from kws.corpus.corpus import Corpus
from kws.corpus.detect import CorpusParts, is_audio_alone
from kws.corpus.layouts import layout_of
from kws.corpus.readers.paths import real_folder
from kws.corpus.sets import words_in

_NAMES = {"untranscribed", "unlabelled", "unlabeled"}
_LEAST_HOURS, _TIMES_THE_TRANSCRIBED = 3, 3


class UntranscribedAudio(NamedTuple):
    folders: Sequence[Path]
    seconds: float
    hours: int | None  # the limit, if there is more


def most_hours(transcribed_seconds: float) -> int:
    """Choose a limit on untranscribed speech, which keeps an archive from swelling the build."""
    return max(_LEAST_HOURS, math.ceil(_TIMES_THE_TRANSCRIBED * transcribed_seconds / 3600))


def find_untranscribed(roots: Sequence[Path], found: CorpusParts, train: Corpus) -> UntranscribedAudio | None:
    """Find folders that are named for it, and recordings that lie among the transcripts and have none.

    Less than is transcribed is passed over, as its gain has not been shown.
    """
    below = (
        each
        for root in map(real_folder, roots)
        for depth in ("*", "*/*")
        for each in sorted(root.glob(depth))
    )
    named = [each for each in below if words_in(each) & _NAMES and each.is_dir() and is_audio_alone(each)]
    own = [each for each in (found.train, *found.more) if each.is_dir() and layout_of(each) == "files"]
    transcribed, seconds = [each.path for each in train.recordings], dict[Path, float]()
    for folder in (*own, *named):
        if not any(map(folder.is_relative_to, seconds)) and any(audio_below(folder)):
            rest = except_for(find_recordings([folder], lambda broken: None), transcribed)
            twins = other_forms(rest, train.recordings)
            seconds[folder] = sum({r.path: r.seconds for r in rest if r.path not in twins}.values())
    if (total := sum(seconds.values())) < train.seconds:
        return None
    limit = most_hours(train.seconds)
    folders = [folder for folder, length in seconds.items() if length]
    return UntranscribedAudio(folders, total, limit if total > 3600 * limit else None)


def learning_from(config: Config, audio: Sequence[Path], transcribed_seconds: float) -> Config:
    """Have a build learn from this audio too."""
    own = config.semisupervised
    if not audio:
        return config
    hours = own.hours or most_hours(transcribed_seconds)
    own = own.model_copy(update={"enabled": True, "audio": (*own.audio, *audio), "hours": hours})
    return config.model_copy(update={"semisupervised": own})
