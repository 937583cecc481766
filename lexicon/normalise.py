"""Text to words, in one way for training text, lexicon keys and search terms."""

import re
import unicodedata
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any, Literal, get_args

from lexicon.scripts import clusters, is_unspaced
from lexicon.trigraphs import without_trigraphs

Case = Literal["fold", "keep", "turkic"]

TAG = re.compile(r"(<[^\s<>]+>)")

ZWNJ, _ZWJ = "\u200c", "\u200d"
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
_ENDS_WORD, _BEGINS_WORD = re.compile(r"[a0][m']*$"), re.compile(r"'*[a0]")
# Most programs lower İ to i and a second dot. Lithuanian means that dot only under an accent.
_TWICE_DOTTED = re.compile("i\u0307+(?![\u0300-\u036f])")
_FINAL_SIGMA = re.compile(r"(?<=[^-_'])σ(?=$|[-_])")


@dataclass(frozen=True)
class Normaliser:
    """The rules that turn text into words. A system stores its own, so what a rule does must never change.

    `case`: "fold" lowers, "turkic" lowers with I to ı and İ to i, "keep" leaves case alone.

    `letters` lists punctuation that the orthography uses as letters, such as ":" for length. The marks of
    `inside` are letters only within a word, those of `initial` at its start, and those of `final` at its end.
    `split` makes a word of each cluster of a script without spaces, for text that nobody has segmented.
    Before all that, `trigraphs` reads Praat's codes as their letters, and `respell` replaces characters.
    """

    case: Case = "fold"
    letters: str = ""
    split: bool = False
    inside: str = ""
    initial: str = ""
    final: str = ""
    trigraphs: bool = False
    respell: dict[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.case not in get_args(Case):
            raise ValueError(f'case must be "fold", "keep" or "turkic", not {self.case!r}')
        if re.search(r"[\s<>]", self.letters + self.inside + self.initial + self.final):
            raise ValueError("letters cannot hold spaces, < or >, which mark words and tags")
        for old, new in self.respell.items():
            if len(old) != 1 or re.search(r"[\s<>]", old + new) or not self.respell.keys().isdisjoint(new):
                raise ValueError(
                    f"respell cannot replace {old!r} by {new!r}; replace one character by letters that stay"
                )

    def words(self, text: str) -> tuple[str, ...]:
        """Split `text` into words. Punctuation parts words and is dropped; a `<tag>` passes unchanged."""
        tokens = text.split()
        if self.split:
            whole = (word for token in tokens for word in _words(token, self, "keep"))
            tokens = [part for word in whole for part in (clusters(word) if is_unspaced(word) else [word])]
        return tuple(word for token in tokens for word in _words(token, self, self.case))

    def respelt(self, text: str) -> str:
        """Replace characters and remove invisible ones, which is all that is done before words are found."""
        text = _nfc(without_trigraphs(text) if self.trigraphs else text).translate(_RESPELL)
        if self.respell:
            text = text.translate(str.maketrans(self.respell))
        text = _nfc("".join(c for c in text if not _is_invisible(c)))
        return _CHILLU.sub(lambda match: _CHILLUS[match[0]], text)

    def spans(self, respelt: str) -> list[tuple[int, int]]:
        """Find where the words begin and end in text that has been `respelt`."""
        kinds = "".join("a" if c in self.letters else _kind(c) for c in respelt)
        if marks := self.inside + self.initial + self.final:
            kinds = self._with_marks(respelt, kinds, marks)
        return [match.span() for match in _WORD.finditer(kinds)]

    def to_json(self) -> dict[str, Any]:
        """Give the rules as plain values, without those of the later kinds that are not in use."""
        rules = {each.name: getattr(self, each.name) for each in fields(Normaliser)}
        return {name: rule for name, rule in rules.items() if rule or name in ("letters", "split")}

    def _with_marks(self, text: str, kinds: str, marks: str) -> str:
        """Make a letter of each mark that stands where it is one."""
        result = list(kinds)
        for run in re.finditer(f"[{re.escape(marks)}]+", text):
            start, end = run.span()
            left, right = _ENDS_WORD.search(kinds, 0, start), _BEGINS_WORD.match(kinds, end)
            if left and right and set(run[0]) <= set(self.inside) and ".." not in run[0]:
                result[start:end] = "a" * len(run[0])
                continue
            if left and (size := len(run[0]) - len(run[0].lstrip(self.final))):
                result[start : start + size] = "a" * size
            if right and (size := len(run[0]) - len(run[0].rstrip(self.initial))):
                result[end - size : end] = "a" * size
        return "".join(result)


@lru_cache(maxsize=1 << 17)
def _words(token: str, rules: Normaliser, case: str) -> tuple[str, ...]:
    words = []
    for index, part in enumerate(TAG.split(_nfc(token))):
        if index % 2:
            words.append(part)
            continue
        part = rules.respelt(part)
        for start, end in rules.spans(part):
            word = part[start:end].rstrip(ZWNJ)  # a final non-joiner has nothing to keep apart
            words.append(word if case == "keep" else _lower(word, case))
    return tuple(words)


def is_letter(character: str) -> bool:
    """Tell whether a character is a part of a word under any rules: a letter, digit, accent or apostrophe."""
    return _kind(character) in "a0m'"


def _nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _is_invisible(character: str) -> bool:
    """Tell whether it is a soft hyphen, direction mark, byte-order mark, glyph selector or the like."""
    if character in (ZWNJ, _ZWJ, _MONGOLIAN_VOWEL_SEPARATOR):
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
