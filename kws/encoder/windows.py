"""Utterances laid end to end, and cut into windows, so that none is padded and none is too long."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.encoder.pretrained import LayerOutputs, PretrainedEncoder
from kws.features.samples import HOP

WINDOW = 15 * FRAMES_PER_SECOND  # longer ones cost more attention, and Whisper skips sentences in them


def encode_windows(
    encoder: PretrainedEncoder, utterances: Sequence[np.ndarray], layers: Sequence[int], batch: int = 1
) -> Iterator[tuple[slice, LayerOutputs]]:
    """Yield each window's frames and outputs. Each utterance is of `whole_frames`.

    The layers are cut to the steps that start within the window, so those of all windows join up.
    """
    samples = np.concatenate(utterances)
    spans = plan_windows([len(each) // HOP for each in utterances], encoder.stride)
    windows = [samples[first * HOP : end * HOP] for first, end in spans]
    batches = (encoder.batch_outputs(windows[at : at + batch], layers) for at in range(0, len(spans), batch))
    for (first, end), outputs in zip(spans, chain.from_iterable(batches), strict=True):
        steps = -(-(end - first) // encoder.stride)
        if any(len(each) < steps for each in outputs.layers):
            raise ValueError(f"{type(encoder).__name__} gave under {steps} steps for {end - first} frames")
        yield slice(first, end), outputs._replace(layers=[each[:steps] for each in outputs.layers])


def plan_windows(lengths: Sequence[int], stride: int, longest: int = WINDOW) -> list[tuple[int, int]]:
    """Choose spans of frames that start on a step. Only an utterance that fills more than a window is cut."""
    cuts, at, total = [0], 0, sum(lengths)
    for length in lengths:
        parts = -(-length // longest)
        for end in (at + length * part // parts for part in range(1, parts + 1)):
            end = min(total, end + -end % stride)
            if len(cuts) > 1 and end - cuts[-2] <= longest:
                cuts[-1] = end
            elif end > cuts[-1]:
                cuts.append(end)
        at += length
    return list(pairwise(cuts))
