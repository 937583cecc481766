"""The latent domains of an archive, ten seconds at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers, no_progress
from kws.base.ragged import offsets_of, slices_of
from kws.corpus.corpus import Recording, Skipped
from kws.corpus.excerpts import AudioExcerpt, excerpts_of
from kws.domains.backgrounds import Backgrounds, train_backgrounds
from kws.domains.latent import Codebook
from kws.domains.texture import map_textures
from kws.domains.topics import Topics, train_topics
from kws.gmm.background import sample_of

WINDOW = 10.0  # seconds, at most
_SHORTEST = 0.5
_SAMPLE = 2 * 3600.0  # seconds that the models learn from
_WORDS, _CODEBOOK_FRAMES, _BACKGROUND_WINDOWS = 256, 60_000, 200
_LEAST_FRAMES = 250


@dataclass(frozen=True)
class Archive:
    """An archive's windows and their domains. Rows are windows, and a recording's are consecutive."""

    recordings: Sequence[Recording]
    windows: Sequence[AudioExcerpt]
    first_window: np.ndarray  # (recordings + 1,)
    posteriors: np.ndarray  # (windows, domains)
    backgrounds: np.ndarray  # (windows, features); none unless they were tracked
    skipped: Sequence[Skipped]

    @property
    def rows(self) -> list[slice]:
        return slices_of(self.first_window)

    @property
    def seconds(self) -> np.ndarray:
        return np.array([window.end - window.start for window in self.windows])

    def shares(self) -> np.ndarray:
        """Average the posteriors into (recordings, domains). A recording's windows are of one length."""
        return np.array([self.posteriors[rows].mean(0) for rows in self.rows])


def survey_archive(
    recordings: Sequence[Recording],
    domains: int,
    track: bool,
    workers: Workers,
    progress: Progress = no_progress,
) -> Archive:
    """Learn latent domains, and find each window's.

    A recording with a part that cannot be read is left out whole.
    """
    why = f"is under {_SHORTEST:g} s, too short to tell a domain by"
    short = [Skipped(each.path, None, why) for each in recordings if each.seconds < _SHORTEST]
    first_path, recordings = recordings[0].path, [each for each in recordings if each.seconds >= _SHORTEST]
    windows, sampled = excerpts_of(recordings, WINDOW, np.inf), excerpts_of(recordings, WINDOW, _SAMPLE)
    read = map_textures(np.asarray, sampled, workers, progress)
    sample = [each for each in read if isinstance(each, np.ndarray)]
    if sum(map(len, sample)) < _LEAST_FRAMES:
        raise InputError("has under five seconds that can be read; give more audio", first_path)
    codebook = Codebook.trained(sample_of(np.concatenate(sample), _CODEBOOK_FRAMES), _WORDS)
    words = np.array(list(map(codebook.counts, sample)))
    topics, few = train_topics(words, domains), slice(None, None, -(-len(sample) // _BACKGROUND_WINDOWS))
    tracker = train_backgrounds(sample[few], topics.posteriors(words[few]).argmax(1)) if track else None
    if len(sampled) == len(windows):
        rows = map(partial(_describe, topics, tracker), sample, words)
        found = [each if isinstance(each, Skipped) else next(rows) for each in read]
    else:
        found = map_textures(
            partial(_count_and_describe, codebook, topics, tracker), windows, workers, progress
        )
    broken = {each.path: each for each in (*found, *short) if isinstance(each, Skipped)}
    kept = [(w, row) for w, row in zip(windows, found, strict=True) if w.recording.path not in broken]
    if not kept:
        fault = next(iter(broken.values()))
        raise InputError(fault.reason, fault.path)
    counts = {recording: len(list(own)) for recording, own in groupby(w.recording for w, _ in kept)}
    posteriors, backgrounds = np.hsplit(np.array([row for _, row in kept]), [domains])
    first = offsets_of(list(counts.values()))
    return Archive(list(counts), [w for w, _ in kept], first, posteriors, backgrounds, list(broken.values()))


def _describe(
    topics: Topics, tracker: Backgrounds | None, frames: np.ndarray, words: np.ndarray
) -> np.ndarray:
    return np.append(topics.posteriors(words[None])[0], tracker.features(frames) if tracker else [])


def _count_and_describe(
    codebook: Codebook, topics: Topics, tracker: Backgrounds | None, frames: np.ndarray
) -> np.ndarray:
    return _describe(topics, tracker, frames, codebook.counts(frames))
