"""From the lamps to every user's samples: the devices' and the room's responses, and the noise."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

from owcsim.arrays import Complexes, Floats, Integers
from owcsim.capacity.apertures.batch import InputLimits
from owcsim.link.analytic.mimo_channel import network_channel
from owcsim.link.analytic.spectra import Spectra
from owcsim.propagation import Loss, Path
from owcsim.propagation.quadrature import legendre_rule
from owcsim.scenario import Scenario
from owcsim.scenario.network import build_network
from owcsim.studies.cells.crowd import Crowd

_ANY_GAIN = 1e-12
_FEWEST_NODES, _MOST_NODES = 8, 48
_PHASES = 8  # of the receiver's clock, at least


@dataclass(frozen=True, eq=False)
class Channels:
    """What the users of some draws receive, at frequencies that have these `weights` in the band.

    Attributes
    ----------
    responses
        [draw, user, lamp, frequency]: the photocurrent (A) for a signal that reaches its limit.
    noises
        [draw, user, frequency]: the noise's spectrum, whose mean is its variance (A²).
    currents
        [draw, user]: the mean photocurrent from the lamps (A).
    in_sight
        [draw, user]: whether any lamp has a line of sight.
    servers
        [draw, user]: the lamp with the most signal over the band, or −1 where none has any.
    """

    responses: Complexes
    noises: Floats
    weights: Floats
    currents: Floats
    in_sight: NDArray[np.bool]
    servers: Integers

    @cached_property
    def powers(self) -> Floats:
        return np.asarray(self.responses.real**2 + self.responses.imag**2)

    @cached_property
    def fellows(self) -> NDArray[np.bool]:
        """[draw, user, other]: whether both have one lamp."""
        servers = self.servers[..., None]
        return np.asarray((servers == self.servers[:, None]) & (servers >= 0))


def best_phase(response: Floats, rate: int) -> int:
    """Return the sampling phase at which a symbol's `response` has the most mean ln |H|.

    The response has `rate` samples a symbol. At a poor phase its aliases cancel at the band's edge.
    """
    phases = np.pad(response, (0, -response.size % rate)).reshape(-1, rate)
    spectra = np.abs(np.fft.rfft(phases, max(len(phases), 64), axis=0))
    return int(np.log(spectra + 1e-6 * spectra.max() + 1e-300).sum(axis=0).argmax())


def _sidebands(spectra: Spectra) -> Complexes:
    """Return the parts of the sampled response that positive and negative frequencies bring."""
    response = np.fft.ifft(spectra.light * spectra.detector * spectra.receiver).real
    response = np.roll(response, spectra.rate - int(response.argmax()))
    phase = best_phase(response, spectra.rate)
    aliases = np.fft.fft(np.roll(response, -phase)).reshape(spectra.rate, -1) / spectra.rate
    return np.array([half.sum(axis=0) for half in np.array_split(aliases, 2)])


class Downlink:
    """The lamps of a `scenario`, and its first receiver in the hands of any user.

    Each lamp's light swings evenly about its mean, `means` (W), by at most `swings` (W). A
    handset's clock follows its own lamp, so the others' light is sampled early or late.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.room is not None
        paths = [Path((Loss("", _ANY_GAIN),))] * len(scenario.transmitter)
        self.network = build_network(scenario, paths)
        channel = network_channel(self.network)
        self.means, self.biases = channel.averages, channel.biases
        if not channel.exact_average:
            caps = np.minimum(channel.averages, channel.peaks / 2)
            self.means = InputLimits(channel.peaks, caps, channel.total_average).means
        self.swings = np.minimum(self.means, channel.peaks - self.means)
        self._responsivities = channel.gains[0] / _ANY_GAIN
        self._room = scenario.room.lit_room(scenario.transmitter, scenario.receiver[0])
        kinds = [emitter.responses for emitter in self.network.emitters]
        self._kinds = [kinds.index(kind) for kind in kinds]
        rate = max(self.network.links[0].clock.samples_per_symbol, _PHASES)
        self._spectra = {
            kind: Spectra.of(replace(self.network.between(0, kind), samples_per_symbol=rate))
            for kind in set(self._kinds)
        }
        # The longest lag in the room turns the phase by so many cycles across the band.
        cycles = math.hypot(*scenario.room.size) / speed_of_light * self.symbol_rate / 2
        nodes, weights = legendre_rule(min(_FEWEST_NODES + math.ceil(3 * cycles), _MOST_NODES))
        self._band = (nodes + 1) / 4, weights / 2

    @property
    def symbol_rate(self) -> float:
        return self.network.symbol_rate

    def _devices(self, cycles: Floats) -> tuple[Complexes, Floats]:
        """Return the devices' [sideband, lamp, frequency] (A), and the noise law[k, frequency]."""

        def at(spectrum: Complexes | Floats) -> Complexes:
            return np.interp(cycles * spectrum.size, np.arange(spectrum.size), spectrum + 0j)

        sides = {k: list(map(at, _sidebands(spectra))) for k, spectra in self._spectra.items()}
        dark, once, twice = (at(self._spectra[0].noise(amperes)).real for amperes in (0, 1, 2))
        quadratic = np.maximum(twice - 2 * once + dark, 0) / 2
        return (
            np.stack([sides[kind] for kind in self._kinds], axis=1)
            * (self._responsivities * self.swings)[:, None],
            np.array([dark, once - dark - quadratic, quadratic]),
        )

    @cached_property
    def _in_band(self) -> tuple[Complexes, Floats]:
        return self._devices(self._band[0])

    def channels(self, crowd: Crowd, cycles: Floats | None = None) -> Channels:
        """Return them at the nodes of a Gauss rule over the band, or at `cycles` a sample."""
        shape = crowd.points.shape[:2]
        arrivals = self._room.arrivals(
            crowd.points.reshape(-1, 3),
            crowd.directions.reshape(-1, 3),
            crowd.bodies.repeat(shape[1], axis=0),
        )
        nodes, weights = self._band
        sides, law = self._in_band
        responses = sides[0] * arrivals.frequency_responses(nodes * self.symbol_rate)
        strengths = np.abs(responses) ** 2 @ weights
        servers = strengths.argmax(axis=1)
        if cycles is not None:
            nodes, weights = cycles, np.full(cycles.size, 1 / cycles.size)
            sides, law = self._devices(cycles)
            responses = sides[0] * arrivals.frequency_responses(nodes * self.symbol_rate)
        clocks = np.take_along_axis(arrivals.delays, servers[:, None], axis=1) * self.symbol_rate
        aliases = arrivals.frequency_responses((nodes - 1) * self.symbol_rate)
        responses += sides[1] * aliases * np.exp(-2j * np.pi * clocks)[..., None]
        currents = arrivals.gains @ (self._responsivities * (self.means + self.biases))
        return Channels(
            responses.reshape(*shape, *responses.shape[1:]),
            (np.power.outer(currents, np.arange(3)) @ law).reshape(*shape, -1),
            weights,
            currents.reshape(shape),
            arrivals.direct[..., 0].sum(axis=1).reshape(shape) > 0,
            np.where(strengths.any(axis=1), servers, -1).reshape(shape),
        )
