"""What can a channel carry, given by its numbers rather than by a scenario?"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from owcsim import capacity, notes
from owcsim.capacity import algorithms
from owcsim.decibels import from_db, to_db
from owcsim.devices import LowPass
from owcsim.phrasing import printed_end, si, span
from owcsim.studies.result import Progress, Result, heading_of, no_progress
from owcsim.studies.run.capacity_curves import (
    ASYMPTOTES,
    LOWER_BOUNDS,
    UPPER_BOUNDS,
    BestInput,
    evaluate,
)
from owcsim.studies.run.link_capacity import MODELS, CapacityEntry

_WIDEST_PLOT = 150  # noise widths: beyond this J is flat but for two edges too narrow to see
_LAWS = {
    "gaussian": "Y = gX + Z, where X ≥ 0 and Z is normal with deviation σ.",
    "signal_dependent": "Y = gX + √X·Z0 + Z, where Z0 and Z are normal with deviations σ0 and σ.",
    "poisson": "Y is a Poisson count with mean X + b, where b is the background.",
}


@dataclass(frozen=True, kw_only=True)
class ScalarChannel:
    """The arguments of `capacity.gaussian`, `signal_dependent` or `poisson`.

    Attributes
    ----------
    model
        "gaussian", "signal_dependent" or "poisson".
    peak, average, exact_average
        The limits A and E, in the input's unit, and whether the mean must equal E.
    g, sigma, sigma0
        Those of Y = gX + √X·Z0 + Z.
    background
        The Poisson channel's mean count a symbol in the dark.
    response
        |H| from zero to half the symbol rate, joined by straight lines.
    """

    model: str = "gaussian"
    peak: float | None = None
    average: float | None = None
    exact_average: bool = False
    g: float = 1.0
    sigma: float = 1.0
    sigma0: float = 0.0
    background: float = 0.0
    response: tuple[float, ...] | None = None

    @property
    def scale(self) -> float:
        """What turns an input into noise deviations, or into counts."""
        return self.g if self.model == "poisson" else self.g / self.sigma

    @property
    def snr_db(self) -> float:
        """10·log10 of the peak, or with none the average, times `scale`."""
        level = self.scale * ((self.average or 0.0) if self.peak is None else self.peak)
        return to_db(level)

    def at(self, snr_db: float) -> Self:
        """Return this channel with both limits scaled to `snr_db`."""
        factor = from_db(snr_db - self.snr_db)
        peak, average = (limit and limit * factor for limit in (self.peak, self.average))
        return replace(self, peak=peak, average=average)

    def solve(self, tolerance: float) -> capacity.Capacity:
        """Return the capacity, as a bracket `tolerance` nats wide."""
        options: dict[str, Any] = {"exact_average": self.exact_average, "tolerance": tolerance}
        if self.model == "poisson":
            return capacity.poisson(self.peak, self.average, self.background, **options)
        arguments = self.peak, self.average, self.g, self.sigma
        if self.model == "gaussian":
            return capacity.gaussian(*arguments, **options)
        return capacity.signal_dependent(*arguments, sigma0=self.sigma0, **options)


@dataclass(frozen=True, kw_only=True)
class CapacityPoint:
    """The capacity at one SNR.

    Attributes
    ----------
    snr_db, peak, average
        `ScalarChannel.snr_db`, and the limits scaled to it.
    lower_nats, upper_nats
        The ends of the bracket, in nats a symbol.
    bounds_nats
        Whichever bounds and asymptotes are finite there, by name.
    """

    snr_db: float | None
    peak: float | None
    average: float | None
    lower_nats: float
    upper_nats: float
    bounds_nats: dict[str, float]

    @property
    def overall(self) -> dict[str, float]:
        """The "lower" and the "upper" end in nats, with any bandwidth limit."""
        ends = {"lower": self.lower_nats, "upper": self.upper_nats}
        return {end: self.bounds_nats.get(f"band_limited_{end}", x) for end, x in ends.items()}


@dataclass(frozen=True)
class TrialInput:
    """An input that the user gave, or that one of the tutorial's algorithms found.

    Attributes
    ----------
    origin
        "given", "blahut_arimoto" or "search".
    points, probabilities
        Its mass points, in the input's unit, and their probabilities.
    rate_nats
        Its mutual information, in nats a symbol.
    """

    origin: str
    points: tuple[float, ...]
    probabilities: tuple[float, ...]
    rate_nats: float


@dataclass(frozen=True)
class Optimality:
    """The optimality (KKT) function J(x), which is nowhere negative for the best input.

    Attributes
    ----------
    x
        In the input's unit.
    best_nats, trial_nats
        J of the best input, and of the trial input if there is one, in nats.
    """

    x: tuple[float, ...]
    best_nats: tuple[float, ...]
    trial_nats: tuple[float, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class BracketResult(Result):
    """A capacity that was asked for by a channel's numbers.

    Attributes
    ----------
    lower_nats, upper_nats, lower_bits, upper_bits
        The ends of the bracket, for one symbol of all transmitters over the flat channel.
    symbol_rate_hz, lower_bps, upper_bps
        A symbol rate in Bd, where one is given, and the bracket in bit/s with any `response`.
    """

    lower_nats: float
    upper_nats: float
    lower_bits: float
    upper_bits: float
    symbol_rate_hz: float | None = None
    lower_bps: float | None = None
    upper_bps: float | None = None


@dataclass(frozen=True, kw_only=True)
class CapacityResult(BracketResult):
    """What `owcsim capacity` finds.

    Attributes
    ----------
    channel
        The channel that was asked about.
    bounds_nats
        The closed-form bounds and asymptotes, by name.
    best_input, trial_input, optimality
        The input that achieves the lower end, the one that was tried, and J(x) of both.
    curve
        The capacity at each SNR that was asked for.
    """

    channel: ScalarChannel
    bounds_nats: dict[str, float]
    best_input: BestInput | None
    trial_input: TrialInput | None = None
    optimality: Optimality | None = None
    curve: tuple[CapacityPoint, ...] = ()

    @property
    def rows(self) -> tuple[CapacityPoint, ...]:
        """The curve, or without one the single point."""
        ends = capacity.Bracket(self.lower_nats, self.upper_nats)
        return self.curve or (_point(self.channel, ends, self.bounds_nats),)


def _point(
    channel: ScalarChannel, ends: capacity.Bracket, bounds: dict[str, float]
) -> CapacityPoint:
    return CapacityPoint(
        snr_db=round(channel.snr_db, 10) + 0.0 if channel.snr_db > -math.inf else None,
        peak=channel.peak,
        average=channel.average,
        lower_nats=ends.lower_nats,
        upper_nats=ends.upper_nats,
        bounds_nats=bounds,
    )


def _bounds(channel: ScalarChannel, tolerance: float) -> dict[str, float]:
    peak, average, exact = channel.peak, channel.average, channel.exact_average
    if channel.model == "poisson" and peak is not None:
        rate = capacity.continuous_time_poisson(
            peak, average, channel.background, exact_average=exact
        )
        return {"continuous_time": rate}
    if channel.model != "gaussian":
        return {}
    mirrored = min(average, peak - average) if exact and peak and average else average
    names = LOWER_BOUNDS + UPPER_BOUNDS + ASYMPTOTES
    found = evaluate(names, peak, mirrored, np.array([channel.scale]))
    bounds = {name: values[0] for name, values in found.items()}
    if (response := channel.response) is not None:
        limited = capacity.band_limited(
            response, peak, mirrored, channel.scale, tolerance=tolerance
        )
        bounds |= {
            "band_limited_lower": limited.lower_nats,
            "band_limited_upper": limited.upper_nats,
        }
    return bounds


def _trial_input(
    channel: ScalarChannel, points: Sequence[float] | None, probabilities: Sequence[float] | None
) -> TrialInput:
    """Return the rate of a given input. The tutorial's algorithms find what is left out."""
    if points is not None and probabilities is not None:
        if channel.model == "poisson":
            rate = capacity.poisson_mutual_information(points, probabilities, channel.background)
        else:
            gains = channel.g, channel.sigma
            rate = capacity.mutual_information(points, probabilities, *gains, sigma0=channel.sigma0)
        mean, limit = float(np.average(points, weights=probabilities)), channel.average
        misses = (
            limit is not None
            and (abs if channel.exact_average else float)(mean - limit) > 1e-3 * limit
        )
        if misses:
            notes.warn(f"The given input's mean, {mean:g}, breaks the average limit.")
        return TrialInput("given", tuple(points), tuple(probabilities), rate)
    if channel.model != "gaussian" or channel.exact_average:
        raise ValueError(
            "the tutorial's algorithms are for the Gaussian model with an upper limit on the "
            "average; give points and probabilities"
        )
    arguments = channel.average, channel.g, channel.sigma
    if points is not None:
        origin, found = "blahut_arimoto", algorithms.blahut_arimoto(points, *arguments)
    else:
        origin, found = "search", algorithms.search_input(channel.peak or math.inf, *arguments)
    lists = tuple(found.points.tolist()), tuple(found.probabilities.tolist())
    return TrialInput(origin, *lists, found.rate_nats)


def _optimality(
    channel: ScalarChannel, found: capacity.Capacity, trial: TrialInput | None
) -> Optimality | None:
    if channel.model != "gaussian" or channel.exact_average or not 1e-6 < found.lower_nats < 4:
        return None
    top = max([found.points[found.probabilities > 1e-6][-1], *(trial.points if trial else ())])
    if top * channel.scale > _WIDEST_PLOT:
        return None
    x = np.linspace(0, top, 401)

    def function(points: Any, probabilities: Any) -> tuple[float, ...]:
        binds = channel.average is not None and channel.average < (channel.peak or math.inf) / 2
        average = channel.average if binds else None
        values = algorithms.optimality_function(x, points, probabilities, average, channel.scale)
        return tuple(values.tolist())

    tried = function(trial.points, trial.probabilities) if trial else None
    return Optimality(tuple(x.tolist()), function(found.points, found.probabilities), tried)


def bits_in_words(ends: capacity.Bracket, digits: int) -> str:
    """Return a bracket in bits, rounded outward."""
    low = printed_end(ends.lower_bits, upper=False, digits=digits)
    return span(low, printed_end(ends.upper_bits, upper=True, digits=digits))


def bracket_fields(
    flat: capacity.Bracket, overall: capacity.Bracket, symbol_rate: float | None
) -> tuple[dict[str, Any], str]:
    """Return the fields of a `BracketResult`, and a sentence on any `symbol_rate` (Bd)."""
    fields = {"lower_nats": flat.lower_nats, "upper_nats": flat.upper_nats}
    fields |= {"lower_bits": flat.lower_bits, "upper_bits": flat.upper_bits}
    if symbol_rate is None:
        return fields, ""
    if not 0 < symbol_rate < math.inf:
        raise ValueError(f"the symbol rate must be above zero, not {symbol_rate:g}")
    found = CapacityEntry.of(overall, symbol_rate)
    fields |= {"lower_bps": found.lower_bps, "upper_bps": found.upper_bps}
    sentence = f" At {si(symbol_rate, 'Bd')}, that is {found.in_words()}."
    return {"symbol_rate_hz": symbol_rate, **fields}, sentence


def single_pole(bandwidth: float, symbol_rate: float) -> tuple[float, ...]:
    """Return the `response` of one pole of that electrical −3 dB `bandwidth` (Hz)."""
    steps = min(max(math.ceil(8 * symbol_rate / bandwidth), 256), 2**14)
    frequencies = np.linspace(0, symbol_rate / 2, steps + 1)
    return tuple(np.abs(LowPass(bandwidth).frequency_response(frequencies)).tolist())


def _summary(channel: ScalarChannel, found: capacity.Bracket, bounds: dict[str, float]) -> str:
    counted = channel.model == "poisson"
    settings = {
        "X ≤": channel.peak,
        "E[X] =" if channel.exact_average else "E[X] ≤": channel.average,
        "g =": None if counted else channel.g,
        "σ =": None if counted else channel.sigma,
        "σ0 =": channel.sigma0 if channel.model == "signal_dependent" else None,
        "b =": channel.background if counted else None,
    }
    *first, last = (f"{name} {value:g}" for name, value in settings.items() if value is not None)
    size = bits_in_words(found, 7)
    text = f"With {', '.join(first)} and {last}, the capacity is {size} bits a symbol."
    if channel.response is not None:
        limited = capacity.Bracket(bounds["band_limited_lower"], bounds["band_limited_upper"])
        text += f" With the response given, only bounds are known: {bits_in_words(limited, 4)}."
    return text


def channel_capacity(
    channel: ScalarChannel,
    *,
    snr_db: Sequence[float] = (),
    points: Sequence[float] | None = None,
    probabilities: Sequence[float] | None = None,
    search: bool = False,
    symbol_rate: float | None = None,
    tolerance: float = 1e-6,
    progress: Progress = no_progress,
) -> CapacityResult:
    """Return the capacity of `channel`, C = max I(X; Y), and its bounds.

    Parameters
    ----------
    channel
        The model and its limits.
    snr_db
        Further SNRs, in optical dB, to which both limits are scaled.
    points, probabilities
        An input to rate. Without probabilities, the Blahut–Arimoto algorithm finds them.
    search
        Whether to run the tutorial's search over the points too.
    symbol_rate
        In Bd, for the capacity in bit/s.
    tolerance
        The bracket's width, in nats.
    progress
        Is told the share of the SNRs that is done.

    References
    ----------
    Chaaban, Rezki and Alouini, "On the Capacity of Intensity-Modulation Direct-Detection Gaussian
    Optical Wireless Communication Channels: A Tutorial", section IV to VI.
    """
    with notes.collect() as noted:
        notes.assume(_LAWS[channel.model])
        found = channel.solve(tolerance)
        if found.upper_nats == math.inf:
            raise ValueError(
                "with sigma = 0 this model's capacity is infinite; count photons instead"
            )
        if snr_db and channel.snr_db == -math.inf:
            raise ValueError("a range of SNR scales the limits, so they and g must be above zero")
        if points and channel.peak is not None and max(points) > channel.peak:
            noted.warnings.append(f"The given point {max(points):g} breaks the peak limit.")
        trial = _trial_input(channel, points, probabilities) if search or points else None
        curve = []
        for index, level in enumerate(snr_db):
            progress("Capacity", index / len(snr_db))
            scaled = channel.at(level)
            curve.append(_point(scaled, scaled.solve(tolerance), _bounds(scaled, tolerance)))
        bounds, best = _bounds(channel, tolerance), BestInput.of(found)
        optimality = _optimality(channel, found, trial)
    overall = capacity.Bracket(*_point(channel, found, bounds).overall.values())
    ends, in_bps = bracket_fields(found, overall, symbol_rate)
    inputs = {key: value for key, value in asdict(channel).items() if key != "response"}
    return CapacityResult(
        **heading_of("capacity", f"The {MODELS[channel.model]} channel", noted, inputs),
        summary=_summary(channel, found, bounds) + in_bps,
        channel=channel,
        **ends,
        bounds_nats=bounds,
        best_input=best,
        trial_input=trial,
        optimality=optimality,
        curve=tuple(curve),
    )
