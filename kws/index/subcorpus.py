"""The part of an index that some conditions choose: recordings, and the speech in them that counts."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from kws.base.errors import InputError
from kws.index.catalogue import FOLDER, SPEAKER, Catalogue
from kws.index.conditions import FieldCondition, FieldValues, folded, nearest
from kws.io.table import as_heading
from kws.search.recordings import RecordingKey

TRANSCRIBED = "transcribed"
_ANSWERS = {"yes": ("true", "1"), "no": ("false", "0")}


class SpeechChoice(NamedTuple):
    """Which speech counts, within the recordings that are searched."""

    transcripts: bool = True  # or else all is answered from what was heard
    speakers: frozenset[str] | None = None
    transcribed: frozenset[bool] = frozenset((False, True))

    def takes(self, speaker: str, transcribed: bool) -> bool:
        return transcribed in self.transcribed and (self.speakers is None or speaker in self.speakers)

    @property
    def takes_all(self) -> bool:
        return self.speakers is None and len(self.transcribed) == 2


def field_names(catalogue: Catalogue) -> list[str]:
    """List the fields that a condition may name. A column of the metadata hides one of the index's own."""
    names = {name: name for name in ("file", "channel", SPEAKER, TRANSCRIBED)}
    return list((names | {as_heading(name): name for name in catalogue.field_names}).values())


def field_named(text: str, catalogue: Catalogue, others: Iterable[str] = ()) -> str:
    """Find which of the `field_names`, or of the `others`, a user means, or else name the nearest."""
    names = {_field_key(name): name for name in (*field_names(catalogue), *others)}
    if _field_key(text) not in names:
        advice = "" if len(catalogue.field_names) > 1 else "; `kws metadata` adds your own"
        raise InputError(
            f'the index has no field "{text}"; the nearest are {nearest(text, names.values())}{advice}'
        )
    return names[_field_key(text)]


def cells_of_field(catalogue: Catalogue, name: str) -> dict[RecordingKey, Collection[str]]:
    """Give the values that each recording has for one of the `field_names`."""
    if as_heading(name) == SPEAKER:
        return {key: catalogue.speakers(key).names for key in catalogue.places}
    if name in catalogue.field_names:
        return {key: [row[name]] for key, row in catalogue.fields.items()}
    if name == TRANSCRIBED:
        return {key: _ANSWERS if catalogue.is_transcribed(key) else ["no"] for key in catalogue.places}
    return {key: [str(key[name == "channel"])] for key in catalogue.places}


def chosen_by(
    conditions: Sequence[FieldCondition],
    catalogue: Catalogue,
    keys: Iterable[RecordingKey],
    choice: SpeechChoice,
) -> tuple[set[RecordingKey], SpeechChoice]:
    """Narrow recordings and their speech. A field or a value that the whole index lacks is an error."""
    by_field = defaultdict(list)
    for condition in conditions:
        by_field[field_named(condition.field, catalogue)].append(condition)
    kept = set(keys)
    for name, own in by_field.items():
        cells = cells_of_field(catalogue, name)
        if as_heading(name) == FOLDER:
            kept &= _in_folders(own, name, catalogue)
            continue
        if name == TRANSCRIBED and name not in catalogue.field_names:
            wanted = FieldValues(name, _ANSWERS, _ANSWERS).meeting(own)
            choice = choice._replace(transcribed=choice.transcribed & {cell == "yes" for cell in wanted})
        else:
            wanted = FieldValues(name, (cell for each in cells.values() for cell in each)).meeting(own)
        if as_heading(name) == SPEAKER:
            earlier = wanted if choice.speakers is None else choice.speakers
            choice = choice._replace(speakers=frozenset(wanted & earlier))
        kept = {key for key in kept if not wanted.isdisjoint(cells[key])}
    return kept, choice


def _field_key(name: str) -> str:
    return as_heading(folded(name))


def _in_folders(conditions: Sequence[FieldCondition], name: str, catalogue: Catalogue) -> set[RecordingKey]:
    """Choose by folder. One stands for those below it too, and may be given by any end of its path."""
    cells, aliases = (
        {key: row[name] for key, row in catalogue.fields.items()},
        defaultdict[str, set[str]](set),
    )
    for cell, folder in {(cells[r.name, r.channel], os.path.dirname(r.path)) for r in catalogue.recordings}:  # noqa: PTH120
        parts, own = re.split(r"[/\\]", folded(os.path.normpath(folder))), folded(cell).split("/")
        if parts[-len(own) :] == own:
            ends = range(len(parts) - len(own) + 1, len(parts) + 1)
            aliases[cell] |= {"/".join(parts[start:end]) for end in ends for start in range(end)}
    tidied = (
        each._replace(value=re.sub(r"^\./|/+(?=$|[,|])", "", each.value.replace("\\", "/")))
        for each in conditions
    )
    wanted = FieldValues(name, cells.values(), aliases).meeting(tidied)
    return {key for key, cell in cells.items() if cell in wanted}
