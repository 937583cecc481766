"""Cutting audio that has no transcript into utterances, grouped by speaker."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from kws.base.parallel import Progress, Workers
from kws.corpus.blocks import Block, blocks_of
from kws.corpus.corpus import Corpus, Recording, Skipped, Utterance
from kws.features.blockwise import or_fault
from kws.lattice.lattice import FRAME_SECONDS
from kws.recogniser.ensemble import Ensemble, find_speech_spans
from kws.recogniser.recogniser import Recogniser

# For each block, its spans' first frames, end frames and speakers; or why it cannot be read.
Segments = Sequence[Sequence[tuple[int, int, int]] | str]


def find_segments(
    recogniser: Path, recordings: Sequence[Recording], workers: Workers, progress: Progress
) -> Segments:
    found = workers.run(partial(or_fault, partial(_segments, recogniser)), blocks_of(recordings), progress)
    return [each.reason if isinstance(each, Skipped) else each for each in found]


def as_corpus(recordings: Sequence[Recording], segments: Segments) -> Corpus:
    """Make utterances of the segments. A recording with a part that cannot be read is left out whole."""
    blocks = list(zip(blocks_of(recordings), segments, strict=True))
    broken = {block.recording.path: found for block, found in blocks if isinstance(found, str)}
    utterances = []
    for block, found in blocks:
        name = f"{block.recording.name}-{block.recording.channel}"
        for first, end, speaker in () if isinstance(found, str) or block.recording.path in broken else found:
            times = round(first * FRAME_SECONDS, 2), round(end * FRAME_SECONDS, 2)
            utterances.append(
                Utterance(f"{name}-{first}", block.recording, *times, f"{name}-{block.number}-{speaker}", "")
            )
    return Corpus(tuple(utterances), tuple(Skipped(path, None, reason) for path, reason in broken.items()))


def _segments(recogniser: Path, block: Block) -> list[tuple[int, int, int]]:
    ensemble = Ensemble([Recogniser(recogniser)])
    spans = find_speech_spans(block, ensemble.recognisers)
    speakers = ensemble.speakers(spans).tolist()
    return [(each.first, each.end, speaker) for each, speaker in zip(spans, speakers, strict=True)]
