"""Bringing an index up to date with audio files."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from kws.audio.files import audio_info
from kws.base.parallel import Progress, Workers
from kws.corpus.blocks import Block
from kws.corpus.channels import tell
from kws.corpus.corpus import Recording, Skipped
from kws.corpus.skipped import BrokenAudio
from kws.embeddings.cells import embedding_cells
from kws.features.blockwise import map_blocks
from kws.index.editor import IndexEditor
from kws.index.originals import LENGTH_SLACK, file_stamp
from kws.index.plan import plan_run
from kws.index.speech import speech_cells
from kws.index.transcript import TRANSCRIPT_COLUMNS
from kws.lattice.lattice import SILENCE
from kws.postings.packed import PackedShard, pack
from kws.postings.postings import Postings
from kws.postings.shard import Contents, IndexedRecording, join_contents
from kws.postings.spellings import PronunciationTrie

_SAME_WORDS = 0.7  # the share; processors round differently, so not all need be
_COMMIT_SECONDS = 3600.0  # of audio: what a killed run has to do again, besides the recording that it was at
_COMMIT_WAIT = 30.0  # seconds by the clock, after which what is done can be searched


class Recognition(NamedTuple):
    """How a system turns blocks of audio into what an index stores."""

    decode: Callable[[Block], Contents]
    # Of each layer's words or pieces. With none, there are only words.
    spellings: Sequence[PronunciationTrie] = ()
    fast: bool = False
    embeds: bool = False  # whether its spans of speech have embeddings
    prepare: Callable[[Sequence[Recording]], None] | None = None  # is first told what will be decoded


def add_audio(
    writer: IndexEditor,
    recordings: Sequence[Recording],
    recognition: Recognition,
    workers: Workers,
    progress: Progress,
    broken: BrokenAudio,
    channels: str | None = None,
) -> None:
    """Decode recordings and add them to the index. `channels` is as for `plan_run`.

    Of audio that it already holds, only the path is renewed, unless that was fast and this is not.
    The caller holds the lock, or another writer might give the same new name to other audio.
    """
    decode, spellings, fast, embeds, prepare = recognition
    earlier = {(r.name, r.channel): r for r in writer.recordings}
    plan = plan_run(recordings, list(earlier.values()), channels, fast, workers, broken)
    writer.update(plan.changes)
    tell(plan.notes, writer.notes_table)
    if prepare:
        prepare(list(plan.fresh))

    def recognised() -> Iterator[PackedShard]:
        for r, pieces in map_blocks(decode, list(plan.fresh), workers, progress, broken.add_or_stop):
            # The length was measured before the stamp was taken.
            if file_stamp(r.path) != plan.stamps[r.path] or audio_info(r.path).seconds != r.seconds:
                broken.add_or_stop(
                    Skipped(r.path, None, "changed while it was being indexed; index it again")
                )
                continue
            contents, entry = join_contents(pieces, len(spellings) or 1), plan.fresh[r]
            cells = dict(speech_cells(pieces))
            if embeds:
                cells |= embedding_cells([turn for piece in pieces for turn in piece.turns or ()])
            pieces.clear()  # of a long recording, they are much to hold twice
            old = earlier.get((r.name, r.channel))
            if old and not old.sound and abs(old.seconds - r.seconds) <= LENGTH_SLACK:
                entry = _with_earlier_digest(entry, contents, old, writer)
            if old and old.digest == entry.digest:  # decoded again, but what was said is the same
                cells |= writer.cells((old.name, old.channel), TRANSCRIPT_COLUMNS)
            yield pack(entry, contents, spellings, cells)

    add_in_batches(writer, recognised())
    failed = {item.path: item for item in broken.items}
    for repeat, first in plan.repeats.items():
        if first in failed:
            broken.add(replace(failed[first], path=repeat))
    unheard = failed.keys() & {r.path for r in plan.fresh}
    if orphans := [r for r in recordings if plan.copies.get(r.path) in unheard]:
        add_audio(writer, orphans, recognition, workers, progress, broken, channels)
    writer.list_skipped(broken.items, plan.stamps)
    broken.check(usable=bool(plan.stamps.keys() - {item.path for item in broken.items}))


def _with_earlier_digest(
    entry: IndexedRecording, contents: Contents, old: IndexedRecording, index: IndexEditor
) -> IndexedRecording:
    """Keep the verdicts of a changed file if the same words are heard at the same times.

    The first release knew a file only by its bytes, so nothing else shows that just its tags were edited.
    """
    if old.digest == entry.digest or old not in index.recordings:
        return entry
    before, now = (_sure_words(each.layers[0]) for each in (index.contents(old.name, old.channel), contents))
    if len(before & now) <= _SAME_WORDS * max(len(before), len(now)):
        return entry
    earlier = ((old.digest, channel) for channel in (old.channel, *entry.merged_channels))
    return entry._replace(stands_for=(*entry.stands_for, *earlier))


def _sure_words(postings: Postings) -> set[tuple[int, int]]:
    words = postings.arc_words()
    sure = (words != SILENCE) & (postings.posterior > 0.3)
    return set(zip(words[sure].tolist(), postings.frame[postings.source[sure]].tolist(), strict=True))


def add_in_batches(writer: IndexEditor, shards: Iterable[PackedShard]) -> None:
    """Add shards now and then. What is finished is kept, even if an error or the user stops the run."""
    batch, seconds, since = [], 0.0, time.monotonic()
    try:
        for shard in shards:
            batch.append(shard)
            seconds += shard.seconds.sum()
            if seconds >= _COMMIT_SECONDS or time.monotonic() - since >= _COMMIT_WAIT:
                full, batch, seconds, since = batch, [], 0.0, time.monotonic()
                writer.add(full)
    finally:
        writer.add(batch)
