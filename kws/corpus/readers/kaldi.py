"""Kaldi data folders: `wav.scp` and `text`, and perhaps `segments`, `utt2spk` and `reco2file_and_channel`."""

from pathlib import Path
from typing import NamedTuple

from kws.base.errors import InputError
from kws.corpus.corpus import Corpus, Unnamed
from kws.corpus.readers.collector import Collector, from_field
from kws.corpus.readers.paths import locate_audio
from kws.formats.kaldi_segments import SegmentRow, parse_segment
from kws.formats.wav_scp import audio_source
from kws.io.text import read_lines

# What follows the id on a line of each file, and how many fields that may be; None is the rest of the line.
_FORMS = {
    "wav.scp": ("RECORDING FILE", None),
    "text": ("UTTERANCE WORDS", None),
    "segments": ("UTTERANCE RECORDING START END", (3, 4)),
    "utt2spk": ("UTTERANCE SPEAKER", (1,)),
    "reco2file_and_channel": ("RECORDING FILE CHANNEL", (2,)),
}


class _Entry(NamedTuple):
    line: int
    value: str


def is_kaldi_folder(path: Path) -> bool:
    return (path / "wav.scp").is_file()


def read_kaldi(folder: Path, encoding: str | None = None) -> Corpus:
    for name in ("wav.scp", "text"):
        if not (folder / name).exists():
            raise InputError(f"has no file `{name}`; a Kaldi data folder needs wav.scp and text", folder)
    collector = Collector()
    files = {name: _read_entries(folder / name, encoding, collector) for name in _FORMS}
    recordings = _recordings(folder, files, collector)
    listing = folder / ("segments" if (folder / "segments").exists() else "wav.scp")
    entries = files[listing.name]
    for name, (line, value) in entries.items():
        segment = (
            parse_segment(value.split(), listing, line) if listing.name == "segments" else SegmentRow(name)
        )
        if name not in files["text"]:
            collector.skip(listing, line, f"{name} is not in `text`; add its transcript")
        elif segment.recording not in recordings:
            collector.skip(listing, line, f"{segment.recording} is not in wav.scp; add its audio")
        else:
            audio, channel = recordings[segment.recording]
            collector.add(
                listing,
                line,
                audio,
                files["text"][name].value,
                start=segment.start,
                end=segment.end,
                channel=segment.channel or channel,
                speaker=from_field(files["utt2spk"][name].value)
                if name in files["utt2spk"]
                else Unnamed(segment.recording),
                name=name,
            )
    for name, entry in files["text"].items():
        if name not in entries:
            collector.skip(folder / "text", entry.line, f"{name} is not in {listing.name}; add it there")
    return collector.corpus()


def _read_entries(path: Path, encoding: str | None, collector: Collector) -> dict[str, _Entry]:
    form, counts = _FORMS[path.name]
    entries: dict[str, _Entry] = {}
    for line, text in enumerate(read_lines(path, encoding) if path.exists() else (), 1):
        if not text.strip():
            continue
        name, *rest = text.strip().split(maxsplit=1)
        value = "".join(rest)
        if (counts and len(value.split()) not in counts) or (path.name == "wav.scp" and not value):
            raise InputError(f"has {len(text.split())} fields; write `{form}`", path, line)
        if name in entries:
            collector.skip(path, line, f"repeats the id {name} of line {entries[name].line}; remove one")
        else:
            entries[name] = _Entry(line, value)
    return entries


def _recordings(
    folder: Path, files: dict[str, dict[str, _Entry]], collector: Collector
) -> dict[str, tuple[Path, int]]:
    """Find the audio file and channel of each recording."""
    listing = folder / "wav.scp"
    sources = {name: audio_source(value, listing, line) for name, (line, value) in files["wav.scp"].items()}
    paths = locate_audio((file for file, _, _ in sources.values()), listing)
    recordings = {}
    for name, (file, channel, mixes) in sources.items():
        if mixes:
            collector.note_mix(paths[file], listing)
        if channel is None and (side := files["reco2file_and_channel"].get(name)):
            channel = collector.channel_of(
                paths[file], side.value.split()[1], folder / "reco2file_and_channel", side.line
            )
        recordings[name] = paths[file], 1 if channel is None else channel
    return recordings
