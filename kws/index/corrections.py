"""Lines that people have corrected. They lie beside the index, and outrank what it heard or was given."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.corpus.tags import TagFilter, tokens
from kws.index.speaker_names import digests_of
from kws.index.transcript import StoredTranscript, TranscribedUtterance, TranscribedWord, transcript_cells
from kws.io.database import Database
from kws.postings.columns import Cells
from kws.postings.shard import IndexedRecording
from lexicon.normalise import Normaliser

# Rows are only ever added. A version is `current` until one that was made from it is saved.
_DATABASE = Database(
    "corrections",
    1,
    (
        "CREATE TABLE versions (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, line TEXT NOT NULL,"
        " sound TEXT NOT NULL, digest TEXT NOT NULL, channel INTEGER NOT NULL, file TEXT NOT NULL,"
        " start REAL NOT NULL, end REAL NOT NULL, speaker TEXT NOT NULL, text TEXT,"
        " origins TEXT NOT NULL, times TEXT NOT NULL, by TEXT NOT NULL, checked INTEGER NOT NULL,"
        " saved TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP, current INTEGER NOT NULL)",
        "CREATE INDEX current_versions ON versions (number) WHERE current",
    ),
)
_SAME_AS_ORIGIN, _SAME_BY_CHANCE = 0.5, 0.8  # the share of two spans' union that both must cover


class Origin(NamedTuple):
    """An utterance of a transcript, as far as is needed to know it again."""

    start: float
    end: float
    speaker: str


class CorrectedLine(NamedTuple):
    """One version of a line. It is tied to a recording's sound, and to no one index or system."""

    id: str
    line: str  # the same in all its versions
    sound: str  # as for a verdict
    digest: str  # of the file, by which a copy that was left out of an index is known
    channel: int
    file: str  # the recording's name at the time, for people
    start: float
    end: float
    speaker: str  # "" leaves that to the voice
    text: str | None  # "" says that nothing is spoken, and None takes the correction back
    origins: Sequence[Origin] = ()  # the transcribed utterances that it corrects
    times: Sequence[tuple[int, float]] = ()  # places in `text`, each with its seconds after `start`
    by: str = ""  # the user who was signed in, if any
    checked: bool = True  # or else it only gives a draft its edges and speaker, and `text` counts for nothing


def corrections_file(index: Path) -> Path:
    """Name the file beside the index, not in it: to index with another system is to delete the folder."""
    return Path(f"{index.resolve()}.corrections.sqlite")


class CorrectionLog:
    def __init__(self, index: Path) -> None:
        self.path = corrections_file(index)

    def add(self, versions: Iterable[tuple[CorrectedLine, Sequence[str]]]) -> None:
        """Save all or none, each with the ids of those that it was made from. A repeat changes nothing.

        If two are made from the same one, both stay current, so that neither editor's work is lost.
        """
        columns = ", ".join((*CorrectedLine._fields, "current"))
        insert = f"INSERT OR IGNORE INTO versions ({columns}) VALUES (?{', ?' * len(CorrectedLine._fields)})"
        retire = "UPDATE versions SET current = 0 WHERE id = ? AND line = ?"
        with _DATABASE.transaction(self.path, writing=True) as database:
            for version, parents in versions:
                row = *version[:-4], json.dumps(version.origins), json.dumps(version.times), *version[-2:]
                if database.execute(insert, (*row, version.text is not None)).rowcount:
                    database.executemany(retire, [(parent, version.line) for parent in parents])

    def current(self) -> list[CorrectedLine]:
        """List the current versions, oldest first."""
        if not self.path.exists():
            return []
        query = f"SELECT {', '.join(CorrectedLine._fields)} FROM versions WHERE current ORDER BY number"
        with _DATABASE.transaction(self.path) as database:
            rows = database.execute(query).fetchall()
        return [
            CorrectedLine(*head)._replace(
                origins=list(map(Origin._make, json.loads(origins))),
                times=json.loads(times),
                by=by,
                checked=bool(checked),
            )
            for *head, origins, times, by, checked in rows
        ]

    def stamp(self) -> str:
        """Make a text that changes with every save, however coarse the disk's clock."""
        if not self.path.exists():
            return ""
        with _DATABASE.transaction(self.path) as database:
            return str(database.execute("SELECT number, id FROM versions ORDER BY number DESC").fetchone())


def by_recording(
    versions: Sequence[CorrectedLine], recordings: Iterable[IndexedRecording]
) -> dict[tuple[str, int], dict[str, list[CorrectedLine]]]:
    """Give each recording its lines, each with its current versions. The last of those holds."""
    homes: dict[tuple[str, int], list[IndexedRecording]] = defaultdict(list)
    for r in recordings:
        for key in {*((digest, r.channel) for digest in digests_of(r)), *r.stands_for}:
            homes[key].append(r)
    found: dict[tuple[str, int], dict[str, list[CorrectedLine]]] = {}
    for each in sorted(versions, key=lambda each: each.checked):
        for r in homes.get((each.sound, each.channel)) or homes[each.digest, each.channel]:
            delay = dict(r.delays).get(each.digest, 0.0)
            moved = each._replace(start=max(each.start - delay, 0), end=max(each.end - delay, 0))
            found.setdefault((r.name, r.channel), {}).setdefault(each.line, []).append(moved)
    return found


def replaced(lines: Iterable[CorrectedLine], utterances: Sequence[Origin]) -> dict[int, set[str]]:
    """Find the utterances, by their places in the list, that lines stand in for, and those lines' ids.

    Times need not be exact, as the transcript may since have been edited, or have come from an export.
    """
    start, end = np.reshape([each[:2] for each in utterances], (-1, 2)).T
    speakers, found = np.array([each.speaker for each in utterances], object), defaultdict(set)
    for line in lines if utterances else ():
        for first, last, speaker in line.origins or [Origin(line.start, line.end, line.speaker)]:
            shared = np.minimum(end, last) - np.maximum(start, first)
            share = shared / np.maximum(np.maximum(end, last) - np.minimum(start, first), 1e-3)
            fits = share >= (_SAME_AS_ORIGIN if line.origins else _SAME_BY_CHANCE)
            if speaker and not line.origins:
                fits &= (speakers == speaker) | (speakers == "")
            if fits.any():
                found[int((fits * (share + 0.1 * (speakers == speaker))).argmax())].add(line.id)
    return dict(found)


def corrected_cells(
    given: StoredTranscript | None, lines: Sequence[CorrectedLine], normaliser: Normaliser
) -> Cells:
    """Lay out a recording's transcript as its corrections leave it."""
    before, own_words = given.utterances if given else [], defaultdict(list)
    for word in given.words if given else ():
        own_words[word.utterance].append(word)
    gone = replaced(lines, [Origin(*each[:3]) for each in before])
    translations = defaultdict(list)
    for number in sorted(gone):
        for line_id in gone[number] if before[number].translation else ():
            translations[line_id].append(before[number].translation)
    said = [(each, own_words[number]) for number, each in enumerate(before) if number not in gone]
    for line in lines:
        row = line.start, line.end, line.speaker, line.text or "", " ".join(translations[line.id])
        said.append((TranscribedUtterance(*row), list(timed_words(line, normaliser))))
    said.sort(key=lambda each: each[0])
    words = [word._replace(utterance=number) for number, (_, own) in enumerate(said) for word in own]
    return transcript_cells(given.source if given else "", "", [each for each, _ in said], words)


def timed_words(line: CorrectedLine, normaliser: Normaliser) -> Iterator[TranscribedWord]:
    """Yield a line's words. Between the places whose `times` are known, each letter takes as long."""
    text, at, seconds = line.text or "", 0, line.end - line.start
    places, times = np.transpose([(-0.5, 0), *line.times, (len(text) + 0.5, seconds)])
    as_written = replace(normaliser, case="keep")
    for token, _ in tokens(text):
        first = max(text.find(token, at), at)
        at = first + len(token)
        words, written = (TagFilter().words(token, rules) or () for rules in (normaliser, as_written))
        edges = first + len(token) * np.cumsum([0, *map(len, words)]) / max(len("".join(words)), 1)
        moments = (line.start + np.interp(edges, places, times).clip(0, seconds)).tolist()
        for word, shown, start, end in zip(words, written, moments, moments[1:], strict=False):
            yield TranscribedWord(word, shown, start, max(end, start + 0.01), 0)
