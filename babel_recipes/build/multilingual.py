"""Training a bottleneck extractor on donor languages."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from babel_recipes.build.system import publish
from babel_recipes.config.schema import Config, load_config, section_options
from babel_recipes.data.loading import Data, load_data, read_train
from babel_recipes.data.spelling import with_orthography
from babel_recipes.data.template import config_text, with_marked_dev
from babel_recipes.events import activity, note, note_items
from babel_recipes.recipes.prepare import prepared
from babel_recipes.recipes.standard import StandardTraining
from babel_recipes.runner import Runner, claim
from babel_recipes.stages import neural
from kws.base.errors import InputError
from kws.base.parallel import Workers
from kws.corpus.corpus import Corpus
from kws.corpus.detect import detect
from kws.corpus.layouts import read_set, require_utterances
from kws.corpus.trained_on import utterance_hashes
from kws.domains.pool import select
from kws.io.atomic import write_text
from kws.io.store import check_replaceable
from kws.nnet.device import choose_device
from kws.nnet.options import BottleneckOptions, HybridOptions

_LEAST_SECONDS = 300
# Together the donors have voices and hours enough, and their tied states would take most of the time.
_AS_A_DONOR = ("augment.speeds=[]", "augment.field=1", "sbn.targets=phones", "nnet.train.epochs=4")


def train_extractor(
    donors: Mapping[str, Config],
    folder: Path,
    work: Path,
    block_softmax: bool,
    jobs: int | None,
    device: str,
    like: Sequence[Path] = (),
    hours: float | None = None,
) -> None:
    """Train an extractor on the named `donors`, with the first one's `[sbn]` and `[nnet]` settings.

    Given audio that they should be `like`, only a selection of their speech is used.
    """
    check_replaceable(folder, "extractor")
    choose_device(device)
    config = next(iter(donors.values()))
    options, nnet = (
        section_options(config.sbn, BottleneckOptions),
        section_options(config.nnet, HybridOptions),
    )
    corpora = {name: _training_data(own) for name, own in donors.items()}
    donors = {name: with_orthography(own, corpora[name]) for name, own in donors.items()}
    with claim(work.absolute()), Workers(jobs) as workers:
        runner, languages = Runner(work.absolute(), workers, device=device), []
        corpora = {name: prepared(donors[name], data, runner) for name, data in corpora.items()}
        if like:
            corpora = _selected(corpora, like, hours, workers)
        for name, data in corpora.items():
            note(f"Aligning {name}")
            training = StandardTraining(donors[name], data, runner)
            languages.append(training.labelled)
            note_items("items left out", training.skipped)
        # From random weights, block softmax converges badly, so one softmax comes first.
        plain = replace(options, convolutive=False)
        first = runner.run("sbn.first", neural.first_network, languages, plain)
        if block_softmax:
            first = runner.run("sbn.blocks", neural.first_network, languages, plain, first)
        network = runner.run("sbn", neural.second_network, first, languages, options, block_softmax)
        hybrid = runner.run("dnn", neural.donors_hybrid, languages, options.targets, nnet, block_softmax)
        amounts = [
            {"name": name, "hours": round(data.train.seconds / 3600, 2)} for name, data in corpora.items()
        ]
        heard = utterance_hashes(u for data in corpora.values() for u in data.train.utterances)
        publish(
            runner.run("extractor", neural.extractor, network, hybrid, amounts, heard) / "extractor", folder
        )


def donor_config(path: Path, overrides: Sequence[str]) -> Config:
    """Read a donor's config. A folder is a corpus, which gets the config that `kws init` would write here."""
    if not path.is_dir():
        return load_config(path, overrides)
    found = detect(path)
    train = require_utterances(read_set(found.train, limited=found.limited), found.train)
    with TemporaryDirectory() as folder:
        found, config = with_marked_dev(found, {found.train: train}), Path(folder, f"{path.name}.toml")
        write_text(config, config_text(found, train, Path.cwd(), None, None, (), "standard"))
        return load_config(config, [*_AS_A_DONOR, *overrides], Path.cwd())


def _selected(
    donors: Mapping[str, Data], like: Sequence[Path], hours: float | None, workers: Workers
) -> dict[str, Data]:
    """Keep the donors' speech that is most like `like`. A donor with too little to align on is left out."""
    with activity("select") as progress:
        pools = {name: Corpus(data.train.utterances) for name, data in donors.items()}
        selected, kept = select(pools, like, hours, workers, progress), {}
    note_items("items left out of the selection", selected.skipped)
    for name, own in selected.corpora.items():
        data = donors[name]
        if enough := own.seconds >= min(_LEAST_SECONDS, data.train.seconds / 3):
            kept[name] = replace(data, train=replace(data.train, utterances=own.utterances))
        minutes = f"{own.seconds / 60:.1f} of {data.train.seconds / 60:.1f} minutes"
        note(f"Selected of {name}: {minutes}{'' if enough else ', too few to align; it is left out'}.")
    if not kept:
        raise InputError("too little is selected of every donor; raise --hours")
    return kept


def _training_data(config: Config) -> Data:
    """Read a donor's corpus with nothing held out, except a development set that its config names."""
    return load_data(config) if config.corpus.dev else Data(read_train(config), Corpus(()), held_out=False)
