"""Verdicts that a listener has typed into a review sheet or a concordance."""

from pathlib import Path

from kws.base.errors import InputError
from kws.formats.hit import Hit
from kws.io import fields
from kws.io.spreadsheet import from_cell
from kws.io.table import read_table
from kws.review.review import Review, sound_of
from kws.review.verdicts import Verdict

_COLUMNS = {name: (name,) for name in ("term", "file", "channel", "start", "end", "verdict")}
_ANSWERS = dict.fromkeys(("right", "yes", "y", "true", "1"), True)
_ANSWERS |= dict.fromkeys(("wrong", "no", "n", "false", "0"), False)


def sheet_verdicts(path: Path, review: Review, encoding: str | None = None) -> list[Verdict]:
    """Read the verdicts of a table that differ from those that stand. An empty cell changes nothing."""
    recordings = {(fields.legible(r.name), r.channel): r for r in review.by_name.values()}
    # A spreadsheet takes the zeros off a name such as 007.
    recordings = {(name.lstrip("0"), channel): r for (name, channel), r in recordings.items()} | recordings
    rows = [(line, row) for line, row in read_table(path, _COLUMNS, _COLUMNS, encoding) if row["verdict"]]
    mark, verdicts = fields.decimal_mark(row[name] for _, row in rows for name in ("start", "end")), []
    for line, row in rows:
        term, file = from_cell(row["term"]), from_cell(row["file"])
        if (right := _ANSWERS.get(row["verdict"].lower())) is None:
            raise InputError(
                f'the verdict is "{row["verdict"]}"; write right or wrong, or nothing', path, line
            )
        if not (term and file):
            raise InputError("the row has a verdict but no hit; clear the verdict", path, line)
        channel = fields.channel(row["channel"], path, line)
        if not (recording := recordings.get((file, channel))):
            problem = f'the index has no recording "{file}" with a channel {channel}'
            raise InputError(f"{problem}; give the index that the table came from", path, line)
        start, end = (
            fields.seconds(fields.ungrouped(row[n], mark, f"the {n}", path, line), f"the {n}", path, line)
            for n in ("start", "end")
        )
        if not 0 <= start <= end <= recording.seconds + 0.01:
            raise InputError(f"{start:g} to {end:g} s is no span of {file}; mend the times", path, line)
        standing = review.on(Hit(term, recording.name, channel, start, end, 0.0, 0.0, False))
        if standing is None or standing.right != right:
            verdicts.append(Verdict(term, sound_of(recording), channel, start, end, right, recording.name))
    return verdicts
