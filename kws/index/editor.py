"""Changes to an existing index. Each waits for other writers, and is all or nothing."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from kws.base.errors import InputError
from kws.corpus.corpus import Skipped
from kws.corpus.skipped import write_skipped
from kws.index import storage
from kws.index.folder import locked
from kws.io.atomic import remove_file, write_text
from kws.io.fields import file_key
from kws.io.spreadsheet import format_table
from kws.postings.columns import Cells, columns_of
from kws.postings.packed import PackedShard, merge_shards, without_recordings
from kws.postings.shard import Contents, IndexedRecording
from kws.search.decision.correction import Correction

_MERGED_BYTES = 128 << 20  # shards are not merged beyond this, which bounds the work of one addition


class IndexEditor:
    def __init__(self, path: Path | str) -> None:
        self._folder = Path(path)
        self.notes_table = self._folder / storage.NOTES_TABLE
        self._manifest = storage.read_manifest(self._folder)
        self._shards: dict[str, PackedShard] = {}  # by digest, oldest first
        with self._editing():
            storage.verify_suspects(self._folder, self._shards)

    @property
    def recordings(self) -> list[IndexedRecording]:
        with storage.reading(self._folder):
            return [recording for shard in self._shards.values() for recording in shard.recordings]

    def add(self, shards: Sequence[PackedShard]) -> None:
        """Add shards as one. No two of them hold the same channel of a recording.

        Each replaces any earlier one of its name and channel, and all channels of other audio of its name.
        """
        if shards:
            new = merge_shards(shards)
            with self._editing():
                self._commit(self._write_with(new))

    def update(self, changes: Mapping[tuple[str, int], IndexedRecording | None]) -> None:
        """Give recordings new paths or other facts, by name and channel. None takes one out."""
        with self._editing():
            kept = self._drop({key for key, recording in changes.items() if recording is None})
            self._commit([self._write_updated(digest, shard, changes) for digest, shard in kept])

    def remove(self, wanted: Iterable[Path | str]) -> list[IndexedRecording]:
        """Take recordings out of the index, as `Index.remove` describes, and return them."""
        with self._editing():
            stored, listed = self.recordings, self._manifest.skipped
            names, places = _selection(wanted, stored, listed)
            gone = [r for r in stored if r.name in names or places & _places(r.path)]
            kept = self._drop({(r.name, r.channel) for r in gone})
            self._commit([digest for digest, _ in kept], [s for s in listed if not places & _places(s.path)])
            self._write_tables()
        return sorted(gone)

    def list_skipped(self, skipped: Sequence[Skipped], tried: Iterable[Path]) -> None:
        """Record the files that were skipped. Earlier ones stay, unless they were `tried` or are gone."""
        settled = set(map(os.path.realpath, [*tried, *(item.path for item in skipped)]))
        with self._editing():
            earlier = (item for item in self._manifest.skipped if os.path.lexists(item.path))
            still = [item for item in earlier if os.path.realpath(item.path) not in settled]
            self._commit(self._shards, sorted([*still, *skipped], key=lambda item: item.path))
            self._write_tables()

    def correct(self, correction: Correction) -> None:
        """Store a correction in place of any earlier one. It holds for audio that is added later too."""
        with self._editing():
            self._replace(replace(self._manifest, correction=correction))

    def tidy(self) -> list[Path]:
        """Delete the files that the index no longer needs, and return those that are still in use."""
        with self._editing():
            return storage.remove_unlisted(self._folder, self._manifest)

    def contents(self, name: str, channel: int) -> Contents:
        """Read back what is stored for a recording."""
        shard = next(shard for shard in self._shards.values() if (name, channel) in shard.names)
        with storage.reading(self._folder):
            return shard.contents(shard.numbers[name, channel])

    def cells(self, key: tuple[str, int], names: Collection[str]) -> Cells:
        """Copy these of a recording's cells, if the index holds it."""
        for shard in self._shards.values():
            if key in shard.numbers:
                own = shard.cells(shard.numbers[key])
                return {name: own[name].copy() for name in names if name in own}
        return {}

    def set_cells(self, changes: Mapping[tuple[str, int], Cells], names: Collection[str]) -> None:
        """Replace what these recordings have in the columns `names`."""

        def rewritten(digest: str, shard: PackedShard) -> str:
            if shard.names.isdisjoint(changes):
                return digest
            storage.verify_shard(self._folder, digest)
            rows = [dict(shard.cells(n)) for n in range(len(shard.seconds))]
            for number, r in enumerate(shard.stored):
                if (new := changes.get((r.name, r.channel))) is not None:
                    rows[number] = {n: x for n, x in rows[number].items() if n not in names} | dict(new)
            return storage.write_shard(self._folder, replace(shard, columns=columns_of(rows)))

        with self._editing():
            self._commit([rewritten(*each) for each in self._shards.items()])

    def _write_tables(self) -> None:
        write_skipped(self._folder / storage.SKIPPED_TABLE, self._manifest.skipped)
        if notes := [(r.path, *note) for r in sorted(self.recordings) for note in r.notes]:
            write_text(self.notes_table, format_table(("file", "kind", "note"), notes, "\t"))
        else:
            remove_file(self.notes_table)

    def _write_with(self, new: PackedShard) -> list[str]:
        """Write the shards that an addition needs, and return all the index's digests."""
        audio = {recording.name: recording.digest for recording in new.recordings}
        outdated = {(r.name, r.channel) for r in self.recordings if audio.get(r.name, r.digest) != r.digest}
        kept = list(self._drop(outdated | new.names))
        # Absorbing only shards of a like size keeps their number, and the copying, logarithmic.
        while kept and kept[-1][1].nbytes <= min(2 * new.nbytes, _MERGED_BYTES - new.nbytes):
            digest, shard = kept.pop()
            storage.verify_shard(self._folder, digest)
            new = merge_shards([shard, new])
        return [*(digest for digest, _ in kept), storage.write_shard(self._folder, new)]

    def _write_updated(
        self, digest: str, shard: PackedShard, changes: Mapping[tuple[str, int], IndexedRecording | None]
    ) -> str:
        """Write a shard anew if the facts of any of its recordings have changed, and return its digest."""
        recordings = [changes.get((r.name, r.channel)) or r for r in shard.recordings]
        if recordings == shard.stored:
            return digest
        storage.verify_shard(self._folder, digest)
        return storage.write_shard(self._folder, shard.relisted(recordings))

    def _check(self, manifest: storage.IndexManifest) -> None:
        """Refuse an index that this editor's changes do not suit."""

    @contextmanager
    def _editing(self) -> Iterator[None]:
        with locked(self._folder):
            self._refresh()
            try:
                yield
            except OSError:
                with suppress(OSError):  # on a full disk, give back the room that the attempt took
                    self._refresh()
                raise

    def _commit(self, shards: Iterable[str], skipped: Sequence[Skipped] | None = None) -> None:
        """List these shards and delete the rest, which the caller must not hold, or Windows would refuse."""
        listed = self._manifest.skipped if skipped is None else tuple(skipped)
        self._replace(replace(self._manifest, shards=tuple(shards), skipped=listed))

    def _replace(self, manifest: storage.IndexManifest) -> None:
        if manifest != self._manifest:
            storage.write_manifest(self._folder, manifest)
            self._refresh()

    def _drop(self, names: Collection[tuple[str, int]]) -> Iterator[tuple[str, PackedShard]]:
        """Yield the digests and their shards, after writing anew those that hold any of `names`."""
        for digest, shard in self._shards.items():
            if shard.names.isdisjoint(names):
                yield digest, shard
            elif any(name not in names for name in shard.names):
                storage.verify_shard(self._folder, digest)
                rest = storage.write_shard(self._folder, without_recordings(shard, names))
                yield rest, storage.map_shard(self._folder, rest)

    def _refresh(self) -> None:
        """Catch up with the folder, under the lock."""
        self._manifest = storage.read_manifest(self._folder)
        self._check(replace(self._manifest, correction=()))  # any editor suits any correction
        self._shards = {
            digest: self._shards.get(digest) or storage.map_shard(self._folder, digest)
            for digest in self._manifest.shards
        }
        storage.remove_unlisted(self._folder, self._manifest)


def _selection(
    wanted: Iterable[Path | str], stored: Sequence[IndexedRecording], skipped: Sequence[Skipped]
) -> tuple[set[str], set[Path]]:
    """Give the recording names among `wanted`, and the real paths of the rest."""
    by_key = {file_key(r.name): r.name for r in stored} | {r.name: r.name for r in stored}
    known = set().union(*(_places(r.path) for r in stored), *(_places(item.path) for item in skipped))
    names, places, unknown = set(), set(), []
    for each in wanted:
        if isinstance(each, str) and (name := by_key.get(each) or by_key.get(file_key(each))):
            names.add(name)
        elif each and (place := Path(os.path.realpath(each))) in known:  # "" is not the current folder
            places.add(place)
        else:
            unknown.append(f'"{each}"')
    if unknown:
        raise InputError(
            f"the index has no recording {', '.join(unknown)}, so nothing is removed; "
            "give names as hits have them, or the paths of indexed files or their folders"
        )
    return names, places


def _places(path: Path | str) -> set[Path]:
    """List the file and the folders above it; for a link, those above both of its ends."""
    if not path:  # lattices indexed without their audio
        return set()
    file, folder = Path(os.path.realpath(path)), Path(os.path.realpath(Path(path).parent))
    return {file, *file.parents, folder, *folder.parents}
