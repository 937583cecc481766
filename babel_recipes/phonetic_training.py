"""The order of the stages that make a system's subword decoders, phone classes and matcher."""

from dataclasses import replace

from babel_recipes.runner import Output
from babel_recipes.stages import subwords
from babel_recipes.training import GmmTraining

_LM_WEIGHT = 0.8  # against the word decoder's


def phonetic_parts(training: GmmTraining) -> list[Output]:
    config, lexicon, gmm = training.config, training.lexicon, training.sat
    own = config.search.subwords
    options = replace(
        config.decode,
        lm_weight=_LM_WEIGHT * config.decode.lm_weight,
        beam=own.beam,
        max_active=own.max_active,
        lattice_beam=own.lattice_beam,
    )
    parts = [
        training.stage("subwords.classes", subwords.classes, lexicon, training.transcripts, gmm),
        *(
            training.stage(
                f"subwords.{kind}",
                subwords.subwords,
                kind,
                lexicon,
                training.sentences,
                gmm,
                own.pieces,
                own.order,
                options,
            )
            for kind in sorted(set(config.search.units))
        ),
    ]
    if "network" in config.search.methods:
        inputs = lexicon, training.normalised, training.transcripts, gmm, parts[0]
        parts.append(
            training.stage("subwords.network", subwords.network, *inputs, config.search.network_steps)
        )
    return parts
