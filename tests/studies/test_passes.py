"""Satellites: their passes, and the data that the timeline delivers in them."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import owcsim
from owcsim.propagation.orbits import circular_pass
from owcsim.report.drawing import render
from owcsim.report.output import page_of
from owcsim.scenario.examples import bundled_scenarios
from owcsim.scenario.loading import from_document
from owcsim.scenario.parsing.files import Files

EARTH, GM = 6371e3, 3.986004418e14
ISS = [
    "1 25544U 98067A   14020.93268519  .00009878  00000-0  18200-3 0  5082",
    "2 25544  51.6498 109.4756 0003572  55.9686 274.8005 15.49815350868473",
]
STATION = {"station_latitude": "48 deg", "station_longitude": "11 deg", "station_height": "600 m"}
TLE = STATION | {"two_line_elements": ISS, "start_time": "2014-01-21 06:00"}
OVERHEAD = {"orbit_altitude": "550 km", "elevation": "90 deg", "min_elevation": "10 deg"}


@pytest.fixture
def orbiting(make_scenario):
    def make(keys, others=None):
        values = {"transmitter.beam_divergence": "100 urad", "receiver.aperture_diameter": "10 cm"}
        values |= {"link.symbol_rate": "1 MBd", "link.max_bits": 100_000, "scheme.order": 2}
        values |= {f"free_space.{key}": value for key, value in keys.items()}
        return make_scenario(values | (others or {}), drop=["fixed"])

    return make


def range_at(time):
    """From the start of a pass overhead at 550 km, by the law of cosines."""
    radius, low = EARTH + 550e3, math.radians(10)
    angle = math.sqrt(GM / radius**3) * time - math.acos(EARTH * math.cos(low) / radius) + low
    return np.sqrt(radius**2 + EARTH**2 - 2 * radius * EARTH * np.cos(angle))


@pytest.mark.parametrize(("elevation", "km"), [(10, 1815), (30, 993), (90, 550)])
def test_an_altitude_and_an_elevation_stand_for_the_distance(orbiting, elevation, km):
    keys = {"orbit_altitude": "550 km", "elevation": f"{elevation} deg"}
    gain = owcsim.budget(orbiting(keys)).budget.path_gain
    assert gain == pytest.approx(2 * (0.05 / (50e-6 * km * 1e3)) ** 2, rel=1e-3)


def test_a_circular_pass_has_its_length_and_its_point_ahead():
    overhead, aside = (circular_pass(550e3, math.radians(e), math.radians(10)) for e in (90, 30))
    assert overhead.duration == pytest.approx(476, abs=0.5)
    assert overhead.top.point_ahead == pytest.approx(50.6e-6, abs=0.05e-6)
    assert aside.top.range == pytest.approx(993e3, abs=500)
    assert np.degrees(aside.sight([0, aside.duration]).elevation) == pytest.approx(10)


def test_the_bundled_pass_is_that_of_its_two_line_elements():
    values = {"link.symbol_rate": "1 MBd", "link.max_bits": 50_000, "timeline.time_step": "10 ms"}
    result = owcsim.timeline(owcsim.load(bundled_scenarios()["leo_pass"], values), workers=1)
    (found,) = result.passes
    assert (found.start_utc, found.end_utc) == ("2014-01-21T06:40:32Z", "2014-01-21T06:47:11Z")
    assert math.degrees(found.highest_elevation_rad) == pytest.approx(65.9, abs=0.05)
    assert found.least_range_m == pytest.approx(457.6e3, abs=100)
    assert found.point_ahead_rad == pytest.approx(49.3e-6, abs=0.05e-6)
    assert found.fixed_data_volume_bits <= found.capacity_volume_bits
    assert type(result).from_dict(result.to_dict()) == result
    assert b"Elevation" in render(page_of(result).sections[0].items[0])


def test_the_data_volume_is_the_rate_integrated_over_the_pass(orbiting):
    schemes = [{"kind": "ook"}, {"kind": "pam", "order": 4}]
    others = {"free_space.extra_loss": "3 dB", "scheme": schemes, "timeline.margin": "0 dB"}
    scenario = orbiting(OVERHEAD, others | {"timeline.frame_size": "1000 bit"})
    result, channel = owcsim.timeline(scenario, workers=1), owcsim.budget(scenario).channel
    times = np.linspace(0, result.duration_s, 2001)
    gains = (550e3 / range_at(times)) ** 2
    assert result.trace.gain_mean == pytest.approx(
        np.interp(np.array(result.trace.times_s) + 0.4, times, gains), rel=0.005
    )
    snr, rates = gains * channel.g * channel.peak / channel.sigma, []
    for table, bits in zip(result.schemes, (1, 2), strict=True):
        symbol_errors = 2 * (1 - 2**-bits) * stats.norm.sf(snr / (2 * (2**bits - 1)))
        rates.append(table.payload_rate_bps * (1 - symbol_errors) ** (1000 / bits))
    best, (found,) = np.max(rates, axis=0), result.passes
    assert np.ptp(np.argmax(rates, axis=0)) == 1
    # A waterfall that is placed to 0.2 dB moves a change of scheme by 4 s, or 1 % of the volume.
    assert found.data_volume_bits == pytest.approx(integrate.trapezoid(best, times), rel=0.03)
    assert found.fixed_data_volume_bits < found.data_volume_bits < found.capacity_volume_bits


def test_jitter_costs_the_same_all_through_a_pass(orbiting):
    keys = OVERHEAD | {"pointing_jitter": "20 urad", "jitter_coherence_time": "50 ms"}
    trace = owcsim.timeline(orbiting(keys), workers=1).trace
    steady = (550e3 / np.array(trace.range_m)) ** 2
    thirds = np.reshape(trace.gain_mean / steady, (3, -1)).mean(axis=1)
    assert thirds == pytest.approx(1 / (1 + 4 * (20 / 50) ** 2), abs=4 * 0.25 / math.sqrt(3000))


def test_the_beam_sweeps_through_the_turbulence_aloft(orbiting):
    keys = orbiting(OVERHEAD | {"cn2": "1.7e-14 m^(-2/3)"}).free_space
    wind = keys.toward(keys.passes()[0].top).wind_speed
    # It turns at v/h, and Hufnagel and Valley's scintillation arises 5 to 10 km up.
    assert 5e3 < wind / (math.sqrt(GM / (EARTH + 550e3)) / 550e3) < 10e3


def test_every_pass_of_a_day_has_its_own_volume(orbiting):
    result = owcsim.timeline(orbiting(TLE, {"timeline.duration": "12 h"}), workers=1)
    starts = [np.datetime64(each.start_utc[:-1]) for each in result.passes]
    assert len(starts) > 1
    # The station turns under an orbit of 92.9 minutes.
    assert (np.abs(np.diff(starts).astype(float) / 60 - 96) < 3).all()
    total = sum(each.data_volume_bits for each in result.passes)
    assert total == result.adaptive.frames_delivered * 12_000
    for each in result.passes:
        assert each.data_volume_bits <= 1e6 * each.duration_s


def test_elements_are_read_from_a_file_and_stored_with_the_result(orbiting, tmp_path):
    (tmp_path / "iss.tle").write_text("\r\n".join(["ISS (ZARYA)", *ISS, ""]))
    scenario = orbiting(TLE | {"two_line_elements": "iss.tle", "start_time": "2014-01-21T07:00+01"})
    again = from_document(scenario.to_dict(), "stored", Files(None))
    assert again.free_space.course == orbiting(TLE).free_space.course


def test_stale_elements_are_warned_of(orbiting):
    warnings = owcsim.budget(orbiting(TLE | {"start_time": "2014-03-01"})).warnings
    assert any("days from the epoch" in each for each in warnings)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "distance is missing.*orbit_altitude"),
        ({"orbit_altitude": "550 km"}, "elevation is missing"),
        (OVERHEAD | {"distance": "1 km"}, "conflicts with distance"),
        (OVERHEAD | {"elevation": "5 deg"}, "leaves no pass"),
        ({"two_line_elements": ISS}, "station_latitude is missing"),
        (TLE | {"elevation": "30 deg"}, "follows from two_line_elements"),
        (
            TLE | {"two_line_elements": [ISS[0], ISS[1].replace("51.6", "52.6")]},
            "checksum of line 2",
        ),
        (TLE | {"two_line_elements": [" ".join(line.split()) for line in ISS]}, "all its spaces"),
        (TLE | {"two_line_elements": ISS * 2}, "more than one satellite"),
        (TLE | {"station_latitude": "89 deg"}, "no pass above 10°"),
        (TLE | {"start_time": "21/01/2014"}, "is not a date"),
        (TLE | {"start_time": "2044-01-21"}, "give no orbit"),
        (TLE | {"cn2": "1e-14 m^(-2/3)", "turbulence": "wave-optics"}, "too slow to follow a pass"),
    ],
)
def test_a_faulty_orbit_is_refused_with_its_cause(orbiting, keys, cause):
    with pytest.raises(owcsim.InputError, match=cause):
        owcsim.timeline(orbiting(keys | {"extra_loss": "1 dB"}))


def test_strong_turbulence_on_a_pass_is_not_sent_to_a_model_that_a_pass_refuses(orbiting):
    scenario = orbiting(OVERHEAD | {"cn2": "1e-11 m^(-2/3)"})
    (warning,) = {
        x for x in owcsim.run(scenario, simulate=False, plots=False).warnings if "wave-optics" in x
    }
    assert "cannot follow a pass" in warning


def test_the_figure_of_a_pass_keeps_to_the_axes_that_it_is_given(orbiting):
    result = owcsim.timeline(orbiting(OVERHEAD, {"timeline.frame_size": "100 kB"}), workers=1)
    mine, other = Figure((9, 4)).subplots(1, 2)
    result.plot("pass", mine)
    drawn = [axes for axes in other.figure.axes if axes.has_data()]
    assert len(drawn) == 2
    assert all(axes.get_position().x1 <= other.get_position().x0 for axes in drawn)
