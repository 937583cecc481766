"""The audio of a transcript, and the microphone of each of its speakers."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.audio.files import read_audio
from kws.base.errors import InputError
from kws.corpus.readers.paths import AudioFinder, best_format, name_key, real_folder, spelt
from kws.formats.tiers import Annotation, Document

_LOUDER = 4.0  # times the power of the first microphone, for a speaker to be taken from another
_VIDEO = re.compile(r"\.(mp4|mov|mpe?g|avi|mkv|webm|m4v|wmv|mts|m2ts|ogv|vob|ts)", re.I)


class LinkedAudio(NamedTuple):
    audio: Path
    origin: float  # the second of it at which the transcript's time begins


def link_name(link: str) -> str:
    return re.split(r"[/\\]", link)[-1]


def sources_of(
    file: Path, document: Document, namesake: Path | None, finder: AudioFinder, homes: Mapping[Path, Path]
) -> list[LinkedAudio]:
    """Find each recording that a transcript links to, the main one first, or else its namesake.

    Moved media are found by name, unless they go with a transcript in another folder, as `homes` says.
    """
    links = {spelt(file.parent, media.path): media.origin for media in document.media}
    found = {link: origin for link, origin in links.items() if os.path.isfile(link)}  # noqa: PTH113
    # A copy of a corpus still links to the audio of the original, but has its own.
    if namesake and namesake.name in (names := {link.name: origin for link, origin in links.items()}):
        found = {namesake: names[namesake.name], **found}
    present = {name_key(link.name) for link in found}
    for media in document.media:
        if (key := name_key(link_name(media.path))) not in present:
            beside = namesake and name_key(namesake.name) == key
            moved = namesake if beside else finder.find(media.path, near=file.parent)
            if moved and (beside or homes.get(moved, file.parent) == file.parent):
                found.setdefault(moved, media.origin)
    if not found:
        # Media that were renamed with their transcript keep their origin, unless the links disagree on it.
        origins = set(links.values())
        return (
            [LinkedAudio(real_folder(namesake), origins.pop() if len(origins) == 1 else 0.0)]
            if namesake
            else []
        )
    best = best_format(found)
    others = {name_key(link.name): link for link in reversed(found) if not _VIDEO.fullmatch(link.suffix)}
    others.pop(name_key(best.name), None)
    return [LinkedAudio(real_folder(link), found[link]) for link in (best, *reversed(others.values()))]


def own_microphone(
    microphones: Sequence[tuple[LinkedAudio, int]],
    speaker: str,
    own: Sequence[Annotation],
    others: Sequence[Annotation],
) -> tuple[LinkedAudio, int]:
    """Choose a speaker's file and channel: one named after them, or one on which they are far louder."""
    wanted = set(_words(speaker))
    named = [each for each in microphones if wanted and wanted <= set(_words(each[0].audio.stem))]
    microphones = named or microphones
    if len(microphones) == 1 or not others:
        return microphones[0]
    try:
        power = np.array([_power(*each, own) for each in microphones])
        if len({source for source, _ in microphones}) > 1:  # each recorder has its own gain
            power /= np.array([_power(*each, others) for each in microphones]) + 1e-12
    except InputError:
        return microphones[0]
    return microphones[int(power.argmax()) if power.max() > _LOUDER * power[0] else 0]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _power(source: LinkedAudio, channel: int, items: Sequence[Annotation]) -> float:
    spans = ((a.start + source.origin, a.end + source.origin) for a in items[:: len(items) // 8 + 1])
    clips = (read_audio(source.audio, 8000, channel, start, min(end, start + 5)) for start, end in spans)
    return sum(float(np.square(clip).sum()) for clip in clips)
