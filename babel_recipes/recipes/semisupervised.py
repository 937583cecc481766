"""The order of the stages that turn untranscribed audio into training data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import Withheld, lexicon_files, on_every_channel, pack_of, unheard_recordings
from babel_recipes.data.untranscribed import distinct_channels, other_forms, some_files, some_voices
from babel_recipes.events import note, warn
from babel_recipes.recipes.gmm import GmmTraining
from babel_recipes.recipes.subwords import subword_graph
from babel_recipes.runner import Output
from babel_recipes.stages import evaluate, features, mixing, neural, outside, untranscribed
from kws.base.errors import InputError
from kws.corpus.blocks import except_for
from kws.corpus.corpus import Corpus, Recording
from kws.corpus.shards import Shard, plan_shards
from kws.corpus.split import without_overlap
from kws.io.store import read_json

_AUDIO_FOR_SPEECH = 2  # hours that are listened to, for each hour of speech that is wanted


def untranscribed_recordings(training: GmmTraining, by_default: bool) -> list[Recording]:
    """List the audio to learn from. Of far more than `hours`, only some files are listened to."""
    config, settings = training.config, training.config.semisupervised
    implied = settings.enabled is None and bool(settings.audio)
    if implied and not by_default:
        note("This recipe learns from semisupervised.audio only with semisupervised.enabled = true.")
    if not (settings.enabled or (implied and by_default)):
        return []
    data = training.data
    found = unheard_recordings(_folders(config), "semisupervised.audio", data, training.skipped)
    twins = other_forms(found, [*data.train.recordings, *data.dev.recordings])
    training.skipped += (Withheld(path, None, f"repeats {twin}") for path, twin in twins.items())
    found, known = except_for(found, twins), (*data.train.utterances, *data.dev.utterances)
    wanted = some_files(found, known, 3600 * _AUDIO_FOR_SPEECH * (settings.hours or math.inf))
    if len(wanted) < len(found):
        note(f"Under semisupervised.hours, {len(wanted):,} of {len(found):,} recordings are listened to.")
    return distinct_channels(wanted)


def learns_words(config: Config) -> bool:
    """Tell whether self-training may add words to the lexicon and language model.

    Only a graphemic lexicon can spell what is recognised. A given or rescored model must stay as it is.
    """
    is_given = lexicon_files(config) or config.lm.arpa or config.lm.rescore
    return config.semisupervised.text_share > 0 and not is_given


def untranscribed_shards(training: GmmTraining, recordings: Sequence[Recording]) -> list[Shard]:
    """Cut the recordings into utterances, and leave out those that have a transcript."""
    data, recogniser = training.data, training.first_recogniser
    cut = training.stage("untranscribed.segments", untranscribed.segments, recogniser, recordings)
    found = untranscribed.read_segments(cut, recordings)
    training.skipped += found.skipped
    transcribed = on_every_channel(Corpus((*data.train.utterances, *data.dev.utterances)), recordings)
    new, settings = without_overlap(found, transcribed), training.config.semisupervised
    if not new.utterances:
        warn("the untranscribed audio has no speech that is not transcribed already, and teaches nothing")
        return []
    known = f", beside {(found.seconds - new.seconds) / 60:.0f} that have a transcript"
    note(f"Untranscribed speech: {new.seconds / 60:.0f} minutes{known * (new.seconds < found.seconds)}.")
    if settings.hours and new.seconds > 3600 * settings.hours:
        new = some_voices(new, 3600 * settings.hours)
        note(f"Under semisupervised.hours, {new.seconds / 60:.0f} minutes of it are used.")
    return features.without_text(plan_shards(new.utterances))


def recogniser_with_text(training: GmmTraining, text: Output) -> Output:
    """Build a recogniser that also has the words and sentences that were heard in untranscribed speech."""
    name, lm = "untranscribed.words", training.config.lm
    stage, share = training.stage, training.config.semisupervised.text_share
    lexicon = stage(
        f"{name}.lexicon", outside.extended, training.lexicon, training.pronouncer, [text], lm.new_words
    )
    note(f"new words heard in untranscribed speech: {read_json(lexicon / 'new_words.json')['added']:,}")
    models = [training.lm, stage(f"{name}.lm", mixing.text_lm, lexicon, text, lm.order)]
    mixed = stage(
        f"{name}.mixed", mixing.interpolated_lm, models, [1 - share, share], lm.prune, lm.max_ngrams
    )
    return training.recogniser_with(f"{name}.", lexicon, mixed)


@dataclass(frozen=True)
class SelfTraining:
    """Untranscribed speech as the hybrid `model` in `parts` labels it. Its stages begin with `name`."""

    training: GmmTraining
    shards: Sequence[Shard]
    name: str
    model: str
    parts: Sequence[Output]
    encoder: Output | None = None

    def added_to(self, labelled: neural.Labelled, copies: int) -> neural.Labelled:
        """Add the untranscribed examples to `labelled`, which has each frame `copies` times already."""
        options = self.training.config.semisupervised
        trusted = self._trusted(options.frame_confidence)
        own = self.training.stage(f"{self.name}.examples", untranscribed.trusted_examples, trusted)
        return neural.SemisupervisedExamples(labelled.examples, labelled.gmm, own, options.weight / copies)

    @cached_property
    def utterances(self) -> Output:
        trusted = self._trusted(self.training.config.semisupervised.sequence_confidence)
        return self.training.stage(f"{self.name}.utterances", untranscribed.trusted_utterances, trusted)

    def text(self, parts: Sequence[Output]) -> Output:
        """Write down the words and sentences that the model in `parts` finds in the speech."""
        inputs = self.model, [self.training.first_recogniser, *parts], self._pieces, self._labelled[0]
        return self.training.stage(f"{self.name}.words", untranscribed.text, *inputs)

    @cached_property
    def _pieces(self) -> Output:
        return subword_graph(self.training, f"{self.name}.graph", untranscribed.PIECES)

    @cached_property
    def _labelled(self) -> tuple[Output, Output]:
        stage, name, recogniser = self.training.stage, self.name, self.training.first_recogniser
        raw = self.training.extract(f"{name}.features", self.shards)
        first_pass = stage(f"{name}.first-pass", evaluate.first_pass, [recogniser], self.shards, raw)
        if self.encoder:
            first_pass = stage(
                f"{name}.encoder", evaluate.encode, [recogniser, self.encoder], self.shards, first_pass
            )
        parts = [recogniser, *self.parts]
        return first_pass, stage(name, untranscribed.self_labels, self.model, parts, self._pieces, first_pass)

    def _trusted(self, least_posterior: float) -> untranscribed.TrustedSpeech:
        (first_pass, labels), share = self._labelled, self.training.config.semisupervised.share
        return untranscribed.TrustedSpeech(first_pass, self.training.sat, labels, share, least_posterior)


def _folders(config: Config) -> Sequence[Path]:
    if config.semisupervised.audio:
        return config.semisupervised.audio
    pack = pack_of(config)
    if found := sorted(pack.glob("*/untranscribed-training/audio")) if pack else []:
        return found
    problem = "has no untranscribed-training; name a folder of audio as semisupervised.audio"
    raise InputError(problem, config.corpus.train)
