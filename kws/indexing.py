"""Bringing an index up to date with audio files."""

from collections.abc import Callable, Sequence
from pathlib import Path

from kws.corpus.blocks import Block
from kws.corpus.corpus import Recording
from kws.errors import InputError
from kws.features.blockwise import map_blocks
from kws.formats.store import file_digest
from kws.parallel import Progress
from kws.search.shard import Contents, IndexedRecording, join_contents
from kws.search.writer import IndexWriter

_COMMIT_SECONDS = 3600.0  # of audio: the most that an interrupted run has to do again


def add_audio(
    writer: IndexWriter,
    recordings: Sequence[Recording],
    recognise: Callable[[Block], Contents],
    layers: int,
    jobs: int | None,
    progress: Progress,
) -> None:
    """Of audio that the index already holds, only the path is renewed."""
    digests = {file: file_digest(file) for file in {recording.path for recording in recordings}}
    fresh = [recording for recording in recordings if _is_fresh(recording, digests[recording.path], writer)]
    writer.move({recording.name: str(recording.path) for recording in recordings})
    batch: list[tuple[IndexedRecording, Contents]] = []
    for r, pieces in map_blocks(recognise, fresh, jobs, progress):
        entry = IndexedRecording(r.name, r.channel, str(r.path), r.seconds, digests[r.path])
        batch.append((entry, join_contents(pieces, layers)))
        if sum(entry.seconds for entry, _ in batch) >= _COMMIT_SECONDS:
            writer.add(batch)
            batch = []
    writer.add(batch)


def _is_fresh(recording: Recording, digest: str, writer: IndexWriter) -> bool:
    stored = writer.stored(recording.name, recording.channel)
    if stored and stored.digest != digest and Path(stored.path).resolve() != recording.path.resolve():
        problem = (
            f"has the name of other audio in the index ({stored.path}), which it would replace; rename it"
        )
        raise InputError(problem, recording.path)
    return stored is None or stored.digest != digest
