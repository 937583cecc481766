"""Giving an index the transcripts of its recordings: finding them, aligning them and storing them."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers
from kws.corpus.asides import with_spoken_asides
from kws.corpus.corpus import Corpus, Recording, Skipped, Unnamed, Utterance
from kws.corpus.detect import read_corpus
from kws.corpus.layouts import layout_of
from kws.corpus.readers.archive import DRAFT, ArchiveTranscripts, read_archive, transcripts_among
from kws.corpus.readers.content import wider_language
from kws.corpus.readers.files import SUFFIXES
from kws.corpus.readers.paths import files_below, real_folder
from kws.corpus.skipped import refusal, write_skipped
from kws.corpus.tags import TagFilter
from kws.export.own_files import OwnFiles
from kws.index.editor import IndexEditor
from kws.index.transcript import (
    TRANSCRIPT_COLUMNS,
    StoredTranscript,
    TranscribedUtterance,
    TranscribedWord,
    transcript_cells,
)
from kws.io.store import file_digest, json_digest
from kws.postings.columns import Cells
from kws.postings.shard import IndexedRecording
from kws.search.recordings import RecordingKey
from kws.system.manifest import SystemManifest
from kws.transcripts.alignment import align_utterances, as_spoken
from kws.transcripts.untimed.cutting import cut_by_recogniser, with_cuts
from kws.transcripts.untimed.script import has_words, is_untimed

UNUSED_TABLE = "unused-transcripts.tsv"
_LEAST_KNOWN = 0.25  # of its words, for a text that looks like English or its like to be the speech itself
_NAMED = 3

Transcripts = bool | Path | str | Iterable[Path | str]


def find_transcripts(
    transcripts: Transcripts,
    given: Sequence[Path],
    recordings: Sequence[Recording],
    encoding: str | None,
    tiers: Sequence[str],
    strict: bool,
) -> ArchiveTranscripts | None:
    """Read the `transcripts` that are named, and then those among the `given` audio. None if False."""
    if transcripts is False:
        return None
    named = (
        [] if transcripts is True else [transcripts] if isinstance(transcripts, Path | str) else transcripts
    )
    audio, found = sorted({real_folder(r.path) for r in recordings}), ArchiveTranscripts()
    for path in (real_folder(Path(each)) for each in named):
        found.extend(_read_named(path, audio, encoding, tiers))
    own_files = cache(OwnFiles)

    def is_draft(file: Path) -> bool:
        return own_files(file.parent).wrote(file.name) or file.with_name("suggested.json").exists()

    for folder, files in transcripts_among(given).items():
        below = [path for path in audio if path.is_relative_to(folder)]
        unread = [file for file in files if file not in found.examined]
        found.extend(read_archive(unread, below, folder, encoding, tiers, is_draft))
    if strict and (bad := [item for item in found.skipped if item.reason != DRAFT]):
        raise refusal(f"a strict run leaves out no transcript ({len(bad)} bad items)", bad)
    return found


def _read_named(
    path: Path, audio: Sequence[Path], encoding: str | None, tiers: Sequence[str]
) -> ArchiveTranscripts:
    if layout_of(path) == "files":
        files, root = (files_below(path, SUFFIXES), path) if path.is_dir() else ([path], path.parent)
        found = read_archive(files, audio, root, encoding, tiers, None)
    else:
        corpus, wanted = read_corpus(path, encoding, tiers), set(audio)
        utterances = [u for u in corpus.utterances if u.recording.path in wanted]
        sources = {u.recording.path: path for u in utterances}
        found = ArchiveTranscripts(utterances, sources, {}, {path}, list(corpus.skipped))
    if not found.utterances:
        if found.skipped:
            raise refusal(f"{path} has no usable transcript of this audio", found.skipped[:_NAMED])
        raise InputError("has no transcript of this audio; give those that go with it", path)
    return found


def store_transcripts(
    index: IndexEditor,
    found: ArchiveTranscripts | None,
    recordings: Sequence[Recording],
    system: SystemManifest,
    words: Sequence[str],
    workers: Workers,
    progress: Progress,
) -> None:
    """Bring the transcripts of a run's `recordings` up to date, or take them out if none were looked for.

    One that has not changed is not aligned again. One that was not found stays, unless its file was
    deleted, or now gives nothing.
    """
    skipped = list(found.skipped) if found else []
    homes, keys = _homes(index.recordings, recordings, set(found.sources) if found else set())
    fresh: dict[RecordingKey, list[Utterance]] = defaultdict(list)
    for u in filter(
        has_words, with_spoken_asides(Corpus(tuple(found.utterances if found else ()))).utterances
    ):
        if home := homes.get((u.recording.path, u.recording.channel)):
            fresh[home[0]].append(u)
        elif found:
            why = (
                f"transcribes channel {u.recording.channel} of {u.recording.path.name}, which is not indexed"
            )
            skipped.append(Skipped(found.sources[u.recording.path], None, why))

    changes: dict[RecordingKey, Cells] = {}
    unaligned: dict[RecordingKey, tuple[str, str]] = {}  # the source and digest of each
    known = frozenset(words)
    for key in keys:
        held = StoredTranscript(cells) if (cells := index.cells(key, TRANSCRIPT_COLUMNS)) else None
        if found and (own := fresh.get(key)):
            source = found.sources[own[0].recording.path]
            if language := _other_language(own, system, known):
                skipped.append(
                    Skipped(source, None, f"seems to be a translation into {language}, and is not used")
                )
                changes |= {key: {}} if held else {}
                continue
            digest = json_digest([(u.start, u.end, u.speaker, u.text, found.translation_of(u)) for u in own])
            if not held or held.digest != digest:
                unaligned[key] = str(source), digest
            elif held.source != str(source):
                changes[key] = transcript_cells(str(source), digest, held.utterances, held.words)
        elif held and (draft := Skipped(Path(held.source), None, DRAFT)) in skipped:
            skipped.remove(draft)  # the user has vouched for it
        elif held and (not found or Path(held.source) in found.examined or _is_deleted(Path(held.source))):
            changes[key] = {}

    if found and unaligned:
        utterances = [u for key in unaligned for u in fresh[key]]
        timed = defaultdict(list)
        for u, own_words in _aligned(utterances, system, workers, progress, skipped):
            key, delay = homes[u.recording.path, u.recording.channel]
            timed[key].append((u, own_words, delay))
        changes |= {key: _cells(key, timed[key], found, *about) for key, about in unaligned.items()}
    if changes:
        index.set_cells(changes, TRANSCRIPT_COLUMNS)
    _report(list(dict.fromkeys(skipped)), index.notes_table.with_name(UNUSED_TABLE))


def _homes(
    indexed: Sequence[IndexedRecording], recordings: Sequence[Recording], transcribed: set[Path]
) -> tuple[dict[tuple[Path, int], tuple[RecordingKey, float]], list[RecordingKey]]:
    """Find where the index has the speech of each channel of a run, and by how much that has it earlier.

    Also lists the index's recordings that the run has to do with.
    """
    by_path = defaultdict(list)
    for r in indexed:
        by_path[os.path.realpath(r.path)].append(r)
    copies = {pair: r for r in indexed for pair in (*r.stands_for, (r.digest, r.channel))}
    homes = {}
    for path, channel in {(real_folder(r.path), r.channel) for r in recordings}:
        if own := by_path.get(os.path.realpath(path)):
            if kept := next((r for r in own if channel in (r.channel, *r.merged_channels)), None):
                homes[path, channel] = kept[:2], 0.0
        elif path in transcribed and (original := copies.get((digest := file_digest(path), channel))):
            homes[path, channel] = original[:2], dict(original.delays).get(digest, 0.0)
    return homes, sorted({key for key, _ in homes.values()})


def _is_deleted(source: Path) -> bool:
    return source.parent.is_dir() and not source.exists()  # with its folder gone, a disk may be unplugged


def _other_language(utterances: Sequence[Utterance], system: SystemManifest, known: frozenset[str]) -> str:
    """Name the language of subtitles or notes that render the speech, or give ""."""
    texts = [u.text for u in utterances]
    if not (language := wider_language(texts)):
        return ""
    words = system.normaliser.words(" ".join(texts))
    return language if sum(word in known for word in words) < _LEAST_KNOWN * len(words) else ""


def _aligned(
    utterances: Sequence[Utterance],
    system: SystemManifest,
    workers: Workers,
    progress: Progress,
    skipped: list[Skipped],
) -> Iterator[tuple[Utterance, list[TranscribedWord]]]:
    """Time the words of each utterance, after cutting the long ones. What does not fit joins `skipped`."""
    recogniser, normaliser, tags = system.recognisers[0], system.normaliser, _keeping(system.tags.acoustic)
    # Utterances of several sources may share an id.
    corpus = Corpus(tuple(replace(u, id=str(number)) for number, u in enumerate(utterances)))
    long = list(filter(is_untimed, corpus.utterances))
    corpus = with_cuts(corpus, long, cut_by_recogniser(long, recogniser, normaliser, workers, progress))
    skipped += corpus.skipped
    aligned = align_utterances(recogniser, corpus.utterances, tags, normaliser, workers, progress).words
    for u in corpus.utterances:
        words, written = (
            as_spoken(tags.words(u.text, n)) for n in (normaliser, replace(normaliser, case="keep"))
        )
        if u in aligned:
            times = [(word.start, word.end) for word in aligned[u]]
        else:  # it is too short for its words, so each gets its share by letters
            shares = np.cumsum([0, *map(len, words)]) / max(len("".join(words)), 1)
            edges = (u.start + u.seconds * shares).tolist()
            times = list(pairwise(edges))
        rows = zip(words, written, times, strict=True)
        yield (
            u,
            [
                TranscribedWord(word, shown, start, min(end, u.recording.seconds), 0)
                for word, shown, (start, end) in rows
            ],
        )


def _keeping(tags: TagFilter) -> TagFilter:
    """Make a filter that drops no utterance: one that is unfit to train on was still said."""
    kinds: dict[str, Any] = {name: "delete" for name, action in asdict(tags).items() if action == "drop"}
    return replace(tags, **kinds, tokens={t: "delete" if a == "drop" else a for t, a in tags.tokens.items()})


def _cells(
    key: RecordingKey,
    timed: Sequence[tuple[Utterance, list[TranscribedWord], float]],
    found: ArchiveTranscripts,
    source: str,
    digest: str,
) -> Cells:
    utterances: list[TranscribedUtterance] = []
    words: list[TranscribedWord] = []
    for number, (u, own, delay) in enumerate(sorted(timed, key=lambda each: each[0].start)):
        speaker = "" if isinstance(u.speaker, Unnamed) else _own_speaker(u, key[0])
        start, end = (round(max(at - delay, 0), 3) for at in (u.start, u.end))
        utterances.append(TranscribedUtterance(start, end, speaker, u.text, found.translation_of(u)))
        words += (
            w._replace(start=max(w.start - delay, 0), end=max(w.end - delay, 0), utterance=number)
            for w in own
        )
    return transcript_cells(source, digest, utterances, words) if words else {}


def _own_speaker(utterance: Utterance, name: str) -> str:
    """Name a role, as in `story-A`, after the recording's name in the index, which no other has."""
    stem = f"{utterance.recording.path.stem}-"
    return (
        f"{name}-{utterance.speaker.removeprefix(stem)}"
        if utterance.speaker.startswith(stem)
        else utterance.speaker
    )


def _report(skipped: Sequence[Skipped], table: Path) -> None:
    write_skipped(table, skipped)
    if skipped:
        heading = f"transcripts, or parts of them, that are not used, listed in {table}: {len(skipped)}"
        warnings.warn("\n  ".join([heading, *map(str, skipped[:_NAMED])]), stacklevel=4)
