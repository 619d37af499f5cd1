"""The layers that an eavesdropper, or lamps with data of their own, add to a map."""

import math
from dataclasses import replace

import numpy as np

from owcsim import notes
from owcsim.arrays import Floats
from owcsim.capacity.users.inputs import TruncatedExponential
from owcsim.decibels import to_db
from owcsim.link import Link
from owcsim.link.analytic.mimo_channel import NetworkChannel, dark_variance, network_channel
from owcsim.link.analytic.photon_counts import MANY_COUNTS, has_few_counts
from owcsim.link.model.network import Network
from owcsim.propagation import Loss, Path
from owcsim.scenario import Scenario
from owcsim.scenario.keys.cooperation import ONE_SIGNAL
from owcsim.scenario.network import build_network
from owcsim.studies.coverage.layer import Layer
from owcsim.studies.coverage.work_plane import WorkPlane
from owcsim.studies.run.cooperation.gaussian_model import GaussianModel

_ANY_GAIN = 1e-12
_SECRECY_NODES = 13


def _at_every_point(scenario: Scenario, plane: WorkPlane, receiver: int) -> NetworkChannel:
    """Return the channel to a copy of one receiver at each point, without the room's CIR."""
    # The first receiver stays, as its height may set the lamps' dimming.
    few = scenario.model_copy(update={"receiver": scenario.receiver[: receiver + 1]})
    with notes.collect():
        network = build_network(few, [Path((Loss("", _ANY_GAIN),))] * len(scenario.transmitter))
    network = replace(network, links=network.links[receiver:])
    channel, apart = network_channel(network), network_channel(Network(network.links))
    gains = plane.survey.gains / _ANY_GAIN * apart.gains @ network.shares
    return replace(channel, gains=gains)


def _secrecy_layer(scenario: Scenario) -> Layer:
    """Return the rate that the first receiver keeps secret from the second, placed anywhere."""
    plane, network = WorkPlane.of(scenario, 1), build_network(scenario)
    user = GaussianModel.pessimistic(network_channel(network))
    theirs = GaussianModel.optimistic(_at_every_point(scenario, plane, 1)).gains[:, 0]
    ours, nats = float(user.gains[0, 0]), np.zeros(theirs.size)
    if (weaker := theirs < ours).any():
        # The secrecy rate falls almost in a straight line with what the eavesdropper could learn.
        unit = min(user.limits[0], 4 * user.limits[1]) / 4
        first, last = (math.log1p((unit * gain) ** 2) for gain in (theirs.min(), ours))
        nodes = np.linspace(first, last, _SECRECY_NODES)
        with notes.collect():
            rates = [
                user.secrecy_capacity(g).lower_nats for g in np.sqrt(np.expm1(nodes[:-1])) / unit
            ]
        nats[weaker] = np.interp(np.log1p((unit * theirs[weaker]) ** 2), nodes, [*rates, 0.0])
    notes.assume(
        "For the secrecy rate the first receiver stays, and the eavesdropper moves. The rate is "
        f"the lower end of the secrecy capacity, interpolated between {_SECRECY_NODES} gains."
    )
    rates_bps = plane.on_grid(nats / math.log(2) * network.symbol_rate)
    return Layer.of(
        "secrecy_rate_bps", "Secrecy rate, by the eavesdropper's place", "bit/s", rates_bps
    )


def rates_under_interference(channel: NetworkChannel) -> tuple[Floats, Floats]:
    """Return each receiver's SINR and a rate (nats) from its best input, with the rest as noise.

    Each input has the most entropy that its limits allow. The rate is the better of two lower
    bounds: by the entropy-power inequality, and by the error of a linear estimate. A receiver
    cancels its own input's postcursor ISI, and all other ISI is noise.
    """
    model = GaussianModel.pessimistic(channel)
    averages = model.averages * min(1, (model.total or math.inf) / model.averages.sum())
    signals = list(map(TruncatedExponential.within, model.peaks, averages))
    variances = np.array([signal.variance for signal in signals])
    shapes = np.array([signal.entropy_power for signal in signals]) / variances
    noise = channel.variances(channel.peaks)[:, None]
    before, after = map(channel.isi_gains, (slice(channel.lead), slice(channel.lead, None)))
    powers, precursors, postcursors = (
        gains**2 * variances / np.where(noise > 0, noise, np.inf)
        for gains in (channel.own_gains, before, after)
    )
    harm = powers + postcursors
    noises = 1 + precursors.sum(axis=1, keepdims=True)
    noises = noises + np.maximum(harm.sum(axis=1, keepdims=True) - harm, 0)
    by_entropy = (1 + powers @ shapes)[:, None] / noises
    by_estimate = shapes * (1 + powers / noises)
    nats = np.log(np.maximum(np.maximum(by_entropy, by_estimate), 1)) / 2
    return (powers / noises).max(axis=1), nats.max(axis=1)


def _interference_layers(scenario: Scenario, plane: WorkPlane, symbol_rate: float) -> list[Layer]:
    fixed = scenario.link.model_copy(update={"symbol_rate": symbol_rate})
    channel = _at_every_point(scenario.model_copy(update={"link": fixed}), plane, 0)
    sinrs, nats = rates_under_interference(channel)
    notes.assume(
        "Under interference each lamp sends its own data, and a point takes its best lamp with the "
        "others as noise. That rate counts the devices' bandwidths, but not the room's ISI."
    )
    decibels = to_db(sinrs)
    return [
        Layer.of("sinr_db", "Electrical SINR, if lamps interfere", "dB", plane.on_grid(decibels)),
        Layer.of(
            "rate_under_interference_bps",
            "Achievable rate, if lamps interfere",
            "bit/s",
            plane.on_grid(nats / math.log(2) * symbol_rate),
        ),
    ]


def shared_layers(scenario: Scenario, plane: WorkPlane, link: Link) -> list[Layer]:
    """Return the layers that apply. `plane` and `link`, at any point, are the first receiver's."""
    mode = scenario.link.cooperation
    if mode is not None:
        (notes.assume if mode == "wiretap" else notes.warn)(
            "In the map's power, capacity and throughput, all lamps send one signal to the first "
            "receiver alone, whatever link.cooperation says."
        )
    wiretap = mode == "wiretap"
    if not wiretap and (mode in ONE_SIGNAL or len(scenario.transmitter) == 1):
        return []
    if link.converter_bits:
        notes.warn("The map has no SINR, as interference is not modelled with converter_bits.")
        return []
    if link.couplings:
        notes.assume("The SINR, and the rate under interference, leave out AC coupling.")
    if any(map(has_few_counts, build_network(scenario).links if wiretap else [link])):
        notes.warn(
            f"The map has no {'secrecy rate' if wiretap else 'SINR'}, which needs Gaussian noise, "
            f"as a photon counter has under {MANY_COUNTS} background counts a symbol."
        )
        return []
    if wiretap:
        return [_secrecy_layer(scenario)]
    if not dark_variance(link):
        return []
    return _interference_layers(scenario, plane, link.symbol_rate)
