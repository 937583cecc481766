"""The names that the user has given to speakers.

A voice's number holds for one indexing only, so its name is kept for the times at which it spoke, in audio
that is known by its sound. Another system's voices then take the names of the speech that they cover.
"""

import json
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.io.atomic import write_text
from kws.io.fields import legible
from kws.io.store import read_json
from kws.postings.shard import IndexedRecording

VERSION = 1
_FORMAT = "kws-speakers"


class SpeakerName(NamedTuple):
    name: str
    digest: str  # as for a verdict
    channel: int
    file: str  # the recording's name at the time, for people
    spans: Sequence[Sequence[int]] = ()  # the first and end frames of a voice's speech
    participant: str = ""  # or else what a transcript calls the speaker


def names_file(index: Path) -> Path:
    """Name the file beside the index, not in it: to index with another system is to delete the folder."""
    return Path(f"{index.resolve()}.speakers.json")


def digests_of(recording: IndexedRecording) -> list[str]:
    """List what a recording may be known by, the best first."""
    return [*dict.fromkeys(filter(None, (recording.sound, recording.digest))), f"name:{recording.name}"]


class SpeakerNames:
    """`held` has the names of the index's recordings, so that two with one sound keep their own speakers."""

    def __init__(self, path: Path, held: Container[str]) -> None:
        self._held = held
        self._by_sound: dict[tuple[str, int], list[SpeakerName]] = defaultdict(list)
        for entry in _read(path) if path.exists() else ():
            self._by_sound[entry.digest, entry.channel].append(entry)

    def of(self, recording: IndexedRecording) -> list[SpeakerName]:
        keys = ((digest, recording.channel) for digest in digests_of(recording))
        entries = [entry for key in keys for entry in self._by_sound.get(key, ())]
        own = [entry for entry in entries if entry.file == recording.name]
        return own or [entry for entry in entries if entry.file not in self._held]

    def replace(self, recording: IndexedRecording, entries: Iterable[SpeakerName]) -> None:
        for entry in self.of(recording):
            self._by_sound[entry.digest, entry.channel].remove(entry)
        self._by_sound[digests_of(recording)[0], recording.channel] += entries

    def write(self, path: Path) -> None:
        entries = (entry._asdict() for own in self._by_sound.values() for entry in own)
        rows = ",\n".join(json.dumps(entry, ensure_ascii=False) for entry in entries)
        text = f'{{"format": "{_FORMAT}", "version": {VERSION}, "names": [\n{rows}\n]}}\n'
        write_text(path, legible(text), durable=True)


def _read(path: Path) -> list[SpeakerName]:
    content = read_json(path)
    try:
        if content["format"] != _FORMAT:
            raise ValueError
        if content["version"] <= VERSION:
            return [_checked(SpeakerName(**entry)) for entry in content["names"]]
    except (KeyError, TypeError, ValueError):
        raise InputError("does not hold the names of speakers; restore it, or move it away", path) from None
    raise InputError(f"has format version {content['version']}; upgrade kws to read it", path)


def _checked(entry: SpeakerName) -> SpeakerName:
    if not all(isinstance(text, str) for text in (entry.name, entry.digest, entry.participant)):
        raise TypeError
    return entry._replace(channel=int(entry.channel), spans=[(int(a), int(b)) for a, b in entry.spans])
