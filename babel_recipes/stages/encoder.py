"""Stages that fit a pretrained encoder to the language, and run it."""

import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch

from babel_recipes.runner import Job, Output
from babel_recipes.stages.augment import Perturbation
from babel_recipes.stages.features import shard_files, shard_name
from babel_recipes.stages.gmm import read_gmm
from kws.acoustic.encoded import write_encoded
from kws.base.devices import on_device
from kws.base.ragged import slices_of
from kws.corpus.shards import Shard, SpeakerUtterances, utterances_of
from kws.encoder import probe
from kws.encoder.fine_tune import fine_tune
from kws.encoder.front_end import TUNED_FILE, encode_with, read_blend, save_encoder, set_merging
from kws.encoder.merging import Merging
from kws.encoder.options import FineTuneOptions
from kws.encoder.registry import load_pretrained
from kws.encoder.weights import TRANSCRIPT_FILE, PretrainedFiles
from kws.encoder.windows import WINDOW
from kws.features.samples import HOP, read_speaker_samples
from kws.features.shard import FeatureShard
from kws.gmm.passes import Alignment
from kws.hmm.tree import is_speech
from kws.io.store import read_record, write_arrays, write_json
from kws.nnet.device import choose_device, one_thread
from lexicon.normalise import Normaliser

# Pieces of about a window: to choose layers on, and to judge the model's transcript on.
_LAYER_PIECES, _TRANSCRIPT_PIECES = 36, 8
_LAYER_TASKS = 2  # each loads the model


@dataclass(frozen=True)
class _Piece:
    """Consecutive utterances of one speaker, about a window long."""

    utterances: SpeakerUtterances
    lengths: Sequence[int]  # frames
    labels: np.ndarray

    def read(self, texts: Mapping[str, Sequence[str]] | None = None) -> probe.LabelledSpeech:
        words = [word for u in self.utterances for word in texts[u.id]] if texts else ()
        return probe.LabelledSpeech(read_speaker_samples(self.utterances, self.lengths), self.labels, words)


@dataclass(frozen=True)
class Aligned:
    """The training speech, with its frames and its GMM's alignments."""

    shards: Sequence[Shard]
    features: Output
    gmm: Output

    def pieces(self, classes: np.ndarray) -> Iterator[_Piece]:
        """Cut the speech into pieces, and yield those that were aligned. `classes` has each pdf's label."""
        for number, shard in enumerate(self.shards):
            frames = read_record(self.features / shard_name(number), FeatureShard)
            pdfs = read_record(self.gmm / shard_name(number), Alignment).pdfs
            utterances, first, labels = utterances_of(shard), frames.first_frame, np.append(classes, -1)[pdfs]
            for speaker_rows in slices_of(frames.first_utterance):
                begin = speaker_rows.start
                for end in range(begin + 1, speaker_rows.stop + 1):
                    if end == speaker_rows.stop or first[end + 1] - first[begin] > WINDOW:
                        if is_speech(pdfs[rows := slice(first[begin], first[end])]).any():
                            lengths = np.diff(first[begin : end + 1]).tolist()
                            yield _Piece(tuple(utterances[begin:end]), lengths, labels[rows])
                        begin = end

    def sample(self, count: int) -> list[_Piece]:
        """Take up to `count` pieces from all over the corpus, labelled with the states of base phones."""
        roots = read_gmm(self.gmm).tree.roots_of_pdfs()
        pieces = list(self.pieces(np.where(is_speech(roots), roots, -1)))
        return pieces[:: -(-len(pieces) // count)]


def layers(job: Job, weights: PretrainedFiles, speech: Aligned, given: Sequence[int]) -> None:
    """Measure the layers, and store a blend of the `given` ones, or else of the best few."""
    pieces = speech.sample(_LAYER_PIECES)
    size = -(-len(pieces) // _LAYER_TASKS)
    tasks = [pieces[first : first + size] for first in range(0, len(pieces), size)]
    done = job.workers.run(partial(_labelled_outputs, weights, given), tasks, job.progress)
    parts = [part for each in done for part in each]
    numbers = given or range(1, len(parts[0][0]) + 1)
    save_encoder(job.folder, weights, *probe.choose_layers(parts, numbers, keep_all=bool(given)))


def fine_tuned(job: Job, encoder: Output, speech: Aligned, options: FineTuneOptions) -> None:
    torch.set_num_threads(job.workers.jobs)
    blend, classes = read_blend(encoder.folder), read_gmm(speech.gmm).tree.pdf_count
    files, depth = PretrainedFiles.read(encoder.folder).folder(), int(blend.layers.max())
    pretrained = load_pretrained(files, depth, trainable=True, device=choose_device(job.device))
    pieces = [piece.read for piece in speech.pieces(np.arange(classes, dtype=np.int32))]
    tuned, history = fine_tune(pretrained, blend, pieces, classes, options, job.progress)
    _copy(encoder, job.folder)
    write_arrays(job.folder / TUNED_FILE, tuned)
    write_json(job.folder / "history.json", history)


def with_merging(job: Job, encoder: Output, merging: Merging) -> None:
    _copy(encoder, job.folder)
    set_merging(job.folder, merging)


def _copy(stage: Output, folder: Path) -> None:
    shutil.copytree(stage.folder, folder, ignore=shutil.ignore_patterns("stage.json"), dirs_exist_ok=True)


@one_thread()
def transcript(
    job: Job,
    weights: PretrainedFiles,
    speech: Aligned,
    texts: Mapping[str, Sequence[str]],
    language: str | None,
    normaliser: Normaliser,
) -> None:
    """Store the language and CER of the model's own transcript, or nothing if it cannot transcribe."""
    if transcriber := load_pretrained(weights.folder()).transcriber():
        samples = [piece.read(texts) for piece in speech.sample(_TRANSCRIPT_PIECES)]
        language, errors = probe.judge_transcript(transcriber, samples, language, normaliser)
        write_json(
            job.folder / TRANSCRIPT_FILE,
            {"language": language, "normaliser": normaliser.to_json(), "cer": errors},
        )


def encode(job: Job, encoder: Output, shards: Sequence[Shard], features: Output) -> None:
    tasks = zip(shards, shard_files(features), strict=True)
    job.workers.run(on_device(job.device, partial(_encode, encoder, job.folder)), tasks, job.progress)


def encode_copy(job: Job, encoder: Output, perturbation: Perturbation) -> None:
    task = on_device(job.device, partial(_encode_copy, encoder, perturbation, job.folder))
    job.workers.run(task, range(len(perturbation.shards)), job.progress)


def _encode_copy(stage: Output, perturbation: Perturbation, folder: Path, number: int) -> None:
    _write(stage, folder / shard_name(number), perturbation.per_speaker(number))


def _write(stage: Output, path: Path, speakers: Iterable[Sequence[np.ndarray]]) -> None:
    """Encode each speaker's utterances, and note how many frames each of them has."""
    encoded, lengths = [], {}
    for number, utterances in enumerate(speakers):
        encoded.append(encode_with(stage.folder, utterances))
        lengths[str(number)] = np.array([len(each) // HOP for each in utterances])
    write_encoded(path, encoded)
    write_arrays(path, lengths)


@one_thread()
def _labelled_outputs(
    weights: PretrainedFiles, given: Sequence[int], pieces: Sequence[_Piece]
) -> list[tuple[np.ndarray, np.ndarray]]:
    pretrained = load_pretrained(weights.folder(), max(given, default=None))
    numbers = given or range(1, len(pretrained.layers) + 1)
    return [probe.labelled_outputs(pretrained, numbers, piece.read()) for piece in pieces]


def _encode(stage: Output, folder: Path, task: tuple[Shard, Path]) -> None:
    shard, path = task
    speakers = read_record(path, FeatureShard).per_speaker()
    audio = (
        read_speaker_samples(utterances, list(map(len, own)))
        for utterances, own in zip(shard, speakers, strict=True)
    )
    _write(stage, folder / path.name, audio)
