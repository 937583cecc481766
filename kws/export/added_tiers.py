"""Hits and drafts as new tiers in copies of the user's own ELAN and Praat files."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from kws.base.errors import InputError
from kws.corpus.readers.media import link_name
from kws.corpus.readers.pairing import pair_up
from kws.corpus.readers.paths import files_below, name_key, spelt
from kws.export import timelines
from kws.export.own_files import OwnFiles
from kws.export.splicing import AnnotationFile
from kws.formats.ctm import TimedWord
from kws.formats.hit import Hit
from kws.formats.tiers import Media, Tier

if TYPE_CHECKING:
    from kws.export.documents import Channel

_SUFFIXES = (".eaf", ".textgrid")


class AddedTiers(NamedTuple):
    written: list[Path]
    notes: list[str]  # what could not be added, and which copies will not find their media


class TierAdder:
    """Adds tiers to copies of the file `source`, or of the files below that folder.

    Making one reads the files, and refuses a bad `output`, so make it before long work. If `recordings` are
    `all_there_is`, a lone file and a lone recording go together, whatever they are called.
    """

    def __init__(
        self,
        source: Path,
        output: Path,
        recordings: Iterable["Channel"],
        encoding: str | None = None,
        all_there_is: bool = True,
    ) -> None:
        channels = list(recordings)
        self._encoding, self._notes = encoding, list[str]()
        self._multichannel = {each.name for each in channels if each.channel != 1}
        self._folder, self._copies = _copies(source, output)
        audio = {Path(each.path or f"{each.name}.wav").absolute(): each.name for each in channels}
        links = {}
        for file in self._copies:
            try:
                links[file] = AnnotationFile(file, encoding).document.media
            except InputError as error:
                if file == source:
                    raise
                self._notes.append(str(error))
        self._origins = _origins(links, audio, source if source.is_dir() else source.parent)
        if all_there_is and not source.is_dir() and len(audio) == 1 and not self._origins:
            self._origins = {source: dict.fromkeys(audio.values(), _shared_origin(links[source]))}
        if not self._origins:
            problem = "has no ELAN or Praat file that links to one of the recordings, or has its name"
            raise InputError(
                "\n  ".join([f"{problem}; name each as its audio is named", *self._notes]), source
            )
        OwnFiles(self._folder).check(self._copies[file] for file in self._origins)

    def add(self, items: Iterable[Hit] | Iterable[TimedWord]) -> AddedTiers:
        """Write a copy of each file whose recording has any of the hits, or of the words."""
        found: dict[str, list] = defaultdict(list)
        for item in items:
            found[item.file].append(item)
        paired = {name for origins in self._origins.values() for name in origins}
        missing = (f"{name}: has no ELAN or Praat file to add to" for name in sorted(found.keys() - paired))
        added = AddedTiers([], [*self._notes, *missing])
        with OwnFiles(self._folder).together() as write:
            for file, origins in self._origins.items():
                tiers = [
                    _shifted(tier, origin)
                    for name, origin in origins.items()
                    for tier in self._tiers(found.get(name, ()))
                ]
                if tiers:
                    original = AnnotationFile(file, self._encoding)
                    content, outside = original.with_tiers(tiers)
                    added.written.append(copy := write(self._copies[file], content))
                    if outside:
                        added.notes.append(f"{copy}: lacks {outside:,} annotation(s) outside its file's time")
                    media = original.document.media
                    if _finds_media(file, media) and not _finds_media(copy, media):
                        added.notes.append(f"{copy}: finds its media only when it is moved beside {file}")
        return added

    def _tiers(self, items: Sequence) -> tuple[Tier, ...]:
        if not items:
            return ()
        lay_out = timelines.of_hits if isinstance(items[0], Hit) else timelines.of_words
        return lay_out(items, items[0].file in self._multichannel).tiers


def add_tiers(
    items: Iterable[Hit] | Iterable[TimedWord],
    source: Path | str,
    output: Path | str,
    *,
    encoding: str | None = None,
) -> AddedTiers:
    """Add hits or words to a copy of an ELAN or Praat file, or of each such file below a folder.

    A file takes those of the recording whose name it has, or to which it links.
    """
    from kws.postings.shard import IndexedRecording

    wanted: list = list(items)
    recordings = {IndexedRecording(item.file, item.channel, "", 0.0, "") for item in wanted}
    if not wanted:
        return AddedTiers([], [])
    # Hits in only one recording do not show that it is the file's.
    is_draft = not isinstance(wanted[0], Hit)
    return TierAdder(Path(source), Path(output), recordings, encoding, is_draft).add(wanted)


def _copies(source: Path, output: Path) -> tuple[Path, dict[Path, str]]:
    """Give the folder for the copies, and each file's name there."""
    if not source.exists():
        raise InputError("does not exist; give an ELAN or Praat file, or a folder of them", source)
    if not source.is_dir() and source.suffix.lower() not in _SUFFIXES:
        raise InputError("is no .eaf or .TextGrid file; give one, or a folder of them", source)
    if output.is_file() or (output.suffix and not output.is_dir()):
        if source.is_dir() or output.suffix.lower() != source.suffix.lower():
            wanted = "a folder" if source.is_dir() else f"a folder, or a {source.suffix} file"
            raise InputError(f"cannot hold a copy of {source}; give {wanted}", output)
        folder, names = output.parent, {source: output.name}
    elif source.is_dir():
        files = files_below(source, _SUFFIXES)
        if source.resolve() in output.resolve().parents:  # earlier copies are not the user's files
            files = [file for file in files if output.resolve() not in file.resolve().parents]
        folder, names = output, {file: file.relative_to(source).as_posix() for file in files}
    else:
        folder, names = output, {source: source.name}
    for file, name in names.items():
        if (folder / name).exists() and file.samefile(folder / name):
            raise InputError("would be replaced by its copy; write the copy elsewhere", file)
    return folder, names


def _origins(
    links: Mapping[Path, Sequence[Media]], audio: Mapping[Path, str], root: Path
) -> dict[Path, dict[str, float]]:
    """Find each file's recordings, with the second of each at which the file's time begins."""
    by_path = {os.path.realpath(path): name for path, name in audio.items()}
    by_key = defaultdict(list)
    for path, name in audio.items():
        by_key[name_key(path.name)].append(name)
    namesakes = pair_up([file.absolute() for file in links], audio, root.absolute())
    result = {}
    for file, media in links.items():
        paths = ((os.path.realpath(spelt(file.parent, each.path)), each.origin) for each in media)
        found = {by_path[path]: origin for path, origin in paths if path in by_path}
        namesake = audio[namesakes[file.absolute()]] if file.absolute() in namesakes else None
        for each in () if found else media:  # the audio has moved
            names = by_key.get(name_key(link_name(each.path)), [])
            found |= {name: each.origin for name in names if len(names) == 1 or name == namesake}
        if found or namesake:
            result[file] = found or {str(namesake): _shared_origin(media)}
    return result


def _shared_origin(media: Sequence[Media]) -> float:
    origins = {each.origin for each in media}
    return origins.pop() if len(origins) == 1 else 0.0


def _shifted(tier: Tier, origin: float) -> Tier:
    moved = (replace(each, start=each.start - origin, end=each.end - origin) for each in tier.annotations)
    return replace(tier, annotations=tuple(moved))


def _finds_media(file: Path, media: Sequence[Media]) -> bool:
    return any(os.path.isfile(spelt(file.parent, each.path)) for each in media)  # noqa: PTH113
