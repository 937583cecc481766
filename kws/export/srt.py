"""Writing SubRip subtitles."""

import re
import textwrap
from collections.abc import Iterable, Sequence

from kws.export.spans import milliseconds
from kws.formats.tiers import Annotation
from kws.io.fields import legible

_LINE, _LINES = 42, 2  # characters, and lines in a cue
_PAUSE, _SHORTEST, _LONGEST = 0.6, 1.0, 6.0  # seconds
# Where a tag, a style code, an entity or a line of times would begin. SRT has no escapes, and players show
# `&lt;` as it stands, so an invisible word joiner breaks the pattern.
_MARKUP = re.compile(r"(?<=[<{\\])|(?<=&)(?=#?\w+;)|(?<=--)(?=>)")


def cues_of(words: Sequence[Annotation], label: str = "") -> list[Annotation]:
    """Join one voice's words, in order of time, up to a pause or a full cue. `label` begins each cue."""
    cues: list[Annotation] = []
    for word in words:
        if cues and word.start - cues[-1].end < _PAUSE and word.end - cues[-1].start <= _LONGEST:
            longer = Annotation(cues[-1].start, max(cues[-1].end, word.end), f"{cues[-1].text} {word.text}")
            if len(_lines(longer.text)) <= _LINES:
                cues[-1] = longer
                continue
        cues.append(Annotation(word.start, word.end, label + word.text))
    return cues


def format_srt(cues: Iterable[Annotation], seconds: float) -> str:
    """Write subtitles for a recording of `seconds`.

    A short cue stays long enough to be read, unless the next begins or the recording ends.
    """
    ordered, blocks = sorted(cues, key=lambda cue: cue.start), []
    for number, cue in enumerate(ordered, 1):
        limit = ordered[number].start if number < len(ordered) else seconds
        start, end = milliseconds(cue.start, max(cue.end, min(cue.start + _SHORTEST, limit)))
        text = _MARKUP.sub("\N{WORD JOINER}", legible("\n".join(_lines(cue.text))))
        blocks.append(f"{number}\n{_clock(start)} --> {_clock(end)}\n{text}\n\n")
    return "".join(blocks)


def _lines(text: str) -> list[str]:
    return textwrap.wrap(" ".join(text.split()), _LINE, break_long_words=False, break_on_hyphens=False)


def _clock(time: int) -> str:
    return f"{time // 3_600_000:02}:{time // 60_000 % 60:02}:{time // 1000 % 60:02},{time % 1000:03}"
