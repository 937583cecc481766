"""A spelling as a row of broad sounds, the same for every language. It may be IPA, or in any script."""

import re
import unicodedata
from collections.abc import Iterator

from kws.search.letters import romanised

PAUSE = 0
# Each sound with the spellings that stand for it. The order is that of the trained embeddings.
_SPELLINGS = (
    *("a ɑ æ ɐ ʌ ɒ α", "e ɛ ə ɜ ɘ ø œ ε", "i ɪ ɨ ɩ ʏ ı", "o ɔ ɤ ɵ ω", "u ʊ ɯ ʉ"),
    *("p", "b ɓ", "t ʈ θ", "d ɖ ɗ ð", "k c", "g ɡ ɠ ɟ", "q ɢ ɣ ʁ", "ch č tʃ tɕ tʂ ʧ", "j ž ʒ dʒ dʑ ʐ ʑ ʤ"),
    *("f ɸ", "v β ʋ", "s", "z", "sh š ʃ ɕ ʂ", "x χ", "h ħ ɦ", "m ɱ", "n ŋ ɲ ɳ ɴ", "l ɫ ɭ ʎ ɬ"),
    *("r ɾ ɹ ɽ ɻ ʀ", "w ʍ", "y ʝ"),
)
SOUND_COUNT = 1 + len(_SPELLINGS)
_SOUNDS = {each: number for number, own in enumerate(_SPELLINGS, 1) for each in own.split()}
_SPELLING = re.compile("|".join(sorted(_SOUNDS, key=len, reverse=True)))
_IPA = str.maketrans({"j": "y", "y": "i", "c": "ʧ"})  # letters that IPA reads otherwise
_UNHEARD = "ʔʕ"


def sounds_of(text: str) -> list[list[int]]:
    """Give the sounds of each word. Text between slashes is IPA. Tone, length and stress are not kept."""
    text = text.strip().lower()
    if len(text) > 2 and text[0] == text[-1] == "/":
        text = text.translate(_IPA)
    words = ([sound for sound, _ in spelt_sounds("".join(map(plain_letter, word)))] for word in _words(text))
    return [word for word in words if word]


def spelt_sounds(letters: str) -> Iterator[tuple[int, int]]:
    """Yield the sounds of a word's plain letters, each with its first letter. A doubled sound is one."""
    last = PAUSE
    for match in _SPELLING.finditer(letters):
        if (sound := _SOUNDS[match[0]]) != last:
            yield sound, match.start()
        last = sound


def plain_letter(character: str) -> str:
    """Take the accents off a letter, unless they make it another sound. What is no letter gives ""."""
    if character in _SOUNDS:
        return character
    base = unicodedata.normalize("NFD", character)[0]
    return base if base in _SOUNDS else ""


def _words(text: str) -> Iterator[str]:
    for word in unicodedata.normalize("NFC", text).split():
        letters = (c for c in word if unicodedata.category(c) in ("Ll", "Lo") and c not in _UNHEARD)
        yield word if all(map(plain_letter, letters)) else romanised(word).lower()
