"""Writing down a word that a pattern found among the subwords."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from kws.search.patterns.automaton import PhoneAutomaton
from kws.search.phonetics import Phonetics
from lexicon.graphemic import write_units

_Path = tuple[float, tuple[str | int, ...]]  # its cost, and the letters and the phones that it has written


def spelt_form(heard: Sequence[int], automaton: PhoneAutomaton, phonetics: Phonetics) -> str:
    """Write the pattern's own letters where it has them, and the phones that were heard for its wildcards.

    So a form always fits its pattern, also where a sound was misheard. Where sounds are not letters, as with
    a pronouncing dictionary, they are written between slashes: `/n.ey/tion`.
    """
    phones, text = phonetics.phones, ""
    for is_letters, run in groupby(_aligned(heard, automaton), lambda each: isinstance(each, str)):
        if is_letters:
            text += "".join(map(str, run))
            continue
        units = [phones.units[phones.unit[int(phone)] - 1] for phone in run]
        is_graphemic = phonetics.pronouncer.is_graphemic
        text += write_units(units) if is_graphemic else f"/{'.'.join(unit.base.lower() for unit in units)}/"
    return text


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
