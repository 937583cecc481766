"""Pronunciations in IPA as dictionaries print them: between slashes, and with no spaces between phones."""

import re
import unicodedata
from collections.abc import Sequence

_DELIMITED = re.compile(r"/([^/]+)/|\[([^\[\]]+)\]")
_TIES = "\u035c\u0361"
_MARKS = "ˈˌ."  # of stress and syllables, which stand alone
_BEFORE = "ⁿᵐᵑᶮᶬ"  # prenasalisation, which belongs to the next letter
_TONES = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_TONE = re.compile("[\u02e5-\u02e9\\d]+")
_IPA_ONLY = re.compile("[\u0250-\u036f\u1d00-\u1dbfæðøħŋœθβχ]")


def delimited(column: str) -> list[str] | None:
    """Give the pronunciations in `/po/, /pɔ/` or `[po]`, or None if a column is not of that form."""
    if _DELIMITED.sub("", column).strip(" ,;~") or not (found := _DELIMITED.findall(column)):
        return None
    return [slashed or bracketed for slashed, bracketed in found]


def is_ipa(pronunciations: Sequence[str]) -> bool:
    """Tell IPA and plain letters from ARPABET and SAMPA, where one phone may take several characters."""
    text = "".join(pronunciations)
    signs = sum(c.isascii() and not (c.islower() or c.isdigit() or c in ".:'-,; ") for c in text)
    return 20 * signs <= len(text) or signs < len(_IPA_ONLY.findall(text))


def split_phones(text: str) -> list[str]:
    """Split IPA into symbols: each letter with its diacritics, length and tone, and tied letters as one.

    `ˈt͡ʃaːko˥˩` is `ˈt͡ʃ`, `aː`, `k`, `o_˥˩`, unless it marks syllables, whose stress then stands alone.
    """
    symbols: list[str] = []
    waiting, has_syllables = "", "." in text
    text = unicodedata.normalize("NFC", text).translate(_TONES).replace(":", "ː")
    for piece in re.findall(f"{_TONE.pattern}|[^\\s()‿-]", re.sub(r"(?:^|(?<=[\s.]))'", "ˈ", text)):
        is_open = bool(symbols) and symbols[-1] not in _MARKS
        if piece in _MARKS and has_syllables:
            symbols += [".", piece] if is_open and piece != "." else [piece]
        elif piece in _MARKS + _BEFORE:
            waiting += piece
        elif is_open and _TONE.match(piece):
            symbols[-1] += f"_{piece}"
        elif is_open and not waiting and (_modifies(piece) or symbols[-1][-1] in _TIES):
            symbols[-1] += piece
        else:
            symbols.append(waiting + piece)
            waiting = ""
    if symbols and waiting.strip(_MARKS):
        symbols[-1] += waiting.strip(_MARKS)
    return symbols


def _modifies(character: str) -> bool:
    return character == "'" or unicodedata.category(character) in ("Mn", "Lm", "Sk")
