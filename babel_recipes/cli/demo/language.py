"""An invented language: its words, and sentences with enough order for a language model to learn."""

from dataclasses import dataclass

import numpy as np

# SAMPA symbols, which the synthesiser reads too.
_ONSETS = ("p", "t", "k", "b", "d", "g", "m", "n", "s", "S", "f", "l", "r", "w", "j")
_VOWELS = ("a", "e", "i", "o", "u")
_CODAS = ("n", "l", "s")
_LETTERS = {"S": "sh", "j": "y"}

# Word class: (how many words, fewest syllables, most syllables).
_CLASSES = {
    "particle": (8, 1, 1),
    "pronoun": (6, 2, 2),
    "adverb": (16, 2, 3),
    "adjective": (30, 2, 3),
    "verb": (50, 2, 3),
    "noun": (90, 2, 3),
    "name": (6, 3, 4),
}
_PATTERNS = (
    "pronoun noun verb",
    "pronoun noun adjective verb particle",
    "noun particle noun verb",
    "adverb pronoun noun particle verb",
    "noun adjective particle noun adverb verb",
    "noun verb particle pronoun noun adjective verb",
    "adverb noun adjective verb",
)
_COLLOCATION = 0.4  # how often a word is followed by its favourite of the next class


@dataclass(frozen=True)
class InventedWord:
    syllables: tuple[tuple[str, ...], ...]

    @property
    def spelling(self) -> str:
        return "".join(_LETTERS.get(phone, phone) for syllable in self.syllables for phone in syllable)

    @property
    def stressed(self) -> int:
        """The number of the stressed syllable, which is the last but one; a monosyllable has none, so -1."""
        return len(self.syllables) - 2

    @property
    def pronunciation(self) -> str:
        """The phones, written as in a Babel lexicon: `" m a . k o`."""
        return " . ".join(
            '" ' * (i == self.stressed) + " ".join(syllable) for i, syllable in enumerate(self.syllables)
        )


def invent_word(rng: np.random.Generator, syllables: int) -> InventedWord:
    def syllable() -> tuple[str, ...]:
        parts = (_ONSETS, _VOWELS, _CODAS) if rng.random() < 0.15 else (_ONSETS, _VOWELS)
        return tuple(str(rng.choice(part)) for part in parts)

    return InventedWord(tuple(syllable() for _ in range(syllables)))


class Language:
    """Words by class, commonest first. Sentences never use the names, which are left to the caller."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.words: dict[str, list[InventedWord]] = {name: [] for name in _CLASSES}
        spellings = set()
        for name, (count, fewest, most) in _CLASSES.items():
            while len(self.words[name]) < count:
                word = invent_word(rng, int(rng.integers(fewest, most + 1)))
                if word.spelling not in spellings:
                    spellings.add(word.spelling)
                    self.words[name].append(word)
        self._favourites = {
            (word, name): self._draw(name, rng)
            for words in self.words.values()
            for word in words
            for name in _CLASSES
        }

    def sentence(self, rng: np.random.Generator) -> list[InventedWord]:
        words: list[InventedWord] = []
        for name in str(rng.choice(_PATTERNS)).split():
            collocates = words and rng.random() < _COLLOCATION
            words.append(self._favourites[words[-1], name] if collocates else self._draw(name, rng))
        return words

    def _draw(self, name: str, rng: np.random.Generator) -> InventedWord:
        """Draw a word of the class `name`, by the law of Zipf and Mandelbrot."""
        weights = 1 / (np.arange(len(self.words[name])) + 3)
        return self.words[name][rng.choice(len(weights), p=weights / weights.sum())]
