"""The words of an archive, by how often each is expected to be said."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kws.base.errors import InputError
from kws.base.frames import FRAMES_PER_SECOND
from kws.base.ragged import slices_of
from kws.export.sheets import Sheet
from kws.index.glossary import Glossary
from kws.index.index import Index
from kws.index.reader import IndexReader
from kws.index.speech import merged
from kws.index.storage import reading
from kws.postings.inverted_lists import posterior_of
from kws.postings.pages import PAGE_STEPS
from kws.postings.posteriorgram import STEP
from kws.postings.shard import RECORDING_FRAMES
from kws.search.patterns.letters import WordList
from kws.search.patterns.new_words import new_words, spells_new_words
from kws.search.recordings import RecordingKey
from lexicon.normalise import TAG

if TYPE_CHECKING:
    from kws.base.parallel import Progress

LEAST_COUNT = 0.5
_STEP_SECONDS = STEP / FRAMES_PER_SECOND


class WordCount(NamedTuple):
    word: str
    expected: float  # its transcribed tokens, and its lattice posteriors in the rest of the speech
    per_hour: float  # of speech
    transcribed: int
    recordings: int  # those in which at least half a token is expected
    new: bool  # whether the system was built without it
    file: str  # with `channel` and `start`, the place where it is surest
    channel: int
    start: float


@dataclass(frozen=True)
class WordFrequencies:
    """Words, from the most frequent to the least, in so many `hours` of speech."""

    rows: Sequence[WordCount]
    hours: float

    def __iter__(self) -> Iterator[WordCount]:
        return iter(self.rows)

    def sheet(self) -> Sheet:
        rows = [row._asdict() | {"new": "yes" if row.new else ""} for row in self.rows]
        return Sheet("words", WordCount._fields, rows)

    def write(self, path: Path | str) -> None:
        """Write a .csv or .xlsx file."""
        self.sheet().write(path)


class _Tally(NamedTuple):
    """Some tokens of one word, and the surest of them."""

    expected: float
    transcribed: int
    recordings: set[RecordingKey]
    sureness: float
    place: tuple[str, int, float]


class _Tokens(NamedTuple):
    """Where words may be spoken, sorted by word. Times are seconds."""

    word: np.ndarray
    recording: np.ndarray
    start: np.ndarray
    end: np.ndarray
    posterior: np.ndarray

    def only(self, rows: np.ndarray) -> "_Tokens":
        return _Tokens(*(column[rows] for column in self))


def word_list(
    index: Index,
    pattern: str | None = None,
    *,
    min_count: float = LEAST_COUNT,
    only_new: bool = False,
    progress: "Progress | None" = None,
) -> WordFrequencies:
    """List the words that are expected at least `min_count` times: all, or those that fit a pattern."""
    if not min_count >= 0:
        raise InputError(f"the least count must be 0 or more, such as 0.5; not {min_count}")
    reader, glossary, tallies = index.reader, Glossary(index), defaultdict(list)
    with reading(reader.folder):
        hours = sum(reader.speech_seconds().values()) / 3600
        for word, tally in chain(_transcribed(reader), _heard(reader), _heard_new(reader, progress)):
            tallies[word].append(tally)
    rows = []
    for word in _fitting(reader, pattern, list(tallies)):
        own, new = tallies[word], word not in glossary.vocabulary
        if (expected := sum(each.expected for each in own)) >= min_count and (new or not only_new):
            rows.append(
                WordCount(
                    glossary.spelt(word),
                    round(expected, 2),
                    round(expected / hours, 2) if hours else 0.0,
                    sum(each.transcribed for each in own),
                    len(set().union(*(each.recordings for each in own))),
                    new,
                    *max(own, key=lambda each: each.sureness).place,
                )
            )
    return WordFrequencies(sorted(rows, key=lambda row: (-row.expected, row.word)), hours)


def _fitting(reader: IndexReader, text: str | None, words: Sequence[str]) -> list[str]:
    if text is None:
        return [word for word in words if not TAG.fullmatch(word)]
    try:
        pattern = reader.searcher.compiler.for_text(reader.searcher.parse(text))
    except InputError as error:
        raise InputError(f'"{text}" is no pattern: {error.problem}') from None
    if len(pattern.sides) > 1 or any(len(phrase) > 1 for phrase in pattern.sides[0]):
        raise InputError(f'"{text}" is a phrase; give a pattern of one word, or count it with `kws count`')
    listed = WordList({word: number for number, word in enumerate(words)})
    found = {words[n] for [spelling] in pattern.sides[0] for n in listed.matching(spelling).tolist()}
    found.update(word for word in words if any(letters in word for letters in pattern.unspaced))
    return [word for word in found if not pattern.without.has(word)]


def _transcribed(reader: IndexReader) -> Iterator[tuple[str, _Tally]]:
    for key in reader.keys:
        if transcript := reader.catalogue.transcript(key):
            speakers, starts = reader.catalogue.speakers(key), defaultdict(list)
            counts = [reader.choice.takes(speakers.of_utterance(u), True) for u in transcript.utterances]
            for word in transcript.words:
                if counts[word.utterance]:
                    starts[word.word].append(word.start)
            for text, own in starts.items():
                yield text, _Tally(len(own), len(own), {key}, 2.0, (*key, own[0]))  # surer than any heard


def _heard(reader: IndexReader) -> Iterator[tuple[str, _Tally]]:
    """Tally the words of the vocabulary, from each shard's lists of where they are."""
    for shard, mask in zip(reader.searched.shards, reader.searched.masks, strict=True):
        lists, origins = shard.words, PAGE_STEPS * shard.first_page
        recording = origins.searchsorted(lists.step, "right") - 1
        start = (lists.step - origins[recording]) * _STEP_SECONDS
        tokens = _Tokens(
            lists.each_key(),
            recording,
            start,
            start + lists.length * _STEP_SECONDS,
            posterior_of(lists.strength),
        )
        keys = [each[:2] for each in shard.stored]
        yield from _tallies(reader, tokens.only(mask[recording]), reader.manifest.words, keys)


def _heard_new(reader: IndexReader, progress: "Progress | None") -> Iterator[tuple[str, _Tally]]:
    """Tally the forms that the vocabulary lacks, for which all the lattices must be read."""
    phonetics, done = reader.model.phonetics if reader.model else None, 0.0
    for shard in reader.searched if spells_new_words(phonetics) else ():
        found = new_words(shard, phonetics)
        start, end = (frames % RECORDING_FRAMES / FRAMES_PER_SECOND for frames in (found.start, found.end))
        tokens = _Tokens(found.form, found.start // RECORDING_FRAMES, start, end, found.posterior)
        yield from _tallies(reader, tokens, found.forms, [each[:2] for each in shard.recordings])
        if progress:
            progress(done := done + sum(each.seconds for each in shard.recordings), reader.seconds)


def _tallies(
    reader: IndexReader, tokens: _Tokens, words: Sequence[str], keys: Sequence[RecordingKey]
) -> Iterator[tuple[str, _Tally]]:
    """Sum each word's tokens, in the speech that is searched and that no transcript answers for."""
    counts, order = np.zeros(len(tokens.word), bool), np.argsort(tokens.recording)
    for rows in _runs(tokens.recording[order]):
        own = tokens.only(order[rows])
        counts[order[rows]] = _is_heard(reader, keys[own.recording[0]], (own.start + own.end) / 2)
    word, recording, start, _, posterior = tokens.only(counts)
    for rows in _runs(word):
        best, sums = rows.start + posterior[rows].argmax(), np.bincount(recording[rows], posterior[rows])
        held = {keys[n] for n in np.flatnonzero(sums >= LEAST_COUNT).tolist()}
        place = *keys[int(recording[best])], round(float(start[best]), 2)
        yield words[word[best]], _Tally(float(sums.sum()), 0, held, posterior[best], place)


def _is_heard(reader: IndexReader, key: RecordingKey, seconds: np.ndarray) -> np.ndarray:
    if reader.choice.takes_all:
        transcript = reader.catalogue.transcript(key)
        return ~_is_within(seconds, transcript.covered if transcript else np.zeros((0, 2)))
    heard = [turn[:2] for turn in reader.turns(key) if not (turn.transcribed and reader.choice.transcripts)]
    return _is_within(seconds, merged(np.array(heard).reshape(-1, 2)))


def _is_within(seconds: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Tell for each time whether it lies in any of the sorted, disjoint (n, 2) spans."""
    return spans.ravel().searchsorted(seconds, "right") % 2 == 1


def _runs(ordered: np.ndarray) -> list[slice]:
    return slices_of(np.flatnonzero(np.diff(ordered, prepend=-1, append=-1)))
