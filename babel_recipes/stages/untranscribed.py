"""Stages that cut untranscribed audio into utterances, label it, and lay it out for training."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.evaluate import read_first_pass, read_recogniser
from babel_recipes.stages.features import shard_files
from babel_recipes.stages.gmm import read_gmm
from babel_recipes.stages.outside import write_sentences
from kws.corpus.corpus import Corpus, Recording
from kws.io.store import read_json, read_record, write_json, write_record
from kws.lattice.best_path import best_path
from kws.lattice.lattice import LatticeWeights
from kws.nnet.examples import write_frames
from kws.nnet.labelled import network_inputs
from kws.recogniser.phonetic import SubwordDecoder
from kws.recogniser.recogniser import Recogniser
from kws.sequence.self_labels import SelfLabels, least_confidence
from kws.sequence.utterances import write_utterances
from kws.transcripts.untranscribed import as_corpus, find_segments
from lexicon.graphemic import Scribe
from lm.ngram import UNKNOWN

PIECES = "multigram"

_SEGMENTS = "segments.json"
_LM_WEIGHT = 0.5  # against the word decoder's: the best for phones is far below the best for words
_SPELLING_WEIGHT = 0.65  # the same, for spelling words

_Writer = Callable[[Path, Sequence[np.ndarray], np.ndarray], None]  # of utterances' inputs, and their targets


@dataclass(frozen=True)
class TrustedSpeech:
    """The first pass over untranscribed speech, and those of its labels that are to be learnt."""

    first_pass: Output
    gmm: Output
    labels: Output
    share: float  # of the speech, by utterance
    least_posterior: float  # of a frame


def segments(job: Job, recogniser: Output, recordings: Sequence[Recording]) -> None:
    write_json(
        job.folder / _SEGMENTS, find_segments(recogniser.folder, recordings, job.workers, job.progress)
    )


def read_segments(stage: Output, recordings: Sequence[Recording]) -> Corpus:
    return as_corpus(recordings, read_json(stage / _SEGMENTS))


def self_labels(job: Job, model: str, parts: Sequence[Output], pieces: Output, first_pass: Output) -> None:
    """Label frames through a graph of `pieces`, since many of the words are in no lexicon yet."""
    job.workers.run(partial(_label, model, parts, pieces, job.folder), shard_files(first_pass), job.progress)


def text(job: Job, model: str, parts: Sequence[Output], pieces: Output, first_pass: Output) -> None:
    """Write the speech down as the `pieces` spell it, new words and all, in the form of outside text."""
    shards = job.workers.run(
        partial(_transcribe, model, parts, pieces), shard_files(first_pass), job.progress
    )
    write_sentences(job, [sentence for shard in shards for sentence in shard if sentence] or [[UNKNOWN]])


def trusted_examples(job: Job, speech: TrustedSpeech) -> None:
    _write_trusted(job, speech, _as_examples)


def trusted_utterances(job: Job, speech: TrustedSpeech) -> None:
    _write_trusted(job, speech, _as_utterances)


def _label(model: str, parts: Sequence[Output], pieces: Output, folder: Path, path: Path) -> None:
    recogniser = read_recogniser(parts)
    scores = (each for speaker in read_first_pass(path) for each in recogniser.model(model).scores(speaker))
    decoded = ((each, recogniser.lattice(each, model)) for each in scores)
    subwords, weights = _subwords(pieces, recogniser), LatticeWeights(recogniser.options.lm_weight)
    options = replace(subwords.options, lm_weight=_LM_WEIGHT * weights.lm_weight)
    write_record(folder / path.name, SelfLabels.of(decoded, weights, subwords.decoder.graph, options))


def _transcribe(model: str, parts: Sequence[Output], pieces: Output, path: Path) -> list[list[str]]:
    recogniser = read_recogniser(parts)
    subwords = _subwords(pieces, recogniser)
    options = replace(subwords.options, lm_weight=_SPELLING_WEIGHT * recogniser.options.lm_weight, step=1)
    scribe, inventory, sentences = Scribe(recogniser.vocabulary.lexicon), subwords.inventory, []
    for scores in (
        each for speaker in read_first_pass(path) for each in recogniser.model(model).scores(speaker)
    ):
        lattice = subwords.decoder.lattice(scores, options)
        best = lattice.word[best_path(lattice, LatticeWeights(options.lm_weight))].tolist()
        phones = [phone for piece in best for spelling in inventory.spellings[piece] for phone in spelling]
        sentences.append([scribe.write(units) or UNKNOWN for units in inventory.phones.decode(phones)])
    return sentences


def _subwords(pieces: Output, recogniser: Recogniser) -> SubwordDecoder:
    return SubwordDecoder.load(pieces / "subwords" / PIECES, recogniser.gmm.tree)


def _write_trusted(job: Job, speech: TrustedSpeech, write: _Writer) -> None:
    paths = shard_files(speech.labels)
    least = least_confidence((read_record(path, SelfLabels) for path in paths), speech.share)
    job.workers.run(partial(_write_shard, speech, least, write, job.folder), paths, job.progress)


def _write_shard(speech: TrustedSpeech, least: float, write: _Writer, folder: Path, path: Path) -> None:
    kept, targets = read_record(path, SelfLabels).trusted(least, speech.least_posterior)
    gmm, speakers = read_gmm(speech.gmm), read_first_pass(speech.first_pass / path.name)
    inputs = (each.astype(np.float16) for speaker in speakers for each in network_inputs(gmm, speaker))
    if kept.any():
        write(folder / path.name, list(compress(inputs, kept)), targets)


def _as_examples(path: Path, inputs: Sequence[np.ndarray], targets: np.ndarray) -> None:
    write_frames(path.with_suffix(".train.npy"), np.concatenate(inputs), targets)


def _as_utterances(path: Path, inputs: Sequence[np.ndarray], targets: np.ndarray) -> None:
    write_utterances(path, inputs, targets, np.zeros(len(inputs), bool))
