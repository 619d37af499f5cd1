"""From a scenario with `cooperation` to its gain matrix, its bounds and its simulated rates."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from owcsim.forks import meanwhile
from owcsim.link.analytic.mimo_channel import network_channel
from owcsim.link.model.block import BlockMaker
from owcsim.link.model.link import Stage
from owcsim.scenario import Scenario
from owcsim.scenario.keys.cooperation import TWO_USERS
from owcsim.scenario.network import build_network, device_names, single_link_name
from owcsim.studies.result import Progress, no_progress
from owcsim.studies.run.availability import Availability
from owcsim.studies.run.cooperation.bounds import NetworkBounds
from owcsim.studies.run.cooperation.caveats import note_caveats, receiver_shortcoming
from owcsim.studies.run.cooperation.fading import joint_fade
from owcsim.studies.run.cooperation.outage import FadedNetwork
from owcsim.studies.run.cooperation.results import Cooperation, GainMatrix, SharedScheme
from owcsim.studies.run.cooperation.simulation import Simulation
from owcsim.studies.run.cooperation.summary import best_of, summarise
from owcsim.studies.run.cooperation.theory import network_theory
from owcsim.studies.run.fading import Fading
from owcsim.studies.run.schemes import InfeasibleScheme

_SINGULAR = 1e-9
"""A singular value below this share of the largest is taken for rounding."""


def _gain_matrix(scenario: Scenario, bounds: NetworkBounds) -> GainMatrix:
    names, channel = device_names(scenario, "transmitter"), bounds.channel
    values = np.linalg.svd(channel.gains / bounds.noise_scales[:, None], compute_uv=False)
    rank = int((values > _SINGULAR * values[0]).sum())
    return GainMatrix(
        inputs=names if len(names) == channel.peaks.size else ("all transmitters",),
        receivers=device_names(scenario, "receiver"),
        gains_a_per_w=tuple(map(tuple, channel.gains.tolist())),
        sigmas_a=tuple(channel.sigmas.tolist()),
        peak_sigmas_a=tuple(np.sqrt(channel.variances(channel.peaks)).tolist()),
        peaks_w=tuple(channel.peaks.tolist()),
        averages_w=tuple(channel.averages.tolist()),
        total_average_w=channel.total_average if channel.total_average < math.inf else None,
        exact_average=channel.exact_average,
        rank=rank,
        condition_number=float(values[0] / values[-1]) if rank == values.size else None,
    )


def cooperation(
    scenario: Scenario,
    *,
    simulate: bool = True,
    workers: int | None = None,
    progress: Progress = no_progress,
    blocks: Sequence[tuple[Stage, BlockMaker]] = (),
) -> tuple[Cooperation, Fading | None, Availability | None] | None:
    """Return what the transmitters and receivers achieve together, if the scenario asks that.

    With it come the rates under fading and the availability, where the path has fades or weather
    records. The arguments are those of `owcsim.run`.
    """
    if (mode := scenario.link.cooperation) is None:
        return None
    progress("Capacity", 0.0)
    network = build_network(scenario)
    channel = network_channel(network)
    bounds, fade = NetworkBounds(network, channel, mode), joint_fade(scenario, workers, progress)
    note_caveats(scenario, bounds)
    matrix = _gain_matrix(scenario, bounds)
    with meanwhile(partial(network_theory, bounds), workers) as bounded:
        faded = FadedNetwork(scenario, bounds, fade)
        fading, availability = faded.fading(), faded.availability()
        network = replace(network, links=tuple(link.with_blocks(blocks) for link in network.links))
        simulation = Simulation(scenario, network, fade, workers, progress)
        tried = list(simulation.of_all_schemes()) if simulate and matrix.rank else []
        progress("Capacity", 0.0)
        theory = bounded() or network_theory(bounds)
    schemes = tuple(each for each in tried if isinstance(each, SharedScheme))
    users = matrix.inputs if mode == "multiple-access" else matrix.receivers
    best = best_of(schemes)
    found = Cooperation(
        **vars(theory),
        mode=mode,
        summary="",
        model="poisson" if bounds.poisson.any() else "gaussian",
        upper_bound_only=any(map(receiver_shortcoming, network.links)),
        symbol_rate_hz=network.symbol_rate,
        matrix=matrix,
        users=users if mode in TWO_USERS else (),
        single_link=single_link_name(scenario),
        schemes=schemes,
        infeasible_schemes=tuple(each for each in tried if isinstance(each, InfeasibleScheme)),
        best_scheme=best.name if best else None,
    )
    return replace(found, summary=summarise(found, fading)), fading, availability
