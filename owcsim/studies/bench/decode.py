"""What did a real link deliver, and why is that not what the scenario predicts?"""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from owcsim import notes
from owcsim.arrays import Floats
from owcsim.decibels import to_db
from owcsim.design.tuning import Tuned
from owcsim.errors import InputError
from owcsim.io import Capture
from owcsim.io.reader import as_arguments, refusing
from owcsim.io.streaming import stretch
from owcsim.link import Burst, Measurement, Pipeline, derive_channel
from owcsim.link.model.seeds import random_stream
from owcsim.link.monte_carlo.experiment import Experiment
from owcsim.link.monte_carlo.loop import Effort, run_trials
from owcsim.link.monte_carlo.semi_analytic import with_rare_errors
from owcsim.link.monte_carlo.trial import send_words
from owcsim.link.rates.measurement import measure
from owcsim.link.rates.tally import Tally
from owcsim.link.transceiver.sampling import LEAST_INTEGRATED, Sampler, window_of
from owcsim.phrasing import counted_ber, percent, rate, si
from owcsim.scenario import Scenario
from owcsim.studies.bench.causes import NAMES, Cause, causes
from owcsim.studies.bench.characterisation import ChannelFigures, Characterisation
from owcsim.studies.bench.evm import evm_of, pictures
from owcsim.studies.bench.played import played_scheme
from owcsim.studies.bench.reception import Findings, receive
from owcsim.studies.bench.recording import (
    Recording,
    amperes_per_unit,
    clipped_share,
    opened,
    refusal,
)
from owcsim.studies.bench.response import LinkResponse, link_response
from owcsim.studies.bench.sent import Sent, pattern_of
from owcsim.studies.result import Progress, Result, no_progress, study
from owcsim.studies.run.fading import fluctuations
from owcsim.studies.run.margins import SchemeMargin
from owcsim.studies.run.schemes import SchemeResult, against_capacity, operating_point
from owcsim.studies.run.waveforms import Constellation, Eye

_INSPECTED = 2**20  # samples
_AGREES_DB, _FAR_DB = 0.25, 1.0
_LEAST_EVM = 1e-7
_MOST_RATIO = 10_000


@dataclass(frozen=True, kw_only=True)
class DecodeResult(Result):
    """What `decode` returns.

    Attributes
    ----------
    recording
        The file, and its timing.
    schemes
        The one scheme as `run` gives it, but counted in the recording and held against the
        measured capacity.
    prediction
        The same scheme in the scenario's simulation.
    measured, predicted
        The channel in the recording, and by the same method in that simulation.
    response
        The frequency response, measured and predicted.
    shortfall_db, causes
        What the receiver's SINR, 1/EVM², lacks of the prediction, in optical dB, and each
        cause's part.
    eye, constellation
        Whichever suits the scheme. The eye is in the unit of `measured`.
    """

    recording: Recording
    schemes: tuple[SchemeResult, ...]
    prediction: Measurement
    measured: ChannelFigures
    predicted: ChannelFigures
    response: LinkResponse
    shortfall_db: float
    causes: tuple[Cause, ...]
    eye: Eye | None = None
    constellation: Constellation | None = None


def _simulated(
    scenario: Scenario, tuned: Tuned, sent: Floats, workers: int | None
) -> tuple[Measurement, Characterisation, float]:
    """Return the scheme's rates, the channel and the EVM that the scenario predicts."""
    link, scheme, keys = tuned.link, tuned.scheme, scenario.link
    if fluctuations(scenario):
        notes.assume("The prediction is for the steady gain of the budget, without fades.")
    effort = Effort(keys.min_errors, keys.max_bits, workers)
    (rates,), _ = run_trials(Experiment.of(link, scheme, scenario.seed), effort)
    pipeline = Pipeline(link, random_stream(scenario.seed, 0))
    pipeline(np.tile(Burst(scheme, 1, scenario.seed).pilots, 2))
    latency = pipeline.timing.latency
    heard = pipeline(np.append(sent, np.full(latency, sent.mean())))[latency:]
    words = 2**15 // scheme.modem.symbols_per_word + 1
    evm = evm_of(scheme.modem, send_words(link, scheme.modem, words, scenario.seed))
    channel = Characterisation(sent, heard, bool(link.couplings))
    return with_rare_errors(rates, link, scheme, scenario.seed), channel, evm


def _warn_of_doubts(name: str, found: Findings, measured: ChannelFigures) -> None:
    if (sampler := found.sampler).rate < LEAST_INTEGRATED and not sampler.held:
        (notes.assume if sampler.rate < 1.01 else notes.warn)(
            f"{name} has {sampler.rate:.3g} samples a symbol, too few for a matched filter. So g "
            "and σ are those of its samples, and a faster recording may show less noise."
        )
    if found.aided:
        notes.assume(
            f"Timing recovery is data-aided for {percent(found.aided / found.symbols, '.2g')} of "
            "the symbols, where too many decisions are wrong. A decision-directed one may slip "
            "there."
        )
    ratios = {"fading": measured.fading_ratio, "interference or drift": measured.interference_ratio}
    for what, ratio in ratios.items():
        if ratio > max(0.2 * measured.evm, 1e-3):
            notes.warn(
                f"{name} has {what}, at {percent(ratio, '.2g')} of the signal's rms. σ, σ0 and "
                "the capacity leave it out."
            )


def _verdict(result: DecodeResult) -> str:
    """Return how the SINR compares with the prediction, and why."""
    (got,), due, cause = result.schemes, result.prediction, result.causes[0]
    if result.shortfall_db < _AGREES_DB and got.ber > 2 * due.ber_high and got.bit_errors >= 20:
        return (
            "The SINR at the start of the recording does not explain that BER. Look for a gain or "
            "a level that drifts after the pilots, or for a loss of signal."
        )
    if abs(result.shortfall_db) >= _AGREES_DB:
        side = "below" if result.shortfall_db > 0 else "above"
        return (
            f"Its SINR is {abs(result.shortfall_db):.1f} optical dB {side} the prediction. The "
            f"largest cause is {NAMES[cause.name]}, with {abs(cause.cost_db):.1f} dB."
        )
    text = f"Its SINR agrees with the prediction within {_AGREES_DB} dB."
    worst, best = (pick(result.causes, key=lambda x: x.cost_db) for pick in (max, min))
    if worst.cost_db > _AGREES_DB and "receiver" not in (worst.name, best.name):
        text += (
            f" But {NAMES[worst.name]} costs {worst.cost_db:.1f} dB, and {NAMES[best.name]} makes "
            "up for that."
        )
    return text


def _summary(result: DecodeResult) -> str:
    (got,), due = result.schemes, result.prediction
    calculated = due.ber_theory if due.ber_theory is not None else due.ber_estimate
    expected = counted_ber(due.bits, due.bit_errors, due.ber, due.ber_high)
    expected = f"{calculated:.2g}" if calculated and due.bit_errors < 10 else expected
    sentences = [
        f"{got.name} has a BER of {counted_ber(got.bits, got.bit_errors, got.ber, got.ber_high)} "
        f"and an information rate of {rate(got.information_rate_bps)}, where the scenario predicts "
        f"{expected} and {rate(due.information_rate_bps)}.",
        f"At {si(got.symbol_rate_hz, 'Bd')}, the measured link's capacity is "
        f"{result.measured.capacity.in_words()}.",
        _verdict(result),
    ]
    measured, predicted = result.measured, result.predicted
    if measured.unit == predicted.unit:
        gain, noise = measured.g / predicted.g, measured.sigma / predicted.sigma
        is_cause = result.causes[0].name == "snr" and abs(result.shortfall_db) >= _AGREES_DB
        if is_cause or abs(to_db(gain)) > _FAR_DB:
            sentences.append(f"g is {gain:.2g} times the scenario's, and σ {noise:.2g} times.")
        if abs(to_db(gain)) > _FAR_DB and abs(to_db(gain / noise)) < _AGREES_DB:
            sentences.append("As both differ alike, check the transimpedance.")
    return " ".join(sentences)


def decode(
    scenario: Scenario,
    capture: str | os.PathLike[str] | Capture | ArrayLike,
    *,
    scheme: str | None = None,
    sent: Sent | None = None,
    transimpedance: float | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
    **hints: object,
) -> DecodeResult:
    """Decode a recording by the simulation's own receiver, and hold it against the prediction.

    Parameters
    ----------
    scenario
        The link whose `waveform` was played.
    capture
        A file, a `Capture` or an array. It may have any start, rate, scale and polarity.
    scheme
        The name of the scheme, where there are several.
    sent
        For OOK or PAM that owcsim did not make: a name such as "prbs15", or a file or an array of
        the symbols or the bits.
    transimpedance
        The recording's unit for each ampere of photocurrent. If absent, the load or the feedback
        resistor for a recording in volts.
    workers
        The number of threads for the prediction. It does not change the result.
    progress
        Is told what is being done, and what share of it is done.
    **hints
        As for `owcsim.io.read`, such as `sample_rate` (Hz).

    Raises
    ------
    InputError
        Where the recording cannot be read, is too short, or holds no signal or another.
    """
    options = scheme, sent, transimpedance, workers, progress
    return decode_with(scenario, capture, hints, as_arguments, *options)


def decode_with(
    scenario: Scenario,
    capture: Any,
    hints: Mapping[str, object],
    spell: Callable[[dict[str, Any]], str],
    scheme: str | None,
    sent: Sent | None,
    transimpedance: float | None,
    workers: int | None,
    progress: Progress,
) -> DecodeResult:
    """Do as `decode` does. A refusal shows the hints to give as `spell` writes them."""
    if transimpedance is not None and not 0 < transimpedance < math.inf:
        raise InputError(f"The transimpedance must be above zero, not {transimpedance:g}.")
    with study(scenario, "decode") as heading:
        record = opened(capture, hints, spell)
        name, size = record.provenance.file or "The recording", record.samples.size
        tuned = played_scheme(scenario, scheme, progress)
        link, burst = tuned.link, Burst(tuned.scheme, 1, scenario.seed)
        pattern = None if sent is None else pattern_of(sent, tuned)
        ratio = record.sample_rate / link.symbol_rate
        if not link.pulse.least_sampling * (1 - 1e-9) <= ratio <= _MOST_RATIO:
            raise InputError(
                f"{name} has {ratio:.3g} samples a symbol, and needs from "
                f"{link.pulse.least_sampling:g} to {_MOST_RATIO:,}. Check its sample rate, and "
                "link.symbol_rate."
            )
        ratio = max(ratio, link.pulse.least_sampling)
        if size < (needed := math.ceil((burst.symbols + 512) * ratio)):
            raise InputError(
                f"{name} has {size:,} samples, and the pilots and a frame take {needed:,}. Record "
                "two periods or more."
            )

        def read(part: slice) -> Floats:
            with refusing(name, hints, spell):
                return stretch(record, part)

        sampler = Sampler(window_of(read, size), ratio, link.pulse)
        found = receive(sampler, size, burst, pattern, partial(progress, "Decoding"))
        if found.first is None or found.stretch is None:
            raise refusal(name, read(slice(_INSPECTED)), found, tuned, bool(pattern))
        start = max(round(found.first.start), 0)
        if (clipped := clipped_share(read(slice(start, start + _INSPECTED)))) > 1e-4:
            notes.warn(
                f"{name} is clipped: {percent(clipped, '.2g')} of its samples lie at an end of "
                "their range. That hides noise and adds distortion. Widen the instrument's range."
            )
        progress("Prediction", 0.0)
        amperes, channel = (
            amperes_per_unit(scenario, record.unit, transimpedance),
            derive_channel(link),
        )
        real = Characterisation(found.sent, found.heard * (amperes or 1.0), bool(link.couplings))
        measured = real.figures(
            channel, "A" if amperes else record.unit, evm_of(tuned.scheme.modem, found.shown)
        )
        prediction, ideal, evm = _simulated(scenario, tuned, found.sent, workers)
        shortfall = float(to_db(max(measured.evm, _LEAST_EVM) / max(evm, _LEAST_EVM)))
        parts = causes(real.impairments, ideal.impairments, tuned, shortfall)
        _warn_of_doubts(name, found, measured)
        drive = found.sent + channel.bias
        tally = (
            found.tally
            + found.meter.tally()
            + Tally(
                drive_samples=drive.size,
                drive_sum=float(drive.sum()),
                drive_peak=float(drive.max()),
            )
        )
        with notes.collect():
            counted = measure(link, tuned.scheme, None, tally)
        if not tally.frames:
            notes.warn("No period holds a whole frame, so the throughput is extrapolated.")
        known = {operating_point(link): measured.capacity}
        eye, constellation = pictures(counted.name, found, amperes or 1.0)
        notes.assume(
            "The measured channel and its capacity are estimates, from one stretch of known "
            "symbols."
        )
        result = DecodeResult(
            **heading(),
            summary="",
            recording=Recording(
                provenance=record.provenance,
                samples=size,
                sample_rate_hz=record.sample_rate,
                unit=record.unit,
                start_s=record.start
                + (found.first.start - (found.first.step - 1) / 2) / record.sample_rate,
                polarity=found.first.polarity,
                clock_offset=ratio * found.symbols / found.span - 1,
                periods=found.periods,
                decoded_share=found.span / size,
                clipped_share=clipped,
            ),
            schemes=tuple(
                replace(each, snr_db=measured.snr_db)
                for each in against_capacity(
                    scenario, [tuned], [counted], [SchemeMargin(name=counted.name)], known, False
                )
            ),
            prediction=prediction,
            measured=measured,
            predicted=ideal.figures(channel, "A", evm),
            response=link_response(
                link, found.sampler, found.stretch, found.sent, real.g / (amperes or 1.0)
            ),
            shortfall_db=shortfall,
            causes=tuple(parts),
            eye=eye,
            constellation=constellation,
        )
        return replace(result, summary=_summary(result))
