"""Bringing an index up to date with audio files."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from kws.corpus.blocks import Block
from kws.corpus.corpus import Recording, Skipped
from kws.corpus.skipped import BrokenAudio
from kws.errors import InputError
from kws.features.blockwise import map_blocks
from kws.formats.store import file_digest
from kws.parallel import Progress, Workers
from kws.search.editor import IndexEditor
from kws.search.identity import place_files
from kws.search.shard import Contents, IndexedRecording, join_contents

_COMMIT_SECONDS = 3600.0  # of audio: what a killed run has to do again, besides the recording that it was at


def add_audio(
    writer: IndexEditor,
    recordings: Sequence[Recording],
    recognise: Callable[[Block], Contents],
    layers: int,
    jobs: int | None,
    progress: Progress,
    broken: BrokenAudio,
    cluster: Workers | None = None,
) -> None:
    """Of audio that the index already holds, only the path is renewed.

    The caller holds the lock, or another writer might give the same new name to other audio.
    """
    digests = _digests(recordings, broken)
    broken.check(usable=bool(digests))
    placement = place_files(digests, writer.recordings)
    if placement.repeats:
        repeat, first = next(iter(placement.repeats.items()))
        warnings.warn(
            f"files that repeat another, and are indexed once: {len(placement.repeats)}, "
            f"such as {repeat}, which is {first}",
            stacklevel=3,
        )
    writer.move(placement.moved)
    named = [replace(r, name=placement.names[r.path]) for r in recordings if r.path in placement.names]
    held = {(r.name, r.channel, r.digest) for r in writer.recordings}
    fresh = [r for r in named if (r.name, r.channel, digests[r.path]) not in held]

    def recognised() -> Iterator[tuple[IndexedRecording, Contents]]:
        for r, pieces in map_blocks(recognise, fresh, jobs, progress, broken.add_or_stop, cluster):
            contents = join_contents(pieces, layers)
            pieces.clear()  # of a long recording, they are much to hold twice
            yield IndexedRecording(r.name, r.channel, str(r.path), r.seconds, digests[r.path]), contents

    add_in_batches(writer, recognised())
    for item in broken.items:
        for repeat in (path for path, first in placement.repeats.items() if first == item.path):
            broken.add(replace(item, path=repeat))
    writer.list_skipped(broken.items, digests)
    broken.check(usable=bool(digests.keys() - {item.path for item in broken.items}))


def _digests(recordings: Sequence[Recording], broken: BrokenAudio) -> dict[Path, str]:
    digests = {}
    for path in dict.fromkeys(recording.path for recording in recordings):
        try:
            digests[path] = file_digest(path)
        except InputError as error:
            broken.add(Skipped(path, None, error.problem))
    return digests


def add_in_batches(writer: IndexEditor, entries: Iterable[tuple[IndexedRecording, Contents]]) -> None:
    """What is finished is kept, even if an error or the user then stops the run."""
    batch, seconds = [], 0.0
    try:
        for entry in entries:
            batch.append(entry)
            seconds += entry[0].seconds
            if seconds >= _COMMIT_SECONDS:
                full, batch, seconds = batch, [], 0.0
                writer.add(full)
                full.clear()
    finally:
        writer.add(batch)
