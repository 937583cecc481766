"""An index on disk, open for searching."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kws.errors import InputError
from kws.formats.hits import Hit, TermHits
from kws.formats.terms import Term, plain_terms
from kws.search.searcher import Candidates, Searcher
from kws.search.shard import IndexedRecording, Shard
from kws.search.storage import Manifest, damaged, map_model, map_shard, read_manifest, verify_if_small
from kws.search.threshold import BETA

if TYPE_CHECKING:
    from kws.search.example import Example


class UnsearchableTerm(InputError):
    """The term is empty, or has words that the system cannot pronounce. It is not the same as no hits."""

    def __init__(self, term: str, reason: str, unknown_words: tuple[str, ...] = ()) -> None:
        super().__init__(f'"{term}" cannot be searched: {reason}')
        self.args = (term, reason, unknown_words)  # so that it can pass between processes
        self.unknown_words = unknown_words


class Index:
    """Answers without the audio or the acoustic model, as the index stood when it was opened."""

    def __init__(self, folder: Path, manifest: Manifest, shards: Sequence[Shard]) -> None:
        self._folder, self._manifest = folder, manifest
        self._model = model = map_model(folder, manifest.model) if manifest.model else None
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

    @property
    def advance_terms(self) -> tuple[str, ...]:
        """The terms that were known when the audio was indexed, normalised; usually none."""
        return self._manifest.terms

    @property
    def system_fingerprint(self) -> str:
        return self._manifest.system

    @property
    def system_paths(self) -> list[Path]:
        """Where the system that last added to the index may be."""
        return list(dict.fromkeys((self._folder / path).resolve() for path in self._manifest.system_paths))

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
        if isinstance(terms, str):
            raise TypeError("search_terms takes a list of terms; use search for one")
        found = (each for term in terms for each in self._searcher.find([_as_term(term)]))
        return self._decided(found, min_probability, false_alarm_cost)

    def search_heard(
        self, examples: Iterable["Example"], *, min_probability: float = 0.0, false_alarm_cost: float = BETA
    ) -> list[TermHits]:
        """The index's part of `System.search_examples`."""
        from kws.search.example import find_example  # imports numba

        if self._model is None:
            raise InputError("holds no phone posteriors; index the audio with `kws index`", self._folder)
        found = (find_example(example, self._shards, self._model) for example in examples)
        return self._decided(found, min_probability, false_alarm_cost)

    def _decided(
        self, found: Iterable[Candidates], min_probability: float, false_alarm_cost: float
    ) -> list[TermHits]:
        """`found` is lazy, so that bad options are refused before the work."""
        if not 0 <= min_probability <= 1:
            raise InputError(f"the least probability must be from 0 to 1, not {min_probability}")
        if not 0 < false_alarm_cost < math.inf:
            raise InputError(f"the cost of a false alarm must be above 0, not {false_alarm_cost}")
        with self._reading():
            found = list(found)
        return [
            replace(
                result,
                hits=tuple(hit for hit in result.hits if hit.probability >= min_probability),
                in_advance=bool(self.advance_terms),
            )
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
