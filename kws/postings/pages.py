"""A recording's lattices and posteriorgram in time order, compressed a second at a time.

So any moment can be read alone. Nothing is lost; what compresses well was rounded before it came here.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import zstandard

from kws.base.ragged import offsets_of, slices_of, spread
from kws.postings.posteriorgram import STEP, join_posteriorgrams
from kws.postings.postings import Postings, by_word
from kws.postings.shard import Contents, IndexedRecording, IndexShard, PostingsLayer, lay_out_posteriorgrams

PAGE_STEPS = 32
PAGE_FRAMES = PAGE_STEPS * STEP
_RECORD = 12  # bytes. A node: frame in its page, arcs, posterior. An arc: word, nodes onward, posterior.


class Pages(NamedTuple):
    """A page holds each layer's nodes and arcs, a plane for each byte of a record, and then posteriors."""

    content: np.ndarray  # uint8
    first_byte: np.ndarray  # (pages + 1,) int64
    # (pages, 2 + 2 * layers) int32: the posteriorgram's rows and steps, then each layer's nodes and arcs
    counts: np.ndarray


class PageRange(NamedTuple):
    """The pages `begin:end`, of a recording that starts at the page `origin`."""

    pages: Pages
    recording: IndexedRecording
    origin: int
    begin: int
    end: int


def paginate(contents: Contents) -> Pages:
    posteriorgram = join_posteriorgrams([contents.posteriorgram], 0).costs
    last_frame = max(
        [STEP * posteriorgram.shape[1] - 1, *(layer.frame.max(initial=0) for layer in contents.layers)]
    )
    count = max(last_frame, 0) // PAGE_FRAMES + 1
    kinds = [kind for layer in contents.layers for kind in _records(layer, count)]
    compressor, pages = zstandard.ZstdCompressor(write_checksum=True), []
    counts = np.empty((count, 2 + len(kinds)), np.int32)
    for page in range(count):
        own = [records[rows[page]] for records, rows in kinds]
        costs = posteriorgram[:, page * PAGE_STEPS : (page + 1) * PAGE_STEPS]
        counts[page] = *costs.shape, *map(len, own)
        pages.append(compressor.compress(np.concatenate(own).view(np.uint8).T.tobytes() + costs.tobytes()))
    return Pages(np.frombuffer(b"".join(pages), np.uint8), offsets_of(list(map(len, pages))), counts)


def concatenate_pages(parts: Sequence[Pages]) -> Pages:
    return Pages(
        np.concatenate([part.content for part in parts]),
        offsets_of(np.concatenate([np.diff(part.first_byte) for part in parts])),
        np.concatenate([part.counts for part in parts]),
    )


def select_pages(pages: Pages, keep: np.ndarray) -> Pages:
    sizes = np.diff(pages.first_byte)
    return Pages(pages.content[keep.repeat(sizes)], offsets_of(sizes[keep]), pages.counts[keep])


def read_excerpts(wanted: Iterable[PageRange]) -> IndexShard:
    """Decompress one excerpt or more into a shard. An arc that leaves its excerpt is dropped."""
    decompressor = zstandard.ZstdDecompressor()
    read = [(each, *_decompressed(each, decompressor)) for each in wanted]
    excerpts, own_counts, planes, posteriorgram = zip(*read, strict=True)
    # Turned over a page at a time, which stays in the cache.
    records = np.empty((sum(page.shape[1] for own in planes for page in own), _RECORD), np.uint8)
    records = np.concatenate([page.T for own in planes for page in own], out=records).view("<i4")
    counts = np.concatenate(own_counts)[:, 2:]
    first_record = offsets_of(counts.ravel())[:-1].reshape(counts.shape)
    first_page = offsets_of([each.end - each.begin for each in excerpts])
    page_frame = PAGE_FRAMES * spread(np.zeros(len(excerpts), int), np.diff(first_page))[1]

    def of_kind(kind: int) -> np.ndarray:
        sizes = counts[:, kind]
        shift = first_record[:, kind] - offsets_of(sizes)[:-1]
        return records.take(np.arange(sizes.sum()) + shift.repeat(sizes), axis=0).T

    layers = tuple(
        _layer(
            of_kind(n), of_kind(n + 1), page_frame.repeat(counts[:, n]), offsets_of(counts[:, n])[first_page]
        )
        for n in range(0, counts.shape[1], 2)
    )
    first_frame = PAGE_FRAMES * np.array([each.begin - each.origin for each in excerpts])
    return IndexShard(
        [each.recording for each in excerpts], first_frame, layers, *lay_out_posteriorgrams(posteriorgram)
    )


def _records(postings: Postings, pages: int) -> list[tuple[np.ndarray, list[slice]]]:
    """Give the nodes and the arcs as (n, 3) int32, with each page's rows. An arc lies with its source."""
    page = np.maximum(postings.frame, 0) // PAGE_FRAMES
    order = np.argsort(page, kind="stable")
    number = np.argsort(order).astype(np.int32)
    source, page = number[postings.source], page[order]
    fanout = np.bincount(source, minlength=len(order))
    nodes = postings.frame[order] - PAGE_FRAMES * page, fanout, postings.node_posterior[order].view(np.int32)
    arcs = postings.arc_words(), number[postings.target] - source, postings.posterior.view(np.int32)
    first_node = page.searchsorted(np.arange(pages + 1))
    return [
        (np.stack(nodes, 1, dtype="<i4"), slices_of(first_node)),
        (
            np.stack(arcs, 1, dtype="<i4")[np.argsort(source, kind="stable")],
            slices_of(offsets_of(fanout)[first_node]),
        ),
    ]


def _decompressed(
    excerpt: PageRange, decompressor: zstandard.ZstdDecompressor
) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """Give the pages' counts, and each one's (`_RECORD`, records) planes and posteriorgram."""
    (content, first_byte, counts), planes, posteriorgram = excerpt.pages, [], []
    places = slices_of(first_byte[excerpt.begin : excerpt.end + 1])
    counts = counts[excerpt.begin : excerpt.end].copy()
    try:
        for place, (rows, steps, *kinds) in zip(places, counts.tolist(), strict=True):
            page, records = decompressor.decompress(content.data[place]), sum(kinds)
            planes.append(np.ndarray((_RECORD, records), np.uint8, page))
            posteriorgram.append(np.ndarray((rows, steps), np.uint8, page, _RECORD * records))
    except (TypeError, ValueError, zstandard.ZstdError) as error:
        raise ValueError(f"a part of {excerpt.recording.name} cannot be read") from error
    return counts, planes, posteriorgram


def _layer(
    nodes: np.ndarray, arcs: np.ndarray, page_frame: np.ndarray, first_node: np.ndarray
) -> PostingsLayer:
    (frame, fanout, node_posterior), (word, onward, posterior) = nodes, arcs
    source = np.arange(len(frame), dtype=np.int32).repeat(fanout)
    target, own_arcs = source + onward, np.diff(offsets_of(fanout)[first_node])
    first_node = first_node.astype(np.int32)
    inside = (target >= first_node[:-1].repeat(own_arcs)) & (target < first_node[1:].repeat(own_arcs))
    kept = (column[inside] for column in (word, source, target, posterior.view("<f4")))
    return PostingsLayer(by_word(frame + page_frame, node_posterior.view("<f4").copy(), *kept), first_node)
