"""From a GMM's alignments to the examples that networks learn from.

An example's features are the fMLLR features, then pitch and band energies, then any encoder's features.
Its target is a pdf, or one past the last pdf for unknown speech.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d

from kws.acoustic.encoded import Encoded
from kws.acoustic.model import SpeakerFeatures
from kws.base.ragged import slices_of
from kws.features.extract import COLUMNS, F0, FeatureOptions
from kws.features.normalise import normalise
from kws.features.shard import FeatureShard
from kws.gmm.model import Gmm
from kws.gmm.passes import Alignment
from kws.hmm.align import UNALIGNED, along
from kws.hmm.transcripts import PAUSE, TranscriptGraphs
from kws.hmm.tree import is_speech
from kws.nnet.examples import IGNORED, Examples, write_frames

BAND_INPUTS = COLUMNS - F0

InputsOf = Callable[[Gmm, SpeakerFeatures], Iterable[np.ndarray]]

_HOLD_OUT_EVERY = 25  # utterances
_KEPT_SILENCE = 30  # frames on each side of speech


def band_inputs(features: np.ndarray) -> np.ndarray:
    return features[:, F0:]


def network_inputs(gmm: Gmm, speaker: SpeakerFeatures) -> Iterator[np.ndarray]:
    """Yield each utterance's features, laid out as in the examples."""
    pairs = zip(gmm.adapted(speaker), map(band_inputs, speaker.utterances), strict=True)
    return speaker.with_encoded(map(np.hstack, pairs))


def encoder_inputs(examples: Examples, gmm: Gmm) -> int:
    """Count the examples' features that are an encoder's."""
    return examples.width - len(gmm.projection) - BAND_INPUTS


def unknown_speech(alignment: Alignment, graphs: TranscriptGraphs) -> np.ndarray:
    """Mark the frames where a word, such as `<unk>`, was aligned with the silence model."""
    return (
        ~is_speech(alignment.pdfs)
        & (alignment.path != UNALIGNED)
        & (along(graphs.word, alignment.path) != PAUSE)
    )


def speech_labels(alignment: Alignment, graphs: TranscriptGraphs) -> np.ndarray:
    """Label each frame for the speech detector: 1 speech, 0 none, -1 not known."""
    unsure = unknown_speech(alignment, graphs) | (alignment.path == UNALIGNED)
    return np.where(unsure, IGNORED, is_speech(alignment.pdfs)).astype(np.int8)


def held_out_utterances(count: int) -> np.ndarray:
    """Mark those of a shard's `count` utterances that training holds out."""
    return np.arange(1, count + 1) % min(_HOLD_OUT_EVERY, max(count, 2)) == 0


def write_examples(
    copies: Sequence[FeatureShard],
    speech: np.ndarray,
    alignment: Alignment,
    graphs: TranscriptGraphs,
    gmm: Gmm,
    options: FeatureOptions,
    prior: np.ndarray,
    train: Path,
    held_out: Path,
    encoded: Sequence[Encoded] = (),
    inputs_of: InputsOf = network_inputs,
) -> None:
    """Write a shard's examples to the files `train` and `held_out`.

    `copies` are its raw features: as aligned, then at other speeds, where labels stretch to fit.
    `speech` is the detector's verdict. Silence far from any speech is left out. `encoded` is for each
    speaker, and allows no other speeds.
    """
    unknown = unknown_speech(alignment, graphs)
    targets = np.where(unknown, gmm.tree.pdf_count, alignment.pdfs)
    near = maximum_filter1d(speech | unknown | is_speech(alignment.pdfs), 2 * _KEPT_SILENCE + 1)
    wanted = near & (alignment.path != UNALIGNED)
    lengths = np.diff(copies[0].first_frame)
    held = np.repeat(held_out_utterances(len(lengths)), lengths)

    parts = []
    for copy in copies:
        origin = copy.origins(copies[0])
        inputs: list[np.ndarray] = []
        for rows, utterances, own in zip_longest(
            copy.speaker_frames(), slices_of(copy.first_utterance), encoded
        ):
            features = normalise(copy.features[rows], speech[origin[rows]], options, prior)
            cuts = copy.first_frame[utterances][1:] - rows.start
            speaker = SpeakerFeatures(np.split(features, cuts), alignment.pdfs[origin[rows]], own)
            inputs += (each.astype(np.float16) for each in inputs_of(gmm, speaker))
        features, keep = np.concatenate(inputs), (wanted & ~held)[origin]
        parts.append((features[keep], targets[origin[keep]]))
        if copy is copies[0]:
            write_frames(held_out, features[wanted & held], targets[wanted & held])
    write_frames(train, *map(np.concatenate, zip(*parts, strict=True)))
