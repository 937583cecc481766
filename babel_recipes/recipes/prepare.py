"""From the corpora as given to utterances that can be trained on: short, readable, and each with a voice."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from babel_recipes.config.schema import Config
from babel_recipes.data.loading import TOO_SMALL, Data, load_lexicon
from babel_recipes.events import counted, note
from babel_recipes.runner import Runner
from babel_recipes.stages import preparation
from kws.base.errors import InputError
from kws.base.parallel import Workers
from kws.corpus.corpus import Corpus, Unnamed, Utterance
from kws.corpus.faults import broken_anywhere
from kws.corpus.layouts import require_utterances
from kws.corpus.readers.collector import distinct_ids, with_unique_ids
from kws.corpus.skipped import refusal
from kws.corpus.split import hold_out
from kws.features.voices import worth_clustering
from kws.transcripts.untimed.cutting import timed_sample, with_cuts
from kws.transcripts.untimed.script import is_untimed, spoken_tokens

Result = TypeVar("Result")


def prepared(config: Config, data: Data, runner: Runner) -> Data:
    train, dev = _cut(config, data.train, (), runner, "cut"), data.dev
    require_utterances(train, config.corpus.train)
    if data.awaits_cutting:
        train, dev = hold_out(train)
        if not train.utterances or not dev.utterances:
            raise InputError(TOO_SMALL, config.corpus.train)
    elif dev.utterances:
        dev = with_unique_ids(_cut(config, dev, train.utterances, runner, "cut.dev"), train.utterances)
        require_utterances(dev, config.corpus.dev or config.corpus.train)
    train, dev = (
        _cluster_speakers(config, train, runner, "speakers"),
        _cluster_speakers(config, dev, runner, "speakers.dev"),
    )
    return Data(train, dev, data.held_out)


def without_broken_audio(data: Data, workers: Workers, build: Callable[[Data], Result]) -> Result:
    """Run `build`, and if a file cannot be decoded, run it again without any of the broken files.

    Damage inside a file shows only on decoding, so all audio is tried only once one file has failed.
    """
    try:
        return build(data)
    except InputError as error:
        recordings = [*data.train.recordings, *data.dev.recordings]
        if not any(recording.path == error.path for recording in recordings):
            raise
        broken = {item.path: item for item in broken_anywhere(recordings, workers)}
        if error.path not in broken:
            raise

    def readable(corpus: Corpus) -> Corpus:
        return replace(
            corpus, utterances=tuple(u for u in corpus.utterances if u.recording.path not in broken)
        )

    train, dev = readable(data.train), readable(data.dev)
    if not train.utterances or (data.dev.utterances and not dev.utterances):
        raise refusal("too little of the audio can be decoded", broken.values())
    return build(Data(replace(train, skipped=(*train.skipped, *broken.values())), dev, data.held_out))


def _cut(config: Config, corpus: Corpus, others: Sequence[Utterance], runner: Runner, name: str) -> Corpus:
    """Cut long utterances into short ones. `others` may help to train the aligner, but are not cut."""
    untimed = list(filter(is_untimed, corpus.utterances))
    if not untimed:
        return corpus
    timed = timed_sample([*corpus.utterances, *others])
    words = {word for u in (*untimed, *timed) for _, word in spoken_tokens(u.text, config.text) if word}
    done = runner.run(name, preparation.cut, untimed, timed, load_lexicon(config, words), config.text)
    cuts = preparation.read_cuts(done)
    placed = sum(len(text.split()) for cut in cuts for _, _, text in cut.spans)
    share = min(1, placed / sum(len(u.text.split()) for u in untimed))
    pieces = counted(sum(len(cut.spans) for cut in cuts), "short one")
    note(f"Cut {counted(len(untimed), 'long utterance')} into {pieces}, with {share:.0%} of the words.")
    return with_cuts(corpus, untimed, cuts)


def _cluster_speakers(config: Config, corpus: Corpus, runner: Runner, name: str) -> Corpus:
    mode = config.corpus.speakers
    doubtful = (
        u
        for u in corpus.utterances
        if mode == "cluster" or (mode == "auto" and isinstance(u.speaker, Unnamed))
    )
    groups = worth_clustering(doubtful)
    if not groups:
        return corpus
    unlabelled = [[replace(u, id="", text="") for u in group] for group in groups]
    found = preparation.read_voices(runner.run(name, preparation.voices, unlabelled))
    several = [(group, labels) for group, labels in zip(groups, found, strict=True) if any(labels)]
    if several:
        note(f"Found more than one voice in {len(several):,} of {counted(len(groups), 'recording')}.")
    speakers: dict[str, str] = {}
    taken = list(corpus.speakers)
    for group, labels in several:
        names = distinct_ids((f"{group[0].speaker}-voice{n + 1}" for n in range(max(labels) + 1)), taken)
        speakers |= {u.id: names[label] for u, label in zip(group, labels, strict=True)}
        taken += names
    voiced = (replace(u, speaker=speakers.get(u.id, u.speaker)) for u in corpus.utterances)
    return replace(corpus, utterances=tuple(voiced))
