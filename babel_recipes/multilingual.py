"""Training a bottleneck extractor on donor languages."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from babel_recipes.build import publish
from babel_recipes.config import Config, narrowed
from babel_recipes.data import Data, load_data, read_train
from babel_recipes.neural_training import StandardTraining
from babel_recipes.preparing import prepared
from babel_recipes.runner import Runner, claim
from babel_recipes.stages import neural
from babel_recipes.terminal import note, note_items
from kws.corpus.corpus import Corpus
from kws.corpus.heard import marks_of
from kws.formats.store import check_replaceable
from kws.nnet.device import choose_device
from kws.nnet.options import BottleneckOptions
from kws.parallel import Workers


def train_extractor(
    donors: Mapping[str, Config], folder: Path, work: Path, block_softmax: bool, jobs: int | None, device: str
) -> None:
    """`donors` are by name. The network's settings are the first one's `[sbn]`."""
    check_replaceable(folder, "extractor")
    choose_device(device)
    options = narrowed(next(iter(donors.values())).sbn, BottleneckOptions)
    corpora = {name: _training_data(config) for name, config in donors.items()}
    with claim(work.absolute()), Workers(jobs) as workers:
        runner, languages = Runner(work.absolute(), workers, device=device), []
        for name, config in donors.items():
            note(f"Aligning {name}")
            corpora[name] = prepared(config, corpora[name], runner)
            training = StandardTraining(config, corpora[name], runner)
            languages.append(training.labelled)
            note_items("items left out", training.skipped)
        # From random weights, block softmax converges badly, so one softmax comes first.
        plain = replace(options, convolutive=False)
        first = runner.run("sbn.first", neural.first_network, languages, plain)
        if block_softmax:
            first = runner.run("sbn.blocks", neural.first_network, languages, plain, first)
        network = runner.run("sbn", neural.second_network, first, languages, options, block_softmax)
        hours = [
            {"name": name, "hours": round(data.train.seconds / 3600, 2)} for name, data in corpora.items()
        ]
        heard = marks_of(u for data in corpora.values() for u in data.train.utterances)
        publish(runner.run("extractor", neural.extractor, network, hours, heard) / "extractor", folder)


def _training_data(config: Config) -> Data:
    """Nothing is scored, so nothing is held out; but a development set that is named stays unheard."""
    return load_data(config) if config.corpus.dev else Data(read_train(config), Corpus(()), held_out=False)
