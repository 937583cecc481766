"""The files of an index: `index.json`, and shards and a model, named by their SHA-256 and never changed."""

import hashlib
import json
import mmap
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, unquote_to_bytes

import numpy as np
import safetensors.numpy

from kws.base.errors import InputError
from kws.corpus.corpus import Skipped
from kws.embeddings.head import EmbeddingHead
from kws.index.originals import located
from kws.io import store
from kws.io.atomic import draft_target, write_bytes
from kws.io.fields import legible
from kws.postings.packed import PackedShard
from kws.search.decision.correction import Correction
from kws.search.decision.threshold import SearchOptions
from kws.search.model import SearchModel
from lexicon.normalise import Normaliser

# An index with no embeddings is still of version 2, or of 1 with no rules of spelling beyond the first three.
VERSION = 3
NO_SYSTEM = "none"  # in place of a system's fingerprint
MANIFEST = "index.json"
SKIPPED_TABLE = "skipped.tsv"  # for people; the manifest has the same list
NOTES_TABLE = "notes.tsv"  # for people too; each recording has its own notes
_VERIFIED_BYTES = 64 << 20  # reading more than this at every opening would slow each search
_DIGEST = "[0-9a-f]{64}"
_TYPES = {"U8": "u1", "I32": "<i4", "I64": "<i8", "F32": "<f4", "F64": "<f8"}

Part = TypeVar("Part")


@dataclass(frozen=True)
class IndexManifest:
    system: str  # the fingerprint of the system that made the lattices
    normaliser: Normaliser
    options: SearchOptions
    shards: tuple[str, ...]  # digests, oldest first
    words: tuple[str, ...]
    model: str | None = None  # the digest of its `SearchModel`
    terms: tuple[str, ...] = ()  # normalised; those that the recognisers were told to expect
    system_paths: tuple[str, ...] = ()  # where the system last was: from the index's folder, and in full
    skipped: tuple[Skipped, ...] = ()  # files that were given, and could not be used
    correction: Correction = ()
    head: str | None = None  # the digest of its `EmbeddingHead`

    def files(self) -> tuple[str, ...]:
        return (*self.shards, *(digest for digest in (self.model, self.head) if digest is not None))


def damaged(path: Path, why: object) -> InputError:
    return InputError(f"is damaged ({why}); restore it, or index the audio again into a new folder", path)


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Report errors in the block as damage, which shows only on use in a shard that was not verified."""
    try:
        yield
    except InputError:
        raise
    except (IndexError, ValueError) as error:
        raise damaged(folder, error) from error


def write_manifest(folder: Path, manifest: IndexManifest) -> None:
    content = vars(manifest) | {
        "normaliser": manifest.normaliser.to_json(),
        "options": asdict(manifest.options),
        "system_paths": list(map(_quoted, manifest.system_paths)),
        "skipped": [[_quoted(item.path), item.line, legible(item.reason)] for item in manifest.skipped],
    }
    version = 1 if manifest.normaliser.to_json().keys() <= {"case", "letters", "split"} else 2
    if manifest.head:
        version = VERSION
    else:
        del content["head"]
    store.write_manifest(folder, "index", version, content | {"checksum": store.json_digest(content)})


def read_manifest(folder: Path) -> IndexManifest:
    content = store.read_manifest(folder, "index", VERSION)
    try:
        manifest = IndexManifest(
            system=content["system"],
            normaliser=Normaliser(**content["normaliser"]),
            options=SearchOptions(**content["options"]),
            shards=_strings(content["shards"]),
            words=_strings(content["words"]),
            model=content["model"],
            terms=_strings(content["terms"]),
            system_paths=tuple(map(_unquoted, _strings(content["system_paths"]))),
            skipped=tuple(
                Skipped(Path(_unquoted(path)), line, reason) for path, line, reason in content["skipped"]
            ),
            correction=tuple((float(odds), float(shift)) for odds, shift in content["correction"]),
            head=content.get("head"),
        )
    except KeyError as error:
        raise damaged(folder / MANIFEST, f"it has no {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise damaged(folder / MANIFEST, error) from None
    if not all(re.fullmatch(_DIGEST, str(digest)) for digest in manifest.files()):
        raise damaged(folder / MANIFEST, "a shard's or the model's name is not a digest")
    summed = {key: value for key, value in content.items() if key not in ("format", "version", "checksum")}
    if content.get("checksum") != store.json_digest(summed):
        raise damaged(folder / MANIFEST, "it does not match its checksum")
    return manifest


def _quoted(path: Path | str) -> str:
    """Percent-encode a path's bytes, which need not be Unicode."""
    return quote(os.fsencode(path))


def _unquoted(path: str) -> str:
    """Decode as `os.fsdecode` does on POSIX. On Windows that refuses the bytes of others' legacy names."""
    return unquote_to_bytes(path).decode(sys.getfilesystemencoding(), "surrogateescape")


def _strings(values: Any) -> tuple[str, ...]:
    if not isinstance(values, list) or not set(map(type, values)) <= {str}:
        raise TypeError("a list of text was expected")
    return tuple(values)


def shard_path(folder: Path, digest: str) -> Path:
    return folder / f"{digest}.safetensors"


def write_shard(folder: Path, shard: PackedShard | SearchModel | EmbeddingHead) -> str:
    """Store a shard or a model, and return its digest."""
    content, digest = serialised(shard)
    path = shard_path(folder, digest)
    # An earlier copy may still be mapped, and Windows would then refuse to replace it.
    if not (path.is_file() and store.file_digest(path) == digest):
        write_bytes(path, content, durable=True)
    return digest


def serialised(part: PackedShard | SearchModel | EmbeddingHead) -> tuple[bytes, str]:
    """Give the content of a part's file, and its digest."""
    content = safetensors.numpy.save({name: np.ascontiguousarray(x) for name, x in part.arrays().items()})
    return content, hashlib.sha256(content).hexdigest()


def map_shard(folder: Path, digest: str) -> PackedShard:
    """Map a shard into memory. Only the header is read, and the file's length checked against it."""
    shard = _map(shard_path(folder, digest), PackedShard.from_arrays, "shard")
    return replace(shard, locate=partial(located, folder.resolve()))


def map_model(folder: Path, digest: str) -> SearchModel:
    _verify(folder, digest, "search model")
    return _map(shard_path(folder, digest), SearchModel.from_arrays, "search model")


def map_head(folder: Path, digest: str) -> EmbeddingHead:
    _verify(folder, digest, "head for embeddings")
    return _map(shard_path(folder, digest), EmbeddingHead.from_arrays, "head for embeddings")


def _map(path: Path, read: Callable[[Mapping[str, np.ndarray]], Part], kind: str) -> Part:
    try:
        return read(_map_arrays(path))
    except InputError as error:
        raise InputError(error.problem, path.parent) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); restore this part of the index", path) from None
    except (KeyError, TypeError, ValueError, safetensors.SafetensorError):
        raise damaged(path, f"it is cut short or is not a {kind}") from None


def verify_shard(folder: Path, digest: str) -> None:
    _verify(folder, digest, "shard")


def _verify(folder: Path, digest: str, kind: str) -> None:
    path = shard_path(folder, digest)
    try:
        with path.open("rb") as file:
            intact = hashlib.file_digest(file, "sha256").hexdigest() == digest
    except OSError as error:
        raise damaged(path, f"the index's {kind} cannot be read: {error.strerror}") from None
    if not intact:
        raise damaged(path, f"the index's {kind} has changed")


def verify_suspects(folder: Path, shards: Mapping[str, PackedShard]) -> None:
    """Check the digests of an index's shards: all those of a small index, and the suspects of a large one.

    Shards are written before the manifest, so in a large index the suspects are those modified after it.
    """
    if sum(shard.nbytes for shard in shards.values()) <= _VERIFIED_BYTES:
        for digest in shards:
            verify_shard(folder, digest)
    elif os.access(folder / MANIFEST, os.W_OK):  # or a read-only copy would be read whole at every opening
        with suppress(OSError):  # a writer has replaced a shard, or the manifest is another user's
            written = (folder / MANIFEST).stat().st_mtime_ns
            modified = {digest: shard_path(folder, digest).stat().st_mtime_ns for digest in shards}
            for digest in shards:
                if modified[digest] > written:
                    verify_shard(folder, digest)
            if max(modified.values()) > written:  # they were only copied: check them no more
                os.utime(folder / MANIFEST)


def remove_unlisted(folder: Path, manifest: IndexManifest) -> list[Path]:
    """Delete shards that were replaced, and whatever a killed writer left. The caller holds the lock.

    Windows refuses to delete a file that any process has mapped. Those are returned, and left for next time.
    """
    in_use = []
    for path in folder.iterdir():
        shard = re.fullmatch(rf"({_DIGEST})\.safetensors", path.name)
        if is_draft(path.name) or (shard and shard[1] not in manifest.files()):
            try:
                path.unlink()
            except PermissionError:
                in_use.append(path)
    return in_use


def is_draft(name: str) -> bool:
    target = draft_target(name) or ""
    return target in (MANIFEST, SKIPPED_TABLE, NOTES_TABLE) or bool(re.fullmatch("[0-9a-f]{50}", target))


def _map_arrays(path: Path) -> dict[str, np.ndarray]:
    """Map a file's arrays. The safetensors library checks the layout, but would copy each array."""
    with path.open("rb") as file, safetensors.safe_open(path, "numpy"):
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    data_start = 8 + int.from_bytes(content[:8], "little")
    data = content[data_start:]
    return {
        name: np.frombuffer(data[slice(*entry["data_offsets"])], _TYPES[entry["dtype"]]).reshape(
            entry["shape"]
        )
        for name, entry in json.loads(bytes(content[8:data_start])).items()
    }
