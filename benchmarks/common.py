"""What the benchmarks share: the corpora, Kaldi's figures on them, and running `kws` as a user does."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

DATA = Path(os.environ.get("KWS_DATA", Path(__file__).parents[2] / "shared")).absolute()


class Accuracy(NamedTuple):
    wer: float
    atwv: float
    iv_atwv: float


# Kaldi's stock GMM recipe, given the true segments: from the corpora's README.
KALDI = {
    "mboshi": Accuracy(53.1, 0.392, 0.522),
    "learners": Accuracy(54.3, 0.241, 0.321),
    "an4": Accuracy(3.8, 0.873, 0.891),
}
KALDI_YARDSTICKS = {"features and training": 290, "graph": 5, "features and decoding of dev": 238, "index": 8}

# For comparisons that the search by sound would only slow down.
WORDS_ALONE = ("search.units=[]", "search.methods=[]")


class Run(NamedTuple):
    output: str
    seconds: float
    cpu_seconds: float  # of all its processes
    gigabytes: float  # the peak of its largest process


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    default = Path(__file__).parent / "work"
    result.add_argument("--work", type=Path, default=default, help="for configs, builds and indexes")
    return result


def kws(*arguments: object) -> Run:
    began = time.perf_counter()
    command = [str(Path(sys.executable).with_name("kws")), *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8")
    output = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return Run(output, time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20)


def config_for(corpus: str, work: Path, source: Path | None = None) -> Path:
    """As `kws init` writes it for the standard recipe, but without untranscribed audio, which peers lack."""
    config = work / f"{corpus}.toml"
    kws("init", source or DATA / "corpora" / corpus, "-o", config, "--force", "--recipe", "standard")
    written = tomlkit.parse(config.read_text(encoding="utf-8"))
    del written["semisupervised"]
    config.write_text(tomlkit.dumps(written), encoding="utf-8")
    return config


def write_config(path: Path, paths: dict[str, Path]) -> Path:
    """`paths` are by setting."""
    path.write_text("version = 1\n" + "".join(f"{key} = '{value}'\n" for key, value in paths.items()))
    return path


def settings(*assignments: str) -> list[str]:
    return [part for assignment in assignments for part in ("--set", assignment)]


def results_of(build: Path) -> dict[str, Any]:
    return json.loads((build / "results.json").read_bytes())


def in_vocabulary(scores: dict[str, Any]) -> float:
    return scores["by_attribute"]["Vocabulary"]["IV"]["atwv"]


def atwv_columns(scores: dict[str, Any]) -> list[str]:
    """IV, OOV and overall ATWV, and MTWV."""
    groups = scores["by_attribute"]["Vocabulary"]
    own = [f"{groups[name]['atwv']:.3f}" if name in groups else "" for name in ("IV", "OOV")]
    return [*own, f"{scores['atwv']:.3f}", f"{scores['mtwv']:.3f}"]


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """As Markdown."""
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)
