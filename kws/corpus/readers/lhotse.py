"""Lhotse's manifests: cuts, or supervisions with their recordings. Lhotse counts channels from 0."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from kws.base.errors import InputError
from kws.corpus.corpus import Corpus
from kws.corpus.readers.collector import Collector
from kws.corpus.readers.paths import locate_audio
from kws.formats.wav_scp import audio_source
from kws.io import fields
from kws.io.json_lines import cell, is_json, json_rows
from kws.io.text import read_lines, skim_lines

SUFFIXES = (".jsonl", ".jsonl.gz", ".json", ".json.gz")
_SAME_TIMING = ("Resample", "Volume", "LoudnessNormalization")


class _Object(NamedTuple):
    """A JSON object, whose faults name its line."""

    values: dict[str, Any]
    path: Path
    line: int

    def text(self, key: str) -> str:
        return cell(self.values.get(key), key, self.path, self.line)

    def number(self, key: str) -> float:
        return fields.number(self.text(key), key, self.path, self.line)

    def _list(self, key: str) -> list[Any]:
        value = self.values.get(key)
        return value if isinstance(value, list) else [] if value is None else [value]

    def channels(self, key: str) -> list[int]:
        texts = (cell(value, key, self.path, self.line) for value in self._list(key))
        return [fields.channel(text, self.path, self.line) for text in texts] or [0]

    def objects(self, key: str) -> list["_Object"]:
        if not all(isinstance(value, dict) for value in self._list(key)):
            raise InputError(f"{key} holds no object; write the manifest again", self.path, self.line)
        return [self._replace(values=value) for value in self._list(key)]


def manifest_kind(path: Path) -> Literal["cuts", "supervisions", "recordings"] | None:
    """Tell which kind of manifest a file is, if any, by the keys of its first object."""
    if not (path.name.lower().endswith(SUFFIXES) and path.is_file()):
        return None
    try:
        lines = skim_lines(path)
        keys = next(json_rows(lines, path))[1].keys() if is_json(lines) else set()
    except InputError:
        return None
    if keys & {"supervisions", "tracks"}:
        return "cuts"
    if "sources" in keys:
        return "recordings"
    # Features have these keys too, and so may a table, which names its audio.
    others = any(word in key for key in keys for word in ("audio", "path", "file", "wav"))
    return "supervisions" if keys >= {"recording_id", "start", "duration"} and not others else None


def read_lhotse(path: Path, encoding: str | None = None) -> Corpus:
    """Read a manifest of cuts, or one of supervisions whose recordings are listed beside it."""
    collector, listing, kind = Collector(), path, manifest_kind(path)
    if kind == "recordings":
        raise InputError("lists recordings, which have no text; give the supervisions or the cuts", path)
    rows = _objects(path, encoding)
    if kind == "supervisions":
        listing = _recordings_beside(path)
        recordings = {row.text("id"): row for row in _objects(listing, encoding)}
        spoken = [(row, recordings.get(row.text("recording_id")), 0.0) for row in rows]
    else:
        spoken = [found for cut in rows for found in _in_cut(cut, 0)]
    sources = [_source(supervision, recording) for supervision, recording, _ in spoken]
    audio = locate_audio((source[0] for source in sources if isinstance(source, tuple)), listing)
    seen = set()
    for (row, _, offset), source in zip(spoken, sources, strict=True):
        if isinstance(source, str):
            collector.skip(path, row.line, source)
            continue
        if source[2]:
            collector.note_mix(audio[source[0]], listing)
        start = fields.end(offset, row.number("start"))
        # Cuts made by windows each repeat the supervision that they share.
        if (key := (row.text("id"), source, round(start, 3), row.text("text"))) not in seen:
            seen.add(key)
            collector.add(
                path,
                row.line,
                audio[source[0]],
                row.text("text"),
                start=start,
                end=fields.end(start, row.number("duration")),
                channel=source[1],
                speaker=row.text("speaker"),
                name=row.text("id"),
            )
    return collector.corpus()


def _objects(path: Path, encoding: str | None) -> list[_Object]:
    return [_Object(row, path, line) for line, row in json_rows(read_lines(path, encoding), path)]


def _recordings_beside(path: Path) -> Path:
    twin = path.with_name(path.name.replace("supervision", "recording"))
    if twin != path and twin.is_file():
        return twin
    found = [file for file in sorted(path.parent.iterdir()) if manifest_kind(file) == "recordings"]
    if len(found) != 1:
        name = twin.name if twin != path else "one manifest of them"
        raise InputError(f"needs the recordings that it refers to; put {name} beside it", path)
    return found[0]


def _in_cut(cut: _Object, depth: int) -> Iterator[tuple[_Object, _Object | None, float]]:
    """Yield each supervision, its recording, and the time it counts from. A mix gives its clean tracks."""
    for track in cut.objects("tracks") if depth < 8 else ():
        for inner in track.objects("cut"):
            yield from _in_cut(inner, depth + 1)
    for supervision in cut.objects("supervisions"):
        yield supervision, next(iter(cut.objects("recording")), None), cut.number("start")


def _source(supervision: _Object, recording: _Object | None) -> tuple[str, int, bool] | str:
    """Give the audio file, its channel from 1 and whether channels are mixed, or why there is none."""
    if recording is None:
        return f"the recording {supervision.text('recording_id')} is not listed; add it"
    for transform in recording.objects("transforms"):
        if transform.text("name") not in _SAME_TIMING:
            return f"is a copy changed by {transform.text('name')}; give the manifest from before that"
    wanted = supervision.channels("channel")[0]
    for source in recording.objects("sources"):
        if wanted in (channels := source.channels("channels")):
            kind, channel = source.text("type"), channels.index(wanted) + 1
            if kind == "file":
                return source.text("source"), channel, False
            if kind != "command":
                return f"has audio of type {kind!r}; save it as a file, and list that"
            file, chosen, mixes = audio_source(
                source.text("source").rstrip("| ") + " |", source.path, source.line
            )
            return file, chosen or channel, mixes
    return f"its recording has no source for channel {wanted}; mend the channel"
