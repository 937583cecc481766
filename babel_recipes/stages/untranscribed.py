"""Stages that cut untranscribed audio into utterances, label it, and lay it out for training."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.evaluate import heard_speakers
from babel_recipes.stages.features import shard_files
from babel_recipes.stages.gmm import read_gmm
from kws.corpus.blocks import Block, blocks_of
from kws.corpus.corpus import Corpus, Recording, Skipped, Utterance
from kws.ensemble import Ensemble, find_stretches
from kws.features.blockwise import or_fault
from kws.formats.store import read_json, read_record, write_json, write_record
from kws.lattice.lattice import FRAME_SECONDS, Weights
from kws.nnet.examples import write_frames
from kws.nnet.labelled import network_inputs
from kws.phonetic import SubwordDecoder
from kws.recogniser import Recogniser
from kws.sequence.self_labels import SelfLabels, least_confidence
from kws.sequence.utterances import write_utterances

PIECES = "multigram"

_SEGMENTS = "segments.json"
_LM_WEIGHT = 0.5  # against the word decoder's: the best for phones is far below the best for words

_Writer = Callable[[Path, Sequence[np.ndarray], np.ndarray], None]  # of utterances' inputs, and their targets


@dataclass(frozen=True)
class Trusted:
    """The first pass over untranscribed speech, and those of its labels that are to be learnt."""

    heard: Output
    gmm: Output
    labels: Output
    share: float  # of the speech, by utterance
    least_posterior: float  # of a frame


def segments(job: Job, recogniser: Output, recordings: Sequence[Recording]) -> None:
    task = partial(or_fault, partial(_segments, recogniser))
    found = job.workers.run(task, blocks_of(recordings), job.progress)
    write_json(job.folder / _SEGMENTS, [each.reason if isinstance(each, Skipped) else each for each in found])


def read_segments(stage: Output, recordings: Sequence[Recording]) -> Corpus:
    """A recording with a part that cannot be read is left out whole."""
    blocks = list(zip(blocks_of(recordings), read_json(stage / _SEGMENTS), strict=True))
    broken = {block.recording.path: found for block, found in blocks if isinstance(found, str)}
    utterances = []
    for block, found in blocks:
        name = f"{block.recording.name}-{block.recording.channel}"
        for first, end, voice in () if block.recording.path in broken else found:
            times = round(first * FRAME_SECONDS, 2), round(end * FRAME_SECONDS, 2)
            utterances.append(
                Utterance(f"{name}-{first}", block.recording, *times, f"{name}-{block.number}-{voice}", "")
            )
    return Corpus(tuple(utterances), tuple(Skipped(path, None, reason) for path, reason in broken.items()))


def self_labels(job: Job, model: str, parts: Sequence[Output], pieces: Output, heard: Output) -> None:
    """Frames are labelled through a graph of `pieces`: many of the words are in no lexicon yet."""
    job.workers.run(partial(_label, model, parts, pieces, job.folder), shard_files(heard), job.progress)


def trusted_examples(job: Job, speech: Trusted) -> None:
    _write_trusted(job, speech, _as_examples)


def trusted_utterances(job: Job, speech: Trusted) -> None:
    _write_trusted(job, speech, _as_utterances)


def _segments(recogniser: Output, block: Block) -> list[tuple[int, int, int]]:
    ensemble = Ensemble([Recogniser(recogniser.folder)])
    stretches = find_stretches(block, ensemble.recognisers)
    return [
        (s.first, s.end, voice)
        for s, voice in zip(stretches, ensemble.speakers(stretches).tolist(), strict=True)
    ]


def _label(model: str, parts: Sequence[Output], pieces: Output, folder: Path, path: Path) -> None:
    recogniser = Recogniser(*(part.folder for part in parts))
    scores = (each for speaker in heard_speakers(path) for each in recogniser.model(model).scores(speaker))
    decoded = ((each, recogniser.lattice(each, model)) for each in scores)
    decoder, weights = SubwordDecoder(pieces / "subwords" / PIECES), Weights(recogniser.options.lm_weight)
    options = replace(decoder.options, lm_weight=_LM_WEIGHT * weights.lm_weight)
    write_record(folder / path.name, SelfLabels.of(decoded, weights, decoder.graph, options))


def _write_trusted(job: Job, speech: Trusted, write: _Writer) -> None:
    paths = shard_files(speech.labels)
    least = least_confidence((read_record(path, SelfLabels) for path in paths), speech.share)
    job.workers.run(partial(_write_shard, speech, least, write, job.folder), paths, job.progress)


def _write_shard(speech: Trusted, least: float, write: _Writer, folder: Path, path: Path) -> None:
    kept, targets = read_record(path, SelfLabels).trusted(least, speech.least_posterior)
    gmm, speakers = read_gmm(speech.gmm), heard_speakers(speech.heard / path.name)
    inputs = (each.astype(np.float16) for speaker in speakers for each in network_inputs(gmm, speaker))
    if kept.any():
        write(folder / path.name, list(compress(inputs, kept)), targets)


def _as_examples(path: Path, inputs: Sequence[np.ndarray], targets: np.ndarray) -> None:
    write_frames(path.with_suffix(".train.npy"), np.concatenate(inputs), targets)


def _as_utterances(path: Path, inputs: Sequence[np.ndarray], targets: np.ndarray) -> None:
    write_utterances(path, inputs, targets, np.zeros(len(inputs), bool))
