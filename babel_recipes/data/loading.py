"""The corpora and the lexicon that a config names."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from babel_recipes.config.schema import Config
from babel_recipes.data.segmenting import is_unsegmented, segmented
from babel_recipes.data.texts import words_by_id
from kws.base.errors import InputError, in_file
from kws.corpus.asides import with_spoken_asides
from kws.corpus.blocks import find_recordings
from kws.corpus.corpus import Corpus, Recording, Skipped, Unheard, Utterance, whole_recordings
from kws.corpus.detect import detect
from kws.corpus.faults import why_not_speech, without_sparse
from kws.corpus.layouts import Layout, layout_of, read_set, require_utterances
from kws.corpus.readers import babel
from kws.corpus.readers.collector import joined, with_unique_ids
from kws.corpus.split import hold_out, without_overlap
from kws.index.reader import IndexReader
from kws.io.text import read_lines
from kws.review.corrected import with_corrected_lines
from kws.transcripts.untimed.script import is_untimed
from lexicon.dictionary import parse_dictionary
from lexicon.graphemic import graphemic_lexicon
from lexicon.lexicon import Lexicon
from lm.errors import LineError

_LEAST_UTTERANCES, _LEAST_SECONDS = 10, 20
_NEEDED = (
    f"a build needs at least {_LEAST_UTTERANCES} utterances and {_LEAST_SECONDS} s, and a useful system "
    "15 minutes or more, so transcribe more speech"
)
TOO_SMALL = f"has too little speech to hold some out for development; {_NEEDED}"
NAME_THE_TIER = "name the tier or column of the speech with --tier or corpus.tiers"
MIN_DISTINCTIVE_WORDS = 3  # a shorter sentence recurs by chance


class Withheld(Skipped):
    """An item left out on purpose and through no fault, so that a strict build goes on without it."""


@dataclass(frozen=True)
class Data:
    """The training and development sets, which share no audio and no utterance id.

    `held_out` says that `dev` is taken from the training data.
    """

    train: Corpus
    dev: Corpus
    held_out: bool

    @property
    def awaits_cutting(self) -> bool:
        """Whether holding out must wait until long recordings are cut, as the sets cannot share one."""
        return self.held_out and not self.dev.utterances and any(map(is_untimed, self.train.utterances))

    @property
    def is_too_small(self) -> bool:
        return not (self.train.utterances and self.dev.utterances) and not self.awaits_cutting

    @property
    def skipped(self) -> list[Skipped]:
        return [*self.train.skipped, *self.dev.skipped]


def load_data(config: Config) -> Data:
    data = add_dev(config, read_train(config))
    if data.is_too_small:
        raise InputError(TOO_SMALL, config.corpus.train)
    return data


def read_train(config: Config) -> Corpus:
    """Read the training data as the user gave it, with nothing held out."""
    first, *others = dict.fromkeys(config.corpus.sources)
    sets = [_read_corpus(config, first, _layout(config))]
    sets += (_read_corpus(config, detect(path).train) for path in others)
    return joined(sets) if others else sets[0]


def why_too_little(utterances: Sequence[Utterance]) -> str:
    """Say how much speech a build needs, if it has less to train on, or give ""."""
    seconds = sum(u.seconds for u in utterances)
    if seconds >= _LEAST_SECONDS and (
        len(utterances) >= _LEAST_UTTERANCES or any(map(is_untimed, utterances))
    ):
        return ""
    return f"leaves only {len(utterances)} utterance(s) and {seconds:.0f} s to train on; {_NEEDED}"


def unheard_sentences(config: Config, data: Data) -> list[tuple[str, ...]]:
    """Collect the sentences of transcripts that have no audio, but none that would give away the dev set."""
    texts = (text for item in data.train.skipped if isinstance(item, Unheard) for text in item.sentences)
    sentences = [words for text in texts if (words := config.tags.lm.words(text, config.text))]
    if not sentences:
        return []
    dev = words_by_id(data.dev.utterances, config.tags.lm, config.text).values()
    hidden = {words for words in dev if len(words) >= MIN_DISTINCTIVE_WORDS}
    return [words for words in sentences if words not in hidden]


def add_dev(config: Config, train: Corpus) -> Data:
    if config.corpus.dev is None:
        whole = Data(train, Corpus(()), held_out=True)
        return whole if whole.awaits_cutting else Data(*hold_out(train), held_out=True)
    dev = with_unique_ids(
        _read_corpus(config, config.corpus.dev, _layout(config), dev=True), train.utterances
    )
    train = without_overlap(train, dev)
    if not train.utterances:
        problem = "is all in the development set too; remove corpus.dev to have a tenth held out"
        raise InputError(problem, config.corpus.train)
    return Data(train, dev, held_out=False)


def with_corrections(config: Config, data: Data) -> Data:
    """Add corrected lines to the training set alone, so that the test stays what it was."""
    if config.corpus.corrections is None:
        return data
    train = with_corrected_lines(data.train, IndexReader.open(config.corpus.corrections), data.dev.recordings)
    kept = without_overlap(replace(train, skipped=()), data.dev)
    skipped = (*train.skipped, *(Withheld(item.path, item.line, item.reason) for item in kept.skipped))
    return Data(replace(kept, skipped=skipped), with_unique_ids(data.dev, kept.utterances), data.held_out)


def unheard_recordings(
    paths: Sequence[Path], setting: str, data: Data, skipped: list[Skipped]
) -> list[Recording]:
    """Find the audio at `paths`, without the development set's. What is left out joins `skipped`."""
    found = find_recordings(paths, skipped.append)
    # Where a file is in both sets, only its development channel or utterances can be kept away.
    shared, files = set(data.train.recordings), {each.path for each in data.train.recordings}
    own = whole_recordings([each for each in data.dev.recordings if each not in shared])
    apart = whole_recordings([each for each in data.dev.recordings if each.path not in files])
    own = Corpus((*own.utterances, *on_every_channel(apart, found).utterances))
    kept = without_dev(whole_recordings(found), own, skipped)
    if not kept.utterances:
        raise InputError(f"has no readable audio outside the development set; change {setting}", paths[0])
    return list(kept.recordings)


def on_every_channel(corpus: Corpus, recordings: Sequence[Recording]) -> Corpus:
    """Repeat each utterance on every channel that the recordings have, as stereo holds its speech twice."""
    channels = sorted({each.channel for each in recordings})
    return Corpus(
        tuple(
            replace(u, recording=replace(u.recording, channel=n)) for u in corpus.utterances for n in channels
        )
    )


def without_dev(audio: Corpus, dev: Corpus, skipped: list[Skipped]) -> Corpus:
    """Take the development set out of untranscribed audio. What is left out joins `skipped`."""
    kept = without_overlap(audio, dev)
    skipped += (Withheld(item.path, item.line, item.reason) for item in kept.skipped)
    return kept


def lexicon_files(config: Config) -> list[Path]:
    """List the dictionaries in use; a graphemic lexicon has none."""
    if config.lexicon.kind == "graphemic":
        return []
    if config.lexicon.path:
        return [config.lexicon.path]
    pack = pack_of(config)
    limited = config.corpus.pack == "limited" or config.corpus.train.name == "sub-train"
    files = babel.pack_lexicons(pack, limited, config.corpus.scripted) if pack else []
    if not files and config.lexicon.kind == "phonemic":
        raise InputError('a phonemic lexicon needs a dictionary; set lexicon.path, or lexicon.kind = "auto"')
    if not files and pack and babel.pack_lexicons(pack):
        problem = 'has no lexicon.sub-train.txt; set lexicon.path, or lexicon.kind = "graphemic"'
        raise InputError(problem, pack)
    return files


def load_lexicon(
    config: Config, words: Iterable[str], on_skip: Callable[[Skipped], None] | None = None
) -> Lexicon:
    """Read the whole dictionary, or make one from the spelling of `words`, before rare phones are merged.

    Unusable lines of a dictionary are left out and given to `on_skip`.
    """
    files = lexicon_files(config)
    if not files:
        return graphemic_lexicon(words)
    entries = []
    for path in files:
        faults: list[LineError] = []
        with in_file(path):
            lines = read_lines(path, config.corpus.encoding)
            entries += parse_dictionary(
                lines, config.text, _is_romanised(config, path), faults.append
            ).entries()
        if on_skip:
            for fault in faults:
                on_skip(Skipped(path, fault.line, fault.problem))
    return Lexicon.from_entries(entries)


def _layout(config: Config) -> Layout | None:
    return None if config.corpus.layout == "auto" else config.corpus.layout


def _read_corpus(config: Config, path: Path, layout: Layout | None = None, dev: bool = False) -> Corpus:
    section = config.corpus
    corpus = read_set(
        path,
        layout,
        section.encoding,
        dev=dev,
        limited=section.pack == "limited",
        scripted=section.scripted,
        tiers=section.tiers,
    )
    if reason := why_not_speech(corpus):
        raise InputError(f"cannot be speech: {reason}; {NAME_THE_TIER}", path)
    corpus = require_utterances(without_sparse(with_spoken_asides(corpus)), path)
    if not config.text.split and is_unsegmented(corpus) and lexicon_files(config):
        return segmented(corpus, load_lexicon(config, ()).pronunciations, config.text)
    return corpus


def pack_of(config: Config) -> Path | None:
    is_babel = (_layout(config) or layout_of(config.corpus.train)) == "babel"
    return babel.pack_of(config.corpus.train) if is_babel else None


def _is_romanised(config: Config, dictionary: Path) -> bool:
    if config.lexicon.romanised is not None:
        return config.lexicon.romanised
    # The pack's romanised transcripts say nothing about a dictionary from elsewhere.
    return dictionary.parent.name == "reference_materials" and babel.is_romanised(
        dictionary.parent.parent.parent
    )
