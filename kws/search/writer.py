"""Making an index and adding to it."""

from collections.abc import Iterable, Iterator, Sequence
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


class IndexWriter:
    """Opens the index in `path`, or makes an empty one. `system` is a fingerprint of the system.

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
    ) -> None:
        self._folder = Path(path)
        digest = storage.serialised(model)[1] if model else None
        self._empty = storage.Manifest(system, normaliser, options, (), tuple(words), digest)
        self._shards: dict[str, Shard] = {}  # by digest, oldest first
        with self._writing():
            self._refuse_other_folders()  # before the lock file is put there
            self._folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self._folder / _LOCK):
                if not (self._folder / storage.MANIFEST).exists():
                    storage.write_manifest(self._folder, self._empty)
                self._refresh()
                if model and digest and not storage.shard_path(self._folder, digest).exists():
                    storage.write_shard(self._folder, model)
                storage.verify_if_small(self._folder, self._shards)

    def stored(self, name: str, channel: int) -> IndexedRecording | None:
        """What the index holds under this name, with the path and digest of its audio."""
        found = (shard.by_name.get((name, channel)) for shard in self._shards.values())
        return next(filter(None, found), None)

    def add(self, recordings: Iterable[tuple[IndexedRecording, Contents]]) -> None:
        """Add recordings as one shard. Each replaces any earlier one of its name and channel."""
        latest = {(entry[0].name, entry[0].channel): entry for entry in recordings}
        if not latest:
            return
        new = make_shard(list(latest.values()))
        with self._writing(), FileLock(self._folder / _LOCK):
            self._refresh()
            kept = list(self._drop(set(latest)))
            # Absorbing only shards of a like size keeps their number, and the copying, logarithmic.
            while kept and kept[-1][1].nbytes <= min(2 * new.nbytes, _MERGED_BYTES - new.nbytes):
                digest, shard = kept.pop()
                storage.verify_shard(self._folder, digest)
                new = merge_shards([shard, new])
            digests = (*(digest for digest, _ in kept), storage.write_shard(self._folder, new))
            storage.write_manifest(self._folder, replace(self._empty, shards=digests))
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

    def _refresh(self) -> None:
        """Catch up with the folder, under the lock."""
        manifest = storage.read_manifest(self._folder)
        if replace(manifest, shards=()) != self._empty:
            raise InputError(
                "was made by another system; add to it with that system, or index into a new folder",
                self._folder,
            )
        self._shards = {
            digest: self._shards.get(digest) or storage.map_shard(self._folder, digest)
            for digest in manifest.shards
        }
        storage.remove_unlisted(self._folder, manifest)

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
