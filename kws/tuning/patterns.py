"""Fitting the probabilities of patterns' hits to held-out speech."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kws.base.errors import InputError
from kws.formats.nist import Excerpt, Lexeme
from kws.formats.terms import Term, TermList
from kws.postings.shard import IndexShard
from kws.scoring.matching import Spans, match
from kws.scoring.reference import Reference
from kws.search.decision.calibrator import Calibrator
from kws.search.patterns.letters import SpellingPattern, WordList, letters_of
from kws.search.patterns.model import FEATURES, NO_PATTERN_MODEL, fit_pattern_calibrator
from kws.search.patterns.query import PatternCompiler
from kws.search.patterns.syntax import ANY_LETTER, ANY_RUN, Pattern
from kws.search.patterns.wildcards import ShardLattices, WildcardWord
from kws.search.phonetics import Phonetics
from kws.search.searcher import places_of
from lexicon.normalise import TAG

_PATTERNS, _FEW_PATTERNS, _WORDS_A_PATTERN, _PATTERN_ARCS = 200, 30, 4, 50_000_000
# The share of patterns that come from the speech, if it is of usual length; users also look for what is not
# there. And the exponent by which the patterns that speech holds grow with its length.
_SPOKEN, _GROWTH = 0.8, 0.7
_PLAUSIBLE, _LEAST_SAMPLED = 0.05, 0.03  # a wrong hit that is less likely by rule of thumb is only sampled
_MOST_A_PATTERN = 30  # right hits: a pattern's hits err together, so more of them weigh no more than these


class PatternReference:
    """Where the words that match any pattern are spoken. The `lexemes` are normalised."""

    def __init__(self, excerpts: Sequence[Excerpt], lexemes: Sequence[Lexeme]) -> None:
        self.forms = sorted({each.word for each in lexemes})
        terms = TermList(tuple(Term(form, form) for form in self.forms), lowercase=False)
        self.words = Reference(excerpts, lexemes, terms)
        self._list = WordList({form: number for number, form in enumerate(self.forms)})

    def occurrences(self, spelling: SpellingPattern) -> Spans:
        """List the words that match, grouped by stream."""
        spoken = self.words.occurrences
        form, stream = np.divmod(spoken.group, len(self.words.streams))
        return Spans(stream, spoken.start, spoken.end)[np.isin(form, self._list.matching(spelling))]


class PatternExamples(NamedTuple):
    """The candidates of many patterns."""

    pattern: np.ndarray
    right: np.ndarray
    features: np.ndarray


def patterns_for(shards: Sequence[IndexShard], known_words: int) -> int:
    """Choose how many patterns to draw: fewer for a small vocabulary, and where each takes long to search."""
    arcs = sum(len(layer.postings.source) for shard in shards for layer in shard.layers)
    return max(_FEW_PATTERNS, min(_PATTERNS, known_words // _WORDS_A_PATTERN, _PATTERN_ARCS // (1 + arcs)))


def draw_wildcards(
    compiler: PatternCompiler,
    spoken: Sequence[str],
    vocabulary: Sequence[str],
    count: int,
    shortfall: float = 1.0,
) -> list[WildcardWord]:
    """Draw up to `count` stems, endings, infixes and words with gaps, which search would not refuse.

    The more the speech falls short of a usual collection, the more of them come from the vocabulary.
    """
    drawn = []
    for text in dict.fromkeys(_drawn_texts(spoken, vocabulary, _SPOKEN / shortfall**_GROWTH, 3 * count)):
        with suppress(InputError):
            [[[word]]] = compiler.compile(Pattern(((text,),), (), ())).sides
            drawn += [word] if isinstance(word, WildcardWord) and word.sounds else []
        if len(drawn) == count:
            break
    return drawn


def _drawn_texts(spoken: Sequence[str], vocabulary: Sequence[str], share: float, tries: int) -> Iterator[str]:
    rng = np.random.default_rng(0)
    for _ in range(tries):
        words = vocabulary if rng.random() < 1 - share else spoken
        word = words[int(rng.integers(len(words)))]
        if TAG.fullmatch(word) or len(letters := letters_of(word)) < 3:
            continue
        size = int(rng.integers(2 + (len(letters) > 3), min(len(letters), 7) + 1))
        at, gap = rng.integers((0, 1), (len(letters) - size + 1, len(letters) - 1)).tolist()
        shapes = (
            [*letters[:size], ANY_RUN],
            [ANY_RUN, *letters[-max(size - 1, 2) :]],
            [ANY_RUN, *letters[at : at + size], ANY_RUN],
            [*letters[:gap], ANY_LETTER, *letters[gap + 1 :]],
            [*letters[: min(gap, 3)], ANY_RUN, *letters[gap:][-3:]],
        )
        yield "".join(shapes[rng.choice(len(shapes), p=[0.35, 0.35, 0.14, 0.08, 0.08])])


def pattern_examples(
    words: Sequence[WildcardWord],
    shards: Iterable[IndexShard],
    phonetics: Phonetics,
    reference: PatternReference,
) -> PatternExamples:
    rows = [(np.empty(0, int), np.empty(0, bool), np.empty((0, len(FEATURES)), np.float32))]
    for shard in shards:
        lattices = ShardLattices(shard, phonetics)
        for number, word in enumerate(words):
            found = word.find(lattices)
            spans = reference.words.spans(places_of(shard, found.start, found.end))
            scored = spans.inside(reference.words.excerpts)
            features = found.features[scored]
            likely = NO_PATTERN_MODEL.probability(features)
            right = match(spans[scored], likely, reference.occurrences(word.spelling))
            rows.append((np.full(len(right), number), right, features))
    return PatternExamples(*map(np.concatenate, zip(*rows, strict=True)))


def fit_patterns(examples: PatternExamples) -> Calibrator:
    """Fit a calibrator. Most candidates are plainly wrong, so a sample of those stands for all."""
    pattern, right, features = examples
    chance = np.where(
        right, 1, np.clip(NO_PATTERN_MODEL.probability(features) / _PLAUSIBLE, _LEAST_SAMPLED, 1)
    )
    weight = _MOST_A_PATTERN / np.maximum(np.bincount(pattern, right), _MOST_A_PATTERN)
    rows = np.random.default_rng(0).random(len(chance)) < chance
    return fit_pattern_calibrator(features[rows], right[rows], (weight[pattern] / chance)[rows])
