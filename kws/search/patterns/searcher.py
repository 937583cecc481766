"""Search for terms that may be patterns."""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from kws.base.errors import InputError
from kws.formats.terms import Term
from kws.postings.pages import read_excerpts
from kws.postings.shard import IndexShard
from kws.search.evidence import CandidateFinder
from kws.search.methods.kernels import PLAIN, Kernels
from kws.search.model import SearchModel
from kws.search.patterns.joining import HeardSpans, either, followed, near
from kws.search.patterns.letters import UnknownSpelling
from kws.search.patterns.model import NO_PATTERN_MODEL
from kws.search.patterns.query import Part, PatternCompiler, PatternQuery
from kws.search.patterns.shortlist import wildcard_shortlists
from kws.search.patterns.syntax import WILDCARD, Pattern, parse_pattern
from kws.search.patterns.text import TextPattern
from kws.search.patterns.wildcards import ShardLattices, WildcardWord
from kws.search.query import Query
from kws.search.recordings import RecordingSet
from kws.search.searcher import DECIMALS, LISTED, Candidates, Searcher, places_of
from kws.search.voting import Shortlist
from lexicon.normalise import Normaliser


class PatternSearcher(Searcher):
    """A `Searcher` that reads each term as a pattern, unless the term is `literal`."""

    def __init__(
        self, words: Sequence[str], normaliser: Normaliser, seconds: float, model: SearchModel | None = None
    ) -> None:
        super().__init__(words, normaliser, seconds, model)
        self._patterns = model.patterns if model else NO_PATTERN_MODEL
        self._phonetics = model.phonetics if model else None
        self.compiler = PatternCompiler(words, self._ids, normaliser, self._phonetics, self._patterns.classes)

    def parse(self, text: str) -> Pattern:
        """Parse a term. A fault in its notation raises an `InputError`."""
        return parse_pattern(text, self._normaliser, self._patterns.classes)

    def literal(self, text: str) -> str | None:
        """Give a term's words without any escapes, or None if it is a pattern, even a faulty one."""
        try:
            return self.parse(text).literal
        except InputError:
            return None

    def identity(self, text: str) -> tuple[str, ...]:
        """Give what two spellings of one term have in common. Forms that are left out make no difference."""
        if (literal := self.literal(text)) is not None:
            return tuple(self.query(literal).words)
        try:
            sides, between, _ = self.parse(text)
        except InputError:
            return ("", text)
        words = ("|".join(sorted(" ".join(self._normaliser.words(each)) for each in side)) for side in sides)
        return ("", *words, *map(str, between))  # no word is empty, so no phrase is taken for it

    def for_text(self, text: str) -> TextPattern | None:
        """Make a pattern ready for transcripts, unless it is faulty or would match nearly everything."""
        with suppress(InputError):
            pattern = self.parse(text)
            with suppress(UnknownSpelling):
                self.compiler.compile(pattern)
            return self.compiler.for_text(pattern)
        return None

    def caveat(self, text: str) -> str | None:
        """Say what the index lacks for a term's wildcards, if anything."""
        try:
            if not any(WILDCARD.search(each) for side in self.parse(text).sides for each in side):
                return None
        except InputError:
            return None
        if not (self._phonetics and self._phonetics.methods and len(self._phonetics.spellings) > 1):
            return (
                "the index has no subword lattices, so wildcards seldom or never find a form that the "
                "vocabulary lacks; for those, run `kws index` with a system that has search.units"
            )
        if self._patterns.calibrator is None:
            return (
                "the system was built without a calibration for patterns, so their probabilities come from a "
                "general rule; for better ones, run `kws build`, and then `kws index` into a new folder"
            )
        return None

    def find(
        self, terms: Iterable[Term], recordings: Iterable[IndexShard], kernels: Kernels = PLAIN
    ) -> list[Candidates]:
        """Find all hits. With both patterns and other terms, `recordings` are read twice."""
        return self._find(list(terms), recordings, None, kernels)

    def find_best(self, terms: Iterable[Term], recordings: RecordingSet, limit: int) -> list[Candidates]:
        return self._find(list(terms), recordings, limit)

    def _find(
        self,
        terms: Sequence[Term],
        recordings: Iterable[IndexShard],
        limit: int | None,
        kernels: Kernels = PLAIN,
    ) -> list[Candidates]:
        texts = [term.text if term.literal else self.literal(term.text) for term in terms]
        plain = [
            replace(term, text=text) for term, text in zip(terms, texts, strict=True) if text is not None
        ]
        searches = [
            self._pattern_search(term) for term, text in zip(terms, texts, strict=True) if text is None
        ]
        if limit and isinstance(recordings, RecordingSet):
            literals = iter(super().find_best(plain, recordings, limit))
            unlisted = [search for search in searches if not self._look_at_best(recordings, search, limit)]
        else:
            literals, unlisted = iter(super().find(plain, recordings, kernels)), searches
        self._look_for(recordings, unlisted, kernels)
        patterns = (search.found for search in searches)
        rows = zip(terms, texts, strict=True)
        return [next(patterns) if text is None else replace(next(literals), term=term) for term, text in rows]

    def _pattern_search(self, term: Term) -> "_PatternSearch":
        found = Candidates(term, [], np.empty(0), None, (), None, 0.0, forms=[])
        try:
            query = self.compiler.compile(self.parse(term.text))
        except InputError as error:
            return _PatternSearch(None, replace(found, unsearchable=error.problem))
        return _PatternSearch(
            query, replace(found, unknown_words=query.unknown_words, searched_as=query.searched_as)
        )

    def _look_at_best(self, recordings: RecordingSet, search: "_PatternSearch", limit: int) -> bool:
        """Search only a shortlist, if each alternative has one. A phrase with wildcards has none."""
        query, shortlister, lists = search.query, recordings.shortlister, list[Shortlist]()
        if not query or len(query.sides) > 1 or any(len(parts) > 1 for parts in query.sides[0]):
            return False
        for [part] in query.sides[0]:
            if isinstance(part, Query):
                own = self._shortlists(part, shortlister, limit)
            else:
                own = wildcard_shortlists(part, shortlister, limit)
            if not own:
                return False
            lists += own
        if any(len(each.begin) for each in lists):
            self._look_for([read_excerpts(shortlister.excerpts(lists))], [search])
        search.found = replace(search.found, share=min(each.share for each in lists))
        return True

    def _look_for(
        self, shards: Iterable[IndexShard], searches: Sequence["_PatternSearch"], kernels: Kernels = PLAIN
    ) -> None:
        if not (active := [(search, search.query) for search in searches if search.query]):
            return
        parts = {id(p): p for _, query in active for side in query.sides for parts in side for p in parts}
        literal = {key: part for key, part in parts.items() if isinstance(part, Query)}
        finder = (
            CandidateFinder(list(literal.values()), self._phonetics, kernels) if self._phonetics else None
        )
        for shard in shards:
            began, lattices = time.perf_counter(), ShardLattices(shard, self._phonetics)
            found = dict(zip(literal, self._literal_hits(list(literal.values()), finder, shard), strict=True))
            for key, part in parts.items():
                if isinstance(part, WildcardWord):
                    found[key] = self._wildcard_hits(part, lattices)
            results = [_joined(query, found, lattices) for _, query in active]
            seconds = (time.perf_counter() - began) / len(active)
            for (search, _), hits in zip(active, results, strict=True):
                search.add(shard, hits, seconds)

    def _literal_hits(
        self, queries: Sequence[Query], finder: CandidateFinder | None, shard: IndexShard
    ) -> Iterable[HeardSpans]:
        if finder and self._model and queries:
            calibrated = self._model.calibrator.probability
            found = [(each.start, each.end, calibrated(each.features)) for each in finder.find(shard)]
        else:
            found = [query.spans(shard.layers[0]) for query in queries]
        for query, (start, end, probability) in zip(queries, found, strict=True):
            forms = np.full(len(start), self.compiler.written(query), object)
            yield HeardSpans(start, end, probability, forms).only(probability >= LISTED)

    def _wildcard_hits(self, word: WildcardWord, lattices: ShardLattices) -> HeardSpans:
        found = word.find(lattices)
        probability = self._patterns.probability(found.features) if word.sounds else found.weights[:, 0]
        rows = np.flatnonzero(probability >= LISTED)
        return HeardSpans(
            found.start[rows], found.end[rows], probability[rows], np.array(found.forms(rows), object)
        )


class _PatternSearch:
    """One pattern's hits, as they are collected from shard to shard. It has no `query` if it is refused."""

    def __init__(self, query: PatternQuery | None, found: Candidates) -> None:
        self.query, self.found = query, found

    def add(self, shard: IndexShard, hits: HeardSpans, seconds: float) -> None:
        places, probability = places_of(shard, hits.start, hits.end), hits.probability.round(DECIMALS)
        more = replace(
            self.found, places=places, probability=probability, seconds=seconds, forms=hits.form.tolist()
        )
        self.found = self.found.joined(more)


def _joined(query: PatternQuery, found: dict[int, HeardSpans], lattices: ShardLattices) -> HeardSpans:
    """Join the hits of a pattern's parts, which `found` has by the `id` of each."""

    def phrase(parts: Sequence[Part]) -> HeardSpans:
        return reduce(lambda first, second: followed(first, second, lattices), (found[id(p)] for p in parts))

    hits, *others = (either(list(map(phrase, side))) for side in query.sides)
    for other, between in zip(others, query.between, strict=True):
        hits = near(hits, other, lattices, between)
    hits = hits.only(hits.probability >= LISTED)
    return hits.only(~np.array(list(map(cache(query.without.has), hits.form)), bool))
