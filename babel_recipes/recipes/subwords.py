"""The order of the stages that make a system's subword decoders, phone classes and matcher."""

from dataclasses import replace

from babel_recipes.recipes.gmm import GmmTraining
from babel_recipes.runner import Output
from babel_recipes.stages import subwords

_LM_WEIGHT = 0.8  # against the word decoder's


def phonetic_parts(training: GmmTraining) -> list[Output]:
    config, lexicon, gmm = training.config, training.lexicon, training.sat
    parts = [
        training.stage("subwords.classes", subwords.classes, lexicon, training.transcripts, gmm),
        *(subword_graph(training, f"subwords.{kind}", kind) for kind in sorted(set(config.search.units))),
    ]
    if "network" in config.search.methods:
        inputs = lexicon, training.normalised, training.transcripts, gmm, parts[0]
        parts.append(
            training.stage("subwords.network", subwords.network, *inputs, config.search.network_steps)
        )
    return parts


def subword_graph(training: GmmTraining, name: str, kind: str) -> Output:
    words, own = training.config.decode, training.config.search.subwords
    options = replace(
        words,
        lm_weight=_LM_WEIGHT * words.lm_weight,
        beam=own.beam,
        max_active=own.max_active,
        lattice_beam=own.lattice_beam,
        step=own.step,
    )
    inputs = training.lexicon, training.sentences, training.sat
    return training.stage(name, subwords.subwords, kind, *inputs, own.pieces, own.order, options)
