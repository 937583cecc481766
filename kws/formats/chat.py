"""CHAT, the transcripts of CHILDES and TalkBank. Only what is said is kept of its codes."""

import re
from collections import defaultdict
from pathlib import Path

from kws.base.errors import InputError
from kws.formats.tiers import Annotation, Document, Media, Tier, in_order

_TURN = re.compile(r"\*([^\s:]+):\s*(.*)", re.DOTALL)
_BULLET = re.compile(r'[\x15•](?:%\w+:"[^"]*"_)?(\d{1,12})_(\d{1,12})-?[\x15•]')  # milliseconds
_CODES = (
    (r"\[[^\[\]]*\]|\([\d:.]*\.\d*\)", " "),  # comments, replacements and pauses
    (r"(?<!\S)(?:\+\S*|0\S*|&[*{}]\S*|[.?!,;„‡](?!\S))", " "),  # terminators, and what is not said here
    (r"↫([^↫\s]+?)-?↫", r"\1- "),  # a stutter
    (r"[<>⌈⌉⌊⌋↑↓^ˈˌ≠↫∆∇°⇗↗→↘⇘∞≈≋∙⁎⁇▁▔◉☺♋∬∮§∾↻]|[@$]\S*", ""),
    (r"\(\w+\)", ""),  # (be)cause is said "cause"
    (r"[+_]", " "),
    (r"(?<!\S)&=(\S+)", r"[\1]"),
    (r"(?<!\S)&[-~]", ""),  # a filler
    (r"(?<!\S)& ?(\S+)", r"\1-"),  # a fragment
    (r"(?<!\S)(?:xxx|yyy|www)(?!\S)", "(())"),
)


def is_chat(text: str) -> bool:
    return bool(re.match(r"\s*(@(UTF8|Begin)\b|\*\w+:\t)", text))


def parse_chat(text: str, path: Path) -> Document:
    """Parse a tier for each participant. Lines that begin with % describe speech, and are passed over."""
    entries: list[tuple[int, str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(("@", "*", "%")):
            entries.append((number, line))
        elif line[:1].isspace() and entries:
            entries[-1] = entries[-1][0], entries[-1][1] + line
        elif line.strip():
            raise InputError("is no line of CHAT; begin it with @, *, % or a tab", path, number)
    names: dict[str, str] = {}
    media: list[Media] = []
    timed, untimed = defaultdict(list), defaultdict(list)
    for number, entry in entries:
        header, _, value = entry.partition(":")
        if header == "@Participants":  # a code, perhaps a name, and a role
            names |= {row[0]: row[1] for row in map(str.split, value.split(",")) if len(row) > 2}
        elif header == "@Media" and value.strip():
            media.append(Media(value.partition(",")[0].strip()))
        elif (turn := _TURN.fullmatch(entry)) and (words := _spoken(turn[2])):
            if times := _BULLET.findall(turn[2]):
                timed[turn[1]].append(
                    Annotation(int(times[0][0]) / 1000, int(times[-1][1]) / 1000, words, number)
                )
            else:
                untimed[turn[1]].append((number, words))
    if not timed:
        lines = sorted(line for own in untimed.values() for line in own)
        return Document((Tier("", (), untimed=tuple(lines)),), tuple(media))
    tiers = (
        Tier(code, in_order(timed[code]), names.get(code, ""), "transcription", untimed=tuple(untimed[code]))
        for code in dict.fromkeys([*timed, *untimed])
    )
    return Document(tuple(tiers), tuple(media))


def _spoken(text: str) -> str:
    text = _BULLET.sub(" ", text)
    for code, said in _CODES:
        text = re.sub(code, said, text)
    return " ".join(text.split())
