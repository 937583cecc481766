"""Fit the head for embeddings: `python -m benchmarks.train_head BUILD... -o head.safetensors`.

Each BUILD is the work folder of the best recipe, with a graphemic lexicon in Latin letters. Only its training
speech is read: the GMM's alignments, and the encoder's features of that speech and of its noisy copies.

The projection is a linear discriminant analysis, whose classes are the halves of each sound in its context.
What differs within a class (voice, room, and place in the encoder's window) is thereby left out.
`benchmarks.no_system calibrate` then gives the head its calibration.
"""

import argparse
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import scipy

from kws.acoustic.encoded import read_encoded
from kws.base.ragged import offsets_of, slices_of
from kws.embeddings.head import CONTEXT_ROWS, DIMS, EMBEDDING_FRAMES, EmbeddingHead, context_rows, pooled
from kws.embeddings.matching import FEATURES
from kws.embeddings.sounds import PAUSE, SOUND_COUNT, plain_letter, spelt_sounds
from kws.encoder.front_end import read_blend
from kws.encoder.weights import DESCRIPTION, PretrainedFiles
from kws.gmm.passes import Alignment
from kws.hmm.align import UNALIGNED
from kws.hmm.transcripts import TranscriptGraphs
from kws.io.store import read_arrays, read_json, read_record, write_arrays
from lexicon.phones import PhoneSet

_RIDGE, _SOUND_RIDGE = 0.03, 20.0  # of the mean variance; in steps


def frame_labels(contexts: np.ndarray, word: np.ndarray, letters: Sequence[str]) -> np.ndarray:
    """Give each frame of an utterance the sound before, its own, the next, and which half it is in."""
    changes = (
        (np.diff(contexts[:, :3], axis=0) != 0).any(1) | (np.diff(contexts[:, 3]) < 0) | (np.diff(word) != 0)
    )
    starts, sounds = [], []
    for _, run in groupby([0, *(1 + np.flatnonzero(changes))], word.__getitem__):
        firsts = list(run)
        spelt = list(spelt_sounds("".join(letters[phone] for phone in contexts[firsts, 1]))) or [(PAUSE, 0)]
        starts += [firsts[0], *(firsts[letter] for _, letter in spelt[1:])]
        sounds += [sound for sound, _ in spelt]
    lengths = np.diff([*starts, len(word)])
    number, row = np.arange(len(starts)).repeat(lengths), np.array([PAUSE, *sounds, PAUSE])
    half = 2 * (np.arange(len(word)) - np.array(starts)[number]) >= lengths[number]
    return np.column_stack([row[number], row[number + 1], row[number + 2], half])


def labelled_steps(stages: Path) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the (steps, width) features and (steps, 4) labels of the sounds in each utterance and copy."""
    transcripts, aligned, clean = (
        next(stages.glob(f"{n}-*")) for n in ("transcripts", "sat", "encoder.features")
    )
    phones = PhoneSet.from_json(read_json(transcripts / "phones.json"))
    units = (unicodedata.normalize("NFC", "".join(unit.to_json()))[0] for unit in phones.units)
    letters = np.array(["?", *(plain_letter(unit) or "?" for unit in units)])[phones.unit].tolist()
    for shard in sorted(clean.glob("shard-*")):
        graphs = read_record(transcripts / shard.name, TranscriptGraphs)
        path, lengths = read_record(aligned / shard.name, Alignment).path, read_arrays(shard)
        rows = slices_of(offsets_of(np.concatenate([lengths[str(n)] for n in range(len(lengths))])))
        labels = [
            np.zeros((1, 4), int)
            if not len(states) or states[0] == UNALIGNED
            else frame_labels(graphs.contexts[states], graphs.word[states], letters)
            for states in (path[each] for each in rows)
        ]
        for copy in [clean, *sorted(stages.glob("encoder.*.features-*"))]:
            utterances, lengths = iter(labels), read_arrays(copy / shard.name)
            for number, encoded in enumerate(read_encoded(copy / shard.name)):
                # A copy may be faster or slower.
                own = [
                    each[np.arange(length) * len(each) // length]
                    for length, each in zip(lengths[str(number)], utterances, strict=False)
                ]
                speech = np.concatenate(own)[:, 1] != PAUSE
                for frames, each in zip(encoded.features(list(map(len, own)), speech), own, strict=True):
                    steps = pooled(frames)
                    each = each[EMBEDDING_FRAMES // 2 :: EMBEDDING_FRAMES][: len(steps)]
                    yield steps[each[:, 1] != PAUSE], each[each[:, 1] != PAUSE]


def train(builds: Sequence[Path]) -> EmbeddingHead:
    """Each language counts the same, however much speech it has."""
    total = within = gram = moments = 0.0
    for build in builds:
        steps, labels = map(np.concatenate, zip(*labelled_steps(build / "stages"), strict=True))
        _, classes, sizes = np.unique(
            labels @ SOUND_COUNT ** np.arange(4), return_inverse=True, return_counts=True
        )
        scatter, sums = steps.T @ steps, _indicators(classes[:, None], len(sizes)).T @ steps
        total += scatter / len(steps)
        within += (scatter - sums.T @ (sums / sizes[:, None])) / (len(steps) - len(sizes))
        rows = _indicators(context_rows(labels[:, :3], labels[:, 3]), CONTEXT_ROWS)
        gram, moments = gram + (rows.T @ rows).toarray(), moments + rows.T @ steps
    ridge = _RIDGE * np.trace(within) / len(within) * np.eye(len(within))
    directions = scipy.linalg.eigh(total - within, within + ridge)[1][:, -DIMS:]
    # Turned at random, so that all dimensions carry as much, and bytes and signs keep the most.
    projection = directions @ scipy.stats.ortho_group.rvs(DIMS, random_state=0)
    sounds = np.linalg.solve(gram + _SOUND_RIDGE * np.eye(CONTEXT_ROWS), moments) @ projection

    folders = [next(build.glob(f"stages/encoder-*/{DESCRIPTION}")).parent for build in builds]
    blends = list(map(read_blend, folders))
    if len({tuple(blend.layers) for blend in blends}) > 1:
        raise SystemExit("the builds read different layers; build them with the same encoder.layers")
    arrays = (
        np.mean([blend.mean for blend in blends], 0),
        np.mean([blend.deviation for blend in blends], 0),
        *(projection, sounds, np.zeros((2, len(FEATURES)))),
    )
    files = vars(PretrainedFiles.read(folders[0]))
    return EmbeddingHead(
        files, blends[0].layers.astype(np.int64), *(each.astype(np.float32) for each in arrays)
    )


def _indicators(columns: np.ndarray, width: int) -> scipy.sparse.csr_array:
    first = columns.shape[1] * np.arange(len(columns) + 1)
    return scipy.sparse.csr_array(
        (np.ones(columns.size, np.float32), columns.ravel(), first), (len(columns), width)
    )


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("builds", type=Path, nargs="+")
    options.add_argument("-o", "--output", type=Path, required=True)
    given = options.parse_args()
    write_arrays(given.output, train(given.builds).arrays())
