"""Listing an index's speakers, and naming them."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from kws.base.errors import InputError
from kws.index.catalogue import Catalogue
from kws.index.conditions import folded, nearest
from kws.index.reader import IndexReader
from kws.index.speaker_names import names_file
from kws.index.turns import Turn
from kws.io.locking import editing_alone
from kws.search.recordings import RecordingKey


class SpeakerVoice(NamedTuple):
    """One speaker's speech in one recording. `start` and `end` are of its longest turn, to listen to."""

    voice: str
    speaker: str
    file: str
    channel: int
    seconds: float
    start: float
    end: float


def voices_in(reader: IndexReader) -> list[SpeakerVoice]:
    voices = []
    for key in reader.keys:
        groups: dict[tuple[str, str], list[Turn]] = defaultdict(list)
        for turn in reader.turns(key):
            groups[turn.voice, turn.speaker].append(turn)
        for who, turns in groups.items():
            longest = max(turns, key=lambda turn: turn.end - turn.start)
            seconds = round(sum(turn.end - turn.start for turn in turns), 2)
            voices.append(SpeakerVoice(*who, *key, seconds, longest.start, longest.end))
    return voices


def name_speakers(reader: IndexReader, names: Mapping[str, str]) -> None:
    """Store names, as `Index.name_speakers` describes, for the recordings that `reader` searches."""
    path = names_file(reader.folder)
    with editing_alone(path):
        catalogue = Catalogue(reader.folder, reader.shards, reader.manifest.normaliser)
        for key, own in _by_recording(names, catalogue, reader.keys).items():
            shard, number = catalogue.places[key]
            catalogue.names.replace(shard.stored[number], catalogue.speakers(key).renamed(own))
        catalogue.names.write(path)


def _by_recording(
    names: Mapping[str, str], catalogue: Catalogue, keys: list[RecordingKey]
) -> dict[RecordingKey, dict[str, str]]:
    known: dict[str, set[tuple[RecordingKey, str]]] = defaultdict(set)
    for key in keys:
        speakers = catalogue.speakers(key)
        for label in filter(None, speakers.names | speakers.voices):
            known[folded(label)].add((key, label))
    result: dict[RecordingKey, dict[str, str]] = defaultdict(dict)
    for label, name in names.items():
        if folded(label) not in known:
            choices = {own for places in known.values() for _, own in places}
            advice = f"the nearest are {nearest(label, choices)}" if choices else "it has no speech"
            raise InputError(f'the index has no voice or speaker "{label}", so nobody is named; {advice}')
        for key, own in known[folded(label)]:
            result[key][own] = " ".join(name.split())
    return result
