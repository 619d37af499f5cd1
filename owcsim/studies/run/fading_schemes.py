"""Which settings suit a scheme whose link fades?"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from owcsim.arrays import Floats
from owcsim.coding.ldpc import LENGTH
from owcsim.decibels import to_db
from owcsim.design.building import build_scheme
from owcsim.design.fec import CODE_KEYS, choose_code
from owcsim.design.spec import SchemeSpec
from owcsim.design.tuning import Tuned
from owcsim.link import Link, derive_channel
from owcsim.link.monte_carlo.probe import probe
from owcsim.notes import assume, collect
from owcsim.propagation.fading import Fade
from owcsim.propagation.fading.process import CorrelatedFade
from owcsim.scenario import Scenario
from owcsim.studies.result import Progress, no_progress
from owcsim.studies.run.fading import fluctuations, timed_parts
from owcsim.studies.run.schemes import InfeasibleScheme, tune_schemes

_MANY_FADES = 4
_SCORES = np.arange(-4, 3, 0.5)


def design_gain(link: Link, log_gain: Callable[[Floats], Floats]) -> float:
    """Return the gain h whose rate, times the chance of a gain of h or more, is the greatest.

    The rate is taken in proportion to ln(1 + SNR), for uniform levels. `log_gain` gives ln h at
    standard normal scores.
    """
    channel, scores = derive_channel(link), np.linspace(-4, 4, 161)
    if channel.g == 0:
        return 1.0
    gains, mean = np.maximum(np.exp(log_gain(scores)), 1e-20), channel.limits.centre
    signal = (gains * channel.g * min(mean, channel.peak - mean)) ** 2 / 3
    rates = np.log1p(signal / (channel.sigma**2 + gains * channel.sigma0**2 * mean))
    gain = float(gains[np.argmax(rates * ndtr(-scores))])
    assume(
        f'What is left to "auto" is tuned for a gain of {to_db(gain):+.1f} dB against '
        "the budget's, to allow for the fades."
    )
    return gain


def _coded_for_the_mean(
    spec: SchemeSpec, tuned: Tuned, fade: Fade, parts: Sequence[CorrelatedFade]
) -> Tuned:
    """Choose `code = "auto"` again, where its interleaver gives a codeword many fades.

    The code is then held against the GMI's mean over the fades, less two standard errors of one
    codeword's mean.
    """
    if spec.code != "auto" or spec.shaping or not parts:
        return tuned
    link, modem = tuned.link, tuned.scheme.modem
    open_again = replace(tuned.spec, **{key: getattr(spec, key) for key in CODE_KEYS})
    symbols = LENGTH / modem.bits_per_word * modem.symbols_per_word * (spec.interleave or 1)
    span = max(symbols / link.symbol_rate, spec.interleave_time or 0.0)
    fades = span / (math.sqrt(math.pi) * max(time for part in parts for time in part.times))
    if fades < _MANY_FADES:
        return tuned
    weights = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
    with collect():
        gains = np.maximum(np.exp(fade.log_gain(_SCORES)), 1e-20).tolist()
        probes = [probe(link.scaled(gain), modem) for gain in gains]
    gmis, bers = np.array([(each.information, each.ber) for each in probes]).T
    mean = float(weights @ gmis)
    least = mean - 2 * math.sqrt(weights @ (gmis - mean) ** 2 / fades)
    chosen = choose_code(open_again, max(least, 0.0), float(weights @ bers))[0]
    return Tuned(chosen, link, build_scheme(spec.label, chosen, link))


def tune_for_fades(
    scenario: Scenario,
    link: Link,
    schemes: Sequence[SchemeSpec],
    progress: Progress = no_progress,
    workers: int | None = 1,
) -> tuple[list[Tuned], tuple[InfeasibleScheme, ...]]:
    """Return `tune_schemes`, but tuned at the `design_gain` where the link fades.

    A scheme tuned to the budget's gain would fail in every fade below it, which is most of them.
    """
    if not schemes or (found := fluctuations(scenario)) is None:
        return tune_schemes(scenario, link, schemes, progress, workers=workers)
    gain, parts = design_gain(link, found.fade.log_gain), timed_parts(scenario, found)
    tuned, infeasible = tune_schemes(scenario, link, schemes, progress, gain, workers)
    specs = {spec.label: spec for spec in schemes}
    return [
        _coded_for_the_mean(specs[t.scheme.name], t, found.fade, parts) for t in tuned
    ], infeasible
