"""What an index knows of its recordings beside their words: fields, speakers, transcripts and speech."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from kws.index.corrections import CorrectedLine, CorrectionLog, by_recording, corrected_cells
from kws.index.metadata import METADATA, fields_by_recording, folders_of, stored_tables
from kws.index.originals import file_stamp
from kws.index.speaker_names import SpeakerNames, names_file
from kws.index.speech import SpeechSummary, stored_summary, stored_turns
from kws.index.transcript import StoredTranscript
from kws.index.turns import RecordingSpeakers
from kws.io.table import as_heading
from kws.postings.columns import Cells
from kws.postings.packed import PackedShard
from kws.postings.shard import IndexedRecording
from kws.search.recordings import RecordingKey
from lexicon.normalise import Normaliser

FOLDER, SPEAKER = "folder", "speaker"


def catalogue_stamp(index: Path) -> str:
    """Make a text that changes when the metadata, the names of speakers or the corrections do."""
    return f"{file_stamp(index / METADATA)}/{file_stamp(names_file(index))}/{CorrectionLog(index).stamp()}"


class Catalogue:
    """All recordings of an index, each known by its name and channel. Parts are read when first needed.

    Without `transcripts` it gives none, though they still say who speaks and which speech is transcribed.
    It knows nothing of those that are `hidden`, not even the columns, values or folders that only they have.
    """

    def __init__(
        self,
        folder: Path,
        shards: Sequence[PackedShard],
        normaliser: Normaliser,
        transcripts: bool = True,
        hidden: frozenset[RecordingKey] = frozenset(),
    ) -> None:
        self._folder, self._shards, self.hidden = folder, shards, hidden
        self._normaliser, self._with_transcripts = normaliser, transcripts
        self._corrected: dict[RecordingKey, Cells] = {}
        self._transcripts: dict[RecordingKey, StoredTranscript] = {}
        self._speakers: dict[RecordingKey, RecordingSpeakers] = {}

    @cached_property
    def has_transcripts(self) -> bool:
        given = any("transcript" in shard.columns for shard in self._shards)
        return self._with_transcripts and (given or any(map(self.corrected_lines, self.corrections)))

    @cached_property
    def places(self) -> dict[RecordingKey, tuple[PackedShard, int]]:
        """Each recording's shard, and its number there."""
        places = ((key, shard, number) for shard in self._shards for key, number in shard.numbers.items())
        return {key: (shard, number) for key, shard, number in places if key not in self.hidden}

    @property
    def recordings(self) -> list[IndexedRecording]:
        return [recording for recording in self._stored() if recording[:2] not in self.hidden]

    def _stored(self) -> list[IndexedRecording]:
        return sorted(recording for shard in self._shards for recording in shard.recordings)

    @cached_property
    def metadata(self) -> dict[RecordingKey, dict[str, str]]:
        """The row of each recording that has one."""
        tables = stored_tables(self._folder)
        # Matched with all, or a hidden recording's row could fall to its namesake.
        rows = fields_by_recording(tables, self._stored()) if tables else {}
        return {key: row for key, row in rows.items() if key not in self.hidden}

    @cached_property
    def fields(self) -> dict[RecordingKey, dict[str, str]]:
        """Each recording's `folder`, and then every column of the metadata, with "" where it has no value."""
        folders = folders_of(self.recordings)
        names = dict.fromkeys(name for row in self.metadata.values() for name in row)
        folder = next((name for name in names if as_heading(name) == FOLDER), FOLDER)
        blank = dict.fromkeys([folder, *names], "")
        rows = {key: blank | self.metadata.get(key, {}) for key in sorted(self.places)}
        return {key: row | {folder: row[folder] or folders.get(key, "")} for key, row in rows.items()}

    @property
    def field_names(self) -> list[str]:
        return list(next(iter(self.fields.values()), [FOLDER]))

    @cached_property
    def corrections(self) -> dict[RecordingKey, dict[str, list[CorrectedLine]]]:
        """The current versions of each recording's corrected lines."""
        versions = CorrectionLog(self._folder).current()
        return by_recording(versions, self.recordings) if versions else {}

    def corrected_lines(self, key: RecordingKey) -> list[CorrectedLine]:
        return [own[-1] for own in self.corrections.get(key, {}).values() if own[-1].checked]

    def adjusted_drafts(self, key: RecordingKey) -> list[CorrectedLine]:
        """List the lines whose edges or speaker someone has changed, but whose words nobody has checked."""
        return [own[-1] for own in self.corrections.get(key, {}).values() if not own[-1].checked]

    def cells(self, key: RecordingKey) -> Cells:
        """Give what is stored for a recording, with its transcript as corrected."""
        shard, number = self.places[key]
        if key not in self._corrected and (lines := self.corrected_lines(key)):
            parts = self.given_transcript(key), lines, self._normaliser
            self._corrected[key] = {**shard.cells(number), **corrected_cells(*parts)}
        return self._corrected.get(key) or shard.cells(number)

    def given_transcript(self, key: RecordingKey) -> StoredTranscript | None:
        """Give a recording's transcript as it was indexed, before any correction."""
        shard, number = self.places[key]
        return StoredTranscript(cells) if "transcript" in (cells := shard.cells(number)) else None

    def is_transcribed(self, key: RecordingKey) -> bool:
        """Tell whether any of a recording is."""
        return "transcript" in self.cells(key)

    def transcript(self, key: RecordingKey) -> StoredTranscript | None:
        return self._stored_transcript(key) if self.has_transcripts else None

    def _stored_transcript(self, key: RecordingKey) -> StoredTranscript | None:
        if key not in self._transcripts and self.is_transcribed(key):
            self._transcripts[key] = StoredTranscript(self.cells(key))
        return self._transcripts.get(key)

    @cached_property
    def names(self) -> SpeakerNames:
        return SpeakerNames(names_file(self._folder), {name for name, _ in (*self.places, *self.hidden)})

    def speakers(self, key: RecordingKey) -> RecordingSpeakers:
        if key not in self._speakers:
            shard, number = self.places[key]
            recording, row = shard.stored[number], self.metadata.get(key, {})
            self._speakers[key] = RecordingSpeakers(
                recording,
                stored_turns(shard, number),
                "confidence" in shard.cells(number),
                self._stored_transcript(key),
                self.names.of(recording),
                next((value for name, value in row.items() if as_heading(name) == SPEAKER), ""),
                self.adjusted_drafts(key),
            )
        return self._speakers[key]

    @cached_property
    def summaries(self) -> Mapping[RecordingKey, SpeechSummary]:
        """The share of speech and the confidence of each recording for which they were kept."""
        found = ((key, stored_summary(*self.places[key])) for key in sorted(self.places))
        return {key: summary for key, summary in found if summary}
