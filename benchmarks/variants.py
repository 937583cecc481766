"""Builds that differ from the default in one setting, side by side."""

from pathlib import Path

from benchmarks.common import (
    atwv_columns,
    config_for,
    kws,
    print_table,
    results_of,
    settings,
)
from benchmarks.extractors import one_model, small_target

# Every row also searches the word lattices for known words.
SEARCH = {
    "words alone, calibrated": ("search.methods=[]",),
    "exact multigrams": ('search.methods=["subwords"]',),
    "exact sentencepiece units": ('search.methods=["subwords"]', 'search.units=["sentencepiece"]'),
    "fuzzy multigrams": ('search.methods=["fuzzy"]',),
    "proxy words": ('search.methods=["proxies"]',),
    "phone posteriors": ('search.methods=["phones"]',),
    "network": ('search.methods=["network"]',),
    "all, sum-to-one": ("search.decision=sum-to-one",),
    "all, term-specific thresholds": ("search.decision=thresholds",),
    "all, learnt (the default)": (),
    "all and the network": ('search.methods=["subwords", "fuzzy", "proxies", "phones", "network"]',),
}

# The settings, and the system that they change.
NETWORKS = {
    "TDNN (the default)": ((), "dnn"),
    "sigmoid network": (("nnet.kind=sigmoid",), "dnn"),
    "TDNN, halving schedule": (("nnet.train.schedule=halving",), "dnn"),
    "TDNN, AdamW": (("nnet.train.optimiser=adamw",), "dnn"),
}


def search_methods(corpus: str, work: Path) -> None:
    config, rows = config_for(corpus, work), []
    for name, changes in SEARCH.items():
        kws("build", config, "-o", work / corpus, *settings(*changes))
        rows.append([name, *atwv_columns(results_of(work / corpus)["systems"]["final"])])
    print_table([f"search of `{corpus}`", "IV ATWV", "OOV ATWV", "ATWV", "MTWV"], rows)


def networks(work: Path) -> None:
    """With 30 minutes of mboshi, and cross-entropy alone, so that each takes minutes."""
    config = small_target(work)
    plain = "nnet.sequence=none", "nnet.realign=0"
    rows = [
        [name, *one_model(config, model, (*plain, *changes))] for name, (changes, model) in NETWORKS.items()
    ]
    print_table(["model", "WER", "CER", "IV ATWV"], rows)
