"""An index on disk, open for searching."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self

from kws.errors import InputError
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term, plain_terms
from kws.search.searcher import Searcher
from kws.search.shard import IndexedRecording, Shard
from kws.search.storage import Manifest, damaged, map_model, map_shard, read_manifest, verify_if_small
from kws.search.threshold import BETA


class UnsearchableTerm(InputError):
    """The term is empty, or has words that the system cannot pronounce. It is not the same as no hits."""

    def __init__(self, term: str, reason: str, unknown_words: tuple[str, ...] = ()) -> None:
        super().__init__(f'"{term}" cannot be searched: {reason}')
        self.args = (term, reason, unknown_words)  # so that it can pass between processes
        self.unknown_words = unknown_words


class Index:
    """Answers without the audio or the acoustic model, as the index stood when it was opened."""

    def __init__(self, folder: Path, manifest: Manifest, shards: Sequence[Shard]) -> None:
        self._folder = folder
        model = map_model(folder, manifest.model) if manifest.model else None
        self._options = (model or manifest).options
        self._shards = shards
        self._searcher = Searcher(manifest.words, manifest.normaliser, shards, model)

    @classmethod
    def open(cls, path: Path | str) -> Self:
        folder = Path(path)
        manifest = read_manifest(folder)
        while True:
            try:
                shards = {digest: map_shard(folder, digest) for digest in manifest.shards}
                verify_if_small(folder, shards)
                return cls(folder, manifest, list(shards.values()))
            except InputError:  # a writer may just have replaced a shard
                tried, manifest = manifest, read_manifest(folder)
                if manifest == tried:
                    raise

    @property
    def recordings(self) -> list[IndexedRecording]:
        """One for each channel of each file, by name."""
        with self._reading():
            return sorted(recording for shard in self._shards for recording in shard.recordings)

    @property
    def seconds(self) -> float:
        """The length of all recordings together."""
        return self._searcher.seconds

    def search(self, text: str, *, min_probability: float = 0.0, false_alarm_cost: float = BETA) -> list[Hit]:
        """The hits of a word or phrase, best first. Raises `UnsearchableTerm`."""
        [result] = self.search_terms(
            [text], min_probability=min_probability, false_alarm_cost=false_alarm_cost
        )
        if result.unsearchable:
            raise UnsearchableTerm(text, result.unsearchable, result.unknown_words)
        return list(result.hits)

    def search_terms(
        self, terms: Iterable[Term | str], *, min_probability: float = 0.0, false_alarm_cost: float = BETA
    ) -> list[TermHits]:
        """One result for each term, in order. A term that cannot be searched has `unsearchable` set.

        Hits below `min_probability` are left out. A higher `false_alarm_cost` accepts fewer hits.
        """
        if not 0 <= min_probability <= 1:
            raise InputError(f"the least probability must be from 0 to 1, not {min_probability}")
        if not 0 < false_alarm_cost < math.inf:
            raise InputError(f"the cost of a false alarm must be above 0, not {false_alarm_cost}")
        if isinstance(terms, str):
            raise TypeError("search_terms takes a list of terms; use search for one")
        with self._reading():
            found = self._searcher.find(_as_term(term) for term in terms)
        return [
            replace(result, hits=tuple(hit for hit in result.hits if hit.probability >= min_probability))
            for result in self._searcher.decide(found, self._options, cost=false_alarm_cost)
        ]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Damage to a shard that was not verified shows only when it is used."""
        try:
            yield
        except (IndexError, UnicodeDecodeError, json.JSONDecodeError) as error:
            raise damaged(self._folder, error) from error


def _as_term(term: Term | str) -> Term:
    return term if isinstance(term, Term) else next(iter(plain_terms([term])), Term("", ""))
