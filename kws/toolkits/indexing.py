"""An index from other toolkits' lattices: alone, or fused with an index that one of our systems made."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from kws.audio.files import sound_digest
from kws.base.errors import InputError
from kws.base.parallel import Progress, no_progress
from kws.corpus.blocks import find_recordings
from kws.corpus.corpus import Recording, Skipped
from kws.corpus.skipped import refusal, write_skipped
from kws.index import storage
from kws.index.editor import IndexEditor
from kws.index.folder import locked
from kws.index.index import Index
from kws.index.indexing import add_in_batches
from kws.io.atomic import is_vacant, new_folder
from kws.io.fields import file_key
from kws.io.store import file_digest
from kws.postings.fusing import WeightedPostings, fuse_postings
from kws.postings.packed import PackedShard, merge_shards, pack
from kws.postings.shard import Contents, IndexedRecording
from kws.postings.spellings import PronunciationTrie
from kws.scoring.reference import examples
from kws.search.decision.threshold import SearchOptions
from kws.toolkits.sets import LatticeSet
from kws.toolkits.spool import ChannelPostings, Key, PostingsSpool
from kws.toolkits.words import GrowingWords
from lexicon.normalise import Normaliser
from lexicon.vocabulary import PAUSE
from lm.ngram import UNKNOWN

ORIGIN = "lattices"  # in the place of a system's fingerprint
_OVERRUN = 0.5  # seconds by which lattices may pass the end of their audio unremarked
_THROUGHOUT = np.array([[0, np.iinfo(np.int64).max]])


@dataclass(frozen=True)
class Outcome:
    index: Index
    skipped: Sequence[Skipped]
    replaced: Sequence[str] = ()  # recordings that the index held before
    without_audio: Sequence[str] = ()  # recordings for which the audio given has no file


def index_lattices(
    sets: Sequence[LatticeSet],
    folder: Path,
    *,
    audio: Sequence[Path] = (),
    normaliser: Normaliser | None = None,
    silences: Collection[str] = (),
    strict: bool = False,
    progress: Progress = no_progress,
) -> Outcome:
    """Make an index, or add to one that was made so. Nothing in it changes until all lattices are read.

    `audio` gives recordings of the same names their paths and lengths. `silences` are words that are none.
    """
    files = [path for each in sets for path in each.files()]
    found = {(file_key(r.name), r.channel): r for r in find_recordings(audio, lambda _: None)}
    with locked(folder), TemporaryFile(dir=folder) as file:
        manifest = _manifest_for(folder, normaliser)
        words, skipped = GrowingWords(manifest.words, manifest.normaliser, silences), list[Skipped]()
        spool = PostingsSpool(sets, words, file)
        for reader in spool.read(skipped.append, progress):
            for word in reader.vocabulary():
                words.ids_of(word)
        _check(skipped, strict, usable=bool(spool.recordings))
        storage.write_manifest(folder, replace(manifest, words=words.words))
        editor = IndexEditor(folder)
        held = {(file_key(r.name), r.channel): r for r in editor.recordings}
        by_name = {name: recording for (name, _), recording in held.items()}
        matched = _matched(spool.recordings, found.keys() | {key for key, r in held.items() if r.path})
        entries = {
            key: _entry(spool.recordings[own], key[1], found.get(key), by_name.get(key[0]))
            for key, own in matched.items()
        }
        _warn_of_overruns((spool.recordings[matched[key]], entry) for key, entry in entries.items())
        add_in_batches(
            editor,
            (
                pack(entries[key], Contents((fuse_postings(spool.postings_of(matched[key])),)))
                for key in entries
            ),
        )
        editor.list_skipped(_absolute(skipped), files)
        index = Index.open(folder)
        kept = {(file_key(r.name), r.channel) for r in index.recordings} - entries.keys()
        replaced = [recording.name for key, recording in held.items() if key not in kept]
        without_audio = [entry.name for key, entry in entries.items() if audio and key not in found]
        return Outcome(index, skipped, replaced, without_audio)


def fuse_with_index(
    sets: Sequence[LatticeSet],
    base: Path,
    folder: Path,
    *,
    silences: Collection[str] = (),
    strict: bool = False,
    progress: Progress = no_progress,
) -> Outcome:
    """Make a copy of the index `base` in which the sets join its word lattices, which have a share of 1."""
    index = Index.open(base)
    if not is_vacant(folder):
        raise InputError("is not an empty folder; choose a new one for the fused index", folder)
    manifest, skipped = index.reader.manifest, list[Skipped]()
    words = GrowingWords(manifest.words, manifest.normaliser, silences)
    with new_folder(folder) as draft, TemporaryFile(dir=draft) as file:
        spool = PostingsSpool(sets, words, file)
        spool.read(skipped.append, progress)
        _check(skipped, strict=False, usable=bool(spool.recordings))
        held = {(file_key(r.name), r.channel) for r in index.recordings}
        matched = _matched(spool.recordings, held)
        for decoded in (spool.recordings[own] for key, own in matched.items() if key not in held):
            reason = f"{decoded.name} is not in {base}, which has {examples(name for name, _ in held)}"
            skipped.append(Skipped(decoded.source.path, None, f"{reason}; index it, or check --segments"))
        _check(skipped, strict, usable=not held.isdisjoint(matched))
        if (model := index.reader.model) and words.words != manifest.words:
            model = replace(model, phonetics=model.phonetics.for_words(words.words))
        shards, spellings = [], model.phonetics.spellings if model else ()
        for digest, shard in zip(manifest.shards, index.reader.shards, strict=True):
            storage.verify_shard(base, digest)
            shards.append(storage.write_shard(draft, _fused_shard(shard, spool, matched, spellings)))
        listed = (*manifest.skipped, *_absolute(skipped))
        fused = replace(
            manifest,
            shards=tuple(shards),
            words=words.words,
            model=storage.write_shard(draft, model) if model else None,
            system_paths=tuple(map(str, index.reader.system_paths)),
            skipped=listed,
            correction=(),  # it was fitted to other probabilities
        )
        storage.write_manifest(draft, fused)
        write_skipped(draft / storage.SKIPPED_TABLE, listed)
    return Outcome(Index.open(folder), skipped)


def _manifest_for(folder: Path, normaliser: Normaliser | None) -> storage.IndexManifest:
    if not (folder / storage.MANIFEST).exists():
        return storage.IndexManifest(
            ORIGIN, normaliser or Normaliser(), SearchOptions(), (), (PAUSE, UNKNOWN)
        )
    manifest = storage.read_manifest(folder)
    if manifest.system != ORIGIN:
        raise InputError("was made by a system; give it to --fuse-with, and a new folder to -o", folder)
    if normaliser not in (None, manifest.normaliser):
        raise InputError("was made with another --case or --letters; give neither to add to it", folder)
    return manifest


def _check(skipped: Sequence[Skipped], strict: bool, usable: bool) -> None:
    if not usable:
        raise refusal(f"none of the lattices can be used ({len(skipped)}, of which the first)", skipped[:10])
    if strict and skipped:
        raise refusal(f"a strict run leaves out no lattice ({len(skipped)} cannot be used)", skipped)


def _warn_of_overruns(pairs: Iterable[tuple[ChannelPostings, IndexedRecording]]) -> None:
    """Warn of lattices that outlast their audio, whose later hits would all lie at its last moment."""
    if names := {entry.name for decoded, entry in pairs if decoded.seconds > entry.seconds + _OVERRUN}:
        warnings.warn(
            f"lattices run past the end of the audio of {examples(names)}, so the times of hits will be "
            "wrong; check --audio, --segments and --frame-shift",
            stacklevel=3,
        )


def _matched(decoded: Collection[Key], known: Collection[Key]) -> dict[Key, Key]:
    """Find the lattices' key for each recording. Side B of a split call is channel 1 of its own file."""

    def placed(name: str, channel: int) -> Key:
        split = channel == 2 and (name, 1) in known and (name, 2) not in known and (name, 1) not in decoded
        return name, 1 if split else channel

    return {placed(*key): key for key in sorted(decoded)}


def _entry(
    decoded: ChannelPostings, channel: int, audio: Recording | None, earlier: IndexedRecording | None
) -> IndexedRecording:
    if audio:
        entry = IndexedRecording(audio.name, channel, str(audio.path), audio.seconds, file_digest(audio.path))
        if earlier and earlier.sound and entry.digest in (earlier.digest, earlier.retagged):
            return entry._replace(digest=earlier.digest, sound=earlier.sound, retagged=earlier.retagged)
        entry = entry._replace(sound=sound_digest(audio.path))
        if earlier and earlier.sound == entry.sound:
            return entry._replace(digest=earlier.digest, retagged=entry.digest)
        return entry
    if earlier:  # it keeps its audio
        return earlier._replace(channel=channel, seconds=max(earlier.seconds, decoded.seconds))
    return IndexedRecording(decoded.name, channel, "", decoded.seconds, "")


def _absolute(skipped: Iterable[Skipped]) -> list[Skipped]:
    return [replace(item, path=item.path.absolute()) for item in skipped]


def _fused_shard(
    shard: PackedShard,
    spool: PostingsSpool,
    matched: dict[Key, Key],
    spellings: Sequence[PronunciationTrie],
) -> PackedShard:
    parts = []
    for number, recording in enumerate(shard.recordings):
        own, key = shard.contents(number), matched.get((file_key(recording.name), recording.channel))
        members = [
            WeightedPostings(own.layers[0], 1.0, _THROUGHOUT),
            *(spool.postings_of(key) if key else ()),
        ]
        fused = own._replace(layers=(fuse_postings(members), *own.layers[1:]))
        parts.append(pack(recording, fused, spellings, shard.cells(number)))
    return merge_shards(parts)
