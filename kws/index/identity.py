"""Which audio files an index already holds, and under what names it takes the others."""

import os
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from kws.corpus.names import JOINER, distinct_names
from kws.io.fields import file_key
from kws.postings.shard import IndexedRecording


@dataclass
class Placement:
    names: dict[Path, str] = field(default_factory=dict)  # of the files that stand for a recording
    moved: dict[str, str] = field(default_factory=dict)  # the new path, by name
    repeats: dict[Path, Path] = field(default_factory=dict)  # each other file, and the one that it repeats


def place_files(
    digests: Mapping[Path, str], stored: Iterable[IndexedRecording], sounds: Mapping[Path, str]
) -> Placement:
    """Match files with stored recordings, and name the rest.

    Stored names never change. A run that was cut short and is repeated gives the names it would have.
    A file is a stored recording if it has its path; or its content, and also its name or inode; or its
    sound or that of a known copy, and the recording's own file is gone. Equal content alone is not enough:
    two silent calls are two recordings, and a reference lists both. `digests` are of the files' bytes.
    """
    held = {recording.name: recording for recording in sorted(stored)}
    result = Placement()
    by_path = {os.path.realpath(recording.path): name for name, recording in held.items()}
    for path in digests:
        if (name := by_path.pop(os.path.realpath(path), None)) is not None:
            result.names[path] = name

    present = set(result.names.values())
    absent = {name: recording for name, recording in held.items() if name not in present}
    first_with = {identity: path for path in result.names for identity in _identities(path, digests[path])}
    by_identity = {
        identity: name
        for name, r in absent.items()
        for identity in _identities(Path(r.path), r.retagged or r.digest)
    }
    others = []
    for path in sorted(digests.keys() - result.names.keys()):
        identities = _identities(path, digests[path])
        if earlier := next((first_with[identity] for identity in identities if identity in first_with), None):
            result.repeats[path] = earlier
            continue
        first_with |= dict.fromkeys(identities, path)
        if (
            name := next(
                (by_identity[identity] for identity in identities if by_identity.get(identity) in absent),
                None,
            )
        ) is not None:
            result.names[path], result.moved[name] = absent.pop(name).name, str(path)
        else:
            others.append(path)

    gone = {name: r for name, r in absent.items() if not os.access(r.path, os.F_OK)}
    for known_by in (lambda r: (r.digest, r.sound), lambda r: dict(r.stands_for)):
        claims = defaultdict(list)
        for name, recording in gone.items():
            for digest in known_by(recording):
                claims[digest].append(name)
        for path in (path for path in others if path not in result.names):
            if name := next((n for n in (*claims[digests[path]], *claims[sounds[path]]) if n in gone), ""):
                result.names[path], result.moved[name] = gone.pop(name).name, str(path)

    places = {name: Path(result.moved.get(name, recording.path)) for name, recording in held.items()}
    result.names |= _new_names([path for path in others if path not in result.names], places)
    return result


def _identities(path: Path, digest: str) -> list[Hashable]:
    """List the keys by which two files are one recording: a copy under its own name, or a hard link."""
    try:
        status = path.stat()
    except OSError:
        return [(digest, file_key(path.stem))]
    inode = [(digest, status.st_dev, status.st_ino)] if status.st_ino else []
    return [(digest, file_key(path.stem)), *inode]


def _new_names(paths: list[Path], held: Mapping[str, Path]) -> dict[Path, str]:
    wanted, taken, names = distinct_names([*held.values(), *paths]), set(map(file_key, held)), {}
    for path in paths:
        choices = chain([wanted[path]], (f"{wanted[path]}{JOINER}{number}" for number in count(2)))
        names[path] = next(name for name in choices if file_key(name) not in taken)
        taken.add(file_key(names[path]))
    return names
