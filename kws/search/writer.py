"""Making an index and adding to it."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from kws.errors import InputError
from kws.search import storage
from kws.search.model import SearchModel
from kws.search.shard import Contents, IndexedRecording, Shard, make_shard, merge_shards, without_recordings
from kws.search.threshold import SearchOptions
from lexicon.normalise import Normaliser

_LOCK = ".index.lock"
_MERGED_BYTES = 64 << 20  # shards are not merged beyond this, which bounds the work of one addition
_OTHER_SYSTEM = "was made by another system; add to it with that system, or index into a new folder"


def terms_to_expect(folder: Path, system: str, given: tuple[str, ...] | None) -> tuple[str, ...]:
    """Those of the index in `folder`, with which any that are given must agree; for a new one, the given."""
    if not (folder / storage.MANIFEST).is_file():
        return given or ()
    manifest = storage.read_manifest(folder)
    _check_origin(folder, manifest, system, manifest.terms if given is None else given)
    return manifest.terms


class IndexWriter:
    """Opens the index in `path`, or makes an empty one. `system` is a fingerprint of the system.

    `terms` are those that it was told to expect, and `system_folder` is where it now is.
    Several writers may share an index: each addition waits for the others and is all or nothing.
    """

    def __init__(
        self,
        path: Path | str,
        words: Sequence[str],
        normaliser: Normaliser,
        options: SearchOptions,
        system: str,
        model: SearchModel | None = None,
        terms: Sequence[str] = (),
        system_folder: Path | None = None,
    ) -> None:
        self._folder = Path(path)
        digest = storage.serialised(model)[1] if model else None
        paths = _paths_to(system_folder, self._folder) if system_folder else ()
        self._empty = storage.Manifest(
            system, normaliser, options, (), tuple(words), digest, tuple(terms), paths
        )
        self._shards: dict[str, Shard] = {}  # by digest, oldest first
        with self._writing():
            self._refuse_other_folders()  # before the lock file is put there
            self._folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self._folder / _LOCK):
                if not (self._folder / storage.MANIFEST).exists():
                    storage.write_manifest(self._folder, self._empty)
                manifest = self._refresh()
                if model and digest and not _holds_model(self._folder, digest):
                    storage.write_shard(self._folder, model)
                storage.verify_if_small(self._folder, self._shards)
                if manifest.system_paths != paths:
                    self._commit(self._shards)

    def stored(self, name: str, channel: int) -> IndexedRecording | None:
        """What the index holds under this name, with the path and digest of its audio."""
        found = (shard.by_name.get((name, channel)) for shard in self._shards.values())
        return next(filter(None, found), None)

    def add(self, recordings: Iterable[tuple[IndexedRecording, Contents]]) -> None:
        """Add recordings as one shard.

        Each replaces any earlier one of its name and channel, and all channels of other audio of its name.
        """
        latest = {(entry[0].name, entry[0].channel): entry for entry in recordings}
        if not latest:
            return
        new = make_shard(list(latest.values()))
        with self._writing(), FileLock(self._folder / _LOCK):
            self._refresh()
            audio = {recording.name: recording.digest for recording, _ in latest.values()}
            stored = (recording for shard in self._shards.values() for recording in shard.recordings)
            outdated = {(r.name, r.channel) for r in stored if audio.get(r.name, r.digest) != r.digest}
            kept = list(self._drop(outdated | set(latest)))
            # Absorbing only shards of a like size keeps their number, and the copying, logarithmic.
            while kept and kept[-1][1].nbytes <= min(2 * new.nbytes, _MERGED_BYTES - new.nbytes):
                digest, shard = kept.pop()
                storage.verify_shard(self._folder, digest)
                new = merge_shards([shard, new])
            self._commit([*(digest for digest, _ in kept), storage.write_shard(self._folder, new)])

    def move(self, paths: Mapping[str, str]) -> None:
        """Record where audio now is, by its name."""
        with self._writing(), FileLock(self._folder / _LOCK):
            self._refresh()
            digests = []
            for digest, shard in self._shards.items():
                recordings = [r._replace(path=paths.get(r.name, r.path)) for r in shard.recordings]
                if recordings != shard.recordings:
                    storage.verify_shard(self._folder, digest)
                    listing = make_shard([(recording, Contents(())) for recording in recordings])
                    renamed = replace(shard, table=listing.table, first_byte=listing.first_byte)
                    digest = storage.write_shard(self._folder, renamed)
                digests.append(digest)
            if digests != list(self._shards):
                self._commit(digests)

    def _commit(self, shards: Iterable[str]) -> None:
        storage.write_manifest(self._folder, replace(self._empty, shards=tuple(shards)))
        self._refresh()

    def _drop(self, names: set[tuple[str, int]]) -> Iterator[tuple[str, Shard]]:
        """The shards and their digests, after writing anew those that hold any of `names`."""
        for digest, shard in self._shards.items():
            if shard.by_name.keys().isdisjoint(names):
                yield digest, shard
            elif not shard.by_name.keys() <= names:
                storage.verify_shard(self._folder, digest)
                rest = storage.write_shard(self._folder, without_recordings(shard, names))
                yield rest, storage.map_shard(self._folder, rest)

    def _refresh(self) -> storage.Manifest:
        """Catch up with the folder, under the lock."""
        manifest = storage.read_manifest(self._folder)
        _check_origin(self._folder, manifest, self._empty.system, self._empty.terms)
        if replace(manifest, shards=(), system_paths=self._empty.system_paths) != self._empty:
            raise InputError(_OTHER_SYSTEM, self._folder)
        self._shards = {
            digest: self._shards.get(digest) or storage.map_shard(self._folder, digest)
            for digest in manifest.shards
        }
        storage.remove_unlisted(self._folder, manifest)
        return manifest

    def _refuse_other_folders(self) -> None:
        if not self._folder.exists():
            return
        if not self._folder.is_dir():
            raise InputError("is a file; give a new folder, an empty one or a kws index", self._folder)
        others = [
            path for path in self._folder.iterdir() if path.name != _LOCK and not storage.is_draft(path)
        ]
        if (self._folder / storage.MANIFEST).exists():
            storage.read_manifest(self._folder)
        elif others:
            raise InputError(
                "is not a kws index and is not empty; give a new folder or an empty one", self._folder
            )

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (PermissionError, NotADirectoryError) as error:
            problem = f"cannot be written ({error.strerror}); choose another place"
            raise InputError(problem, self._folder) from None


def _check_origin(folder: Path, manifest: storage.Manifest, system: str, terms: tuple[str, ...]) -> None:
    if manifest.system != system:
        raise InputError(_OTHER_SYSTEM, folder)
    if manifest.terms != terms:
        made = "without terms known in advance"
        if manifest.terms:
            differing = min(set(manifest.terms) ^ set(terms), default="")
            made = f'with other terms known in advance (only one list has "{differing}")'
        raise InputError(f"was made {made}; give no terms to add to it, or index into a new folder", folder)


def _holds_model(folder: Path, digest: str) -> bool:
    try:
        storage.map_model(folder, digest)
    except InputError:
        return False
    return True


def _paths_to(system: Path, index: Path) -> tuple[str, ...]:
    """The relative path holds if both move together, and the absolute one if the index moves alone."""
    try:
        return os.path.relpath(system.resolve(), index.resolve()), str(system.resolve())
    except ValueError:  # they are on different drives
        return (str(system.resolve()),)
