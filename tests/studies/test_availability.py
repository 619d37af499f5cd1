"""The share of the time that a rate holds. Every record here is made up."""

import math

import pytest
from scipy import stats

import owcsim
from owcsim import capacity

HEADER = "time,visibility (m),rain (mm/h)"


def hourly(*cells, header=HEADER):
    """Return a file with a record each hour, and none where the cells are None."""
    rows = (f"2024-03-01 {hour:02}:00,{row}" for hour, row in enumerate(cells) if row is not None)
    return "\n".join([header, *rows])


@pytest.fixture
def recorded(make_scenario, tmp_path):
    """Run the plain link over 100 m, where clear air passes about 1e-5."""

    def run(text, values=None, simulate=False):
        (tmp_path / "weather.csv").write_text(text, encoding="utf-8")
        keys = {
            "transmitter.beam_divergence": "45 mrad",
            "receiver.aperture_diameter": "10 mm",
            "free_space.distance": "100 m",
            "free_space.weather": "weather.csv",
            "link.target_rate": "10 Mbit/s",
        }
        scenario = make_scenario(keys | (values or {}), drop=["fixed"])
        return owcsim.run(scenario, simulate=simulate, gap=False, plots=False, workers=1)

    return run


def rate_at(result, gain):
    c = result.channel
    assert result.capacity.model == "gaussian"
    return 1e7 * capacity.gaussian(c.peak, c.average, gain * c.g, c.sigma).lower_bits


def fog(visibility):
    """Below 500 m, Kim's model is Beer's law with 2 % left at the visibility."""
    return math.exp(-3.91 * 100 / visibility)


def test_a_rate_holds_in_the_records_whose_weather_passes_enough(recorded):
    text = hourly("400,0", "200,0", "200,100", "100,0", "50,0")
    clear = recorded(text)
    downpour = 10 ** (-1.076 * 100**0.67 * 0.1 / 10)
    gains = [fog(400), fog(200), fog(200) * downpour, fog(100), fog(50)]
    rates = [f"{rate_at(clear, gain * side)} bit/s" for gain in gains for side in (1.01, 0.99)]
    found = recorded(text, {"free_space.availability_rates": rates}).availability
    shares = [line.share for line in found.rates if line.rate_bps != 1e7]
    assert shares == pytest.approx([1, 0.8, 0.8, 0.6, 0.6, 0.4, 0.4, 0.2, 0.2, 0])
    assert (found.gaps, found.missing_time_s, found.covered_time_s) == (0, 0, 5 * 3600)
    assert not clear.warnings
    assert any("whose losses add" in assumption for assumption in clear.assumptions)


def test_the_records_take_the_place_of_the_scenarios_own_weather(recorded):
    text = hourly("400", "50", "400", "400", header="time,visibility (m)")
    assert recorded(text, {"free_space.visibility": "60 m"}).availability.target_share == 0.75
    # The file has no snow, so the key's 133 dB/km fall on every record.
    assert recorded(text, {"free_space.snow": "10 mm/h"}).availability.target_share == 0


def test_the_summary_has_a_real_schemes_availability_beside_the_capacitys(recorded):
    """Of 1 km of visibility two thirds of the light is left, and of 20 m none."""
    text = hourly("1000", "20", "1000", "1000", header="time,visibility (m)")
    keys = {"scheme": [{"kind": "ook"}], "link.max_bits": 1e5}
    summary = recorded(text, keys, simulate=True).summary
    assert "the capacity reaches the target rate 75.0 % of the time" in summary
    assert "OOK holds 9.96 Mbit/s for 75.0 % of the time" in summary


def test_turbulence_acts_on_top_of_each_records_weather(recorded):
    text, keys = hourly("400,0", "200,0", "200,0"), {"free_space.turbulence": "exponential"}
    target = rate_at(recorded(text), 0.1)
    found = recorded(text, keys | {"link.target_rate": f"{target} bit/s"}).availability
    expected = (math.exp(-0.1 / fog(400)) + 2 * math.exp(-0.1 / fog(200))) / 3
    assert found.target_share == pytest.approx(expected, rel=1e-3)


def test_a_real_scheme_holds_while_under_one_frame_in_a_hundred_is_lost(recorded):
    keys = {
        "free_space.turbulence": "exponential",
        "scheme": [{"kind": "ook"}],
        "link.max_bits": 2 * 10**7,
    }
    result = recorded(hourly("400,0", "400,0", "400,0"), keys, simulate=True)
    c, line = result.channel, result.availability.rates[-1]
    needed = 2 * c.sigma * stats.norm.isf(1 - 0.99 ** (1 / 12_000)) / (c.g * c.peak)
    # The table counts about 3 lost frames at 1 %. A factor of 3 in that rate is 0.2 dB, or 5 %.
    assert (line.scheme, line.rate_bps) == ("OOK", pytest.approx(1e7, rel=0.005))
    assert -math.log(line.share) == pytest.approx(needed / fog(400), rel=0.05)


def test_gaps_are_counted_and_reported_and_never_filled_in(recorded):
    up, down = "400,0", "50,0"
    result = recorded(hourly(up, up, None, None, down, ",0", up, "400,n/a", None, up))
    found = result.availability
    assert (found.records, found.incomplete_records, found.gaps) == (7, 2, 2)
    assert (found.covered_time_s, found.missing_time_s) == (5 * 3600, 5 * 3600)
    line = next(line for line in found.rates if line.rate_bps == 1e7)
    assert (line.share_low, line.share, line.share_high) == pytest.approx((0.4, 0.8, 0.9))
    assert "leave 50 % of their span unknown" in result.warnings[0]


def test_an_extra_record_counts_for_its_own_time_alone(recorded):
    text = hourly(*["400,0"] * 5) + "\n2024-03-01 01:45,50,0"
    assert recorded(text).availability.target_share == pytest.approx(1 - 0.25 / 5)


def test_a_visibility_of_zero_is_an_outage(recorded):
    assert recorded(hourly("400,0", "0,0")).availability.target_share == 0.5


def test_a_spreadsheets_export_gives_the_same_shares(recorded):
    export = (
        "\ufeffStation 7\r\nRain [mm/h];Date;Time;Visibility [km]\r\n0,0;13.03.2024;02:00;0,05\r\n"
        "0,0;13.03.2024;00:00;0,4\r\n\r\n0,5;13.03.2024;01:00;0,4\r\n"
    )
    assert recorded(export).availability.target_share == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (hourly(",1", ",2"), "visibility is empty throughout"),
        (hourly("12,0", "0.4,0"), "Is the column in km"),
    ],
)
def test_a_doubtful_column_is_warned_of(recorded, text, doubt):
    assert doubt in recorded(text).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (hourly("400,0", "-9999,0"), "impossible visibility at 2024-03-01 01:00.*missing value"),
        (hourly("400,0", "999999,0"), "impossible visibility"),
        (hourly("400,0", "400,999.9"), "impossible rain"),
        (hourly("400,0", "thick,0"), '"thick" on line 3'),
        (hourly("400", "50", header="time,visibility"), "no unit"),
        (hourly("4", "5", header="time,precipitation (%)"), "mm/h"),
        (hourly("4", "5", header="time,wind (m/s)"), "no column for the visibility or rain"),
        (hourly("400,", ",0"), "empty cell in every record"),
        (hourly("400,0"), "at least two"),
        (hourly("400,0", "50,0") + "\n2024-03-01 01:00,60,0", "two different records"),
    ],
)
def test_bad_records_are_refused_with_their_cause(recorded, text, cause):
    with pytest.raises(owcsim.InputError, match=f"weather.csv.*{cause}"):
        recorded(text)


def test_no_rate_holds_behind_a_filter_that_blocks_the_light(recorded):
    blocked = {"receiver.filter_wavelength": "450 nm", "receiver.filter_width": "10 nm"}
    result = recorded(hourly("400,0", "200,0"), blocked)
    assert (result.budget.received_power_w, result.availability.target_share) == (0, 0)
    foggy = recorded(
        hourly("400,0", "200,0"), {"free_space.visibility": "20 m", "free_space.distance": "1 km"}
    )
    assert foggy.availability is None
    assert "own weather leaves the link dark" in " ".join(foggy.warnings)
