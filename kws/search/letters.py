"""Letters of a term that the language lacks: put right where it is plain what was meant, or else named."""

import unicodedata
from collections.abc import Callable
from functools import cache

from lexicon.lookalikes import lookalikes, plain_form, script_of
from lexicon.normalise import TAG

_SILENT = "-_·״"  # with joiners, these stand for no sound, so that none is lost with them


class Alphabet:
    """The characters of a language, given the text of all its words."""

    def __init__(self, words: str) -> None:
        text = TAG.sub("", words)
        self._characters = set(unicodedata.normalize("NFD", "".join(set(text))))
        self._script = script_of(text[:: 1 + len(text) // 2000])

    def __contains__(self, text: str) -> bool:
        return all(
            c in self._characters or c in _SILENT or unicodedata.category(c) == "Cf"
            for c in unicodedata.normalize("NFD", text)
        )

    def lacks(self, word: str) -> list[str]:
        """List the characters of a word that no word of the language has."""
        return [] if TAG.fullmatch(word) else [c for c in dict.fromkeys(word) if c not in self]

    def respelt(self, word: str) -> str:
        """Write a word in the language's letters as far as that can be done. The rest stays as it is.

        A word in another script is romanised. A stray letter of one may only be a look-alike.
        """
        if not self.lacks(word):
            return word
        word = "".join(c if c in self else plain_form(c) for c in word)
        scripts = set(map(script_of, word)) - {""}
        if scripts and self._script not in scripts:
            if self._script != "LATIN" or not self.lacks(word):
                return word
            word = romanised(word) or word
        if self._letter("'") not in self and "'" not in word.strip("'"):
            word = word.strip("'")  # quotation marks
        return unicodedata.normalize("NFC", "".join(map(self._letter, word)))

    def _letter(self, character: str) -> str:
        if character in self:
            return character
        parts = unicodedata.normalize("NFD", character)
        bare = "".join(c for c in parts if c in self or not _is_accent(c))
        digits = (c for c in sorted(self._characters) if c.isdecimal() and character.isdecimal())
        same_digits = [c for c in digits if int(c) == int(character)]
        for other in (*lookalikes(character), character.lower(), bare, bare.lower(), *same_digits):
            if other in self:
                return other
        if self._script == "LATIN" == script_of(bare) and not bare.isascii():
            return roman if (roman := romanised(bare).lower()) and roman in self else character
        return character


def _is_accent(character: str) -> bool:
    """Tell a mark of tone, length or the like from a vowel sign, which is a sound of its own."""
    return (
        bool(unicodedata.combining(character))
        or unicodedata.category(character) == "Sk"
        or character in "ːˑˈˌ"
    )


def romanised(text: str) -> str:
    return "".join(_uroman()(text).split())


@cache
def _uroman() -> Callable[[str], str]:
    """Load the romaniser, which takes seconds, and so is left until a term needs it."""
    from uroman import Uroman  # type: ignore[import-untyped]

    return Uroman().romanize_string
