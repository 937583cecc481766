"""Subtitles: SubRip, WebVTT, SubViewer, and the lines that Whisper prints."""

import html
import re
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.tiers import Annotation, Document, by_speaker
from kws.io.fields import clock_time

_CLOCK = r"(?:\d{1,4}:)?\d{1,4}:\d\d"
_TIMES = re.compile(
    rf"\[?({_CLOCK}(?:[.,]\d+)?)\s*--?>\s*({_CLOCK}(?:[.,]\d+)?)(?:\](.*)|\s.*)?|({_CLOCK}\.\d+),({_CLOCK}\.\d+)"
)
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s+([^<>]+)>")
# Other tags, such as <laugh>, are the transcriber's.
_STYLE = re.compile(
    r"<rt>[^<]*|</?(?:[ibuvc]|font|span|lang|ruby|rt)(?:[.\s][^<>]*)?>|<[\d:.]+>|\{\\[^{}]*\}|\u2060", re.I
)
_NEW_TURN = re.compile(r"^(?:[-–—]\s+|>>\s*)")
_ENTITY = re.compile(r"&#?\w{1,9};")


def are_subtitles(text: str) -> bool:
    return any(_TIMES.fullmatch(line.strip()) for line in text.split("\n", 50)[:50])


def parse_subtitles(text: str, path: Path) -> Document:
    """Parse cues into tiers with no name, one for each voice that WebVTT names."""
    lines = [line.strip() for line in text.split("\n")]
    cues: list[tuple[int, float, float, list[str]]] = []
    is_open = False
    for number, line in enumerate(lines, 1):
        following = lines[number] if number < len(lines) else ""
        if times := _TIMES.fullmatch(line):
            start, end = (
                clock_time(t, "the time", path, number) for t in filter(None, times.group(1, 2, 4, 5))
            )
            cues.append((number, start, end, [times[3]] if times[3] else []))
            is_open = True
        elif "-->" in line:
            raise InputError(
                "has times that cannot be read; write 00:01:02,500 --> 00:01:04,000", path, number
            )
        elif not line:
            continue
        elif not lines[number - 2] and re.match(r"(NOTE|STYLE|REGION)\b", line) and text.startswith("WEBVTT"):
            is_open = False
        # A cue's number or name stands just above its times.
        elif not _TIMES.fullmatch(following) or (lines[number - 2] and not line.isdecimal()):
            is_number = line == str(len(cues) + 1) and not following and not lines[number - 2]
            if is_open and not is_number:
                cues[-1][3].append(line)
    if not cues and not text.lstrip().startswith("WEBVTT") and text.strip():
        raise InputError("has no line of times, such as 00:01:02,500 --> 00:01:04,000; add them", path, 1)
    said, previous, rolls = [], "", "<c>" in text
    for number, start, end, own in cues:
        voices = {name.strip() for line in own for name in _VOICE.findall(line)}
        plain = [_NEW_TURN.sub("", _plain(line)) for line in own]
        # Captions that roll up show the last line again, above the new one.
        is_rolling = rolls and plain[:1] == [previous]
        previous = plain[-1] if plain else previous
        words = "\n".join(plain[is_rolling:])
        said.append((voices.pop() if len(voices) == 1 else "", Annotation(start, end, words, number)))
    return Document(by_speaker(said))


def _plain(line: str) -> str:
    return _ENTITY.sub(lambda found: html.unescape(found[0]), _STYLE.sub("", line)).strip()
