"""The symbols of a dictionary's pronunciation as units and syllables."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import groupby

from lexicon.lexicon import Pronunciation, Unit

_BOUNDARIES = (".", "#")
_STRESS = ('"', "%", "ˈ", "ˌ")
_ACCENTS = ("_F", "_R")
_NUMBERED = re.compile(r"(\D+?)_?(\d)")
_TONED = re.compile(r"(.+?)_?((?<=_)\d\d+|[\u02e5-\u02e9]+)")  # IPA's tone letters, or Chao's numbers
_ARPABET_VOWEL = re.compile(r"[AEIOU][A-Z]{1,2}[012]")


def is_mark(symbol: str) -> bool:
    """Tell whether `symbol` is a syllable's boundary, stress or tag, and so not a phone."""
    return symbol in _BOUNDARIES or symbol in _STRESS or (symbol.startswith("_") and len(symbol) > 1)


def digits_are_tags(symbols: Collection[str]) -> bool:
    """Tell whether phones have their stress or tone as a last digit (AH0, a3), unlike SAMPA's 2, 9 and a6."""
    phones = [symbol for symbol in symbols if not is_mark(symbol)]
    numbered = [phone for phone in phones if re.search(r"\d", phone)]
    digits = defaultdict(set)
    for phone in numbered:
        if not (match := _NUMBERED.fullmatch(phone)):
            return False
        digits[match[1]].add(match[2])
    if all(_ARPABET_VOWEL.fullmatch(phone) for phone in numbered):
        return True
    merely_enumerated = len(digits) == 1 and len(numbered) == len(phones)
    return not merely_enumerated and 2 * sum(len(seen) > 1 for seen in digits.values()) >= len(digits)


def parse_symbols(symbols: Sequence[str], digit_tags: bool) -> tuple[Pronunciation, tuple[int, ...]]:
    """Parse symbols into units, and the number in each syllable. A syllable's marks tag all of its phones."""
    units: list[Unit] = []
    sizes = []
    for is_boundary, group in groupby(symbols, _BOUNDARIES.__contains__):
        if is_boundary:
            continue
        phones, marks = [], set()
        for symbol in group:
            if is_mark(symbol):
                marks.add(symbol)
            elif symbol.endswith(_ACCENTS):
                marks.add(symbol[-2:])
                phones.append(_unit(symbol[:-2], digit_tags))
            else:
                phones.append(_unit(symbol, digit_tags))
        units += [Unit(base, tuple(sorted({*tags, *marks}))) for base, tags in phones]
        if phones:
            sizes.append(len(phones))
    return tuple(units), tuple(sizes)


def _unit(symbol: str, digit_tags: bool) -> Unit:
    if toned := _TONED.fullmatch(symbol):
        base, tags = _unit(toned[1], False)
        return Unit(base, (*tags, toned[2]))
    if digit_tags and (match := _NUMBERED.fullmatch(symbol)):
        return Unit(match[1], (match[2],))
    if symbol.startswith(_STRESS) and len(symbol) > 1:
        return Unit(symbol[1:], (symbol[0],))
    return Unit(symbol)
