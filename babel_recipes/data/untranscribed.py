"""Which audio without a transcript a build learns from."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple, TypeVar

from babel_recipes.config.schema import Config
from kws.audio.likeness import channel_groups
from kws.base.errors import InputError
from kws.corpus.blocks import except_for, find_recordings
from kws.corpus.corpus import Corpus, Recording, Utterance
from kws.corpus.detect import is_audio_alone
from kws.corpus.readers.paths import name_key, real_folder
from kws.corpus.sets import words_in
from kws.io.store import file_digest, json_digest

Item = TypeVar("Item")

_NAMES = {"untranscribed", "unlabelled", "unlabeled"}
_LEAST_HOURS, _TIMES_THE_TRANSCRIBED = 3, 3


class UntranscribedAudio(NamedTuple):
    folders: Sequence[Path]
    seconds: float
    hours: int | None  # the limit, if there is more


def most_hours(transcribed_seconds: float) -> int:
    """Choose a limit on untranscribed speech, which keeps an archive from swelling the build."""
    return max(_LEAST_HOURS, math.ceil(_TIMES_THE_TRANSCRIBED * transcribed_seconds / 3600))


def find_untranscribed(roots: Sequence[Path], train: Corpus) -> UntranscribedAudio | None:
    """Find the folders in a corpus that are named for it, unless they hold less than is transcribed.

    Other loose audio may be the uncut source of the test speech, or clips of it, which nothing shows.
    """
    below = (
        each for root in map(real_folder, roots) for at in ("*", "*/*") for each in sorted(root.glob(at))
    )
    seconds: dict[Path, float] = {}
    for folder in (each for each in below if words_in(each) & _NAMES and each.is_dir()):
        if not any(map(folder.is_relative_to, seconds)) and is_audio_alone(folder):
            found = new_recordings(find_recordings([folder], lambda broken: None), train.recordings)
            seconds[folder] = sum({each.path: each.seconds for each in found}.values())
    if (total := sum(seconds.values())) < train.seconds:
        return None
    limit, folders = most_hours(train.seconds), [folder for folder, length in seconds.items() if length]
    return UntranscribedAudio(folders, total, limit if total > 3600 * limit else None)


def learning_from(config: Config, audio: Sequence[Path], transcribed_seconds: float) -> Config:
    """Have a build of any recipe with networks learn from this audio too, unless its config forbids that."""
    own = config.semisupervised
    if not audio or own.enabled is False:
        return config
    hours = own.hours or most_hours(transcribed_seconds)
    own = own.model_copy(update={"enabled": True, "audio": (*own.audio, *audio), "hours": hours})
    return config.model_copy(update={"semisupervised": own})


def new_recordings(found: Sequence[Recording], known: Sequence[Recording]) -> list[Recording]:
    return except_for(found, [*(each.path for each in known), *other_forms(found, known)])


def other_forms(found: Sequence[Recording], known: Sequence[Recording]) -> dict[Path, Path]:
    """Map each file to a known one that it repeats: in another format, or as a copy under another name.

    A copy under the same name is left to `without_overlap`, which spares its untranscribed parts.
    """
    by_name, by_size, twins = defaultdict(list), defaultdict(set), {}
    paths, digest = {each.path.resolve() for each in known}, cache(file_digest)
    for each in known:
        by_name[name_key(each.path.stem)].append(each)
        by_size[each.path.stat().st_size].add(each.path)
    for each in (each for each in found if each.path.resolve() not in paths):
        copies = sorted(
            path for path in by_size[each.path.stat().st_size] if digest(path) == digest(each.path)
        )
        namesakes = by_name[name_key(each.path.stem)]
        alike = [other.path for other in namesakes if math.isclose(each.seconds, other.seconds, rel_tol=0.02)]
        if (copies or alike) and each.path.stem not in {path.stem for path in copies}:
            twins[each.path] = (copies or alike)[0]
    return twins


def some_files(found: Sequence[Recording], known: Sequence[Utterance], seconds: float) -> list[Recording]:
    """Take files from all over, until they have so much audio beside the `known` utterances.

    Those with a transcript come last, as the rest of them may be only pauses.
    """
    spoken = Counter[Path]()
    for u in known:
        spoken[u.recording.path.resolve()] += math.ceil(u.seconds)
    files = {each.path: each for each in found}
    transcribed = {path: spoken[path.resolve()] for path in files}
    ordered = sorted(files, key=lambda path: (transcribed[path] > 0, json_digest(files[path].name)))
    wanted = set(_until(seconds, ordered, (max(files[p].seconds - transcribed[p], 0) for p in ordered)))
    return [each for each in found if each.path in wanted]


def some_voices(corpus: Corpus, seconds: float) -> Corpus:
    """Keep about so much speech, from all over. Each voice stays whole, for fMLLR to learn from."""
    ordered = sorted(corpus.utterances, key=lambda u: (json_digest(u.speaker), u.start))
    return Corpus(tuple(_until(seconds, ordered, (u.seconds for u in ordered))))


def distinct_channels(found: Sequence[Recording]) -> list[Recording]:
    """Of channels that hold the same speech, keep one."""
    repeats = set()
    for path in {each.path for each in found if each.channel > 1}:
        with suppress(InputError):  # the build lists a broken file when it listens to it
            repeats |= {(path, channel) for _, *others in channel_groups(path) for channel in others}
    return [each for each in found if (each.path, each.channel) not in repeats]


def _until(seconds: float, items: Sequence[Item], lengths: Iterable[float]) -> list[Item]:
    """Take the first items, up to the one that reaches so many seconds."""
    starts = accumulate(lengths, initial=0.0)
    return [item for item, start in zip(items, starts, strict=False) if start < seconds]
