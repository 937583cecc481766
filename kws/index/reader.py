"""The parts of an open index, for the rooms above it. Users get `Index`, which holds one of these."""

import math
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, islice, repeat
from numbers import Integral
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from kws.base.errors import InputError
from kws.embeddings.cells import SPANS
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term
from kws.index.catalogue import Catalogue
from kws.index.storage import (
    NO_SYSTEM,
    IndexManifest,
    map_head,
    map_model,
    map_shard,
    read_manifest,
    reading,
    verify_suspects,
)
from kws.index.subcorpus import SpeechChoice, chosen_by
from kws.index.transcribed import TranscribedText
from kws.index.turns import Turn
from kws.io import store
from kws.postings.coincidence import coincide
from kws.postings.packed import PackedShard
from kws.postings.shard import IndexedRecording
from kws.search.methods.kernels import PLAIN, compiled_kernels
from kws.search.patterns.searcher import PatternSearcher
from kws.search.recordings import RecordingKey, RecordingSet
from kws.search.searcher import Candidates

if TYPE_CHECKING:
    from kws.embeddings.matching import Exemplars
    from kws.embeddings.speech import EmbeddedSpeech
    from kws.index.conditions import FieldCondition
    from kws.search.example import Example

_NO_PATTERNS = "an index with no system has no words for a pattern to match; search for one word or phrase"


@dataclass(frozen=True)
class HitOptions:
    """Which hits are listed and which are accepted, as for `Index.search_terms`."""

    min_probability: float = 0.0
    false_alarm_cost: float | None = None
    limit: int | None = None

    def __post_init__(self) -> None:
        if self.limit is not None and not (isinstance(self.limit, Integral) and self.limit >= 1):
            raise InputError(
                f"the limit must be a whole number of at least 1, or None for all hits; not {self.limit}"
            )
        if not 0 <= self.min_probability <= 1:
            raise InputError(f"the least probability must be from 0 to 1, not {self.min_probability}")
        if self.false_alarm_cost is not None and not 0 < self.false_alarm_cost < math.inf:
            raise InputError(f"the cost of a false alarm must be above 0, not {self.false_alarm_cost}")


class IndexReader:
    """One state of an index. Its files stay mapped, so it answers the same whatever writers do meanwhile.

    `shards` are all of the index, and `searched` is the recordings that a search covers. Use either inside
    `storage.reading`, which reports damage as such. `choice` says which of their speech counts, and
    `catalogue` has the fields, speakers and transcripts of all recordings.
    """

    def __init__(self, folder: Path, manifest: IndexManifest, shards: Sequence[PackedShard]) -> None:
        self.folder, self.manifest, self.shards = folder, manifest, shards
        self.model = map_model(folder, manifest.model) if manifest.model else None
        self.head = map_head(folder, manifest.head) if manifest.head else None
        self.has_no_system = manifest.system == NO_SYSTEM
        self._examples: Callable[[Sequence[Term]], Sequence[Exemplars]] | None = None
        self.choice, self.catalogue = SpeechChoice(), Catalogue(folder, shards, manifest.normaliser)
        self._cover(None)

    def _cover(self, only: Collection[RecordingKey] | None) -> None:
        if hidden := self.catalogue.hidden:
            only = set(self.catalogue.places if only is None else only) - hidden
        spans = None if self.choice.takes_all else partial(_chosen_spans, self.catalogue, self.choice)
        with reading(self.folder):
            self.searched = RecordingSet(self.shards, only, spans)
        self._text: TranscribedText | None = None
        self._embedded: list[EmbeddedSpeech] = []  # made on first use, and shared by `with_examples`
        self.seconds = self.searched.seconds
        # In a large index, a search with a limit reads only a shortlist of the lattices.
        self.is_large = self.searched.is_large and not self.has_no_system
        self.searcher = PatternSearcher(
            self.manifest.words, self.manifest.normaliser, self.seconds, self.model
        )

    @classmethod
    def open(cls, folder: Path) -> Self:
        manifest, failed = read_manifest(folder), 0
        while True:
            try:
                shards = {digest: map_shard(folder, digest) for digest in manifest.shards}
                verify_suspects(folder, shards)
                return cls(folder, manifest, list(shards.values()))
            except InputError:  # a writer may just have replaced a shard, and even have put it back since
                tried, manifest = manifest, read_manifest(folder)
                failed = failed + 1 if manifest == tried else 0
                if failed > 1:
                    raise

    @property
    def recordings(self) -> list[IndexedRecording]:
        """Each channel of each file, sorted by name."""
        with reading(self.folder):
            parts = zip(self.searched.shards, self.searched.masks, strict=True)
            return sorted(each for shard, mask in parts for each in compress(shard.recordings, mask))

    @property
    def keys(self) -> list[RecordingKey]:
        """The name and channel of each recording that is searched, sorted."""
        return sorted(self.catalogue.places if self.searched.only is None else self.searched.only)

    def turns(self, key: RecordingKey) -> list[Turn]:
        """List the speech of a recording that counts, in order of time."""
        return _chosen_turns(self.catalogue, self.choice, key)

    def speech_seconds(self) -> dict[tuple[RecordingKey, str, bool], float]:
        """Sum the speech that is searched, by recording, speaker and whether a transcript answers for it."""
        seconds: dict[tuple[RecordingKey, str, bool], float] = defaultdict(float)
        for key in self.keys:
            for turn in self.turns(key):
                seconds[key, turn.speaker, turn.transcribed and self.choice.transcripts] += (
                    turn.end - turn.start
                )
        return dict(seconds)

    @property
    def text(self) -> TranscribedText:
        """The transcribed words of the recordings that are searched."""
        if self._text is None:
            self._text = TranscribedText(self.catalogue, self.keys if self.catalogue.has_transcripts else ())
        return self._text

    @property
    def is_embedded(self) -> bool:
        """Whether every recording that is searched has embeddings."""
        parts = zip(self.searched.shards, self.searched.masks, strict=True)
        return self.head is not None and all(
            SPANS in shard.columns and np.diff(shard.columns[SPANS].first)[mask].all()
            for shard, mask in parts
        )

    @property
    def embedded(self) -> "EmbeddedSpeech":
        """The embeddings of the speech that is searched."""
        if not self._embedded:
            from kws.embeddings.speech import EmbeddedSpeech

            self._embedded.append(EmbeddedSpeech(self.searched))
        return self._embedded[0]

    @property
    def system_paths(self) -> list[Path]:
        """The places where the system that last added to the index may be."""
        return list(dict.fromkeys((self.folder / path).resolve() for path in self.manifest.system_paths))

    def find_system(self) -> Path:
        """Find the folder of the system that made the index, or raise an `InputError` that says why not.

        Only its fingerprint is read, so this is quick, and a system of any version is found.
        """
        if self.has_no_system:
            raise InputError("the index was made with no system; build one, and index the audio with it")
        problems = []
        for path in self.system_paths:
            try:
                if (
                    store.read_manifest(path, "system", sys.maxsize).get("fingerprint")
                    == self.manifest.system
                ):
                    return path
                problems.append(f"{path} is now another system")
            except InputError as error:
                problems.append(f"{error.path} {error.problem.partition(';')[0]}")
        raise InputError(
            f"the system that made the index is needed, but {' and '.join(problems) or 'none is recorded'}; "
            "name its folder (--system on the command line)"
        )

    def only(self, recordings: Collection[RecordingKey] | None) -> Self:
        """Make a reader that answers as if the index held just these recordings, or all if None."""
        view = copy(self)
        view._cover(recordings)
        return view

    def narrowed(self, recordings: Collection[RecordingKey] | None, choice: SpeechChoice) -> Self:
        """Make a reader of this speech in these recordings."""
        view = copy(self)
        view.choice = choice
        if choice.transcripts != self.choice.transcripts:
            view.catalogue = self._new_catalogue(choice.transcripts, self.catalogue.hidden)
        view._cover(recordings)
        return view

    def where(self, conditions: Sequence["FieldCondition"]) -> Self:
        """Make a reader of that part of this one which meets the conditions."""
        with reading(self.folder):
            return self.narrowed(*chosen_by(conditions, self.catalogue, self.keys, self.choice))

    def heard_only(self) -> Self:
        """Make a reader that finds only what was heard, even in transcribed speech. Scoring needs that."""
        if not self.catalogue.has_transcripts:
            return self
        return self.narrowed(self.searched.only, self.choice._replace(transcripts=False))

    def refreshed(self) -> Self:
        """Make a reader of the same speech, with the metadata, names and corrections that are now on disk."""
        return self.hiding(())

    def hiding(self, recordings: Collection[RecordingKey]) -> Self:
        """Make a reader in which these recordings do not exist, nor in any reader that is made from it.

        Unlike `only`, this takes them out of the catalogue too.
        """
        view, hidden = copy(self), self.catalogue.hidden.union(recordings)
        view.catalogue = self._new_catalogue(self.choice.transcripts, hidden)
        view._cover(self.searched.only)
        return view

    def _new_catalogue(self, transcripts: bool, hidden: frozenset[RecordingKey]) -> Catalogue:
        return Catalogue(self.folder, self.shards, self.manifest.normaliser, transcripts, hidden)

    def with_examples(self, examples: Callable[[Sequence[Term]], Sequence["Exemplars"]]) -> Self:
        """Make a reader that, if it has no system, finds terms by the spoken `examples` that they have."""
        view = copy(self)
        view._examples = examples
        return view

    def uncorrected(self) -> Self:
        """Make a reader that gives the system's own probabilities, as before any recalibration."""
        view = copy(self.heard_only())
        view.manifest = replace(self.manifest, correction=())
        return view

    def find(
        self,
        terms: Sequence[Term],
        limit: int | None = None,
        compiled: bool = False,
        part: Collection[RecordingKey] | None = None,
    ) -> list[Candidates]:
        """Search for a batch of terms in this process, in one pass over the recordings or a `part`."""
        with reading(self.folder):
            if limit and self.is_large:
                return self.searcher.find_best(terms, self.searched, limit)
            recordings = self.searched if part is None else RecordingSet(self.shards, part)
            return self.searcher.find(terms, recordings, compiled_kernels() if compiled else PLAIN)

    def decide(self, found: Sequence[Candidates], options: HitOptions) -> list[TermHits]:
        """Turn what was found in all the recordings into hits."""
        with reading(self.folder):
            return self.listed([each.corrected(self.manifest.correction) for each in found], options)

    def find_spoken(self, terms: Sequence[Term]) -> list[Candidates]:
        """Search the embeddings by each term's examples, or by its spelling. Only the latter is corrected."""
        from kws.embeddings.matching import Exemplars, find_spoken  # imports numba

        found = []
        for term, own in zip(
            terms, self._examples(terms) if self._examples else repeat(Exemplars()), strict=False
        ):
            text = term.text if term.literal or own.right else self.searcher.literal(term.text)
            if text is None or self.head is None:
                reason = _NO_PATTERNS if text is None else "the index holds no audio"
                found.append(
                    Candidates(term, [], np.empty(0), None, (), reason, 0.0, forms=None if text else [])
                )
                continue
            with reading(self.folder):
                hits = replace(
                    find_spoken(replace(term, text=text), own, self.embedded, self.head), term=term
                )
            found.append(hits if own.right else hits.corrected(self.manifest.correction))
        return found

    def find_examples(self, examples: Sequence["Example"]) -> list[Candidates]:
        """Search for spoken examples that the index's own system has decoded."""
        from kws.search.example import find_examples  # imports numba

        if self.model is None:
            raise InputError("holds no phone posteriors; index the audio with `kws index`", self.folder)
        with reading(self.folder):
            return find_examples(examples, self.searched, self.model)

    def listed(
        self, found: Sequence[Candidates], options: HitOptions, in_text: bool = True
    ) -> list[TermHits]:
        """Make hits, with no correction. With `in_text`, transcripts answer for their speech."""
        thresholds, results = (self.model or self.manifest).options, []
        for result in self.searcher.decide(found, thresholds, cost=options.false_alarm_cost):
            if in_text and self.catalogue.has_transcripts:
                result = self._with_transcribed(result)
            likely = (hit for hit in result.hits if hit.probability >= options.min_probability)
            chosen = (h for h in map(self._with_speaker, likely) if self.choice.takes(*self._said_by(h)))
            hits = tuple(islice(chosen, options.limit))
            results.append(replace(result, hits=hits, in_advance=bool(self.manifest.terms)))
        return results

    def _with_transcribed(self, result: TermHits) -> TermHits:
        """Put a term's transcribed hits first, and keep the heard ones only where nothing is transcribed."""
        text, certain = result.term.text, self._transcribed_hits(result)
        by_recording = defaultdict(list)
        for hit in certain:
            by_recording[hit.file, hit.channel].append(hit)
        heard = (
            hit
            for hit in result.hits
            if not self._is_transcribed(hit)
            and not any(coincide(hit, other) for other in by_recording[hit.file, hit.channel])
        )
        if certain and result.unsearchable:
            warnings.warn(f'"{text}" is found in transcripts only: {result.unsearchable}', stacklevel=2)
            result = replace(result, unsearchable=None, unknown_words=())
        return replace(result, hits=(*sorted(certain, key=attrgetter("file", "channel", "start")), *heard))

    def _transcribed_hits(self, result: TermHits) -> list[Hit]:
        text = result.term.text
        if result.is_pattern:
            pattern = self.searcher.for_text(text)
            return self.text.pattern_hits(text, pattern) if pattern else []
        typed = text if result.term.literal else self.searcher.literal(text) or text
        # A transcript may have the spelling that was typed, where the recogniser has another.
        spellings = dict.fromkeys(map(self.manifest.normaliser.words, (typed, result.searched_as or typed)))
        return [hit for words in spellings for hit in self.text.hits(text, words)]

    def _is_transcribed(self, hit: Hit) -> bool:
        return self.catalogue.speakers((hit.file, hit.channel)).is_transcribed(hit.start, hit.end)

    def _said_by(self, hit: Hit) -> tuple[str, bool]:
        return hit.speaker, hit.transcribed or self._is_transcribed(hit)  # an example is heard there too

    def _with_speaker(self, hit: Hit) -> Hit:
        if hit.transcribed:
            return hit
        speaker = self.catalogue.speakers((hit.file, hit.channel)).heard_at(hit.start, hit.end)
        return replace(hit, speaker=speaker) if speaker else hit


def _chosen_turns(catalogue: Catalogue, choice: SpeechChoice, key: RecordingKey) -> list[Turn]:
    return [turn for turn in catalogue.speakers(key).turns if choice.takes(turn.speaker, turn.transcribed)]


def _chosen_spans(catalogue: Catalogue, choice: SpeechChoice, key: RecordingKey) -> np.ndarray:
    return np.array([turn[:2] for turn in _chosen_turns(catalogue, choice, key)]).reshape(-1, 2)
