"""Hits, transcripts and alignments as ELAN, TextGrid and SRT files, and words as CSV and JSON."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from kws.base.errors import InputError
from kws.export import timelines
from kws.export.eaf import format_eaf
from kws.export.elan_audio import COPIES, playable
from kws.export.own_files import OwnFiles
from kws.export.srt import format_srt
from kws.export.textgrid import format_textgrid
from kws.export.timelines import Timeline
from kws.formats.ctm import TimedWord
from kws.formats.hit import Hit
from kws.formats.tiers import Document, Media
from kws.index.originals import audio_of
from kws.io.fields import legible
from kws.io.file_names import distinct_stems, folded_name, safe_stem
from kws.io.spreadsheet import format_table

if TYPE_CHECKING:
    from kws.corpus.corpus import Recording
    from kws.postings.shard import IndexedRecording
    from kws.transcripts.alignment import Alignments

    Channel = Recording | IndexedRecording

Item = TypeVar("Item")

VERSION = 1  # of the JSON
_ONE_EACH = {"eaf": ".eaf", "textgrid": ".TextGrid", "srt": ".srt"}  # these describe one audio file
_SUFFIXES = {**_ONE_EACH, "csv": ".csv", "json": ".json"}
_STEM_BYTES = 230
_PLACE = ("file", "channel", "start", "end", "text")


@dataclass(frozen=True)
class Destination:
    """Where an export goes: a file, or a folder that gets a table or a file for each recording.

    A download will be saved elsewhere, among other files. So its names have a `label` after the recording's,
    and its copies of audio go to a folder that stays, `copies`.
    """

    path: Path
    kind: str
    is_folder: bool
    label: str = ""
    copies: Path | None = None

    @classmethod
    def choose(cls, output: Path, kind: str | None = None) -> "Destination | None":
        """Work out the destination from `-o` and `--format`; None if they name no export.

        With a `kind`, `output` is a folder unless it has that extension.
        """
        named = output.suffix.lower().removeprefix(".")
        if kind is None or (kind == named and not output.is_dir()):
            return cls(output, named, False) if named in _SUFFIXES else None
        if not output.is_dir() and (output.exists() or named in (*_SUFFIXES, "xml", "ctm")):
            raise InputError(f"names a file, but --format {kind} writes into a folder; give one", output)
        return cls(output, kind, True)

    @property
    def is_table(self) -> bool:
        return self.kind not in _ONE_EACH

    def table(self, name: str) -> Path:
        return self.path / f"{name}{_SUFFIXES[self.kind]}" if self.is_folder else self.path

    def files(self, names: Iterable[str]) -> dict[str, Path]:
        """Name each recording's file. If `x.eaf` was asked for and several are needed, they go in `x/`."""
        names = sorted(set(names))
        if self.is_table or (len(names) == 1 and not self.is_folder):
            return dict.fromkeys(names, self.table("words"))
        folder = self.path if self.is_folder else self.path.with_suffix("")
        if names and folder.exists() and not folder.is_dir():
            raise InputError(
                "is a file, but each recording needs its own; give -o a folder, and --format", folder
            )
        stems = distinct_stems(
            safe_stem(name, _STEM_BYTES - len(self.label.encode())) + self.label for name in names
        )
        return {
            name: folder / f"{stem}{_SUFFIXES[self.kind]}" for name, stem in zip(names, stems, strict=True)
        }

    def check(self, names: Iterable[str]) -> None:
        """Refuse if any of these recordings' files may not be written. Call it before long work."""
        if paths := dict.fromkeys(self.files(names).values()):
            OwnFiles(next(iter(paths)).parent).check(path.name for path in paths)

    def earlier(self, written: Iterable[Path]) -> list[Path]:
        """List the other files of this kind here, which could pass for part of the export."""
        folder = self.path if self.is_folder else self.path.with_suffix("")
        found = {*folder.glob(f"*{_SUFFIXES[self.kind]}"), *([self.path] if self.path.is_file() else [])}
        # On macOS and Windows, a folder may list a file in another spelling than it was written by.
        own = {folded_name(str(path)): path for path in written}
        twins = ((path, own.get(folded_name(str(path)))) for path in found)
        return sorted(path for path, twin in twins if not (twin and twin.exists() and path.samefile(twin)))


class ExportedHits(NamedTuple):
    written: list[Path]
    faults: list[str]  # why some ELAN files link to no audio


def export_hits(
    to: Destination, hits: Iterable[Hit], recordings: Iterable["IndexedRecording"]
) -> ExportedHits:
    """Write a file for each recording that has a hit, or for the only one. `formats.hits` writes tables."""
    found, channels = _grouped(hits, lambda hit: hit.file), _grouped(recordings, lambda each: each.name)
    names = channels if len(channels) == 1 else found
    lines = {name: timelines.of_hits(found[name], _is_multichannel(channels[name])) for name in names}
    return export_timelines(to, lines, (each for name in lines for each in channels[name]))


def export_words(to: Destination, words: Iterable[TimedWord], recordings: Iterable["Channel"]) -> list[Path]:
    """Write transcripts. Each of `recordings` gets a file, even if no word was recognised in it."""
    found, channels = _grouped(words, lambda word: word.file), _by_name(recordings)
    if to.is_table:
        rows = [
            (*_place(word), round(word.confidence, 3), str(Path(channels[name][0].path).absolute()))
            for name in found
            for word in found[name]
        ]
        return _write_table(to, (*_PLACE, "confidence", "audio"), rows)
    lines = {name: timelines.of_words(found[name], _is_multichannel(channels[name])) for name in channels}
    return _write(to, lines, channels)


def export_alignments(to: Destination, alignments: "Alignments") -> list[Path]:
    words = alignments.words
    if to.is_table:
        rows = [
            (*_place(word), utterance.speaker, utterance.id, str(utterance.recording.path.absolute()))
            for utterance in words
            for word in words[utterance]
        ]
        return _write_table(to, (*_PLACE, "speaker", "utterance", "audio"), rows)
    spoken = _grouped(words, lambda utterance: utterance.recording.name)
    channels = _by_name(utterance.recording for utterance in words)
    lines = {
        name: timelines.of_utterances({u: words[u] for u in utterances}, _is_multichannel(channels[name]))
        for name, utterances in spoken.items()
    }
    return _write(to, lines, channels)


def export_timelines(
    to: Destination, lines: Mapping[str, Timeline], recordings: Iterable["IndexedRecording"]
) -> ExportedHits:
    """Write a file for each recording that `lines` names."""
    channels = _grouped(recordings, lambda each: each.name)
    faults = {name: fault for name in lines if to.kind == "eaf" and (fault := audio_fault(channels[name][0]))}
    channels |= {name: [each._replace(path="") for each in channels[name]] for name in faults}
    return ExportedHits(_write(to, lines, channels), list(faults.values()))


def audio_fault(recording: "IndexedRecording") -> str:
    """Say why a recording cannot be listened to, or "" if it can."""
    try:
        audio_of(recording)
    except InputError as error:
        return str(error)
    return ""


def _grouped(items: Iterable[Item], name: Callable[[Item], str]) -> dict[str, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[name(item)].append(item)
    return groups


def _by_name(recordings: Iterable["Channel"]) -> dict[str, list["Channel"]]:
    return _grouped(recordings, lambda recording: recording.name)


def _is_multichannel(channels: Sequence["Channel"]) -> bool:
    return any(each.channel != 1 for each in channels)


def _place(word: TimedWord) -> tuple[str, int, float, float, str]:
    return word.file, word.channel, round(word.start, 3), round(word.end, 3), word.word


def _write_table(to: Destination, columns: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> list[Path]:
    path, rows = to.table("words"), sorted(rows, key=lambda row: row[:3])
    if to.kind == "csv":
        text = format_table(columns, rows)
    else:
        content = {"version": VERSION, "words": [dict(zip(columns, row, strict=True)) for row in rows]}
        text = legible(json.dumps(content, ensure_ascii=False, indent=1)) + "\n"
    return [OwnFiles(path.parent).write(path.name, text.encode())]


def _write(
    to: Destination, lines: Mapping[str, Timeline], channels: Mapping[str, Sequence["Channel"]]
) -> list[Path]:
    to.check(lines)
    paths = to.files(lines)
    if not paths:
        return []
    own = OwnFiles(next(iter(paths.values())).parent)
    with own.together() if len(paths) > 1 else nullcontext(own.write) as write:
        for name, path in paths.items():
            write(path.name, _format(to, path, lines[name], channels[name][0]).encode())
    return list(paths.values())


def _format(to: Destination, path: Path, line: Timeline, audio: "Channel") -> str:
    if to.kind == "srt":
        return format_srt(line.cues, audio.seconds)
    if to.kind == "textgrid":
        return format_textgrid(Document(line.tiers), audio.seconds)
    links = [playable(Path(audio.path), to.copies or path.parent / COPIES)] if audio.path else []
    document = Document(line.tiers, tuple(Media(str(link)) for link in links))
    return format_eaf(document, None if to.copies else path)
