"""Toolbox and Shoebox texts, in which each line begins with a marker such as `\\tx`."""

import re
from collections import defaultdict
from pathlib import Path

from kws.formats.tiers import Annotation, Document, Media, Tier, in_order
from kws.io.fields import clock_time

_FIELD = re.compile(r"\\([^\s\\]+)(?:\s+(.*))?")
_START, _END = ("elanbegin", "eudicot0", "begin", "start"), ("elanend", "eudicot1", "end")
_SPEAKER = ("elanparticipant", "eudicop", "participant", "speaker", "spkr", "spk", "sp")
_SOUND = ("elanmediaurl", "sound", "snd", "wav", "audio", "media", "sf")
_CLIP = re.compile(r"(.*?\.\w{3,4})(?:\s+([\d:.,]+)\s+([\d:.,]+))?")
_TEXT = ("tx", "t", "txt", "text", "trs", "ort", "orth", "utt")

Record = dict[str, tuple[int, str]]  # the first line and the text of each marker


def is_toolbox(text: str) -> bool:
    lines = [line for line in text.split("\n", 50)[:50] if line.strip()]
    marked = [line for line in lines if re.match(r"\\[A-Za-z_]\w*(\s|$)", line)]
    return text.lstrip().startswith("\\_sh") or len(marked) > len(lines) / 2


def parse_toolbox(text: str, path: Path) -> list[Document]:
    """Parse a document for each recording that the records name, with a tier for each marker and speaker."""
    by_sound: dict[str, list[tuple[Record, str, list[float]]]] = defaultdict(list)
    sound = ""
    for record in _records(text):
        times = [found for names in (_START, _END) if (found := _take(record, names))[1]]
        line, value = _take(record, _SOUND)
        if clip := _CLIP.fullmatch(value):
            sound, times = clip[1], times or [(line, time) for time in clip.groups()[1:] if time]
        span = [clock_time(time, "the time", path, line) for line, time in times]
        by_sound[sound].append((record, _take(record, _SPEAKER)[1], span))
    # ELAN names its media once, and after the last record.
    if len(by_sound) == 2 and "" in by_sound:
        by_sound = {sound: [*by_sound[""], *by_sound[sound]]}
    return [Document(_tiers(own), (Media(name),) if name else ()) for name, own in by_sound.items()]


def _records(text: str) -> list[Record]:
    fields: list[tuple[int, str, str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if field := _FIELD.fullmatch(line.strip()):
            fields.append((number, field[1], field[2] or ""))
        elif fields:
            fields[-1] = *fields[-1][:2], f"{fields[-1][2]} {line}"
    fields = [field for field in fields if not re.match("_|ELANMedia(?!URL)", field[1])]
    markers = [marker for _, marker, _ in fields]
    first = "ref" if "ref" in markers else next((m for m in markers if markers.count(m) > 1), "")
    records: list[Record] = [{}]
    for number, marker, value in fields:
        if marker in (first, "id", "ELANMediaURL"):
            records.append({})
        # An interlinear sentence is wrapped, so its markers come again.
        start, before = records[-1].get(marker, (number, ""))
        records[-1][marker] = start, " ".join(f"{before} {value}".split())
    return list(filter(None, records))


def _take(record: Record, names: tuple[str, ...]) -> tuple[int, str]:
    found = [record.pop(marker) for marker in list(record) if marker.lower() in names]
    return found[0] if found else (0, "")


def _tiers(records: list[tuple[Record, str, list[float]]]) -> tuple[Tier, ...]:
    is_timed = any(len(span) == 2 for _, _, span in records)
    timed, untimed = defaultdict(list), defaultdict(list)
    for record, speaker, span in records:
        for marker, (line, value) in record.items():
            if value and len(span) == 2:
                timed[marker, speaker].append(Annotation(span[0], span[1], value, line))
            elif value:
                untimed[marker, speaker if is_timed else ""].append((line, value))
    keys = list(dict.fromkeys([*timed, *untimed]))
    names = {key: "@".join(filter(None, key)) for key in keys}
    main = next((key for marker in _TEXT for key in keys if key[0] == marker), None)
    tiers = []
    for key in keys:
        kind, parent = "", None
        if main and key[0] == main[0]:
            kind = "transcription"
        elif main:
            parent = names.get((main[0], key[1]), names[main])
        tiers.append(Tier(names[key], in_order(timed[key]), key[1], kind, parent, tuple(untimed[key])))
    return tuple(tiers)
