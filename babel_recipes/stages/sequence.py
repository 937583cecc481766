"""Stages that train a hybrid model before and after cross-entropy, and that feed discriminative training."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.discriminative import DecodedSpeech, Trained
from babel_recipes.stages.features import shard_files
from babel_recipes.stages.gmm import read_gmm
from babel_recipes.stages.language import read_graph
from babel_recipes.stages.neural import Labelled, Speech, environment_of, save_hybrid
from kws.acoustic.model import SpeakerFeatures
from kws.decoder.decode import DecodeOptions
from kws.gmm.passes import Alignment
from kws.hmm.align import align, along
from kws.hmm.transcripts import TranscriptGraphs
from kws.io.store import read_record, write_json
from kws.nnet.examples import IGNORED
from kws.nnet.hybrid import Hybrid, as_hybrid_reads, new_hybrid_network
from kws.nnet.labelled import held_out_utterances, network_inputs, unknown_speech
from kws.nnet.lattice_free import train_lattice_free
from kws.nnet.network import Network
from kws.nnet.options import HybridOptions, LatticeFreeOptions, LatticeOptions
from kws.nnet.rbm import pretrain
from kws.nnet.sequence import train_on_lattices
from kws.nnet.tandem import bottleneck_features
from kws.sequence.denominator import Denominator
from kws.sequence.utterances import write_state_lattices, write_utterances


def rbm(job: Job, language: Labelled, options: HybridOptions) -> None:
    gmm, examples = read_gmm(language.gmm), language.files()
    network = new_hybrid_network(gmm, examples, options)
    examples = as_hybrid_reads(examples, network.shape.inputs, gmm.tree.pdf_count)
    write_json(
        job.folder / "errors.json", pretrain(network, examples, options.train.seed, environment_of(job))
    )
    network.save(job.folder / "dnn")


def lattice_free(job: Job, dnn: Output, language: Labelled, options: LatticeFreeOptions) -> None:
    start = Hybrid.load(dnn.folder, read_gmm(language.gmm))
    graph = denominator_of(language.gmm)
    save_hybrid(job, *train_lattice_free(start, graph, language.files(), options, environment_of(job)))


def denominator_of(gmm: Output) -> Denominator:
    return Denominator.of(
        (read_record(path, Alignment).pdfs for path in shard_files(gmm)), read_gmm(gmm).tree
    )


def network_utterances(job: Job, speech: Speech) -> None:
    job.workers.run(partial(_inputs, speech, job.folder), shard_files(speech.gmm), job.progress)


def tandem_utterances(job: Job, model: Trained, speech: Speech) -> None:
    job.workers.run(partial(_bottlenecks, model, speech, job.folder), shard_files(speech.gmm), job.progress)


def network_lattices(
    job: Job,
    dnn: Output,
    gmm: Output,
    utterances: Output,
    transcripts: Output | None,
    graph: Output,
    options: DecodeOptions,
) -> None:
    """Decode training speech into state lattices. Given `transcripts`, also align them anew."""
    task = partial(_decode, dnn, gmm, transcripts, graph, options, job.folder)
    job.workers.run(task, shard_files(utterances), job.progress)


def on_lattices(
    job: Job,
    dnn: Output,
    gmm: Output,
    speech: Sequence[DecodedSpeech],
    criterion: str,
    options: LatticeOptions,
    epochs: tuple[int, int],
) -> None:
    start, shards = Hybrid.load(dnn.folder, read_gmm(gmm)), [s for each in speech for s in each.shards()]
    save_hybrid(
        job, *train_on_lattices(start, shards, criterion, options, range(*epochs), environment_of(job))
    )


def _targets(alignment: Alignment, graphs: TranscriptGraphs) -> np.ndarray:
    return np.where(unknown_speech(alignment, graphs), IGNORED, alignment.pdfs)


def _inputs(speech: Speech, folder: Path, path: Path) -> None:
    gmm, graphs = read_gmm(speech.gmm), read_record(speech.transcripts / path.name, TranscriptGraphs)
    speakers = speech.speakers(path.name, speech.shard(path.name))
    inputs = [each.astype(np.float16) for speaker in speakers for each in network_inputs(gmm, speaker)]
    targets = _targets(read_record(path, Alignment), graphs)
    write_utterances(folder / path.name, inputs, targets, held_out_utterances(len(inputs)))


def _bottlenecks(model: Trained, speech: Speech, folder: Path, path: Path) -> None:
    extractor, speakers = (
        Network.load(model.stage / "sbn"),
        speech.speakers(path.name, speech.shard(path.name)),
    )
    model.write_adapted(
        folder / path.name, (SpeakerFeatures(bottleneck_features(extractor, s), s.pdfs) for s in speakers)
    )


def _decode(
    dnn: Output,
    gmm: Output,
    transcripts: Output | None,
    graph: Output,
    options: DecodeOptions,
    folder: Path,
    path: Path,
) -> None:
    model, realign = Hybrid.load(dnn.folder, read_gmm(gmm)), None
    if transcripts:
        graphs = read_record(transcripts / path.name, TranscriptGraphs)
        realign = partial(_realigned, graphs, model.gmm.tree.pdfs(graphs.contexts))
    score = partial(model.scores_of, hold=True)
    write_state_lattices(folder / path.name, path, score, read_graph(graph), options, realign)


def _realigned(graphs: TranscriptGraphs, pdfs: np.ndarray, number: int, scores: np.ndarray) -> np.ndarray:
    path = align(graphs, number, scores, pdfs[graphs.states(number)])
    return _targets(Alignment(path, along(pdfs, path), np.empty(0)), graphs)
