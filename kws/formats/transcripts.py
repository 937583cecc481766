"""A transcript file in any format, as tiers."""

import math
from pathlib import Path

from kws.formats.chat import is_chat, parse_chat
from kws.formats.eaf import parse_eaf
from kws.formats.flextext import parse_flextext
from kws.formats.labels import parse_labels
from kws.formats.subtitles import are_subtitles, parse_subtitles
from kws.formats.textgrid import parse_textgrid
from kws.formats.tiers import Document
from kws.formats.toolbox import is_toolbox, parse_toolbox

# Of several transcripts of one recording, the first kind is used.
KINDS = (".eaf", ".textgrid", ".lab", ".txt", ".flextext", ".cha", ".tbt", ".sfm", ".srt", ".vtt", ".sbv")
_SAME = {".sfm": ".tbt", ".vtt": ".srt", ".sbv": ".srt"}


def suffix_of(path: Path) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return suffix if suffix in KINDS else ".txt"


def format_of(text: str, path: Path) -> str:
    """Give the usual suffix of a transcript's format. Any format may be saved as `.txt`."""
    if (suffix := suffix_of(path)) not in (".txt", ".lab"):
        return _SAME.get(suffix, suffix)
    signs = {
        ".textgrid": text.lstrip().startswith('File type = "ooTextFile'),
        ".eaf": "<ANNOTATION_DOCUMENT" in text[:500],
        ".tbt": is_toolbox(text),
        ".cha": is_chat(text),
        ".srt": are_subtitles(text),
    }
    return next((kind for kind, shows in signs.items() if shows), ".txt")


def parse_transcript(text: str, path: Path, seconds: float = math.inf, rate: int = 16000) -> list[Document]:
    """Parse a document for each recording that a file transcribes. The rest is as for `parse_labels`."""
    match format_of(text, path):
        case ".eaf":
            return [parse_eaf(text, path)]
        case ".textgrid":
            return [parse_textgrid(text, path)]
        case ".flextext":
            return parse_flextext(text, path) or [Document(())]
        case ".tbt":
            return parse_toolbox(text, path) or [Document(())]
        case ".cha":
            return [parse_chat(text, path)]
        case ".srt":
            return [parse_subtitles(text, path)]
    return [parse_labels(text, path, seconds, rate)]
