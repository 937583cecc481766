"""Guess pronunciations from spelling, with a joint-sequence model (Bisani and Ney) of a dictionary."""

import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from lexicon.graphemic import mostly_known
from lexicon.lexicon import Lexicon, Pronunciation, Unit
from lexicon.normalise import TAG

if TYPE_CHECKING:
    import pynini

ORDER = 6
LETTERS = 1

Guesses = list[tuple[Pronunciation, float]]


@dataclass(frozen=True)
class G2P:
    """`transducer`, in OpenFst's binary format, reads code points and writes `n + 1` for `units[n]`."""

    units: tuple[Unit, ...]
    alphabet: str
    transducer: bytes

    @classmethod
    def train(cls, lexicon: Lexicon, order: int = ORDER, letters: int = LETTERS) -> "G2P":
        """`order` is that of the n-gram model, and `letters` the most in one graphone."""
        from lexicon.g2p_training import graphone_model, transducer  # too slow an import for guessing

        units = tuple(lexicon.units())
        label = {unit: n for n, unit in enumerate(units, 1)}
        pairs = [
            (tuple(map(ord, _letters(word))), tuple(label[unit] for unit in phones))
            for word, phones, _ in lexicon.entries()
            if not TAG.fullmatch(word)
        ]
        model, graphones = graphone_model(pairs, order, letters)
        alphabet = "".join(sorted({chr(spelling[0]) for spelling, _ in graphones if len(spelling) == 1}))
        return cls(units, alphabet, transducer(model, graphones))

    def guess(self, word: str, n: int = 1) -> Guesses:
        """Up to `n` distinct pronunciations, best first, each weighed by its best path; they sum to 1."""
        stand_ins = [(letter, self._stand_in(letter)) for letter in _letters(word)]
        if TAG.fullmatch(word) or not mostly_known((letter, bool(known)) for letter, known in stand_ins):
            return []
        paths = self._best_paths("".join(known for _, known in stand_ins), n)
        weights = [math.exp(paths[0][0] - cost) for cost, _ in paths]
        return [
            (tuple(self.units[label - 1] for label in labels), weight / sum(weights))
            for (_, labels), weight in zip(paths, weights, strict=True)
        ]

    @cached_property
    def _fst(self) -> "pynini.Fst":
        import pynini

        return pynini.Fst.read_from_string(self.transducer)

    def _stand_in(self, letter: str) -> str:
        """The letter if it is known; else its other case, or the known parts of either (é is e, ﬁ is fi)."""
        for form in (letter, letter.swapcase()):
            if len(form) == 1 and form in self.alphabet:
                return form
        parts = unicodedata.normalize("NFKD", letter)
        forms = ([c for c in part + part.swapcase() if c in self.alphabet] for part in parts)
        return "".join(known[0] for known in forms if known)

    def _best_paths(self, letters: str, n: int) -> list[tuple[float, list[int]]]:
        """Costs and phone labels, cheapest first."""
        import pynini

        spelling = pynini.accep(pynini.escape(letters), token_type="utf8")
        lattice = pynini.compose(spelling, self._fst).project("output").rmepsilon()
        # One more, as a path on which every letter is silent is no pronunciation.
        paths = pynini.shortestpath(lattice, nshortest=n + 1, unique=True).paths()
        found = []
        while not paths.done():
            if labels := [label for label in paths.olabels() if label]:
                found.append((float(paths.weight()), labels))
            paths.next()
        return sorted(found)[:n]


def complete(lexicon: Lexicon, words: Iterable[str]) -> Lexicon:
    """Add the best guess for each word that is missing and can be pronounced; else give `lexicon` itself."""
    missing = sorted({w for w in words if w not in lexicon.pronunciations and not TAG.fullmatch(w)})
    if not missing:
        return lexicon
    model = G2P.train(lexicon)
    guessed = {word: (units,) for word in missing for units, _ in model.guess(word)}
    return Lexicon({**lexicon.pronunciations, **guessed}, lexicon.syllables) if guessed else lexicon


def _letters(word: str) -> str:
    """Hangul syllables come apart into their letters, since no dictionary has all eleven thousand."""
    return "".join(unicodedata.normalize("NFD", c) if "가" <= c <= "힣" else c for c in word)
