"""Hits with the words before and after them, their speakers and their recordings' metadata."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from kws.base.errors import InputError
from kws.export.hit_clips import write_clips
from kws.export.sheets import Sheet, check_sheet, distinct_columns, natural_key
from kws.formats.hit import NOT_SEARCHED, Hit, TermHits, term_columns, verdict_of
from kws.formats.hit_records import HIT_COLUMNS, hit_row
from kws.index.catalogue import SPEAKER
from kws.index.context import SECONDS, Context, ContextReader, DecodedWord
from kws.index.glossary import Glossary
from kws.index.index import Index
from kws.index.storage import reading
from kws.index.subcorpus import field_named
from kws.io.table import as_heading
from kws.io.workbook import Link
from kws.results.marked_search import Wanted, marked_search
from kws.review.verdicts import Verdicts

WORDS, MOST_WORDS = 5, 50  # on each side
_LINE_COLUMNS = ("before", "match", "after", "speaker", "verdict", "audio")
_TRANSCRIPT_COLUMNS = ("transcribed", "translation")
_key = lru_cache(1 << 16)(natural_key)


class ConcordanceLine(NamedTuple):
    """A hit, and the words on each side in order of time. `metadata` is that of its recording."""

    hit: Hit
    before: tuple[DecodedWord, ...]
    after: tuple[DecodedWord, ...]
    metadata: Mapping[str, str]
    result: TermHits  # of the hit's term

    @property
    def texts(self) -> tuple[str, str, str]:
        """The words before, the match, and the words after."""
        return " ".join(w.word for w in self.before), self.hit.form, " ".join(w.word for w in self.after)


_ORDERS: dict[str, Callable[[ConcordanceLine], Any]] = {
    "before": lambda line: [_key(each.word) for each in reversed(line.before)],  # the nearest word first
    "match": lambda line: _key(line.hit.form),
    "after": lambda line: [_key(each.word) for each in line.after],
    "ending": lambda line: _key(line.hit.form[::-1]),
    "term": lambda line: _key(line.hit.term),
    "probability": lambda line: -line.hit.probability,
    "decision": lambda line: not line.hit.decision,
    "verdict": lambda line: ("right", "", "wrong").index(verdict_of(line.hit)),
    "speaker": lambda line: _key(line.hit.speaker),
    "transcribed": lambda line: not line.hit.transcribed,
    "file": lambda line: (_key(line.hit.file), line.hit.file, line.hit.channel, line.hit.start),
    "channel": lambda line: line.hit.channel,
}


def sort_column(index: Index, text: str) -> str:
    """Find the column or field that a user means, or raise an `InputError` that names the nearest."""
    return field_named(text, index.reader.catalogue, _ORDERS)


def _order(name: str) -> Callable[[ConcordanceLine], Any]:
    return _ORDERS.get(name) or (lambda line: _key(line.metadata[name]))


@dataclass(frozen=True)
class Concordance:
    """A line for each hit of some terms. `results` are the searches, with those that failed."""

    index: Index
    results: Sequence[TermHits]
    lines: Sequence[ConcordanceLine]

    @classmethod
    def of(cls, index: Index, results: Sequence[TermHits], words: int = WORDS) -> Self:
        """Put up to so many words on each side of hits that were found in this index."""
        if not 0 <= words <= MOST_WORDS:
            raise InputError(f"a concordance has from 0 to {MOST_WORDS} words on each side, not {words}")
        reader, ranked = index.reader, [(hit, result) for result in results for hit in result.hits]
        contexts = [Context([], [], [])] * len(ranked)
        if words:
            with reading(reader.folder):
                contexts = ContextReader(reader, Glossary(index).written).around(
                    [hit for hit, _ in ranked],
                    max(SECONDS, words),  # few people are slower than a word a second
                )
        lines = [
            ConcordanceLine(
                hit,
                tuple(before[max(len(before) - words, 0) :]),
                tuple(after[:words]),
                reader.catalogue.fields[hit.file, hit.channel],
                result,
            )
            for (hit, result), (before, _, after) in zip(ranked, contexts, strict=True)
        ]
        return cls(index, results, lines)

    def __iter__(self) -> Iterator[ConcordanceLine]:
        return iter(self.lines)

    def __len__(self) -> int:
        return len(self.lines)

    def sorted(self, *names: str, reverse: bool = False) -> Self:
        """Sort by "before", "match", "after", "ending", another column or a field, and then by the next."""
        keys = [_order(sort_column(self.index, name)) for name in names]
        return replace(self, lines=sorted(self.lines, key=lambda x: [k(x) for k in keys], reverse=reverse))

    def sheet(self, link: Callable[[Hit], Path | Link | None] = lambda hit: None) -> Sheet:
        """Lay the lines out as a table. `audio` is what `link` gives for a hit, or else its recording."""
        own = (*HIT_COLUMNS, *_LINE_COLUMNS, *_TRANSCRIPT_COLUMNS)
        # A hit's own speaker is the metadata's, unless more is known.
        names = (name for name in self.index.reader.catalogue.field_names if as_heading(name) != SPEAKER)
        fields = distinct_columns(names, own, "file_")
        carried = (name for result in self.results for name in term_columns(result.term))
        listed = distinct_columns(carried, (*own, *fields.values()), "term_")
        paths = {r[:2]: Path(r.path) for r in self.index.recordings if r.path}

        def of_term(result: TermHits) -> dict[str, object]:
            return {listed[name]: value for name, value in term_columns(result.term).items()}

        def row(line: ConcordanceLine) -> dict[str, object]:
            hit, cells = line.hit, hit_row(line.hit, line.result)
            audio = link(hit) or paths.get((hit.file, hit.channel))
            audio = audio.absolute() if isinstance(audio, Path) else audio
            return {
                **{name: cells.get(name) for name in HIT_COLUMNS},
                **dict(zip(_LINE_COLUMNS, (*line.texts, hit.speaker, verdict_of(hit), audio), strict=True)),
                **{heading: line.metadata[name] for name, heading in fields.items()},
                "transcribed": "yes" if hit.transcribed else "",
                "translation": hit.translation,
                **of_term(line.result),
            }

        failed = (
            {"term_id": r.term.id, "term": r.term.text, "note": NOT_SEARCHED + r.unsearchable, **of_term(r)}
            for r in self.results
            if r.unsearchable
        )
        columns = (*HIT_COLUMNS, *_LINE_COLUMNS, *fields.values(), *_TRANSCRIPT_COLUMNS, *listed.values())
        return Sheet("concordance", columns, [*map(row, self.lines), *failed], right_aligned=["before"])

    def write(self, path: Path | str, *, clips: Path | str | None = None, context: float = 0.5) -> None:
        """Write a .csv or .xlsx file. With `clips`, each accepted hit is cut into that folder and linked."""
        check_sheet(Path(path))
        cut: dict[Hit, Path] = {}
        if clips:
            accepted = [replace(r, hits=tuple(hit for hit in r.hits if hit.decision)) for r in self.results]
            _, faults, cut = write_clips(Path(clips), accepted, self.index.recordings, context)
            for fault in faults:
                warnings.warn(f"some hits have no clip: {fault}", stacklevel=2)
        self.sheet(cut.get).write(path)


def concordance(
    index: Index, terms: Wanted, *, words: int = WORDS, verdicts: Verdicts = True, **options: Any
) -> Concordance:
    """Search for terms or patterns, and give each hit its context. `options` are those of `search_terms`."""
    return Concordance.of(index, marked_search(index, terms, verdicts, **options), words)
