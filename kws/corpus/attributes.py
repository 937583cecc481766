"""What a corpus says about its speakers, such as their age, dialect or first language."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from kws.base.errors import InputError
from kws.corpus.corpus import Utterance
from kws.corpus.readers import babel
from kws.corpus.readers.collector import from_field
from kws.corpus.readers.columns import COLUMNS
from kws.corpus.readers.table import is_table_name
from kws.io.table import as_heading, has_columns, read_table
from kws.io.text import read_lines

_FILE_HEADINGS = ("outputfn", "recording", "recording_id", *COLUMNS["audio"])  # the first is Babel's
_NO_VALUE = ("", "-", "?", "na", "n/a", "#n/a", "nan", "null", "unknown")
_VOICE = re.compile(r"-voice\d+$")  # of a speaker who was split by voice

Row = tuple[int, str, str]  # a line, the speaker or recording that it names, and the value


def read_attribute(
    corpus: Path | Sequence[Path], name: str, utterances: Sequence[Utterance], encoding: str | None = None
) -> dict[str, str]:
    """Read an attribute's value by speaker, for those of `utterances` who have one.

    It comes from Kaldi's `spk2NAME`, or from the column NAME of a table in or beside each source.
    """
    speakers: defaultdict[str, set[str]] = defaultdict(set)
    for u in utterances:
        for key in (u.recording.name, u.speaker, _VOICE.sub("", u.speaker)):
            speakers[key].add(u.speaker)
    sources, values = [corpus] if isinstance(corpus, Path) else corpus, dict[str, str]()
    for source in sources:
        listed = (_values(rows, speakers, name, path) for path, rows in _listings(source, name, encoding))
        values = next(filter(None, listed), {}) | values
    if values:
        return values
    raise InputError(
        f"gives no speaker's {name}; add a file spk2{name} with lines `SPEAKER VALUE`, "
        f"or a table speakers.tsv with the columns speaker and {name}",
        sources[0],
    )


def _values(rows: Sequence[Row], speakers: Mapping[str, set[str]], name: str, path: Path) -> dict[str, str]:
    """Read one listing. `speakers` gives those whom a speaker's or a recording's name stands for."""
    values: dict[str, str] = {}
    for line, key, value in (row for row in rows if row[2].lower() not in _NO_VALUE):
        for speaker in sorted(speakers[key] or speakers[from_field(key)] or speakers[Path(key).stem]):
            if values.setdefault(speaker, value) != value:
                problem = f"gives {speaker} the {name} {value!r}, after {values[speaker]!r}"
                raise InputError(f"{problem}; give each speaker one", path, line)
    return values


def grouped(values: Mapping[str, str], most: int) -> dict[str, str]:
    """Turn more than `most` distinct numbers into ranges, such as "6-9", of about equally many speakers."""
    numbers = np.array(list(map(_number, values.values())))
    known = np.isfinite(numbers)
    if len(set(numbers[known])) <= most or known.mean() < 0.5:
        return dict(values)
    # A stray word among the numbers stays a group of its own.
    speakers, numbers = compress(values, known), numbers[known]
    band = np.searchsorted(np.quantile(numbers, np.arange(1, most) / most), numbers)
    names = {n: f"{numbers[band == n].min():g}-{numbers[band == n].max():g}" for n in set(band)}
    return dict(values) | {speaker: names[n] for speaker, n in zip(speakers, band, strict=True)}


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _listings(corpus: Path, name: str, encoding: str | None) -> Iterator[tuple[Path, list[Row]]]:
    folder, pack = (corpus, babel.pack_of(corpus)) if corpus.is_dir() else (corpus.parent, None)
    beside = sorted(path for path in folder.iterdir() if path.is_file())
    for path in (path for path in beside if path.name == f"spk2{name}"):
        lines = (
            (n, [*text.split(maxsplit=1), "", ""]) for n, text in enumerate(read_lines(path, encoding), 1)
        )
        yield path, [(n, fields[0], fields[1].strip()) for n, fields in lines]
    demographics = sorted(pack.glob("*/reference_materials/demographics.tsv")) if pack else []
    columns = {"who": (*COLUMNS["speaker"], *_FILE_HEADINGS), "value": (as_heading(name),)}
    for path in dict.fromkeys([*([] if corpus.is_dir() else [corpus]), *demographics, *beside]):
        if is_table_name(path) and has_columns(path, columns, columns, encoding):
            rows = read_table(path, columns, columns, encoding)
            yield path, [(line, " ".join(row["who"].split()), row["value"]) for line, row in rows]
