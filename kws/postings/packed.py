"""A shard as it is stored: pages, the lists that point into them, and a table of the recordings."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from kws.base.ragged import offsets_of, slices_of
from kws.postings.columns import Cells, RaggedColumn, cells_of, column_arrays, columns_of, stored_columns
from kws.postings.inverted_lists import (
    EMPTY_LISTS,
    InvertedLists,
    concatenate_lists,
    invert_trigrams,
    invert_words,
    select_lists,
)
from kws.postings.pages import (
    PAGE_FRAMES,
    PAGE_STEPS,
    PageRange,
    Pages,
    concatenate_pages,
    paginate,
    read_excerpts,
    select_pages,
)
from kws.postings.posteriorgram import Posteriorgram
from kws.postings.shard import Contents, IndexedRecording, IndexShard, phone_layer
from kws.postings.spellings import PronunciationTrie

_PARTS, _OWN_ARRAYS = ("pages", "words", "grams"), ("first_page", "seconds", "table", "first_byte")
_ROW = 6  # fields in a row of `table`, of which the first release can read no more
_NO_DETAILS = np.zeros(0, np.uint8)
_PART_PAGES = 8000  # about two hours are unpacked at a time


@dataclass(frozen=True)
class PackedShard:
    pages: Pages
    words: InvertedLists  # their steps count from the first page
    grams: InvertedLists
    first_page: np.ndarray  # (recordings + 1,) int64
    seconds: np.ndarray  # (recordings,) float64
    table: np.ndarray  # uint8: a JSON row for each recording, each followed by a comma
    first_byte: np.ndarray  # (recordings + 1,) int64: lets a search parse only the rows with hits
    details: np.ndarray  # uint8: a JSON list of the recordings' other fields, or empty
    columns: Mapping[str, RaggedColumn] = field(default_factory=dict)  # voices and transcripts, if any
    # Gives recordings the paths at which their audio now is.
    locate: Callable[[list[IndexedRecording]], list[IndexedRecording]] = list

    def recording(self, number: int) -> IndexedRecording:
        """Parse one row, which is all that a search needs. It has no details, and the path as stored."""
        row = self.table[self.first_byte[number] : self.first_byte[number + 1] - 1]
        return IndexedRecording(*json.loads(row.tobytes().decode()))

    @cached_property
    def stored(self) -> list[IndexedRecording]:
        """The recordings, with their paths as stored."""
        rows = json.loads(b"[%b]" % self.table[:-1].tobytes())
        details = json.loads(self.details.tobytes()) if len(self.details) else [[]] * len(rows)
        return [IndexedRecording(*row, *_frozen(more)) for row, more in zip(rows, details, strict=True)]

    @cached_property
    def recordings(self) -> list[IndexedRecording]:
        return self.locate(self.stored)

    @cached_property
    def names(self) -> set[tuple[str, int]]:
        """The name and channel of each recording."""
        return {(recording.name, recording.channel) for recording in self.stored}

    @cached_property
    def numbers(self) -> dict[tuple[str, int], int]:
        return {(recording.name, recording.channel): number for number, recording in enumerate(self.stored)}

    def cells(self, number: int) -> Cells:
        return cells_of(self.columns, number)

    def has_cell(self, column: str, number: int) -> bool:
        return column in self.columns and bool(np.ptp(self.columns[column].first[number : number + 2]))

    def excerpt(self, number: int, first: int = 0, last: int | None = None) -> PageRange:
        """Find the pages of a recording that hold these of its frames."""
        origin, end = self.first_page[number : number + 2].tolist()
        end = end if last is None else min(end, origin + max(last, 0) // PAGE_FRAMES + 1)
        begin = min(origin + max(first, 0) // PAGE_FRAMES, end - 1)
        return PageRange(self.pages, self.recording(number), origin, begin, end)

    def contents(self, number: int) -> Contents:
        """Read back one recording's contents, as they were packed."""
        whole = read_excerpts([self.excerpt(number)])
        steps = self.pages.counts[self.first_page[number] : self.first_page[number + 1], 1].sum()
        return Contents(
            tuple(layer.postings for layer in whole.layers), Posteriorgram(0, whole.posteriorgram[:, :steps])
        )

    def unpacked(self, mask: np.ndarray | None = None) -> Iterator[IndexShard]:
        """Yield the recordings that `mask` marks, or else all: whole, in order, and a few at a time."""
        numbers = np.arange(len(self.seconds)) if mask is None else np.flatnonzero(mask)
        part = offsets_of(np.diff(self.first_page)[numbers])[:-1] // _PART_PAGES
        for rows in slices_of(np.flatnonzero(np.diff(part, prepend=-1, append=-1))):
            yield read_excerpts(list(map(self.excerpt, numbers[rows].tolist())))

    def relisted(self, recordings: Sequence[IndexedRecording]) -> "PackedShard":
        """Give the same sound other names or paths."""
        return replace(self, **_listing(recordings))

    def arrays(self) -> dict[str, np.ndarray]:
        own = {name: getattr(self, name) for name in (*_OWN_ARRAYS, "details")}
        own |= column_arrays(self.columns)
        return own | {
            f"{part}.{name}": x for part in _PARTS for name, x in getattr(self, part)._asdict().items()
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "PackedShard":
        def part(name: str, fields: Sequence[str]) -> list[np.ndarray]:
            return [arrays[f"{name}.{field}"] for field in fields]

        own: dict[str, Any] = {name: arrays[name] for name in _OWN_ARRAYS}
        own["details"] = arrays.get("details", _NO_DETAILS)
        own["columns"] = stored_columns(arrays)
        return cls(
            Pages(*part("pages", Pages._fields)),
            InvertedLists(*part("words", InvertedLists._fields)),
            InvertedLists(*part("grams", InvertedLists._fields)),
            **own,
        )

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())


def pack(
    recording: IndexedRecording,
    contents: Contents,
    spellings: Sequence[PronunciationTrie] = (),
    cells: Cells | None = None,
) -> PackedShard:
    """Make a shard of one recording. `spellings` are by layer; with none, it lists no trigrams."""
    pages, layer = paginate(contents), phone_layer(len(spellings))
    grams = invert_trigrams(contents.layers[layer], spellings[layer]) if spellings else EMPTY_LISTS
    words = invert_words(contents.layers[0])
    first_page, columns = offsets_of([len(pages.counts)]), columns_of([cells or {}])
    return PackedShard(pages, words, grams, first_page, columns=columns, **_listing([recording]))


def merge_shards(shards: Sequence[PackedShard]) -> PackedShard:
    if len(shards) == 1:
        return shards[0]
    first_steps = (PAGE_STEPS * offsets_of([len(shard.pages.counts) for shard in shards[:-1]])).tolist()
    return PackedShard(
        concatenate_pages([shard.pages for shard in shards]),
        concatenate_lists([shard.words for shard in shards], first_steps),
        concatenate_lists([shard.grams for shard in shards], first_steps),
        offsets_of(np.concatenate([np.diff(shard.first_page) for shard in shards])),
        columns=columns_of([shard.cells(n) for shard in shards for n in range(len(shard.seconds))]),
        **_listing([recording for shard in shards for recording in shard.recordings]),
    )


def without_recordings(shard: PackedShard, names: Collection[tuple[str, int]]) -> PackedShard:
    """Copy the shard, leaving out the recordings with these (name, channel) pairs."""
    keep = np.array([(recording.name, recording.channel) not in names for recording in shard.recordings])
    pages = np.diff(shard.first_page)
    steps = keep.repeat(PAGE_STEPS * pages)
    return PackedShard(
        select_pages(shard.pages, keep.repeat(pages)),
        select_lists(shard.words, steps),
        select_lists(shard.grams, steps),
        offsets_of(pages[keep]),
        columns=columns_of(list(map(shard.cells, np.flatnonzero(keep).tolist()))),
        **_listing(list(compress(shard.recordings, keep))),
    )


def _listing(recordings: Sequence[IndexedRecording]) -> dict[str, Any]:
    values = ((r.name, int(r.channel), str(r.path), float(r.seconds), r.digest, r.fast) for r in recordings)
    rows = [f"{json.dumps(row)},".encode() for row in values]
    return {
        "seconds": np.array([recording.seconds for recording in recordings], np.float64),
        "table": np.frombuffer(b"".join(rows), np.uint8),
        "first_byte": offsets_of(list(map(len, rows))),
        "details": np.frombuffer(json.dumps([r[_ROW:] for r in recordings]).encode(), np.uint8),
    }


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
