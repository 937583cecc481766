"""Stages that train networks, and the tandem GMM. Each network's stage leaves its `history.json`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.augment import with_copies
from babel_recipes.stages.features import copy_shards, read_prior, shard_files, speakers_of
from babel_recipes.stages.gmm import read_gmm, trainer
from kws.acoustic.encoded import Encoded, read_encoded
from kws.acoustic.model import SpeakerFeatures
from kws.features.extract import FeatureOptions
from kws.features.normalise import normalise
from kws.features.shard import FeatureShard
from kws.gmm.passes import Alignment
from kws.gmm.train import GmmOptions
from kws.hmm.align import along
from kws.hmm.transcripts import TranscriptGraphs
from kws.io.store import read_record, write_json, write_record
from kws.nnet import bottleneck, hybrid, transfer, vad
from kws.nnet.checkpoint import History
from kws.nnet.examples import Examples, Frames
from kws.nnet.extractor import save_extractor
from kws.nnet.labelled import InputsOf, encoder_inputs, network_inputs, speech_labels, write_examples
from kws.nnet.network import Network
from kws.nnet.options import BottleneckOptions, Classes, HybridOptions
from kws.nnet.tandem import Tandem, bottleneck_features
from kws.nnet.train import TrainingEnvironment, train_head
from kws.recogniser.recogniser import best_paths


@dataclass(frozen=True)
class Speech:
    """The training speech, with its speaker-adaptive GMM."""

    raw: Output
    normalised: Output
    options: FeatureOptions
    transcripts: Output
    gmm: Output
    copies: Sequence["Speech"]  # under other conditions

    def versions(self, name: str, alignment: Alignment) -> Iterator[tuple["Speech", Alignment]]:
        """Yield this speech and then its copies, each with a shard's `alignment` stretched to fit."""
        yield self, alignment
        for copy in self.copies:
            own, clean = (read_record(each.normalised / name, FeatureShard) for each in (copy, self))
            yield copy, alignment.at(own.origins(clean))

    def shard(self, name: str) -> FeatureShard:
        """Read a shard's features, with all columns normalised."""
        raw, speech = (
            read_record(self.raw / name, FeatureShard),
            read_record(self.normalised / name, FeatureShard).speech,
        )
        prior = read_prior(self.normalised)
        per_speaker = [
            normalise(raw.features[rows], speech[rows], self.options, prior) for rows in raw.speaker_frames()
        ]
        return raw._replace(features=np.concatenate(per_speaker), speech=speech)

    def encodings(self, name: str) -> list[Encoded]:
        """Read the encoder's output for each speaker of a shard; there is none without an encoder."""
        return []

    def speakers(self, name: str, shard: FeatureShard) -> Iterator[SpeakerFeatures]:
        """Split `shard` by speaker, with the GMM's alignment as labels."""
        return speakers_of(shard, read_record(self.gmm / name, Alignment).pdfs, self.encodings(name))


@dataclass(frozen=True)
class EncodedSpeech(Speech):
    encoded: Output

    def encodings(self, name: str) -> list[Encoded]:
        return read_encoded(self.encoded / name)


@dataclass(frozen=True)
class Labelled:
    """One language's examples, and the GMM whose tied states they are labelled with."""

    examples: Output
    gmm: Output

    def files(self) -> Examples:
        return Examples(_frames(self.examples, "train"), _frames(self.examples, "held"))


@dataclass(frozen=True)
class SemisupervisedExamples(Labelled):
    """Labelled examples plus those of untranscribed speech. An epoch reads the former `repeats` times."""

    untranscribed: Output
    repeats: float

    def files(self) -> Examples:
        own = super().files()
        repeated = [replace(file, repeats=self.repeats) for file in own.train]
        return Examples([*repeated, *_frames(self.untranscribed, "train")], own.held_out)


def detector(
    job: Job, raw: Output, transcripts: Output, alignments: Output, wordless: Output | None, *copies: Output
) -> None:
    """Train the speech detector. `wordless` holds utterances transcribed as only silence and noise."""
    job.scratch.mkdir(exist_ok=True)
    task = partial(
        _detector_examples,
        transcripts,
        alignments,
        shard_files(wordless) if wordless else [],
        copies,
        job.scratch,
    )
    parts = job.workers.run(task, enumerate(shard_files(raw)))
    examples = Examples(
        [f for part in parts for f in part.train], [f for part in parts for f in part.held_out]
    )
    _save(job, "vad", *vad.train_detector(examples, environment_of(job)))


def examples(job: Job, speech: Speech, perturbed: Sequence[Output], alignments: Output) -> None:
    job.workers.run(
        partial(shard_examples, speech, perturbed, job.folder), shard_files(alignments), job.progress
    )


def first_network(
    job: Job, languages: Sequence[Labelled], options: BottleneckOptions, start: Output | None = None
) -> None:
    """Train the first bottleneck network with one softmax, or on from `start` with one a language."""
    network = Network.load(start / "sbn") if start else None
    _save(
        job,
        "sbn",
        *bottleneck.train_first(
            _targets(languages, options.targets), options, environment_of(job), bool(start), network
        ),
    )


def second_network(
    job: Job, first: Output, languages: Sequence[Labelled], options: BottleneckOptions, block_softmax: bool
) -> None:
    targets, start = _targets(languages, options.targets), Network.load(first / "sbn")
    network, history = bottleneck.train_second(start, targets, options, environment_of(job), block_softmax)
    _save(job, "sbn", bottleneck.up_to_bottleneck(network), history)


def adapted_network(
    job: Job, start: Output, language: Labelled, options: BottleneckOptions, gently: bool
) -> None:
    targets = _targets([language], options.targets)
    network, history = bottleneck.adapt(
        Network.load(start / "sbn"), targets, options, environment_of(job), gently
    )
    _save(job, "sbn", bottleneck.up_to_bottleneck(network), history)


def donors_hybrid(
    job: Job,
    languages: Sequence[Labelled],
    classes: Classes,
    options: HybridOptions,
    block_softmax: bool,
) -> None:
    targets = _targets(languages, classes)
    _save(job, "dnn", *transfer.train_on_donors(targets, options, environment_of(job), block_softmax))


def inherited(job: Job, extractor: Output, language: Labelled, options: HybridOptions) -> None:
    """Start a hybrid network from the extractor's hidden layers, and train its output layer."""
    gmm, examples = read_gmm(language.gmm), language.files()
    network = hybrid.new_hybrid_network(gmm, examples, options)
    transfer.inherit(network, Network.load(extractor / "dnn"))
    examples = hybrid.as_hybrid_reads(examples, network.inputs, gmm.tree.pdf_count)
    train_head(network, options.hidden_layers, examples, options.train, environment_of(job))
    network.save(job.folder / "dnn")  # with no history, as one epoch makes no curve for the report


def extractor(
    job: Job, sbn: Output, dnn: Output, donors: Sequence[dict[str, Any]], heard: Sequence[str]
) -> None:
    folder = job.folder / "extractor"
    Network.load(sbn / "sbn").save(folder / "sbn")
    Network.load(dnn / "dnn").save(folder / "dnn")
    save_extractor(folder, donors, heard)


def tandem(job: Job, extractor: Output, speech: Speech, options: GmmOptions) -> None:
    """Train a GMM on the extractor's bottleneck features, and leave its alignments too."""
    features = [Output(job.scratch / str(number), "") for number in range(1 + len(speech.copies))]
    job.workers.run(partial(_bottleneck_features, extractor, speech, features), shard_files(speech.gmm))
    copy_shards(speech.gmm, job.folder)
    gmm = trainer(job, features[0], speech.transcripts, options).on_new_features(read_gmm(speech.gmm))
    if speech.copies:
        gmm = with_copies(job, gmm, features, speech.transcripts, options)
    Tandem(Network.load(extractor / "sbn"), gmm).save(job.folder)


def dnn(job: Job, language: Labelled, options: HybridOptions, start: Output | None = None) -> None:
    network = Network.load(start / "dnn") if start else None
    save_hybrid(
        job,
        *hybrid.train_hybrid(read_gmm(language.gmm), language.files(), options, environment_of(job), network),
    )


def dnn_alignments(job: Job, dnn: Output, speech: Speech) -> None:
    job.workers.run(partial(_realign, dnn, speech, job.folder), shard_files(speech.gmm), job.progress)


def environment_of(job: Job) -> TrainingEnvironment:
    return TrainingEnvironment(job.scratch, job.device, job.workers.jobs, job.progress)


def save_hybrid(job: Job, model: hybrid.Hybrid, history: History) -> None:
    model.save(job.folder)
    write_json(job.folder / "history.json", history)


def _frames(examples: Output, part: str) -> list[Frames]:
    return [Frames(path) for path in sorted(examples.folder.glob(f"*.{part}.npy"))]


def _save(job: Job, name: str, network: Network, history: History) -> None:
    network.save(job.folder / name)
    write_json(job.folder / "history.json", history)


def _targets(languages: Sequence[Labelled], classes: Classes) -> bottleneck.Targets:
    encoded = encoder_inputs(languages[0].files(), read_gmm(languages[0].gmm))
    return bottleneck.Targets.of(
        [(each.files(), read_gmm(each.gmm).tree) for each in languages], classes, encoded
    )


def _detector_examples(
    transcripts: Output,
    alignments: Output,
    wordless: Sequence[Path],
    copies: Sequence[Output],
    folder: Path,
    numbered: tuple[int, Path],
) -> Examples:
    number, path = numbered
    shard, graphs = read_record(path, FeatureShard), read_record(transcripts / path.name, TranscriptGraphs)
    labels = speech_labels(read_record(alignments / path.name, Alignment), graphs)
    per_speaker = [(shard.features[rows], labels[rows]) for rows in shard.speaker_frames()]
    if number < len(wordless):
        # Each speaker gets some of the corpus's own silence and noise, no longer than their speech.
        quiet = np.array_split(read_record(wordless[number], FeatureShard).features, len(per_speaker))
        per_speaker = [
            (np.vstack([raw, extra[: len(raw)]]), np.append(known, np.zeros(len(extra[: len(raw)]), np.int8)))
            for (raw, known), extra in zip(per_speaker, quiet, strict=True)
        ]
    for stage in copies:
        copy = read_record(stage / path.name, FeatureShard)
        stretched = labels[copy.origins(shard)]
        per_speaker += ((copy.features[rows], stretched[rows]) for rows in copy.speaker_frames())
    return vad.write_detector_examples(per_speaker, folder / path.stem, number)


def shard_examples(
    speech: Speech,
    perturbed: Sequence[Output],
    folder: Path,
    path: Path,
    inputs_of: InputsOf = network_inputs,
) -> None:
    for number, (own, alignment) in enumerate(speech.versions(path.name, read_record(path, Alignment))):
        stem, speeds = (f"{path.stem}.copy{number}", ()) if number else (path.stem, perturbed)
        write_examples(
            [read_record(stage / path.name, FeatureShard) for stage in (own.raw, *speeds)],
            read_record(own.normalised / path.name, FeatureShard).speech,
            alignment,
            read_record(speech.transcripts / path.name, TranscriptGraphs),
            read_gmm(speech.gmm),
            speech.options,
            read_prior(own.normalised),
            folder / f"{stem}.train.npy",
            folder / f"{stem}.held.npy",
            own.encodings(path.name),
            inputs_of,
        )


def _bottleneck_features(extractor: Output, speech: Speech, stages: Sequence[Output], path: Path) -> None:
    network, versions = (
        Network.load(extractor / "sbn"),
        speech.versions(path.name, read_record(path, Alignment)),
    )
    for stage, (own, alignment) in zip(stages, versions, strict=True):
        shard = own.shard(path.name)
        speakers = speakers_of(shard, alignment.pdfs, own.encodings(path.name))
        features = [rows for each in speakers for rows in bottleneck_features(network, each)]
        write_record(stage / path.name, shard._replace(features=np.concatenate(features)))


def _realign(dnn: Output, speech: Speech, folder: Path, path: Path) -> None:
    model, shard = hybrid.Hybrid.load(dnn.folder, read_gmm(speech.gmm)), speech.shard(path.name)
    graphs, old = read_record(speech.transcripts / path.name, TranscriptGraphs), read_record(path, Alignment)
    pdfs, paths = model.gmm.tree.pdfs(graphs.contexts), []
    for speaker, first in zip(
        speech.speakers(path.name, shard), shard.first_utterance[:-1].tolist(), strict=True
    ):
        paths += best_paths(graphs, pdfs, model.scores(speaker), first)
    new = np.concatenate(paths)
    write_record(folder / path.name, old._replace(path=new, pdfs=along(pdfs, new)))
