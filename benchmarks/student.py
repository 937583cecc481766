"""What `--fast` finds with a best system, and how soon: `python -m benchmarks.student BUILD [--corpus NAME]`.

The student is taught on the corpus's untranscribed audio, which is shorter than an archive that would get
one, and is scored on the development audio, which it has not heard.
"""

import shutil
import time
from pathlib import Path
from unittest.mock import patch

import kws as api
from benchmarks.common import DATA, kws, parser, print_table
from benchmarks.field import development_audio, searched
from kws.base.parallel import Workers, no_progress
from kws.corpus.blocks import find_recordings
from kws.system import distilling
from kws.system.manifest import SystemManifest


def with_student(index: Path, system: api.System, audio: Path, student: Path) -> Path:
    """Make an empty index that has the student."""
    shutil.rmtree(index, ignore_errors=True)
    system.index(audio, index, fast=True, transcripts=False).remove(audio)
    shutil.copytree(student, index / distilling.STUDENT)
    return index


def main() -> None:
    options = parser(__doc__)
    options.add_argument("build", type=Path)
    options.add_argument("--corpus", default="kichwa")
    given = options.parse_args()
    manifest, root = SystemManifest.read(given.build), DATA / "corpora" / given.corpus
    shutil.rmtree(folder := given.build / "student-benchmark", ignore_errors=True)
    folder.mkdir()
    with Workers() as workers, patch.object(distilling, "_WORTH_TEACHING", 0):
        began, archive = time.perf_counter(), find_recordings([root / "untranscribed"])
        distilling.prepare_student(folder, manifest.recognisers[:1], workers, "cpu", no_progress, archive)
        print(f"Teaching took {time.perf_counter() - began:.0f} s, and {workers.cpu_seconds():.0f} CPU s.")
    if not (folder / distilling.STUDENT).exists():
        raise SystemExit("No student was kept.")

    system, rows, short = api.System.load(given.build), [], min((DATA / "corpora/an4/audio").iterdir())
    for channel in "clean", "field":
        index = with_student(folder / channel, system, short, folder / distilling.STUDENT)
        found = system.index(development_audio(given.corpus, channel, given.work), index, fast=True)
        rows.append([channel, *searched(given.corpus, found)])
    print_table(["channel", "ATWV", "MAP", "claimed, right", "unspoken words with a YES"], rows)

    index = with_student(folder / "all", system, short, folder / distilling.STUDENT)
    run = kws(
        "index", given.build, root / "audio", root / "untranscribed", "-o", index, "--fast", "--jobs", 2
    )
    seconds = api.Index.open(index).seconds
    pace = f"{seconds / run.seconds:.0f} times real time"
    print(f"{seconds / 3600:.1f} hours took {run.cpu_seconds:.0f} CPU s, at {pace}.")


if __name__ == "__main__":
    main()
