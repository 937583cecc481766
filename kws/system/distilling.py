"""When a fast index gets a student, and where it keeps it."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers
from kws.corpus.blocks import blocks_of
from kws.corpus.corpus import Recording
from kws.encoder.weights import PretrainedFiles
from kws.io.atomic import clear_drafts

STUDENT = "student"  # a folder in the index

_WORTH_TEACHING = 6 * 3600.0  # seconds of audio; less is done sooner by the system's own encoder
_LESSON_SECONDS = 1.5 * 3600
_WITHOUT = "this fast index has no student, and so takes several times as long"


def prepare_student(
    index: Path,
    recogniser: Sequence[Path],
    workers: Workers,
    device: str,
    progress: Progress,
    recordings: Sequence[Recording],
) -> None:
    """Teach a student on audio from all through the `recordings`, if they are long and it has none yet."""
    clear_drafts(index / STUDENT)
    seconds = sum(each.seconds for each in recordings)
    if seconds < _WORTH_TEACHING or (index / STUDENT).exists():
        return
    from kws.nnet.device import CPU, inference_device  # these import torch
    from kws.recogniser import student

    if not workers.remote and inference_device(device) != CPU:
        return  # there the system's own encoder is no longer the slow part
    try:
        small = PretrainedFiles.find(student.MODEL)
    except InputError as error:
        warnings.warn(f"{_WITHOUT}: {error}", stacklevel=2)
        return
    blocks = blocks_of(recordings)
    count = min(len(blocks), round(len(blocks) * _LESSON_SECONDS / seconds))
    # By chance and not by stride, which might take the same channel of every file.
    chosen = np.sort(np.random.default_rng(0).choice(len(blocks), count, replace=False))
    lessons = [blocks[n] for n in chosen]
    try:
        student.teach(recogniser, small, lessons, index / STUDENT, workers, device, progress)
    except student.Unteachable as reason:
        warnings.warn(f"{_WITHOUT}: {reason}", stacklevel=2)
