"""A scheme's error rates and its three rates, from what its trials counted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import stdev

from owcsim.link.analytic.closed_forms import closed_form
from owcsim.link.model.link import Link
from owcsim.link.model.noise import has_white_samples
from owcsim.link.model.timing import Timing
from owcsim.link.rates.intervals import clopper_pearson, of_frames, over_frames, over_trials
from owcsim.link.rates.tally import Tally
from owcsim.link.transceiver.scheme import Scheme
from owcsim.modems import LineCoded
from owcsim.modems.equaliser import is_equalised
from owcsim.modems.modem import unwrapped
from owcsim.modems.shaped_pam import shaping_of
from owcsim.notes import warn
from owcsim.phrasing import rate, span

_SHORT_FRAME = 64  # bits
_TRAINING_SPREAD = 0.03  # of the BER, between equalisers trained on different pilots
_FEW_LOST, _WIDE = 1e-3, 0.1


def quoted_range(
    throughput: float, low: float | None, high: float | None, most: float
) -> tuple[float, float]:
    """Return a throughput's interval where it falls short of the `most`, and that is wide."""
    if low is None or high is None or not 0 < throughput < (1 - _FEW_LOST) * most:
        return throughput, throughput
    return (low, high) if high - low >= _WIDE * throughput else (throughput, throughput)


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """The error rates and the three rates that one scheme achieved. Intervals are at 95 %.

    Attributes
    ----------
    name
        The scheme's.
    bits
        The payload bits that were counted.
    bit_errors
        Those that were wrong, after any forward error correction (FEC).
    ber
        The bit error rate (BER). With no errors, `ber_high` is the result.
    ber_low, ber_high
        Its confidence interval.
    ber_interval_method
        "clopper-pearson" where errors are independent, and otherwise over "frames", "fades" or,
        where the luck of a receiver's training matters, "trials".
    ber_theory
        The closed form, where one holds.
    ber_estimate
        The BER by `ber_estimate_method`, which reaches far below what can be counted.
    ber_estimate_error
        Its standard error.
    frames, frame_errors
        The frames that were counted, and those with any wrong bit.
    fer_low, fer_high
        The confidence interval of the frame error rate (FER).
    code
        The FEC code's name.
    code_rate
        The payload's share of the line rate.
    line_rate_bps
        The bits put on the channel, after prefixes and pilots, in bit/s.
    information_rate_bps
        The generalised mutual information (GMI), in bit/s: what an ideal code could deliver.
    information_rate_error_bps
        Its standard error, in bit/s.
    throughput_bps
        Line rate × code rate × (1 − FER), in bit/s.
    throughput_low_bps, throughput_high_bps
        Its confidence interval, from that of the FER.
    mean_current_a, peak_current_a
        The simulated drive current above threshold, in A.
    """

    name: str
    bits: int
    bit_errors: int
    ber: float
    ber_low: float
    ber_high: float
    ber_interval_method: str
    ber_theory: float | None
    ber_estimate: float | None = None
    ber_estimate_error: float | None = None
    ber_estimate_method: str | None = None
    frames: int
    frame_errors: int
    fer_low: float | None = None
    fer_high: float | None = None
    code: str | None = None
    code_rate: float = 1.0
    line_rate_bps: float
    information_rate_bps: float
    information_rate_error_bps: float
    throughput_bps: float
    throughput_low_bps: float | None = None
    throughput_high_bps: float | None = None
    mean_current_a: float
    peak_current_a: float

    @property
    def throughput_range(self) -> tuple[float, float]:
        """The throughput's interval (bit/s) where lost frames leave it wide, or else its value."""
        ends = self.throughput_low_bps, self.throughput_high_bps
        return quoted_range(self.throughput_bps, *ends, self.line_rate_bps * self.code_rate)

    @property
    def throughput_in_words(self) -> str:
        """`throughput_range`, as a rate or a range of rates."""
        return span(*map(rate, self.throughput_range))


def _errs_independently(link: Link, scheme: Scheme, timing: Timing) -> bool:
    modem, counter = scheme.modem, link.detector.counter
    memory = bool(link.inserted or link.couplings or (counter and counter.dead_time))
    memory = memory or is_equalised(modem) or link.clock_offset is not None
    memory = memory or not has_white_samples(link.detector)
    single = modem.symbols_per_word == 1 and not scheme.fails_in_bursts
    return single and timing.interference < 1e-4 and not memory


def unseen_burst(scheme: Scheme) -> float:
    """Return the bit errors to expect of one failure, where too few were seen to tell."""
    if not scheme.fails_in_bursts:
        modem = unwrapped(scheme.modem)
        # A line code's word may be long, but its decoder errs in a group or two.
        return modem.group_bits if isinstance(modem, LineCoded) else max(modem.bits_per_word / 2, 2)
    # A matcher spoils up to half of a frame. A decoder that fails leaves about the errors that it
    # was given, which near its threshold are under a third of its parity bits.
    share = 0.5 if shaping_of(scheme.modem) else (1 - scheme.code_rate) / 3
    return share * scheme.group_bits


def measure(link: Link, scheme: Scheme, timing: Timing | None, tally: Tally) -> Measurement:
    """Return the rates that `tally` shows. Without `timing`, `link` only stands for a network."""
    modem = scheme.modem
    if independent := timing is not None and _errs_independently(link, scheme, timing):
        low, high = clopper_pearson(tally.bit_errors, tally.bits)
    else:
        low, high = over_frames(tally, scheme.group_bits, unseen_burst(scheme))
    fer_low, fer_high = of_frames(tally, scheme.frames_together)
    ber = tally.bit_errors / tally.bits
    # All frames of a trial share one equaliser, whose luck with the pilots no count of them shows.
    luck = (
        is_equalised(modem) * _TRAINING_SPREAD / math.sqrt(max(tally.bits / scheme.trial_bits, 1))
    )
    if luck and ber:
        low, high = (
            ber + math.copysign(math.hypot(end - ber, 2 * luck * ber), end - ber)
            for end in (low, high)
        )
        low, high = max(low, 0.0), min(high, 1.0)
    words = tally.information_words
    mean = tally.information_bits / words
    if tally.frames:
        whole = 1 - tally.frame_errors / tally.frames
    else:
        warn(f"{scheme.name}: max_bits is less than a frame, so the throughput is extrapolated.")
        whole = min((1 - ber) ** scheme.frame_bits, max(mean, 0.0) / modem.bits_per_word)
    line_rate = scheme.bits_per_symbol * link.symbol_rate
    if scheme.frame_bits < _SHORT_FRAME and whole < 1:
        warn(
            f"{scheme.name}: the throughput takes damaged frames to be known at no cost, which "
            f"flatters frames of only {scheme.frame_bits} bits. It may exceed the information rate."
        )
    error = math.sqrt(max(tally.information_squares / words - mean**2, 0.0) / words)
    # One error that the sample happened to miss would cost about this much.
    error = math.hypot(error, math.log2(words * modem.bits_per_word) / words)
    error = math.hypot(error, luck * min(mean, modem.bits_per_word - mean))
    return Measurement(
        name=scheme.name,
        bits=tally.bits,
        bit_errors=tally.bit_errors,
        ber=ber,
        ber_low=low,
        ber_high=high,
        ber_interval_method="clopper-pearson" if independent else "frames",
        ber_theory=closed_form(link, modem, timing) if timing and not scheme.code else None,
        frames=tally.frames,
        frame_errors=tally.frame_errors,
        fer_low=fer_low,
        fer_high=fer_high,
        code=scheme.code.name if scheme.code else None,
        code_rate=scheme.code_rate,
        line_rate_bps=line_rate,
        information_rate_bps=line_rate * max(mean, 0.0) / modem.bits_per_word,
        information_rate_error_bps=line_rate * error / modem.bits_per_word,
        throughput_bps=line_rate * scheme.code_rate * whole,
        throughput_low_bps=line_rate * scheme.code_rate * (1 - fer_high),
        throughput_high_bps=line_rate * scheme.code_rate * (1 - fer_low),
        mean_current_a=tally.drive_sum / tally.drive_samples,
        peak_current_a=tally.drive_peak,
    )


def with_scatter(found: Measurement, scheme: Scheme, trials: Sequence[Tally]) -> Measurement:
    """Return `found` with its intervals widened to the scatter between its `trials`."""
    if len(trials) < 2:
        return found
    low, high = over_trials([t.bit_errors for t in trials], [t.bits for t in trials])
    fewest, most = over_trials([t.frame_errors for t in trials], [t.frames for t in trials])
    fewest, most = min(fewest, found.fer_low or 0.0), max(most, found.fer_high or 0.0)
    words = [t.information_bits / t.information_words for t in trials if t.information_words]
    error = stdev(words) / math.sqrt(len(words)) * found.line_rate_bps / scheme.modem.bits_per_word
    payload = found.line_rate_bps * found.code_rate
    return replace(
        found,
        ber_low=min(low, found.ber_low),
        ber_high=max(high, found.ber_high),
        ber_interval_method="trials",
        fer_low=fewest,
        fer_high=most,
        information_rate_error_bps=max(error, found.information_rate_error_bps),
        throughput_low_bps=payload * (1 - most),
        throughput_high_bps=payload * (1 - fewest),
    )
