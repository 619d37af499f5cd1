"""Each scheme, in each of the ways that a kind of cooperation allows."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from owcsim.design.modulations import ADAPTIVE_PAM
from owcsim.design.power_limits import LimitsError
from owcsim.design.strategies import STRATEGIES
from owcsim.design.strategies.designer import Designer, Strategy
from owcsim.link import Measurement
from owcsim.link.analytic.mimo_channel import network_channel
from owcsim.link.model.network import Network
from owcsim.link.model.seeds import random_stream
from owcsim.link.monte_carlo.experiment import Experiment, Outcome
from owcsim.link.monte_carlo.fading_average import average_over_fades
from owcsim.link.monte_carlo.loop import Effort, run_trials
from owcsim.link.transceiver.layout import Decoder, Layout
from owcsim.notes import assume
from owcsim.propagation.fading.joint import JointFade
from owcsim.scenario import Scenario
from owcsim.scenario.keys.cooperation import TWO_USERS
from owcsim.studies.result import Progress
from owcsim.studies.run.cooperation.leak import leak_rate
from owcsim.studies.run.cooperation.results import Overheard, SharedScheme, StreamResult
from owcsim.studies.run.fading_schemes import design_gain
from owcsim.studies.run.schemes import InfeasibleScheme, left_out, scheme_specs

_COMBINED = ("simo", "mimo", "multiple-access")
_ONLY_PAM = ("miso", "mimo", "broadcast", "multiple-access", "interference")
_DESIGN_FADES = 2**14


class Simulation:
    """Tunes and measures the scenario's schemes on its `network`, whose paths may `fade`."""

    def __init__(
        self,
        scenario: Scenario,
        network: Network,
        fade: JointFade | None,
        workers: int | None,
        progress: Progress,
    ) -> None:
        self._scenario, self._network, self._fade = scenario, network, fade
        self._workers, self._progress = workers, progress

    def _run(
        self, name: str, layout: Layout, turn: int = 0, turns: int = 1
    ) -> tuple[list[Measurement], Outcome]:
        link, network = self._scenario.link, self._network
        experiment = Experiment(network, layout, self._scenario.seed, network.timings)
        effort = Effort(
            link.min_errors,
            math.ceil(link.max_bits / turns),
            self._workers,
            lambda done: self._progress(name, (turn + done) / turns),
        )
        if self._fade is None:
            return run_trials(experiment, effort)
        return average_over_fades(experiment, effort, self._fade)

    def _overheard(self, name: str, layout: Layout, user: Measurement) -> Overheard:
        theirs = replace(layout, decoders=(Decoder((1,), (0,)),))
        (got,), _ = self._run(f"{name}, overheard", theirs)
        leak = leak_rate(self._network, layout.streams[0], 1, self._fade)
        leak = min(leak, got.line_rate_bps)
        secret = user.information_rate_bps - leak
        return Overheard(
            ber=got.ber,
            throughput_bps=got.throughput_bps,
            leak_bps=leak,
            secrecy_rate_bps=secret if secret > 3 * user.information_rate_error_bps else 0.0,
        )

    def _design_network(self) -> Network:
        """Return the network at the gain for which schemes are tuned."""
        network, fade = self._network, self._fade
        if fade is None:
            return network
        powers = np.array([[s.peak_received_power for s in x.sources] for x in network.links])
        if self._scenario.link.cooperation not in _COMBINED:
            powers[1:] = 0
        if not powers.any():
            return network
        rng, powers = random_stream(0), powers / np.linalg.norm(powers.sum(axis=1))
        gains = fade.gains(rng.standard_normal(_DESIGN_FADES), rng)
        logs = np.log(np.linalg.norm((gains * powers).sum(axis=2), axis=1).clip(1e-20))
        assume("Each scheme is averaged over independent fades, each of which lasts for one trial.")
        assume("The best receiver or transmitter is chosen once, and not anew in each fade.")
        return network.scaled(design_gain(network.links[0], lambda z: np.quantile(logs, ndtr(z))))

    def measure(self, strategy: Strategy, scheme: str) -> SharedScheme:
        name = ", ".join(filter(None, (strategy.method, scheme, strategy.variant)))
        mode, turns = self._scenario.link.cooperation, len(strategy.turns)
        runs = [self._run(name, layout, k, turns) for k, layout in enumerate(strategy.turns)]
        streams = tuple(
            StreamResult(
                **vars(measured),
                ranges_w=tuple(stream.ranges.tolist()),
                user=stream.user,
                time_share=1 / turns,
                settings=stream.settings,
            )
            for layout, (run, _) in zip(strategy.turns, runs, strict=True)
            for stream, measured in zip(layout.streams, run, strict=True)
        )

        def of_each_user(key: str) -> tuple[float, ...]:
            users = range(2 if mode in TWO_USERS else 1)
            return tuple(
                sum(getattr(s, key) / turns for s in streams if s.user == u) for u in users
            )

        information, throughput = map(of_each_user, ("information_rate_bps", "throughput_bps"))
        bits, errors = sum(s.bits for s in streams), sum(s.bit_errors for s in streams)
        means = [[x.drive_sum / x.drive_samples for x in outcome.lights] for _, outcome in runs]
        peaks = [[x.drive_peak for x in outcome.lights] for _, outcome in runs]
        return SharedScheme(
            name=name,
            method=strategy.method,
            base_scheme=scheme,
            bits=bits,
            bit_errors=errors,
            ber=sum(s.ber * s.bits for s in streams) / bits,
            ber_low=sum(s.ber_low * s.bits for s in streams) / bits,
            ber_high=sum(s.ber_high * s.bits for s in streams) / bits,
            line_rate_bps=sum(of_each_user("line_rate_bps")),
            information_rate_bps=sum(information),
            # Streams share their noise, so their errors may add in full.
            information_rate_error_bps=sum(of_each_user("information_rate_error_bps")),
            throughput_bps=sum(throughput),
            user_information_rates_bps=information,
            user_throughputs_bps=throughput,
            mean_powers_w=tuple(np.mean(means, axis=0).tolist()),
            peak_powers_w=tuple(np.max(peaks, axis=0).tolist()),
            streams=streams,
            eavesdropper=self._overheard(name, strategy.turns[0], streams[0])
            if mode == "wiretap"
            else None,
        )

    def of_all_schemes(self) -> Iterator[SharedScheme | InfeasibleScheme]:
        scenario, mode = self._scenario, str(self._scenario.link.cooperation)
        network = self._design_network()
        channel = network_channel(network)
        for spec in scheme_specs(scenario) if scenario.scheme else [ADAPTIVE_PAM]:
            self._progress("Tuning", 0.0)
            designer = Designer(network, channel, spec, self._workers)
            try:
                strategies = list(STRATEGIES[mode](designer))
            except LimitsError as error:
                yield left_out(spec, error)
                continue
            if mode in _ONLY_PAM and not designer.is_plain_pam:
                assume(f"Layers and spatial modulation need plain PAM, so {spec.label} has none.")
            for strategy in strategies:
                yield self.measure(strategy, spec.label)
