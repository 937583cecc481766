"""The names by which hits, transcripts and references know recordings."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from kws.io.fields import file_key

# Readers of NIST's files strip what precedes a slash, and an extension; a CTM splits at spaces.
JOINER = "~"


def distinct_names(paths: Iterable[Path]) -> dict[Path, str]:
    """Name each file without folder or extension, and lengthen only names that different files share.

    `a/x.wav` and `b/x.wav` are `a~x` and `b~x`; `x.wav` and `x.mp3` in one folder are `x~wav` and `x~mp3`.
    Paths that lead to one file under one name get one name. The order of `paths` does not matter.
    """
    namesakes: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        namesakes[file_key(path.stem)][os.path.realpath(path)].append(path)

    wanted = []
    for files in namesakes.values():
        # Folders are named as the user knows them, so links are not resolved.
        places = [min(Path(os.path.normpath(p.absolute())) for p in same) for same in files.values()]
        for name, place, same in zip(_lengthened(places), places, files.values(), strict=True):
            wanted.append((len(files) > 1, str(place), name, same))

    names: dict[Path, str] = {}
    taken: set[str] = set()
    # A made name may be another file's own. That file comes first, and keeps it.
    for _, _, name, same in sorted(wanted):
        free, count = name, 1
        while file_key(free) in taken:
            count += 1
            free = f"{name}{JOINER}{count}"
        taken.add(file_key(free))
        names.update(dict.fromkeys(same, free))
    return names


def _lengthened(files: list[Path]) -> Iterator[str]:
    folders = Counter(file.parent.parts[1:] for file in files)
    tails = Counter(folder[start:] for folder in folders for start in range(len(folder) + 1))
    for file in files:
        folder = file.parent.parts[1:]
        start = next((at for at in range(len(folder), 0, -1) if tails[folder[at:]] == 1), 0)
        parts = [*(part.replace("\\", JOINER) for part in folder[start:]), file.stem]
        if folders[folder] > 1 and file.suffix:
            parts.append(file.suffix[1:])
        yield JOINER.join(parts)
