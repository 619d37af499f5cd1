"""Optical OFDM of every kind: subcarriers, loaded with bits, scaled, biased and clipped."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.special import ndtr

from owcsim.arrays import Bits, Floats
from owcsim.modems.clipping import Clipped, bias_for_mean
from owcsim.modems.modem import FlatChannel, Limits
from owcsim.modems.multitone import Multitone
from owcsim.modems.ofdm_receiver import OfdmDemodulator, train_ofdm
from owcsim.modems.subcarriers import Dco, Laco, SubcarrierMap


@dataclass(frozen=True, eq=False)
class Ofdm:
    """Optical orthogonal frequency-division multiplexing (OFDM). `within` makes one.

    The symbols are b + σₓ·s, clipped to [0, A], for a multitone signal s. The receiver has a
    one-tap equaliser for each subcarrier, and counts clipping distortion as noise.

    Parameters
    ----------
    multitone
        s: its subcarriers, and the bits and power on each.
    offset
        The DC bias b, in the symbols' unit.
    deviation
        σₓ, the standard deviation before any clipping, in that unit.
    peak
        A, in that unit.
    """

    multitone: Multitone
    offset: float
    deviation: float
    peak: float

    @classmethod
    def within(
        cls,
        limits: Limits,
        channel: FlatChannel,
        order: int,
        tones: SubcarrierMap | None = None,
        *,
        clipping_level: float | None = None,
        response: Floats | None = None,
    ) -> "Ofdm":
        """Return the modem that makes the most of the limits.

        Parameters
        ----------
        limits, channel
            The constraints, and the channel whose noise is weighed against clipping distortion.
        order
            M, of the QAM or of PAM-DMT's PAM. With `response`, log₂M is the mean over the
            subcarriers.
        tones
            The kind of OFDM: `Dco()`, which is the default, `Aco`, `Flip`, `Laco` or `PamDmt`.
        clipping_level
            In units of σₓ. If absent, it is the level of the best SNDR; see `snr`.
        response
            |H|² over the noise on subcarriers 1 to N/2 − 1, on any scale. With it, bit and power
            loading gives all subcarriers the same distance between points over their noise.
        """
        multitone = Multitone.of(tones or Dco(), order, response)
        return cls.fitted(limits, channel, multitone, clipping_level)

    @staticmethod
    def fitted(
        limits: Limits, channel: FlatChannel, multitone: Multitone, clipping_level: float | None
    ) -> "Ofdm":
        """Return the modem that makes the most of `limits`, at this `clipping_level`.

        Without one, the level with the best ratio of signal to noise and distortion is taken. The
        average limit may raise the level of a unipolar signal, which has no bias to lower.
        """
        if multitone.mapping.unipolar:
            return _unipolar(limits, channel, multitone, clipping_level)
        peak, mean = limits.peak, limits.centre
        headroom = min(mean, peak - mean)

        def sndr(level: float) -> float:
            deviation = headroom / level
            bias = bias_for_mean(mean, deviation, peak)
            return Ofdm(multitone, bias, deviation, peak).snr(channel)

        level = (
            clipping_level or scipy.optimize.minimize_scalar(lambda x: -sndr(x), bounds=(0.5, 6)).x
        )
        deviation = headroom / float(level)
        reach = deviation * float(multitone.sample.max())
        offset = scipy.optimize.brentq(
            lambda offset: multitone.mean(offset, deviation, peak) - mean,
            -reach,
            peak + reach,
            xtol=1e-10 * headroom,
        )
        return Ofdm(multitone, offset, deviation, peak)

    @property
    def subcarriers(self) -> int:
        """N, the size of the FFT."""
        return self.multitone.mapping.subcarriers

    @property
    def prefix(self) -> int:
        """The length of the cyclic prefix, in samples."""
        return self.multitone.mapping.prefix

    @property
    def bits_per_word(self) -> int:
        return self.multitone.loading.bits

    @property
    def symbols_per_word(self) -> int:
        return self.multitone.mapping.transforms * (self.subcarriers + self.prefix)

    @cached_property
    def mean(self) -> float:
        """The mean of the clipped symbols, in their unit."""
        return self.multitone.mean(self.offset, self.deviation, self.peak)

    @property
    def clipping_level(self) -> float:
        """In deviations: from mean to the nearer limit, or if unipolar from floor to peak."""
        if self.multitone.mapping.unipolar:
            return (self.peak - self.offset) / self.deviation
        return min(self.mean, self.peak - self.mean) / self.deviation

    @cached_property
    def clipped(self) -> Clipped:
        """Bussgang's decomposition of the clipped signal: its mean, gain and distortion."""
        return self.multitone.clipped(self.offset, self.deviation, self.peak)

    def variances(self, noise: float) -> Floats:
        """Return the variance round each axis's points, from white `noise` on the symbols."""
        mapping = self.multitone.mapping
        unit = mapping.share * self.clipped.gain * self.deviation * self.multitone.steps
        return noise * mapping.transforms / (2 * mapping.subcarriers) / unit**2

    def _swing_noise(self, channel: FlatChannel) -> float:
        """Return σ1²·Var(X)/g²: the RIN that the signal's swing adds to that of its mean."""
        if not channel.sigma1:
            return 0.0
        symbols = np.clip(self.offset + self.deviation * self.multitone.sample, 0, self.peak)
        return (channel.sigma1 / channel.g) ** 2 * float(symbols.var())

    def snr(self, channel: FlatChannel) -> float:
        """Return the data axes' mean signal-to-noise-and-distortion ratio (SNDR), not in dB."""
        if channel.g == 0:
            return 0.0
        noise = float(channel.variance(self.clipped.mean)) / channel.g**2
        noise += self._swing_noise(channel)
        widths = self.multitone.loading.widths
        variances = self.variances(noise + self.clipped.distortion + 1e-30 * self.peak**2)
        return float(((4.0**widths - 1) / 3 / variances)[widths > 0].mean())

    def modulate(self, bits: Bits) -> Floats:
        signal = self.multitone.signal(bits, self.deviation)
        signal += self.offset
        return self.multitone.mapping.stream(signal.clip(0, self.peak, out=signal))

    def unclipped(self, bits: Bits) -> Floats:
        """Return the symbols without the distortion of clipping, which may break the limits."""
        mapping, scale = self.multitone.mapping, self.clipped.gain * self.deviation
        centre = self.multitone.sample.mean()
        return mapping.stream(self.mean + scale * (self.multitone.signal(bits) - centre))

    def pilots(self, rng: np.random.Generator, count: int) -> Floats:
        """Return words of random data, which obey the limits exactly as the payload does."""
        words = max(count // self.symbols_per_word, 2)
        return self.modulate(self.multitone.random_bits(rng, words))

    def train(self, pilots: Floats, samples: Floats) -> OfdmDemodulator:
        scale = self.clipped.gain * self.deviation
        return train_ofdm(self.multitone, scale, self.clipped.distortion, pilots, samples)

    def clips_deeply(self, q_factor: float) -> bool:
        """Return whether rare, deep clips add over a tenth to the errors at a BER of Q(`q_factor`).

        A word has a clip with the chance 2N·Q(k). A depth of u deviations, about exp(−ku − u²/2)
        as likely, moves each point by up to c·u noise widths, with c = σₓ·√(2/(N·noise)).
        """
        per_noise = float(self.variances(1.0)[self.multitone.loading.widths > 0].max())
        shift = self.deviation * q_factor * math.sqrt(2 * per_noise / self.subcarriers)
        growth = max(q_factor * shift - self.clipping_level, 0) ** 2 / (2 * (1 + shift**2))
        chance = min(2 * self.subcarriers * float(ndtr(-self.clipping_level)), 1)
        return chance * math.expm1(min(growth, 700)) > 0.1

    def bussgang_error_rate(self, channel: FlatChannel) -> float:
        """Return the BER if clipping's distortion were Gaussian, and no layer's errors spread."""
        loading, noise = self.multitone.loading, float(channel.variance(self.mean)) / channel.g**2
        variances = self.variances(noise + self._swing_noise(channel) + self.clipped.distortion)
        return float(loading.bit_error_rates(variances) @ loading.widths) / loading.bits

    def bit_error_rate(self, channel: FlatChannel) -> float | None:
        """Return the BER of Gray QAM, or None where clipping or errors in earlier layers matter."""
        loading, mapping = self.multitone.loading, self.multitone.mapping
        if channel.g == 0 or (noise := float(channel.variance(self.mean)) / channel.g**2) == 0:
            return None
        distortion = self.clipped.distortion + self._swing_noise(channel)
        variances = self.variances(noise + distortion)
        exponent = 1 / (2 * variances[loading.widths > 0].max())
        # Neither that RIN nor distortion is Gaussian, which tells once they move the exponent.
        if distortion / (noise + distortion) * exponent > 0.4:
            return None
        if self.clips_deeply(math.sqrt(2 * exponent)):
            return None
        ber = self.bussgang_error_rate(channel)
        if isinstance(mapping, Laco) and mapping.layers > 1:
            # A wrong point leaves its own energy, 4, on the axes of the layers that follow.
            added = 16 * exponent / mapping.subcarriers
            if ber * loading.bits * math.expm1(min(exponent * added / (1 + added), 700)) > 0.05:
                return None
        return ber


def _unipolar(
    limits: Limits, channel: FlatChannel, multitone: Multitone, clipping_level: float | None
) -> Ofdm:
    peak = limits.peak

    def share_at(level: float) -> float:
        return multitone.mean(0, 1 / level, 1)

    def at(level: float, share: float) -> Ofdm:
        """Return the modem, raised on a floor where an exact average asks for more light."""
        floor = max(limits.average - share * peak, 0) / (1 - share) if limits.exact_average else 0.0
        return Ofdm(multitone, floor, (peak - floor) / level, peak)

    def sndr(level: float) -> float:
        return at(level, multitone.clipped(0, 1 / level, 1).mean).snr(channel)

    level = clipping_level or float(
        scipy.optimize.minimize_scalar(lambda x: -sndr(x), bounds=(0.5, 8)).x
    )
    if (share := share_at(level)) * peak <= limits.average:
        return at(level, share)
    never_clipped = 1.001 * float(multitone.sample.mean()) * peak / limits.average
    level = scipy.optimize.brentq(
        lambda x: share_at(x) * peak - limits.average, level, never_clipped, rtol=1e-10
    )
    return Ofdm(multitone, 0.0, peak / level, peak)
