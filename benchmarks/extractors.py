"""Multilingual extractors against a monolingual one, with only 30 minutes of mboshi transcribed."""

import csv
import random
from pathlib import Path

from babel_recipes.config import load_config
from babel_recipes.data import load_data
from benchmarks.common import DATA, config_for, in_vocabulary, kws, print_table, results_of, settings
from benchmarks.donors import asterisk_tables

MINUTES = 30
# Both save most of the time: the donors have thousands of tied states between them, and many voices already.
_DONORS = settings("sbn.targets=phones", "augment.speeds=[]")
# The flags of `kws extractor train`.
VARIANTS = {
    "one softmax": ("--softmax", "one", *settings("sbn.convolutive=false")),
    "block softmax": settings("sbn.convolutive=false"),
    "convolutive, block softmax": (),
}


def small_target(work: Path) -> Path:
    """A config for a seeded draw of mboshi's training utterances, with its whole development set."""
    config = load_config(config_for("mboshi", work))
    utterances = list(load_data(config).train.utterances)
    random.Random(0).shuffle(utterances)
    table, seconds = work / "mboshi-30.tsv", 0.0
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t")
        writer.writerow(["audio", "start", "end", "speaker", "text"])
        for u in utterances:
            if (seconds := seconds + u.seconds) <= 60 * MINUTES:
                writer.writerow([u.recording.path, u.start, u.end, u.speaker, u.text])
    path, corpus = work / "mboshi-30.toml", DATA / "corpora" / "mboshi"
    lines = [
        "version = 1",
        "[corpus]",
        f"train = '{table}'",
        f"dev = '{corpus}/conversational/dev'",
        "[scoring]",
    ]
    path.write_text("\n".join([*lines, *(f"{key} = '{value}'" for key, value in config.scoring)]) + "\n")
    return path


def donor_configs(work: Path) -> list[Path]:
    tables = asterisk_tables(work / "asterisk")
    return [
        *(config_for(corpus, work) for corpus in ("learners", "malayalam", "an4")),
        *(config_for(f"asterisk-{language}", work, table) for language, table in tables.items()),
    ]


def compare(work: Path) -> None:
    target, donors, build = small_target(work), donor_configs(work), work / "mboshi-30"
    rows = []
    for number, name in enumerate(("monolingual", *VARIANTS)):
        extractor = work / f"extractor-{number}"
        if name in VARIANTS:
            kws(
                "extractor",
                "train",
                *donors,
                "-o",
                extractor,
                "--work",
                work / "donors",
                *_DONORS,
                *VARIANTS[name],
            )
        kws(
            "build",
            target,
            "-o",
            build,
            *(settings(f"sbn.extractor={extractor}") if name in VARIANTS else ()),
        )
        tandem, fused = (results_of(build)["systems"][system] for system in ("tandem", "fused"))
        rows.append(
            [name, *(x for s in (tandem, fused) for x in (f"{s['wer']:.1f}", f"{in_vocabulary(s):.3f}"))]
        )
    print_table(["extractor", "tandem WER", "tandem IV ATWV", "fused WER", "fused IV ATWV"], rows)
