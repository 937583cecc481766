"""A recording as lines of text to read and correct: transcribed, corrected, or a draft of what was heard."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from rapidfuzz.distance import Indel

from kws.base.errors import InputError
from kws.index.context import ContextReader, DecodedWord
from kws.index.corrections import CorrectedLine, CorrectionLog, Origin, replaced, timed_words
from kws.index.reader import IndexReader
from kws.index.storage import reading
from kws.index.turns import Turn
from kws.postings.shard import IndexedRecording
from kws.review.review import sound_of
from kws.review.suggestions import LEAST_WRITTEN, word_runs
from kws.search.recordings import RecordingKey
from lexicon.scripts import is_unspaced

_LEAST_BLANK = 1.0  # seconds of speech with no word, which are still worth a line
_MARGIN = 0.2  # seconds around a draft's words


class TranscriptLine(NamedTuple):
    line: str  # names it, also once it is corrected
    kind: Literal["draft", "transcribed", "corrected"]
    start: float
    end: float
    text: str
    words: Sequence[DecodedWord]
    speaker: str  # as a person named them for this line, or ""
    voice: str  # the speaker that hits in it have
    origins: Sequence[Origin] = ()
    versions: Sequence[CorrectedLine] = ()  # the last holds; any others were written without seeing it


class LineEdit(NamedTuple):
    """A new version of a line, under an `id` that its editor chose, made from the versions in `parents`."""

    id: str
    line: str
    start: float
    end: float
    text: str | None  # None goes back to the draft or the transcript
    speaker: str = ""
    origins: Sequence[Origin] = ()
    parents: Sequence[str] = ()
    checked: bool = True  # False only gives a draft its edges and speaker


class LineReader:
    """`words` has the text to show for each word id."""

    def __init__(self, reader: IndexReader, words: Sequence[str]) -> None:
        self._reader, self._catalogue = reader, reader.catalogue
        self._contexts = ContextReader(reader, words)

    def between(
        self, key: RecordingKey, start: float, end: float, drafts: bool = True
    ) -> list[TranscriptLine]:
        """List the lines that touch these seconds, in order. None depends on where the seconds end."""
        with reading(self._reader.folder):
            lines = [*self._written(key, start, end), *(self._drafts(key, start, end) if drafts else ())]
        return sorted((each for each in lines if each.start < end and each.end > start), key=lambda x: x[2:4])

    def save(self, recording: IndexedRecording, edits: Sequence[LineEdit], by: str = "") -> None:
        """Save all edits or none. They are on the disk, and can be searched, when this returns."""
        for edit in edits:
            if not 0 <= edit.start < edit.end <= round(recording.seconds, 2) + 0.01:
                advice = f"keep it within the recording's {recording.seconds:.2f} s"
                raise InputError(f"a line cannot run from {edit.start:g} to {edit.end:g} s; {advice}")
        CorrectionLog(self._reader.folder).add((self._version(recording, e, by), e.parents) for e in edits)

    def _version(self, recording: IndexedRecording, edit: LineEdit, by: str) -> CorrectedLine:
        key, start, end = (recording.name, recording.channel), round(edit.start, 3), round(edit.end, 3)
        text = edit.text and " ".join(edit.text.split())
        with reading(self._reader.folder):
            given = self._catalogue.given_transcript(key)
            known = (
                [DecodedWord(w.written, w.start, w.end, 1) for w in given.between(start, end)]
                if given
                else []
            )
            known = known or self._contexts.heard(key, np.array([(start, end)]))
        times = [
            (at, round(seconds - start, 2)) for at, seconds in letter_times(text or "", known, start, end)
        ]
        place = sound_of(recording), recording.digest, recording.channel, recording.name, start, end
        speaker = " ".join(edit.speaker.split())
        return CorrectedLine(edit.id, edit.line, *place, speaker, text, edit.origins, times, by, edit.checked)

    def _written(self, key: RecordingKey, start: float, end: float) -> Iterator[TranscriptLine]:
        corrections, speakers = self._catalogue.corrections.get(key, {}), self._catalogue.speakers(key)
        given, normaliser = self._catalogue.given_transcript(key), self._reader.manifest.normaliser
        origins = [Origin(*each[:3]) for each in given.utterances] if given else []
        gone = replaced(self._catalogue.corrected_lines(key), origins)
        for name, versions in corrections.items():
            if (own := versions[-1]).checked and own.start < end and own.end > start:
                words = [DecodedWord(w.written, w.start, w.end, 1.0) for w in timed_words(own, normaliser)]
                said = own.text or "", words, own.speaker, speakers.of_utterance(own)
                yield TranscriptLine(name, "corrected", own.start, own.end, *said, own.origins, versions)
        by_utterance = defaultdict(list)
        for word in given.words if given else ():
            by_utterance[word.utterance].append(DecodedWord(word.written, word.start, word.end, 1.0))
        for number, u in enumerate(given.utterances if given else ()):
            if number not in gone:
                voice, name = speakers.of_utterance(u), self._name(key, u.start, u.end, u.speaker)
                said = u.text, by_utterance[number], voice if u.speaker else "", voice
                yield TranscriptLine(name, "transcribed", u.start, u.end, *said, [origins[number]])

    def _drafts(self, key: RecordingKey, start: float, end: float) -> Iterator[TranscriptLine]:
        speakers, adjusted = self._catalogue.speakers(key), self._catalogue.adjusted_drafts(key)
        turns = [t for t in speakers.turns if not t.transcribed and t.start < end and t.end > start]
        turns = [part for turn in turns for part in _outside(turn, adjusted)]
        adjusted = [line for line in adjusted if line.start < end and line.end > start]
        spans = sorted([*(turn[:2] for turn in turns), *((line.start, line.end) for line in adjusted)])
        heard = self._contexts.heard(key, np.reshape(spans, (-1, 2)))
        heard = [word for word in heard if word.probability >= LEAST_WRITTEN]
        middles = np.array([(word.start + word.end) / 2 for word in heard])

        def words_in(span: Turn | CorrectedLine) -> list[DecodedWord]:
            return [heard[n] for n in np.flatnonzero((middles >= span.start) & (middles < span.end))]

        for turn in turns:
            for first, last, words in _cut(turn, words_in(turn)):
                name = self._name(key, first, last)
                yield TranscriptLine(name, "draft", first, last, written_out(words), words, "", turn.speaker)
        for own in adjusted:
            said = written_out(words := words_in(own)), words, own.speaker, speakers.of_utterance(own)
            yield TranscriptLine(
                own.line, "draft", own.start, own.end, *said, (), self._catalogue.corrections[key][own.line]
            )

    def _name(self, key: RecordingKey, start: float, end: float, speaker: str = "") -> str:
        """Name a line as every editor does, so that two who begin on it at once are seen to."""
        name = f"{start:.2f}-{end:.2f} {speaker[:100]}".strip()
        while name in self._catalogue.corrections.get(key, ()):  # its correction has moved elsewhere
            name += "+"
        return name


def _outside(turn: Turn, lines: Sequence[CorrectedLine]) -> Iterator[Turn]:
    start = turn.start
    for first, last in sorted((x.start, x.end) for x in lines if x.start < turn.end and x.end > turn.start):
        if first > start:
            yield turn._replace(start=start, end=first)
        start = max(start, last)
    if start < turn.end:
        yield turn._replace(start=start)


def _cut(turn: Turn, words: Sequence[DecodedWord]) -> Iterator[tuple[float, float, Sequence[DecodedWord]]]:
    """Cut a span of speech at its pauses, and give each part's start, end and words."""
    if not words:
        if turn.end - turn.start >= _LEAST_BLANK:
            yield round(turn.start, 2), round(turn.end, 2), ()
        return
    start, end = np.transpose([word[1:3] for word in words])
    middle = (end[:-1] + start[1:]) / 2
    begins = np.maximum(start - _MARGIN, np.append(turn.start, middle)).round(2)
    ends = np.minimum(end + _MARGIN, np.append(middle, turn.end)).round(2)
    for part in word_runs(begins, ends, start[1:] - end[:-1]):
        yield float(begins[part][0]), float(ends[part][-1]), words[part]


def written_out(words: Sequence[DecodedWord]) -> str:
    """Join words as people write them: with no space inside a script that has none."""
    text = ""
    for word, *_ in words:
        text += word if not text or (is_unspaced(text[-1]) and is_unspaced(word[0])) else f" {word}"
    return text


def letter_times(
    text: str, heard: Sequence[DecodedWord], start: float, end: float
) -> list[tuple[int, float]]:
    """Time the places in a text at which it agrees with the words that were heard in these seconds.

    A correction mostly keeps a draft's letters, so this needs no recogniser, and keeps up with typing.
    """
    heard = [word for word in heard if start <= (word.start + word.end) / 2 <= end]
    places = [at for at, letter in enumerate(text) if not letter.isspace()]
    edges = [np.linspace(word.start, word.end, len(word.word) + 1).tolist() for word in heard]
    begins, stops = [x for own in edges for x in own[:-1]], [x for own in edges for x in own[1:]]
    ours = [text[at].lower()[0] for at in places]
    theirs = [letter.lower()[0] for word in heard for letter in word.word]
    times: dict[int, float] = {}
    for here, there, size in Indel.editops(ours, theirs).as_matching_blocks():
        for step in range(size if size > 1 else 0):  # one letter alone agrees by chance
            times |= {places[here + step]: begins[there + step], places[here + step] + 1: stops[there + step]}
    seconds = np.maximum.accumulate(np.clip(list(times.values()), start, end))
    return list(zip(times, seconds.tolist(), strict=True))
