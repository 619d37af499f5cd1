"""Layered belief propagation on a parity-check matrix, for many frames side by side.

Check c joins the bits `columns[starts[c] : starts[c + 1]]`. Min-sum holds log-likelihood ratios
in 16 bits, which is twice as fast as floating point. Sum-product holds the ratios themselves, which
leaves it no transcendental function to evaluate.
"""

import math

import numpy as np
from numpy.typing import NDArray

from owcsim.arrays import Bits, Floats, Integers
from owcsim.coding.code import LANES
from owcsim.coding.simd import (
    Rows,
    aligned_rows,
    bitmask,
    load,
    magnitude,
    scaled,
    splat,
    store,
    where,
)
from owcsim.compiled import compiled

Indices = NDArray[np.uint32]

_LLR_SCALE = 64  # steps in an LLR of 1, for min-sum
_LLR_CLIP = 30.0
"""Larger LLRs are clipped to this, so that checks can overrule any one bit."""
_BLOCK = 128  # rows, which stay in the first cache


@compiled
def _min_sum(
    starts: Indices,
    columns: Indices,
    posteriors: Rows,
    messages: Rows,
    ages: Rows,
    scales: Integers,
) -> None:
    """Run one iteration. A lane of age 0 has a new frame, and forgets its messages."""
    new, zero = load(ages, 0) == 0, splat(np.int16(0))
    for check in range(starts.size - 1):
        min1 = min2 = splat(np.uint16(2 * _LLR_CLIP * _LLR_SCALE))
        signs = zero
        for edge in range(starts[check], starts[check + 1]):
            value = load(posteriors, columns[edge]) - where(new, 0, load(messages, edge))
            store(messages, edge, value)
            size = magnitude(value)
            larger = where(min1 < size, size, min1)
            min1, min2 = where(size < min1, size, min1), where(larger < min2, larger, min2)
            signs = signs ^ value
        to_others, to_min1 = scaled(min1, scales[check]), scaled(min2, scales[check])
        odd = signs < 0
        to_others = where(odd, zero - to_others, to_others)
        to_min1 = where(odd, zero - to_min1, to_min1)
        for edge in range(starts[check], starts[check + 1]):
            value = load(messages, edge)
            message = where(magnitude(value) == min1, to_min1, to_others)
            message = where(value < 0, zero - message, message)
            store(messages, edge, message)
            store(posteriors, columns[edge], value + message)


@compiled
def _sum_product(
    starts: Indices, columns: Indices, posteriors: Rows, messages: Rows, ages: Rows, limit: float
) -> None:
    """Run one iteration, in which no message's logarithm exceeds `limit`."""
    new, most = load(ages, 0) == 0, math.tanh(limit / 2)
    for check in range(starts.size - 1):
        product = splat(most)
        for edge in range(starts[check], starts[check + 1]):
            ratio = load(posteriors, columns[edge]) / where(new, 1, load(messages, edge))
            tanh = (ratio - 1) / (ratio + 1)
            tanh = where(tanh == 0, 1e-12, tanh)  # it is divided out again below
            store(posteriors, columns[edge], ratio)
            store(messages, edge, tanh)
            product = product * tanh
        for edge in range(starts[check], starts[check + 1]):
            tanh = load(messages, edge)
            message = (tanh + product) / (tanh - product)
            store(messages, edge, message)
            store(posteriors, columns[edge], load(posteriors, columns[edge]) * message)


@compiled
def _failed_syndromes(starts: Indices, columns: Indices, hard_bits: Indices, idle: int) -> int:
    """Return a bit for each lane that fails a check, from the lanes in which each bit is 1."""
    failing = idle
    for check in range(starts.size - 1):
        parity = 0
        for edge in range(starts[check], starts[check + 1]):
            parity ^= hard_bits[columns[edge]]
        failing |= parity
        if failing == (1 << LANES) - 1:
            break
    return failing


@compiled
def _load_frames(
    llrs: Floats, frame: Integers, lanes: Integers, limit: float | None, posteriors: Rows
) -> None:
    """Give `lanes` their frames, a stretch at a time, so that each row is fetched only once."""
    fresh = np.empty(_BLOCK, posteriors.dtype)
    for start in range(0, len(posteriors), _BLOCK):
        rows = posteriors[start : start + _BLOCK]
        for lane in lanes:
            given = llrs[frame[lane], start:]
            for bit in range(len(rows)):
                if limit is None:
                    fresh[bit] = np.rint(_LLR_SCALE * min(max(given[bit], -_LLR_CLIP), _LLR_CLIP))
                else:
                    fresh[bit] = math.exp(min(max(given[bit], -limit), limit))
            for bit in range(len(rows)):
                rows[bit, lane] = fresh[bit]


@compiled
def _decode_frames(
    starts: Indices,
    columns: Indices,
    llrs: Floats,
    iterations: int,
    scales: Integers | None,
    limit: float | None,
    posteriors: Rows,
    messages: Rows,
    systematic: Indices,
    out: Bits,
) -> None:
    """Decode by min-sum with `scales`, or by sum-product with a `limit`.

    A lane takes the next frame as soon as its own is done, so no frame waits for a slower one.
    """
    (frame, entering), ages = np.empty((2, LANES), np.int64), np.zeros((1, LANES), np.float32)
    hard_bits = np.empty(len(posteriors), np.uint32)
    payload_bits = np.empty(systematic.size, np.uint32)
    taken, done, idle = 0, 0, (1 << LANES) - 1
    while done < len(llrs):
        count = 0
        for lane in range(LANES):
            if (idle >> lane) & 1 and taken < len(llrs):
                ages[0, lane], entering[count], count = 0, lane, count + 1
                frame[lane], taken, idle = taken, taken + 1, idle ^ (1 << lane)
        _load_frames(llrs, frame, entering[:count], limit, posteriors)
        if scales is not None:
            _min_sum(starts, columns, posteriors, messages, ages, scales)
        if limit is not None:
            _sum_product(starts, columns, posteriors, messages, ages, limit)
        for bit in range(hard_bits.size):
            hard_bits[bit] = bitmask(load(posteriors, bit) < (0 if limit is None else 1))
        for i in range(systematic.size):
            payload_bits[i] = hard_bits[systematic[i]]
        failing = _failed_syndromes(starts, columns, hard_bits, idle)
        for lane in range(LANES):
            ages[0, lane] += 1
            if not (idle >> lane) & 1 and (
                ages[0, lane] >= iterations or not (failing >> lane) & 1
            ):
                payload, own = out[frame[lane]], np.uint32(1 << lane)
                for i in range(systematic.size):
                    payload[i] = (payload_bits[i] & own) != 0
                done, idle = done + 1, idle | (1 << lane)


def decode(
    starts: Indices,
    columns: Indices,
    llrs: Floats,
    systematic: Integers,
    iterations: int,
    scales: Floats | None,
) -> Bits:
    """Return the `systematic` bits of each frame: by min-sum with `scales`, or else sum-product."""
    limit, neutral, dtype = None, 0, np.int16 if scales is not None else np.float64
    factors = None if scales is None else np.rint(2**15 * scales).astype(np.int64)
    if scales is None:
        # A posterior is the product of a bit's messages, and must not overflow.
        limit, neutral = min(_LLR_CLIP, 690 / (int(np.bincount(columns).max()) + 1)), 1
    posteriors = aligned_rows(llrs.shape[1], neutral, dtype)
    messages = aligned_rows(columns.size, neutral, dtype)
    out, places = np.empty((len(llrs), systematic.size), np.uint8), systematic.astype(np.uint32)
    _decode_frames(
        starts, columns, llrs, iterations, factors, limit, posteriors, messages, places, out
    )
    return out
