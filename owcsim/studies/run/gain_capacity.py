"""A link's capacity as its gain changes, from as few solutions as possible."""

import math

import numpy as np
import scipy

from owcsim import capacity, notes
from owcsim.arrays import Floats
from owcsim.capacity.ergodic import common_input
from owcsim.capacity.information import information
from owcsim.capacity.noise import Noise
from owcsim.link import Link, derive_channel
from owcsim.link.analytic.channel import noise_law
from owcsim.link.model.limits import photon_means
from owcsim.propagation.quadrature import gauss_rule
from owcsim.studies.run.link_capacity import CapacityEntry, Solution, solve_capacity

_TOLERANCE = 2e-4  # nats
_NODES = _SECANT_STEPS = 6
_MIN_GAIN, _MAX_GAIN = 1e-30, 1e12
_MAX_WIDTHS = 500  # of the noise, over the inputs; beyond it, one fade's input suits all
_RESOLVING_WIDTHS = 100 * _MAX_WIDTHS
_TAIL = 20  # averages, beyond which an input has no weight unless the signal is weak


class GainCapacity:
    """The link's capacity with its path gain multiplied by h, as `solve_capacity` gives it.

    It is nearly proportional to t = ½·ln(1 + SNR(h)), so searches and averages are made in t.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        self._solved: dict[float, Solution] = {}
        # Jitter can bring a beam that is aimed far off right onto the receiver.
        brightest = max(source.path.gain for source in link.sources)
        self._most_gain = max(_MAX_GAIN, 1 / (brightest or 1.0))
        self.bps_per_nat = link.symbol_rate / math.log(2)
        channel = derive_channel(link)
        mean = min(channel.limits.centre, channel.peak / 2)
        self._signal = channel.g**2 * mean * min(channel.peak - mean, mean) / 2
        self._steady = channel.sigma**2
        self._shot = channel.sigma0**2 * mean

    def _awgn_capacity(self, gain: Floats | float) -> Floats:
        h = np.clip(gain, _MIN_GAIN, self._most_gain)
        return np.asarray(np.log1p(self._signal * h**2 / (self._steady + self._shot * h)) / 2)

    def _gain(self, awgn_nats: float) -> float:
        snr = math.expm1(2 * min(max(awgn_nats, 0.0), 100.0))
        half = snr * self._shot / (2 * self._signal)
        gain = half + math.sqrt(half**2 + snr * self._steady / self._signal)
        return min(max(gain, _MIN_GAIN), self._most_gain)

    def solved(self, gain: float) -> Solution:
        """Return the solution at `gain`, a ratio to the link's own. Each is found once."""
        gain = max(gain, _MIN_GAIN)
        if gain not in self._solved:
            with notes.collect():
                self._solved[gain] = solve_capacity(self.link.scaled(gain), _TOLERANCE)
        return self._solved[gain]

    def flat(self, gain: float) -> capacity.Capacity:
        """Return the capacity at `gain` of the link's flat model."""
        return self.solved(gain).best

    def _nats(self, gain: float, upper: bool) -> float:
        ends = self.solved(gain).overall
        return ends.upper_nats if upper else ends.lower_nats

    def bps(self, gain: float, upper: bool = False) -> float:
        """Return a rate that some input achieves at `gain`, or an `upper` bound on all."""
        return self._nats(gain, upper) * self.bps_per_nat

    @property
    def upper_bound_only(self) -> bool:
        """Whether no rate is proved achievable, as behind a counter's dead time."""
        return self._nats(1.0, False) == 0 < self._nats(1.0, True)

    @property
    def is_exact(self) -> bool:
        """Whether the two ends meet at every gain."""
        saturates = self.link.detector.saturation_current is not None
        bracketed = self.link.has_electronics or noise_law(self.link)[2]
        return not (self.link.is_band_limited or bracketed or saturates or self.upper_bound_only)

    def _secant(self, nats: float, upper: bool) -> float:
        """Return the gain at which the two nearest solutions put that capacity."""
        known = {
            math.log(found / nats): math.log(self._awgn_capacity(gain))
            for gain in self._solved
            if (found := self._nats(gain, upper)) > 0
        }
        if not known:
            return self._gain(nats)
        first, *others = sorted(known, key=abs)
        apart = [other for other in others if abs(other - first) > 2e-3]
        slope = (known[apart[0]] - known[first]) / (apart[0] - first) if apart else 1.0
        return self._gain(math.exp(known[first] - first * min(max(slope, 0.2), 5)))

    def gain_for(self, rate: float, upper: bool = False) -> float:
        """Return the least gain at which an end reaches `rate` (bit/s), or infinity."""
        nats = rate / self.bps_per_nat
        for _ in range(_SECANT_STEPS):
            gain = self._secant(nats, upper)
            if abs(self._nats(gain, upper) - nats) < 3e-3 * min(nats, 1):
                return self._secant(nats, upper)
        # The secant stalls where the capacity levels off, or where the model changes.
        enough = [h for h in self._solved if self._nats(h, upper) >= nats] or [self._most_gain]
        high = min(enough)
        low = max((h for h in self._solved if h < high), default=_MIN_GAIN)
        if self._nats(high, upper) < nats:
            return math.inf
        if self._nats(low, upper) >= nats:
            return low

        def excess(share: float) -> float:
            return self._nats(low ** (1 - share) * high**share, upper) - nats

        share = scipy.optimize.brentq(excess, 0, 1, xtol=1e-3 / math.log(high / low))
        return float(low ** (1 - share) * high**share)

    def mean(self, gains: Floats, weights: Floats) -> CapacityEntry:
        """Return the mean of each end over `gains`, which have these `weights`."""
        nodes, masses = self.rule(gains, weights)
        ends = (float(masses @ [self._nats(h, upper) for h in nodes]) for upper in (False, True))
        return CapacityEntry.of(capacity.Bracket(*ends), self.link.symbol_rate)

    def rule(self, gains: Floats, weights: Floats) -> tuple[list[float], Floats]:
        """Return a few gains and weights that average a rate as the many given ones do."""
        distinct, which = np.unique(gains, return_inverse=True)
        if distinct.size <= _NODES:
            return distinct.tolist(), np.bincount(which, weights).astype(float)
        roots, masses = gauss_rule(np.sqrt(self._awgn_capacity(gains)), weights, _NODES)
        return [self._gain(float(root) ** 2) for root in roots], masses

    def best_input(self, gain: float) -> tuple[Floats, Floats]:
        """Return the levels, as shares of the peak, and the probabilities that suit `gain`."""
        faded, found = self.link.scaled(max(gain, _MIN_GAIN)), self.flat(gain)
        counted = self.solved(gain).model == "poisson"
        peak = photon_means(faded)[0] if counted else derive_channel(faded).peak
        return found.points / peak, found.probabilities

    def _state(self, gain: float, model: str | None = None) -> tuple[Noise, float]:
        """Return the noise at `gain`, and the peak in its unit."""
        faded, model = self.link.scaled(max(gain, _MIN_GAIN)), model or self.solved(gain).model
        if model == "poisson":
            peak, _, background = photon_means(faded)
            return Noise(background, 1.0, is_poisson=True), peak
        c = derive_channel(faded)
        shot = 0.0 if model == "gaussian" else c.sigma0**2 / (c.g * c.sigma)
        return Noise(1.0, shot), c.g * c.peak / c.sigma

    def _resolving_state(self, gain: float, top: float) -> tuple[Noise, float]:
        """Return `_state`, dimmed if it is far brighter than telling the levels to `top` takes."""
        model = self.solved(gain).model
        noise, peak = self._state(gain, model)
        while noise.distance(top * peak) > _RESOLVING_WIDTHS:
            noise, peak = self._state(gain := gain / 4, model)
        return noise, peak

    def information(self, levels: Floats, probabilities: Floats, gain: float) -> float:
        """Return the rate (bit/s) of an input like `best_input`'s at `gain`."""
        noise, peak = self._state(gain)
        return information(noise, peak * levels, probabilities) * self.bps_per_nat

    def common_input(self, gains: list[float], weights: Floats) -> tuple[Floats, Floats] | None:
        """Return the input with the best mean rate, or None where it needs too many levels."""
        channel = derive_channel(self.link)
        average = channel.average / channel.peak
        top = min(1.0, _TAIL * average * max(1, 1 / self.flat(max(gains)).upper_nats))
        noise, peak = self._state(max(h for h, w in zip(gains, weights, strict=True) if w > 0.02))
        widths = max(noise.distance(top * peak), 1e-6)
        if widths > _MAX_WIDTHS or (average >= 1 and channel.exact_average):
            return None
        # Where the noise is mostly the signal's own, its width tells the levels apart as well.
        extent = widths if noise.is_poisson else widths + math.log1p(widths / noise.depth)
        spacing = min(max(0.5, widths / 200), 1.2, extent / 32)
        levels = noise.grid(0, top * peak, spacing) / peak
        states = [self._resolving_state(gain, top) for gain in gains]
        return levels, common_input(states, weights, levels, average, channel.exact_average)
