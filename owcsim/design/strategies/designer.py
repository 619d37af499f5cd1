"""Fitting one scheme to each stream of a layout."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from owcsim.arrays import Floats
from owcsim.capacity.apertures.mimo_channel import MimoChannel
from owcsim.design.fec import choose_code
from owcsim.design.modulations import MODULATIONS
from owcsim.design.spec import SchemeSpec
from owcsim.design.strategies.equivalent_link import equivalent_link
from owcsim.design.tuning import tune
from owcsim.link.analytic.mimo_channel import NetworkChannel, equalised_channel
from owcsim.link.model.network import Network
from owcsim.link.monte_carlo.threads import with_notes
from owcsim.link.transceiver.channel_estimation import ChannelEstimate
from owcsim.link.transceiver.layout import Decoder, Layout, Stream
from owcsim.modems import gray

SWING_VARIANCE = 1 / 8
"""Stands for a signal's variance over its squared swing, which is 1/4 to 1/12 for PAM."""
DECODABLE_BITS = 0.2
"""A stream that should deliver less a symbol is beyond every built-in code."""
_LEAST_VARIANCE = 1e-60  # A², as an unlit counter may have no noise
_MAX_BITS = 8
_INNER_LEVELS = 32  # with more, nearly all levels are far from the ends, and lose alike
_NOISE, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


def _equivocation(order: int, spacing: float) -> float:
    """Return the bits a symbol that a bit-wise receiver of Gray-labelled PAM lacks."""
    levels, labels = spacing * np.arange(order, dtype=float), gray.labels(order)
    llrs = gray.gaussian_llrs(np.add.outer(levels, _NOISE).ravel(), levels, np.ones(order))
    margins = llrs.reshape(order, _NOISE.size, -1) * (1.0 - 2.0 * labels[:, None])
    losses = np.logaddexp(0, -margins).sum(axis=2).mean(axis=0)
    return float(losses @ _WEIGHTS / _WEIGHTS.sum()) / math.log(2)


@dataclass(frozen=True)
class Strategy:
    """The layouts take `turns` of equal length. `variant` tells two of one `method` apart."""

    method: str
    turns: tuple[Layout, ...]
    variant: str = ""


@dataclass(frozen=True)
class Designer:
    """Fits the scheme `spec` to the streams of a `network`, on its derived `channel`.

    Means and swings are of each input's light, in W, and a receiver's noise σ is in A.
    """

    network: Network
    channel: NetworkChannel
    spec: SchemeSpec
    workers: int | None = 1
    """The threads on which streams are tuned."""

    @property
    def inputs(self) -> range:
        """The indices of the transmitters that can send signals of their own."""
        return range(self.channel.peaks.size)

    @property
    def receivers(self) -> tuple[int, ...]:
        """The indices of the receivers."""
        return tuple(range(len(self.network.links)))

    @property
    def is_plain_pam(self) -> bool:
        """Whether the scheme's levels can be layered, or spread over transmitters."""
        return self.spec.modulation.is_pam and not (self.spec.shaping or self.spec.line_code)

    @property
    def orders(self) -> list[int]:
        """Those of PAM that the scheme allows. Other kinds are judged as PAM of any order."""
        if self.is_plain_pam and self.spec.levels != "auto":
            return [self.spec.levels]
        return [2**bits for bits in range(1, _MAX_BITS + 1)]

    @property
    def equaliser_taps(self) -> int:
        """Those that streams of points get. Feedback would need the other streams' decisions."""
        isi = any(link.is_band_limited for link in self.network.links)
        wanted = self.spec.equaliser in ("ffe", "dfe") or (isi and self.spec.equaliser == "auto")
        return int(self.spec.value("forward_taps") or 0) if wanted else 0

    def for_points(self) -> Self:
        """Return the designer for the channel behind the MMSE equaliser of streams of points."""
        if not self.equaliser_taps:
            return self
        variances = SWING_VARIANCE * self.swings(self.means(self.inputs)) ** 2
        return replace(
            self, channel=equalised_channel(self.channel, variances, self.equaliser_taps)
        )

    def expected_bits(self, order: int, spacing: float) -> float:
        """Return roughly the bits a symbol that M-PAM delivers, with levels `spacing` σ apart.

        The code is chosen from the GMI, and from BER ≈ 2(1 − 1/M)·Q(spacing/2)/log₂M.
        """
        bits, neighbours = math.log2(order), 2 * (order - 1) / order
        tail = float(ndtr(-spacing / 2))
        gaussian = math.log2(1 + spacing**2 * (order**2 - 1) / 12) / 2
        shortfall = _equivocation(min(order, _INNER_LEVELS), spacing)
        gmi = max(min(bits - shortfall, gaussian), 0.0)
        ber = neighbours * tail / bits
        share = choose_code(self.spec, gmi / bits, ber)[1]
        # Where nothing would arrive, the GMI still tells better from worse.
        return bits * share + 1e-3 * gmi

    def best_bits(self, swing: float) -> float:
        """Return `expected_bits` at the best order, for a `swing` in units of σ."""
        return max(self.expected_bits(order, swing / (order - 1)) for order in self.orders)

    def means(self, active: Iterable[int], worth: Floats | None = None, boost: float = 1) -> Floats:
        """Return the most that the `active` inputs can use on average, and zero for the others.

        A total is spread evenly, or spent on the inputs of most `worth` first. A user who takes
        turns may `boost` its average.
        """
        channel, lit = self.channel, np.isin(self.inputs, list(active))
        if channel.exact_average:
            return np.where(lit, channel.averages, 0.0)
        own = boost * channel.averages * lit
        mimo = MimoChannel(channel.gains, channel.peaks, own, channel.total_average)
        return mimo.equal_means() if worth is None else mimo.fill(worth, mimo.caps)

    def swings(self, means: Floats) -> Floats:
        """Return the widest range of a symmetric signal about each of `means`."""
        return np.asarray(2 * np.minimum(means, self.channel.peaks - means))

    def floor(self, means: Floats) -> Floats:
        """Return the steady light that brings signals of these `means` to an exact average."""
        shortfall = np.maximum(self.channel.averages - means, 0.0)
        return np.where(self.channel.exact_average, shortfall, 0.0)

    def sigmas(self, means: Floats) -> Floats:
        """Return each receiver's noise, at the top of symmetric signals about `means`."""
        top = self.floor(means) + means + self.swings(means) / 2
        return np.asarray(np.sqrt(self.channel.variances(top) + _LEAST_VARIANCE))

    def sinrs(self, means: Floats, decoders: Sequence[Decoder]) -> Floats:
        """Return each stream's amplitude SINR after combining, for means[input, stream]."""
        channel, found = self.channel, np.zeros(means.shape[1])
        taps = np.einsum("rxk,xs->rsk", channel.gains[..., None] * channel.taps, means)
        lags, sigmas = range(-channel.lead, taps.shape[2]), self.sigmas(means.sum(axis=1))
        for decoder in decoders:
            rows, present = list(decoder.receivers), list(range(found.size))
            known = ChannelEstimate(taps[rows], lags, sigmas[rows])
            for index in decoder.streams:
                others = [other for other in present if other != index]
                weights = known.combiner(index, others)
                passed = np.tensordot(weights, known.taps, 1)
                crosstalk = 4 * SWING_VARIANCE * (passed[others] ** 2).sum()
                noise = math.sqrt(((weights * known.sigmas) ** 2).sum() + crosstalk)
                found[index] = abs(passed[index].sum()) / noise if noise else 0.0
                present = others if decoder.cancels else present
        return found

    def linear(
        self, means: Floats, decoders: Sequence[Decoder], users: Sequence[int] | None = None
    ) -> Layout:
        """Return streams with means[input, stream], each scaled from one signal, for any modem."""
        channel, network, sinrs = self.channel, self.network, self.sinrs(means, decoders)

        def stream(index: int) -> Stream:
            place = next(k for k, decoder in enumerate(decoders) if index in decoder.streams)
            share = float((means[:, index] / channel.peaks).max())
            strengths = channel.gains @ means[:, index] / self.sigmas(means.sum(axis=1))
            link = network.links[max(decoders[place].receivers, key=strengths.item)]
            light = network.shares @ means[:, index] / network.peak_powers
            weights = light * [source.peak_received_power for source in link.sources]
            model = equivalent_link(
                link, weights, sinrs[index] / share, share, channel.exact_average
            )
            tuned = tune(self.spec, model)
            precoder = means[:, [index]] / share * sum(link.pulse.swing)
            user = users[index] if users else 0
            return Stream(tuned.scheme, precoder, place, model, tuned.settings, user)

        streams = tuple(with_notes(stream, len(sinrs), self.workers))
        return Layout(streams, tuple(decoders), self.floor(means.sum(axis=1)))

    def of_points(
        self, points: Floats, spacing: float, precoder: Floats, decoder: int = 0, user: int = 0
    ) -> Stream:
        """Return a stream of `points`, with the code that suits PAM of that `spacing`."""
        order = len(points)
        model = equivalent_link(self.network.links[0], None, spacing * (order - 1), 0.5, False)
        pam = replace(self.spec, modulation=MODULATIONS["pam"], order=order)
        tuned = tune(replace(pam, equaliser=None, feedback_taps=None), model)
        settings = tuned.settings
        if self.equaliser_taps:
            settings |= {"equaliser": "ffe", "forward_taps": self.equaliser_taps}
        return Stream(tuned.scheme, precoder, decoder, model, settings, user, points)
