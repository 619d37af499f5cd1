"""One seamless period of a scheme, at a generator's sample rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from owcsim import notes
from owcsim.arrays import Floats
from owcsim.design.spec import Setting
from owcsim.design.tuning import Tuned
from owcsim.errors import InputError
from owcsim.io.captures.writing import MOST_WAV_RATE, WRITERS
from owcsim.link import Burst
from owcsim.link.model.limits import drive_limits
from owcsim.link.model.pulses import Rect
from owcsim.link.transceiver.looping import end_margin, looped, sent_symbols, within
from owcsim.phrasing import listed, si
from owcsim.scenario import Scenario
from owcsim.studies.bench.played import played_scheme
from owcsim.studies.result import Progress, Result, no_progress, shortened, stored_if, study

MOST_SAMPLES = 2**26
_USUAL_SYMBOLS = 2**16
_MOST_PADDING = 512  # symbols, that may be spent to keep the symbol rate exact
_MOST_SHIFT = 1e-4
_SHOWN_SYMBOLS, _SHOWN_SAMPLES, _BANDS = 64, 4000, 256


@dataclass(frozen=True, kw_only=True)
class WaveformResult(Result):
    """What `waveform` returns. Currents are those of one emitter, with its threshold.

    Attributes
    ----------
    scheme, settings
        The scheme's name, and its keys as resolved.
    sample_rate_hz, samples, period_s
        Of the one period.
    symbol_rate_hz
        As played, in Bd. It is moved by under 100 ppm where no short period has whole samples.
    symbols, pilot_symbols, payload_bits
        All symbols of the period, those of its preamble, and the bits that a receiver counts.
    lowest_a, mean_a, highest_a
        Of the drive.
    formats
        Those in which it is saved.
    excerpt_a
        The first samples after the preamble.
    frequencies_hz, spectrum_db
        Its PSD, in electrical dB below the highest.
    drive_a
        All of its samples, as an array. They are saved apart, and a stored result lacks them.
    """

    scheme: str
    settings: dict[str, Setting]
    sample_rate_hz: float
    samples: int
    period_s: float
    symbol_rate_hz: float
    symbols: int
    pilot_symbols: int
    payload_bits: int
    lowest_a: float
    mean_a: float
    highest_a: float
    formats: tuple[str, ...]
    excerpt_a: tuple[float, ...]
    frequencies_hz: tuple[float, ...]
    spectrum_db: tuple[float, ...]
    drive_a: Any = field(
        default=None, repr=False, compare=False, metadata=stored_if(lambda _: False)
    )


def _period(least: int, ratio: float, multiple: int) -> tuple[int, int]:
    """Return the symbols and the samples of a period of at `least` so many symbols."""
    exact = Fraction(ratio / multiple).limit_denominator(_MOST_PADDING)
    if math.isclose(exact, ratio / multiple, rel_tol=1e-12):
        repeats = -(-least // exact.denominator)
        return repeats * exact.denominator, repeats * exact.numerator * multiple
    counts = np.arange(least, least + _MOST_PADDING)
    blocks = counts * ratio / multiple
    best = int(np.abs(blocks - blocks.round()).argmin())
    return int(counts[best]), max(round(float(blocks[best])), 1) * multiple


def _fitted(
    tuned: Tuned, seed: int, ratio: float, bits: int | None, most: int, multiple: int
) -> tuple[Burst, int, int]:
    """Return the burst that is counted, and the symbols and the samples of its period."""
    scheme = tuned.scheme
    usual = max(round(_USUAL_SYMBOLS * scheme.bits_per_symbol * scheme.code_rate), 1)
    burst: Burst | None = Burst(scheme, bits or usual, seed)
    shortest = Burst(scheme, 1, seed)
    guard = 2 * end_margin(shortest)
    while burst:
        symbols, samples = _period(burst.symbols + guard, ratio, multiple)
        if samples <= most:
            if bits and burst.bits < bits:
                notes.warn(f"Only {burst.bits:,} bits of the {bits:,} fit in {most:,} samples.")
            return burst, symbols, samples
        burst = within(
            burst, min(most / ratio - guard, burst.symbols - max((samples - most) / ratio, 1))
        )
    needed = _period(shortest.symbols + guard, ratio, multiple)[1]
    raise InputError(
        f"{most:,} samples cannot hold the preamble and a frame of {scheme.name}, which take "
        f"{needed:,}. Allow more, or lower the sample rate."
    )


def _spectrum(drive: Floats, rate: float) -> tuple[Floats, Floats]:
    powers = np.abs(np.fft.rfft((drive - drive.mean())[: 2**20])[1:]) ** 2
    bands = powers[: powers.size // _BANDS * _BANDS].reshape(_BANDS, -1)
    frequencies = (np.arange(_BANDS) + 0.5) * bands.shape[1] / powers.size * rate / 2
    means = bands.mean(axis=1)
    return frequencies, 10 * np.log10(np.maximum(means / means.max(), 1e-12))


def _check(tuned: Tuned, sample_rate: float, formats: Sequence[str]) -> None:
    link = tuned.link
    if unknown := [each for each in formats if each not in WRITERS]:
        raise InputError(
            f'A waveform cannot be saved as "{unknown[0]}". Write {", ".join(WRITERS)}.'
        )
    if "wav" in formats and not (sample_rate <= MOST_WAV_RATE and float(sample_rate).is_integer()):
        raise InputError(
            "A WAV file's rate is a whole number of hertz, up to 2.1 GHz. Take another."
        )
    if not (least := link.pulse.least_sampling * link.symbol_rate) <= sample_rate < math.inf:
        raise InputError(
            f"A sample rate of {si(sample_rate, 'Hz')} cannot hold {si(link.symbol_rate, 'Bd')}. "
            f"Give {si(least, 'Hz')} or more."
        )
    ratio = sample_rate / link.symbol_rate
    if isinstance(link.pulse, Rect) and ratio < 8 and abs(ratio - round(ratio)) > 1e-9:
        notes.warn(
            f"At {ratio:.4g} samples a symbol, many samples straddle two symbols, which adds ISI. "
            "A whole multiple of the symbol rate has none."
        )


def waveform(
    scenario: Scenario,
    sample_rate: float,
    *,
    scheme: str | None = None,
    bits: int | None = None,
    max_samples: int = MOST_SAMPLES,
    multiple: int = 1,
    formats: Sequence[str] | str = ("csv",),
    progress: Progress = no_progress,
) -> WaveformResult:
    """Return one period of a scheme's drive current, for a generator to loop.

    Parameters
    ----------
    scenario
        The link. `decode` needs the same scheme, seed and symbol rate.
    sample_rate
        The generator's, in Hz.
    scheme
        The name of the scheme, where there are several.
    bits
        Of payload. If absent, those of about 65,000 symbols.
    max_samples, multiple
        The generator's memory, and a number of which a waveform's length must be a multiple.
    formats
        Any of "csv", "npy", "mat", "wav" and "sigmf", which `owcsim.report.save` then writes.
    progress
        Is told what is being done, and what share of it is done.

    Raises
    ------
    InputError
        Where the rate is too low for the symbols, or the memory too short for one frame.
    """
    formats = tuple(dict.fromkeys(listed(formats)))
    if min(1 if bits is None else bits, max_samples, multiple) < 1:
        raise InputError("The bits, the most samples and their multiple must each be 1 or more.")
    with study(scenario, "waveform") as heading:
        tuned = played_scheme(scenario, scheme, progress)
        _check(tuned, sample_rate, formats)
        link, most = tuned.link, min(max_samples, MOST_SAMPLES)
        ratio = sample_rate / link.symbol_rate
        burst, symbols, samples = _fitted(tuned, scenario.seed, ratio, bits, most, multiple)
        if abs(shift := symbols * ratio / samples - 1) > _MOST_SHIFT:
            raise InputError(
                f"No period of a multiple of {multiple} samples keeps the symbol rate within "
                f"100 ppm. Give more bits, or a sample rate of whole samples a symbol."
            )
        if abs(shift) > 1e-10:
            notes.assume(
                f"The symbol rate is moved by {1e6 * shift:+.2g} ppm, to fill whole samples."
            )
        progress("Waveform", 0.0)
        drive = looped(sent_symbols(burst, symbols).take(symbols), link.pulse, samples)
        drive = (drive + drive_limits(link)[1]).clip(0, link.current_range)
        drive += scenario.transmitter[0].forward_offset if scenario.transmitter else 0.0
        shown = drive[round(burst.pilots.size * ratio) :][
            : min(round(_SHOWN_SYMBOLS * ratio), _SHOWN_SAMPLES)
        ]
        frequencies, spectrum = _spectrum(drive, sample_rate)
        summary = (
            f"One period of {tuned.scheme.name} has {samples:,} samples, and carries "
            f"{burst.bits:,} bits in {si(samples / sample_rate, 's')}. Loop it at "
            f"{si(sample_rate, 'Hz', 6)}, from {si(drive.min(), 'A')} to {si(drive.max(), 'A')}, "
            "and record two periods or more."
        )
        return WaveformResult(
            **heading(),
            summary=summary,
            scheme=tuned.scheme.name,
            settings=tuned.settings,
            sample_rate_hz=sample_rate,
            samples=samples,
            period_s=samples / sample_rate,
            symbol_rate_hz=sample_rate * symbols / samples,
            symbols=symbols,
            pilot_symbols=burst.pilots.size,
            payload_bits=burst.bits,
            lowest_a=float(drive.min()),
            mean_a=float(drive.mean()),
            highest_a=float(drive.max()),
            formats=formats,
            excerpt_a=shortened(shown, 5),
            frequencies_hz=shortened(frequencies, 5),
            spectrum_db=shortened(spectrum, 4),
            drive_a=drive,
        )
