"""HTK's standard lattice format (SLF), also as Sphinx, SRILM and Kaldi's converter write it."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from kws.base.errors import InputError
from kws.base.frames import FRAMES_PER_SECOND
from kws.io.fields import number
from kws.io.limits import LATTICE_SECONDS
from kws.io.text import decode_text, read_lines, stream_lines
from kws.lattice.build import build_lattice
from kws.lattice.lattice import FRAME_SECONDS, SILENCE, Lattice
from kws.toolkits.stored_lattice import MAX_COST, OnFault, StoredLattice, check_size, stop

NULL = "!NULL"
NodeTimes = Literal["start", "end"]  # which end of its word a node's time is

_SHORT_NAMES = {
    **{"UTTERANCE": "U", "SUBLAT": "S", "NODES": "N", "LINKS": "L", "NODE": "I", "LINK": "J", "WORD": "W"},
    **{"START": "S", "END": "E", "time": "t", "acoustic": "a", "language": "l", "posterior": "p"},
}
# Sphinx writes 'em bare, so a quotation mark counts only if it is closed where a field may end.
_FIELD = re.compile(r"""\s*(?:(\w+)=(?:(["'])((?:\\.|(?!\2)[^\\])*+)\2(?!\S)|((?:\\.|\S)*+))|#.*|(\S+))""")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)", re.DOTALL)
_SPHINX_BASE = 1.0001
_SLIP = 5  # frames
_LEAST = 1e-30  # stands for a probability that was rounded to 0

_Fields = dict[str, str]


@dataclass
class _Draft:
    """One lattice's lines."""

    path: Path
    line: int
    by_sphinx: bool
    header: _Fields = field(default_factory=dict)
    words: dict[str, int] = field(default_factory=lambda: {NULL: SILENCE})
    nodes: list[tuple[float, ...]] = field(default_factory=list)  # id, time, word
    links: list[tuple[float, ...]] = field(default_factory=list)  # source, target, word, a, l, r, p

    def add(self, fields: _Fields, line: int) -> None:
        """Take in a line's fields as a link, a node or a part of the header. What it lacks is NaN."""

        def values(names: str) -> Iterator[float]:
            return (number(fields[n], f"{n}=", self.path, line) if n in fields else math.nan for n in names)

        word = self.words.setdefault(fields["W"], len(self.words)) if "W" in fields else math.nan
        if "J" in fields:
            if "S" not in fields or "E" not in fields:
                raise InputError("a link needs its nodes; write S= and E=", self.path, line)
            self.links.append((*values("SE"), word, *values("alrp")))
        elif "L" in fields if "I" in fields else "S" in fields:
            raise InputError("has sub-lattices; write the lattice with them expanded", self.path, line)
        elif "I" in fields:
            if "t" not in fields:
                raise InputError("a node has no time, which a hit needs; write t=", self.path, line)
            self.nodes.append((*values("It"), word))
        else:
            self.header |= fields
        check_size(len(self.links) + len(self.nodes), self.path, self.line)

    def setting(self, name: str, default: float) -> float:
        return number(self.header[name], f"{name}=", self.path, self.line) if name in self.header else default


def read_slf(
    path: Path, encoding: str | None = None, node_times: NodeTimes | None = None, on_fault: OnFault = stop
) -> Iterator[StoredLattice]:
    """Yield each lattice of a file, which may be gzipped. Only one in a legacy code page is held whole.

    A word on a node ends there, as HTK has it, unless the file shows that Sphinx wrote it.
    """
    draft = None
    for draft in _drafts(read_lines(path, encoding) if encoding else stream_lines(path), path, encoding):
        sphinx = draft.by_sphinx or draft.setting("base", math.e) == _SPHINX_BASE
        try:
            lattice, lm_weight = _lattice(draft, node_times or ("start" if sphinx else "end"))
        except InputError as error:
            on_fault(error)
        except ValueError as error:
            on_fault(InputError(f"in this lattice, {error}; write it again", path, draft.line))
        else:
            yield StoredLattice(draft.header.get("U", ""), draft.line, lattice, list(draft.words), lm_weight)
    if draft is None:
        on_fault(InputError("holds no lattices; restore it or leave it out", path))


def format_slf(name: str, lattice: Lattice, words: Sequence[str], lm_weight: float) -> str:
    """Write a lattice as SLF, with words on the links and natural logs."""
    spelt = {word: _escaped(words[word]) for word in np.unique(lattice.word).tolist()} | {SILENCE: NULL}
    columns = lattice.source, lattice.target, lattice.word, 0 - lattice.acoustic, 0 - lattice.graph
    lines = [
        f"VERSION=1.0\nUTTERANCE={_escaped(name)}\nlmscale={lm_weight:g} wdpenalty=0",
        f"N={len(lattice.frame)} L={len(lattice.word)}",
        *(f"I={node} t={frame * FRAME_SECONDS:.2f}" for node, frame in enumerate(lattice.frame.tolist())),
        *(
            f"J={link} S={source} E={target} W={spelt[word]} a={acoustic:.7g} l={language:.7g}"
            for link, (source, target, word, acoustic, language) in enumerate(
                zip(*(column.tolist() for column in columns), strict=True)
            )
        ),
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"""^["']|[\\\s]""", r"\\\g<0>", text)


def _drafts(lines: Iterable[str], path: Path, encoding: str | None) -> Iterator[_Draft]:
    """Split lines into lattices where a header begins. HTK puts a line with a full stop between them."""
    draft, by_sphinx = None, False
    for line, text in enumerate(lines, 1):
        if (text := text.strip()).startswith("#"):
            by_sphinx |= "pocketsphinx" in text.lower()
        elif text not in ("", "."):
            fields = _fields(text, path, line, encoding)
            if draft and draft.nodes and "I" not in fields and "J" not in fields:
                yield draft
                draft = None
            draft = draft or _Draft(path, line, by_sphinx)
            draft.add(fields, line)
    if draft:
        yield draft


def _fields(text: str, path: Path, line: int, encoding: str | None) -> _Fields:
    fields = {}
    for name, quote, quoted, bare, stray in _FIELD.findall(text):
        if stray:
            raise InputError(f"expected NAME=VALUE, not {stray[:80]!r}; give an HTK lattice", path, line)
        if name:
            value = quoted if quote else bare
            fields[_SHORT_NAMES.get(name, name)] = (
                _unescaped(value, path, encoding) if "\\" in value else value
            )
    return fields


def _unescaped(value: str, path: Path, encoding: str | None) -> str:
    """Undo HTK's escapes, which give each byte outside ASCII in octal: `b\\303\\241na`."""
    content = _ESCAPE.sub(lambda c: bytes([int(c[1], 8)]) if len(c[1]) == 3 else c[1], value.encode())
    return decode_text(content, path, encoding)


def _lattice(draft: _Draft, node_times: NodeTimes) -> tuple[Lattice, float]:
    for name, what, found in ("N", "nodes", draft.nodes), ("L", "links", draft.links):
        if name not in draft.header:
            raise ValueError(f"{name}= does not give the number of {what}")
        if draft.setting(name, 0) != len(found):
            raise ValueError(f"{name}={draft.header[name][:20]} but {len(found)} {what} follow")
    if not draft.nodes:
        return build_lattice([0], [], [], [], [], [], 0, 0), 1.0
    ids, seconds, node_word = np.array(sorted(draft.nodes)).T
    links = np.array(draft.links).reshape(-1, 7).T
    if (np.diff(ids) == 0).any():
        raise ValueError("two nodes have one number")
    with np.errstate(over="ignore"):
        seconds = seconds * draft.setting("tscale", 1)
    if not ((seconds >= 0) & (seconds <= LATTICE_SECONDS)).all():
        raise ValueError(f"a time is not from 0 to {LATTICE_SECONDS:.0f} s")
    frame, node_word = np.rint(seconds * FRAMES_PER_SECOND), np.nan_to_num(node_word)
    source, target = _places(links[0], ids), _places(links[1], ids)
    _mend_times(frame, source, target)
    word = np.where(np.isnan(links[2]), node_word[source if node_times == "start" else target], links[2])
    acoustic, graph, lm_weight = _costs(draft, source, word, *links[3:])

    firsts, lasts = (
        _outermost(draft, "start", ids, target, -frame),
        _outermost(draft, "end", ids, source, frame),
    )
    # New outer nodes join these. Their arcs take no time, and keep a word that no link has room for.
    first_words = node_word[firsts] * (node_times == "end")
    last_words = node_word[lasts] * (node_times == "start")
    start, end, free = len(ids), len(ids) + 1, np.zeros(len(firsts) + len(lasts))
    lattice = build_lattice(
        np.append(frame, [frame[firsts[0]], frame[lasts[0]]]),
        np.concatenate([source, np.full(len(firsts), start), lasts]),
        np.concatenate([target, firsts, np.full(len(lasts), end)]),
        np.concatenate([word, first_words, last_words]),
        np.append(acoustic, free),
        np.append(graph, free),
        start,
        end,
    )
    return lattice, lm_weight


def _mend_times(frame: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """Mend links that end just before they start, as happens where Sphinx merges nodes of close times."""
    for _ in range(_SLIP):
        late = frame[source] - frame[target]
        slight = (late > 0) & (late <= _SLIP)
        np.maximum.at(frame, target[slight], frame[source[slight]])


def _places(wanted: np.ndarray, ids: np.ndarray) -> np.ndarray:
    places = ids.searchsorted(wanted).clip(max=len(ids) - 1)
    if len(missing := wanted[ids[places] != wanted]):
        raise ValueError(f"node {missing[0]:g} is not defined")
    return places


def _outermost(
    draft: _Draft, name: str, ids: np.ndarray, inner: np.ndarray, height: np.ndarray
) -> np.ndarray:
    """Find the node that the header names, or else the highest of those that are not `inner`.

    Any lower one is a dead end that pruning left.
    """
    if name in draft.header:
        return _places(np.array([draft.setting(name, 0)]), ids)
    if not len(outer := np.setdiff1d(np.arange(len(ids)), inner)):
        raise ValueError("the arcs form a cycle")
    return outer[height[outer] == height[outer].max()]


def _costs(
    draft: _Draft, source: np.ndarray, word: np.ndarray, *scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give the acoustic and graph costs, and the weight to read them with.

    A link's score is `acscale a + lmscale l + prscale r + wdpenalty`. All but `l` count as acoustic.
    """
    *logs, posterior = scores
    if np.isnan(logs[1]).all() and not np.isnan(posterior).any():  # the language model shows only in these
        posterior = posterior.clip(_LEAST, 1)
        return np.zeros(len(word)), -np.log(posterior / np.bincount(source, posterior)[source]), 1.0
    base, lm_weight = draft.setting("base", math.e), draft.setting("lmscale", 1)
    if base < 0 or base == 1 or lm_weight < 0 or 0 < lm_weight < 1e-6:
        raise ValueError("base= or lmscale= is out of range")
    unit = math.log(base) if base else 1.0  # base=0 marks plain probabilities
    with np.errstate(over="ignore", invalid="ignore"):
        likelihood, language, pronunciation = np.nan_to_num(
            logs if base else np.log(np.maximum(logs, _LEAST))
        )
        acoustic = draft.setting("acscale", 1) * likelihood + draft.setting("prscale", 1) * pronunciation
        acoustic = -unit * (acoustic + draft.setting("wdpenalty", 0) * (word != SILENCE))
        graph = -unit * language * (lm_weight > 0)
    if not ((abs(acoustic) < MAX_COST) & (abs(graph) < MAX_COST)).all():
        raise ValueError("a score is too large")
    return acoustic, graph, lm_weight or 1.0
