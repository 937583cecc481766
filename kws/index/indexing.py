"""Bringing an index up to date with audio files."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers
from kws.corpus.blocks import Block
from kws.corpus.corpus import Recording, Skipped
from kws.corpus.skipped import BrokenAudio
from kws.features.blockwise import map_blocks
from kws.index.editor import IndexEditor
from kws.index.identity import place_files
from kws.io.store import file_digest
from kws.postings.packed import PackedShard, pack
from kws.postings.shard import Contents, IndexedRecording, join_contents
from kws.postings.spellings import PronunciationTrie

_COMMIT_SECONDS = 3600.0  # of audio: what a killed run has to do again, besides the recording that it was at


class Recognition(NamedTuple):
    """How a system turns blocks of audio into what an index stores."""

    decode: Callable[[Block], Contents]
    # Of each layer's words or pieces. With none, there are only words.
    spellings: Sequence[PronunciationTrie] = ()
    fast: bool = False


def add_audio(
    writer: IndexEditor,
    recordings: Sequence[Recording],
    recognition: Recognition,
    workers: Workers,
    progress: Progress,
    broken: BrokenAudio,
) -> None:
    """Decode recordings and add them to the index.

    Of audio that it already holds, only the path is renewed, unless that was fast and this is not.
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
    decode, spellings, fast = recognition
    held = {(r.name, r.channel, r.digest) for r in writer.recordings if fast or not r.fast}
    fresh = [r for r in named if (r.name, r.channel, digests[r.path]) not in held]

    def recognised() -> Iterator[PackedShard]:
        for r, pieces in map_blocks(decode, fresh, workers, progress, broken.add_or_stop):
            contents = join_contents(pieces, len(spellings) or 1)
            pieces.clear()  # of a long recording, they are much to hold twice
            entry = IndexedRecording(r.name, r.channel, str(r.path), r.seconds, digests[r.path], fast)
            yield pack(entry, contents, spellings)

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


def add_in_batches(writer: IndexEditor, shards: Iterable[PackedShard]) -> None:
    """Add shards an hour at a time. What is finished is kept, even if an error or the user stops the run."""
    batch, seconds = [], 0.0
    try:
        for shard in shards:
            batch.append(shard)
            seconds += shard.seconds.sum()
            if seconds >= _COMMIT_SECONDS:
                full, batch, seconds = batch, [], 0.0
                writer.add(full)
    finally:
        writer.add(batch)
