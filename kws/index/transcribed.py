"""Search in what people have transcribed."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from kws.base.frames import FRAMES_PER_SECOND
from kws.base.ragged import offsets_of
from kws.formats.hit import Hit
from kws.index.catalogue import Catalogue
from kws.index.transcript import END, FOLLOWS, START, UTTERANCE, lines_in
from kws.postings.shard import RECORDING_FRAMES
from kws.search.patterns.letters import SpellingPattern, WordList
from kws.search.patterns.text import TextPattern, text_runs
from kws.search.recordings import RecordingKey
from lexicon.scripts import is_unspaced


class TranscribedText:
    """The transcribed words of some recordings, end to end."""

    def __init__(self, catalogue: Catalogue, recordings: Iterable[RecordingKey]) -> None:
        self._catalogue = catalogue
        cells = {key: own for key in sorted(recordings) if "words" in (own := catalogue.cells(key))}
        self._keys = list(cells)
        self._words = [word for own in cells.values() for word in lines_in(own["words"])]
        self._times = np.concatenate([np.zeros((0, 4), np.int32), *(c["word_times"] for c in cells.values())])
        self._first = offsets_of([len(own["word_times"]) for own in cells.values()])
        self.forms = {form: number for number, form in enumerate(dict.fromkeys(self._words))}
        self._form = np.fromiter(map(self.forms.__getitem__, self._words), np.int32, len(self._words))
        self._run = np.cumsum(self._times[:, FOLLOWS] == 0)  # a phrase lies within one

    def hits(self, term: str, words: Sequence[str]) -> list[Hit]:
        """Find normalised words. In a script without spaces, they may begin and end anywhere."""
        if any(map(is_unspaced, words)):
            return self._within_words(term, "".join(words))
        if not words or not all(word in self.forms for word in words):
            return []
        first = self._starts([[self.forms[word]] for word in words])
        return [self._hit(term, n, n + len(words) - 1) for n in first.tolist()]

    def pattern_hits(self, term: str, pattern: TextPattern) -> list[Hit]:
        """Find a pattern. Words that are near each other are those of one speaker."""
        listed = WordList(self.forms)

        def starts(words: Sequence[SpellingPattern]) -> np.ndarray:
            return self._starts([listed.matching(word).tolist() for word in words])

        recording = np.repeat(np.arange(len(self._keys)), np.diff(self._first))
        times = self._times[:, [START, END]] + RECORDING_FRAMES * recording[:, None]
        runs = text_runs(pattern, self._words, times, starts)
        hits = [self._hit(term, first, last, form=form) for first, last, form in runs]
        return hits + [hit for letters in pattern.unspaced for hit in self._within_words(term, letters)]

    def _starts(self, slots: Sequence[Sequence[int]]) -> np.ndarray:
        """Find the first word of each run whose words are, one by one, among the forms of `slots`."""
        first = np.flatnonzero(np.isin(self._form[: max(len(self._form) - len(slots) + 1, 0)], slots[0]))
        for n, forms in enumerate(slots[1:], 1):
            first = first[np.isin(self._form[first + n], forms) & (self._run[first + n] == self._run[first])]
        return first

    @cached_property
    def _unspaced(self) -> tuple[str, np.ndarray]:
        return "".join(self._words), offsets_of(list(map(len, self._words)))

    def _within_words(self, term: str, letters: str) -> list[Hit]:
        (text, offsets), hits, at = self._unspaced, [], 0
        while (at := text.find(letters, at)) >= 0:
            first, last = (offsets.searchsorted([at, at + len(letters) - 1], "right") - 1).tolist()
            if self._run[first] != self._run[last]:
                at += 1
                continue
            before = (at - offsets[first]) / len(self._words[first])
            after = (offsets[last + 1] - at - len(letters)) / len(self._words[last])
            hits.append(self._hit(term, first, last, before, after, letters))
            at += len(letters)
        return hits

    def _hit(
        self, term: str, first: int, last: int, before: float = 0.0, after: float = 0.0, form: str = ""
    ) -> Hit:
        """Make the hit of a run of words, less these shares of its first word and of its last."""
        number = int(self._first.searchsorted(first, "right")) - 1
        key, one, other = self._keys[number], self._times[first].tolist(), self._times[last].tolist()
        transcript = self._catalogue.transcript(key)
        assert transcript
        said = [transcript.utterances[n] for n in dict.fromkeys((one[UTTERANCE], other[UTTERANCE]))]
        return Hit(
            term,
            *key,
            round(one[START] + before * (one[END] - one[START])) / FRAMES_PER_SECOND,
            round(other[END] - after * (other[END] - other[START])) / FRAMES_PER_SECOND,
            1.0,
            1.0,
            True,
            heard=form or " ".join(self._words[first : last + 1]),
            speaker=self._catalogue.speakers(key).of_utterance(said[0]),
            transcribed=True,
            translation=" ".join(dict.fromkeys(u.translation for u in said if u.translation)),
        )
