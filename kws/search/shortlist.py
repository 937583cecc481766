"""The few excerpts of a large index in which a term's best hits are likely to lie."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Literal, NamedTuple

import numpy as np

from kws.base.ragged import offsets_of, spread
from kws.postings.arrays import release
from kws.postings.confusion import Confusion
from kws.postings.inverted_lists import GRAM, PHONE_BITS, UNITS_A_NAT, InvertedLists
from kws.postings.packed import PackedShard
from kws.postings.pages import PAGE_STEPS, PageRange
from kws.search.query import WeightedPronunciation
from kws.search.voting import ListEntries, Shortlist, best_phrases, best_runs

_SUBSTITUTES, _VARIANTS, _VARIANT_COST = 12, 200, 4.0  # the most for a phone, for a trigram, and in nats


class KeyRanges(NamedTuple):
    """A part of a term: the ranges of keys that can stand for it, each at a cost in the units of strength."""

    low: np.ndarray
    high: np.ndarray
    cost: np.ndarray


class Shortlister:
    """Reads the shards' inverted lists. Only the recordings that `masks` mark get a vote, or else all."""

    def __init__(self, shards: Sequence[PackedShard], masks: Sequence[np.ndarray] | None = None) -> None:
        self._shards = shards
        self._first_page = offsets_of([len(shard.pages.counts) for shard in shards])  # of each shard
        self._first_recording = offsets_of([len(shard.seconds) for shard in shards])
        own = (shard.first_page[:-1] + first for shard, first in zip(shards, self._first_page, strict=False))
        self._origin = np.concatenate([*own, self._first_page[-1:]])  # each recording's first page
        self._wanted: np.ndarray | None = None  # (pages,) whether each is searched, unless all are
        if masks:
            self._wanted = np.concatenate(masks).repeat(np.diff(self._origin))

    def narrow(self, pages: np.ndarray) -> None:
        """Give a vote only to the (pages,) of all shards that are marked."""
        self._wanted = pages

    def by_words(self, words: Sequence[int], places: int) -> Shortlist:
        slots = [KeyRanges(np.array([word]), np.array([word + 1]), np.zeros(1, np.uint8)) for word in words]
        return best_phrases(self._entries("words", slots), places)

    def by_any_word(self, words: np.ndarray, places: int) -> Shortlist:
        slot = KeyRanges(words, words + 1, np.zeros(len(words), np.uint8))
        return best_phrases(self._entries("words", [slot]), places)

    def by_sound(
        self,
        pronunciations: Sequence[WeightedPronunciation],
        confusions: Sequence[Confusion] | None,
        places: int,
    ) -> Shortlist:
        """Shortlist by trigrams. With no `confusions`, only the term's own count, which is quicker."""
        return best_runs(self._entries("grams", _gram_slots(pronunciations, confusions)), places)

    def excerpts(self, shortlists: Sequence[Shortlist]) -> Iterator[PageRange]:
        """Yield disjoint excerpts that hold all the shortlists' places."""
        begin, end = (np.concatenate([each[n] for each in shortlists]) for n in range(2))
        marked = np.unique(spread(begin // PAGE_STEPS, end // PAGE_STEPS + 1)[1])
        pages = marked[(marked >= 0) & (marked < self._origin[-1])]
        if self._wanted is not None:  # a place's margin may reach into the next recording
            pages = pages[self._wanted[pages]]
        recording = self._origin.searchsorted(pages, "right") - 1
        first = np.flatnonzero(np.diff(pages + recording, prepend=-2) > 1)
        recording, sizes = recording[first], np.diff(first, append=len(pages))
        shard = self._first_recording.searchsorted(recording, "right") - 1
        begin, origin = (at - self._first_page[shard] for at in (pages[first], self._origin[recording]))
        rows = np.column_stack(
            [shard, recording - self._first_recording[shard], origin, begin, begin + sizes]
        )
        for number, own in groupby(rows.tolist(), itemgetter(0)):
            packed = self._shards[number]
            yield from (PageRange(packed.pages, packed.recording(each), *at) for _, each, *at in own)
            release(packed.pages.content)

    def _entries(self, kind: Literal["words", "grams"], slots: Sequence[KeyRanges]) -> list[ListEntries]:
        """Read each slot's entries from all shards."""
        parts: list[list[ListEntries]] = [[] for _ in slots]
        for shard, first_page in zip(self._shards, self._first_page, strict=False):
            for own, slot in zip(parts, slots, strict=True):
                entries = _entries_of(slot, getattr(shard, kind), PAGE_STEPS * first_page)
                if self._wanted is not None:
                    rows = self._wanted[entries.step // PAGE_STEPS]
                    entries = ListEntries(*(column[rows] for column in entries))
                own.append(entries)
            if kind == "grams":  # a term reads a little of all their pages
                release(*shard.grams)
        return [ListEntries(*map(np.concatenate, zip(*own, strict=True))) for own in parts]


def _entries_of(slot: KeyRanges, lists: InvertedLists, first_step: np.int64) -> ListEntries:
    low, high = lists.keys.searchsorted(slot.low), lists.keys.searchsorted(slot.high)
    if len(low) == 1 and high[0] - low[0] <= 1 and not slot.cost[0]:
        own = slice(lists.first[low[0]], lists.first[high[0]])
        return ListEntries(lists.step[own] + first_step, lists.length[own], lists.strength[own])
    variant, rows = spread(lists.first[low], lists.first[high])
    order = np.argsort(lists.step[rows])
    rows, cost = rows[order], slot.cost[variant[order]]
    strength = np.maximum(lists.strength[rows], cost) - cost
    return ListEntries(lists.step[rows] + first_step, lists.length[rows], strength)


def _gram_slots(
    pronunciations: Sequence[WeightedPronunciation], confusions: Sequence[Confusion] | None
) -> list[KeyRanges]:
    """Make a slot for each trigram of the first pronunciation. Those of the others join the nearest."""
    count = max(1, len(pronunciations[0].phones) - GRAM + 1)
    variants: list[list[KeyRanges]] = [[] for _ in range(count)]
    for number, (phones, _, probability) in enumerate(pronunciations):
        starts = np.rint(np.linspace(0, max(0, len(phones) - GRAM), count)).astype(int)
        for own, start in zip(variants, starts.tolist(), strict=True):
            costs = confusions[number].substitute[start : start + GRAM] if confusions else None
            own.append(_variants(phones[start : start + GRAM], costs, -np.log(probability)))
    slots = []
    for own in variants:
        low, high, cost = map(np.concatenate, zip(*own, strict=True))
        order = np.lexsort((cost, low))
        cheapest = order[np.diff(low[order], prepend=-1) > 0]
        slots.append(KeyRanges(low[cheapest], high[cheapest], cost[cheapest]))
    return slots


def _variants(phones: np.ndarray, substitute: np.ndarray | None, nats: float) -> KeyRanges:
    """List the trigrams that the phones may be heard as. Fewer than three may go on with anything.

    `substitute` has a row of costs for each of the phones.
    """
    key, cost = np.zeros(1, np.int64), np.array([nats])
    for place, phone in enumerate(phones.tolist()):
        heard, each = np.array([phone]), np.zeros(1)
        if substitute is not None:
            heard = np.argsort(substitute[place], kind="stable")[:_SUBSTITUTES]
            each = substitute[place, heard]
        key, cost = (key[:, None] << PHONE_BITS | heard).ravel(), (cost[:, None] + each).ravel()
    kept = np.argsort(cost, kind="stable")[:_VARIANTS]
    kept, free = kept[cost[kept] <= _VARIANT_COST], PHONE_BITS * (GRAM - len(phones))
    return KeyRanges(key[kept] << free, key[kept] + 1 << free, (UNITS_A_NAT * cost[kept]).astype(np.uint8))
