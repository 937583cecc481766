"""Which recordings only some users may hear: by name, or by a column of the metadata."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from babel_recipes.web.access.database import transaction, users_file
from babel_recipes.web.access.users import User, user_key, user_named
from kws.base.errors import InputError
from kws.index.catalogue import Catalogue
from kws.index.conditions import folded, nearest
from kws.index.metadata import RowMatcher
from kws.io.fields import legible
from kws.io.table import as_heading
from kws.postings.shard import IndexedRecording
from kws.search.recordings import RecordingKey


class Restriction(NamedTuple):
    """A file that only some users may hear. It is known by its sound, and failing that by its name."""

    id: int
    file: str
    sound: str
    digest: str
    listeners: frozenset[str]  # users' keys


class RestrictedFile(NamedTuple):
    file: str
    users: list[str]  # who may hear it, beside the admins
    by_name: bool
    by_column: bool
    lacks_row: bool  # whether the metadata does not say who may hear it


class AccessRules(NamedTuple):
    """A recording that is restricted in several ways is open only to those whom all of them name."""

    named: tuple[Restriction, ...] = ()
    column: str = ""

    def hidden_from(self, catalogue: Catalogue, user: str) -> frozenset[RecordingKey]:
        """Find the recordings that the user with this key may not hear, unless they are an admin."""
        ways = self._by_name(catalogue), self._by_column(catalogue)
        return frozenset(key for way in ways for key, listeners in way.items() if user not in listeners)

    def files(self, catalogue: Catalogue, users: Sequence[User]) -> list[RestrictedFile]:
        """List the restricted files, each with the users who may hear all of it."""
        by_name, by_column, channels = self._by_name(catalogue), self._by_column(catalogue), defaultdict(list)
        for key in sorted({*by_name, *by_column}):
            channels[key[0]].append(key)
        files = []
        for name, keys in channels.items():
            lists = [way[key] for way in (by_name, by_column) for key in keys if key in way]
            heard_by = [user.name for user in users if all(user.key in each for each in lists)]
            ways = (any(key in way for key in keys) for way in (by_name, by_column))
            lacks_row = bool(self.column) and any(self._cell(catalogue, key) is None for key in keys)
            files.append(RestrictedFile(legible(name), heard_by, next(ways), next(ways), lacks_row))
        return files

    def strangers(self, catalogue: Catalogue, users: Sequence[User]) -> list[str]:
        """List the names in the column that are no user's."""
        return sorted(set().union(*self._by_column(catalogue).values()) - {user.key for user in users})

    def _by_name(self, catalogue: Catalogue) -> dict[RecordingKey, frozenset[str]]:
        found: dict[RecordingKey, frozenset[str]] = {}
        for restriction, keys in _covered(self.named, catalogue).items():
            for key in keys:
                found[key] = found.get(key, restriction.listeners) & restriction.listeners
        return found

    def _by_column(self, catalogue: Catalogue) -> dict[RecordingKey, frozenset[str]]:
        """Only an empty cell opens a recording. One with no cell, as after a lost table, is nobody's."""
        cells = {key: self._cell(catalogue, key) for key in catalogue.places} if self.column else {}
        return {
            key: frozenset(filter(None, map(user_key, re.split("[,;]", cell or ""))))
            for key, cell in cells.items()
            if cell != ""
        }

    def _cell(self, catalogue: Catalogue, key: RecordingKey) -> str | None:
        row = catalogue.metadata.get(key, {})
        return next((cell for name, cell in row.items() if _heading(name) == _heading(self.column)), None)


class RestrictionStore:
    def __init__(self, index: Path) -> None:
        self.path = users_file(index)

    def rules(self) -> AccessRules:
        with transaction(self.path) as database:
            column = database.execute("SELECT value FROM settings WHERE name = 'column'").fetchone()
            return AccessRules(_restrictions(database), column[0] if column else "")

    def restrict(self, catalogue: Catalogue, files: Iterable[str], users: Collection[str] | None) -> None:
        """Let only admins and these users hear the files, in place of any earlier list. None lifts the list.

        If any file or user is unknown, nothing is changed.
        """
        recordings = _recordings_named(catalogue, files)
        with transaction(self.path, writing=True) as database:
            keys = {user_named(database, name).key for name in users or ()}
            for restriction, covered in _covered(_restrictions(database), catalogue).items():
                if any(name in recordings for name, _ in covered):
                    database.execute("DELETE FROM restrictions WHERE id = ?", (restriction.id,))
            for each in () if users is None else recordings.values():
                row = legible(each.name), each.sound, each.digest
                number = database.execute("INSERT INTO restrictions VALUES (NULL, ?, ?, ?)", row).lastrowid
                database.executemany("INSERT INTO listeners VALUES (?, ?)", [(number, key) for key in keys])

    def follow_column(self, catalogue: Catalogue, column: str) -> None:
        """Let a column of the metadata say who may hear each recording, or none if it is ""."""
        columns = {_heading(name): name for name in metadata_columns(catalogue)}
        if column and _heading(column) not in columns:
            advice = "give a table to `kws metadata` first"
            advice = f"the nearest are {nearest(column, columns.values())}" if columns else advice
            raise InputError(f'the metadata has no column "{column}"; {advice}')
        with transaction(self.path, writing=True) as database:
            database.execute(
                "REPLACE INTO settings VALUES ('column', ?)", (column and columns[_heading(column)],)
            )


def metadata_columns(catalogue: Catalogue) -> list[str]:
    return list(dict.fromkeys(name for row in catalogue.metadata.values() for name in row))


def _heading(name: str) -> str:
    return as_heading(folded(name))


def _restrictions(database: Connection) -> tuple[Restriction, ...]:
    listeners = defaultdict(set)
    for number, key in database.execute("SELECT id, key FROM listeners"):
        listeners[number].add(key)
    rows = database.execute("SELECT id, file, sound, digest FROM restrictions ORDER BY id")
    return tuple(
        Restriction(n, file, sound, digest, frozenset(listeners[n])) for n, file, sound, digest in rows
    )


def _covered(named: Sequence[Restriction], catalogue: Catalogue) -> Mapping[Restriction, set[RecordingKey]]:
    """Find each restriction's recordings: every channel of every copy, under whatever name."""
    by_sound, by_name = defaultdict(set), defaultdict(set)
    for r in catalogue.recordings if named else ():
        by_name[legible(r.name)].add((r.name, r.channel))
        for digest in filter(None, (r.sound, r.digest, r.retagged, *(copy for copy, _ in r.stands_for))):
            by_sound[digest].add((r.name, r.channel))
    return {each: by_sound[each.sound] | by_sound[each.digest] or by_name[each.file] for each in named}


def _recordings_named(catalogue: Catalogue, files: Iterable[str]) -> dict[str, IndexedRecording]:
    recordings = {each.name: each for each in catalogue.recordings}
    matcher, chosen = RowMatcher(catalogue.recordings), {}
    for file in files:
        if len(names := matcher.named(file)) > 1:
            raise InputError(f'"{file}" could be {" or ".join(names[:3])}; add its folder or extension')
        if not names:
            advice = f"the nearest are {nearest(file, recordings)}" if recordings else "it is empty"
            raise InputError(f'the index has no recording "{file}", so nothing is changed; {advice}')
        chosen[names[0]] = recordings[names[0]]
    return chosen
