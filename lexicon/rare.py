"""Find phones with too little training speech, and merge them into others."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np
from rapidfuzz.distance import Indel

from lexicon.lexicon import Lexicon, Unit
from lexicon.normalise import TAG

# In a tiny corpus every phone is rare. The commonest ones, up to this share of the speech, always stay.
_PROTECTED_SHARE = 0.9


def unit_counts(lexicon: Lexicon, word_counts: Mapping[str, int]) -> dict[Unit, int]:
    """Count how often each unit is spoken, zeros included. A word's pronunciations share its count."""
    counts = dict.fromkeys(lexicon.units(), 0.0)
    for word, variants in lexicon.pronunciations.items():
        for units in variants:
            for unit in units:
                counts[unit] += word_counts.get(word, 0) / len(variants)
    return {unit: round(count) for unit, count in counts.items()}


def rare_phones(lexicon: Lexicon, word_counts: Mapping[str, int], min_count: int) -> dict[str, int]:
    """List the bases spoken fewer than `min_count` times, with their counts, rarest first."""
    counts = _base_counts(unit_counts(lexicon, word_counts))
    return {base: count for base, count in reversed(counts.most_common()) if count < min_count}


def merge_rare(
    lexicon: Lexicon, word_counts: Mapping[str, int], min_count: int
) -> tuple[Lexicon, dict[Unit, Unit]]:
    """Replace each rare base by the most similar frequent one, then drop tags that are rare on their base.

    Returns the new lexicon, with the same words, and the replacement of each unit that changed.
    """
    counts = unit_counts(lexicon, word_counts)
    bases = _base_counts(counts)
    if not bases.total():
        return lexicon, {}
    sizes = np.array([count for _, count in bases.most_common()])
    min_count = min(min_count, sizes[np.searchsorted(np.cumsum(sizes), _PROTECTED_SHARE * sizes.sum())])
    new_base = _nearest(lexicon, bases, min_count)

    tagged: Counter[tuple[str, str]] = Counter()
    for unit, count in counts.items():
        tagged.update({(new_base[unit.base], tag): count for tag in unit.tags})
    merges = {}
    for unit in counts:
        base = new_base[unit.base]
        new = Unit(base, tuple(tag for tag in unit.tags if tagged[base, tag] >= min_count))
        if new != unit:
            merges[unit] = new
    entries = (e._replace(units=tuple(merges.get(u, u) for u in e.units)) for e in lexicon.entries())
    return Lexicon.from_entries(entries), merges


def _base_counts(counts: Mapping[Unit, int]) -> Counter[str]:
    bases: Counter[str] = Counter()
    for unit, count in counts.items():
        bases[unit.base] += count
    return bases


def _nearest(lexicon: Lexicon, counts: Counter[str], min_count: int) -> dict[str, str]:
    """Map every base to a frequent one, by spelling and neighbours alike. Ties go to the commoner."""
    frequent = [base for base, count in counts.most_common() if count >= min_count]
    contexts = _contexts(lexicon)
    spelling = {base: _spelling(base) for base in counts}

    def similarity(rare: str, other: str) -> float:
        a, b = spelling[rare], spelling[other]
        # A symbol's first letter names the sound; the rest, as in t_h or a:, modifies it.
        spelt_alike = 0.7 * Indel.normalized_similarity(a, b) + 0.3 * (a[0] == b[0]) if a and b else 0
        return spelt_alike + sum(x * contexts[other].get(c, 0) for c, x in contexts[rare].items())

    return {
        base: base if count >= min_count else max(frequent, key=partial(similarity, base))
        for base, count in counts.items()
    }


def _spelling(base: str) -> str:
    """Romanise a symbol by Unicode's names: ɓ is "B WITH HOOK", ख is "KHA", ɛ is "OPEN E"."""
    if TAG.fullmatch(base):
        return ""
    names = (
        c
        if c.isascii()
        else re.sub(r" WITH .*| LENGTH MARK", "", unicodedata.name(c, c)).rpartition(" ")[2].lower()
        for c in unicodedata.normalize("NFKD", base)
        if c == base or not unicodedata.combining(c)
    )
    return "".join(names)


def _contexts(lexicon: Lexicon) -> dict[str, dict[tuple[int, str], float]]:
    """Count each base's left and right neighbours, as a vector of unit length (root relative frequencies)."""
    seen: defaultdict[str, Counter[tuple[int, str]]] = defaultdict(Counter)
    for entry in lexicon.entries():
        bases = ["", *(unit.base for unit in entry.units), ""]
        for left, base, right in zip(bases, bases[1:], bases[2:], strict=False):
            seen[base][-1, left] += 1
            seen[base][1, right] += 1
    totals = {base: counts.total() for base, counts in seen.items()}
    return {base: {c: (n / totals[base]) ** 0.5 for c, n in counts.items()} for base, counts in seen.items()}
