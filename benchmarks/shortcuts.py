"""What a coarser search saves and loses: `python -m benchmarks.shortcuts SYSTEM`, with a system for mboshi.

Each row indexes the development audio with the same models, weights and calibrator.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path

from benchmarks.common import parser, print_table
from benchmarks.speed import development_audio, indexed, scores_of
from kws.io.store import read_json, write_json
from kws.system.manifest import SystemManifest, save_system

# Decoder settings for words, and for subwords.
ROWS: dict[str, tuple[dict[str, int], dict[str, int]]] = {
    "none": ({}, {}),
    "`first_step` 3": ({"first_step": 3}, {}),
    "every step 2": ({"first_step": 2, "step": 2}, {"step": 2}),
    "every step 3": ({"first_step": 3, "step": 3}, {"step": 3}),
    "`max_active` 1500, and 800 for subwords": ({"max_active": 1500}, {"max_active": 800}),
}


def altered(system: Path, folder: Path, words: Mapping[str, int], subwords: Mapping[str, int]) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(system, folder)
    old = SystemManifest.read(folder)
    for name, changes in ("recogniser.json", words), ("subwords.json", subwords):
        for path in folder.rglob(name):
            settings = read_json(path)
            write_json(path, settings | {"decode": settings["decode"] | changes})
    (folder / "system.json").unlink()
    save_system(folder, len(old.recognisers), old.normaliser, old.tags, old.tuning, old.spellings, old.heard)
    return folder


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("system", type=Path)
    given = options.parse_args()
    work = given.work.absolute()
    audio, index, rows = development_audio("mboshi", work), work / "shortcut-index", []
    for change, settings in ROWS.items():
        run = indexed(altered(given.system, work / "shortcut-system", *settings), audio, index, "--jobs 2")
        rows.append([change, f"{run.cpu_seconds:.0f}", *scores_of(index)])
    print_table(["change", "CPU seconds", "IV ATWV", "OOV ATWV", "ATWV"], rows)
