"""Writing down a word that a pattern found among the subwords."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from kws.search.patterns.automaton import PhoneAutomaton
from kws.search.phonetics import Phonetics
from lexicon.graphemic import write_units

_Path = tuple[float, tuple[str | int, ...]]  # its cost, and the letters and the phones that it has written


def spelt_form(heard: Sequence[int], automaton: PhoneAutomaton, phonetics: Phonetics) -> str:
    """Write the pattern's own letters where it has them, and the phones that were heard for its wildcards.

    So a form always fits its pattern, also where a sound was misheard.
    """
    return "".join(
        "".join(map(str, run)) if is_letters else written_phones(map(int, run), phonetics)
        for is_letters, run in groupby(_aligned(heard, automaton), lambda each: isinstance(each, str))
    )


def written_phones(heard: Iterable[int], phonetics: Phonetics) -> str:
    """Write phones as letters. With a pronouncing dictionary they are none, and stand as in `/n.ey/`."""
    units = [phonetics.phones.units[phonetics.phones.unit[phone] - 1] for phone in heard]
    if phonetics.pronouncer.is_graphemic:
        return write_units(units)
    return f"/{'.'.join(unit.base.lower() for unit in units)}/"


def _aligned(heard: Sequence[int], automaton: PhoneAutomaton) -> tuple[str | int, ...]:
    """Find the cheapest way through the automaton that reads these phones."""
    paths: list[_Path] = [(0.0, ()), *[(np.inf, ())] * automaton.final]
    for phone in (None, *heard):
        before = paths
        if phone is not None:
            costs = np.minimum(automaton.insert[:, phone], 1e3).tolist()
            rows = zip(before, costs, automaton.is_star.tolist(), strict=True)
            paths = [(cost + more, text + (phone,) * is_star) for (cost, text), more, is_star in rows]
        for each in automaton.transitions:
            ways: list[tuple[_Path, float, int | None]] = [(paths[each.source], each.delete, None)]
            if phone is not None:
                ways.append(
                    (before[each.source], each.substitute[phone], phone if each.phones[phone] else None)
                )
            for (cost, text), more, own in ways:
                if cost + more < paths[each.target][0]:
                    sound = own or int(each.phones.argmax())
                    added = (sound,) if each.letters is None else (each.letters,) * bool(each.letters)
                    paths[each.target] = cost + more, text + added
    return paths[-1][1]
