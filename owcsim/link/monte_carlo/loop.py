"""Independent trials, run side by side and summed in order until enough errors are counted."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import accumulate

from owcsim.link.analytic.channel import has_coarse_adc
from owcsim.link.model.link import Link
from owcsim.link.monte_carlo.cost import affordable_bits
from owcsim.link.monte_carlo.experiment import Experiment, Outcome
from owcsim.link.monte_carlo.threads import in_order
from owcsim.link.monte_carlo.trial import Trial
from owcsim.link.rates.measurement import Measurement, with_scatter
from owcsim.link.rates.tally import Tally
from owcsim.link.transceiver.scheme import Scheme

MIN_ERRORS = 1000
MAX_BITS = 20_000_000
_GMI_SYMBOLS = 2**17
_ERRORS_FOR_A_FRAME = 10
_SHORT_TRIALS = 32
_RESOLVING_SYMBOLS = 2**16  # fewer cannot measure a BER that the pilots are too few to see


@dataclass(frozen=True)
class Effort:
    """When a simulation stops, and how it runs."""

    min_errors: int = MIN_ERRORS
    max_bits: int = MAX_BITS
    workers: int | None = None
    progress: Callable[[float], None] | None = None

    def __post_init__(self) -> None:
        if self.min_errors < 1 or self.max_bits < 1:
            raise ValueError("min_errors and max_bits must be 1 or more")

    def report(self, done: float) -> None:
        if self.progress:
            self.progress(min(done, 1.0))

    def bits_for(self, experiment: Experiment) -> int:
        """Return `max_bits`, or as many as the slowest receiver to simulate allows."""
        links = [experiment.network.links[index] for index in experiment.layout.receivers]
        return min(
            affordable_bits(x, experiment.bits_per_symbol, int(self.max_bits)) for x in links
        )


def _trusted_errors(scheme: Scheme, tally: Tally) -> int:
    """Return the bit errors, or fewer where they came in too few frames to be trusted."""
    if not scheme.fails_in_bursts:
        return tally.bit_errors
    failures = tally.frame_errors // scheme.frames_together
    return min(tally.bit_errors, _ERRORS_FOR_A_FRAME * failures)


def _plan(experiment: Experiment, bits: int) -> tuple[int, Callable[[int], list[int]]]:
    """Return the number of trials that send `bits` in all, and each stream's bits in a trial."""
    if experiment.is_one_link:
        each = experiment.schemes[0].trial_bits
        return -(-bits // each), lambda index: [min(each, bits - index * each)]
    symbols = bits / experiment.bits_per_symbol
    count = math.ceil(symbols / max(experiment.longest_trial, experiment.shortest_trial))
    return count, lambda _: experiment.bits_in(max(symbols / count, experiment.shortest_trial))


def sum_trials(
    experiment: Experiment,
    effort: Effort,
    trial: Callable[[int], Outcome],
    count: int,
    fewest: int = 1,
) -> Outcome:
    """Add from the `fewest` up to `count` trials, until each stream has `min_errors`."""
    with closing(in_order(trial, count, effort.workers)) as outcomes:
        for done, total in enumerate(accumulate(outcomes), 1):
            errors = min(map(_trusted_errors, experiment.schemes, total.streams))
            effort.report(max(done / count, min(errors / effort.min_errors, done / fewest)))
            if errors >= effort.min_errors and done >= fewest:
                break
    return total


def _depends_on_luck(experiment: Experiment, effort: Effort) -> bool:
    """Return whether the thresholds that pilots set matter more than a count's own error."""
    if has_coarse_adc(experiment.network.links[0]):
        return True
    learnt = any(each.gain is None for each in experiment.calibrations((0,)))
    return learnt and effort.max_bits >= _RESOLVING_SYMBOLS * experiment.bits_per_symbol


def _run_short_trials(experiment: Experiment, effort: Effort) -> tuple[list[Measurement], Outcome]:
    """Average many short trials, and take the intervals from their scatter.

    Each trial's training places the thresholds anew among a coarse ADC's levels, or among a few
    counts. That luck can move the BER tenfold, and no count within one trial shows it.
    """
    (scheme,), bits = experiment.schemes, effort.bits_for(experiment)
    share = min(bits, 2 * scheme.trial_bits) // _SHORT_TRIALS
    each, tallies = max(share // scheme.group_bits, 1) * scheme.group_bits, dict[int, Tally]()

    def trial(index: int) -> Outcome:
        read = 2 * _GMI_SYMBOLS // _SHORT_TRIALS * (index < _SHORT_TRIALS)
        outcome = Trial(experiment, (index,), [min(each, bits - index * each)], read).outcome()
        (tallies[index],) = outcome.streams
        return outcome

    total = sum_trials(experiment, effort, trial, -(-bits // each), _SHORT_TRIALS)
    summed = [tallies[index] for index in range(-(-total.streams[0].bits // each))]
    return [with_scatter(experiment.measure(total)[0], scheme, summed)], total


def run_trials(experiment: Experiment, effort: Effort) -> tuple[list[Measurement], Outcome]:
    """Send until each stream has `min_errors`, or all together have sent about `max_bits`."""
    if experiment.is_one_link and _depends_on_luck(experiment, effort):
        return _run_short_trials(experiment, effort)
    count, bits = _plan(experiment, effort.bits_for(experiment))

    def trial(index: int) -> Outcome:
        return Trial(experiment, (index,), bits(index), 0 if index else _GMI_SYMBOLS).outcome()

    total = sum_trials(experiment, effort, trial, count)
    return experiment.measure(total), total


def simulate(
    link: Link | Sequence[Link],
    scheme: Scheme,
    *,
    seed: int = 0,
    min_errors: int = MIN_ERRORS,
    max_bits: int = MAX_BITS,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Measurement:
    """Measure a scheme's BER, FER, GMI and throughput by Monte Carlo simulation.

    Parameters
    ----------
    link
        One link, or links from the same emitters to several receivers. Those are joined by
        maximum-ratio combining (MRC), or by maximum likelihood (ML) if all count photons and
        none is band-limited.
    scheme
        The modem and its FEC.
    seed
        With the link and the scheme, it fixes the result.
    min_errors
        It stops after the trial that brings this many bit errors. Where errors come a frame at a
        time, from a code or a distribution matcher, a tenth as many frames must fail too.
        Behind a coarse ADC, or a counter whose counts are not Poisson, it first runs 32 short
        trials, if `max_bits` allows.
    max_bits
        It stops after this many bits at the latest.
    workers
        The number of threads, all cores if absent. It does not change the result.
    progress
        Is called with the share of the work that is done.
    """
    effort = Effort(min_errors, max_bits, workers, progress)
    return run_trials(Experiment.of(link, scheme, seed), effort)[0][0]
