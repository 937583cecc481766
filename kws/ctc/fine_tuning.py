"""Fitting a trained CTC network to some minutes of new speech."""

from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

from kws.acoustic.encoded import Encoded
from kws.ctc.examples import CtcExample, cut_utterances
from kws.ctc.network import CtcNetwork
from kws.ctc.options import CtcOptions
from kws.ctc.train import train_ctc
from kws.nnet.train import TrainingEnvironment, move_halfway

_OPTIONS, _EPOCHS = CtcOptions(learning_rate=7e-4), 8


def fine_tuned_ctc(
    start: CtcNetwork,
    speakers: Sequence[tuple[Encoded, Sequence[int]]],
    labels: Sequence[Sequence[int]],
    threads: int,
) -> CtcNetwork:
    """Train a copy of `start` and average the two, which keeps what it knew.

    Each speaker has the frames of their utterances. An utterance with no `labels` is left out.
    """
    utterances = (
        each
        for own, frames in speakers
        for each in cut_utterances(torch.tensor(own.steps), own.stride, frames)
    )
    examples = [
        CtcExample([u], own) for u, own in zip(utterances, labels, strict=True) if own and len(u.steps)
    ]
    if not examples:
        return start
    with TemporaryDirectory() as scratch:
        environment = TrainingEnvironment(Path(scratch), "cpu", threads)
        network, _ = train_ctc(deepcopy(start), examples, _OPTIONS, _EPOCHS, environment)
    move_halfway(network, start)
    return network
