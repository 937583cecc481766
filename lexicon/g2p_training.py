"""From a dictionary to a graphone n-gram model, and from that to a transducer from letters to phones."""

import math
import random
from collections.abc import Sequence

import numpy as np

from lexicon.graphones import Graphone, Pair, align
from lm import kneser_ney
from lm.fst import Arcs, to_fst
from lm.grammar import grammar
from lm.ngram import NgramModel

# These bound time, memory and the model's size. Longer words would also underflow the alignment.
_MAX_ENTRIES = 50_000
_MAX_LETTERS = 40
_MAX_PHONES_A_LETTER = 8


def graphone_model(pairs: Sequence[Pair], order: int) -> tuple[NgramModel, list[Graphone]]:
    """Train an n-gram model over graphones. Its word `str(n)` is graphone `n` of the list."""
    pairs = _sample([pair for pair in pairs if len(pair[0]) <= _MAX_LETTERS])
    cuts = align(pairs, _most_phones(pairs)) if pairs else []
    graphones = sorted({graphone for cut in cuts for graphone in cut})
    names = {graphone: str(number) for number, graphone in enumerate(graphones)}
    return kneser_ney.train([[names[graphone] for graphone in cut] for cut in cuts], order), graphones


def transducer(model: NgramModel, graphones: Sequence[Graphone]) -> bytes:
    """Write the model in OpenFst's binary format, sorted by letter. Back-off arcs are epsilons."""
    acceptor = grammar(model, {str(n): n + 1 for n in range(len(graphones))}, len(graphones) + 1)
    return to_fst(_spell_out(acceptor, [(0, ()), *graphones, (0, ())])).arcsort("ilabel").write_to_string()


def _sample(pairs: list[Pair]) -> list[Pair]:
    """Draw few enough entries, with one more for each letter that they would lack."""
    if len(pairs) <= _MAX_ENTRIES:
        return pairs
    chosen = random.Random(0).sample(pairs, _MAX_ENTRIES)
    seen = {letter for letters, _ in chosen for letter in letters}
    return chosen + list(
        {letter: pair for pair in pairs for letter in pair[0] if letter not in seen}.values()
    )


def _most_phones(pairs: Sequence[Pair]) -> int:
    """Allow a letter one phone more than is usual: two in an alphabet, and more in a syllabary."""
    usual = np.quantile([len(phones) / len(letters) for letters, phones in pairs], 0.9)
    return min(math.ceil(usual) + 1, _MAX_PHONES_A_LETTER)


def _spell_out(acceptor: Arcs, meanings: Sequence[Graphone]) -> Arcs:
    """Replace each arc by a chain that reads the letter of `meanings[label]` and writes its phones."""
    letters = np.array([letter for letter, _ in meanings])
    sizes = np.array([max(1, len(run)) for _, run in meanings])
    phones = np.array([run + (0,) * (sizes.max() - len(run)) for _, run in meanings])
    length = sizes[acceptor.ilabel]
    arc = np.repeat(np.arange(len(length)), length)
    place = np.arange(len(arc)) - (np.cumsum(length) - length)[arc]
    first, last = place == 0, place == length[arc] - 1
    target = np.where(last, acceptor.target[arc], len(acceptor.final) + np.cumsum(~last) - 1)
    source = np.where(first, acceptor.source[arc], np.roll(target, 1))
    final = np.append(acceptor.final, np.full(np.sum(~last), np.inf, np.float32))
    label, weight = acceptor.ilabel[arc], np.where(first, acceptor.weight[arc], 0)
    return Arcs(acceptor.start, final, source, target, letters[label] * first, phones[label, place], weight)
