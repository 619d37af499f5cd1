"""Gray-labelled levels on a line: the core of PAM, and of each axis of QAM.

Level i carries the bits of i XOR (i >> 1), the most significant first.
"""

import math

import numpy as np

from owcsim.arrays import Bits, Floats
from owcsim.compiled import compiled

_NEGLIGIBLE = 16.0  # nats below the largest term of a sum
_UNLIKELY = math.exp(-_NEGLIGIBLE)


def labels(order: int) -> Bits:
    """Return the bits of each level.

    Examples
    --------
    >>> labels(4).tolist()
    [[0, 0], [0, 1], [1, 1], [1, 0]]
    """
    index = np.arange(order)
    shifts = np.arange(order.bit_length() - 1)[::-1]
    return (((index ^ (index >> 1))[:, None] >> shifts) & 1).astype(np.uint8)


@compiled
def to_levels(bits: Bits, width: int, first: float, step: float) -> Floats:
    """Return first + step·i for each group of `width` bits."""
    values = np.empty(bits.size // width)
    # A stride that the compiler can see lets the commonest cases use vector instructions.
    if width == 1:
        for i in range(values.size):
            values[i] = first + step * np.int32(bits[i])
    elif width == 2:
        for i in range(values.size):
            values[i] = first + step * np.int32(2 * bits[2 * i] + (bits[2 * i] ^ bits[2 * i + 1]))
    else:
        for i in range(values.size):
            index = bit = 0
            for k in range(width):
                bit ^= bits[i * width + k]
                index = 2 * index + bit
            values[i] = first + step * index
    return values


@compiled
def to_bits(samples: Floats, width: int, thresholds: Floats) -> Bits:
    """Return the `width` bits of the level that the rising `thresholds` give each sample."""
    bits = np.empty(samples.size * width, np.uint8)
    if width == 1:
        middle = thresholds[0]
        for i in range(samples.size):
            bits[i] = samples[i] > middle
    elif width == 2:
        low, middle, high = thresholds[0], thresholds[1], thresholds[2]
        for i in range(samples.size):
            bits[2 * i] = samples[i] > middle
            bits[2 * i + 1] = (samples[i] > low) ^ (samples[i] > high)
    else:
        for i in range(samples.size):
            index = previous = 0
            for k in range(width):
                half = 1 << (width - 1 - k)
                above = int(samples[i] > thresholds[index + half - 1])
                bits[i * width + k] = above ^ previous
                index += above * half
                previous = above
    return bits


@compiled
def _odds(
    samples: Floats,
    means: Floats,
    offsets: Floats,
    scales: Floats,
    terms: Floats,
    ratios: Floats,
    leads: Floats,
) -> None:
    """Write each bit's LLR as lead + ln ratio, with a row for each sample.

    Only the levels near a sample are summed. A bit on which they all but agree is held against the
    nearest levels on either side that disagree.
    """
    order, width = means.size, ratios.shape[1]
    for i in range(samples.size):
        sample, above = samples[i], 0
        for k in range(width):
            half = order >> (k + 1)
            above += half * (sample > means[above + half - 1])
        best, top, low, high, way, level = above, -np.inf, above, above, 1, above
        while True:
            term = -np.inf
            if 0 <= level < order:
                term = offsets[level] - scales[level] * (sample - means[level]) ** 2
            if term > top - 2 * _NEGLIGIBLE:
                terms[level] = term
                best, top = level if term > top else best, max(term, top)
                low, high, level = min(low, level), max(high, level), level + way
            elif way > 0:
                way, level = -1, above - 1
            else:
                break
        total = 0.0
        for level in range(low, high + 1):
            terms[level] = math.exp(terms[level] - top)
            total += terms[level]
        for shift in range(width):
            half = 1 << shift
            run = (best + half) >> (shift + 1)  # of the levels that share this bit
            start, end = (2 * run - 1) * half, (2 * run + 1) * half
            agree, differ, rival = total, 0.0, top
            if low < start or high >= end:
                level = low
                while level <= high:
                    differ += (((level + half) >> (shift + 1) ^ run) & 1) * terms[level]
                    level += 1
                agree -= differ
            if differ < _UNLIKELY:
                # The nearer side goes first, so that the other mostly ends at once.
                upward = (start <= 0) | ((end < order) & (best >= start + half))
                rival, differ, way = -np.inf, 0.0, 2 * upward - 1
                for _ in range(2):
                    level, left = end if way > 0 else start - 1, 2 * half
                    while left and 0 <= level < order:
                        term = offsets[level] - scales[level] * (sample - means[level]) ** 2
                        if term > rival + _NEGLIGIBLE:
                            rival, differ = term, 1.0
                        elif term > rival - _NEGLIGIBLE:
                            differ += math.exp(term - rival)
                        else:
                            break
                        level, left = level + way, left - 1
                    way = -way
            is_one = run & 1
            ratios[i, width - 1 - shift] = (differ if is_one else agree) / (
                agree if is_one else differ
            )
            leads[i, width - 1 - shift] = (top - rival) * (1 - 2 * is_one)


@np.errstate(all="ignore")  # without noise, LLRs are infinite
def gaussian_llrs(samples: Floats, means: Floats, variances: Floats) -> Floats:
    """Return each bit's LLR, for equally likely Gaussian levels of rising `means`."""
    offsets, scales = -0.5 * np.log(variances), 0.5 / variances
    if means.size == 2:
        zero, one = (offsets[k] - scales[k] * (samples - means[k]) ** 2 for k in (0, 1))
        return np.asarray(zero - one)
    llrs, leads = (np.empty((samples.size, means.size.bit_length() - 1)) for _ in range(2))
    _odds(np.ascontiguousarray(samples), means, offsets, scales, np.empty(means.size), llrs, leads)
    np.log(llrs, out=llrs)
    llrs += leads
    return llrs.ravel()


def thresholds_between(means: Floats, variances: Floats) -> Floats:
    """Return where the Gaussian densities of neighbouring levels cross."""
    gap, low, high = np.diff(means), variances[:-1], variances[1:]
    log_ratio = np.log(high / low)
    root = np.sqrt(high / low * (gap**2 + (high - low) * log_ratio))
    step = (gap**2 + high * log_ratio) / np.maximum(gap + root, 1e-300)
    return np.maximum.accumulate(means[:-1] + step)


@compiled
def _bit_errors(means: Floats, deviations: Floats, thresholds: Floats) -> float:
    """Sum each threshold's own tail, which keeps tiny rates accurate, times the bit it flips."""
    total = 0.0
    for sent in range(means.size):
        for way in (-1, 1):
            own = 0.0
            for level in range(sent + way, means.size if way > 0 else -1, way):
                edge = min(level, level - way)
                z = way * (thresholds[edge] - means[sent]) / deviations[sent]
                tail = math.erfc(z / math.sqrt(2)) / 2
                if tail <= 1e-17 * own:
                    break
                flipped, differ = (edge + 1) & -(edge + 1), sent ^ level
                own += tail if (differ ^ (differ >> 1)) & flipped else -tail
            total += own
    return total


def bit_error_rate(means: Floats, variances: Floats) -> float:
    """Return the exact BER of equally likely Gaussian levels, with ML thresholds."""
    wrong = _bit_errors(means, np.sqrt(variances), thresholds_between(means, variances))
    return wrong / (means.size * (means.size.bit_length() - 1))


def ber_of_tails(below: Floats, above: Floats) -> float:
    """Return the BER of equally likely levels (rows), from their tails at each threshold."""
    # Each region's probability comes from its own tail, which keeps tiny values accurate.
    from_below = np.diff(below, prepend=0.0, append=1.0)
    from_above = -np.diff(above, prepend=1.0, append=0.0)
    level, bits = np.arange(len(below)), labels(len(below))
    decided = np.where(level > level[:, None], from_above, from_below)
    return float((decided * (bits[:, None] != bits).mean(axis=2)).sum() / len(below))
