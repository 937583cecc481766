"""Fitting a finished system to a new speaker, dialect or channel, and trying it on held-out speech."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from kws.acoustic.family import Family
from kws.acoustic.model import SpeakerFeatures
from kws.adapt.adaptive import relabelled
from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers
from kws.corpus.corpus import Corpus, Skipped, Unnamed, Utterance
from kws.corpus.development import speaker_shares, speakers_note
from kws.corpus.faults import broken_anywhere
from kws.corpus.shards import Shard, SpeakerUtterances, plan_shards, utterances_of
from kws.corpus.split import hold_out
from kws.corpus.trained_on import utterance_hashes
from kws.encoder.weights import BUNDLE
from kws.features.samples import read_speaker_samples
from kws.gmm.passes import Alignment
from kws.hmm.align import UNALIGNED, along
from kws.io.atomic import new_folder
from kws.nnet.labelled import unknown_speech
from kws.recogniser.models.ctc import CTC
from kws.recogniser.models.kind import Reads
from kws.recogniser.models.registry import adaptable_parts, read_by
from kws.recogniser.models.tied_states import GMM
from kws.recogniser.recogniser import Recogniser
from kws.system.fitting import fit_ctc, fit_models
from kws.system.manifest import SystemManifest, recogniser_folder, save_system, search_folder
from kws.system.provenance import Provenance, check_system_replaceable
from kws.system.trial import Texts, Trial, compare_systems
from kws.transcripts.alignment import as_spoken

_HELD_OUT = 0.2
_LEAST_SECONDS = 10.0  # to learn from
_MOST_SECONDS = 1800.0  # as all that is learnt from is held in memory


@dataclass(frozen=True)
class Adapted:
    """What `System.adapt` did."""

    given_seconds: float
    seconds: float  # that it learnt from
    supervised: bool
    trial: Trial  # on the held-out speech
    known: int  # held-out utterances that the old system was trained on
    dropped: tuple[str, ...]  # methods of adaptation that the new system has no longer
    skipped: tuple[Skipped, ...]
    speakers_note: str  # whether the held-out speech is by the speakers that it learnt from

    @property
    def helped(self) -> bool:
        """Whether the new system errs less than the old, by more than chance."""
        return self.trial.is_clear and self.trial.after < self.trial.before


def check_destination(manifest: SystemManifest, folder: Path) -> None:
    if folder.resolve().is_relative_to(manifest.folder.resolve()):
        raise InputError("is the system that is adapted, or lies in it; choose another folder", folder)
    check_system_replaceable(folder)


def adapt_system(
    manifest: SystemManifest,
    corpus: Corpus,
    source: Path,
    folder: Path,
    supervised: bool,
    workers: Workers,
    progress: Progress,
) -> Adapted:
    """Write the adapted system into `folder`, and compare it with the old one on held-out speech.

    `corpus` was read from `source`. Any transcripts judge the result, even if not `supervised`.
    """
    spoken, scored, old = None, None, Provenance.read(manifest.folder) or Provenance()
    if any(u.text for u in corpus.utterances):
        corpus, spoken, scored = _with_words(manifest, corpus)
    used = _readable_sample(corpus, workers)
    learnt, held = hold_out(used, _HELD_OUT)
    if learnt.seconds < _LEAST_SECONDS or not held.utterances:
        problem = f"has too little speech to learn from and to test on ({used.seconds:.0f} s)"
        left_out = "".join(f"\n  left out: {item}" for item in used.skipped[:5])
        raise InputError(f"{problem}; give a minute or more, in several utterances{left_out}", source)
    # With no transcripts, the speakers are only voices that were told apart within a few minutes.
    judged = held if spoken else Corpus(tuple(replace(u, speaker=Unnamed()) for u in held.utterances))
    whose = speakers_note(*speaker_shares(learnt, judged))
    texts, shards, dropped = spoken if supervised else None, plan_shards(learnt.utterances), []
    with new_folder(folder) as draft:
        copies = [recogniser_folder(draft, number) for number in range(len(manifest.recognisers))]
        for number, (own, copy) in enumerate(zip(manifest.recognisers, copies, strict=True)):
            names = [s.model for s in manifest.tuning.search if s.recogniser == number]
            speakers = labelled_speakers(own, names, texts, shards, workers, progress)
            if not sum(speaker.speech_seconds for speaker in speakers):
                raise InputError("has no speech that the system can label; check its language", source)
            shutil.copytree(own, copy, ignore=shutil.ignore_patterns(BUNDLE))
            dropped += fit_models(Recogniser(own), adaptable_parts(names), speakers, copy)
            if CTC.name in names:
                words = texts and [texts[u.id] for shard in shards for u in utterances_of(shard)]
                fit_ctc(Recogniser(own), speakers, words or None, copy, workers.jobs)
        _seal(manifest, draft, learnt.utterances)
        trial = compare_systems(
            manifest.recognisers,
            copies,
            manifest.tuning.transcription,
            held.utterances,
            scored,
            workers,
            progress,
        )
        _provenance(old, learnt.seconds, bool(texts), trial, whose).write(draft)
    skipped = (*learnt.skipped, *_unlabelled(shards, speakers))
    known = len(set(utterance_hashes(held.utterances)).intersection(manifest.heard))
    return Adapted(
        corpus.seconds, learnt.seconds, bool(texts), trial, known, tuple(sorted(set(dropped))), skipped, whose
    )


def labelled_speakers(
    recogniser: Path,
    models: Sequence[str],
    texts: Texts | None,
    shards: Sequence[Shard],
    workers: Workers,
    progress: Progress,
) -> list[SpeakerFeatures]:
    labelled = workers.run(partial(_label_shard, recogniser, models, texts), shards, progress)
    return [speaker for shard in labelled for speaker in shard]


def _with_words(manifest: SystemManifest, corpus: Corpus) -> tuple[Corpus, Texts, Texts]:
    """Keep the utterances that have words, and give those words as aligned and as scored."""
    spoken, scored = (
        {u.id: tags.words(u.text, manifest.normaliser) or () for u in corpus.utterances}
        for tags in (manifest.tags.acoustic, manifest.tags.scoring)
    )
    kept = tuple(u for u in corpus.utterances if spoken[u.id] and scored[u.id])
    dropped = (
        u for u in corpus.utterances if manifest.tags.acoustic.words(u.text, manifest.normaliser) is None
    )
    skipped = (*corpus.skipped, *(Skipped.utterance(u, "is dropped by the tag filter") for u in dropped))
    return replace(corpus, utterances=kept, skipped=skipped), spoken, scored


def _readable_sample(corpus: Corpus, workers: Workers) -> Corpus:
    """Take an even sample of readable audio. It is decoded now, as later damage would waste training."""
    sample = Corpus(corpus.utterances[:: max(1, math.ceil(corpus.seconds / _MOST_SECONDS))])
    broken = {item.path: item for item in broken_anywhere(sample.recordings, workers)}
    readable = tuple(u for u in sample.utterances if u.recording.path not in broken)
    return Corpus(readable, (*corpus.skipped, *broken.values()))


def _seal(manifest: SystemManifest, folder: Path, learnt: Sequence[Utterance]) -> None:
    """Finish the new system. Bundled weights lie outside its fingerprint, so they are copied last."""
    shutil.copytree(manifest.search, search_folder(folder))
    heard = sorted({*manifest.heard, *utterance_hashes(learnt)})
    save_system(
        folder,
        len(manifest.recognisers),
        manifest.normaliser,
        manifest.tags,
        manifest.tuning,
        manifest.spellings,
        heard,
    )
    for number, own in enumerate(manifest.recognisers):
        if (own / BUNDLE).exists():
            shutil.copytree(own / BUNDLE, recogniser_folder(folder, number) / BUNDLE)


def _provenance(old: Provenance, seconds: float, supervised: bool, trial: Trial, whose: str) -> Provenance:
    """Describe the new system. The old one's scores do not hold for it, and stay only in its history."""
    adapted = (
        f"The system was then adapted to {seconds / 60:.1f} minutes of other speech, "
        f"{'with' if supervised else 'without'} transcripts. On {trial.seconds / 60:.1f} minutes that were "
        f"held out, its {trial.measure} went from {trial.before:.1f}% to {trial.after:.1f}%. {whose}"
    )
    recipe = old.recipe and f"{old.recipe}, adapted"
    method = " ".join(filter(None, [old.method, adapted]))
    return Provenance(old.language, recipe, tested_on=old.tested_on, method=method)


def _unlabelled(shards: Sequence[Shard], speakers: Sequence[SpeakerFeatures]) -> list[Skipped]:
    utterances = (u for shard in shards for u in utterances_of(shard))
    labels = (speaker.pdfs[rows] for speaker in speakers for rows in speaker.utterance_frames())
    failed = (u for u, pdfs in zip(utterances, labels, strict=True) if (pdfs == UNALIGNED).all())
    return [Skipped.utterance(u, "is too short for its words, or has none that is known") for u in failed]


def _label_shard(
    folder: Path, models: Sequence[str], texts: Texts | None, shard: Shard
) -> list[SpeakerFeatures]:
    recogniser = Recogniser(folder)
    return [_label_speaker(recogniser, models, texts, utterances) for utterances in shard]


def _label_speaker(
    recogniser: Recogniser, models: Sequence[str], texts: Texts | None, utterances: SpeakerUtterances
) -> SpeakerFeatures:
    """Label a speaker by the transcripts, or else by a network if there is one, as those err least."""
    features, encoded = recogniser.speaker_features(utterances), None
    if Reads.ENCODER in read_by(models):
        encoded = recogniser.encode(read_speaker_samples(utterances, list(map(len, features))), False)
    if texts is None:
        parts = adaptable_parts(models)
        teacher = recogniser.model(
            max(parts, key=lambda name: parts[name] is Family.HYBRID, default=GMM.name)
        )
        return relabelled(
            recogniser.first_pass(features)._replace(encoded=encoded), teacher, recogniser.label
        )
    graphs, paths = recogniser.paths(features, [as_spoken(texts[utterance.id]) for utterance in utterances])
    path = np.concatenate(paths)
    aligned = Alignment(path, along(recogniser.gmm.tree.pdfs(graphs.contexts), path), np.empty(0))
    return SpeakerFeatures(
        features, np.where(unknown_speech(aligned, graphs), UNALIGNED, aligned.pdfs), encoded
    )
