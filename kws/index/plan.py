"""What a run has to do to an index, given its files: all that can be decided without recognising them."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from kws.audio.copies import Source
from kws.audio.files import AUDIO_SUFFIXES, sound_digest
from kws.base.parallel import Workers
from kws.corpus.channels import AUTO, COPY, EACH, Survey, map_files, surveys_of
from kws.corpus.corpus import Recording
from kws.corpus.skipped import BrokenAudio
from kws.index.copies import AudioFile, Originals
from kws.index.identity import place_files
from kws.index.originals import file_stamp, has_changed
from kws.io.store import file_digest
from kws.postings.shard import IndexedRecording

Key = tuple[str, int]  # name and channel

_SAME_LENGTH = 0.02  # seconds; an earlier kws may have read the file at other times


@dataclass
class Plan:
    # What becomes of held recordings without decoding: new facts, or None to take one out.
    changes: dict[Key, IndexedRecording | None] = field(default_factory=dict)
    fresh: dict[Recording, IndexedRecording] = field(default_factory=dict)  # to decode, and its entry
    stamps: dict[Path, str] = field(default_factory=dict)  # of each file, from before it was first read
    # Each file that is left out, and the one that has its bytes, or its sound.
    repeats: dict[Path, Path] = field(default_factory=dict)
    copies: dict[Path, Path] = field(default_factory=dict)
    notes: list[tuple[Path, str, str]] = field(default_factory=list)  # what is new to tell: file, kind, text


def plan_run(
    recordings: Sequence[Recording],
    stored: Sequence[IndexedRecording],
    channels: str | None,
    fast: bool,
    workers: Workers,
    broken: BrokenAudio,
) -> Plan:
    """Compare the files of `recordings` with what is `stored`. With no `channels`, each keeps its choice."""
    return _Planner(recordings, stored, channels, workers, broken).plan(fast)


class _Planner:
    def __init__(
        self,
        recordings: Sequence[Recording],
        stored: Sequence[IndexedRecording],
        channels: str | None,
        workers: Workers,
        broken: BrokenAudio,
    ) -> None:
        self._stored, self._channels, self._workers, self._broken = stored, channels, workers, broken
        self._files = {recording.path: recording for recording in recordings}  # the last channel of each
        self._held: dict[str, list[IndexedRecording]] = defaultdict(list)
        for recording in sorted(stored):
            self._held[recording.name].append(recording)
        self._plan = Plan(stamps={path: file_stamp(path) for path in self._files})
        self._digests = map_files(file_digest, self._seconds(self._files), Workers(1), broken)
        self._leave_out_known_copies()
        known = {digest: r.sound for r in stored if r.sound for digest in (r.digest, r.retagged)}
        self._sounds = {path: known[digest] for path, digest in self._digests.items() if digest in known}
        unknown = (path for path in self._digests if path not in self._sounds)
        self._sounds |= map_files(sound_digest, self._seconds(unknown), workers, broken)
        self._digests = {path: digest for path, digest in self._digests.items() if path in self._sounds}
        self._names: dict[Path, str] = {}
        self._moved: dict[str, str] = {}

    def plan(self, fast: bool) -> Plan:
        plan = self._plan
        placement = place_files(self._digests, self._stored, self._sounds)
        self._names, self._moved, plan.repeats = placement.names, placement.moved, placement.repeats
        choices = {path: self._choice(path) for path in self._names}
        unsettled = dict.fromkeys(path for path in self._names if not self._is_settled(path, choices[path]))
        surveys = surveys_of(self._seconds(unsettled), choices, self._workers, self._broken)
        self._broken.check(usable=bool(plan.copies or surveys or len(unsettled) < len(self._names)))
        _warn_of_repeats(plan.repeats)

        copies = self._find_copies(surveys, choices)
        plan.copies |= {path: original for path, (original, _) in copies.items()}
        gone = {self._names[path] for path in copies if self._rows(path)}
        if copies:  # so that story.wav need not be told apart from a story.mp3 that is left out
            rest = {p: digest for p, digest in self._digests.items() if plan.repeats.get(p, p) not in copies}
            renamed = place_files(rest, self._stored, self._sounds).names
            self._names |= {p: renamed[p] for p in surveys if p in renamed and not self._rows(p)}

        entries = {name: list(rows) for name, rows in self._held.items() if name not in gone}
        for path, name in self._names.items():
            if path in surveys and path not in copies:
                entries[name] = self._surveyed(path, choices[path], surveys[path])
            elif path not in unsettled:
                entries[name] = [self._renewed(path, row) for row in self._rows(path)]
        names = {Path(rows[0].path): name for name, rows in entries.items()} | self._names
        for path, (original, sources) in copies.items():
            self._leave_out(path, sources, entries[names[original]])

        changed = {
            self._names[p]: self._digests[p] for p in surveys if p not in copies and not self._is_held(p)
        }
        now = {(r.name, r.channel): r for rows in entries.values() for r in rows}
        # Changed audio keeps its old hits until the new ones replace them.
        plan.changes = {
            (r.name, r.channel): now.get(r[:2])
            for r in self._stored
            if r.name not in changed or (changed[r.name] == r.digest and r[:2] not in now)
        }
        for path, name in self._names.items():
            if path not in copies and (path in surveys or path not in unsettled):
                self._list_fresh(path, entries[name], path in surveys and surveys[path].levelled, fast)
        return plan

    def _seconds(self, paths: Iterable[Path]) -> dict[Path, float]:
        return {path: self._files[path].seconds for path in paths}

    def _rows(self, path: Path) -> list[IndexedRecording]:
        """List what the index has under the file's name, which may be other sound."""
        return self._held.get(self._names[path], [])

    def _is_held(self, path: Path) -> bool:
        return any(
            (self._sounds[path] == r.sound or self._digests[path] == r.digest)
            and abs(self._files[path].seconds - r.seconds) <= _SAME_LENGTH
            for r in self._rows(path)
        )

    def _choice(self, path: Path) -> str:
        return self._channels or next((r.channels for r in self._rows(path)), "") or AUTO

    def _is_settled(self, path: Path, choice: str) -> bool:
        """Say whether the index has all that it should of the file, so that no sample of it need be read."""
        rows = self._rows(path)
        if not self._is_held(path) or any(r.channels != choice for r in rows):
            return False
        merged = {channel for r in rows for channel in r.merged_channels}
        return choice not in (AUTO, EACH) or len(merged) + len(rows) >= self._files[path].channel

    def _leave_out_known_copies(self) -> None:
        """Pass over the files that an earlier run found to be copies, if their originals are as they were."""
        if self._channels == EACH:
            return
        present = {digest: path for path, digest in self._digests.items()}
        own = {digest for r in self._stored for digest in (r.digest, r.retagged)}
        originals: dict[str, Path] = {}
        for r in self._stored:
            original = present.get(r.retagged or r.digest)
            if r.stands_for and not original and Path(r.path) not in self._files and file_stamp(r.path):
                original = Path(r.path)
            if original:
                originals |= {digest: original for digest, _ in r.stands_for if digest not in own}
        held = {r.path for r in self._stored}
        for path, digest in list(self._digests.items()):
            if digest in originals and str(path) not in held:
                self._plan.copies[path] = originals[self._digests.pop(path)]

    def _find_copies(
        self, surveys: Mapping[Path, Survey], choices: Mapping[Path, str]
    ) -> dict[Path, tuple[Path, list[Source]]]:
        """Find the original of each copy. What is held is kept, else the most voices in the best format."""

        def rank(path: Path) -> tuple[bool, int, int, int]:
            suffix = (*AUDIO_SUFFIXES, path.suffix.lower()).index(path.suffix.lower())
            return not self._is_held(path), -len(surveys[path].groups), suffix, -self._files[path].sample_rate

        def stands_in(original: Path, copy: Path) -> bool:
            rows = unseen.get(original)
            if rows and has_changed(rows[0]):  # the index has another sound than the file
                return False
            # Verdicts on a mix of a call do not say which side they belong to.
            voices = (
                len(surveys[original].groups) if original in surveys else len(rows or self._rows(original))
            )
            return not self._is_held(copy) or voices <= len(surveys[copy].groups)

        unseen: dict[Path, list[IndexedRecording]] = {}  # held files that are no part of this run
        originals, copies = Originals(), {}
        paths = {name: path for path, name in self._names.items()}
        for name, rows in self._held.items() if surveys else ():
            path = paths.get(name, Path(rows[0].path))
            if name not in paths:
                unseen[path] = rows
            if self._is_settled(path, choices[path]) if name in paths else path.is_file():
                originals.add(AudioFile(path, rows[0].seconds, rows[0].sound))
        for path in sorted(surveys, key=rank):
            file = AudioFile(path, self._files[path].seconds, self._sounds[path])
            one_voice = choices[path] == AUTO and len(surveys[path].groups) == 1
            found = choices[path] != EACH and originals.of(file, one_voice)
            if found and stands_in(found[0].path, path):
                copies[path] = found[0].path, found[1]
            else:
                originals.add(file)
        return copies

    def _renewed(self, path: Path, row: IndexedRecording) -> IndexedRecording:
        """Give held sound its file's present path and digests."""
        retagged = "" if self._digests[path] == row.digest else self._digests[path]
        return row._replace(
            path=self._moved.get(row.name, row.path), sound=self._sounds[path], retagged=retagged
        )

    def _surveyed(self, path: Path, choice: str, survey: Survey) -> list[IndexedRecording]:
        """Make the entries of a file's channels, with what earlier entries of the same speech stood for."""
        rows, digest, sound = self._rows(path), self._digests[path], self._sounds[path]
        entry = IndexedRecording(
            self._names[path], 0, str(path), self._files[path].seconds, digest, sound=sound
        )
        if held := self._is_held(path):
            entry = self._renewed(path, rows[0])
        entries = []
        for group in survey.groups:
            stands_for = [(each, channel) for channel in group[1:] for each in (entry.digest, sound)]
            notes, delays = list(survey.notes[group[0]]), dict[str, float]()
            for row in rows:
                if held and row.channel in group:
                    stands_for += (pair for pair in row.stands_for if pair[0] not in (entry.digest, sound))
                    notes += (note for note in row.notes if note[0] == COPY and choice != EACH)
                    delays |= dict(row.delays)
                elif not held and any((digest, channel) in row.stands_for for channel in group):
                    # A copy takes the place of an original that has gone.
                    earlier = [(row.digest, row.channel), (row.sound, row.channel), *row.stands_for]
                    stands_for += (pair for pair in earlier if pair[0] not in (digest, sound))
                    known = dict(row.delays)
                    delays |= {each: known.get(each, 0) - known.get(digest, 0) for each, _ in earlier}
            self._plan.notes += ((path, *note) for note in survey.notes[group[0]])
            fast = any(row.fast for row in rows if row.channel == group[0])
            own = entry._replace(channel=group[0], channels=choice, fast=fast, notes=tuple(notes))
            entries.append(
                own._replace(stands_for=tuple(dict.fromkeys(stands_for)), delays=tuple(delays.items()))
            )
        return entries

    def _leave_out(self, copy: Path, sources: Sequence[Source], entries: list[IndexedRecording]) -> None:
        """Have the `entries` of an original stand for a copy of it."""
        digests = [self._digests[copy], self._sounds[copy]]
        digests += (row.digest for row in self._rows(copy) if self._is_held(copy))
        places = {channel: at for at, r in enumerate(entries) for channel in (r.channel, *r.merged_channels)}
        for channel, source in enumerate(sources, 1):
            # If that channel is not indexed, the copy is remembered under one that no verdict has.
            at, own = (places[source.channel], channel) if source.channel in places else (0, 0)
            pairs = (*entries[at].stands_for, *((digest, own) for digest in digests))
            delays = dict(entries[at].delays) | dict.fromkeys(digests if own else (), source.delay)
            entries[at] = entries[at]._replace(
                stands_for=tuple(dict.fromkeys(pairs)), delays=tuple(delays.items())
            )
        note = COPY, f"is kept, and its copy {copy} is left out (--channels each keeps all)"
        entries[0] = entries[0]._replace(notes=tuple(dict.fromkeys([*entries[0].notes, note])))
        self._plan.notes.append((Path(entries[0].path), *note))

    def _list_fresh(
        self, path: Path, entries: Iterable[IndexedRecording], levelled: bool, fast: bool
    ) -> None:
        """List the channels to decode. The first release, which stored no `sound`, did not mend the level."""
        rows = self._rows(path) if self._is_held(path) else []
        done = {r.channel for r in rows if (fast or not r.fast) and (r.sound or not levelled)}
        for entry in entries:
            if entry.channel not in done:
                recording = replace(self._files[path], name=entry.name, channel=entry.channel)
                self._plan.fresh[recording] = entry._replace(fast=fast)
                if any(r.channel == entry.channel for r in rows):  # so that a stopped run is taken up again
                    del self._plan.changes[entry.name, entry.channel]


def _warn_of_repeats(repeats: Mapping[Path, Path]) -> None:
    if repeats:
        repeat, first = next(iter(repeats.items()))
        warnings.warn(
            f"files that repeat another, and are indexed once: {len(repeats)}, "
            f"such as {repeat}, which is {first}",
            stacklevel=6,
        )
