"""Multilingual extractors against a monolingual one, with only 30 minutes of mboshi transcribed."""

import csv
import random
from collections.abc import Sequence
from pathlib import Path

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from benchmarks.common import (
    DATA,
    WORDS_ALONE,
    config_for,
    in_vocabulary,
    kws,
    print_table,
    results_of,
    settings,
)
from benchmarks.donors import asterisk_tables

# Both save most of the time: the donors have thousands of tied states between them, and many voices already.
_DONORS = settings("sbn.targets=phones", "augment.speeds=[]")
# The flags of `kws extractor train`.
VARIANTS = {
    "one softmax": ("--softmax", "one", *settings("sbn.convolutive=false")),
    "block softmax": settings("sbn.convolutive=false"),
    "convolutive, block softmax": (),
}


def small_target(work: Path, minutes: int = 30) -> Path:
    """A config for a seeded draw of mboshi's training utterances, with its whole development set."""
    config = load_config(config_for("mboshi", work))
    utterances = list(load_data(config).train.utterances)
    random.Random(0).shuffle(utterances)
    table, seconds = work / f"mboshi-{minutes}.tsv", 0.0
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t")
        writer.writerow(["audio", "start", "end", "speaker", "text"])
        for u in utterances:
            if (seconds := seconds + u.seconds) <= 60 * minutes:
                writer.writerow([u.recording.path, u.start, u.end, u.speaker, u.text])
    path, corpus = work / f"mboshi-{minutes}.toml", DATA / "corpora" / "mboshi"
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
    target, donors = small_target(work), donor_configs(work)
    rows: dict[str, tuple[str, ...]] = {"monolingual": ()}
    for number, (name, flags) in enumerate(VARIANTS.items(), 1):
        extractor = work / f"extractor-{number}"
        kws("extractor", "train", *donors, "-o", extractor, "--work", work / "donors", *_DONORS, *flags)
        rows[name] = (f"sbn.extractor={extractor}",)
    rows["the same, adapted gently"] = (*rows[name], "sbn.gentle=true")
    print_table(
        ["extractor", "tandem WER", "CER", "IV ATWV"],
        [[name, *one_model(target, "tandem", changes)] for name, changes in rows.items()],
    )


def one_model(config: Path, model: str, changes: Sequence[str]) -> list[str]:
    """WER, CER and in-vocabulary ATWV from its word lattices."""
    build = config.with_suffix("")
    kws("build", config, "-o", build, *settings(*WORDS_ALONE, f'fusion.models=["{model}"]', *changes))
    scores = results_of(build)["systems"][model]
    return [f"{scores['wer']:.1f}", f"{scores['cer']:.1f}", f"{in_vocabulary(scores):.3f}"]
