"""Merging the hit lists of any systems, whose scores need not share a scale."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import rankdata

from kws.base.errors import InputError
from kws.formats.hit import require_heard
from kws.formats.hits import Hit, TermHits, read_hits
from kws.formats.terms import Term, TermList, plain_terms, read_terms
from kws.postings.overlap import likeliest_disjoint, owners
from kws.search.decision.threshold import HIGHEST_NO, YES

# Of the mean of the systems' scores. A miss costs more than a false alarm, so a sure system counts for more.
_POWER = 2
_SHORTEST = 0.01  # seconds


def read_hit_lists(
    paths: Sequence[Path], term_list: Path | None, encoding: str | None = None
) -> tuple[list[list[TermHits]], TermList]:
    """Read hit lists for one list of terms. With none given, it is of the terms that any file names."""
    if term_list:
        terms = read_terms(term_list, encoding)
    else:
        known: dict[str, tuple[Term, Path]] = {}
        for path in paths:
            # A kwslist's terms have no text, and a term with only a text has that for its id.
            for term in (each.term for each in read_hits(path, TermList(()), encoding) if each.term.text):
                first, source = known.setdefault(term.id, (term, path))
                if first.text.casefold() != term.text.casefold():
                    problem = f"has {term.id} as {term.text!r}, and {source} as {first.text!r}"
                    raise InputError(f"{problem}; combine searches for one list of terms", path)
        named = [term for term, _ in known.values() if term.text != term.id]
        bare = {term.text for term, _ in known.values()} - {term.text for term in named}
        terms = TermList((*named, *plain_terms(sorted(bare))))
    return [read_hits(path, terms, encoding) for path in paths], terms


def merge_hit_lists(lists: Sequence[Sequence[TermHits]], weights: Sequence[float]) -> list[TermHits]:
    """Merge systems' hits. One with no hit of a term has no say in it, as it may not know the word."""
    by_term: defaultdict[str, list[tuple[TermHits, float]]] = defaultdict(list)
    for results, weight in zip(lists, weights, strict=True):
        require_heard(results)
        for result in on_one_scale(results):
            by_term[result.term.id].append((result, weight))
    return list(map(_merged, by_term.values()))


def on_one_scale(results: Sequence[TermHits]) -> list[TermHits]:
    """Bring scores between 0 and 1, with accepted hits from `YES` up. A list of kws's own is unchanged."""
    hits = [hit for result in results for hit in result.hits]
    scores, yes = np.array([hit.score for hit in hits]), np.array([hit.decision for hit in hits], bool)
    probabilities = np.array([hit.probability for hit in hits])
    if ((scores < 0) | (scores > 1)).any():
        probabilities = scores = rankdata(scores) / (len(scores) + 1)
    if ((scores >= YES) != yes).any():
        scores = np.where(yes, YES + (1 - YES) * scores, HIGHEST_NO * scores)
    scaled = (
        replace(hit, score=score, probability=probability)
        for hit, score, probability in zip(hits, scores.tolist(), probabilities.tolist(), strict=True)
    )
    return [replace(result, hits=tuple(next(scaled) for _ in result.hits)) for result in results]


def _merged(results: Sequence[tuple[TermHits, float]]) -> TermHits:
    finders = [(result, weight) for result, weight in results if result.hits]
    shares, streams = np.array([weight for _, weight in finders]), defaultdict(list)
    for system, (result, _) in enumerate(finders):
        for hit in result.hits:
            streams[hit.file, hit.channel].append((system, hit))
    hits = [hit for stream in streams.values() for hit in _united(stream, shares / shares.sum())]
    own = [result for result, _ in results]
    return TermHits(
        max((result.term for result in own), key=lambda term: bool(term.text)),
        tuple(sorted(hits, key=lambda hit: -hit.score)),
        unknown_words=tuple(w for w in own[0].unknown_words if all(w in each.unknown_words for each in own)),
        unsearchable=own[0].unsearchable if all(result.unsearchable for result in own) else None,
        seconds=sum(result.seconds for result in own),
        in_advance=any(result.in_advance for result in own),
        searched_as=next(filter(None, (result.searched_as for result in own)), None),
    )


def _united(stream: list[tuple[int, Hit]], shares: np.ndarray) -> Iterator[Hit]:
    """Unite a recording's hits that overlap. The best gives the times, and each system's best counts."""
    stream.sort(key=lambda each: each[1].start)
    system = np.array([system for system, _ in stream])
    start, end, score, probability = np.array([(h.start, h.end, h.score, h.probability) for _, h in stream]).T
    end = np.maximum(end, start + _SHORTEST)
    chosen = likeliest_disjoint(start, end, score)
    best = np.zeros((len(chosen), len(shares), 2))
    np.maximum.at(best, (owners(start[chosen], end[chosen], start, end), system), np.c_[score, probability])
    scores = ((best[..., 0] ** _POWER @ shares) ** (1 / _POWER)).round(9)
    for number, own, chance in zip(chosen, scores.tolist(), (best[..., 1] @ shares).tolist(), strict=True):
        own = own if own >= YES else min(own, HIGHEST_NO)
        yield replace(stream[number][1], score=own, probability=min(chance, 1.0), decision=own >= YES)
