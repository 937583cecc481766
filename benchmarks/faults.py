"""Kills, and very long recordings: `python -m benchmarks.faults [build] [index] [long]`.

`build` and `index` kill the command at seeded random moments along one resumed run over an earlier good
result. `long` indexes single recordings of several hours, which are an4's real speech over and over.
All use a small part of an4. The exit status is 1 if anything was lost.
"""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import soundfile

import kws as api
from benchmarks.common import DATA, kws, parser, print_table, results_of, settings
from kws.audio.files import read_audio

AN4 = DATA / "corpora" / "an4"
RATE = 16000
TERMS = ("one", "two", "five", "enter", "erase", "nineteen", "pittsburgh", "sixty six", "pits")
TINY = settings("sbn.width=64", "sbn.train.epochs=2", "nnet.width=64", "nnet.layers=2", "nnet.train.epochs=4")
PATIENCE = 30  # seconds for the workers of a killed parent to end


class Command:
    """`kws` in a process group of its own. `stages` has the time at which each was done or found cached."""

    def __init__(self, *arguments: object) -> None:
        self.began, self.log = time.monotonic(), ""
        self.stages: dict[str, float] = {}
        command = [str(Path(sys.executable).with_name("kws")), *map(str, arguments)]
        self._process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        for line in self._process.stdout or ():
            self.log += line
            if found := re.fullmatch(r"(\S+): (cached|[\d.]+ s)\n", line):
                self.stages[found[1]] = time.monotonic() - self.began

    def finish(self) -> float:
        """Wait for the command to succeed, and return the seconds that it took."""
        status = self._process.wait()
        self._reader.join(PATIENCE)
        if status:
            sys.exit(f"failed:\n{self.log}")
        return time.monotonic() - self.began

    def kill(self, ready: Callable[["Command"], object], delay: float, tally: "Tally") -> bool:
        """Kill it `delay` seconds after it is `ready`, and return False if it ended first.

        Every other time, its workers are killed with it.
        """
        try:
            while self._process.poll() is None and not ready(self):
                time.sleep(0.001)
            self._process.wait(delay)
        except subprocess.TimeoutExpired:
            pass
        except KeyboardInterrupt:  # which its own group does not get
            os.killpg(self._process.pid, signal.SIGKILL)
            raise
        if self._process.returncode is None:
            (os.killpg if tally.kills % 2 else os.kill)(self._process.pid, signal.SIGKILL)
        if self._process.wait() != -signal.SIGKILL:
            self.finish()
            return False
        tally.kills += 1
        self._reader.join(PATIENCE)  # the workers hold the pipe open for as long as they live
        if self._reader.is_alive():
            tally.expect(False, "workers outlived their parent")
            os.killpg(self._process.pid, signal.SIGKILL)
        return True


@dataclass
class Tally:
    kills: int = 0
    mid_write: int = 0  # kills that left a draft
    losses: list[str] = field(default_factory=list)

    def expect(self, holds: object, loss: str) -> None:
        if not holds:
            self.losses.append(f"after kill {self.kills}: {loss}")


def small_config(work: Path, name: str, speakers: int) -> Path:
    """Write a config for the first few speakers of each set."""
    for part, wanted in ("train", speakers), ("dev", 2):
        header, *rows = (AN4 / f"{part}.tsv").read_text().splitlines()
        files = list(dict.fromkeys(row.split("\t")[0] for row in rows))[:wanted]
        kept = [f"{AN4}/{row}" for row in rows if row.split("\t")[0] in files]
        (work / f"{name}-{part}.tsv").write_text("\n".join([header, *kept, ""]))
    corpus = f'[corpus]\ntrain = "{name}-train.tsv"\ndev = "{name}-dev.tsv"\n'
    (work / f"{name}.toml").write_text(f'{corpus}[lexicon]\npath = "{AN4 / "lexicon.txt"}"\n')
    return work / f"{name}.toml"


def speech(files: int | None = None) -> np.ndarray:
    return np.concatenate([read_audio(path, RATE) for path in sorted((AN4 / "audio").iterdir())[:files]])


def hits_of(index: api.Index) -> list[api.Hit]:
    return [hit for result in index.search_terms(TERMS, jobs=1) for hit in result.hits]


def litter(folder: Path) -> list[str]:
    patterns = (".*.tmp", ".*.old", "*.unfinished", ".index.scratch-*")
    return sorted(path.name for pattern in patterns for path in folder.rglob(pattern))


def kill_builds(work: Path, earlier: Path, config: Path, kills: int, jobs: int, rng: random.Random) -> Tally:
    def build(folder: Path) -> Command:
        return Command("build", config, "-o", folder, "--jobs", jobs, *TINY)

    def found_by(folder: Path) -> list[api.Hit]:
        shutil.rmtree(work / "probe", ignore_errors=True)
        return hits_of(api.System.load(folder / "system").index(work / "probe.wav", work / "probe", jobs=1))

    def outcome(folder: Path) -> tuple[object, ...]:
        results = results_of(folder)
        return (folder / "system/system.json").read_bytes(), results["systems"], results["lm"]

    tally, unbroken, broken = Tally(), work / "unbroken", shutil.copytree(earlier, work / "broken")
    soundfile.write(work / "probe.wav", speech(1)[: 10 * RATE], RATE)
    whole = build(unbroken)
    whole.finish()
    good, figures = [found_by(earlier), found_by(unbroken)], [outcome(earlier)[1], outcome(unbroken)[1]]

    # A moment of the unbroken run is so many seconds after some stage. Chance would seldom hit the
    # replacing of the system, so the last tenth of the kills are aimed at it.
    ends, aimed = {"": 0.0, **whole.stages}, (kills + 5) // 10
    plan: list[tuple[Callable[[Command], object], float]] = []
    for moment in sorted(rng.uniform(0, max(ends.values())) for _ in range(kills - aimed)):
        end, stage = max((end, stage) for stage, end in ends.items() if end <= moment)
        plan.append((partial(lambda stage, run: not stage or stage in run.stages, stage), moment - end))
    for _ in range(aimed):
        plan.append((lambda run: "system" in run.stages, rng.uniform(0, 0.04)))

    for ready, delay in plan:
        while not build(broken).kill(ready, delay, tally):  # it finished, so there is nothing to replace
            shutil.rmtree(broken / "system")
            shutil.copytree(earlier / "system", broken / "system")
            delay /= 2
        tally.mid_write += bool(litter(broken))
        try:
            tally.expect(found_by(broken) in good, "the system is neither the earlier nor the new")
            tally.expect(outcome(broken)[1] in figures, "the figures are neither the earlier nor the new")
        except (OSError, ValueError) as error:
            tally.expect(False, str(error))
    build(broken).finish()
    tally.expect(outcome(broken) == outcome(unbroken), "the finished build differs from the unbroken one")
    tally.expect(not litter(broken), f"litter: {litter(broken)}")
    return tally


def kill_indexing(work: Path, system: Path, kills: int, jobs: int, rng: random.Random) -> Tally:
    """Kill `kws index`. Before each run the audio gains two files of one name, and an earlier one changes."""
    tally, audio, broken, samples = Tally(), work / "audio", work / "broken-index", speech(8)

    def record(folder: str, number: int) -> None:
        (audio / folder).mkdir(parents=True, exist_ok=True)
        first = rng.randrange(len(samples) - 5 * RATE)
        soundfile.write(audio / folder / f"call{number}.wav", samples[first : first + 5 * RATE], RATE)

    def index(folder: Path) -> Command:
        return Command("index", system, audio, "-o", folder, "--jobs", jobs)

    def files() -> set[Path]:
        return {path for path in broken.iterdir() if not path.name.startswith(".index.scratch")}

    def held() -> dict[str, tuple[str, list[object]]]:
        """Each recording's digest and hits, less the scores, which depend on the rest of the index."""
        opened = api.Index.open(broken)
        hits = sorted((h.file, h.term, h.start, h.end, h.probability) for h in hits_of(opened))
        return {r.name: (r.digest, [hit for hit in hits if hit[0] == r.name]) for r in opened.recordings}

    record("a", 0), record("b", 0), (audio / "empty.wav").touch()
    seconds = index(broken).finish()
    for number in count(1):
        if tally.kills == kills:
            break
        record("a", number), record("b", number), record("a", rng.randrange(number))
        before, present = held(), files()
        if rng.random() < 0.5:
            killed = index(broken).kill(lambda _: True, rng.uniform(0, seconds), tally)
        else:  # chance would seldom hit the few milliseconds of writing
            written = partial(lambda present, _: files() - present, present)
            killed = index(broken).kill(written, rng.expovariate(1 / 0.003), tally)
        tally.mid_write += killed and any(name.endswith(".tmp") for name in litter(broken))
        try:
            after = held()
        except ValueError as error:
            tally.expect(False, str(error))
            return tally
        for name, (digest, hits) in before.items():
            tally.expect(
                name in after and (after[name][0] != digest or after[name][1] == hits), f"lost {name}"
            )
    index(broken).finish()
    index(work / "unbroken-index").finish()
    one, other = api.Index.open(broken), api.Index.open(work / "unbroken-index")
    tally.expect(hits_of(one) and hits_of(one) == hits_of(other), "the hits differ from the unbroken run's")
    tally.expect((one.recordings, one.skipped) == (other.recordings, other.skipped), "the recordings differ")
    unlisted = [
        path.name for path in broken.glob("*.safetensors") if path.stem not in one.reader.manifest.files()
    ]
    tally.expect(not litter(broken) + unlisted, f"litter: {litter(broken) + unlisted}")
    return tally


def index_long(work: Path, system: Path, lengths: Sequence[float]) -> None:
    """Index long recordings with one job, so that the peak of one process is the peak of all."""
    rows, path = [], work / "long.wav"
    sources = sorted((AN4 / "audio").iterdir())
    for hours in lengths:
        wanted, index = round(hours * 3600 * RATE), work / f"long-{hours:g}"
        with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16", format="RF64") as file:
            for number in count():
                file.write(read_audio(sources[number % len(sources)], RATE)[: wanted - file.frames])
                if file.frames == wanted:
                    break
        run = kws("index", system, path, "-o", index, "--jobs", 1)
        path.unlink()
        search, size = kws("search", index, "pittsburgh"), sum(p.stat().st_size for p in index.iterdir())
        figures = run.seconds, run.cpu_seconds, run.cpu_seconds / hours, size / 1e6
        peaks = run.gigabytes, search.seconds, search.gigabytes
        rows.append([f"{hours:g}", *(f"{x:.0f}" for x in figures), *(f"{x:.2f}" for x in peaks)])
    header = ["hours of an4, repeated", "seconds", "CPU s", "CPU s an hour", "index, MB", "peak GB"]
    print_table([*header, "a search, s", "its peak GB"], rows)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("parts", nargs="*", metavar="PART", default=["build", "index", "long"])
    options.add_argument("--kills", type=int, default=30, help="of each command")
    options.add_argument("--hours", type=float, nargs="+", default=[1, 3, 10])
    options.add_argument("--speakers", type=int, default=8, help="to train on")
    options.add_argument("--system", type=Path, help="for `index` and `long`, in place of a small gmm system")
    options.add_argument("--jobs", type=int, default=2, help="of the commands that are killed")
    options.add_argument("--seed", type=int, default=0)
    given = options.parse_args()
    if unknown := set(given.parts) - {"build", "index", "long"}:
        options.error(f"there is no part {min(unknown)}")
    kept = given.work.absolute() / "faults"
    work, earlier, tallies = kept / "run", kept / "earlier", {}
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir(parents=True)
    if "build" in given.parts or not given.system:
        # With another speaker, so that the killed build shares few stages with it.
        config = small_config(kept, "earlier", given.speakers + 1)
        kws("build", config, "-o", earlier, "--recipe", "gmm", "--jobs", 1)
    system = given.system or earlier / "system"

    if "long" in given.parts:  # first: a child's peak memory starts from this process's
        index_long(work, system, given.hours)
    if "index" in given.parts:
        tallies["index"] = kill_indexing(work, system, given.kills, given.jobs, random.Random(given.seed))
    if "build" in given.parts:
        config, rng = small_config(kept, "later", given.speakers), random.Random(given.seed)
        tallies["build"] = kill_builds(work, earlier, config, given.kills, given.jobs, rng)
    if tallies:
        rows = [(f"`kws {name}`", t.kills, t.mid_write, len(t.losses)) for name, t in tallies.items()]
        print_table(["command", "kills", "that left a draft", "losses"], rows)
    if losses := [f"{name}, {loss}" for name, tally in tallies.items() for loss in tally.losses]:
        sys.exit("\n".join(losses))


if __name__ == "__main__":
    main()
