"""How do BER, FER and information rate change with the SNR, on the textbook channel?"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from owcsim import notes
from owcsim.decibels import from_db, to_db
from owcsim.design.building import build_scheme
from owcsim.design.energy import at_ebn0, ebn0_db
from owcsim.design.power_limits import LimitsError
from owcsim.design.spec import SchemeSpec
from owcsim.design.tuning import Tuned, tune
from owcsim.errors import InputError
from owcsim.link import Link, Measurement, derive_channel
from owcsim.link.analytic.closed_forms import closed_form
from owcsim.link.model.timing import recover_timing
from owcsim.link.monte_carlo.experiment import Experiment
from owcsim.link.monte_carlo.fading_average import mean_closed_form
from owcsim.link.monte_carlo.loop import Effort
from owcsim.link.monte_carlo.sensitivity import output_ber
from owcsim.link.monte_carlo.threads import in_order
from owcsim.link.monte_carlo.waterfall import q_factor
from owcsim.modems import Ofdm
from owcsim.phrasing import listed, signed
from owcsim.propagation.fading import Fade
from owcsim.scenario import Scenario, build_link, with_values
from owcsim.scenario.loading import from_document
from owcsim.scenario.parsing.files import Files
from owcsim.scenario.scheme_names import scheme_table
from owcsim.studies.result import Progress, Result, finite, no_progress, study
from owcsim.studies.run.fading import fluctuations, mean_capacity
from owcsim.studies.run.schemes import left_out, scheme_specs, simulator

USUAL_SCHEMES = ("ook", "4-pam", "dco-ofdm", "aco-ofdm")
_EFFORT = {"min_errors": 400, "max_bits": 2_000_000}
_CLEAN_BITS, _LEAST_THEORY, _FINE_DB, _MOST_POINTS = 2**15, 1e-12, 0.25, 1000
_QUOTED_BER = 1e-3
_COUNTS = (
    *("bits", "bit_errors", "ber", "ber_low", "ber_high"),
    *("frames", "frame_errors", "fer_low", "fer_high"),
)
DEFINITIONS = {
    "snr": "Optical SNR, 10·log10(gA/σ) (dB)",
    "ebn0": "Electrical Eb/N0, 10·log10(g²E[X²]/(2σ²) a bit) (dB)",
    "counts": "Mean count at the peak, 10·log10(A) (dB)",
}


@dataclass(frozen=True, kw_only=True)
class BerPoint:
    """One scheme at one SNR. Intervals are at 95 %.

    Attributes
    ----------
    snr_db, ebn0_db
        As `[channel]` defines them. The Poisson model has no Eb/N0.
    bits, bit_errors, ber, ber_low, ber_high, ber_theory
        The counts, and the BER after any FEC, with its interval and its closed form.
    frames, frame_errors, fer, fer_low, fer_high
        The same for frames.
    information_rate_bits, information_rate_error_bits, throughput_bits
        The GMI with its standard error, and the payload in whole frames, in bits a symbol.
    """

    snr_db: float
    ebn0_db: float | None
    bits: int
    bit_errors: int
    ber: float
    ber_low: float
    ber_high: float
    ber_theory: float | None
    frames: int
    frame_errors: int
    fer: float
    fer_low: float | None
    fer_high: float | None
    information_rate_bits: float
    information_rate_error_bits: float
    throughput_bits: float


@dataclass(frozen=True, kw_only=True)
class BerCurve:
    """One scheme's simulated points, and its closed form on a finer grid.

    Attributes
    ----------
    name, points
        The scheme, and a point for each place on the axis.
    theory_db, ber_theory
        Places on the axis, and the BER at each where a closed form holds.
    ber_bussgang
        For uncoded OFDM without fades, the textbook's approximation at those places. It takes
        clipping's distortion for Gaussian noise, and so is too low at a low BER.
    """

    name: str
    points: tuple[BerPoint, ...]
    theory_db: tuple[float, ...]
    ber_theory: tuple[float | None, ...]
    ber_bussgang: tuple[float, ...] = ()


@dataclass(frozen=True)
class CapacityCurve:
    """The capacity, averaged over any fades, in bits a symbol at each of `snr_db`."""

    snr_db: tuple[float, ...]
    lower_bits: tuple[float, ...]
    upper_bits: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class BerResult(Result):
    """What `ber` returns.

    Attributes
    ----------
    axis, axis_db
        "snr" or "ebn0", and the values that were asked for.
    axis_definition, snr_definition
        What that axis and `snr_db` are, as a figure labels them.
    schemes
        Each scheme's curves.
    capacity
        Against `snr_db`.
    """

    axis: str
    axis_db: tuple[float, ...]
    axis_definition: str
    snr_definition: str
    schemes: tuple[BerCurve, ...]
    capacity: CapacityCurve

    def needed_db(self, curve: BerCurve, ber: float) -> float | None:
        """Return where a scheme reaches `ber` on the axis: by theory, or between counted points."""
        counted = [
            point.ber if point.ber_high < 4 * point.ber_low else None for point in curve.points
        ]
        for places, bers in ((curve.theory_db, curve.ber_theory), (self.axis_db, counted)):
            for x, y, high, low in zip(places, places[1:], bers, bers[1:], strict=False):
                if high and low and high > ber >= low:
                    levels = np.log([q_factor(each) for each in (high, low, ber)])
                    return float(np.interp(levels[2], levels[:2], (x, y)))
        return None


def _scenario_of(schemes: Sequence[str]) -> Scenario:
    tables = [scheme_table(text) for text in schemes or USUAL_SCHEMES]
    document = {"format": 1, "link": dict(_EFFORT), "channel": {"snr": "0 dB"}, "scheme": tables}
    document["name"] = "The textbook channel"
    return from_document(document, "owcsim ber", Files(Path.cwd()))


class _Curves:
    """Simulates schemes along one axis of a scenario, whose own SNR is 0 dB."""

    def __init__(self, scenario: Scenario, axis: str, places: Sequence[float]) -> None:
        self._scenario, self._axis, self._places = scenario, axis, places
        self.link = build_link(with_values(scenario, {"channel": _at(scenario, "snr")}))
        found, self._simulate = fluctuations(scenario), simulator(scenario)
        self._fade: Fade | None = found.fade if found else None

    def _tuned(self, spec: SchemeSpec, place: float) -> Tuned:
        def build(link: Link) -> Tuned:
            if _is_searched(spec):
                return tune(spec, link)
            return Tuned(spec, link, build_scheme(spec.label, spec, link))

        if self._axis == "ebn0":
            return at_ebn0(self.link, place, build)
        return build(self.link.scaled(from_db(place)))

    def _theory(self, tuned: Tuned) -> float | None:
        link, modem, timing = tuned.link, tuned.scheme.modem, recover_timing(tuned.link)
        if self._fade:
            return None if tuned.scheme.code else mean_closed_form(link, modem, timing, self._fade)
        after_fec, raw = output_ber(tuned.scheme), closed_form(link, modem, timing)
        return None if after_fec is None or raw is None else after_fec(raw)

    def _measured(self, tuned: Tuned, seed: int, short: bool) -> Measurement:
        keys = self._scenario.link
        bits = (
            min(keys.max_bits, max(_CLEAN_BITS, tuned.scheme.group_bits))
            if short
            else keys.max_bits
        )
        bits = max(bits, tuned.scheme.group_bits)
        experiment = Experiment.of(tuned.link, tuned.scheme, seed)
        return self._simulate(experiment, Effort(keys.min_errors, bits, workers=1))

    def _points(self, spec: SchemeSpec) -> Iterator[BerPoint]:
        """Once a full run finds no error, the brighter points are wanted for their rates alone."""
        clean = False
        for index, place in enumerate(self._places):
            tuned = self._tuned(spec, place)
            run = self._measured(tuned, self._scenario.seed + index, clean)
            if clean and run.bit_errors:
                run = self._measured(tuned, self._scenario.seed + index, False)
            clean, rate = not run.bit_errors, tuned.link.symbol_rate
            gain = tuned.link.peak_received_power / self.link.peak_received_power
            counted = tuned.link.detector.counts_photons
            yield BerPoint(
                snr_db=place if self._axis == "snr" else to_db(gain),
                ebn0_db=None if counted else finite(ebn0_db(tuned.link, tuned.scheme)),
                **{key: getattr(run, key) for key in _COUNTS},
                ber_theory=run.ber_theory if self._fade else self._theory(tuned),
                fer=1 - run.throughput_bps / (run.line_rate_bps * run.code_rate),
                information_rate_bits=run.information_rate_bps / rate,
                information_rate_error_bits=run.information_rate_error_bps / rate,
                throughput_bits=run.throughput_bps / rate,
            )

    def curve(self, spec: SchemeSpec) -> BerCurve:
        points, count = tuple(self._points(spec)), len(self._places)
        theory = {x: point.ber_theory for x, point in zip(self._places, points, strict=True)}
        approximations: list[float] = []
        if not _is_searched(spec):
            widest = max(np.diff(self._places), default=0.0)
            theory, fine = {}, min(math.ceil(widest / (1.0 if self._fade else _FINE_DB)), 16) or 1
            steps = np.arange(fine * (count - 1) + 1) / fine
            for place in np.interp(steps, np.arange(count), self._places).tolist():
                tuned = self._tuned(spec, place)
                theory[place], modem = self._theory(tuned), tuned.scheme.modem
                if isinstance(modem, Ofdm) and not (self._fade or tuned.scheme.code):
                    approximations.append(
                        modem.bussgang_error_rate(derive_channel(tuned.link).flat)
                    )
                if min(filter(None, [theory[place], *approximations]), default=1) < _LEAST_THEORY:
                    break
        return BerCurve(
            name=spec.label,
            points=points,
            theory_db=tuple(theory),
            ber_theory=tuple(theory.values()),
            ber_bussgang=tuple(approximations),
        )


def _is_searched(spec: SchemeSpec) -> bool:
    """Return whether it needs probes. OFDM's clipping level comes from Bussgang's theorem."""
    left = (key for key, value in spec.settings.items() if value == "auto")
    return bool(spec.shaping) or any(key not in ("bias", "clipping_level") for key in left)


def _warn_of(spec: SchemeSpec, axis: str) -> None:
    if spec.has_ideal_code:
        notes.warn(
            f"{spec.label}: an ideal code has no BER, so the BER and the FER are those without a "
            "code. The information rate is what it carries."
        )
    if axis == "ebn0" and spec.settings.get("clipping_level") == "auto":
        notes.warn(
            f"{spec.label}: clipping_level is chosen for the peak limit, and costs Eb/N0 that a "
            "textbook's unclipped OFDM does not pay. For that, write clipping_level=5."
        )


def _at(scenario: Scenario, axis: str) -> dict[str, object]:
    """Return the scenario's [channel], at 0 dB on `axis`."""
    written = scenario.origin.document["channel"]
    return {k: v for k, v in written.items() if k not in ("snr", "ebn0")} | {axis: "0 dB"}


def _default_places(scenario: Scenario, axis: str) -> Sequence[float]:
    assert scenario.channel is not None
    top = 20 + 15 * bool(scenario.channel.fading) + 10 * (scenario.channel.model != "gaussian")
    top += round(max(-to_db(2 * scenario.channel.average), 0)) * (axis == "snr")
    return range(0, top + 4 * (axis == "ebn0") + 1, 1 if top < 28 else 2)


def _capacity(
    scenario: Scenario, link: Link, snrs: Sequence[float], progress: Progress
) -> CapacityCurve:
    count = min(math.ceil(max(snrs) - min(snrs)) + 1, 9 if fluctuations(scenario) else 21)
    places, found = np.linspace(min(snrs), max(snrs), count).tolist(), []
    for index, place in enumerate(places):
        progress("Capacity", index / count)
        found.append(mean_capacity(scenario, link.scaled(from_db(place))))
    ends = np.array([(each.lower_nats, each.upper_nats) for each in found]).T / math.log(2)
    return CapacityCurve(tuple(places), *map(tuple, ends.tolist()))


def _summary(result: BerResult) -> str:
    ber = result.scenario["link"].get("target_ber", _QUOTED_BER)
    needs = {curve.name: result.needed_db(curve, ber) for curve in result.schemes}
    found = [f"{name} {signed(x, '.1f')} dB" for name, x in needs.items() if x is not None]
    axis = result.axis_definition.removesuffix(" (dB)")
    if not found:
        return f"No scheme is seen to cross a BER of {ber:g} between two points."
    return f"{axis}, for a BER of {ber:g}: {'; '.join(found)}."


def ber(
    schemes: Scenario | Sequence[str] | str = (),
    *,
    snr_db: Sequence[float] | None = None,
    ebn0_db: Sequence[float] | None = None,
    values: Mapping[str, object] | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> BerResult:
    """Simulate BER, FER and information rate against the SNR, beside theory and the capacity.

    Parameters
    ----------
    schemes
        Names such as "ook", "4-pam" or "16-qam-dco-ofdm+ldpc(1/2)", or a scenario with a
        `[channel]`. If absent, OOK, 4-PAM, DCO-OFDM and ACO-OFDM.
    snr_db, ebn0_db
        The axis: 10·log10(gA/σ) in optical dB, or 10·log10(Eb/N0) in electrical dB. If both are
        absent, a range of whichever the scenario gives.
    values
        Overrides at dotted keys, as in ``{"channel.model": "poisson"}``.
    workers
        The number of threads, all cores by default. It does not change the result.
    progress
        Is told what is being done, and what share of it is done.

    Returns
    -------
    BerResult
        Rates are in bits a symbol.

    Raises
    ------
    InputError
        Where a scheme is not known, or a scenario has devices in place of a `[channel]`.
    """
    if not isinstance(schemes, Scenario):
        schemes = _scenario_of(listed(schemes))
    label = schemes.origin.label
    if schemes.channel is None:
        raise InputError(
            f"{label} has no [channel]. For devices, `owcsim run` draws the BER against the power."
        )
    if snr_db is not None and ebn0_db is not None:
        raise InputError(f"{label}: give a range of SNR or one of Eb/N0, and not both.")
    if swept := {"channel.snr", "channel.ebn0"} & set(values or ()):
        raise InputError(f"{label}: {swept.pop()} is the axis. Give its range instead.")
    given = ebn0_db if snr_db is None else snr_db
    by_energy = ebn0_db is not None or (snr_db is None and schemes.channel.ebn0 is not None)
    axis = "ebn0" if by_energy else "snr"
    usual = {} if schemes.scheme else {"scheme": list(map(scheme_table, USUAL_SCHEMES))}
    scenario = with_values(schemes, {"channel": _at(schemes, axis), **usual, **(values or {})})
    places = sorted(set(map(float, _default_places(scenario, axis) if given is None else given)))
    if not 0 < len(places) <= _MOST_POINTS:
        raise InputError(f"{label}: give from 1 to {_MOST_POINTS} values of {axis}.")
    for end in (min(places), max(places)):
        with_values(scenario, {f"channel.{axis}": f"{end} dB"})
    with study(scenario, "ber") as heading:
        curves, specs = _Curves(scenario, axis, places), scheme_specs(scenario)

        def curve(index: int) -> BerCurve | LimitsError:
            with notes.collect():
                try:
                    return curves.curve(specs[index])
                except LimitsError as error:
                    return error

        found = []
        progress("Schemes", 0.0)
        for spec, each in zip(specs, in_order(curve, len(specs), workers), strict=True):
            if isinstance(each, BerCurve):
                found.append(each)
                _warn_of(spec, axis)
            else:
                left_out(spec, each)
            progress("Schemes", (specs.index(spec) + 1) / len(specs))
        snrs = [point.snr_db for each in found for point in each.points] or places
        snr = DEFINITIONS["counts" if curves.link.detector.counts_photons else "snr"]
        capacity = _capacity(scenario, curves.link, snrs, progress)
        result = BerResult(
            **heading(),
            summary="",
            axis=axis,
            axis_db=tuple(places),
            axis_definition=DEFINITIONS[axis] if by_energy else snr,
            snr_definition=snr,
            schemes=tuple(found),
            capacity=capacity,
        )
        return replace(result, summary=_summary(result))
