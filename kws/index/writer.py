"""Making an index, and seeing that one system alone adds to it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws.base.errors import InputError
from kws.embeddings.head import EmbeddingHead
from kws.index import storage
from kws.index.editor import IndexEditor
from kws.index.folder import locked
from kws.io.paths import relative_or_absolute
from kws.search.decision.threshold import SearchOptions
from kws.search.model import SearchModel
from lexicon.normalise import Normaliser

_OTHER_SYSTEM = "was made by another system; add to it with that system, or index into a new folder"


def terms_to_expect(folder: Path, system: str, given: tuple[str, ...] | None) -> tuple[str, ...]:
    """Return the advance terms of the index, with which any `given` must agree. A new index takes those."""
    if not (folder / storage.MANIFEST).is_file():
        return given or ()
    manifest = storage.read_manifest(folder)
    _check_origin(folder, manifest, system, manifest.terms if given is None else given)
    return manifest.terms


def stored_head(folder: Path) -> EmbeddingHead | None:
    """Give the head by which an index's embeddings were made, if there is an index and it has one."""
    digest = storage.read_manifest(folder).head if (folder / storage.MANIFEST).is_file() else None
    return storage.map_head(folder, digest) if digest else None


class IndexWriter(IndexEditor):
    """Opens the index in `path`, or makes an empty one. `system` is a fingerprint of the system.

    `terms` are those that it was told to expect, and `system_folder` is where it now is.
    `head` is kept if the index has none yet.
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
        head: EmbeddingHead | None = None,
    ) -> None:
        folder = Path(path)
        digest = storage.serialised(model)[1] if model else None
        paths = _paths_to(system_folder, folder) if system_folder else ()
        self._empty = storage.IndexManifest(system, normaliser, options, (), tuple(words), None, tuple(terms))
        self._model = digest
        with locked(folder):
            # The manifest marks the folder as ours, so it comes first; it names the model once that is there.
            if not (folder / storage.MANIFEST).exists():
                storage.write_manifest(folder, self._empty)
            super().__init__(folder)
            with self._editing():
                if model and digest and not _holds_model(folder, digest):
                    storage.write_shard(folder, model)
                own = self._manifest.head or (storage.write_shard(folder, head) if head else None)
                self._replace(replace(self._manifest, model=digest, system_paths=paths, head=own))

    def _check(self, manifest: storage.IndexManifest) -> None:
        _check_origin(self._folder, manifest, self._empty.system, self._empty.terms)
        bare = replace(manifest, shards=(), model=None, system_paths=(), skipped=(), head=None)
        if bare != self._empty or (manifest.model != self._model and manifest.files()):
            raise InputError(_OTHER_SYSTEM, self._folder)


def _check_origin(folder: Path, manifest: storage.IndexManifest, system: str, terms: tuple[str, ...]) -> None:
    if manifest.system == storage.NO_SYSTEM != system:
        raise InputError(
            "was made with no system; add to it with --no-system, or index into a new folder", folder
        )
    if system == storage.NO_SYSTEM != manifest.system:
        raise InputError(
            "was made by a system; add to it with that system, or index into a new folder", folder
        )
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
    """Give a relative path, which holds if both move together, and an absolute one for when one does not."""
    system = system.resolve()
    return tuple(dict.fromkeys([relative_or_absolute(system, index.resolve()), system.as_posix()]))
