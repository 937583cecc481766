"""Stored arrays (safetensors) and versioned descriptions (JSON). Nothing here can run code."""

import hashlib
import io
import json
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

import numpy as np
import safetensors
import safetensors.numpy

from kws.base.errors import InputError
from kws.io.atomic import is_vacant, new_file, write_bytes, write_text
from kws.io.folders import DESKTOP_FILES

Record = TypeVar("Record")

_MOST_COPIED = 1 << 27  # bytes; serialising in memory takes two more copies of the arrays


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); restore it", path) from None


def folder_digests(folder: Path) -> dict[str, str]:
    """Hash every file below `folder`, by relative path, except those that Finder or Explorer leaves."""
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.name not in DESKTOP_FILES)
    return {path.relative_to(folder).as_posix(): file_digest(path) for path in files}


def json_digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    whole = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    if sum(array.nbytes for array in whole.values()) <= _MOST_COPIED:
        write_bytes(path, safetensors.numpy.save(whole))
        return
    with new_file(path) as draft:
        draft.touch()
        mode = draft.stat().st_mode  # safetensors would let only the owner read it
        try:
            safetensors.numpy.save_file(whole, draft)
        except safetensors.SafetensorError as error:
            raise OSError(f"{path} cannot be written ({error})") from None
        draft.chmod(mode)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        return safetensors.numpy.load_file(path)
    except (OSError, safetensors.SafetensorError) as error:
        raise InputError(f"is missing or damaged ({error}); restore it or make it again", path) from None


def write_npy(path: Path, array: np.ndarray) -> None:
    content = io.BytesIO()
    np.save(content, array, allow_pickle=False)
    write_bytes(path, content.getvalue())


def write_json(path: Path, value: Any, durable: bool = False) -> None:
    write_text(path, json.dumps(value, ensure_ascii=False, indent=1) + "\n", durable)


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"is missing or damaged ({error}); restore it or make it again", path) from None


def write_manifest(folder: Path, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Describe `folder` in `KIND.json`."""
    write_json(
        folder / f"{kind}.json", {"format": f"kws-{kind}", "version": version, **content}, durable=True
    )


def read_manifest(folder: Path, kind: str, newest: int) -> dict[str, Any]:
    """Read `KIND.json`, refusing other folders and format versions above `newest`."""
    path = folder / f"{kind}.json"
    if not path.is_file():
        problem = f"is not a kws {kind}: it has no {path.name}" if folder.exists() else "does not exist"
        raise InputError(f"{problem}; give the folder of a kws {kind}", folder)
    content = read_json(path)
    if not isinstance(content, dict) or content.get("format") != f"kws-{kind}":
        raise InputError(f"does not describe a kws {kind}; give the folder of one", path)
    version = content.get("version")
    if not isinstance(version, int):
        raise InputError("is damaged: it has no format version; restore it or make it again", path)
    if version > newest:
        raise InputError(
            f"has format version {version}, newer than this kws reads ({newest}); upgrade kws", path
        )
    return content


def check_replaceable(folder: Path, kind: str) -> None:
    """Refuse to overwrite anything but an empty folder, or a `kind` that holds nothing of the user's."""
    if is_vacant(folder):
        return
    if not (folder / f"{kind}.json").is_file():
        raise InputError(f"exists and is not a kws {kind}; choose a new folder", folder)
    listed = {f"{kind}.json", *read_manifest(folder, kind, sys.maxsize).get("files", ())}
    if others := sorted(folder_digests(folder).keys() - listed):
        raise InputError(f"is no part of the {kind} that is to be replaced; move it away", folder / others[0])


def write_sealed(folder: Path, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Write a manifest with a fingerprint of itself and of every other file in `folder`."""
    content = {**content, "files": folder_digests(folder)}
    write_manifest(folder, kind, version, {**content, "fingerprint": json_digest(content)})


def read_sealed(folder: Path, kind: str, newest: int) -> dict[str, Any]:
    """Read a sealed manifest and check every file, since compiled code trusts the arrays that it is given."""
    manifest = read_manifest(folder, kind, newest)
    content = {
        key: value for key, value in manifest.items() if key not in ("format", "version", "fingerprint")
    }
    if json_digest(content) != manifest.get("fingerprint"):
        raise InputError("is damaged or was edited; restore it or make it again", folder / f"{kind}.json")
    for name, digest in manifest["files"].items():
        if file_digest(folder / name) != digest:
            raise InputError(f"is damaged; restore it or make the {kind} again", folder / name)
    return manifest


def write_record(path: Path, record: Any) -> None:
    """Store a dataclass or named tuple whose fields are arrays, switches, or records in turn.

    A switch is on by default, and is stored only when it is off.
    """
    write_arrays(path, dict(_flatten(record, "")))


def read_record(path: Path, kind: type[Record]) -> Record:
    try:
        return _unflatten(kind, "", read_arrays(path))
    except KeyError as error:
        raise InputError(f"is damaged: it lacks {error}; restore it or make it again", path) from None


def _flatten(record: Any, prefix: str) -> Iterator[tuple[str, np.ndarray]]:
    for name, kind in get_type_hints(type(record)).items():
        if kind is np.ndarray:
            yield prefix + name, getattr(record, name)
        elif kind is bool:
            yield from () if getattr(record, name) else [(prefix + name, np.array([False]))]
        else:
            yield from _flatten(getattr(record, name), f"{prefix}{name}.")


def _unflatten(kind: type[Record], prefix: str, arrays: Mapping[str, np.ndarray]) -> Record:
    def field(name: str, inner: type) -> Any:
        if inner is bool:
            return name not in arrays
        return arrays[name] if inner is np.ndarray else _unflatten(inner, f"{name}.", arrays)

    return kind(**{name: field(prefix + name, inner) for name, inner in get_type_hints(kind).items()})
