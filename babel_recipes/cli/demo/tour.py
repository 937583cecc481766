"""The commands that a user would type, run on a synthetic corpus."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from babel_recipes.cli.demo.pack import synthesise_pack
from babel_recipes.cli.main import run
from babel_recipes.cli.shell import command_line
from babel_recipes.events import note
from kws.base.errors import InputError
from kws.formats.terms import read_terms
from kws.index.index import Index

_DONOR_SEED = 1
_DONOR_SIZE = 0.4  # of the target language's pack

# Synthetic speech is easy and clean, so short training will do.
QUICK = (
    "augment.field=0",
    "sbn.width=192",
    "sbn.train.epochs=4",
    "nnet.train.epochs=3",
    "nnet.realign=0",
    "nnet.lfmmi.epochs=1",
)
_DONOR = ("vad.kind=simple", "augment.speeds=[]")
_TARGET = ("sbn.extractor=extractor",)  # as in a config, a path starts at the config's folder


def run_tour(folder: Path, jobs: int | None, size: float = 1.0, settings: Sequence[str] = QUICK) -> None:
    """Synthesise two languages in `folder`, then build, index, search and score one of them.

    `size` scales the amount of speech. `settings` apply to both languages, as `KEY=VALUE`.
    """
    pack, config, work, index = (folder / name for name in ("pack", "demo.toml", "work", "index"))
    donor, donor_config, extractor = (folder / name for name in ("donor", "donor.toml", "extractor"))
    hits, terms = folder / "hits.kwslist.xml", pack / "scoring" / "dev.kwlist.xml"
    references = ("--ecf", pack / "scoring" / "dev.ecf.xml", "--rttm", pack / "scoring" / "dev.rttm")
    parallel = ("--jobs", jobs) if jobs else ()
    note(f"Synthesising telephone calls in two invented languages, as Babel packs in {pack} and {donor}")
    synthesise_pack(pack, size=size)
    synthesise_pack(donor, _DONOR_SEED, size * _DONOR_SIZE)
    _remove_earlier_index(index, pack)
    example = next(term.text for term in read_terms(terms) if term.attributes["Vocabulary"] == "IV")
    for command in (
        ("init", donor, "-o", donor_config, "--recipe", "standard"),
        ("extractor", "train", donor_config, "-o", extractor, *_set_flags(*_DONOR, *settings), *parallel),
        ("init", pack, "-o", config, "--recipe", "standard"),
        ("build", config, "-o", work, *_set_flags(*_TARGET, *settings), *parallel),
        ("index", work / "system", pack / "conversational" / "dev" / "audio", "-o", index, *parallel),
        ("search", index, example),
        ("search", index, "--terms", terms, "-o", hits),
        ("score", *references, "--terms", terms, "--hits", hits),
    ):
        note(f"\n$ {command_line(*command)}")
        run(list(map(str, command)))


def _remove_earlier_index(index: Path, pack: Path) -> None:
    """Delete an earlier demo's index, whose system may differ. An index of other audio stays."""
    with suppress(InputError):
        paths = [Path(recording.path).resolve() for recording in Index.open(index).recordings]
        if all(path.is_relative_to(pack.resolve()) for path in paths):
            shutil.rmtree(index)


def _set_flags(*settings: str) -> list[str]:
    return [argument for setting in settings for argument in ("--set", setting)]
