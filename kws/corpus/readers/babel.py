"""IARPA Babel language packs. A part is a folder such as `conversational/dev`, with audio and transcripts."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from kws.audio.files import audio_below
from kws.base.errors import InputError
from kws.corpus.corpus import Corpus
from kws.corpus.readers.collector import Collector
from kws.io.fields import number
from kws.io.text import read_lines, skim_lines

FILE_NAME = re.compile(r"BABEL_[^_]+_(?P<language>\d+)_(?P<session>\d+)_\d+_\d+_(?P<side>.+)")
_TIME = re.compile(r"\[\s*([-+]?[\d.,][^\]]*)\]?")
_OVERRUN = 2.0  # seconds; the last time of a pack's transcript is often past the end of its audio
_NESTING = 5  # how many folders down `conversational` is looked for


class BabelSegment(NamedTuple):
    line: int
    start: float | None  # None before the first time
    end: float | None  # None after the last
    text: str


def is_part(path: Path) -> bool:
    return (path / "transcription").is_dir()


def is_timed_part(path: Path) -> bool:
    """Tell a pack's part from another corpus's `transcription` folder, by its place or times like [1.250]."""
    if not is_part(path) or path.parent.name in ("conversational", "scripted"):
        return is_part(path)
    files = sorted(path.glob("transcription/[!.]*.[tT][xX][tT]"))[:5]
    return any(_TIME.fullmatch(line.strip()) for file in files for line in skim_lines(file))


def find_pack(path: Path) -> Path | None:
    """Find the folder at or below `path` that holds `conversational`."""
    if path.name == "conversational":
        return path.parent
    for depth in range(_NESTING):
        found = sorted(path.glob("*/" * depth + "conversational"))
        packs = [folder.parent for folder in found if any(folder.glob("*/transcription"))]
        if len(packs) > 1:
            raise InputError(f"holds several Babel packs; give one of {', '.join(map(str, packs))}", path)
        if packs:
            return packs[0]
    return None


def pack_of(path: Path) -> Path | None:
    """Find the pack at or below `path`, or the one of which `path` is a part."""
    if is_part(path):
        return path.parent.parent if path.parent.name in ("conversational", "scripted") else None
    return find_pack(path)


def training_parts(pack: Path, limited: bool = False, scripted: bool = True) -> list[Path]:
    name = "sub-train" if limited else "training"
    parts = [pack / "conversational" / name, pack / "scripted" / name]
    if not is_part(parts[0]):
        wanted = "the limited pack" if limited else "the full pack"
        raise InputError(f"has no conversational/{name}/transcription, which {wanted} trains on", pack)
    return parts if scripted and is_part(parts[1]) else parts[:1]


def transcribed_parts(pack: Path) -> list[Path]:
    """List every part with transcripts, except `sub-train` where it only repeats some of `training`."""
    parts = [part for style in ("conversational", "scripted") for part in sorted(pack.glob(f"{style}/*"))]
    return [p for p in parts if is_part(p) and not (p.name == "sub-train" and is_part(p.parent / "training"))]


def pack_lexicons(pack: Path, limited: bool = False, scripted: bool = True) -> list[Path]:
    """List the conversational lexicon and then the scripted one, or neither if the first is absent."""
    pattern = "lexicon.sub-train*.txt" if limited else "lexicon.txt"
    first, second = (
        sorted(pack.glob(f"{style}/reference_materials/{pattern}"))[:1]
        for style in ("conversational", "scripted")
    )
    return first + second if first and scripted else first


def is_romanised(pack: Path) -> bool:
    """Say whether the second column of the pack's lexicon is a romanisation."""
    return any(pack.glob("*/*/transcript_roman"))


def speaker_of(stem: str) -> str:
    name = FILE_NAME.fullmatch(stem)
    return f"{name['session']}_{'B' if name['side'] == 'outLine' else 'A'}" if name else stem


def read_babel(parts: Sequence[Path], encoding: str | None = None) -> Corpus:
    collector = Collector()
    for part in parts:
        audio = _audio_by_stem(part / "audio")
        # The limited pack may list its recordings only by their transcripts.
        shared = _audio_by_stem(part.parent / "training" / "audio") if part.name == "sub-train" else {}
        for transcript in sorted((part / "transcription").iterdir()):
            if transcript.suffix.lower() == ".txt" and not transcript.name.startswith("."):
                stem = unicodedata.normalize("NFC", transcript.stem)
                files = audio.pop(stem, None) or shared.get(stem, [])
                _add_side(collector, transcript, files, part.parent.name == "scripted", encoding)
        for files in audio.values():
            collector.skip(files[0], None, f"has no transcript; add transcription/{files[0].stem}.txt")
    return collector.corpus()


def read_transcript(path: Path, encoding: str | None = None) -> Iterator[BabelSegment]:
    """Yield the text between each two times. Of consecutive times, the later begins the next segment."""
    start = None
    held: list[tuple[int, str]] = []
    for line, text in enumerate(map(str.strip, read_lines(path, encoding)), 1):
        if time := _TIME.fullmatch(text):
            end = number(time[1], "the time", path, line)
            if held:
                yield BabelSegment(held[0][0], start, end, " ".join(text for _, text in held))
            start, held = end, []
        elif text:
            held.append((line, text))
    if held and start is None:
        raise InputError("has no times; put one such as [1.250] above and below each text", path, held[0][0])
    if held:
        yield BabelSegment(held[0][0], start, None, " ".join(text for _, text in held))


def _audio_by_stem(folder: Path) -> dict[str, list[Path]]:
    files = defaultdict(list)
    for file in audio_below(folder.resolve()):
        files[unicodedata.normalize("NFC", file.stem)].append(file)
    return files


def _add_side(
    collector: Collector, transcript: Path, files: list[Path], scripted: bool, encoding: str | None
) -> None:
    if not files:
        return collector.skip(transcript, None, f"has no audio; add audio/{transcript.stem}.sph or .wav")
    if len(files) > 1:
        return collector.skip(transcript, None, f"fits {' and '.join(f.name for f in files)}; remove one")
    if isinstance(header := collector.header(files[0]), InputError):
        return collector.skip(transcript, None, str(header))
    segments = list(read_transcript(transcript, encoding))
    if not segments:
        collector.skip(transcript, None, "holds no text; restore it")
    for line, start, end, text in segments:
        if start is None or end is None:
            collector.skip(
                transcript, line, f"has no time {'above' if start is None else 'below'} it; add one"
            )
            continue
        collector.add(
            transcript,
            line,
            files[0],
            text,
            start=start,
            end=end,
            speaker=speaker_of(transcript.stem),
            scripted=scripted,
            overrun=_OVERRUN,
        )
