"""How little light does each scheme need, and how much is to spare?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.constants import Planck, elementary_charge, speed_of_light

from owcsim import notes
from owcsim.decibels import from_db, to_db, to_dbm
from owcsim.design.power_limits import mean_received_power
from owcsim.design.tuning import Tuned
from owcsim.link import Link, derive_channel
from owcsim.link.model.idealised import (
    dc_coupled,
    flattened,
    unquantised,
    unsaturated,
    with_chords,
    without_rin,
)
from owcsim.link.monte_carlo.loop import Effort
from owcsim.link.monte_carlo.sensitivity import RequiredGain, error_rate_at, required_gain
from owcsim.link.monte_carlo.waterfall import q_factor
from owcsim.modems import Cap, Ofdm
from owcsim.modems.modem import unwrapped
from owcsim.phrasing import signed, span
from owcsim.scenario import Scenario
from owcsim.scenario.keys.channel import ChannelKeys
from owcsim.studies.result import Progress, finite
from owcsim.studies.run.fading import ALLOWED_OUTAGE, fluctuations

_WIDE_DB, _RAREST_SURGE = 0.2, 1e-9
_BRIGHTER_DB = 10.0  # than a floor's gain, where a link without its fault is tried too
_CAUSES = {
    "the detector's saturation or dead time": unsaturated,
    "the converters": unquantised,
    "baseline wander": dc_coupled,
    "ISI": flattened,
    "the L-I curve's non-linearity": with_chords,
    "RIN": without_rin,
}


@dataclass(frozen=True, kw_only=True)
class SchemeMargin:
    """A scheme's sensitivity and margin at `link.target_ber`. Decibels are optical.

    What does not apply is None, and so is all but `name` without a target.

    Attributes
    ----------
    name
        The scheme's.
    received_power_dbm
        The mean of this scheme's own light at the detector, before any fade or optical amplifier.
    sensitivity_dbm
        The least such power that meets the target, in all fades but those of the allowed outage.
    steady_sensitivity_dbm
        The same without fades, where there are any.
    margin_db
        The received power over the sensitivity. If the link is overloaded, it is negative: the
        `overload_dbm` over the received power.
    sensitivity_low_dbm, sensitivity_high_dbm, margin_low_db, margin_high_db
        Their 95 % intervals. An end that is unbounded is None.
    sensitivity_method
        "closed-form", "semi-analytic", "counted", or "extrapolated" from what could be counted.
    required_snr_db
        10·log10(gA/σ) at the sensitivity.
    photons_per_bit, photoelectrons_per_bit
        At the sensitivity without fades, for each bit of payload: those that arrive, and those
        that are detected.
    overload_dbm
        The power above which the target is missed again, where the link has more than that. Under
        fades it is missed in the brightest of them, for the allowed outage.
    error_floor, error_floor_cause
        Where no power meets the target: the least BER that was found, and what sets it.
    """

    name: str
    received_power_dbm: float | None = None
    sensitivity_dbm: float | None = None
    sensitivity_low_dbm: float | None = None
    sensitivity_high_dbm: float | None = None
    steady_sensitivity_dbm: float | None = None
    sensitivity_method: str | None = None
    margin_db: float | None = None
    margin_low_db: float | None = None
    margin_high_db: float | None = None
    required_snr_db: float | None = None
    photons_per_bit: float | None = None
    photoelectrons_per_bit: float | None = None
    overload_dbm: float | None = None
    error_floor: float | None = None
    error_floor_cause: str | None = None

    @property
    def margin_in_words(self) -> str:
        """The margin, with its interval where that is wide."""
        if self.margin_db is None:
            return "none"
        low, high = self.margin_low_db, self.margin_high_db
        shown = f"{signed(self.margin_db, '+z.2f')} dB"
        if low is not None and high is not None and high - low < _WIDE_DB:
            return shown
        least, most = (signed(end or 0.0, "+z.1f") for end in (low, high))
        return f"{shown} ({f'at most {most}' if low is None else span(least, most)})"


def _cause(tuned: Tuned, found: RequiredGain, target: float, seed: int, effort: Effort) -> str:
    """Return the fault without which the floor is gone, or else falls the most."""
    assert found.floor is not None
    with notes.collect():
        bers = {
            cause: min(
                error_rate_at(mended, tuned.scheme, seed, effort, found.gain_db + more).ber
                for more in (0.0, _BRIGHTER_DB)
            )
            for cause, mend in _CAUSES.items()
            if (mended := mend(tuned.link)) != tuned.link
        }
    if not tuned.link.is_band_limited:
        bers.pop("ISI", None)
    cured = next((cause for cause, ber in bers.items() if ber <= target), None)
    if cured or min(bers.values(), default=1) < found.floor.ber / 3:
        return cured or min(bers, key=lambda cause: bers[cause])
    if isinstance(modem := unwrapped(tuned.scheme.modem), Ofdm | Cap):
        return "OFDM's clipping" if isinstance(modem, Ofdm) else "CAP's clipping"
    return " and ".join(bers) or "the pulse's own ISI, or an inserted block"


def _per_bit(tuned: Tuned, power: float) -> tuple[float, float]:
    """Return the photons and the photoelectrons that a mean `power` (W) brings for each bit."""
    link, scheme = tuned.link, tuned.scheme
    energy = power / (link.symbol_rate * scheme.bits_per_symbol * scheme.code_rate)
    shares = np.array([s.peak_received_power / s.relative_responsivity for s in link.sources])
    wavelength = np.average([s.emitter.wavelength for s in link.sources], weights=shares)
    responsivity = link.detector.responsivity * link.peak_received_power / shares.sum()
    photon = Planck * speed_of_light / float(wavelength)
    return energy / photon, energy * float(responsivity) / elementary_charge


def snr_db(link: Link) -> float | None:
    """Return 10·log10(gA/σ), where there is both light and noise."""
    channel = derive_channel(link)
    return finite(to_db(channel.g * channel.peak / channel.sigma)) if channel.sigma else None


def _margin(
    tuned: Tuned, found: RequiredGain, fade_db: float | None, surge_db: float
) -> SchemeMargin:
    """`fade_db` and `surge_db` are the fall and the rise that fades exceed with the outage."""
    power = mean_received_power(tuned.link, tuned.scheme.modem)
    received, ends = to_dbm(power), (found.gain_db, found.low_db, found.high_db)
    needed, low, high = (end + (fade_db or 0.0) for end in ends)
    photons, photoelectrons = _per_bit(tuned, power * from_db(found.gain_db))
    entry = SchemeMargin(
        name=tuned.scheme.name,
        received_power_dbm=received,
        sensitivity_dbm=received + needed,
        sensitivity_low_dbm=finite(received + low),
        sensitivity_high_dbm=finite(received + high),
        steady_sensitivity_dbm=None if fade_db is None else received + found.gain_db,
        sensitivity_method=found.method,
        margin_db=-needed,
        margin_low_db=finite(-high),
        margin_high_db=finite(-low),
        required_snr_db=snr_db(tuned.link.scaled(from_db(needed))),
        photons_per_bit=photons,
        photoelectrons_per_bit=photoelectrons,
    )
    if found.overload_db is None:
        return entry
    over = found.overload_db - surge_db
    if over < needed:
        notes.warn(
            f"{entry.name} meets the target BER over {found.overload_db - found.gain_db:.1f} dB "
            "only, from its sensitivity to overload. The fades span more, so no power meets it at "
            "the allowed outage."
        )
        if over > -needed:
            return replace(entry, overload_dbm=received + over)
    else:
        notes.warn(
            f"{entry.name} misses the target BER because the light overloads the receiver. Its "
            "margin is the attenuation that it needs."
        )
    return replace(
        entry,
        overload_dbm=received + over,
        margin_db=over,
        margin_low_db=over - 0.05,
        margin_high_db=over + 0.05,
    )


def _fade_span(scenario: Scenario) -> tuple[float | None, float]:
    """Return the fall and the rise (dB) that fades exceed with the allowed outage."""
    with notes.collect():
        if (found := fluctuations(scenario)) is None:
            return None, 0.0
    allowed = scenario.medium.target_outage or ALLOWED_OUTAGE
    notes.assume(
        f"A sensitivity meets the target BER in all fades but the deepest {allowed:g} of them, the "
        "allowed outage."
    )
    shares = allowed, 1 - max(allowed, _RAREST_SURGE)
    low, high = (to_db(max(float(found.fade.ppf(share)), 1e-300)) for share in shares)
    return -low, high


def _with_its_doubt(tuned: Tuned, found: RequiredGain, target: float) -> RequiredGain:
    """Warn of an extrapolation, which has no upper end where clipping may well set a floor."""
    modem, scheme = unwrapped(tuned.scheme.modem), tuned.scheme
    clipped = (
        isinstance(modem, Ofdm | Cap) and not scheme.code and modem.clips_deeply(q_factor(target))
    )
    notes.warn(
        f"{scheme.name}: the sensitivity is extrapolated from a BER of {found.least_counted:.0e}, "
        "so it misses any error floor below that. "
        + (
            "Rare deep clips are likely to set one: raise clipping_level."
            if clipped
            else "More link.max_bits count further."
        )
    )
    return replace(found, high_db=math.inf) if clipped else found


def _each_margin(
    scenario: Scenario, schemes: Sequence[Tuned], target: float, workers: int | None
) -> Iterator[SchemeMargin]:
    effort = Effort(scenario.link.min_errors, scenario.link.max_bits, workers)
    fade_db, surge_db = _fade_span(scenario)
    for tuned in schemes:
        name = tuned.scheme.name
        if tuned.spec.has_ideal_code:
            notes.assume(f"An ideal code has no BER, so {name} has no sensitivity.")
        if tuned.spec.has_ideal_code or not tuned.link.peak_received_power:
            yield SchemeMargin(name=name)
            continue
        if fade_db is not None and tuned.scheme.is_interleaved:
            notes.warn(
                f"{name}: the margin takes a fade to outlast the interleaver, and so leaves out "
                "its gain. `owcsim solve --until ber=…` simulates that."
            )
        with notes.collect():
            found = required_gain(tuned.link, tuned.scheme, target, scenario.seed, effort, surge_db)
        if found.least_counted:
            found = _with_its_doubt(tuned, found, target)
        if found.floor is None:
            yield _margin(tuned, found, fade_db, surge_db)
            continue
        yield SchemeMargin(
            name=name,
            received_power_dbm=to_dbm(mean_received_power(tuned.link, tuned.scheme.modem)),
            sensitivity_method=found.method,
            error_floor=found.floor.ber,
            error_floor_cause=_cause(tuned, found, target, scenario.seed, effort),
        )


def _without_units(channel: ChannelKeys, margin: SchemeMargin) -> SchemeMargin:
    """A textbook channel has no watts, and has photons only where it counts them."""
    ends = "_dbm" if channel.model == "poisson" else ("_dbm", "_per_bit")
    absent: dict[str, Any] = {key: None for key in vars(margin) if key.endswith(ends)}
    return replace(margin, **absent)


def scheme_margins(
    scenario: Scenario, schemes: Sequence[Tuned], workers: int | None, progress: Progress
) -> tuple[SchemeMargin, ...]:
    """Return each scheme's sensitivity and margin, with its settings held as they were tuned."""
    if (target := scenario.link.target_ber) is None or not schemes:
        return tuple(SchemeMargin(name=tuned.scheme.name) for tuned in schemes)
    if not scenario.scheme or any("auto" in (keys.order, keys.code) for keys in scenario.scheme):
        notes.assume('An "auto" order or code is tuned for throughput, and not for the target BER.')
    margins: list[SchemeMargin] = []
    progress("Sensitivity", 0.0)
    for margin in _each_margin(scenario, schemes, target, workers):
        margins.append(_without_units(scenario.channel, margin) if scenario.channel else margin)
        progress("Sensitivity", len(margins) / len(schemes))
    return tuple(margins)


def leading_margin(
    margins: Sequence[SchemeMargin], best: SchemeMargin | None = None
) -> SchemeMargin | None:
    """Return the `best` scheme, or else that with the most margin or the lowest error floor."""
    if best and best.sensitivity_method:
        return best
    found = [each for each in margins if each.sensitivity_method]
    return max(
        found,
        key=lambda x: (-math.inf if x.margin_db is None else x.margin_db, -(x.error_floor or 0)),
        default=None,
    )


def margin_sentence(target: float | None, margin: SchemeMargin | None) -> str:
    """Return what one scheme has to spare, if there is a target."""
    if margin is None or not margin.sensitivity_method:
        return ""
    if margin.margin_db is None:
        return (
            f"No power gives {margin.name} a BER of {target:g}: its error floor is about "
            f"{margin.error_floor:.1g}, from {margin.error_floor_cause}."
        )
    needs = ""
    if margin.sensitivity_dbm is not None:
        needs = f" a sensitivity of {signed(margin.sensitivity_dbm, '.2f')} dBm"
        if margin.steady_sensitivity_dbm is not None:
            needs += f" ({signed(margin.steady_sensitivity_dbm, '.2f')} without fades)"
        needs += " and"
    return f"At a BER of {target:g}, {margin.name} has{needs} a margin of {margin.margin_in_words}."
