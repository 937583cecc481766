"""The student: a small encoder and CTC network that learn from what a system hears in an archive.

Its folder has the same files as a recogniser's encoder and CTC model, and is laid over that recogniser's.
"""

import shutil
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from kws.base.devices import on_device
from kws.base.frames import FRAMES_PER_SECOND
from kws.base.parallel import Progress, Workers
from kws.corpus.blocks import Block
from kws.corpus.corpus import Skipped
from kws.ctc.examples import CtcExample, cut_utterances
from kws.ctc.model import CTC_FILE, LETTERS_FILE, NETWORK_FILE, likeliest_labels, step_scores
from kws.ctc.network import STACKED, CtcNetwork
from kws.ctc.options import CtcOptions
from kws.ctc.train import train_ctc
from kws.encoder.front_end import LayerBlend, save_encoder, set_merging
from kws.encoder.merging import Merging
from kws.encoder.weights import BUNDLE, PretrainedFiles
from kws.features.blockwise import BlockAudio, or_fault
from kws.io.atomic import new_folder
from kws.io.store import read_json, write_json
from kws.nnet.train import TrainingEnvironment
from kws.recogniser.ctc import CtcSpeechModel
from kws.recogniser.ensemble import find_speech_spans
from kws.recogniser.fast import FastRecogniser
from kws.recogniser.recogniser import Recogniser
from kws.scoring.error_rates import word_error_rate

MODEL, _LAYER, _MERGING = "openai/whisper-tiny", 3, Merging(0.5, after=0)
_OPTIONS, _EPOCHS = CtcOptions(), 10  # for an hour of speech; less gets more
_LEAST_LABELS = 5000  # about ten minutes of speech
_TESTED, _MOST_ERRORS = 25, 50.0  # one utterance in so many is held out; % of the teacher's labels in those


class Unteachable(Exception):
    """The audio gave no student that is worth keeping."""


class Lesson(NamedTuple):
    """What the system heard in a block."""

    block: Block
    spans: Sequence[tuple[int, int]]  # frames of the recording
    labels: Sequence[Sequence[int]]  # of each span


def teach(
    recogniser: Sequence[Path],
    small: PretrainedFiles,
    blocks: Sequence[Block],
    folder: Path,
    workers: Workers,
    device: str,
    progress: Progress,
) -> None:
    """Write a student of the recogniser's CTC model into `folder`, or raise `Unteachable`.

    A block that cannot be read is passed over here, and reported when it is indexed.
    """
    teacher = Recogniser(*recogniser).path(CTC_FILE).parent
    built = (teacher / NETWORK_FILE).stat().st_mtime_ns
    listen = on_device(device, partial(or_fault, partial(_lesson, tuple(recogniser), built)))
    heard = workers.run(listen, blocks, lambda done, total: progress(done / total, 2))
    lessons = [each for each in heard if not isinstance(each, Skipped) and any(each.labels)]
    if sum(len(labels) for each in lessons for labels in each.labels) < _LEAST_LABELS:
        raise Unteachable("a sample of the audio held under ten minutes of speech to teach it on")
    source = small.folder()
    width = read_json(source / "config.json")["d_model"]
    with new_folder(folder) as draft:
        (draft / BUNDLE).mkdir()  # for a cluster's workers, which may have no network
        for name in small.files:
            shutil.copyfile(source / name, draft / BUNDLE / name)
        save_encoder(draft, small, LayerBlend.unscaled([_LAYER], width), [])
        set_merging(draft, _MERGING)
        steps, strides = zip(
            *workers.run(on_device(device, partial(_encoded, (draft, *recogniser))), lessons), strict=True
        )
        sample = np.concatenate([each[::10] for each in steps], dtype=np.float32)
        blend = LayerBlend(np.array([_LAYER]), sample.mean(0)[None], sample.std(0)[None] + 1e-3)
        examples: list[CtcExample] = []
        for lesson, own in zip(lessons, steps, strict=True):
            own[:] = (own - blend.mean) / blend.deviation
            lengths = [end - first for first, end in lesson.spans]
            pairs = zip(
                cut_utterances(torch.from_numpy(own), strides[0], lengths), lesson.labels, strict=True
            )
            examples += (CtcExample([utterance], labels) for utterance, labels in pairs if labels)

        environment = TrainingEnvironment(
            draft / "checkpoints", "cpu", workers.jobs, lambda done, total: progress(1 + done / total, 2)
        )
        _trained(teacher, examples, strides[0], environment).save(draft / NETWORK_FILE)
        shutil.rmtree(environment.checkpoints)
        save_encoder(draft, small, blend, [])
        set_merging(draft, _MERGING)
        shutil.copyfile(teacher / LETTERS_FILE, draft / LETTERS_FILE)
        write_json(draft / CTC_FILE, read_json(teacher / CTC_FILE) | {"stride": strides[0]})


def _trained(
    teacher: Path, examples: Sequence[CtcExample], stride: int, environment: TrainingEnvironment
) -> CtcNetwork:
    """Train a student, and test it against the teacher on speech that it has not heard."""
    tested, taught = examples[::_TESTED], [each for n, each in enumerate(examples) if n % _TESTED]
    hours = sum(len(each.versions[0].steps) for each in taught) * stride / FRAMES_PER_SECOND / 3600
    torch.manual_seed(0)
    network = CtcNetwork.load(teacher / NETWORK_FILE)  # all but its first layer is a good start
    network.first = torch.nn.Linear(STACKED * len(tested[0].versions[0].mean), network.first.out_features)
    network = train_ctc(network, taught, _OPTIONS, max(1, round(_EPOCHS / hours**0.5)), environment)[0]
    with torch.inference_mode():
        heard = [likeliest_labels(step_scores(network, own)[: len(own.steps)]) for (own,), _ in tested]
    said = [each.labels for each in tested]
    errors = word_error_rate(*([list(map(str, own)) for own in each] for each in (said, heard)))
    if errors > _MOST_ERRORS:
        raise Unteachable(f"it got {errors:.0f}% of the sounds wrong that the system itself heard")
    return network


@lru_cache(maxsize=1)
def _teacher(folders: tuple[Path, ...], built: int) -> tuple[Recogniser, CtcSpeechModel]:
    """`built` tells a rebuilt system from the one that a long-lived process holds."""
    recogniser = Recogniser(*folders)
    return recogniser, CtcSpeechModel(recogniser)


def _lesson(folders: tuple[Path, ...], built: int, block: Block) -> Lesson:
    recogniser, model = _teacher(folders, built)
    if not (spans := find_speech_spans(block, [recogniser])):
        return Lesson(block, [], [])
    encoded = recogniser.encode([span.samples() for span in spans], transcribe=False)
    labels = list(model.labels(encoded, [len(span.speech) for span in spans]))
    return Lesson(block, [(span.first, span.end) for span in spans], labels)


def _encoded(folders: tuple[Path, ...], lesson: Lesson) -> tuple[np.ndarray, int]:
    audio = BlockAudio(lesson.block)
    samples = [audio.samples(first - audio.first, end - audio.first) for first, end in lesson.spans]
    return FastRecogniser(*folders).encode(samples, transcribe=False)[:2]
