"""Running `kws` in this process, and reading what it writes."""

import io
import json
import re
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from babel_recipes.cli.main import main
from kws.corpus.detect import read_corpus
from kws.formats.ctm import TimedWord
from kws.formats.nist import read_rttm

SIZE = 1 / 3  # of the demo's corpus
FEW_DIMS = "gmm.lda_dims=24"  # fMLLR's time rises with their cube
SMALL = (
    "augment.field=0",
    "augment.speeds=[0.9]",
    "sbn.width=64",
    "sbn.train.epochs=2",
    "nnet.width=64",
    "nnet.layers=2",
    "nnet.train.epochs=3",
    "nnet.realign=0",
    "nnet.lfmmi.epochs=1",
)
WORDS_ALONE = ("search.units=[]", "search.methods=[]")  # which spares most of the calibration


class Printed(NamedTuple):
    out: str
    err: str

    def stages_run(self):
        """Those that were not cached."""
        return set(re.findall(r"^(\S+): [\d.]+ s$", self.err, re.MULTILINE))


def kws(*arguments, status=0):
    """An error that would reach the user as a traceback is raised."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            assert stop.code == status, err.getvalue()
    return Printed(out.getvalue(), err.getvalue())


def setting(*settings):
    return [argument for each in settings for argument in ("--set", each)]


def results(work):
    return json.loads((work / "results.json").read_text())


def timed_words(ctm):
    return [
        TimedWord(file, int(channel), float(start), float(start) + float(seconds), word, float(confidence))
        for file, channel, start, seconds, word, confidence in map(str.split, ctm.splitlines())
    ]


@dataclass(frozen=True)
class Tour:
    """The folder that the demo filled."""

    folder: Path
    printed: Printed

    def __truediv__(self, name):
        return self.folder / name

    @property
    def calls(self):
        """The development audio."""
        return sorted((self / "pack/conversational/dev/audio").iterdir())

    @property
    def references(self):
        """The ECF, the RTTM and the term list."""
        return [self / f"pack/scoring/dev.{kind}" for kind in ("ecf.xml", "rttm", "kwlist.xml")]

    def build_arguments(self, work, *settings):
        """As the demo's, with more settings."""
        overrides = setting(*results(self / "work")["config"]["overrides"], *settings)
        return ["build", self / "demo.toml", "-o", work, "--jobs", 1, *overrides]

    def spoken(self, file=None):
        """The synthesiser's own words and times."""
        return [w for w in read_rttm(self.references[1]) if w.subtype == "lex" and file in (None, w.file)]

    def commonest_word(self, file):
        counts = Counter(lexeme.word for lexeme in self.spoken(file) if len(lexeme.word) > 4)
        return counts.most_common(1)[0][0]


def share_found(spoken, found, within):
    """Of the spoken words, those that were found with both ends within so many seconds."""

    def same(a, b):
        return (a.file, a.word) == (b.file, b.word) and max(
            abs(a.start - b.start), abs(a.end - b.end)
        ) <= within

    return sum(any(same(word, other) for other in found) for word in spoken) / len(spoken)


def transcribes(tour, system):
    words = timed_words(kws("transcribe", system, tour.calls[0], "--jobs", 1).out)
    return share_found(tour.spoken(tour.calls[0].stem), words, 0.2) > 0.5


def training_utterances(tour):
    return read_corpus(tour / "pack/conversational/training").utterances


def tiny_config(tour, folder, count):
    utterances = [u for u in training_utterances(tour) if u.text.replace(" ", "").isalpha()]
    rows = [f"{u.recording.path}\t{u.start}\t{u.end}\t{u.text}\n" for u in utterances[:count]]
    (folder / "tiny.tsv").write_text("".join(["audio\tstart\tend\ttext\n", *rows]))
    kws("init", folder / "tiny.tsv", "-o", folder / "tiny.toml", "--recipe", "standard")
    return folder / "tiny.toml"
