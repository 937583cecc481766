"""Measuring a pretrained model on a sample of transcribed speech: its layers, and its own transcript."""

import operator
from collections.abc import Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import torch

from kws.encoder.front_end import LayerBlend, layer_norm
from kws.encoder.pretrained import PretrainedEncoder, Transcriber
from kws.encoder.windows import encode_windows
from kws.gmm.projection import LdaStats
from kws.scoring.error_rates import count_errors
from lexicon.normalise import Normaliser

_BLENDED = 3  # layers
_FOLDS = 3
_LANGUAGES = 3  # to try; an accent is often taken for its speaker's first language
_SAMPLED, _HOPELESS = 4, 45.0  # one piece in so many is heard first; and the CER at which that is all
_RIDGE = 0.05  # against unit variance


class LabelledSpeech(NamedTuple):
    """Some of one speaker's utterances, with their frames' labels and their words."""

    utterances: Sequence[np.ndarray]  # samples
    labels: np.ndarray  # for all their frames in a row; -1 for frames that do not count
    words: Sequence[str] = ()


@torch.inference_mode()
def labelled_outputs(
    encoder: PretrainedEncoder, layers: Sequence[int], speech: LabelledSpeech
) -> tuple[np.ndarray, np.ndarray]:
    """Encode the speech, and keep the labelled steps: (layers, steps, width) values and (steps,) labels."""
    values, labels = [], []
    for frames, outputs in encode_windows(encoder, speech.utterances, layers):
        own = speech.labels[frames][:: encoder.stride]
        labelled = torch.stack(outputs.layers)[:, np.flatnonzero(own >= 0)]
        values.append(layer_norm(labelled).half().cpu().numpy())
        labels.append(own[own >= 0])
    return np.concatenate(values, 1), np.concatenate(labels)


def choose_layers(
    parts: Sequence[tuple[np.ndarray, np.ndarray]], layers: Sequence[int], keep_all: bool
) -> tuple[LayerBlend, list[float]]:
    """Blend the best few layers of some `labelled_outputs`, and give each layer's `held_out_accuracy`."""
    labels, rows = np.concatenate([labels for _, labels in parts]), []
    for number in range(len(layers)):
        values = np.concatenate([values[number] for values, _ in parts], dtype=np.float32)
        mean, deviation = values.mean(0), np.maximum(values.std(0), 1e-3)
        rows.append((held_out_accuracy((values - mean) / deviation, labels), mean, deviation))
    accuracies, means, deviations = map(np.array, zip(*rows, strict=True))
    best = np.sort(np.argsort(-accuracies, kind="stable")[: None if keep_all else _BLENDED])
    return LayerBlend(np.array(layers)[best], means[best], deviations[best]), accuracies.round(4).tolist()


def held_out_accuracy(values: np.ndarray, labels: np.ndarray) -> float:
    """Cross-validate a linear discriminant.

    Folds are unbroken stretches, so that they share few speakers and no word.
    """
    classes, labels = np.unique(labels, return_inverse=True)
    folds = np.array_split(np.arange(len(labels)), _FOLDS)
    own = [LdaStats.of(values[rows], labels[rows], len(classes)) for rows in folds]
    right = 0
    for number, rows in enumerate(folds):
        stats = reduce(operator.add, own[:number] + own[number + 1 :])
        counts = stats.counts + 1e-3
        means = stats.sums / counts[:, None]
        within = (stats.scatter - means.T @ stats.sums) / counts.sum() + _RIDGE * np.eye(values.shape[1])
        weights = np.linalg.solve(within, means.T)
        scores = values[rows] @ weights.astype(np.float32) - (means.T * weights).sum(0) / 2 + np.log(counts)
        right += int((scores.argmax(1) == labels[rows]).sum())
    return right / len(labels)


@torch.inference_mode()
def judge_transcript(
    transcriber: Transcriber, speech: Sequence[LabelledSpeech], language: str | None, normaliser: Normaliser
) -> tuple[str | None, float]:
    """Find the language that serves the model best, unless it is given, and its CER in percent.

    A little of the speech is heard first, and the rest only in languages that then seem to serve.
    """

    @cache
    def finals(number: int) -> list[torch.Tensor]:
        return [own.final for _, own in encode_windows(transcriber.encoder, speech[number].utterances, ())]

    def heard(numbers: Sequence[int], code: str | None) -> list[Sequence[str]]:
        windows = iter(transcriber.transcribe([final for n in numbers for final in finals(n)], code))
        texts = (" ".join(text for _ in finals(n) for text, _ in next(windows)) for n in numbers)
        return list(map(normaliser.words, texts))

    def cer(texts: Sequence[Sequence[str]]) -> float:
        return count_errors([speech[n].words for n in (first + rest)[: len(texts)]], texts).cer

    first = list(range(0, len(speech), _SAMPLED))
    rest = [number for number in range(len(speech)) if number not in first]
    windows = [final for number in first for final in finals(number)]
    codes = [language] if language else transcriber.languages(windows)[:_LANGUAGES]
    texts = {code: heard(first, code) for code in codes}
    hopeful = {code: own + heard(rest, code) for code, own in texts.items() if rest and cer(own) < _HOPELESS}
    return min(((code, cer(own)) for code, own in (hopeful or texts).items()), key=lambda pair: pair[1])
