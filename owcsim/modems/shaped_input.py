"""Choosing the spacing and the probabilities of shaped PAM, for a flat Gaussian channel.

With the mean held at its limit, wider levels must favour the low ones more. That costs entropy, and
lowers the equivocation Σ H(bit | sample) which a code has to make good. One number, the `stretch`,
runs along this trade from plain PAM at 1. Once the levels fill the peak, it lowers the mean.
"""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cache

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.modems.distribution_matcher import Matcher
from owcsim.modems.mixture import label_llrs, log_densities
from owcsim.modems.modem import FlatChannel, Limits, check_order
from owcsim.modems.shaped_pam import ShapedPam
from owcsim.modems.shaping import Shaping, share_out

FAMILIES = ("geometric", "capacity")

_NOISE = np.linspace(-7, 7, 43)
_WEIGHTS = np.exp(-(_NOISE**2) / 2) / np.exp(-(_NOISE**2) / 2).sum()
_SPARSEST = 0.01  # the least mean of the matched levels, in steps; pilots must see the others


def _spread(modem_levels: Floats, channel: FlatChannel) -> tuple[Floats, Floats, Floats]:
    """Return the levels' means and variances in steps, and a row of samples round each."""
    step = modem_levels[1] - modem_levels[0]
    variances = channel.variance(modem_levels) / ((channel.g * step) ** 2 + 1e-200)
    means, variances = (modem_levels - modem_levels[0]) / step, np.clip(variances, 1e-6, 1e6)
    return means, variances, means[:, None] + np.sqrt(variances)[:, None] * _NOISE


def _outputs(
    means: Floats, variances: Floats, around: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """Return samples and their probabilities: one grid, if that is smaller than those `around`."""
    first, last, step = around.min(), around.max(), math.sqrt(variances.min()) / 3
    if last - first > step * around.size / 4:
        return around[prior > 0].ravel(), np.outer(prior[prior > 0], _WEIGHTS).ravel()
    samples = np.arange(first, last, step)
    return samples, step * np.exp(log_densities(samples, means, variances, prior))


def equivocation(modem: ShapedPam, channel: FlatChannel) -> float:
    """Return Σ H(label bit | sample), in bits a symbol."""
    shaping, total = modem.shaping, 0.0
    means, variances, around = _spread(modem.levels, channel)
    for group, (matcher, prior) in enumerate(zip(shaping.matchers, shaping.priors, strict=True)):
        samples, probabilities = _outputs(means, variances, around, prior)
        llrs = np.abs(label_llrs(samples, np.array([group]), means, variances, shaping.priors))
        odds = np.exp(-llrs)
        entropies = np.log1p(odds) + llrs * odds / (1 + odds)
        total += matcher.length * float(probabilities @ entropies.sum(axis=1))
    return total / shaping.symbols / math.log(2)


@dataclass(frozen=True)
class Design:
    """A modem, with its `equivocation` in bits a symbol."""

    modem: ShapedPam
    equivocation: float

    @property
    def information(self) -> float:
        """What an ideal code would deliver (bits a symbol), after the matchers' loss."""
        return self.modem.bits_per_word / self.modem.symbols_per_word - self.equivocation


def _carries(design: Design) -> bool:
    """Return whether a word holds more payload than a receiver could guess."""
    return design.modem.shaping.matched_bits >= 64


@dataclass(frozen=True)
class ShapedInput:
    """Designs the levels and probabilities of `ShapedPam`, for a flat Gaussian channel.

    A design's `information` is its matchers' rate less the equivocation Σ H(bit | sample), in bits
    a symbol. Its `stretch` is the span of its levels over that of uniform PAM; once they fill the
    peak, more stretch lowers the mean.

    Parameters
    ----------
    limits, channel
        The constraints, and the channel to design for.
    order
        The number of levels, a power of two.
    family
        "geometric" has probabilities ∝ exp(−δi) on level i. "capacity" has the best for those
        levels, by the Blahut–Arimoto algorithm.
    symbols
        The length of a word.
    uniform_bits
        The bits of a word that bypass the matchers, such as a code's parity.

    References
    ----------
    Chaaban, Rezki and Alouini's tutorial, Theorem 6, for the geometric input.

    Examples
    --------
    >>> inputs = ShapedInput(Limits(peak=10, average=2.5), FlatChannel(g=1, sigma=1), order=4)
    >>> inputs.at(2).modem.probabilities.round(2).tolist()
    [0.53, 0.27, 0.14, 0.07]
    """

    limits: Limits
    channel: FlatChannel
    order: int
    _: KW_ONLY
    family: str = "geometric"
    symbols: int = 4096
    uniform_bits: int = 0

    def __post_init__(self) -> None:
        check_order(self.order)
        if self.family not in FAMILIES:
            raise ValueError(f"family must be one of {FAMILIES}, not {self.family!r}")
        if not 0 < self.limits.centre < self.limits.peak:
            raise ValueError("the limits leave nothing to modulate")
        if not 0 <= self.uniform_bits <= self.symbols * (self.order.bit_length() - 1) - 8:
            raise ValueError(f"{self.uniform_bits} uniform bits leave no room for a payload")

    @property
    def _room(self) -> float:
        return min(self.limits.centre, self.limits.peak - self.limits.centre)

    @property
    def _groups(self) -> list[tuple[int, int]]:
        return share_out(self.symbols, self.uniform_bits)

    @property
    def widest(self) -> float:
        """The largest stretch."""
        floor = sum(count * (2**each - 1) / 2 for count, each in self._groups) / self.symbols
        most = (self.order - 1) / 2 / (floor + _SPARSEST)
        return max(min(most, self._full if self.limits.exact_average else most), 1.0)

    @property
    def _full(self) -> float:
        return self.limits.peak / (2 * self._room)

    def _tilted(self, gains: list[Floats], mean: float) -> list[Floats]:
        """Return each group's shares ∝ exp(gain − price·level), at the price that holds `mean`."""
        centres = [np.arange(self.order).reshape(gain.size, -1).mean(axis=1) for gain in gains]

        def at(price: float) -> list[Floats]:
            logs = [gain - price * centre for gain, centre in zip(gains, centres, strict=True)]
            weights = [np.exp(log - log.max()) for log in logs]
            return [weight / weight.sum() for weight in weights]

        def excess(price: float) -> float:
            parts = zip(self._groups, at(price), centres, strict=True)
            return sum(n * float(p @ centre) for (n, _), p, centre in parts) / self.symbols - mean

        if (free := excess(0.0)) == 0 or (free < 0 and not self.limits.exact_average):
            return at(0.0)
        far = math.copysign(8 / self.order, free)
        while excess(far) * free > 0 and abs(far) < 1e3:
            far *= 4
        return at(scipy.optimize.brentq(excess, 0, far, xtol=1e-12))

    def _blahut_arimoto(self, shares: list[Floats], levels: Floats, mean: float) -> list[Floats]:
        means, variances, samples = _spread(levels, self.channel)
        if self.order > 32 and variances.max() > 1:
            return shares  # so fine a comb gains nothing by this, and takes long to weigh
        entropies = 0.5 * np.log(2 * math.pi * math.e * variances)
        for _ in range(40):
            gains = []
            for share in shares:
                prior = np.repeat(share, self.order // share.size) * share.size / self.order
                output = log_densities(samples.ravel(), means, variances, prior)
                divergences = -entropies - output.reshape(samples.shape) @ _WEIGHTS
                gains.append(np.log(share + 1e-15) + divergences.reshape(share.size, -1).mean(1))
            before, shares = shares, self._tilted(gains, mean)
            if sum(np.abs(new - old).sum() for new, old in zip(shares, before, strict=True)) < 4e-3:
                break
        return shares

    def at(self, stretch: float) -> Design:
        """Return the design of this `stretch`, from 1 to `widest`."""
        limits, top = self.limits, self.order - 1
        span = min(2 * self._room * stretch, limits.peak)
        lowest, highest, mean = 0.0, span, top / 2 / stretch
        if limits.centre > limits.peak / 2:
            lowest, highest, mean = limits.peak - span, limits.peak, top - mean
        shares = self._tilted([np.zeros(self.order >> each) for _, each in self._groups], mean)
        levels = np.linspace(lowest, highest, self.order)
        if self.family == "capacity" and self.order > 2:
            shares = self._blahut_arimoto(shares, levels, mean)
        return self._matched(levels, shares)

    def with_input(self, points: Floats, probabilities: Floats) -> Design:
        """Return the design that sends these rising `points`, and leaves other labels unused."""
        if self.uniform_bits or not 2 <= points.size <= self.order:
            raise ValueError(f"an input takes 2 to {self.order} points, and no uniform bits")
        unused = 0, self.order - points.size
        return self._matched(np.pad(points, unused, "edge"), [np.pad(probabilities, unused)])

    def _matched(self, levels: Floats, shares: list[Floats]) -> Design:
        matchers = (Matcher.near(p, n) for (n, _), p in zip(self._groups, shares, strict=True))
        modem = ShapedPam(Shaping(self.order, tuple(matchers)), levels)
        if self.limits.exact_average:  # whole counts have left the mean a little low
            below = levels[-1] - levels
            shrink = (levels[-1] - self.limits.average) / (modem.probabilities @ below)
            modem = ShapedPam(modem.shaping, (levels[-1] - shrink * below).clip(min=0))
        return Design(modem, equivocation(modem, self.channel))

    def most_informative(self) -> Design:
        """Return the design that is best for an ideal code."""
        at, end = cache(self.at), min(self._full, self.widest)
        stretches = [1.0, end]
        if end > 1.01:
            search = scipy.optimize.minimize_scalar(
                lambda x: -at(math.exp(x)).information,
                bounds=(0, math.log(end)),
                options={"xatol": 0.02},
            )
            stretches.append(math.exp(search.x))
        carrying = (design for design in map(at, stretches) if _carries(design))
        return max(carrying, key=lambda design: design.information, default=at(1.0))

    def richest(self, most_equivocation: float) -> Design | None:
        """Return the design of most entropy within this equivocation (bits a symbol), if any."""

        @cache
        def at(log_stretch: float) -> Design:
            return self.at(math.exp(log_stretch))

        def excess(log_stretch: float) -> float:
            return math.log(at(log_stretch).equivocation / most_equivocation)

        if excess(0.0) <= 0:
            return at(0.0)
        if excess(end := math.log(self.widest)) > 0:
            return None
        design = at(scipy.optimize.brentq(excess, 0.0, end, xtol=2e-3))
        return design if _carries(design) else None
