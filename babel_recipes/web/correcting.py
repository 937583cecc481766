"""The routes that list recordings, give and save their lines, and say what to transcribe next."""

import math
import os
from typing import Any

from starlette.responses import Response

from babel_recipes.web.answers import json_answer
from babel_recipes.web.downloads import documents_download
from babel_recipes.web.requests import (
    Edits,
    LineRequest,
    QueueRequest,
    RecordingsRequest,
    TranscriptDownload,
)
from babel_recipes.web.routing import Visit
from kws.base.errors import InputError
from kws.export.documents import export_timelines
from kws.export.sheets import natural_key
from kws.index.catalogue import Catalogue
from kws.index.conditions import folded
from kws.index.storage import reading
from kws.io.fields import legible
from kws.postings.shard import IndexedRecording
from kws.review.corrected import corrected_seconds, timeline_of
from kws.review.lines import LineEdit, TranscriptLine
from kws.review.review import sound_of
from kws.review.suggestions import next_to_transcribe


def recordings(visit: Visit) -> Response:
    wanted, snapshot = RecordingsRequest.of(visit.request), visit.latest()
    catalogue = snapshot.index.reader.catalogue
    keys = (key for key in snapshot.recordings if folded(wanted.name) in folded(key[0]))
    listed = [snapshot.recordings[key] for key in sorted(keys, key=lambda key: (natural_key(key[0]), key[1]))]
    with reading(snapshot.index.reader.folder):
        rows = [_facts(each, catalogue) for each in wanted.page(listed)]
    return json_answer({"rows": rows, "total": len(listed)})


def _facts(recording: IndexedRecording, catalogue: Catalogue) -> dict[str, Any]:
    turns = catalogue.speakers(key := recording[:2]).turns
    return {
        "file": legible(recording.name),
        "channel": recording.channel,
        "seconds": recording.seconds,
        "speech_seconds": sum(turn.end - turn.start for turn in turns),
        "transcribed_seconds": sum(turn.end - turn.start for turn in turns if turn.transcribed),
        "fields": {name: legible(value) for name, value in catalogue.metadata.get(key, {}).items() if value},
    }


def lines(visit: Visit) -> Response:
    wanted, snapshot = LineRequest.of(visit.request), visit.latest()
    recording = snapshot.recording(wanted.file, wanted.channel)
    found = snapshot.lines.between(recording[:2], wanted.start, wanted.end)
    answer = {"lines": list(map(_record, found)), "seconds": recording.seconds, "revision": snapshot.revision}
    return json_answer(answer | {"sound": sound_of(recording)})


def _record(line: TranscriptLine) -> dict[str, Any]:
    shown = "id", "start", "end", "speaker", "text", "by", "checked"
    return line._asdict() | {
        "voice": legible(line.voice),
        "words": [word._asdict() for word in line.words],
        "versions": [{name: getattr(each, name) for name in shown} for each in line.versions],
    }


def save_lines(visit: Visit) -> Response:
    wanted, snapshot = Edits.model_validate_json(visit.body), visit.latest()
    edits = [LineEdit(**dict(each)) for each in wanted.edits]
    heard = wanted.sound, wanted.channel
    names = [
        r.name for r in snapshot.recordings.values() if wanted.sound and (sound_of(r), r.channel) == heard
    ]
    file = wanted.file if wanted.file in names or not names else names[0]
    snapshot.lines.save(snapshot.recording(file, wanted.channel), edits, visit.user.name)
    return json_answer({"saved": len(edits)})


def transcript(visit: Visit) -> Response:
    wanted, snapshot = TranscriptDownload.of(visit.request), visit.latest()
    recording = snapshot.recording(wanted.file, wanted.channel)
    found = snapshot.lines.between(recording[:2], 0, math.inf, drafts=wanted.draft)
    if not any(line.text for line in found):
        raise InputError("this recording has no such lines yet; correct some, or take the draft too")
    timelines = {recording.name: timeline_of({recording.channel: found})}
    return documents_download(
        snapshot.index, wanted.format, "corrected", lambda to: export_timelines(to, timelines, [recording])
    )


def queue(visit: Visit) -> Response:
    wanted, snapshot = QueueRequest.of(visit.request), visit.latest()
    catalogue = snapshot.index.reader.catalogue
    with reading(snapshot.index.reader.folder):
        audible = {each[:2] for each in catalogue.recordings if os.access(each.path, os.R_OK)}
        segments = (each for each in visit.service.segments(snapshot) if each.recording[:2] in audible)
        chosen = next_to_transcribe(segments, catalogue, 60 * wanted.minutes)
    rows = [
        {"file": legible(r.name), "channel": r.channel, "start": start, "end": end, "text": " ".join(words)}
        for r, start, end, words, _ in chosen
    ]
    return json_answer({"rows": rows, "corrected_seconds": corrected_seconds(catalogue)})
