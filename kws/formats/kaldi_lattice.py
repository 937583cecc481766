"""Kaldi's compact lattices as text (`lattice-align-words ... ark,t:FILE`), and its table of words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.errors import InputError
from kws.formats.text import read_lines
from kws.lattice.build import build_lattice, topological_order
from kws.lattice.lattice import SILENCE, Lattice

_END = -1  # the one state that all final states lead to
_FORM = "write compact lattices as text, with `lattice-copy ark:IN ark,t:OUT`"

_Row = tuple[int, list[str]]  # a line's number and its fields


class KaldiLattices(NamedTuple):
    words: list[str]  # what the lattices' word ids stand for: <sil>, <unk>, and then the rest
    lattices: dict[str, Lattice]  # by utterance


class _Arc(NamedTuple):
    source: int
    target: int
    word: int
    graph: float
    acoustic: float
    frames: int


def read_kaldi_lattices(path: Path, words_path: Path) -> KaldiLattices:
    """The lattices must be word-aligned, with a transition id for each 10 ms. An empty one has no arcs."""
    words, ids = _read_words(words_path)
    lattices: dict[str, Lattice] = {}
    for line, name, rows in _entries(path):
        if name in lattices:
            raise InputError(f"{name} has a second lattice; keep one", path, line)
        arcs = [_arc(fields, ids, path, number) for number, fields in rows]
        try:
            lattices[name] = _lattice(arcs)
        except ValueError as error:
            raise InputError(f"in the lattice of {name}, {error}; write it again", path, line) from None
    if not lattices:
        raise InputError(f"holds no lattices; {_FORM}", path)
    return KaldiLattices(words, lattices)


def _read_words(path: Path) -> tuple[list[str], dict[int, int]]:
    """Our list of words, and the place in it of each of Kaldi's ids."""
    places = {"<sil>": SILENCE, "<unk>": 1}
    ids: dict[int, int] = {}
    for line, text in enumerate(read_lines(path), 1):
        if not (fields := text.split()):
            continue
        if len(fields) != 2 or not _is_id(fields[1]):
            raise InputError("expected a word and its number; give Kaldi's words.txt", path, line)
        word, number = fields[0], int(fields[1])
        if number in ids:
            raise InputError(f"the number {number} is used twice; give Kaldi's words.txt", path, line)
        word = word.lower() if word.lower() in ("<sil>", "<unk>") else word
        ids[number] = places.setdefault(word, len(places)) if number else SILENCE
    if not ids:
        raise InputError("holds no words; give Kaldi's words.txt", path)
    return list(places), ids | {0: SILENCE}


def _is_id(text: str) -> bool:
    return text.isdecimal() and len(text) <= 10


def _entries(path: Path) -> Iterator[tuple[int, str, list[_Row]]]:
    """Each lattice's first line, name and rows."""
    entry: tuple[int, str, list[_Row]] | None = None
    may_end = after_blank = True
    for line, text in enumerate(read_lines(path), 1):
        fields = text.split()
        # A number alone is a final state, unless a lattice has just ended: names may be numbers too.
        if len(fields) == 1 and (not _is_id(fields[0]) or (after_blank and may_end)):
            if entry:
                yield entry
            entry, may_end = (line, fields[0], []), True
        elif fields:
            if not entry:
                raise InputError(f"expected the name of an utterance; {_FORM}", path, line)
            may_end = len(fields) <= 2 or (may_end and bool(entry[2]))
            entry[2].append((line, fields))
        after_blank = not fields
    if entry:
        yield entry


def _arc(fields: Sequence[str], ids: Mapping[int, int], path: Path, line: int) -> _Arc:
    """`from to word [weight]`, or a final state's `state [weight]`, which becomes a silence arc."""
    count = 1 if len(fields) <= 2 else 3
    numbers, weight = fields[:count], fields[count:] or ["0,0,"]
    try:
        [(graph, acoustic, transitions)] = (text.split(",") for text in weight)
        costs = float(graph), float(acoustic)
        frames = transitions.split("_") if transitions else []
        valid = all(map(_is_id, [*numbers, *frames])) and all(math.fabs(cost) < 1e30 for cost in costs)
    except ValueError:
        valid = False
    if not valid:
        raise InputError(f"expected `from to word graph_cost,acoustic_cost,id_id_...`; {_FORM}", path, line)
    source, target, word = map(int, numbers) if count == 3 else (int(numbers[0]), _END, 0)
    if word not in ids:
        raise InputError(f"word {word} is not in the table of words; give the decoder's own", path, line)
    return _Arc(source, target, ids[word], *costs, len(frames))


def _lattice(arcs: Sequence[_Arc]) -> Lattice:
    if not arcs:
        return build_lattice([0], [], [], [], [], [], 0, 0)
    source, target, word, graph, acoustic, frames = (np.array(column) for column in zip(*arcs, strict=True))
    if _END not in target:
        raise ValueError("no state is final, so the file may be cut short")
    states, nodes = np.unique(np.concatenate([source, target]), return_inverse=True)
    source, target = np.split(nodes, 2)
    start, end = int(source[0]), 0  # _END sorts first
    rank = np.argsort(topological_order(len(states), source, target))
    frame = {start: 0}
    for a, b, length in np.column_stack([source, target, frames])[np.argsort(rank[source])].tolist():
        if a in frame and frame.setdefault(b, frame[a] + length) != frame[a] + length:
            raise ValueError("paths to one state differ in their number of frames")
    times = [frame.get(node, 0) for node in range(len(states))]
    return build_lattice(times, source, target, word, acoustic, graph, start, end)
