"""Stages that train a hybrid model's adaptation: its further inputs, or the amplitudes of groups."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import torch

from babel_recipes.runner import Job, Output
from babel_recipes.stages.adapt import Unadapted
from babel_recipes.stages.evaluate import read_recogniser
from babel_recipes.stages.features import shard_files, shard_name
from babel_recipes.stages.neural import Labelled, Speech, environment_of, shard_examples
from babel_recipes.stages.sequence import denominator_of
from kws.adapt import stored
from kws.adapt.adaptive import relabelled
from kws.adapt.amplitudes import Amplifier
from kws.adapt.labelled_frames import LabelledFrames
from kws.adapt.options import AmplitudeOptions
from kws.adapt.speaker_aware import AwareNetwork, training_inputs
from kws.base.frames import FRAMES_PER_SECOND
from kws.io.store import write_arrays, write_json
from kws.nnet.hybrid import as_hybrid_reads
from kws.nnet.lattice_free import train_lattice_free
from kws.nnet.network import Network
from kws.nnet.options import LatticeFreeOptions, TrainOptions
from kws.nnet.train import TrainingTask, train

_GROUP_FRAMES = 15 * 60 * FRAMES_PER_SECOND  # a few thousand amplitudes need no more
_GROUP_SPEAKERS = 60

SpeakerPositions = Sequence[tuple[int, int]]  # each a shard, and a speaker's position in it


def aware_examples(job: Job, speech: Speech, perturbed: Sequence[Output], vector_extractor: Output) -> None:
    inputs = partial(training_inputs, stored.read_vector_extractor(vector_extractor.folder))
    task = partial(shard_examples, speech, perturbed, job.folder, inputs_of=inputs)
    job.workers.run(task, shard_files(speech.gmm), job.progress)


def aware_network(
    job: Job,
    model: Unadapted,
    language: Labelled,
    dims: int,
    options: TrainOptions,
    layers: Sequence[int],
    factorised: bool,
    lfmmi: LatticeFreeOptions,
) -> None:
    """Train the finished model on with the vectors: by lattice-free MMI, if that is what it last had."""
    base, examples = model.read(), language.files()
    torch.manual_seed(options.seed)
    network: Network = AwareNetwork(base.network, dims, layers, factorised)
    if base.step > 1:
        start, steps = replace(base, network=network), replace(lfmmi, **asdict(options))
        trained, history = train_lattice_free(
            start, denominator_of(language.gmm), examples, steps, environment_of(job)
        )
        network = trained.network
    else:
        examples = as_hybrid_reads(examples, network.inputs, len(base.log_prior))
        history = train(
            network, TrainingTask("aware", examples, options, keep_best=True), environment_of(job)
        )
    network.save(job.folder / stored.NETWORK_STEM)
    write_json(job.folder / "history.json", history)


def group_amplitudes(
    job: Job,
    model: Unadapted,
    speech: Speech,
    groups: Sequence[SpeakerPositions],
    options: AmplitudeOptions,
    layers: Sequence[int],
    bounded: bool,
) -> None:
    rows = job.workers.run(partial(_learn, model, speech, options, layers, bounded), groups, job.progress)
    write_arrays(job.folder / stored.GROUPS_FILE, {"amplitudes": np.array(rows)})


def _learn(
    model: Unadapted,
    speech: Speech,
    options: AmplitudeOptions,
    layers: Sequence[int],
    bounded: bool,
    positions: SpeakerPositions,
) -> np.ndarray:
    recogniser, positions, parts = (
        read_recogniser(model.parts),
        positions[:: -(-len(positions) // _GROUP_SPEAKERS)],
        [],
    )
    hybrid, most = model.read(), _GROUP_FRAMES // len(positions)
    for number in sorted({shard for shard, _ in positions}):
        name = shard_name(number)
        for position, speaker in enumerate(speech.speakers(name, speech.shard(name))):
            if (number, position) not in positions:
                continue
            if not options.supervised:
                first_pass = recogniser.first_pass(speaker.utterances)._replace(encoded=speaker.encoded)
                speaker = relabelled(first_pass, hybrid, recogniser.label)
            parts.append(LabelledFrames.of(hybrid, speaker, most))
    return Amplifier(hybrid.network, layers, bounded, hybrid.log_prior).learn(
        LabelledFrames.joined(parts), options
    )
