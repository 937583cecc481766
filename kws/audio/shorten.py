"""Shorten, the lossless coding inside many SPHERE files: blocks of Rice-coded errors of a linear prediction.

A stream can be decoded only from its start. So one pass measures it and notes the decoder's state every few
seconds, and a span is decoded from the state before it.
"""

import bisect
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.audio.sound import BLOCK, Sound, damaged, within
from kws.base.compiled import compiled

_DIFF0, _DIFF1, _DIFF2, _DIFF3, _QUIT, _BLOCK_SIZE, _BIT_SHIFT, _LPC, _ZERO, _VERBATIM = range(10)
_OLD_MU_LAW, _PCM_BIG, _PCM_LITTLE, _MU_LAW = 0, 3, 5, 8
_MORE, _END, _CUT, _DAMAGED = range(4)
_MAX_BLOCK, _MAX_ORDER, _MAX_MEANS = 1 << 16, 64, 64
_BIT, _SIZE, _SHIFT = range(3)

# Mu-law is coded as a signed rank among the levels in use. A bit shift leaves out those that are less than
# 2 ** shift of the smallest steps apart; the step doubles every 16 codes.
_RANKS = np.arange(128)
_LEVELS = ((8 * (_RANKS % 16) + 132) << _RANKS // 16) - 132
_STEPS = ((_RANKS % 16 + 16) << _RANKS // 16) - 16
_FLOORS = np.searchsorted(_STEPS, _RANKS << np.arange(13)[:, None], "right") - 1
_MU_LAW_LEVELS = _LEVELS[
    np.minimum(127, _RANKS + np.maximum.accumulate(_FLOORS - _RANKS, axis=1))
]  # (shift, rank)

_compiled = compiled(boundscheck=True)


class _State(NamedTuple):
    cursor: np.ndarray  # the position in bits, the block size and the bit shift
    history: np.ndarray  # (channels, order): the latest samples
    means: np.ndarray  # (channels, blocks): of the latest blocks

    def copy(self) -> "_State":
        return _State(*(part.copy() for part in self))


def open_shorten(path: Path, offset: int, rate: int, channels: int) -> Sound:
    version, kind, initial = _header(path, offset, channels)

    def decoded(state: _State) -> Iterator[np.ndarray]:
        """Yield blocks of int16 (frames, channels), and move `state` along with each."""
        status = _MORE
        with path.open("rb") as file:
            while status == _MORE:
                out = np.empty((BLOCK + _MAX_BLOCK, channels), np.int16)
                start, state.cursor[_BIT] = divmod(int(state.cursor[_BIT]), 8)
                file.seek(start)
                data = np.frombuffer(file.read(4 * out.size), np.uint8)
                count, status = _decode(data, *state, version, kind, out)
                if status == _DAMAGED or (status == _CUT and len(data) == 4 * out.size):
                    raise damaged(f"its shorten stream is broken after byte {start}", path)
                state.cursor[_BIT] += 8 * start
                yield out[:count]

    state, starts, states = initial.copy(), [0], [initial]
    for block in decoded(state):
        starts.append(starts[-1] + len(block))
        states.append(state.copy())

    def blocks(first: int, last: int) -> Iterator[np.ndarray]:
        point = bisect.bisect(starts, first) - 1
        for block in within(decoded(states[point].copy()), starts[point], first, last):
            yield block / np.float32(32768)

    return Sound(rate, channels, starts[-1], blocks)


def _header(path: Path, offset: int, channels: int) -> tuple[int, int, _State]:
    with path.open("rb") as file:
        file.seek(offset)
        head = file.read(1 << 16)
    if head[:5] not in (b"ajkg\1", b"ajkg\2", b"ajkg\3"):
        raise damaged("no shorten stream of version 1 to 3 follows its header", path)
    data, bit, numbers = np.frombuffer(head, np.uint8), 40, []
    for _ in range(6):
        number, bit = _long(data, bit)
        numbers.append(number)
    kind, count, size, order, means, skipped = numbers
    for _ in range(min(skipped, len(head))):
        _, bit = _rice(data, bit, 7)
    valid = 0 < size <= _MAX_BLOCK and 0 <= order <= _MAX_ORDER and 0 <= means <= _MAX_MEANS
    if bit > 8 * len(head) or count != channels or not valid:
        raise damaged("its shorten header is broken", path)
    if kind not in (_OLD_MU_LAW, _PCM_BIG, _PCM_LITTLE, _MU_LAW):
        raise damaged(f"its shorten samples are of type {kind}, not 16-bit PCM or mu-law", path)
    history, latest = np.zeros((channels, max(3, order)), np.int64), np.zeros((channels, means), np.int64)
    return head[4], kind, _State(np.array([8 * offset + bit, size, 0]), history, latest)


@compiled(inline="always")
def _rice(data: np.ndarray, bit: int, width: int) -> tuple[int, int]:
    """Read a Rice code: zeros that count the high part, a one, and `width` low bits.

    The result is the value and the position of the next bit, which is past the end if the data is cut.
    """
    end, high = 8 * len(data), 0
    while bit < end and not data[bit >> 3] >> (7 - (bit & 7)) & 1:
        bit += 1
        high += 1
    stop = bit + 1 + width
    if stop > end:
        return 0, end + 1
    low = 0
    for byte in range(bit >> 3, (stop + 7) >> 3):
        low = low << 8 | data[byte]
    return high << width | low >> (-stop & 7) & ((1 << width) - 1), stop


@compiled(inline="always")
def _signed(data: np.ndarray, bit: int, width: int) -> tuple[int, int]:
    value, bit = _rice(data, bit, width + 1)
    return (value >> 1) ^ -(value & 1), bit


@_compiled
def _long(data: np.ndarray, bit: int) -> tuple[int, int]:
    width, bit = _rice(data, bit, 2)
    return _rice(data, bit, width) if width <= 32 else (-1, bit)


@_compiled
def _mean(values: np.ndarray, version: int) -> int:
    """Average as the format does: half is added from version 2, and division is towards zero."""
    total = values.sum() + (len(values) // 2 if version > 1 else 0)
    return np.sign(total) * (abs(total) // max(1, len(values)))


@_compiled
def _decode(
    data: np.ndarray,
    cursor: np.ndarray,
    history: np.ndarray,
    means: np.ndarray,
    version: int,
    kind: int,
    out: np.ndarray,
) -> tuple[int, int]:
    """Decode a block of each channel in turn until `out` has `BLOCK` frames; give the count and a status."""
    bit, size, shift = cursor[_BIT], cursor[_SIZE], cursor[_SHIFT]
    past, end = history.shape[1], 8 * len(data)
    buffer = np.empty(past + _MAX_BLOCK, np.int64)
    count = channel = 0
    while count < BLOCK:
        command, bit = _rice(data, bit, 2)
        valid = command <= _VERBATIM
        if command == _QUIT:
            return count, _END
        if command == _BLOCK_SIZE:
            size, bit = _long(data, bit)
            valid = channel == 0 and 0 < size <= _MAX_BLOCK
        elif command == _BIT_SHIFT:
            shift, bit = _rice(data, bit, 2)
            valid = shift <= 32
        elif command == _VERBATIM:
            length, bit = _rice(data, bit, 5)
            for _ in range(min(length, len(data))):
                _, bit = _rice(data, bit, 8)
        elif valid:
            samples = buffer[: past + size]
            for at in range(past):  # slices would take seconds longer to compile
                samples[at] = history[channel, at]
            scale = shift if version > 1 else 0
            mean = _mean(means[channel], version) >> scale
            bit, valid = _predict(data, bit, command, mean, version, samples, past)
            for at in range(past):
                history[channel, at] = samples[size + at]
            if means.shape[1]:
                for n in range(means.shape[1] - 1):
                    means[channel, n] = means[channel, n + 1]
                means[channel, -1] = _mean(samples[past:], version) << scale
            valid = valid and _expand(samples[past:], shift, kind, out[count : count + size, channel])
            channel = (channel + 1) % len(history)
            if channel == 0 and bit <= end:
                count += size
        if bit > end or not valid:
            return count, _CUT if bit > end else _DAMAGED
    cursor[_BIT], cursor[_SIZE], cursor[_SHIFT] = bit, size, shift
    return count, _MORE


@_compiled
def _predict(
    data: np.ndarray, bit: int, command: int, mean: int, version: int, samples: np.ndarray, past: int
) -> tuple[int, bool]:
    """Fill `samples` after the `past` known ones; give the next bit, and whether the block was valid."""
    if command == _ZERO:
        samples[past:] = 0
        return bit, True
    width, bit = _rice(data, bit, 3)
    order, bit = _rice(data, bit, 2) if command == _LPC else (0, bit)
    if width > 31 or order > past:
        return bit, False
    weights = np.empty(order, np.int64)  # in 32nds
    for n in range(order):
        weights[n], bit = _signed(data, bit, 5)
    for at in range(past - order, past):
        samples[at] -= mean
    for at in range(past, len(samples)):
        if command == _DIFF0:
            guess = mean
        elif command == _DIFF1:
            guess = samples[at - 1]
        elif command == _DIFF2:
            guess = 2 * samples[at - 1] - samples[at - 2]
        elif command == _DIFF3:
            guess = 3 * (samples[at - 1] - samples[at - 2]) + samples[at - 3]
        else:
            guess = 32 if version > 1 else 0
            for n in range(order):
                guess += weights[n] * samples[at - 1 - n]
            guess >>= 5
        error, bit = _signed(data, bit, width)
        samples[at] = guess + error
    if command == _LPC:
        for at in range(past, len(samples)):
            samples[at] += mean
    return bit, True


@_compiled
def _expand(values: np.ndarray, shift: int, kind: int, out: np.ndarray) -> bool:
    """Write 16-bit samples; false if one is out of range, which only damage causes."""
    for at, value in enumerate(values):
        if kind in (_PCM_BIG, _PCM_LITTLE):
            if not -32768 <= value << shift <= 32767:
                return False
            out[at] = value << shift
            continue
        # Each type has its own place for mu-law's negative zero.
        rank = value + (value < 0) if kind == _MU_LAW else 0 if value == -128 else value
        if not -128 < rank < 128 or shift >= len(_MU_LAW_LEVELS):
            return False
        out[at] = np.sign(rank) * _MU_LAW_LEVELS[shift, abs(rank)]
    return True
