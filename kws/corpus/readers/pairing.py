"""Matching transcript files to audio files by their names and folders."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from pathlib import Path, PurePosixPath

from kws.corpus.readers.paths import AUDIO_FOLDERS, best_format, name_key, shared_length
from kws.io.paths import relative_or_absolute

_TEXT_FOLDERS = "txt text texts lab labs label labels trans transcript transcripts transcription "
_TEXT_FOLDERS += "transcriptions annotation annotations eaf elan textgrid textgrids praat"
_BY_KIND = {*AUDIO_FOLDERS, *_TEXT_FOLDERS.split()}  # folders that say what kind of file they hold
_BY_USE = {"train", "training", "dev", "valid", "validation", "test", "eval"}
# Subtitles are often named for their language, as `story.sw.srt` is.
_LANGUAGE_TAG = re.compile(r"(?<=.)\.[a-z]{2,3}(-\w+)?(?=\.(srt|vtt|sbv)$)")

Folders = tuple[str, ...]

# From the surest sign that two files of one name belong together to the weakest.
_PLACES: tuple[Callable[[Folders], Folders], ...] = (
    lambda folders: folders,
    lambda folders: tuple(name for name in folders if name.lower() not in _BY_KIND),
    lambda folders: folders[1:],
    lambda folders: folders[:-1],
    lambda folders: (),
)


def pair_up(
    transcripts: Iterable[Path], audio: Iterable[Path], root: Path, levels: int | None = None
) -> dict[Path, Path]:
    """Find the audio of each transcript that has one beyond doubt, by the first so many `levels` of signs."""
    sounds = _by_place(audio, root)
    texts = _by_place(transcripts, root, {name for _, name in sounds})
    pairs: dict[Path, Path] = {}
    for place in _PLACES[:levels]:
        groups: dict[tuple[Folders, str], tuple[list[Folders], list[Folders]]] = defaultdict(lambda: ([], []))
        for side, files in enumerate((texts, sounds)):
            for folders, name in files:
                groups[place(folders), name][side].append(folders)
        for (_, name), (text_folders, audio_folders) in groups.items():
            # Folders by kind may each hold a form of one file, as do eaf/ and txt/, or wav/ and mp3/.
            if len({*map(_PLACES[1], text_folders)}) == len({*map(_PLACES[1], audio_folders)}) == 1:
                forms = [file for folders in audio_folders for file in sounds.pop((folders, name))]
                for file in (file for folders in text_folders for file in texts.pop((folders, name))):
                    # `a` and `A` are one name only where nothing fits exactly.
                    pairs[file] = best_format([form for form in forms if form.stem == file.stem] or forms)
    return pairs


def folder_speakers(audio: Sequence[Path], root: Path) -> dict[Path, str]:
    """Take each file's folder for its speaker, if folders differ by more than their files' kind or use."""
    general = _BY_KIND | _BY_USE
    folders = {file: [n for n in _folders(file, root) if n.lower() not in general] for file in audio}
    shared = shared_length(min(folders.values(), default=[]), max(folders.values(), default=[]))
    return {file: "-".join(names[shared:]) for file, names in folders.items()}


def _folders(file: Path, root: Path) -> Folders:
    names = PurePosixPath(relative_or_absolute(file.parent, root)).parts
    return tuple(unicodedata.normalize("NFC", name) for name in names)


def _by_place(
    files: Iterable[Path], root: Path, heard: Container[str] = ()
) -> dict[tuple[Folders, str], list[Path]]:
    """Group files by folder and name. A language in a name counts only if it is in one of `heard` too."""
    places = defaultdict(list)
    for file in files:
        name = file.name if name_key(file.name) in heard else _LANGUAGE_TAG.sub("", file.name)
        places[_folders(file, root), name_key(name)].append(file)
    return places
