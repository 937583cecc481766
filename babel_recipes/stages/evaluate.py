"""Stages that decode the development set, tune on it and score it."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from babel_recipes.events import note_items
from babel_recipes.runner import Job, Output
from babel_recipes.stages.features import shard_files, speakers_of, speech_of
from kws.acoustic.encoded import read_encoded, write_encoded
from kws.acoustic.model import SpeakerFeatures
from kws.acoustic.speech import SpeakerSpeech
from kws.base.devices import on_device
from kws.corpus.corpus import Utterance
from kws.corpus.shards import Shard, utterances_of
from kws.corpus.tags import TagFilter
from kws.features.shard import FeatureShard, LabelledShard
from kws.formats.nist import Excerpt, Lexeme, read_ecf, read_rttm, write_ecf, write_rttm
from kws.formats.terms import read_terms, write_kwlist
from kws.io.store import read_json, read_record, write_json, write_record
from kws.lattice.archive import write_lattices
from kws.recogniser.ensemble import Ensemble, Tuning
from kws.recogniser.recogniser import Recogniser
from kws.scoring.draw_terms import draw_terms
from kws.scoring.reference import Reference
from kws.transcripts.alignment import align_utterances
from kws.transcripts.references import excerpts_of, lexemes_of
from kws.tuning.term_sample import sample_terms
from kws.tuning.weights import DevLattices, normalised, tune_search, tune_transcription
from lexicon.normalise import Normaliser
from lexicon.scripts import mostly_unspaced

Texts = Mapping[str, Sequence[str]]  # scoring words by utterance id

_TERMS = 400


@dataclass(frozen=True)
class Dev:
    """The development set and its references."""

    shards: Sequence[Shard]
    texts: Texts
    normaliser: Normaliser
    ecf: Path
    rttm: Path
    encoding: str | None

    @property
    def characters(self) -> bool:
        """Whether the text is mostly unspaced, and so is scored by character.

        Text outside ASCII is not enough, since scoring by character would split all of it.
        """
        return mostly_unspaced(self.texts.values())

    def references(self) -> tuple[list[Excerpt], list[Lexeme]]:
        return read_ecf(self.ecf, self.encoding), read_rttm(self.rttm, self.encoding)

    def reference(self, terms: Path, folded: bool) -> Reference:
        """Make the reference for a term list. If `folded`, the RTTM is normalised, so the terms are too."""
        listed = read_terms(terms, self.encoding)
        if folded:
            spelt = (replace(term, text=" ".join(self.normaliser.words(term.text))) for term in listed)
            listed = replace(listed, terms=tuple(spelt))
        return Reference(*self.references(), listed, characters=self.characters)

    def drawn_reference(self, vocabulary: Sequence[str], count: int) -> tuple[Reference, np.ndarray]:
        """Make a reference for the terms of `sample_terms`, and give their weights."""
        (excerpts, lexemes), characters = self.references(), self.characters
        drawn, weights = sample_terms(list(self.texts.values()), vocabulary, count, characters)
        return Reference(
            excerpts, normalised(lexemes, self.normaliser), drawn, characters=characters
        ), weights

    def lattices(
        self, recognisers: Sequence[Output], decodes: Sequence[Output], tuned: Tuning
    ) -> DevLattices:
        """Open the lattices of `decodes`, which has a stage for each fusion member of `tuned`."""
        ensemble = Ensemble([Recogniser(recogniser.folder) for recogniser in recognisers])
        maps = [ensemble.word_maps[member.recogniser] for member in tuned.search]
        shards, files = list(map(utterances_of, self.shards)), list(map(shard_files, decodes))
        return DevLattices(shards, files, maps, ensemble.words, self.normaliser, self.texts)


def first_pass(job: Job, parts: Sequence[Output], shards: Sequence[Shard], raw: Output) -> None:
    job.workers.run(
        partial(_first_pass, parts, job.folder), zip(shards, shard_files(raw), strict=True), job.progress
    )


def encode(job: Job, parts: Sequence[Output], shards: Sequence[Shard], first_pass_output: Output) -> None:
    """Copy the first pass, and add the encoder's output for each speaker."""
    job.workers.run(
        on_device(job.device, partial(_encode, parts, job.folder)),
        zip(shards, shard_files(first_pass_output), strict=True),
        job.progress,
    )


def decode(
    job: Job, model: str, parts: Sequence[Output], shards: Sequence[Shard], first_pass_output: Output
) -> None:
    """Write one model's lattices. `parts` are the recogniser, and the stages that hold the model."""
    job.workers.run(
        partial(_decode, model, parts, job.folder),
        zip(shards, shard_files(first_pass_output), strict=True),
        job.progress,
    )


def reference(
    job: Job,
    recogniser: Output,
    utterances: Sequence[Utterance],
    whole: bool,
    tags: TagFilter,
    normaliser: Normaliser,
) -> None:
    """Write an ECF and a model-aligned RTTM. `whole`: the utterances are all their recordings' speech."""
    aligned = align_utterances(recogniser.folder, utterances, tags, normaliser, job.workers, job.progress)
    note_items("development utterances that are missing from the reference", aligned.skipped)
    write_ecf(job.folder / "dev.ecf.xml", excerpts_of(utterances, whole))
    write_rttm(job.folder / "dev.rttm", lexemes_of(aligned, normaliser))


def terms(job: Job, recogniser: Output, texts: Texts) -> None:
    sentences, known = list(texts.values()), set(Recogniser(recogniser.folder).possible_words())
    drawn = draw_terms(sentences, known, _TERMS, characters=mostly_unspaced(sentences))
    write_kwlist(job.folder / "dev.kwlist.xml", drawn)


def tune(job: Job, dev: Dev, recognisers: Sequence[Output], decodes: Sequence[Output], start: Tuning) -> None:
    tuned = tune_search(dev.lattices(recognisers, decodes, start), *dev.references(), start, job.workers)
    write_json(job.folder / "tuning.json", asdict(tuned))


def tune_transcripts(
    job: Job, dev: Dev, recognisers: Sequence[Output], decodes: Sequence[Output], start: Tuning
) -> None:
    lattices = dev.lattices(recognisers, decodes, start)
    best = tune_transcription(lattices, start.transcription, job.workers)
    write_json(job.folder / "tuning.json", asdict(replace(start, transcription=best)))
    write_json(job.folder / "errors.json", lattices.errors(best))


def read_tuning(tuned: Output) -> Tuning:
    return Tuning.from_json(read_json(tuned / "tuning.json"))


def score(
    job: Job,
    dev: Dev,
    recognisers: Sequence[Output],
    decodes: Sequence[Output],
    tuned: Tuning,
    terms: Path,
    folded: bool,
) -> None:
    lattices = dev.lattices(recognisers, decodes, tuned)
    rates = lattices.error_rates(tuned.transcription)
    scores = lattices.scores(tuned.search, dev.reference(terms, folded), tuned.decision)
    figures = {"wer": rates.wer, "cer": rates.cer, "word_recall": rates.word_recall, **scores.as_dict()}
    write_json(
        job.folder / "scores.json", {**figures, "by_character": dev.characters, "tuning": asdict(tuned)}
    )


def read_recogniser(parts: Sequence[Output]) -> Recogniser:
    return Recogniser(*(part.folder for part in parts))


def read_first_pass(path: Path) -> Iterator[SpeakerFeatures]:
    """Read each speaker's features and labels from a shard of the first pass."""
    return speakers_of(*read_record(path, LabelledShard), read_encoded(path))


def first_pass_speech(shard: Shard, path: Path) -> Iterator[SpeakerSpeech]:
    """Read a shard of the first pass, in the form that a model of any kind takes."""
    return speech_of(shard, read_first_pass(path))


def _decode(name: str, parts: Sequence[Output], folder: Path, task: tuple[Shard, Path]) -> None:
    model = read_recogniser(parts).speech_model(name)
    scores = (each for speech in first_pass_speech(*task) for each in model.scores(speech))
    write_lattices(folder / task[1].name, list(map(model.lattice, scores)))


def _encode(parts: Sequence[Output], folder: Path, task: tuple[Shard, Path]) -> None:
    (shard, path), recogniser = task, read_recogniser(parts)
    audio = (speech.samples() for speech in first_pass_speech(shard, path))
    write_encoded(folder / path.name, [recogniser.encode(each, recogniser.can_transcribe) for each in audio])
    shutil.copyfile(path, folder / path.name)


def _first_pass(parts: Sequence[Output], folder: Path, task: tuple[Shard, Path]) -> None:
    shard_speakers, path = task
    recogniser, raw = read_recogniser(parts), read_record(path, FeatureShard)
    speakers = list(
        map(recogniser.first_pass, map(recogniser.speaker_features, shard_speakers, raw.per_speaker()))
    )
    shard = raw._replace(features=np.concatenate([x for speaker in speakers for x in speaker.utterances]))
    write_record(
        folder / path.name, LabelledShard(shard, np.concatenate([speaker.pdfs for speaker in speakers]))
    )
