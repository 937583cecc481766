"""Sets of spoken terms, to break a score down by."""

import re
import unicodedata
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from kws.scoring.reference import Reference

Groups = dict[str, dict[str, np.ndarray]]  # the numbers of the terms with each value of each attribute

# Where each band begins.
_LETTERS, _WORDS, _TIMES = (0, 3, 5, 7, 10, 15), (0, 1, 2, 3, 4), (1, 2, 3, 6, 21)


def attribute_groups(reference: Reference) -> Groups:
    """Group the spoken terms by their attributes in the term list."""
    groups: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number in reference.spoken.tolist():
        for name, value in reference.terms.terms[number].attributes.items():
            groups[name][value].append(number)
    return {
        name: {value: np.array(values[value]) for value in sorted(values, key=_numbers_in_order)}
        for name, values in groups.items()
    }


def all_groups(reference: Reference) -> Groups:
    """Group by attribute, and by length and frequency unless the list has an attribute of that name."""
    groups, spoken = attribute_groups(reference), reference.spoken
    texts = [reference.terms.terms[number].text for number in spoken]
    measures = {
        "Letters": (_LETTERS, list(map(_letters, texts))),
        "Words": (_WORDS, [len(text.split()) for text in texts]),
        "Times spoken": (_TIMES, reference.targets[spoken].tolist()),
    }
    taken = {name.casefold() for name in groups}
    for name, (starts, counts) in measures.items():
        if name.casefold() not in taken:
            band = np.array([bisect_right(starts, count) - 1 for count in counts])
            groups[name] = {_label(starts, each): spoken[band == each] for each in np.unique(band)}
    return groups


def _letters(text: str) -> int:
    """Count letters and digits, but not combining marks."""
    return sum(unicodedata.category(character)[0] in "LN" for character in text)


def _label(starts: Sequence[int], band: int) -> str:
    """Name a band in words, since a spreadsheet takes 3-4 for a date."""
    if band == len(starts) - 1:
        return f"{starts[band]} or more"
    low, high = starts[band], starts[band + 1] - 1
    return str(low) if low == high else f"{low} to {high}" if low else f"up to {high}"


def _numbers_in_order(value: str) -> tuple[str, str]:
    """Make a sorting key under which 2 comes before 10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), value), value
