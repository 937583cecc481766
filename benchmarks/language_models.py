"""Each language-model option on mboshi, with the GMM recipe."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from babel_recipes.config.schema import load_config
from babel_recipes.data.loading import load_data
from babel_recipes.data.texts import words_by_id
from benchmarks.common import WORDS_ALONE, config_for, in_vocabulary, kws, print_table, results_of, settings
from benchmarks.extractors import small_target
from kws.io.text import read_lines
from kws.recogniser.recogniser import Recogniser
from kws.system.manifest import recogniser_folder
from lm.arpa import parse_arpa

OPTIONS = {
    "trigram": (),
    "pruned at 1e-5": ("lm.prune=1e-5",),
    "generated text": ("lm.generate=true",),
    "n-best rescoring": ("lm.rescore=true",),
}


def compare(work: Path) -> None:
    whole, small = config_for("mboshi", work), small_target(work)
    rows = [[name, *measure(whole, work / "mboshi", changes)] for name, changes in OPTIONS.items()]
    outside = f"lm.texts={remaining_transcripts(whole, small, work)}"
    for name, changes in (("trigram", ()), ("other training transcripts as outside text", (outside,))):
        rows.append([f"30 minutes, {name}", *measure(small, work / small.stem, changes)])
    print_table(["language model", "dev perplexity", "unknown words", "n-grams", "WER", "IV ATWV"], rows)


def measure(path: Path, build: Path, changes: Sequence[str]) -> list[str]:
    """Perplexity leaves out unknown words, so it compares only where their share is the same."""
    kws("build", path, "-o", build, "--recipe", "gmm", *settings(*WORDS_ALONE, *changes))
    config, folder = load_config(path), recogniser_folder(build / "system", 0)
    dev = list(words_by_id(load_data(config).dev.utterances, config.tags.lm, config.text).values())
    model, rescorer = parse_arpa(read_lines(folder / "lm.arpa")), Recogniser(folder).rescorer
    fit, scores = (
        (rescorer.blend if rescorer else model).perplexity(dev),
        results_of(build)["systems"]["gmm"],
    )
    return [
        f"{fit.value:.1f}",
        f"{fit.unknown / fit.words:.1%}",
        f"{model.size:,}",
        f"{scores['wer']:.1f}",
        f"{in_vocabulary(scores):.3f}",
    ]


def remaining_transcripts(whole: Path, small: Path, work: Path) -> Path:
    """The training transcripts of `whole` whose speech `small` lacks. They stand in for outside text."""
    everything, spoken = (
        Counter(u.text for u in load_data(load_config(c)).train.utterances) for c in (whole, small)
    )
    path = work / f"{small.stem}.outside.txt"
    path.write_text("".join(f"{text}\n" for text in (everything - spoken).elements()), encoding="utf-8")
    return path
