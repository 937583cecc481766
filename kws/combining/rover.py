"""ROVER (Fiscus, 1997): transcripts are aligned into slots, and the words of each slot vote."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kws.base.compiled import compiled
from kws.formats.ctm import TimedWord

_REACH = 0.3  # seconds; words further apart never share a slot
_SUBSTITUTION, _GAP = 4.0, 3.0  # sclite's costs
_A_SECOND = 4.0  # of the distance between two words' middles, which settles ties
_SILENCE = 0.8  # the confidence of a system that has no word in a slot
_LONGEST = 2000  # words between pauses that are aligned at once
_PUNCTUATION = '.,;:?!…"“”«»¿¡。，？！、؟،।'

Slot = dict[int, TimedWord]  # by system


def rover(transcripts: Sequence[Sequence[TimedWord]], weights: Sequence[float]) -> list[TimedWord]:
    """Vote on transcripts. A system with no word in a recording has no say there; the first wins ties."""
    streams: defaultdict[tuple[str, int], list[tuple[int, TimedWord]]] = defaultdict(list)
    present: defaultdict[tuple[str, int], dict[int, float]] = defaultdict(dict)
    for system, words in enumerate(transcripts):
        for word in words:
            present[word.file, word.channel][system] = weights[system]
            if _is_word(word.word):
                streams[word.file, word.channel].append((system, word))
    result: list[TimedWord] = []
    for name, stream in streams.items():
        own = present[name]
        slots = (slot for run in _runs(stream) for slot in slots_of(run))
        result += _in_order(list(filter(None, (_vote(slot, own) for slot in slots))))
    return result


def slots_of(words: Sequence[tuple[int, TimedWord]]) -> list[Slot]:
    """Align each system's words in turn with the slots so far. `words` are in time order."""
    slots: list[Slot] = []
    for system in sorted({system for system, _ in words}):
        own = [word for other, word in words if other == system]
        pairs = cheapest_pairs(_costs(slots, own), _GAP).tolist()
        slots = [(slots[i] if i >= 0 else {}) | ({system: own[j]} if j >= 0 else {}) for i, j in pairs]
        # Slots and words that were both left alone come in any order.
        slots.sort(key=lambda slot: sum(w.start + w.end for w in slot.values()) / len(slot))
    return slots


@compiled
def cheapest_pairs(costs: np.ndarray, gap: float) -> np.ndarray:
    """Find the (steps, 2) rows and columns of the cheapest alignment, with -1 for a gap."""
    rows, columns = costs.shape
    total = gap * (np.arange(rows + 1).reshape(-1, 1) + np.arange(columns + 1))
    for i in range(rows):
        for j in range(columns):
            total[i + 1, j + 1] = min(total[i, j] + costs[i, j], total[i, j + 1] + gap, total[i + 1, j] + gap)
    pairs, at, i, j = np.empty((rows + columns, 2), np.int64), rows + columns, rows, columns
    while i or j:
        both = i > 0 and j > 0 and total[i, j] == total[i - 1, j - 1] + costs[i - 1, j - 1]
        up = both or j == 0 or (i > 0 and total[i - 1, j] <= total[i, j - 1])
        left = both or not up
        at, i, j = at - 1, i - up, j - left
        pairs[at, 0], pairs[at, 1] = i if up else -1, j if left else -1
    return pairs[at:]


def _is_word(text: str) -> bool:
    """Tell words from tags such as `<eps>` and `<unk>`, which are votes for no word."""
    return text not in ("@", "!SIL", "!NULL") and not re.fullmatch(r"<[^<>]+>|\[[^][]+\]", text)


def _spelling(word: TimedWord) -> str:
    """Drop a word's case and the punctuation of sentences, but not an apostrophe, which may be a letter."""
    return word.word.casefold().strip(_PUNCTUATION) or word.word


def _runs(stream: list[tuple[int, TimedWord]]) -> Iterator[list[tuple[int, TimedWord]]]:
    """Cut a recording's words into runs where every system pauses."""
    stream.sort(key=lambda each: (each[1].start, each[1].end))
    start, end = np.array([(word.start, word.end) for _, word in stream]).T
    pause = start[1:] - np.maximum.accumulate(end)[:-1]
    first = 0
    for last in [*(np.flatnonzero(pause > _REACH) + 1).tolist(), len(stream)]:
        while last - first > _LONGEST:
            cut = first + _LONGEST // 2 + int(pause[first + _LONGEST // 2 - 1 : first + _LONGEST].argmax())
            yield stream[first:cut]
            first = cut
        yield stream[first:last]
        first = last


def _costs(slots: Sequence[Slot], words: Sequence[TimedWord]) -> np.ndarray:
    """Give the (slots, words) costs of putting each word in each slot: the least over the slot's words."""
    if not slots:
        return np.zeros((0, len(words)))
    rivals = [word for slot in slots for word in slot.values()]
    (start, end), (own_start, own_end) = (
        np.array([(w.start, w.end) for w in ws]).T for ws in (rivals, words)
    )
    texts, own = (np.array([_spelling(word) for word in each]) for each in (rivals, words))
    apart = np.maximum(start[:, None] - own_end, own_start - end[:, None])
    shift = abs((start + end)[:, None] - own_start - own_end) / 2
    costs = np.where(apart > _REACH, np.inf, _SUBSTITUTION * (texts[:, None] != own) + _A_SECOND * shift)
    return np.minimum.reduceat(costs, np.cumsum([0, *map(len, slots[:-1])]))


def _vote(slot: Slot, weights: dict[int, float]) -> TimedWord | None:
    parties = defaultdict(list)
    for system, word in slot.items():
        parties[_spelling(word)].append(system)
    votes = {text: sum(weights[s] * slot[s].confidence for s in own) for text, own in parties.items()}
    winner = max(votes, key=votes.__getitem__)
    if votes[winner] < _SILENCE * sum(weights[system] for system in weights if system not in slot):
        return None
    own = parties[winner]
    start, end = np.mean([(slot[system].start, slot[system].end) for system in own], axis=0).tolist()
    confidence = votes[winner] / sum(weights.values())
    return replace(slot[own[0]], start=start, end=end, confidence=confidence)


def _in_order(words: list[TimedWord]) -> list[TimedWord]:
    """Sort the winners by time. Where two overlap, the first then ends where the next begins."""
    words.sort(key=lambda word: word.start)
    ends = [*(word.start for word in words[1:]), np.inf]
    return [replace(word, end=min(word.end, end)) for word, end in zip(words, ends, strict=False)]
