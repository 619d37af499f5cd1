"""Soft Viterbi decoding, for many frames side by side."""

import numpy as np

from owcsim.arrays import Bits, Floats, Integers
from owcsim.coding.code import LANES, MAX_LLR
from owcsim.coding.simd import Rows, aligned_rows, bitmask, load, splat, store, where
from owcsim.compiled import compiled

_UNREACHABLE = 1e30  # the cost of a state or a branch that the encoder cannot be in
_FETCH = 64  # LLRs of each frame that are fetched at a time


@compiled
def _viterbi(llrs: Floats, branches: Integers, kept: Bits, k: int, work: Rows, out: Bits) -> None:
    """Write the inputs on the likeliest path from state 0 to state 0, for up to LANES frames."""
    (steps, n), frames, states = kept.shape, len(llrs), branches.shape[1]
    # choices[step, b, state] has a bit for each lane in which branch b + 1 beat those before it.
    survivors = np.empty((steps, (1 << k) - 1, states), np.uint32)
    metrics = work[:states]
    updated = work[states:]
    branch = work[2 * states :]
    fetched = work[-_FETCH:]
    for state in range(states):
        store(metrics, state, splat(np.float32(_UNREACHABLE if state else 0)))
    store(branch, 1 << n, splat(np.float32(_UNREACHABLE)))
    place = 0
    for step in range(steps):
        # Taking off state 0's cost keeps the others small, and so precise.
        store(branch, 0, load(metrics, 0) * -1)
        for j in range(n):
            cost = splat(np.float32(0))
            if kept[step, j]:
                if place % _FETCH == 0:
                    for lane in range(frames):
                        for i in range(min(_FETCH, llrs.shape[1] - place)):
                            fetched[i, lane] = min(max(llrs[lane, place + i], -MAX_LLR), MAX_LLR)
                cost = load(fetched, place % _FETCH)
                place += 1
            for output in range((1 << j) - 1, -1, -1):
                store(branch, 2 * output + 1, load(branch, output) + cost)
                store(branch, 2 * output, load(branch, output))
        outputs = branches[2 if step * k < out.shape[1] else 3]
        for state in range(states):
            best = load(metrics, branches[0, state, 0]) + load(branch, outputs[state, 0])
            for b in range(1, 1 << k):
                other = load(metrics, branches[0, state, b]) + load(branch, outputs[state, b])
                survivors[step, b - 1, state] = bitmask(other < best)
                best = where(other < best, other, best)
            store(updated, state, best)
        metrics, updated = updated, metrics
    at = np.zeros(LANES, np.int64)
    for step in range(steps - 1, -1, -1):
        for lane in range(frames):
            state, choice = at[lane], 0
            for b in range(1, 1 << k):
                choice = max(choice, b * ((survivors[step, b - 1, state] >> lane) & 1))
            at[lane] = branches[0, state, choice]
            if step * k < out.shape[1]:
                for j in range(k):
                    out[lane, step * k + j] = (branches[1, state, choice] >> (k - 1 - j)) & 1


def decode(llrs: Floats, branches: Integers, kept: Bits, k: int, payload_bits: int) -> Bits:
    """Return each frame's payload, for `k` inputs a step and the `kept` outputs of `branches`."""
    out = np.empty((len(llrs), payload_bits), np.uint8)
    work = aligned_rows(2 * branches.shape[1] + 2 ** kept.shape[1] + 1 + _FETCH, 0, np.float32)
    for start in range(0, len(llrs), LANES):
        batch = slice(start, start + LANES)
        _viterbi(llrs[batch], branches, kept, k, work, out[batch])
    return out
