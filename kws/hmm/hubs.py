"""What a graph is assembled from: the labels of each word, and the hubs at which words join.

A word's last phone cannot sound until the next is known, so it follows the word's hub. A hub is thus a
state of G, the last two phones, and whether a pause may come. Silence sounds alike after any phone.
"""

import math
from typing import NamedTuple

import numpy as np

from kws.base.ragged import join, offsets_of, spread
from kws.hmm.context import HUB_LABEL, START_LABEL, phone_count, triphones_of
from kws.hmm.topology import SILENCE_STATES, SPEECH_STATES
from kws.hmm.tree import Tree
from lexicon.phones import SILENCE
from lexicon.subwords import Inventory
from lexicon.vocabulary import Vocabulary
from lm.fst import Arcs
from lm.ngram import distinct

AT_START, AT_HUB, FIRST_HMM = range(3)  # places in `LexiconLabels.labels`
NONE = -1

_PRONUNCIATION = np.dtype(
    [(name, "i4") for name in ("first", "second", "before_last", "last", "begin", "end", "rank")]
)


class LexiconLabels(NamedTuple):
    """The input labels of every pronunciation, whose inner phones have the same ones wherever it stands."""

    labels: np.ndarray  # one for the start, one for hubs, each HMM's, and each pronunciation's inner ones
    pair: np.ndarray  # (phones, phones) NONE if they cannot meet
    hmm: np.ndarray  # (pairs, phones) where the triphone's labels begin; of silence, only its last is there
    first_pronunciation: np.ndarray  # (words + 1,)
    pronunciations: np.ndarray  # phones or NONE, the range of the inner labels, and its rank among all such


class Hubs(NamedTuple):
    """The hubs, sorted by `hub_key`, and the arcs of G that leave them."""

    key: np.ndarray
    backoff: np.ndarray  # the hub with the next shorter history, or NONE
    backoff_cost: np.ndarray
    first_hub: np.ndarray  # (states of G + 1,)
    # G, less its back-off arcs.
    first_arc: np.ndarray  # (states of G + 1,)
    word: np.ndarray
    target: np.ndarray
    cost: np.ndarray
    final: np.ndarray  # (states of G,)
    start: int  # a hub
    pause_cost: float
    no_pause_cost: float


def hub_key(state: np.ndarray, before: np.ndarray, last: np.ndarray, may_pause: bool) -> np.ndarray:
    """Pack a hub into a key, under which hubs that share their state and last phone are neighbours."""
    return state << 32 | last << 16 | before * (last != SILENCE) << 1 | may_pause


def hub_parts(key: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Undo `hub_key`."""
    return key >> 32, key >> 1 & 0x7FFF, key >> 16 & 0xFFFF, key & 1


def labels_of(vocabulary: Vocabulary | Inventory, tree: Tree) -> LexiconLabels:
    pairs, source, target, hmm, hmms = triphones_of(vocabulary, tree)
    count = phone_count(vocabulary) + 1
    pair, place = np.full((count, count), NONE, np.int32), np.full((len(pairs), count), NONE, np.int32)
    pair[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs))
    place[source, pairs[target, 1]] = FIRST_HMM + SPEECH_STATES * hmm
    silent = hmms[:, SILENCE_STATES - 1 :]
    labels = [START_LABEL, HUB_LABEL, *np.where(silent, silent, hmms[:, :SPEECH_STATES]).ravel().tolist()]

    rows, inner = [], []
    for phones in (p for variants in vocabulary.pronunciations for p in variants):
        begin, padded = len(labels), (NONE, *phones, NONE)
        for left, centre, right in zip(phones, phones[1:], phones[2:], strict=False):
            at = place[pair[left, centre], right]
            labels += labels[at : at + SPEECH_STATES]
        rows.append((*padded[1:3], *padded[-3:-1], begin, len(labels), 0))
        inner.append(labels[begin:])
    pronunciations = np.array(rows, _PRONUNCIATION)
    pronunciations["rank"][sorted(range(len(inner)), key=inner.__getitem__)] = np.arange(len(inner))
    first_pronunciation = offsets_of(list(map(len, vocabulary.pronunciations)))
    return LexiconLabels(np.array(labels, np.int32), pair, place, first_pronunciation, pronunciations)


def hubs_of(g: Arcs, backoff_label: int, lexicon: LexiconLabels, pause_probability: float) -> Hubs:
    """Find every hub that a path can reach. `g` is as `lm.grammar` gives it."""
    states, backs_off = np.arange(len(g.final)), g.ilabel == backoff_label
    shorter, shorter_cost = np.full(len(states), NONE), np.zeros(len(states))
    shorter[g.source[backs_off]], shorter_cost[g.source[backs_off]] = g.target[backs_off], g.weight[backs_off]
    source, word, target, cost = (column[~backs_off] for column in (g.source, g.ilabel, g.target, g.weight))

    arc, pronunciation = spread(lexicon.first_pronunciation[word], lexicon.first_pronunciation[word + 1])
    before, last = (
        lexicon.pronunciations[name][pronunciation].astype(np.int64) for name in ("before_last", "last")
    )
    after, alone, silence = target[arc].astype(np.int64), before == NONE, np.full_like(states, SILENCE)
    paused = hub_key(states, silence, silence, False)
    # Before a word of one phone comes any phone that its state can follow.
    ends = _backed_off(np.append(hub_key(after, 0 * last, last, False), paused), shorter)
    end_state, _, end_phone, _ = hub_parts(ends)
    single, end = join(source[arc[alone]], end_state)
    entered = np.append(
        hub_key(after[~alone], before[~alone], last[~alone], True),
        hub_key(after[alone][single], end_phone[end], last[alone][single], True),
    )
    key = _backed_off(np.append(entered, paused), shorter)
    _, before, last, _ = hub_parts(key)
    key = key[lexicon.pair[before, last] != NONE]

    state, before, last, may_pause = hub_parts(key)
    backoff = np.searchsorted(key, hub_key(shorter[state], before, last, False))
    no_pause_cost, every = -math.log1p(-pause_probability), np.arange(len(states) + 1)
    return Hubs(
        key=key,
        backoff=np.where(shorter[state] == NONE, NONE, backoff).astype(np.int32),
        backoff_cost=(shorter_cost[state] + may_pause * no_pause_cost).astype(np.float32),
        first_hub=np.searchsorted(state, every),
        first_arc=np.searchsorted(source, every),
        word=word,
        target=target,
        cost=cost,
        final=g.final,
        start=int(np.searchsorted(key, paused[g.start])),
        pause_cost=-math.log(pause_probability),
        no_pause_cost=no_pause_cost,
    )


def _backed_off(keys: np.ndarray, shorter: np.ndarray) -> np.ndarray:
    """List the distinct hubs among `keys` and those that they back off to. No pause follows a back-off."""
    found = [distinct(keys)]
    while len(found[-1]):
        state, before, last, _ = hub_parts(found[-1])
        found.append(distinct(hub_key(shorter[state], before, last, False)[shorter[state] != NONE]))
    return distinct(np.concatenate(found))
