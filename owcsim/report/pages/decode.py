"""The page of `owcsim decode`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from owcsim.arrays import Floats
from owcsim.link import Measurement
from owcsim.phrasing import counted_ber, decibels, error_rate, percent, rate, si, signed
from owcsim.report.drawing import COLOURS, MUTED, prefixed
from owcsim.report.formats import to_csv
from owcsim.report.page import Figure, Page, Section, Table
from owcsim.report.sections.waveforms import constellation_figure, eye_figure
from owcsim.studies.bench.causes import NAMES
from owcsim.studies.bench.characterisation import ChannelFigures
from owcsim.studies.bench.decode import DecodeResult
from owcsim.studies.bench.response import LinkResponse
from owcsim.studies.result import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADINGS = "", "Measured", "Predicted"


def _rates(found: Measurement, figures: ChannelFigures) -> dict[str, str]:
    calculated = found.ber_estimate if found.ber_theory is None else found.ber_theory
    return {
        "BER": counted_ber(found.bits, found.bit_errors, found.ber, found.ber_high),
        "Its 95 % interval": f"{found.ber_low:.2g} to {found.ber_high:.2g}",
        "Calculated BER": error_rate(calculated),
        "Errors": f"{found.bit_errors:,} in {found.bits:,} bits",
        "Information rate (GMI)": rate(found.information_rate_bps),
        "Throughput": found.throughput_in_words,
        "EVM": percent(figures.evm, ".3g"),
    }


def _channel(figures: ChannelFigures, bandwidth: float | None) -> dict[str, str]:
    unit = figures.unit or "units"
    return {
        "g": f"{figures.g:.4g} {unit}/A",
        "σ": f"{figures.sigma:.4g} {unit}",
        "σ0": f"{figures.sigma0:.2g} {unit}/√A",
        "gA/σ": decibels(figures.snr_db),
        "Bandwidth": si(bandwidth, "Hz") if bandwidth else "beyond the signal's",
        "ISI, rms": percent(figures.isi_ratio, ".1f"),
        "Baseline wander, rms": percent(figures.baseline_wander, ".1f"),
        "Distortion, rms": percent(figures.distortion_ratio, ".1f"),
        "Fading, rms": percent(figures.fading_ratio, ".1f"),
        "Interference, rms": percent(figures.interference_ratio, ".1f"),
        "Capacity": figures.capacity.in_words(),
    }


def _side_by_side(measured: dict[str, str], predicted: dict[str, str]) -> Table:
    rows = [(key, measured[key], predicted[key]) for key in measured]
    return Table(_HEADINGS, [row for row in rows if set(row[1:]) != {"–"}])


def _both(
    result: DecodeResult,
    name: str,
    caption: str,
    labels: tuple[str, str, str],
    curve: Callable[[ChannelFigures], tuple[tuple[float, ...], Floats | tuple[float, ...]]],
    least_span: float = 0.0,
) -> Figure:
    """`labels` are the name and the unit of x, and the label of y."""

    def draw(axes: "Axes") -> None:
        (x, y), (model_x, model_y) = curve(result.measured), curve(result.predicted)
        scale, unit = prefixed(max(x), labels[1])
        axes.plot(np.divide(x, scale), y, ".-", color=COLOURS[0], lw=1.2, label="Measured")
        axes.plot(np.divide(model_x, scale), model_y, "--", color=MUTED, lw=1.2, label="Predicted")
        low, high = axes.get_ylim()
        spare = max(least_span - (high - low), 0) / 2
        axes.set(xlabel=f"{labels[0]} ({unit})", ylabel=labels[2], ylim=(low - spare, high + spare))
        axes.legend()

    return Figure(caption, draw, name=name)


def _response_figure(response: LinkResponse) -> Figure:
    def draw(axes: "Axes") -> None:
        scale, unit = prefixed(response.frequencies_hz[-1], "Hz")
        x = np.divide(response.frequencies_hz, scale)
        axes.semilogx(x, response.measured_db, ".-", color=COLOURS[0], lw=1.2, label="Measured")
        axes.semilogx(x, response.predicted_db, "--", color=MUTED, lw=1.2, label="Predicted")
        axes.set(xlabel=f"Frequency ({unit})", ylabel="Response (electrical dB)")
        axes.set_ylim(min(axes.get_ylim()[0], -3), max(axes.get_ylim()[1], 1))
        axes.legend()

    return Figure("The frequency response, from the drive to the recording.", draw, name="response")


def _figures(result: DecodeResult) -> list[Figure]:
    top = max(result.measured.drives_a)
    figures = [
        _both(
            result,
            "snr",
            "The SNR by frequency, with distortion and interference as noise.",
            ("Frequency", "Hz", "SNR (electrical dB)"),
            lambda each: (each.frequencies_hz, each.snr_by_frequency_db),
            6,
        ),
        *([_response_figure(result.response)] if result.response.frequencies_hz else []),
        _both(
            result,
            "noise",
            "The noise against the signal's level, referred to the drive.",
            ("Level", "A", "Rms noise (% of the peak)"),
            lambda each: (each.levels_a, np.divide(each.noise, each.g * top / 100)),
            20 * result.measured.noise[0] / (result.measured.g * top),
        ),
    ]
    if len(result.measured.drives_a) > 2:  # two levels lie on any curve
        figures.append(
            _both(
                result,
                "non_linearity",
                "The static curve's departure from its best straight line.",
                ("Drive", "A", "Departure (% of the peak)"),
                lambda each: (
                    each.drives_a,
                    np.subtract(each.outputs_a, each.drives_a) * 100 / top,
                ),
                2,
            )
        )
    if result.eye:
        figures.append(eye_figure(result.eye, COLOURS[0], result.measured.unit))
    if result.constellation:
        figures.append(constellation_figure(result.constellation, COLOURS[0]))
    return figures


def _recording_table(result: DecodeResult) -> Table:
    found = result.recording
    rows = [
        ("Samples", f"{found.samples:,} at {si(found.sample_rate_hz, 'Hz', 6)}"),
        ("First pilots", si(found.start_s, "s", 5)),
        ("Polarity", "upright" if found.polarity > 0 else "inverted"),
        ("Clock offset", f"{signed(1e6 * found.clock_offset, '+z.2f')} ppm"),
        ("Periods decoded", f"{found.periods:,}, in {percent(found.decoded_share)} of the samples"),
    ]
    return Table(("", found.provenance.file), rows)


def page(result: DecodeResult) -> Page:
    """Lay out the measured rates and channel beside the predicted ones, and their difference."""
    (found,), measured, predicted = result.schemes, result.measured, result.predicted
    rows = [(NAMES[each.name], signed(each.cost_db, "+z.2f")) for each in result.causes]
    rows.append(("all together", signed(result.shortfall_db, "+z.2f")))
    costs = Table(
        ("Cause", "Cost (optical dB)"), [(a[0].upper() + a[1:], b) for a, b in rows], highlight=0
    )
    meaning = (
        "Each is what the receiver's SINR would lose if that alone were as measured, and the rest "
        "as predicted. They need not add up. The receiver's part is what they leave of the whole, "
        "which the EVM gives."
    )
    rates = _side_by_side(_rates(found, measured), _rates(result.prediction, predicted))
    response = result.response
    channels = _side_by_side(
        _channel(measured, response.measured_bandwidth_hz),
        _channel(predicted, response.predicted_bandwidth_hz),
    )
    sections = [
        Section("The recording", [_recording_table(result)]),
        Section(
            "The channel",
            [channels, *_figures(result)],
        ),
        Section(found.name, [rates], leads=True),
        Section("The difference", [costs, meaning], leads=True),
    ]
    pairs = zip(response.frequencies_hz, response.measured_db, strict=True)
    bands = ({"frequency (Hz)": x, "response (dB)": y} for x, y in pairs)
    return Page(
        sections, {"schemes.csv": to_csv(plain(result.schemes)), "response.csv": to_csv(bands)}
    )
