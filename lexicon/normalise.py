"""Text to words, in one way for training text, lexicon keys and search terms."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from lexicon.scripts import clusters, is_unspaced

TAG = re.compile(r"(<[^\s<>]+>)")

_ZWNJ, _ZWJ = "\u200c", "\u200d"
_MONGOLIAN_VOWEL_SEPARATOR = "\u180e"
_RESPELL = str.maketrans(
    {
        **dict.fromkeys("’‘ʼʻ＇׳", "'"),
        **dict.fromkeys("\u2010\u2011\u05be", "-"),
        "\u200b": " ",  # the zero-width space parts words in Khmer, Lao and Thai
        # Arabic tatweel only stretches a word; Armenian writes its ! and ? inside one.
        **dict.fromkeys("\u0640\u055b\u055c\u055e"),
    }
)
# Malayalam spells a chillu either as one letter or as consonant, virama, joiner. NFC leaves both.
_CHILLUS = {f"{consonant}\u0d4d{_ZWJ}": chillu for consonant, chillu in zip("ണനരലളക", "ൺൻർൽൾൿ", strict=True)}
_CHILLU = re.compile("|".join(_CHILLUS))
# Matched against the kinds of a token's characters: see `_kind`.
_WORD = re.compile(r"'*[a0][a0m']*(?:(?:-'*[a0]|(?<=0)\.0)[a0m']*)*")
# Most programs lower İ to i and a second dot. Lithuanian means that dot only under an accent.
_TWICE_DOTTED = re.compile("i\u0307+(?![\u0300-\u036f])")
_FINAL_SIGMA = re.compile(r"(?<=[^-_'])σ(?=$|[-_])")


@dataclass(frozen=True)
class Normaliser:
    """The rules that turn text into words.

    `case`: "fold" lowers, "turkic" lowers with I to ı and İ to i, "keep" leaves case alone.

    `letters` lists punctuation that the orthography uses as letters, such as ":" for length.
    `split` makes a word of each cluster of a script without spaces, for text that nobody has segmented.
    """

    case: Literal["fold", "keep", "turkic"] = "fold"
    letters: str = ""
    split: bool = False

    def __post_init__(self) -> None:
        if self.case not in ("fold", "keep", "turkic"):
            raise ValueError(f'case must be "fold", "keep" or "turkic", not {self.case!r}')
        if re.search(r"[\s<>]", self.letters):
            raise ValueError("letters cannot hold spaces, < or >, which mark words and tags")

    def words(self, text: str) -> tuple[str, ...]:
        """Split `text` into words. Punctuation parts words and is dropped; a `<tag>` passes unchanged."""
        tokens = text.split()
        if self.split:
            whole = (word for token in tokens for word in _words(token, "keep", self.letters))
            tokens = [part for word in whole for part in (clusters(word) if is_unspaced(word) else [word])]
        return tuple(word for token in tokens for word in _words(token, self.case, self.letters))


@lru_cache(maxsize=1 << 17)
def _words(token: str, case: str, letters: str) -> tuple[str, ...]:
    words = []
    for index, part in enumerate(TAG.split(_nfc(token))):
        if index % 2:
            words.append(part)
            continue
        part = _nfc("".join(c for c in part.translate(_RESPELL) if not _is_invisible(c)))
        part = _CHILLU.sub(lambda match: _CHILLUS[match[0]], part)
        kinds = "".join("a" if c in letters else _kind(c) for c in part)
        for match in _WORD.finditer(kinds):
            # A final non-joiner has nothing to keep apart.
            word = part[match.start() : match.end()].rstrip(_ZWNJ)
            words.append(word if case == "keep" else _lower(word, case))
    return tuple(words)


def _nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _is_invisible(character: str) -> bool:
    """Tell whether it is a soft hyphen, direction mark, byte-order mark, glyph selector or the like."""
    if character in (_ZWNJ, _ZWJ, _MONGOLIAN_VOWEL_SEPARATOR):
        return False
    return unicodedata.category(character) == "Cf" or "\ufe00" <= character <= "\ufe0f"


def _kind(character: str) -> str:
    """Name a character's kind.

    a: letter, 0: digit, m: mark or joiner, ': apostrophe, -: joins letters, .: joins digits.
    """
    category = unicodedata.category(character)
    if character == "'":
        return "'"
    if character in "-_·״":
        return "-"
    if character in ".,:":
        return "."
    if category[0] == "N":
        return "0"
    # Private and unassigned code points are letters of scripts that Python's tables lack.
    if category[0] == "L" or category in ("Co", "Cn"):
        return "a"
    is_tone_letter = category == "Sk" and (
        "\u02c2" <= character <= "\u02ff" or "\ua700" <= character <= "\ua78a"
    )
    return "m" if category[0] == "M" or category == "Cf" or is_tone_letter else " "


def _lower(word: str, case: str) -> str:
    # Not casefold, which respells words: ß would become ss.
    word = word.replace("İ", "i")
    if case == "turkic":
        word = word.replace("I", "ı")
    return _nfc(_FINAL_SIGMA.sub("ς", _TWICE_DOTTED.sub("i", word.lower()).replace("ς", "σ")))
