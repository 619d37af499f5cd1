"""What does a link carry when its gain fluctuates?"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from owcsim.arrays import Floats
from owcsim.decibels import from_db, to_db
from owcsim.link import Link
from owcsim.notes import Notes, assume, collect, collected, pass_on, warn
from owcsim.phrasing import si, span
from owcsim.propagation.fading import Fade, GammaGamma
from owcsim.propagation.fading.distribution import Scaled
from owcsim.propagation.fading.process import CorrelatedFade
from owcsim.scenario import Scenario
from owcsim.scenario.build import build_sources
from owcsim.scenario.drawn_beam import Drawing
from owcsim.scenario.keys.medium import Fluctuations
from owcsim.scenario.keys.receiver import ReceiverKeys
from owcsim.scenario.keys.transmitter import TransmitterKeys
from owcsim.studies.result import Progress, finite, no_progress
from owcsim.studies.run.gain_capacity import GainCapacity
from owcsim.studies.run.link_capacity import AGREEMENT, CapacityEntry, overall_capacity
from owcsim.studies.run.wave_optics import WaveOptics, wave_optics, with_outage

ALLOWED_OUTAGE = 1e-3
_FAINT = 1e-5  # nats; below it, the same on-off input is the best in every fade
_RICHEST_INPUT = 11.0  # nats; an input that carries more has too many levels to try
_UNLIKE_DB = 0.1
LEAST_OUTAGE = 1e-20


@dataclass(frozen=True)
class GainCurve:
    """The gain is below each of `gains_db` with one of `probabilities`."""

    gains_db: tuple[float, ...]
    probabilities: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Fading:
    """A link's rates under fading. Decibels are optical, and what does not apply is None.

    Where the capacity is a bracket, a figure is that of its lower end, and one named `…_low` or
    `…_high` is that of its upper end.

    Attributes
    ----------
    symbol_rate_hz
        At which all the rates hold, in Bd.
    upper_bound_only
        Whether every figure is that of an upper bound on the capacity.
    distribution, rytov_variance, alpha, beta, scintillation_index, aperture_averaging_factor
        Of the turbulence. The index is the variance of its gain over the mean squared, behind the
        aperture and with the beam's wander.
    mean_turbulence_loss_db, mean_pointing_loss_db
        From the beam's spread and wander, and then from the jitter.
    beam_wander_m
        The rms distance of the beam's centroid from its axis, in m, unless it is tracked.
    wave_optics
        The draws that the fades were read from, if they were, with the figures' intervals.
    outage_probability, outage_probability_low
        That the capacity is below the target rate.
    fade_margin_db, fade_margin_high_db
        How far the gain can fall below the budget's before it is.
    allowed_outage, required_fade_margin_db
        A probability, and the depth that fades exceed with it.
    outage_capacity_bps, outage_capacity_high_bps
        The highest rate whose outage is the allowed one.
    ergodic_capacity_bps, ergodic_capacity_csit_bps
        The mean rate of one input for all fades, and of an input for each within the same limits.
    ergodic
        The bracket of which a scheme's share is given.
    compound_capacity_bps, compound_capacity_high_bps
        The rate of one code that works at every gain in `gain_range`.
    curve
        The gain's distribution. With several paths, of the gain that would harm as much on all.
    best_path, best_path_curve
        Of several, the one with the highest outage capacity. The turbulence's figures are its.
    diversity_gain_db, array_gain_db
        How much more light that path needs for the outage capacity of one signal on all paths, and
        the part of that which steady paths would give too.
    users
        The outage, the outage capacity and the margins of each of two users.
    """

    symbol_rate_hz: float | None = None
    upper_bound_only: bool = False
    distribution: str | None = None
    rytov_variance: float | None = None
    alpha: float | None = None
    beta: float | None = None
    scintillation_index: float | None = None
    aperture_averaging_factor: float | None = None
    mean_turbulence_loss_db: float | None = None
    mean_pointing_loss_db: float | None = None
    beam_wander_m: float | None = None
    wave_optics: WaveOptics | None = None
    outage_probability: float | None = None
    outage_probability_low: float | None = None
    fade_margin_db: float | None = None
    fade_margin_high_db: float | None = None
    allowed_outage: float | None = None
    outage_capacity_bps: float | None = None
    outage_capacity_high_bps: float | None = None
    required_fade_margin_db: float | None = None
    ergodic_capacity_bps: float | None = None
    ergodic_capacity_csit_bps: float | None = None
    ergodic: CapacityEntry | None = None
    compound_capacity_bps: float | None = None
    compound_capacity_high_bps: float | None = None
    curve: GainCurve | None = None
    best_path: str | None = None
    best_path_curve: GainCurve | None = None
    diversity_gain_db: float | None = None
    array_gain_db: float | None = None
    users: "tuple[Fading, ...] | None" = None

    @property
    def summary(self) -> str:
        """A sentence each on the outage and the diversity gain, where there are any."""
        sentences = []
        if self.outage_probability == 1 and self.outage_probability_low in (1, None):
            sentences.append("The capacity is below the target rate in every fade.")
        elif self.outage_probability is not None:
            rate = "either user's rate" if self.users else "the capacity"
            sentences.append(
                f"The chance that a fade takes {rate} below the target rate is {self.outage_range}."
            )
        if self.diversity_gain_db is not None:
            sentences.append(
                f"At an outage of {self.allowed_outage:g}, the diversity gain over the best single "
                f"path is {self.diversity_gain_db:z.1f} dB."
            )
        return " ".join(sentences)

    @property
    def outage_range(self) -> str:
        """The outage probability, or the ends of its bracket, in words."""
        most, least = self.outage_probability or 0.0, self.outage_probability_low
        if self.upper_bound_only and (bound := most if least is None else least) < 0.995:
            return f"at least {bound:.2g}" if bound > LEAST_OUTAGE else "not bounded by the theory"
        if most <= LEAST_OUTAGE:
            return f"below {LEAST_OUTAGE:g}"
        if least is not None and least <= LEAST_OUTAGE:
            return f"at most {most:.2g}"
        return span(f"{least or most:.2g}", f"{most:.2g}")


def _mean_lights(scenario: Scenario) -> tuple[Floats, Floats]:
    """Return each transmitter's share of the steady light, and its mean gain in turbulence."""
    medium, (first, receiver) = scenario.medium, scenario.ends
    if len(scenario.transmitter) < 2 or not medium.CAN_FADE:
        return np.ones(1), np.array([medium.turbulence_gain(first, receiver)])
    with collect():
        lights = np.array([source.peak_received_power for source in build_sources(scenario)])
        gains = np.array([medium.turbulence_gain(each, receiver) for each in scenario.transmitter])
    return (lights / lights.sum() if lights.any() else np.eye(lights.size)[0]), gains


def turbulence_gain(scenario: Scenario) -> float:
    """Return the mean gain of turbulence, for the light of all transmitters together."""
    return float(np.dot(*_mean_lights(scenario)))


def _brightest(scenario: Scenario) -> int:
    """Return the index of the transmitter that brings the most light on average."""
    if len(scenario.transmitter) < 2:
        return 0
    return int(np.multiply(*_mean_lights(scenario)).round(9).argmax())


def fading_ends(scenario: Scenario) -> tuple[TransmitterKeys, ReceiverKeys]:
    """Return the ends of the path whose fades stand for the link's."""
    first, receiver = scenario.ends
    return scenario.transmitter[index] if (index := _brightest(scenario)) else first, receiver


_kept: deque[tuple[Scenario, int, Sequence[Fluctuations | None], Notes]] = deque(maxlen=4)


def beam_fluctuations(
    scenario: Scenario,
    transmitter: int,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Sequence[Fluctuations | None]:
    """Return the fading from the transmitter at that index to each receiver that is used.

    The last few are kept, so only the first call needs `workers` and `progress`.
    """
    kept = next((x for x in tuple(_kept) if x[0] is scenario and x[1] == transmitter), None)
    if kept is None:
        sender, first = scenario.ends
        sender = scenario.transmitter[transmitter] if transmitter else sender
        receivers = scenario.receiver if scenario.link.cooperation else (first,)
        drawing = Drawing(scenario.seed, workers, progress)
        draw = partial(scenario.medium.draw_fluctuations, sender, receivers, drawing)
        _kept.append(kept := (scenario, transmitter, *collected(draw)))
    pass_on(kept[3])
    return kept[2]


def fluctuations(
    scenario: Scenario, workers: int | None = None, progress: Progress = no_progress
) -> Fluctuations | None:
    """Return what makes the gain to the first receiver vary, where anything does."""
    found = beam_fluctuations(scenario, index := _brightest(scenario), workers, progress)[0]
    if found and len(scenario.transmitter) > 1:
        warn("All beams fade together, as the brightest does. Beams set apart would fade less.")
        shares, gains = _mean_lights(scenario)
        if abs(error := to_db(gains[index] / (shares @ gains))) > _UNLIKE_DB:
            warn(
                "The beams lose unlike shares to turbulence, so under fading the mean gain is "
                f"{abs(error):.1f} dB too {'high' if error > 0 else 'low'}. link.cooperation = "
                '"miso" gives each its own fade.'
            )
    return found


def fade_parts(scenario: Scenario, found: Fluctuations) -> dict[str, CorrelatedFade | None]:
    """Return each factor of the fade by the key of its coherence time, or None if it has none."""
    air, jitter = scenario.medium.coherence_times(*fading_ends(scenario))
    beam, parts = found.beam, dict[str, CorrelatedFade | None]()
    wander = beam.wander_time if beam else None
    jitters = beam.jitter_gain is not None if beam else found.pointing is not None
    if found.scintillation is not None:
        if air and found.pointing is None:  # any wander and jitter are within it, and may be slower
            air = max(air, wander or 0.0, jitter or 0.0)
        parts["coherence_time"] = CorrelatedFade(found.scintillation.fade, air) if air else None
    if jitters and not jitter:
        parts["jitter_coherence_time"] = None
    elif found.pointing is not None and (time := jitter if jitters else wander):
        share = (beam.wander_in_pointing, wander) if beam and wander and jitters else None
        parts["jitter_coherence_time"] = CorrelatedFade(found.pointing, time, share)
    return parts


def timed_parts(scenario: Scenario, found: Fluctuations) -> tuple[CorrelatedFade, ...]:
    """Return the fade's factors if all have a coherence time, and otherwise none."""
    parts = fade_parts(scenario, found).values()
    return tuple(filter(None, parts)) if all(parts) else ()


def _decibels_down(gain: float) -> float:
    return -to_db(max(gain, 1e-300))


def fade_statistics(found: Fluctuations, allowed: float) -> Fading:
    """Return what describes one path's fades, with the margin for an outage of `allowed`."""
    scores = np.linspace(-6.4, 3, 95)
    logs = found.fade.log_gain(scores)
    curve = GainCurve(tuple((10 / math.log(10) * logs).tolist()), tuple(ndtr(scores).tolist()))
    entry = Fading(
        allowed_outage=allowed,
        required_fade_margin_db=-10
        / math.log(10)
        * float(found.fade.log_gain(ndtri([allowed]))[0]),
        mean_pointing_loss_db=_decibels_down(found.pointing.mean()) if found.pointing else None,
        curve=curve,
    )
    if (air := found.scintillation) is None:
        return entry
    shape = air.fade.fade if isinstance(air.fade, Scaled) else air.fade
    entry = replace(
        entry,
        distribution=air.name,
        rytov_variance=air.rytov_variance,
        alpha=shape.alpha if isinstance(shape, GammaGamma) else None,
        beta=shape.beta if isinstance(shape, GammaGamma) else None,
        scintillation_index=found.scintillation_index,
        aperture_averaging_factor=air.aperture_averaging_factor,
        wave_optics=wave_optics(found, np.exp(logs), allowed),
    )
    if (beam := found.beam) is None:
        return entry
    return replace(
        entry,
        mean_turbulence_loss_db=_decibels_down(beam.turbulence_gain),
        mean_pointing_loss_db=beam.jitter_gain and _decibels_down(beam.jitter_gain),
        beam_wander_m=beam.wander,
    )


def _flat_ergodic_rates(capacities: GainCapacity, fade: Fade) -> tuple[float, float, float]:
    """Return the flat model's mean rate (bit/s) of one input, and its mean capacity's two ends."""
    gains, weights = capacities.rule(*fade.rule())
    brackets = np.array([(c.lower_nats, c.upper_nats) for c in map(capacities.flat, gains)])
    lower, upper = map(float, weights @ brackets * capacities.bps_per_nat)
    if brackets.max() < _FAINT:
        return lower, lower, upper

    def mean_rate(chosen: tuple[Floats, Floats]) -> float:
        return float(weights @ [capacities.information(*chosen, gain) for gain in gains])

    common = capacities.common_input(gains, weights)
    fixed = mean_rate(common) if common else 0.0
    if fixed < 0.999 * lower and (not common or brackets.max() < 1):
        typical = gains[int(np.argmax(weights * brackets[:, 0]))]
        while capacities.flat(typical).lower_nats > _RICHEST_INPUT:
            typical /= 10
        fixed = max(fixed, mean_rate(capacities.best_input(typical)))
    if not common and fixed < (1 - AGREEMENT) * upper:
        warn(
            f"The ergodic capacity of one input for all fades is between {si(fixed, 'bit/s')} and "
            f"{si(upper, 'bit/s')}. The lower end is given."
        )
    # Keeping one input is open to a transmitter that knows the fade.
    return min(fixed, upper), min(max(fixed, lower), upper), upper


def _ergodic_rates(capacities: GainCapacity, fade: Fade) -> tuple[float, float, CapacityEntry]:
    """Return the mean rate (bit/s) of one input, that of an input for each fade, and the bracket.

    Where the capacity is a wide bracket, one input is taken to lose the share that it does in the
    flat model.
    """
    fixed, lower, _ = _flat_ergodic_rates(capacities, fade)
    mean, unit = capacities.mean(*fade.rule()), capacities.bps_per_nat
    kept = fixed / lower if lower else 1.0
    if capacities.is_exact:
        mean = replace(mean, lower_bps=lower)
    if capacities.upper_bound_only:
        return mean.upper_bps, mean.upper_bps, mean
    least = kept * mean.lower_bps
    return least, mean.lower_bps, replace(mean, lower_nats=least / unit, lower_bps=least)


def _compound_capacity(capacities: GainCapacity, least: float, most: float) -> float:
    """Return the least rate (bit/s) over a range of gains, of the input that suits the worst."""
    worst = capacities.bps(least, capacities.upper_bound_only)
    if not capacities.is_exact or capacities.flat(least).lower_nats > _RICHEST_INPUT:
        return worst
    chosen = capacities.best_input(least)
    stronger = np.geomspace(least, min(most, 100 * least), 4)[1:]
    return min(worst, *(capacities.information(*chosen, h) for h in stronger))


def mean_capacity(scenario: Scenario, link: Link) -> CapacityEntry:
    """Return the bracket that schemes on `link` are held against, averaged over any fades."""
    with collect():
        if (found := fluctuations(scenario)) is None or not link.peak_received_power:
            return overall_capacity(link, 1e-3)
        return _ergodic_rates(GainCapacity(link), found.fade)[2]


def link_fading(scenario: Scenario, link: Link, *, ergodic: bool = True) -> Fading | None:
    """Return the rates of `link` under the scenario's fading, or None where the gain is steady.

    The receiver knows each fade, which outlasts a codeword for the outage, and of which a codeword
    spans many for the `ergodic` capacities, which take the longest.
    """
    found, medium, target = fluctuations(scenario), scenario.medium, scenario.link.target_rate
    if found is None and medium.compound_range_db is None:
        return None
    allowed = medium.target_outage or ALLOWED_OUTAGE
    entry = fade_statistics(found, allowed) if found else Fading()
    if not link.peak_received_power:
        return replace(entry, outage_probability=1.0 if target else None)
    capacities = GainCapacity(link)
    bound = capacities.upper_bound_only
    wide = not (capacities.is_exact or bound)
    entry = replace(entry, symbol_rate_hz=link.symbol_rate, upper_bound_only=bound)
    if medium.compound_range_db is not None:
        least, most = (from_db(level) for level in sorted(medium.compound_range_db))
        entry = replace(
            entry,
            compound_capacity_bps=_compound_capacity(capacities, least, most),
            compound_capacity_high_bps=capacities.bps(least, True) if wide else None,
        )
    if found is None:
        return entry
    assume("The receiver knows each fade, and a fade outlasts a frame.")
    fixed, csit, mean = _ergodic_rates(capacities, found.fade) if ergodic else (None, None, None)
    deep = float(found.fade.ppf(allowed))
    entry = replace(
        entry,
        outage_capacity_bps=capacities.bps(deep, bound),
        outage_capacity_high_bps=capacities.bps(deep, True) if wide else None,
        ergodic_capacity_bps=fixed,
        ergodic_capacity_csit_bps=csit,
        ergodic=mean,
    )
    if target is None:
        return entry
    needed = capacities.gain_for(target, bound)
    hoped = min(capacities.gain_for(target, True), needed) if wide else needed
    return replace(
        entry,
        outage_probability=float(found.fade.cdf(needed)),
        outage_probability_low=float(found.fade.cdf(hoped)) if wide or bound else None,
        wave_optics=entry.wave_optics and with_outage(entry.wave_optics, found, needed),
        fade_margin_db=finite(_decibels_down(needed)),
        fade_margin_high_db=finite(_decibels_down(hoped)) if wide else None,
    )
