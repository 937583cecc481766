"""What a user tells of an archive's recordings: the genre or show of some, and their words."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from kws.base.errors import InputError
from kws.corpus.corpus import Recording, Skipped
from kws.corpus.readers.collector import from_field
from kws.corpus.readers.paths import name_key, shared_length
from kws.corpus.readers.table import COLUMNS
from kws.formats.ctm import read_ctm
from kws.io.spreadsheet import from_cell
from kws.io.table import has_columns, read_table
from kws.io.text import read_lines

_COLUMNS = {
    "file": ("recording", "recording_id", *COLUMNS["audio"], "name"),
    "label": ("label", "genre", "show", "domain", "class", "category"),
    "group": ("group", *COLUMNS["speaker"]),
}
_REQUIRED = ("file", "label")


class RecordingLabels(NamedTuple):
    labels: dict[Recording, str]
    groups: dict[Recording, str]  # the speaker or series of each; by default its file
    skipped: list[Skipped]  # rows that name no recording


class Names:
    """Finds recordings by their name, with or without folders and an extension."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._by_key = defaultdict[str, list[Recording]](list)
        for recording in recordings:
            for key in {name_key(recording.name), name_key(recording.path.stem)}:
                self._by_key[key].append(recording)

    def find(self, listed: str) -> list[Recording]:
        """Look a name up. Of files that share it, take those whose folders end most like the listed ones."""
        path = PureWindowsPath(listed)
        names = listed, from_field(listed), path.name, path.stem
        found = next(filter(None, (self._by_key.get(name_key(name)) for name in names)), [])
        fits = [shared_length(each.path.parent.parts[::-1], path.parent.parts[::-1]) for each in found]
        return [each for each, fit in zip(found, fits, strict=True) if fit == max(fits)]


def read_labels(path: Path, recordings: Sequence[Recording], encoding: str | None = None) -> RecordingLabels:
    """Read a table of labels. A label is for all channels of its file, and keeps its first spelling."""
    names, result = Names(recordings), RecordingLabels({}, {}, [])
    spellings: dict[str, str] = {}
    for line, row in _rows(path, encoding):
        listed, label, group = (" ".join(from_cell(row.get(name, "")).split()) for name in _COLUMNS)
        label = spellings.setdefault(unicodedata.normalize("NFKC", label).casefold(), label)
        found = names.find(listed) if label else []
        if label and not found:
            result.skipped.append(Skipped(path, line, f"{listed!r} is none of the recordings"))
        if len({recording.path for recording in found}) > 1:
            raise InputError(f"several recordings are named {listed!r}; add the folder", path, line)
        for recording in found:
            if result.labels.setdefault(recording, label) != label:
                problem = f"labels {listed} as {label!r}, after {result.labels[recording]!r}"
                raise InputError(f"{problem}; give each recording one label", path, line)
            result.groups[recording] = group or str(recording.path)
    if len(set(result.labels.values())) < 2:
        raise InputError("gives the recordings fewer than two different labels; check its file names", path)
    return result


def read_texts(
    path: Path, recordings: Sequence[Recording], encoding: str | None = None
) -> tuple[dict[Recording, list[str]], list[Skipped]]:
    """Read each recording's words from a CTM file, and report its recordings that are none of these."""
    names, streams, texts, skipped = Names(recordings), defaultdict(list), {}, []
    for word in read_ctm(path, encoding):
        streams[word.file, word.channel].append(word.word.casefold())
    for (file, channel), words in streams.items():
        found = [each for each in names.find(file) if each.channel == max(channel, 1)]
        if len(found) == 1:
            texts[found[0]] = words
        else:
            skipped.append(Skipped(path, None, f"channel {channel} of {file!r} is not one of the recordings"))
    if not texts:
        raise InputError("has no word of these recordings; write one with `kws transcribe`", path)
    return texts, skipped


def _rows(path: Path, encoding: str | None) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield the numbered rows of a table with a header, or of lines with a name and a label."""
    lines = [(n, text.strip()) for n, text in enumerate(read_lines(path, encoding), 1) if text.strip(" \t,;")]
    if not has_columns(path, _COLUMNS, ["file"], encoding):
        separator = next((each for each in "\t,;" if all(each in text for _, text in lines)), r"\s+")
        rows = [(line, re.split(separator, text)) for line, text in lines]
        if all(len(cells) == 2 for _, cells in rows):
            yield from ((line, {"file": a.strip('" '), "label": b.strip('" ')}) for line, (a, b) in rows)
            return
    yield from read_table(path, _COLUMNS, _REQUIRED, encoding)
