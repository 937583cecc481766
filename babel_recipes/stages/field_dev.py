"""The stage that copies some development speech into rooms and noises, for calibration to learn from."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import soundfile

from babel_recipes.runner import Job, Output
from babel_recipes.stages.evaluate import Dev
from kws.augment.field import in_the_field
from kws.base.frames import FRAMES_PER_SECOND
from kws.base.ragged import offsets_of
from kws.corpus.corpus import Recording, Utterance
from kws.corpus.shards import Shard, SpeakerUtterances, utterances_of
from kws.features.samples import SAMPLE_RATE, read_speaker_samples
from kws.features.shard import frame_at
from kws.formats.nist import Excerpt, Lexeme, write_ecf, write_rttm
from kws.io.fields import file_key

_SCENE = 40.0  # seconds, about, of one speaker under one condition
_SHARE, _FEWEST, _MOST = 0.5, 300.0, 900.0  # of the development speech, and the bounds in seconds
_MOST_COPIES = 3
_SEED = 1 << 20  # apart from those of the copies for training
_AUDIO = ".audio"  # hidden, or a build inside a corpus's folder would add to the audio that is found there
_ECF, _RTTM = "field.ecf.xml", "field.rttm"


def scenes_of(shards: Sequence[Shard]) -> list[Shard]:
    """Choose runs of one speaker's utterances, in their order. A short set gives each several times."""
    runs = [
        (number, tuple(utterance for _, utterance in run))
        for number, shard in enumerate(shards)
        for own in shard
        for _, run in groupby(zip(_starts(own) // _SCENE, own, strict=False), lambda pair: pair[0])
    ]
    seconds = sum(u.seconds for shard in shards for u in utterances_of(shard))
    share = min(np.clip(_SHARE * seconds, _FEWEST, _MOST) / seconds, _MOST_COPIES)
    chosen = [runs[int(at)] for at in np.arange(0, len(runs) - 1e-6, 1 / share)]
    return [tuple(run for _, run in own) for _, own in groupby(chosen, lambda pair: pair[0])]


def recordings(job: Job, dev: Dev, scenes: Sequence[Shard]) -> None:
    """Write a recording of each scene, with its utterances end to end, and the references for them."""
    (job.folder / _AUDIO).mkdir()
    job.workers.run(partial(_record, job.folder), _named(scenes), job.progress)
    spoken, excerpts = defaultdict(list), []
    lexemes: list[Lexeme] = []
    for lexeme in dev.references()[1]:
        spoken[file_key(lexeme.file), lexeme.channel].append(lexeme)
    for name, scene in _named(scenes):
        excerpts.append(Excerpt(name, 1, 0.0, float(_starts(scene)[-1])))
        for old, new in zip(scene, _moved(scene, job.folder, name), strict=True):
            lexemes += (
                replace(
                    each,
                    file=name,
                    channel=1,
                    start=max(each.start - old.start, 0) + new.start,
                    end=min(each.end - old.start + new.start, new.end),
                )
                for each in spoken[file_key(old.recording.name), old.recording.channel]
                if old.start <= (each.start + each.end) / 2 < old.end
            )
    write_ecf(job.folder / _ECF, excerpts)
    write_rttm(job.folder / _RTTM, lexemes)


def read_field_dev(stage: Output, dev: Dev, scenes: Sequence[Shard]) -> Dev:
    moved = (_moved(scene, stage.folder, name) for name, scene in _named(scenes))
    shards = [tuple(next(moved) for _ in shard) for shard in scenes]
    old, new = ((u for shard in each for u in utterances_of(shard)) for each in (scenes, shards))
    texts = {copy.id: dev.texts[u.id] for u, copy in zip(old, new, strict=True)}
    return replace(dev, shards=shards, texts=texts, ecf=stage / _ECF, rttm=stage / _RTTM, encoding=None)


def _named(scenes: Sequence[Shard]) -> Iterator[tuple[str, SpeakerUtterances]]:
    return ((f"{n:05d}", scene) for n, scene in enumerate(scene for shard in scenes for scene in shard))


def _frames(utterances: SpeakerUtterances) -> list[int]:
    return [frame_at(u.end) - frame_at(u.start) for u in utterances]


def _starts(utterances: SpeakerUtterances) -> np.ndarray:
    """Give the seconds at which each utterance starts, and the last ends, once they lie end to end."""
    return offsets_of(_frames(utterances)) / FRAMES_PER_SECOND


def _moved(scene: SpeakerUtterances, folder: Path, name: str) -> SpeakerUtterances:
    times = _starts(scene).tolist()
    recording = Recording(name, folder / _AUDIO / f"{name}.flac", 1, SAMPLE_RATE, times[-1])
    return tuple(
        Utterance(f"{name}-{n}", recording, times[n], times[n + 1], name, u.text) for n, u in enumerate(scene)
    )


def _record(folder: Path, task: tuple[str, SpeakerUtterances]) -> None:
    name, scene = task
    samples = np.concatenate(read_speaker_samples(scene, _frames(scene)))
    heard = in_the_field(samples, samples, np.random.default_rng([_SEED, int(name)]))
    soundfile.write(folder / _AUDIO / f"{name}.flac", heard, SAMPLE_RATE)
