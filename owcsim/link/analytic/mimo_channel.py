"""The channel Y = GX + Z, derived from a network's devices. No simulation takes noise from it."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from owcsim.arrays import Floats
from owcsim.link.analytic.bandwidth import noise_psd
from owcsim.link.analytic.channel import noise_law
from owcsim.link.model.limits import drive_limits
from owcsim.link.model.link import Link
from owcsim.link.model.network import Network
from owcsim.link.model.noise import has_white_samples
from owcsim.link.model.timing import symbol_response


@dataclass(frozen=True, eq=False)
class NetworkChannel:
    """X is each input's light above its bias (W), and Y each receiver's photocurrent (A)."""

    gains: Floats
    """[receiver, input], in A/W, for steady light."""
    taps: Floats
    """[receiver, input, lag]: a symbol's response over its gain. Its own is at lag `lead`."""
    lead: int
    peaks: Floats
    averages: Floats
    biases: Floats
    total_average: float
    """The limit on the sum of the means of X. It may be infinite."""
    exact_average: bool
    noise_laws: Floats
    """[receiver, k]: each receiver's variance (A²) is Σ noise_laws[k]·I^k, at a photocurrent I."""
    quietest: Floats
    """Each receiver's steady noise were it everywhere as low as at its best frequency, over σ."""

    @property
    def sigmas(self) -> Floats:
        """Each receiver's steady noise (A)."""
        return np.sqrt(self.variances(np.zeros_like(self.peaks)))

    @property
    def own_gains(self) -> Floats:
        """The part of `gains` that a symbol brings to its own sample."""
        return np.asarray(self.gains * self.taps[..., self.lead].clip(0, 1))

    def variances(self, light: Floats) -> Floats:
        """Return each receiver's noise (A²) while the inputs stay at `light`."""
        return self.variances_at(self.gains @ (light + self.biases))

    def variances_at(self, currents: Floats) -> Floats:
        """Return each receiver's noise (A²) at its photocurrent (A)."""
        steady, linear, quadratic = self.noise_laws.T
        return np.asarray(steady + (linear + quadratic * currents) * currents)

    def isi_gains(self, lags: slice = slice(None)) -> Floats:
        """Return the rms gains[receiver, input] into other symbols' samples, over `lags`."""
        others = self.taps.copy()
        others[..., self.lead] = 0
        return np.asarray(self.gains * np.linalg.norm(others[..., lags], axis=-1))


def dark_variance(link: Link) -> float:
    """Return the noise (A²) of the link's receiver with the transmitters off."""
    return noise_law(link)[0]


def _quietest(link: Link) -> float:
    """Return the least of the noise's input-referred amplitude, over the flat channel's."""
    if has_white_samples(link.detector) or not dark_variance(link):
        return 1.0
    frequency = link.symbol_rate * np.append(
        np.geomspace(1e-9, 1e-3, 50), np.linspace(1e-3, 1, 1000)
    )
    passed = np.prod([abs(r.frequency_response(frequency)) for r in link.detector.responses], 0)
    least = np.min(noise_psd(link, frequency, 0.0) / np.maximum(passed**2, 1e-100))
    return math.sqrt(
        min(least * link.symbol_rate / 2 * link.pulse.noise_factor / dark_variance(link), 1.0)
    )


def _taps(network: Network, inputs: int, lead: int) -> Floats:
    timings, rate = network.timings, network.links[0].clock.samples_per_symbol
    length = lead + max(timing.taps.size - timing.latency for timing in timings)
    taps = np.zeros((len(timings), inputs, length))
    for receiver, timing in enumerate(timings):
        start = lead - timing.latency
        for source in range(inputs):
            response = symbol_response(network.between(receiver, source), timing.taps.size)
            sampled = response[timing.phase :: rate][: length - start]
            taps[receiver, source, start : start + sampled.size] = sampled
    return taps


def network_channel(network: Network) -> NetworkChannel:
    """Return the channel of `network`. As for one link, it leaves saturation and dead time out."""
    links, shares = network.links, network.shares
    currents = [
        [
            s.peak_received_power * link.detector.overall_responsivity * link.detector.gain
            for s in link.sources
        ]
        for link in links
    ]
    limits = []
    for source, full in enumerate(network.peak_powers @ (shares > 0)):
        link = network.between(0, source)
        drive, bias = drive_limits(link)
        limits.append(np.array([drive.peak, drive.average, bias]) * full / link.current_range)
    peaks, averages, biases = np.transpose(limits)
    lead = max(timing.latency for timing in network.timings)
    return NetworkChannel(
        gains=np.array(currents) / network.peak_powers @ shares,
        taps=_taps(network, peaks.size, lead),
        lead=lead,
        peaks=peaks,
        averages=averages,
        biases=biases,
        total_average=(network.total_average_power or math.inf) - float(biases.sum()),
        exact_average=drive.exact_average,
        noise_laws=np.array([noise_law(link) for link in links]),
        quietest=np.array([_quietest(link) for link in links]),
    )


def equalised_channel(channel: NetworkChannel, variances: Floats, size: int) -> NetworkChannel:
    """Return the channel behind an MMSE equaliser of `size` taps at each receiver.

    The inputs have these `variances` (W²).
    """
    lead, noises = channel.lead + (size - 1) // 2, channel.variances(channel.peaks / 2)
    taps, boosts = [], []
    for responses, gains, noise in zip(channel.taps, channel.gains, noises, strict=True):
        matrices = np.array(
            [scipy.linalg.convolution_matrix(response, size) for response in responses]
        )
        weighted = matrices * (gains**2 * variances / noise)[:, None, None]
        gram = np.einsum("xki,xkj->ij", weighted, matrices) + np.eye(size)
        weights = np.linalg.solve(gram, responses[:, channel.lead] @ weighted[:, lead])
        if not weights.any():
            weights[(size - 1) // 2] = 1
        weights /= np.abs(weights).max()
        taps.append(matrices @ weights)
        boosts.append(weights @ weights)
    laws = channel.noise_laws * np.array(boosts)[:, None]
    return replace(channel, taps=np.array(taps), lead=lead, noise_laws=laws)
