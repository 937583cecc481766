"""Toolbox and Shoebox texts, in which each line begins with a marker such as `\\tx`."""

import re
from collections import Counter, defaultdict
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.eaf import linked_paths
from kws.formats.tiers import Annotation, Document, Media, Tier, in_order
from kws.io.fields import clock_time

_FIELD = re.compile(r"\\([^\s\\]+)(?:\s+(.*))?")
_START, _END = ("elanbegin", "eudicot0", "begin", "start"), ("elanend", "eudicot1", "end")
_SPEAKER = ("elanparticipant", "eudicop", "participant", "speaker", "spkr", "spk", "sp")
_SOUND = ("sound", "snd", "wav", "audio", "aud", "media", "sf")
_CLIP = re.compile(r"(.*?\.\w{3,4})(?:\s+([\d:.,]+)\s+([\d:.,]+))?")
_TEXT = ("tx", "t", "txt", "text", "trs", "ort", "orth", "utt", "utterance")

Field = tuple[int, str, str]  # a line, a marker and its text
Record = dict[str, tuple[int, str]]  # the first line and the text of each marker


def is_toolbox(text: str) -> bool:
    lines = [line for line in text.split("\n", 50)[:50] if line.strip()]
    markers = [found[1] for line in lines if (found := re.match(r"\\([A-Za-z_][\w@-]*)(\s|$)", line))]
    # A line may also begin with one of Praat's trigraphs.
    is_marked = len(markers) > len(lines) / 2 and (len(markers) > 1 or markers[0] in _TEXT)
    return text.lstrip().startswith("\\_sh") or is_marked


def parse_toolbox(text: str, path: Path) -> list[Document]:
    """Parse a document for each recording that the records name, with a tier for each marker and speaker."""
    by_sound: dict[str, list[tuple[Record, str, list[float]]]] = defaultdict(list)
    sound, fields = "", marked_fields(text)
    if {"id", "c", "v"} <= {marker for _, marker, _ in fields} and re.search(r"^\\v \d", text, re.M):
        raise InputError("is Scripture in USFM; save the words that are read as a .txt", path)
    for record in _records(fields):
        times = [found for names in (_START, _END) if (found := _take(record, names))[1]]
        line, value = _take(record, _SOUND)
        if clip := _CLIP.fullmatch(value):
            sound, times = clip[1], times or [(line, time) for time in clip.groups()[1:] if time]
        span = [clock_time(time, "the time", path, line) for line, time in times]
        by_sound[sound].append((record, _take(record, _SPEAKER)[1], span))
    if len(by_sound) == 2 and "" in by_sound:  # records before the first that names the only recording
        by_sound = {sound: [*by_sound[""], *by_sound[sound]]}
    linked = _linked(fields, path)
    return [Document(_tiers(own), (Media(name),) if name else linked) for name, own in by_sound.items()]


def marked_fields(text: str) -> list[Field]:
    """List each marker with its text, which may run on over the lines that follow."""
    fields: list[Field] = []
    for number, line in enumerate(text.split("\n"), 1):
        if field := _FIELD.fullmatch(line.strip()):
            fields.append((number, field[1], field[2] or ""))
        elif fields:
            fields[-1] = *fields[-1][:2], f"{fields[-1][2]} {line}"
    return [(number, marker, " ".join(value.split())) for number, marker, value in fields]


def _linked(fields: list[Field], path: Path) -> tuple[Media, ...]:
    """Read the media that ELAN lists after the last record, each perhaps with its origin in milliseconds."""
    links: list[tuple[str, float]] = []
    for line, marker, value in fields:
        if marker == "ELANMediaURL":
            links.append((value, 0.0))
        elif marker == "ELANMediaOrigin" and links and value:
            links[-1] = links[-1][0], clock_time(value, "the origin", path, line) / 1000
    return tuple(Media(name, origin) for url, origin in links for name in linked_paths(url))


def _records(fields: list[Field]) -> list[Record]:
    fields = [field for field in fields if not re.match("_|ELANMedia", field[1])]
    counts = Counter(marker for _, marker, _ in fields)
    first = "ref" if "ref" in counts else next((marker for marker in counts if counts[marker] > 1), "")
    # `\id` heads a text, unless it is a line of each record, which numbers its morphemes.
    openers = (first, "id") if counts["id"] <= counts[first] / 2 or fields[0][1] == "id" else (first,)
    records: list[Record] = [{}]
    for number, marker, value in fields:
        if marker in openers:
            records.append({})
        # An interlinear sentence is wrapped, so its markers come again.
        start, before = records[-1].get(marker, (number, ""))
        records[-1][marker] = start, f"{before} {value}".strip()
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
    counts = Counter(marker for record, _, _ in records for marker, (_, value) in record.items() if value)
    # Only a part of a transcription may have been interlinearised.
    marker = max(_TEXT, key=counts.__getitem__)
    if not counts[marker] and not is_timed:  # the text is the line after a record's number
        marker = next((each for each in counts if each not in ("id", "ref") and counts[each] > 1), "")
    main = next((key for key in keys if key[0] == marker), None)
    tiers = []
    for key in keys:
        kind, parent = "", None
        if main and key[0] == main[0]:
            kind = "transcription"
        elif main:
            parent = names.get((main[0], key[1]), names[main])
        tiers.append(Tier(names[key], in_order(timed[key]), key[1], kind, parent, tuple(untimed[key])))
    return tuple(tiers)
