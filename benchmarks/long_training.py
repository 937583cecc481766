"""How a gmm build grows with its speech: `python -m benchmarks.long_training [TIMES...]`.

The speech is mboshi's training set as WAV files, repeated under new names and speakers. Only the sizes mean
anything, so one development recording serves. Run `kws demo` once beforehand, or compilation is counted.
"""

import csv
import shutil
from collections.abc import Sequence
from pathlib import Path

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from benchmarks.common import config_for, kws, parser, print_table, results_of, write_config
from kws.audio.files import wav_bytes
from kws.corpus.corpus import Utterance

_TRAINING = ("features", "mono", "tri", "lda", "sat")


def write_table(path: Path, utterances: Sequence[Utterance], times: int) -> Path:
    folder = path.parent / "audio"
    folder.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter="\t")
        table.writerow(["audio", "start", "end", "speaker", "text"])
        for copy in range(times):
            for u in utterances:
                first, own = (folder / f"{u.recording.name}-{n}.wav" for n in (0, copy))
                if not first.exists():
                    first.write_bytes(wav_bytes(u.recording.path))
                if not own.exists():
                    shutil.copyfile(first, own)
                table.writerow([own, u.start, u.end, f"{u.speaker}-{copy}", u.text])
    return path


def row(times: int, work: Path, jobs: Sequence[object]) -> list[object]:
    data, folder = load_data(load_config(config_for("mboshi", work))), work / "long-training"
    dev = [u for u in data.dev.utterances if u.recording == data.dev.utterances[0].recording]
    tables = {
        "corpus.train": write_table(folder / f"train-{times}.tsv", data.train.utterances, times),
        "corpus.dev": write_table(folder / "dev.tsv", dev, 1),
    }
    config, build = write_config(folder / f"{times}.toml", tables), folder / str(times)
    shutil.rmtree(build, ignore_errors=True)
    run = kws("build", config, "-o", build, "--recipe", "gmm", *jobs)
    hours, results = times * sum(u.seconds for u in data.train.utterances) / 3600, results_of(build)
    seconds = [*(results["stages"][name]["cpu_seconds"] for name in _TRAINING), run.cpu_seconds]
    figures = (
        f"{run.cpu_seconds / hours:.0f}",
        f"{run.gigabytes:.2f}",
        f"{results['systems']['final']['wer']:.1f}",
    )
    return [f"{hours:.1f}", *map(round, seconds), *figures]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("times", nargs="*", type=int, default=[1, 10])
    options.add_argument("--jobs")
    given = options.parse_args()
    print_table(
        ["hours", *_TRAINING, "whole build, CPU s", "for each hour", "GB a process", "WER"],
        [row(n, given.work.absolute(), ["--jobs", given.jobs] if given.jobs else []) for n in given.times],
    )
