"""Why a recording falls short of its prediction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from owcsim.design.tuning import Tuned
from owcsim.studies.bench.characterisation import Impairments

CAUSES = {
    "snr": ("noise",),
    "signal_noise": ("shot",),
    "bandwidth": ("shape", "isi"),
    "baseline_wander": ("wander", "coupling"),
    "non_linearity": ("distortion",),
    "fading": ("fading",),
    "interference": ("interference",),
}
NAMES = {
    "snr": "the SNR, gA/σ",
    "signal_noise": "noise that grows with the signal",
    "bandwidth": "the bandwidth",
    "baseline_wander": "baseline wander",
    "non_linearity": "non-linearity",
    "fading": "a gain that changes",
    "interference": "narrowband interference",
    "receiver": "the receiver's timing, training or filter length",
}


@dataclass(frozen=True)
class Cause:
    """What the receiver's SINR loses (optical dB) if the prediction has this one as measured.

    The cause "receiver" is what is left of the shortfall once all others are as measured.
    """

    name: str
    cost_db: float


def _sinr(faults: Impairments, tuned: Tuned, in_blocks: bool) -> float:
    """Return the SINR behind the scheme's kind of receiver, by the formulas for endless filters."""
    spec, noise, shares = tuned.spec, faults.noise + faults.shot, faults.shares
    floor = faults.distortion + faults.fading + faults.interference
    if spec.value("equaliser") == "none":
        cursor = float(shares @ np.sqrt(faults.shape)) ** 2
        return 1 / (noise / cursor + faults.isi + faults.wander + floor)
    noise /= shares.size * float(shares @ shares)  # only that within the signal's band
    shape, wander = faults.shape, faults.wander
    if in_blocks:
        # Equalising a block of N leaves about the wander that crosses its edge, up to 1/(2N).
        shape = shape * faults.coupling
        wander /= 1 + 2 * tuned.scheme.modem.symbols_per_word * wander
    bands = 1 + 1 / (noise / shape + wander + floor)
    if spec.value("equaliser") == "dfe" or spec.loading:
        return math.exp(float(shares @ np.log(bands))) - 1
    return 1 / float(shares @ (1 / bands)) - 1


def causes(
    measured: Impairments, predicted: Impairments, tuned: Tuned, shortfall: float
) -> list[Cause]:
    """Return the causes of the `shortfall` (optical dB), by their part in it."""
    has_blocks = "prefix" in tuned.spec.modulation.defaults

    def cost(keys: Sequence[str], in_blocks: bool = has_blocks) -> float:
        faults = replace(predicted, **{key: getattr(measured, key) for key in keys})
        return 5 * math.log10(_sinr(predicted, tuned, in_blocks) / _sinr(faults, tuned, in_blocks))

    costs = {name: cost(keys) for name, keys in CAUSES.items()}
    left = shortfall - cost([key for keys in CAUSES.values() for key in keys])
    more = 0.0
    if has_blocks:
        # Wander then costs from the SNR that the coupling takes, up to what it does unequalised.
        least, most = cost(["coupling"]), cost(CAUSES["baseline_wander"], False)
        typical = costs["baseline_wander"]
        more = float(np.clip(left, min(least - typical, 0.0), max(most - typical, 0.0)))
    costs["baseline_wander"] += more
    found = [Cause(*each) for each in (costs | {"receiver": left - more}).items()]
    return sorted(found, key=lambda cause: -cause.cost_db * math.copysign(1, shortfall))
