"""Finding the audio files that a corpus lists."""

# ruff: noqa: PTH110, PTH111, PTH112, PTH113 - pathlib raises on overlong names and unknown users; os.path does not
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from kws.audio.files import AUDIO_SUFFIXES, audio_below
from kws.formats.transcripts import KINDS
from kws.io.folders import walk_files
from kws.io.paths import relative_or_absolute

AUDIO_FOLDERS = (
    "audio",
    "audios",
    "wav",
    "wavs",
    "clips",
    "flac",
    "sph",
    "mp3",
    "media",
    "recordings",
    "sound",
)
_EXTENSIONS = re.compile(f"(?<=.)({'|'.join(map(re.escape, (*AUDIO_SUFFIXES, *KINDS, '.gz')))})+$")


def real_folder(path: Path) -> Path:
    """Make a path absolute and resolve its folders. A linked file keeps the name that references know."""
    if os.path.isdir(path):
        return path.resolve()
    return Path(os.path.realpath(path.parent), path.name)


def relative_path(path: Path, folder: Path) -> str:
    """Give the way from `folder` to `path`, so that the two can move together.

    If they share only the root, or lie on different drives, `path` is given whole.
    """
    return path.as_posix() if path.parts[1:2] != folder.parts[1:2] else relative_or_absolute(path, folder)


def files_below(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    return sorted(walk_files(folder, suffixes))


def name_key(name: str) -> str:
    """Reduce a name to what `Café.WAV`, `café.txt` and `café.wav.txt` share, however accents are stored."""
    return _EXTENSIONS.sub("", unicodedata.normalize("NFC", name).lower())


def best_format(files: Iterable[Path]) -> Path:
    """Choose among the forms of one recording: WAV before MP3, and sound before video."""
    ranks = {suffix: rank for rank, suffix in enumerate(AUDIO_SUFFIXES)}
    return min(files, key=lambda file: ranks.get(file.suffix.lower(), len(ranks)))


class AudioFinder:
    """Finds audio by name below a folder or, if that has none, in a neighbour such as `../wav`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    @cached_property
    def files(self) -> list[Path]:
        beside = (
            path for path in sorted(self._folder.parent.glob("*")) if path.name.lower() in AUDIO_FOLDERS
        )
        return list(audio_below(self._folder)) or [file for path in beside for file in audio_below(path)]

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        files = defaultdict(list)
        for file in self.files:
            files[name_key(file.name)].append(file)
        return files

    def find(self, listed: str, near: Path) -> Path | None:
        """Find a listed file: of namesakes, the one whose folders end most alike, or else the nearest."""
        *folders, name = re.split(r"[/\\]", listed)
        ranked = defaultdict(list)
        for file in self._by_name.get(name_key(name), ()):
            parts = file.parent.parts
            ranked[shared_length(parts[::-1], folders[::-1]), shared_length(parts, near.parts)].append(file)
        best = ranked[max(ranked)] if ranked else []
        if len({file.parent for file in best}) != 1:
            return None
        return best_format([file for file in best if name in (file.name, file.stem)] or best)


def shared_length(one: Sequence[str], other: Sequence[str]) -> int:
    """Count the folder names with which two paths begin alike."""
    pairs = list(zip(one, other, strict=False))
    return next((n for n, (a, b) in enumerate(pairs) if name_key(a) != name_key(b)), len(pairs))


def locate_audio(names: Iterable[str], listing: Path) -> dict[str, Path]:
    """Find the absolute path of each audio file that `listing` names.

    Relative paths start at the listing's folder or an ancestor. One start serves them all, the one that finds
    most, so that a missing file is not mistaken for its namesake further up. Where none finds any, the corpus
    has moved or lists bare names, and the files are looked for.
    """
    names = list(dict.fromkeys(names))
    sample = names[:: len(names) // 200 + 1]
    starts = [*listing.absolute().parents, *listing.resolve().parents]
    counts = {folder: sum(os.path.isfile(spelt(folder, name)) for name in sample) for folder in starts}
    start = max(starts, key=counts.__getitem__)
    moved = {} if counts[start] else _found_again(names, starts[0])
    return {name: real_folder(moved.get(name) or spelt(start, name)) for name in names}


def _found_again(names: Sequence[str], folder: Path) -> dict[str, Path]:
    finder = AudioFinder(folder)
    found = {name: _by_tail(name, folder) or finder.find(name, folder) for name in names if name}
    claims = Counter(found.values())
    return {name: file for name, file in found.items() if file and claims[file] == 1}


def _by_tail(name: str, folder: Path) -> Path | None:
    """Find a file by the longest end of its path, with a folder at least, that leads from near `folder`."""
    parts = [part for part in re.split(r"[/\\]", name) if part][-8:]
    tails = ("/".join(parts[first:]) for first in range(len(parts) - 1))
    files = (spelt(start, tail) for tail in tails for start in (folder, *folder.parents[:2]))
    return next(filter(os.path.isfile, files), None)


def spelt(folder: Path, name: str) -> Path:
    """Join `name` to `folder`, allowing for Windows' separators and for the decomposed names of macOS."""
    name = os.path.expanduser(name)
    if os.path.exists(folder / name):
        return folder / name
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        path /= part if part.isascii() or os.path.exists(path / part) else unicodedata.normalize("NFD", part)
    return path if os.path.exists(path) else folder / name
