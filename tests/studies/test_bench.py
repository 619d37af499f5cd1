"""From `waveform` to `decode`, through a bench that is written here from SciPy's parts."""

import json
import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal
from scipy.special import ndtr

import owcsim
from owcsim import capacity
from owcsim.report import save
from owcsim.scenario.examples import bundled_scenarios

G, SIGMA = 2.5e-7, 4e-12 * math.sqrt(5e6)
RATE = 80e6


def bench(drive, *, loss_db=0, pole=None, high_pass=None, bend=0, shot=0, periods=3.3, **scope):
    """Return the photocurrent (A) of the plain scenario's link, looped and from any start."""
    rng = np.random.default_rng(scope.get("seed", 0))
    light = np.resize(np.roll(drive, scope.get("start", 123_457)), round(periods * drive.size))
    light = light * (1 - bend * light)
    if pole:
        light = signal.lfilter(*signal.butter(1, pole, fs=RATE), light)
    times = np.arange(light.size) / RATE
    light = light * (1 + scope.get("fade", 0) * np.sin(2e3 * np.pi * times))
    variance = 8 * SIGMA**2 * (1 + shot * light / 0.25)
    current = G * 10 ** (-loss_db / 10) * light + np.sqrt(variance) * rng.normal(size=light.size)
    if hum := scope.get("hum"):
        current += 0.08 * G * np.sin(2 * np.pi * hum * times)
    if high_pass:
        current = signal.lfilter(
            *signal.butter(1, high_pass, "high", fs=RATE), current - current.mean()
        )
    if rate := scope.get("rate"):
        ratio = Fraction(rate / RATE).limit_denominator(100)
        current = signal.resample_poly(current, ratio.numerator, ratio.denominator)
    return current


def decoded(scenario, current, rate=RATE, ppm=0, gain=1.0, **more):
    """A scope whose clock is slow takes the symbols for fast."""
    return owcsim.decode(
        scenario,
        gain * current,
        sample_rate=rate * (1 + 1e-6 * ppm),
        transimpedance=abs(gain),
        **more,
    )


@pytest.fixture
def ook(make_scenario):
    """At gA/σ = 6.24."""
    scenario = make_scenario({"scheme.order": 2, "fixed.loss": "63.5 dB"})
    return scenario, owcsim.waveform(scenario, RATE).drive_a


def test_a_bench_like_the_scenario_has_its_ber_and_its_channel(ook):
    scenario, drive = ook
    result = decoded(scenario, bench(drive, loss_db=3.5), ppm=-100, gain=-1e4)
    (found,), g = result.schemes, G * 10**-0.35
    expected = ndtr(-g * 0.25 / SIGMA) * found.bits
    assert found.bits > 190_000
    assert abs(found.bit_errors - expected) < 4 * math.sqrt(expected)
    assert (result.measured.g, result.measured.sigma) == pytest.approx((g, SIGMA), rel=0.015)
    assert result.measured.evm == pytest.approx(SIGMA / (g * 0.25), rel=0.02)
    assert result.measured.capacity.lower_nats == pytest.approx(
        capacity.gaussian(0.5, g=g, sigma=SIGMA).lower_nats, rel=0.015
    )
    assert result.recording.polarity == -1
    assert result.recording.clock_offset == pytest.approx(-1e-4, abs=3e-7)
    assert result.recording.start_s * RATE * (1 - 1e-4) == pytest.approx(123_457, abs=0.3)
    assert "agrees with the prediction" in result.summary


SCHEMES = {
    "4-PAM, DFE": {"kind": "pam", "equaliser": "dfe"},
    "16-PPM": {"kind": "ppm", "order": 16},
    "Manchester": {"kind": "manchester"},
    "DCO-OFDM": {"kind": "dco-ofdm", "order": 16, "clipping_level": 4},
    "LACO-OFDM": {"kind": "laco-ofdm", "clipping_level": 6},
    "loaded OFDM": {"kind": "dco-ofdm", "order": 16, "clipping_level": 4, "loading": True},
    "16-CAP": {"kind": "cap", "order": 16, "clipping_level": 4},
    "8-CAP, DFE": {"kind": "cap", "order": 8, "clipping_level": 4, "equaliser": "dfe"},
    "8B10B": {"kind": "ook", "line_code": "8b10b"},
    "LDPC": {"kind": "pam", "code": "ldpc(3/4)", "interleave": 2},
    "shaped": {
        "kind": "pam",
        "order": 8,
        "shaping": "capacity",
        "code": "ldpc(3/4)",
        "shaping_margin": "9 dB",
        "equaliser": "ffe",
    },
}


@pytest.mark.parametrize("name", SCHEMES)
def test_any_scheme_gets_through_at_any_sample_rate(make_scenario, name):
    values = {"scheme": [SCHEMES[name]], "fixed.loss": "50 dB", "transmitter.bandwidth": "8 MHz"}
    scenario = make_scenario(values | {"link.max_bits": 30_000})
    played = owcsim.waveform(scenario, RATE, max_samples=250_000)
    current = bench(played.drive_a, loss_db=-10, pole=8e6, rate=47.5e6)
    (found,) = decoded(scenario, current, 47.5e6, ppm=100).schemes
    assert found.bit_errors == 0
    assert found.bits > 1.9 * played.payload_bits


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"loss_db": 2}, "snr"),
        ({"pole": 2e6}, "bandwidth"),
        ({"high_pass": 1e5}, "baseline_wander"),
        ({"bend": 0.6, "loss_db": -1.5}, "non_linearity"),
        ({"shot": 3}, "signal_noise"),
    ],
)
def test_the_largest_cause_is_the_fault_that_the_bench_has(make_scenario, fault, cause):
    scenario = make_scenario({"scheme.equaliser": "ffe", "link.max_bits": 30_000})
    result = decoded(scenario, bench(owcsim.waveform(scenario, RATE).drive_a, periods=2, **fault))
    found = result.measured
    assert result.causes[0].name == cause
    if cause == "snr":
        assert result.causes[0].cost_db == pytest.approx(2, abs=0.1)
    if cause == "baseline_wander":
        assert found.baseline_wander == pytest.approx(math.sqrt(math.pi * 1e-2), rel=0.1)
    if cause == "signal_noise":
        assert found.shot_ratio == pytest.approx(3, rel=0.15)
    if cause == "non_linearity":
        drives = np.array(found.drives_a)
        light = drives * (1 - 0.6 * drives)
        slope, offset = np.polyfit(drives, light, 1)
        assert found.outputs_a == pytest.approx((light - offset) / slope, abs=2e-3)
    if cause == "bandwidth":
        frequencies = np.array(result.response.frequencies_hz)
        exact = np.abs(signal.freqz(*signal.butter(1, 2e6, fs=RATE), frequencies, fs=RATE)[1])
        assert result.response.measured_db == pytest.approx(20 * np.log10(exact), abs=1.3)
        assert result.response.measured_bandwidth_hz == pytest.approx(2e6, rel=0.05)


def through(make_scenario, scheme, values=None, rate=None, ppm=40, **faults):
    scenario = make_scenario({"scheme": [scheme], "link.max_bits": 30_000} | (values or {}))
    drive = owcsim.waveform(scenario, RATE, max_samples=330_000).drive_a
    return decoded(scenario, bench(drive, periods=2, rate=rate, **faults), rate or RATE, ppm, -1e4)


FFE = {"kind": "pam", "order": 4, "equaliser": "ffe"}
RMS = 0.5 * math.sqrt(5) / 6  # of 4-PAM's drive


def test_cap_has_the_evm_and_the_constellation_of_its_qam_points(make_scenario):
    """The matched filters keep half of the noise, at 4 samples a QAM symbol."""
    result = through(make_scenario, {"kind": "cap", "order": 4, "clipping_level": 4})
    evm = SIGMA / (G * 0.25 / 4) / math.sqrt(2)
    assert (result.measured.evm, result.predicted.evm) == pytest.approx((evm, evm), rel=0.03)
    assert result.eye is None
    assert np.mean(np.square(result.constellation.real)) == pytest.approx(1 + evm**2, rel=0.06)


@pytest.mark.parametrize("faults", [{}, {"pole": 8e6, "rate": 47.5e6, "ppm": 100}])
def test_cap_far_above_the_noise_still_shows_that_noise(make_scenario, faults):
    cap = {"kind": "cap", "order": 16, "clipping_level": 4}
    result = through(make_scenario, cap, {"fixed.loss": "33 dB"}, loss_db=-27, **faults)
    assert result.predicted.evm < 0.002
    assert result.measured.sigma == pytest.approx(SIGMA, rel=0.05)
    assert result.measured.fading_ratio == 0


def test_a_line_code_has_wander_only_behind_a_low_cut_off(make_scenario):
    coded = {"kind": "ook", "line_code": "4b6b"}
    assert through(make_scenario, coded, loss_db=-10, pole=5e6).measured.baseline_wander == 0
    found = through(make_scenario, coded, loss_db=-10, high_pass=5e4).measured
    drive = owcsim.waveform(make_scenario({"scheme": [coded]}), 1e7, max_samples=40_000).drive_a
    frequencies, powers = signal.periodogram(drive, 1e7)
    lost = np.average(1 / (1 + (frequencies / 5e4) ** 2), weights=powers)
    assert found.baseline_wander == pytest.approx(math.sqrt(lost), rel=0.1)


def test_a_wrong_scale_is_named_although_the_snr_agrees(ook):
    scenario, drive = ook
    summary = decoded(scenario, 10 * bench(drive, loss_db=3.5, periods=1.2)).summary
    assert "agrees with the prediction" in summary
    assert "g is 10 times the scenario's" in summary


def test_8b10b_passes_the_ac_coupling_that_plain_ook_fails_behind(make_scenario):
    plain, coded = (
        through(make_scenario, {"kind": "ook"} | more, high_pass=3e5)
        for more in ({}, {"line_code": "8b10b"})
    )
    assert plain.causes[0].name == "baseline_wander"
    assert plain.schemes[0].ber_low > 1e6 * ndtr(-G * 0.25 / SIGMA)
    assert coded.schemes[0].bit_errors == 0
    assert coded.schemes[0].bits > 0.8 * 330_000 / 8  # more than one period holds


@pytest.mark.parametrize("fault", [{"hum": 1e3}, {"hum": 1.3e6}, {"fade": 0.2}])
def test_hum_and_fading_are_named_and_are_not_taken_for_noise(make_scenario, fault):
    result = through(make_scenario, FFE, **fault)
    found, cause = result.measured, "interference" if "hum" in fault else "fading"
    rms = 0.08 * np.sinc(fault["hum"] / 1e7) if "hum" in fault else 0.2 * math.hypot(0.25, RMS)
    assert result.causes[0].name == cause
    assert cause in result.warnings[0]
    assert getattr(found, f"{cause}_ratio") == pytest.approx(rms / math.sqrt(2) / RMS, rel=0.06)
    assert (found.sigma, found.shot_ratio < 0.1) == (pytest.approx(SIGMA, rel=0.03), True)


def test_the_shortfall_is_what_the_band_of_the_signal_loses(make_scenario):
    """CAP lies below 2 MHz, where a pole at 3 MHz takes at most 0.8 optical dB."""
    result = through(make_scenario, {"kind": "cap", "order": 16}, pole=3e6)
    assert 0.3 < result.shortfall_db < 0.8
    assert result.causes[0].name == "bandwidth"


@pytest.mark.parametrize(
    ("faults", "cause"),
    [({"high_pass": 5e4, "loss_db": 0.4}, "snr"), ({"high_pass": 3e5}, "baseline_wander")],
)
def test_wander_that_ofdm_equalises_is_not_blamed(make_scenario, faults, cause):
    result = through(make_scenario, {"kind": "aco-ofdm", "order": 16}, **faults)
    assert result.causes[0].name == cause


def test_wander_that_cap_equalises_costs_no_more_than_the_shortfall(make_scenario):
    """The high-pass is the bench's only fault, so it has the whole shortfall and no more."""
    scheme = {"kind": "cap", "order": 16, "clipping_level": 4, "guard_band": 0.2}
    result = through(make_scenario, scheme, {"fixed.loss": "48 dB"}, high_pass=1e5, loss_db=-12)
    costs = {cause.name: cause.cost_db for cause in result.causes}
    assert result.measured.baseline_wander > 0.03
    assert costs["baseline_wander"] + costs["snr"] == pytest.approx(result.shortfall_db, abs=0.25)
    assert abs(costs["receiver"]) < 0.25


def test_a_response_without_a_low_cut_off_has_no_wander(make_scenario):
    scenario = make_scenario({"scheme": [FFE], "link.max_bits": 30_000})
    drive = owcsim.waveform(scenario, RATE, max_samples=330_000).drive_a
    peaked = drive + 0.3 * (drive - signal.lfilter(*signal.butter(1, 2e6, fs=RATE), drive))
    for light, faults in (peaked, {}), (drive, {"pole": 4e6, "loss_db": -30}):
        assert decoded(scenario, bench(light, periods=2, **faults)).measured.baseline_wander == 0


def test_under_two_samples_a_symbol_the_noise_is_still_filtered(make_scenario):
    result = through(make_scenario, FFE, rate=15e6)
    assert (result.measured.g, result.measured.sigma) == pytest.approx((G, SIGMA), rel=0.05)
    assert "matched filter" in through(make_scenario, FFE, rate=11.25e6).warnings[0]


@pytest.mark.parametrize(("loss_db", "ppm"), [(10, 40), (7.3, -40), (3.5, 2000)])
def test_the_ber_holds_in_little_light_and_with_a_clock_far_off(make_scenario, loss_db, ppm):
    result = through(make_scenario, {"kind": "ook"}, ppm=ppm, loss_db=loss_db)
    (found,) = result.schemes
    expected = ndtr(-G * 10 ** (-loss_db / 10) * 0.25 / SIGMA) * found.bits
    assert abs(found.bit_errors - expected) < 4 * math.sqrt(expected)
    assert result.recording.clock_offset == pytest.approx(1e-6 * ppm, abs=3e-6)
    assert any("data-aided" in note for note in result.assumptions) == (loss_db > 5)


@pytest.mark.parametrize("pulse", ["rect", "rrc", "sinc2"])
@pytest.mark.parametrize("rate", [40e6, 61.44e6, math.pi * 2e7])
def test_the_period_is_seamless_and_keeps_to_the_memory_and_the_limits(make_scenario, pulse, rate):
    scenario = make_scenario({"link.pulse": pulse, "transmitter.threshold_current": "0.1 A"})
    found = owcsim.waveform(scenario, rate, max_samples=70_000, multiple=32)
    drive = found.drive_a
    assert (drive.size % 32, 60_000 < drive.size <= 70_000) == (0, True)
    assert found.symbol_rate_hz == pytest.approx(1e7, rel=1e-5)
    assert 0.1 <= drive.min() < drive.max() <= 0.5 + 1e-12
    assert drive.mean() == pytest.approx(0.3, rel=0.01)
    if pulse != "rect":  # a step at the seam would spread over all frequencies
        powers = np.abs(np.fft.rfft(drive)[1:]) ** 2
        assert powers[np.fft.rfftfreq(drive.size, 1 / rate)[1:] > 1.3e7].sum() < 2e-7 * powers.sum()


@pytest.mark.parametrize("file", ["csv", "npy", "mat", "wav", "sigmf-meta"])
def test_each_format_reads_back_and_decodes_without_errors(cli, plain_file, file):
    options = "--sample-rate", "20 MHz", "--bits", "24000", "--format", file.partition("-")[0]
    assert cli("waveform", plain_file, *options, "--out", "w").exit_code == 0
    rate = ["--sample-rate", "20e6"] * (file == "npy")
    done = cli(
        "decode",
        plain_file,
        f"w/waveform.{file}",
        *rate,
        "--json",
        "--out",
        "d",
        "--set",
        "link.max_bits=1e4",
    )
    (found,) = json.loads(done.stdout)["schemes"]
    assert (found["bit_errors"], found["bits"] >= 24_000) == (0, True)


def lfsr(degree, lag, count):
    bits = [1, 0, 0, 1, 1] * 7
    while len(bits) < count + 500:
        bits.append(bits[-degree] ^ bits[-lag])
    return np.array(bits[500:])


@pytest.mark.parametrize(
    ("degree", "lag", "order"), [(7, 6, 2), (15, 14, 4), (31, 28, 2), (23, 18, 4)]
)
def test_a_prbs_from_another_generator_is_decoded(make_scenario, degree, lag, order):
    scenario = make_scenario({"scheme.order": order, "link.max_bits": 30_000})
    bits = lfsr(degree, lag, 120_000)
    levels = bits if order == 2 else (2 * bits[::2] + (bits[::2] ^ bits[1::2])) / 3
    loss_db = 3.5 if order == 2 else -1.27
    current = bench(np.repeat(0.5 * levels, 8), loss_db=loss_db, periods=1, start=0)
    (found,) = decoded(scenario, -current[3:], ppm=60, sent=f"PRBS{degree}").schemes
    step = G * 10 ** (-loss_db / 10) * 0.5 / (order - 1)
    expected = found.bits * ndtr(-step / 2 / SIGMA) * (1 if order == 2 else 0.75)
    assert found.bits > 105_000
    assert abs(found.bit_errors - expected) < 4 * math.sqrt(expected)


def test_symbols_that_start_within_the_recording_are_found_and_counted_to_their_end(make_scenario):
    levels = np.random.default_rng(1).integers(4, size=90_000)
    current = bench(np.repeat(levels / 6, 8), loss_db=-6, periods=1, start=0)
    (found,) = decoded(
        make_scenario({"link.max_bits": 30_000}), current, sent=2 * levels[41_000:71_000] - 3
    ).schemes
    assert (found.bit_errors, 2 * (30_000 - 4096 - 100) < found.bits <= 2 * (30_000 - 4096)) == (
        0,
        True,
    )


def test_a_real_capture_has_fewer_errors_than_a_plain_equaliser_makes(make_scenario, samples):
    """A 21-tap FFE that is fitted to all 140,000 bits makes 709 errors."""
    dfe = {"kind": "ook", "equaliser": "dfe"}
    scenario = make_scenario({"scheme": [dfe], "link.symbol_rate": "56 GBd", "fixed.loss": "30 dB"})
    files = samples / "scope" / "ook_56g_received.bin", samples / "scope" / "ook_56g_sent.csv"
    result = owcsim.decode(scenario, files[0], sent=files[1], sample_rate=56e9, sample_type="int8")
    (found,) = result.schemes
    # The recording starts 16,342 bits before the end of the file's bits, in the frame before.
    assert 147_000 < found.bits <= 140_000 + 16_342 - 2 * 4096
    assert found.bit_errors < 0.1 * 709
    assert result.recording.periods == 2


def test_what_is_not_the_waveform_is_refused_as_such(make_scenario, ook):
    scenario, drive = ook
    other = owcsim.waveform(make_scenario({"seed": 4}), RATE, bits=20_000).drive_a
    coded = make_scenario({"scheme.order": 2, "scheme.code": "ldpc(1/2)"})
    cases = {
        "no signal: only noise": bench(0 * other),
        "no signal: all of its samples": np.ones(200_000),
        "another waveform, or has no signal": bench(other),
        "another code or order": bench(owcsim.waveform(coded, RATE, bits=20_000).drive_a),
        "Record two periods": drive[:30_000],
        "not a number": np.append(drive, np.nan),
    }
    for remedy, current in cases.items():
        with pytest.raises(owcsim.InputError, match=remedy):
            decoded(scenario, current)


def test_the_bundled_capture_leads_to_the_led_that_made_it(tmp_path):
    """It was made with a 3.5 MHz LED, and otherwise as the scenario says."""
    file = bundled_scenarios()["bench"]
    scenario = owcsim.load(file)
    result = owcsim.decode(scenario, file.with_suffix(".capture.wav"), transimpedance=1.6e8)
    assert result.measured.g == pytest.approx(0.25 * 10**-4.55, rel=0.02)
    assert result.causes[0].name == "bandwidth"
    assert max(abs(cause.cost_db) for cause in result.causes[1:]) < 0.25
    save(result, tmp_path)
    found = owcsim.fit(scenario, tmp_path / "response.csv", "transmitter.bandwidth")
    low, high = found.solution_intervals["transmitter.bandwidth"]
    assert low < 3.5e6 < high


def test_a_clipped_recording_is_warned_of(ook):
    scenario, drive = ook
    counts = np.rint(bench(drive, periods=1.5) * 5e8)
    assert decoded(scenario, counts).warnings == ()
    assert "is clipped" in decoded(scenario, counts.clip(-10, 75)).warnings[0]


def test_a_blocked_beam_counts_as_errors(ook):
    scenario, drive = ook
    current = bench(drive, loss_db=-3, start=0)
    current[drive.size + 200_000 :][:80_000] = G * 0.5
    result = decoded(scenario, current)
    assert result.schemes[0].bit_errors == pytest.approx(5000, abs=300)
    assert "a loss of signal" in result.summary


def test_memory_does_not_grow_with_the_recording(ook, tmp_path):
    scenario, drive = ook
    period, peaks = np.rint(bench(drive, periods=1, start=0) * 5e8).astype(np.int16), []
    for periods in (6, 24):
        np.tile(period, periods).tofile(path := tmp_path / f"{periods}.bin")
        tracemalloc.start()
        result = owcsim.decode(scenario, path, sample_rate=RATE, sample_type="int16", workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert result.recording.periods == periods
    assert peaks[1] - peaks[0] < 0.2 * 18 * period.nbytes


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["waveform", "--sample-rate", "1 MHz"], "Give 10 MHz or more"),
        (["waveform", "--sample-rate", "1 m"], "1 GHz"),
        (["waveform", "--sample-rate", "1e8", "--max-samples", "999"], "cannot hold the preamble"),
        (["waveform", "--sample-rate", "1e8", "--format", "mp3"], "csv, npy"),
        (["waveform", "--sample-rate", "3e9", "--format", "wav"], "up to 2.1 GHz"),
        (["waveform", "--sample-rate", "1e8", "--scheme", "x"], "4-PAM"),
        (["decode", "absent.csv"], "cannot be read"),
        (["decode", "bare.bin"], "--hint sample_type=int8"),
        (["decode", "bare.bin", "--hint", "sample_type=int8", "--sample-rate", "1e6"], "a symbol"),
        (
            [
                "decode",
                "bare.bin",
                "--hint",
                "sample_type=int8",
                "--sample-rate",
                "1e8",
                "--sent",
                "prbs8",
            ],
            "prbs31",
        ),
    ],
)
def test_bad_input_gets_a_remedy(cli, plain_file, tmp_path, arguments, remedy):
    (tmp_path / "bare.bin").write_bytes(bytes(range(256)) * 9)
    done = cli(arguments[0], plain_file, *arguments[1:])
    assert (done.exit_code, remedy in done.stderr) == (2, True), done.stderr
