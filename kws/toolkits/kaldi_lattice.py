"""Kaldi's archives of compact lattices, and its table of words."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.base.compiled import compiled
from kws.base.errors import InputError
from kws.base.frames import FRAMES_PER_SECOND
from kws.io.limits import LATTICE_SECONDS
from kws.io.text import read_lines, stream_lines
from kws.lattice.build import build_lattice, topological_order
from kws.lattice.lattice import FRAME_SECONDS, SILENCE, Lattice
from kws.toolkits.kaldi_binary_lattice import ARC, END, Entry, binary_entries, is_binary_archive
from kws.toolkits.stored_lattice import MAX_COST, OnFault, StoredLattice, check_size, stop

LM_WEIGHT = 10.0  # Kaldi's usual acoustic scale is 0.1
EPSILON = "<eps>"

_FORM = "write compact lattices, with `lattice-copy ark:IN ark,t:OUT`"
_ID = "[0-9]{1,9}"
_ROW = re.compile(rf"({_ID})(?: ({_ID}) ({_ID}))?(?: ([^ ,]+),([^ ,]+),((?:[0-9]++_?)*+))?")


class KaldiWords(NamedTuple):
    words: Sequence[str]  # in the order of their ids; the first is silence
    ids: np.ndarray  # Kaldi's, which may have gaps


def read_kaldi_words(path: Path, encoding: str | None = None) -> KaldiWords:
    words: dict[int, str] = {}
    for line, text in enumerate(read_lines(path, encoding), 1):
        if not (fields := text.split()):
            continue
        if len(fields) != 2 or not re.fullmatch(_ID, fields[1]):
            raise InputError("expected a word and its number; give Kaldi's words.txt", path, line)
        if (number := int(fields[1])) in words:
            raise InputError(f"the number {number} is used twice; give Kaldi's words.txt", path, line)
        words[number] = fields[0]
    if not words:
        raise InputError("holds no words; give Kaldi's words.txt", path)
    words[SILENCE] = EPSILON
    return KaldiWords([words[number] for number in sorted(words)], np.array(sorted(words)))


def read_kaldi_lattices(
    path: Path, table: KaldiWords, frame_shift: float = FRAME_SECONDS, on_fault: OnFault = stop
) -> Iterator[StoredLattice]:
    """Yield the lattices of a text or binary archive that may be gzipped. An empty lattice has no arcs.

    They must be word-aligned, with a transition id for each `frame_shift` seconds.
    """
    entry = None
    for entry in binary_entries(path) if is_binary_archive(path) else _text_entries(path):
        name, line, arcs = entry
        word = table.ids.searchsorted(arcs["word"]).clip(max=len(table.ids) - 1)
        if len(strange := arcs["word"][table.ids[word] != arcs["word"]]):
            # The ids that do exist are then wrong too, so this is no fault of one lattice.
            problem = f"word {strange[0]} of {name} is not in the table of words; give the decoder's own"
            raise InputError(problem, path, line)
        try:
            lattice = _lattice(arcs, word, frame_shift)
        except ValueError as error:
            on_fault(InputError(f"in the lattice of {name}, {error}; write it again", path, line))
        else:
            yield StoredLattice(name, line, lattice, table.words, LM_WEIGHT)
    if entry is None:
        on_fault(InputError("holds no lattices; restore it or leave it out", path))


def format_kaldi_words(words: Sequence[str]) -> str:
    return "".join(f"{word} {number}\n" for number, word in enumerate([EPSILON, *words[1:]]))


def format_kaldi_lattice(name: str, lattice: Lattice) -> str:
    """Write an entry of a text archive. Its transition ids are all 1: they only count the frames."""
    frames = lattice.frame[lattice.target] - lattice.frame[lattice.source]
    columns = lattice.source, lattice.target, lattice.word, lattice.graph, lattice.acoustic, frames
    rows = (
        f"{source}\t{target}\t{word}\t{graph:.7g},{acoustic:.7g},{('1_' * length)[:-1]}\n"
        for source, target, word, graph, acoustic, length in zip(*(c.tolist() for c in columns), strict=True)
    )
    return f"{name} \n{''.join(rows)}{len(lattice.frame) - 1}\n\n"


def _text_entries(path: Path) -> Iterator[Entry]:
    name, first_line = "", 0
    rows: list[tuple[int, int, int, int, float, float]] = []
    may_end = after_blank = True
    for line, text in enumerate(stream_lines(path), 1):
        fields = text.split()
        # A number alone is a final state, unless a lattice has just ended: names may be numbers too.
        if len(fields) == 1 and ((after_blank and may_end) or not re.fullmatch(_ID, fields[0])):
            if name:
                yield name, first_line, np.array(rows, ARC)
            name, first_line, rows, may_end = fields[0], line, [], True
        elif fields:
            if not name:
                raise InputError(f"expected the name of an utterance; {_FORM}", path, line)
            may_end = len(fields) <= 2 or (may_end and bool(rows))
            rows.append(_arc(fields, path, line))
            check_size(len(rows), path, first_line)
        after_blank = not fields
    if name:
        yield name, first_line, np.array(rows, ARC)


def _arc(fields: Sequence[str], path: Path, line: int) -> tuple[int, int, int, int, float, float]:
    """Parse `from to word [weight]`, or a final state's `state [weight]`."""
    if found := _ROW.fullmatch(" ".join(fields)):
        source, target, word, graph, acoustic, ids = found.groups()
        frames = ids.count("_") + 1 if ids else 0
        try:
            return (
                int(source),
                int(target or END),
                int(word or 0),
                frames,
                float(graph or 0),
                float(acoustic or 0),
            )
        except ValueError:
            pass
    raise InputError(f"expected `from to word graph_cost,acoustic_cost,id_id_...`; {_FORM}", path, line)


def _lattice(arcs: np.ndarray, word: np.ndarray, frame_shift: float) -> Lattice:
    if not len(arcs):
        return build_lattice([0], [], [], [], [], [], 0, 0)
    first = arcs["source"][0]
    possible = ~(np.isposinf(arcs["graph"]) | np.isposinf(arcs["acoustic"]))
    arcs, word = arcs[possible], word[possible]
    if not ((abs(arcs["graph"]) < MAX_COST) & (abs(arcs["acoustic"]) < MAX_COST)).all():
        raise ValueError("a cost is not a number, or is too large")
    if END not in arcs["target"]:
        raise ValueError("no state is final, so the file may be cut short")
    states, nodes = np.unique(np.concatenate([arcs["source"], arcs["target"], [first]]), return_inverse=True)
    (source, target), start, end = np.split(nodes[:-1], 2), int(nodes[-1]), 0  # END sorts first
    order = np.argsort(np.argsort(topological_order(len(states), source, target))[source])
    steps = _steps(len(states), start, source[order], target[order], arcs["frames"][order])
    if (steps[source] + arcs["frames"] != steps[target])[steps[source] >= 0].any():
        raise ValueError("paths to one state differ in their number of frames")
    if steps.max() * frame_shift > LATTICE_SECONDS:
        raise ValueError(f"a time is over {LATTICE_SECONDS:.0f} s")
    frame = np.rint(steps * (frame_shift * FRAMES_PER_SECOND))
    return build_lattice(frame, source, target, word, arcs["acoustic"], arcs["graph"], start, end)


@compiled
def _steps(nodes: int, start: int, source: np.ndarray, target: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Count Kaldi's frames from the start to each node, or -1. The arcs are in topological order."""
    steps = np.full(nodes, -1)
    steps[start] = 0
    for arc in range(len(source)):
        if steps[source[arc]] >= 0:
            steps[target[arc]] = steps[source[arc]] + frames[arc]
    return steps
