"""Which columns of a corpus's table hold what, by their headings and their cells."""

import re
import warnings
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Literal

from kws.base.errors import InputError
from kws.corpus.readers.content import are_identifiers, wider_language
from kws.io.table import Columns, TableRow, as_heading, has_columns

Part = Literal["train", "dev", "test"]

TRAIN = {"train", "training"}
DEV = {"dev", "devel", "development", "val", "valid", "validation"}
TEST = {"test", "eval", "evalpart"}

TIMES = {
    "start": "start start_time starttime begin begin_time onset onset_time tmin xmin from t1 inicio début "
    "offset",
    "end": "end end_time endtime stop stop_time offset_time tmax xmax to t2 fin",
    "duration": "duration dur",
}
_SECONDS = ("", "_s", "_sec", "_secs", "_seconds", "_ss_msec", "_hh:mm:ss_ms")
_HEADINGS = {
    "audio": "audio audio_path audio_filepath audio_file audio_filename wav wav_path wav_file wav_filename "
    "path file file_name filename file_path filepath recording_filename recording sound_file",
    "channel": "channel",
    "scripted": "scripted",
    "speaker": "speaker speaker_id spk spk_id spkid speaker_name client_id participant",
    "text": "text transcript transcription sentence txt wrd normalized_text raw_text utterance orthography "
    "tx transcripción",
}
COLUMNS = {
    **{column: tuple(names.split()) for column, names in _HEADINGS.items()},
    **{
        column: tuple(n + unit for n in names.split() for unit in _SECONDS) for column, names in TIMES.items()
    },
    **{
        f"{column}_ms": tuple(n + unit for n in names.split() for unit in ("_ms", "_msec"))
        for column, names in TIMES.items()
    },
}
COLUMNS["start_ms"] += ("segment_onset",)  # ChildProject's tables count milliseconds
COLUMNS["end_ms"] += ("segment_offset",)
REQUIRED = ("audio", "text")
_PARTS: dict[str, Part] = {
    **dict.fromkeys(TRAIN, "train"),
    **dict.fromkeys(DEV, "dev"),
    **dict.fromkeys([*TEST, "testing", "evaluation", "heldout", "held_out", "holdout"], "test"),
}
_FLAGS = {"": False, "0": False, "no": False, "false": False, "1": True, "x": True, "yes": True, "true": True}


def with_text(path: Path, tiers: Sequence[str], encoding: str | None) -> Columns:
    """Give the columns to look for. The text may be one of `tiers`, or a judged hit's term."""
    named = COLUMNS | {"text": (*map(as_heading, tiers), *COLUMNS["text"])}
    hits = COLUMNS | {"text": ("match", "term"), "verdict": ("verdict",)}
    if has_columns(path, named, REQUIRED, encoding) or not has_columns(path, hits, REQUIRED, encoding):
        return named
    if not has_columns(path, hits, ["verdict"], encoding):
        raise InputError("lists hits that nobody has judged; give the table that `kws verdicts` writes", path)
    return hits


def chosen_columns(rows: list[TableRow], path: Path, tiers: Sequence[str]) -> list[TableRow]:
    """Put right what the headings alone get wrong: which is the text, and whether `offset` is an end."""
    if not rows:
        return rows
    text = _text_heading(rows, path, tiers)
    # `from` and `to` may hold places or people.
    wordy = {
        name
        for name, heading in rows[0].headings.items()
        if as_heading(heading) in ("from", "to", "t1", "t2")
        and not any(re.fullmatch(r"[\d:.,]+", row.cells.get(heading, "")) for row in rows)
    }
    chosen = []
    for row in rows:
        headings = {name: heading for name, heading in row.headings.items() if name not in wordy}
        headings |= {"text": text} if text in row.cells else {}
        for unit in ("", "_ms"):
            if "start" + unit in headings and not {"end", "end_ms", "duration", "duration_ms"} & {*headings}:
                offsets = (h for h in row.cells if as_heading(h).startswith("offset"))
                for heading in (h for h in offsets if h != headings["start" + unit]):
                    headings["end" + unit] = heading
        chosen.append(row._replace(headings=headings))
    return chosen


def _text_heading(rows: Sequence[TableRow], path: Path, tiers: Sequence[str]) -> str:
    first = rows[0].headings["text"]
    if as_heading(first) in map(as_heading, tiers):
        return first
    sample = rows[:: len(rows) // 300 + 1]
    cells = {h: [row.cells[h] for row in sample if row.cells.get(h)] for h in rows[0].cells}
    rivals = [first, *(h for name in COLUMNS["text"] for h in cells if as_heading(h) == name and h != first)]
    fit = [h for h in rivals if cells[h] and not are_identifiers(cells[h])] or [first]
    # A column `text` may give the title of the text that each sentence is from.
    fit = [h for h in fit if len(list(groupby(cells[h]))) > max(1, len(cells[h]) / 5)] or fit
    best = next((h for h in fit if not wider_language(cells[h])), fit[0])
    doubt = best != fit[0] and f"{fit[0]} seems to be {wider_language(cells[fit[0]])}"
    if language := wider_language(cells[best]):
        others = (h for h in cells if h not in rows[0].headings.values() and _are_sentences(cells[h], sample))
        doubt = next((f"it seems to be {language}, and {h} could be the speech" for h in others), "")
    if doubt:
        warnings.warn(
            f"{path}: the column {best} is taken for the speech ({doubt}); "
            "if that is wrong, name the right one with --tier or corpus.tiers",
            stacklevel=2,
        )
    return best


def _are_sentences(cells: Sequence[str], rows: Sequence[TableRow]) -> bool:
    """Say whether most rows have several words of their own here, in no language of wider communication."""
    own = {cell for cell in cells if re.search(r"[^\W\d] [^\W\d]", cell)}
    return len(own) > len(rows) / 2 and not wider_language(cells)


def parts_of(rows: Sequence[TableRow]) -> tuple[str, list[Part]]:
    """Find the column that marks rows for training, development or test. Give its heading and each part."""
    for heading in rows[0].cells if rows else ():
        if heading in rows[0].headings.values():
            continue
        values = [as_heading(row.cells.get(heading, "")) for row in rows]
        flagged = _PARTS.get(re.sub(r"^(is|in|for)_|_(set|row)$", "", as_heading(heading)))
        # `valid` more often says that a row was checked, which most rows then are.
        is_check = "val" in as_heading(heading) and 2 * sum(_FLAGS.get(v, 0) for v in values) >= len(values)
        if flagged and flagged != "train" and set(values) <= _FLAGS.keys() and not is_check:
            return heading, [flagged if _FLAGS[value] else "train" for value in values]
        # `test-clean` and `dev2` are such sets too.
        names = {
            value: _PARTS.get(value) or _PARTS.get(re.split(r"[_\d]", value)[0]) for value in set(values)
        }
        is_named = as_heading(heading) in ("split", "set", "subset", "partition", "part", "fold")
        marked = {part for part in names.values() if part}
        if marked and (is_named or ("train" in marked and all(names[value] for value in names if value))):
            return heading, [names[value] or "train" for value in values]
    return "", []
