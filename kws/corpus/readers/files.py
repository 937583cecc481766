"""A transcript file for each recording: plain text, labels, ELAN or Praat."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kws.audio.files import read_audio
from kws.base.errors import InputError
from kws.corpus.corpus import Corpus
from kws.corpus.readers.collector import Collector
from kws.corpus.readers.pairing import folder_speakers, pair_up
from kws.corpus.readers.paths import AudioFinder, best_format, files_below, name_key, real_folder, spelt
from kws.corpus.readers.tiers import choose_tiers, is_role, speaker_of, utterances_in
from kws.formats.eaf import parse_eaf
from kws.formats.labels import parse_labels
from kws.formats.textgrid import parse_textgrid
from kws.formats.tiers import Annotation, Document, Tier
from kws.io.xml_files import read_xml_text

# Of several transcripts of one recording, the first kind is used.
_PARSERS = {".eaf": parse_eaf, ".textgrid": parse_textgrid, ".lab": parse_labels, ".txt": parse_labels}
TIERED = (".eaf", ".eaf.gz", ".textgrid", ".textgrid.gz")
SUFFIXES = (*TIERED, ".lab", ".txt")
_ABOUT = re.compile(r"readme|licen[cs]e|copying|notes?\b|lexicon|dict|terms|keywords|speakers|metadata", re.I)
_LOUDER = 4.0  # times the power of the first channel, for a speaker to be taken from another


def read_files(path: Path, encoding: str | None = None, tiers: Sequence[str] = ()) -> Corpus:
    """Read the transcripts below a folder, or one alone. In the names of `tiers`, `*` stands for anything."""
    path = real_folder(path)
    root = path if path.is_dir() else path.parent
    transcripts = files_below(path, SUFFIXES) if path.is_dir() else [path]
    finder, collector = AudioFinder(root), Collector()
    pairs = pair_up(transcripts, finder.files, root)
    homes = {audio: file.parent for file, audio in pairs.items()}
    sources: dict[Path, list[tuple[Path, Document, float]]] = {}
    for file in sorted(transcripts, key=lambda file: list(_PARSERS).index(_suffix(file))):
        if file not in pairs and _suffix(file) != ".eaf":
            if not _is_about(file):
                collector.skip(file, None, f"has no audio; put {file.stem}.wav beside it")
        elif document := _parse(file, encoding, collector):
            if source := _audio_of(file, document, pairs.get(file), finder, homes):
                sources.setdefault(real_folder(source[0]), []).append((file, document, source[1]))
            else:
                name = (
                    re.split(r"[/\\]", document.media[0].path)[-1] if document.media else file.stem + ".wav"
                )
                collector.skip(file, None, f"has no audio; put {name} beside it")

    speakers, seen = folder_speakers(list(sources), root), set()
    for audio in sorted(sources):
        first = sources[audio][0][0]
        for file, document, origin in sources[audio]:
            # Several ELAN files may each annotate a part of one recording, or one of its speakers.
            if file != first and _suffix(file) != ".eaf":
                collector.skip(file, None, f"is not used, as {first.name} has the same audio; remove one")
                continue
            choices = choose_tiers(document.tiers, tiers if _suffix(file) in TIERED else ())
            seen |= {(tier.name, reason) for tier, reason in choices if tier.name}
            _add(collector, file, document, choices, audio, origin, speakers[audio])
    if tiers and all(reason for _, reason in seen):
        names = ", ".join(sorted({name for name, _ in seen})) or "none"
        raise InputError(f"has no tier called {' or '.join(tiers)}; its tiers with text are: {names}", path)
    transcribed = {*sources, *(real_folder(audio) for audio in pairs.values())}
    _skip_untranscribed(collector, [file for file in finder.files if path in file.parents], transcribed, root)
    return replace(collector.corpus(), tiers=tuple(sorted(seen)))


def has_transcripts(folder: Path) -> bool:
    return not all(map(_is_about, files_below(folder, SUFFIXES)))


def _is_about(file: Path) -> bool:
    return _suffix(file) == ".txt" and bool(_ABOUT.match(file.name))


def _suffix(file: Path) -> str:
    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    return suffix if suffix in _PARSERS else ".txt"


def _parse(file: Path, encoding: str | None, collector: Collector) -> Document | None:
    # The wrong encoding is no fault of one file, so it stops the reading.
    text = read_xml_text(file, encoding)
    try:
        return _PARSERS[_suffix(file)](text, file)
    except InputError as error:
        collector.skip(file, error.line, error.problem)
        return None


def _audio_of(
    file: Path, document: Document, namesake: Path | None, finder: AudioFinder, homes: dict[Path, Path]
) -> tuple[Path, float] | None:
    """Find a transcript's audio, and the second of it at which the transcript's time begins.

    Moved media are found by name, unless they go with a transcript in another folder, as `homes` says.
    """
    links = {spelt(file.parent, media.path): media.origin for media in document.media}
    found = {link: origin for link, origin in links.items() if os.path.isfile(link)}  # noqa: PTH113
    # A copy of a corpus still links to the audio of the original, but has its own.
    if namesake and namesake.name in (names := {link.name: origin for link, origin in links.items()}):
        found = {namesake: names[namesake.name], **found}
    for media in () if found else document.media:
        beside = namesake and name_key(namesake.name) == name_key(re.split(r"[/\\]", media.path)[-1])
        moved = namesake if beside else finder.find(media.path, near=file.parent)
        if moved and (beside or homes.get(moved, file.parent) == file.parent):
            found.setdefault(moved, media.origin)
    if found:
        best = best_format(found)
        return best, found[best]
    # Media that were renamed with their transcript keep their origin, unless the links disagree on it.
    origins = set(links.values())
    return (namesake, origins.pop() if len(origins) == 1 else 0.0) if namesake else None


def _add(
    collector: Collector,
    file: Path,
    document: Document,
    choices: Sequence[tuple[Tier, str]],
    audio: Path,
    origin: float,
    owner: str,
) -> None:
    used = [tier for tier, reason in choices if not reason]
    if isinstance(header := collector.header(audio), InputError):
        return collector.skip(file, None, str(header))
    if not used:
        others = ", ".join(f"{tier.name or 'its labels'} ({reason})" for tier, reason in choices)
        advice = f"name one in corpus.tiers: {others}" if others else "add one"
        return collector.skip(file, None, f"has no {'tier of speech' if others else 'transcript'}; {advice}")
    for tier in used:
        speaker = speaker_of(tier, document.tiers)
        if is_role(speaker):
            speaker = (
                f"{collector.placeholder_speaker(audio)}-{speaker or tier.name}" if len(used) > 1 else owner
            )
        items = [replace(a, start=a.start + origin, end=a.end + origin) for a in utterances_in(tier)]
        if not items and len(used) == 1:
            text = " ".join(text for _, text in tier.untimed)
            return collector.add(file, None, audio, text, start=origin, speaker=speaker)
        channel = _own_channel(audio, header.channels, items) if len(used) > 1 else 1
        for a in items:
            collector.add(
                file, a.line, audio, a.text, start=a.start, end=a.end, channel=channel, speaker=speaker
            )
        for line, _ in tier.untimed:
            collector.skip(file, line, f"has no times in the tier {tier.name}; align it")


def _own_channel(audio: Path, channels: int, items: Sequence[Annotation]) -> int:
    """Find the side of a call that a tier transcribes: a speaker is far louder on their own channel."""
    if channels == 1:
        return 1
    power = np.zeros(channels)
    try:
        for a in items[:: len(items) // 8 + 1]:
            for n in range(channels):
                power[n] += np.square(read_audio(audio, 8000, n + 1, a.start, min(a.end, a.start + 5))).sum()
    except InputError:
        return 1
    return int(power.argmax()) + 1 if power.max() > _LOUDER * power[0] else 1


def _skip_untranscribed(
    collector: Collector, audio: Sequence[Path], transcribed: set[Path], root: Path
) -> None:
    rest = [file for file in audio if real_folder(file) not in transcribed]
    other_forms = pair_up(rest, transcribed, root, levels=2)
    for file in rest:
        if file not in other_forms:
            collector.skip(file, None, f"has no transcript; put {file.stem}.txt beside it")
