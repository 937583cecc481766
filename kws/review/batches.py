"""A folder of speech to transcribe, to which each batch of suggestions adds new files and changes none."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from kws.audio.files import wav_bytes
from kws.base.errors import InputError
from kws.export.documents import audio_fault
from kws.export.eaf import format_eaf
from kws.export.elan_audio import COPIES, playable
from kws.formats.tiers import Annotation, Document, Media, Tier
from kws.index.glossary import Glossary
from kws.index.index import Index
from kws.index.storage import reading
from kws.io.atomic import check_writable, write_bytes, write_text
from kws.io.file_names import distinct_stems, safe_stem
from kws.io.spreadsheet import format_table
from kws.io.store import read_manifest, write_manifest
from kws.postings.shard import IndexedRecording
from kws.review.suggestions import (
    LONGEST,
    SHORTEST,
    RecordingSpan,
    ScoredSegment,
    next_to_transcribe,
    segments_of,
    span_of,
)
from kws.review.voices import voices_of

VERSION = 1
_RECORD = "suggested"
# With a column called "text", `kws init` would read this table in place of the corrected files.
_COLUMNS = ("rank", "elan_file", "file", "channel", "start", "end", "confidence", "heard")


class SuggestionBatch(NamedTuple):
    segments: list[ScoredSegment]  # the most useful first
    documents: list[Path]
    table: Path
    faults: list[str]  # why recordings were passed over


def write_batch(index: Index, minutes: float, folder: Path) -> SuggestionBatch:
    """Suggest up to `minutes` of speech that no earlier batch in `folder` has."""
    if not SHORTEST <= 60 * minutes < math.inf:
        raise InputError(f"{minutes:g} minutes hold no segment; give a number such as 10")
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file; give a folder for the ELAN files", folder)
    check_writable(folder / f"{_RECORD}.json")
    earlier = _earlier_batches(folder)
    faults = {recording: fault for recording in index.recordings if (fault := audio_fault(recording))}
    if faults and len(faults) == len(index.recordings):
        raise InputError(f"no recording of the index can be listened to: {next(iter(faults.values()))}")
    words = Glossary(index).written
    with reading(index.reader.folder):
        found = [
            s for shard in index.reader.shards for s in segments_of(shard, words) if s.recording not in faults
        ]
    taken = (span for batch in earlier for span in batch)
    chosen = next_to_transcribe(found, index.reader.catalogue, 60 * minutes, taken)
    if not chosen:
        raise InputError(
            f"the index has no {'more ' if earlier else ''}speech in segments of {SHORTEST:g} to "
            f"{min(LONGEST, 60 * minutes):g} seconds; index more audio, or ask for more minutes"
        )

    by_recording, whole = _by_recording(chosen), _by_recording(found)
    table, documents = _new_paths(folder, list(by_recording), len(earlier) + 1)
    texts = {path: _document(path, by_recording[r], whole[r]) for r, path in documents.items()}
    # Recorded first: a kill may then lose segments, but cannot get one transcribed twice.
    write_manifest(folder, _RECORD, VERSION, {"batches": [*earlier, list(map(span_of, chosen))]})
    for path, text in texts.items():
        write_text(path, text)
    rows = (
        (rank, documents[r].name, r.name, r.channel, start, end, round(confidence, 3), " ".join(draft))
        for rank, (r, start, end, draft, confidence) in enumerate(chosen, 1)
    )
    write_text(table, format_table(_COLUMNS, rows, "\t"))
    return SuggestionBatch(chosen, list(documents.values()), table, list(dict.fromkeys(faults.values())))


def _by_recording(segments: Sequence[ScoredSegment]) -> dict[IndexedRecording, list[ScoredSegment]]:
    groups = defaultdict(list)
    for segment in sorted(segments):
        groups[segment.recording].append(segment)
    return groups


def _earlier_batches(folder: Path) -> list[list[RecordingSpan]]:
    path = folder / f"{_RECORD}.json"
    if not path.exists():
        return []
    manifest = read_manifest(folder, _RECORD, VERSION)
    try:
        return [
            [
                RecordingSpan(str(digest), int(channel), float(start), float(end))
                for digest, channel, start, end in batch
            ]
            for batch in manifest["batches"]
        ]
    except (KeyError, TypeError, ValueError):
        raise InputError("is damaged; restore it, or write into another folder", path) from None


def _new_paths(
    folder: Path, recordings: Sequence[IndexedRecording], number: int
) -> tuple[Path, dict[IndexedRecording, Path]]:
    """Name the table and the ELAN files: `x.eaf` in the first batch, then `x.2.eaf`, or the next free one."""
    stems = distinct_stems(map(_label, recordings))
    for mark in (f".{n}" if n > 1 else "" for n in count(number)):
        table = folder / f"segments{mark}.tsv"
        documents = {r: folder / f"{stem}{mark}.eaf" for r, stem in zip(recordings, stems, strict=True)}
        copies = (path.with_suffix(".wav") for r, path in documents.items() if r.channel > 1)
        if not any(path.exists() or path.is_symlink() for path in (table, *documents.values(), *copies)):
            break
    return table, documents


def _document(path: Path, chosen: Sequence[ScoredSegment], whole: Sequence[ScoredSegment]) -> str:
    """Make the text of a recording's ELAN file, with a tier for each voice, and any copy that it links to."""
    recording = chosen[0].recording
    if recording.channel > 1:  # a tier cannot name its channel, and would be read back as the first
        audio = path.with_suffix(".wav").absolute()
        write_bytes(audio, wav_bytes(recording.path, recording.channel))
    else:
        audio = playable(Path(recording.path), path.parent / COPIES)
    voices = defaultdict(list)
    for segment, voice in zip(chosen, voices_of(chosen, whole), strict=True):
        voices[voice].append(Annotation(segment.start, segment.end, " ".join(segment.words)))
    tiers = (
        Tier(
            f"transcription@voice {voice}" if len(voices) > 1 else "transcription",
            tuple(voices[voice]),
            f"{_label(recording)} voice {voice}",  # the first voice of another recording is another person
        )
        for voice in sorted(voices)
    )
    return format_eaf(Document(tuple(tiers), (Media(str(audio)),)), path)


def _label(recording: IndexedRecording) -> str:
    return safe_stem(recording.name) + (f"-c{recording.channel}" if recording.channel > 1 else "")
