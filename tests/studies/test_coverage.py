import csv
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import owcsim
from owcsim import capacity
from owcsim.scenario.writing import to_toml
from owcsim.studies.coverage.layer import interpolate_over_gain

SCENARIOS = Path(__file__).parents[2] / "scenarios"

# Right below the lamp the gain is 1e-4/(4π), and at a distance r it is less by (1 + r²/4)².
ONE_LAMP = {
    "link.target_rate": "5 Mbit/s",
    "scheme": [{"kind": "ook"}],
    "transmitter.position.x": "2.5 m",
    "receiver.noise_current_density": "30 pA/sqrt(Hz)",
    "room.size.x": "6 m",
}
SIGMA = 30e-12 * math.sqrt(5e6)
PEAK_SNR = 0.25 * 0.5 * 1e-4 / (4 * math.pi) / SIGMA


@pytest.fixture
def make_room(make_room):
    return lambda values=None, drop=(): make_room(ONE_LAMP | (values or {}), drop)


def radii(result):
    return np.hypot(np.array(result.x_m) - 2.5, np.array(result.y_m)[:, None] - 2)


def test_komines_room():
    """Komine and Nakagawa (2004), recomputed to the digits given."""
    values = {"room.work_plane.simulated_points": 1}
    result = owcsim.coverage(owcsim.load(SCENARIOS / "komine_room.toml", values), simulate=False)
    lux, watts = result.layer("illuminance_lx"), result.layer("received_power_w")
    assert [lux.min(), lux.max(), lux.mean()] == pytest.approx([313.5, 1211.5, 865.7], abs=0.05)
    dbm = result.layer("received_power_dbm")
    assert [dbm.min(), dbm.max(), dbm.mean()] == pytest.approx([-2.8, 4.0, 2.1], abs=0.05)
    assert watts == pytest.approx(1e-3 * 10 ** (dbm / 10))


def test_one_lamp_gives_the_closed_forms(make_room):
    result = owcsim.coverage(make_room(), workers=1)
    fall = (1 + radii(result) ** 2 / 4) ** -2
    assert result.layer("received_power_w") == pytest.approx(0.125e-4 / (4 * math.pi) * fall)
    assert result.layer("snr_db") == pytest.approx(10 * np.log10(PEAK_SNR * fall))
    assert not result.layer("rms_delay_spread_s").any()
    for place in ((0, 0), (20, 30), (49, 49), (10, 17)):
        exact = 1e7 * capacity.gaussian(peak=PEAK_SNR * fall[place]).lower_bits
        for end in ("lower", "upper"):
            assert result.layer(f"capacity_{end}_bps")[place] == pytest.approx(exact, rel=0.01)
    # Half of the 12,000-bit frames arrive where Q(gA/2σ) = ln 2/12,000. The simulated points
    # place that edge to about 1 % in gA/σ, which is 3 % in area, and the grid adds as much.
    reached = PEAK_SNR * fall >= 2 * norm.isf(math.log(2) / 12_000)
    assert result.target.share == pytest.approx(reached.mean(), rel=0.08)
    assert result.target.share_low <= result.target.share <= result.target.share_high
    assert (result.layer("throughput_bps") <= result.layer("capacity_upper_bps")).all()


def test_a_narrow_beam_is_mapped_across_its_edge(make_room):
    """A half-power angle of 5° is the order 181.8, so the floor spans over 600 dB."""
    scenario = make_room({"transmitter.half_power_angle": "5 deg"})
    result = owcsim.coverage(scenario, workers=1)
    order = -math.log(2) / math.log(math.cos(math.radians(5)))
    snr = PEAK_SNR * (order + 1) / 2 * (1 + radii(result) ** 2 / 4) ** (-(order + 3) / 2)
    for x in (21, 24, 26):
        exact = 1e7 * capacity.gaussian(peak=snr[25, x]).lower_bits
        assert result.layer("capacity_lower_bps")[25, x] == pytest.approx(exact, rel=0.01)
    reached = snr >= 2 * norm.isf(math.log(2) / 12_000)
    assert result.target.share_low <= reached.mean() <= result.target.share_high


def test_a_map_agrees_with_a_run_at_points_that_were_not_simulated():
    values = {"room.work_plane.points": 12, "room.work_plane.simulated_points": 12}
    file = SCENARIOS / "diffuse_infrared.toml"
    result = owcsim.coverage(owcsim.load(file, values), simulate=False, workers=1)
    for y, x in ((1, 2), (9, 9)):
        place = [f"{result.x_m[x]} m", f"{result.y_m[y]} m", "0.8 m"]
        moved = {"receiver.position": place, "scheme": [{"kind": "ook"}], "link.max_bits": 1000}
        with owcsim.notes.collect():
            run = owcsim.run(owcsim.load(file, moved), plots=False, workers=1)
        for key, expected in {
            "received_power_w": run.budget.received_power_w,
            "snr_db": run.budget.snr_db,
            "rms_delay_spread_s": run.budget.rms_delay_spread_s,
            "capacity_lower_bps": run.capacity.band_limited.lower_bps,
            "capacity_upper_bps": run.capacity.band_limited.upper_bps,
        }.items():
            assert result.layer(key)[y, x] == pytest.approx(expected, rel=0.01), key


def test_workers_do_not_change_a_map(make_room):
    scenario = make_room({"room.work_plane": {"points": 6, "simulated_points": 6}})
    assert owcsim.coverage(scenario, workers=1) == owcsim.coverage(scenario, workers=2)


def test_dark_points_count_against_the_share_and_boxes_do_not(make_room):
    """A view of 20° ends 2·tan 20° from the lamp. The box takes a sixth of the floor."""
    values = {
        "receiver.field_of_view": "20 deg",
        "room.work_plane": {"points": [60, 40], "simulated_points": 3},
        "room.box": [{"position": ["5.5 m", "2 m", "0 m"], "size": ["1 m", "4 m", "2 m"]}],
    }
    result = owcsim.coverage(make_room(values), workers=1)
    lit = radii(result) < 2 * math.tan(math.radians(20))
    assert result.target.share == result.target.capacity_share_low == lit.sum() / 2000
    rates = result.layer("throughput_bps")
    assert np.isnan(rates[:, 50:]).all()
    assert ((rates > 0) == lit).all()


@pytest.mark.parametrize(
    ("values", "summary"),
    [
        ({"receiver.direction": [0, 0, -1]}, "No signal reaches"),
        ({"room.work_plane.height": "3 m"}, "No signal reaches"),
        ({"room.work_plane.points": 1}, "100 % of the floor"),
        ({"room.work_plane.points": [1, 3]}, "of the floor"),
    ],
)
def test_odd_maps_are_results_that_can_be_drawn(make_room, tmp_path, values, summary):
    with owcsim.notes.collect():
        result = owcsim.coverage(make_room(values), workers=1)
    assert summary in result.summary
    assert "<figure" in owcsim.report.save(result, tmp_path)[-1].read_text(encoding="utf-8")


def test_the_command_writes_a_row_for_each_point(make_room, cli, tmp_path):
    (tmp_path / "lamp.toml").write_text(to_toml(make_room({"room.work_plane.points": [3, 2]}), ""))
    assert cli("map", "lamp.toml", "--out", "out", "--workers", 1).exit_code == 0
    with (tmp_path / "out" / "map.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    places = [(float(row["x_m"]), float(row["y_m"])) for row in rows]
    assert places == [(1, 1), (3, 1), (5, 1), (1, 3), (3, 3), (5, 3)]
    for row, (x, _) in zip(rows, places, strict=True):
        snr = PEAK_SNR / (1 + ((x - 2.5) ** 2 + 1) / 4) ** 2
        assert float(row["snr_db"]) == pytest.approx(10 * math.log10(snr))
    assert owcsim.load_result(tmp_path / "out").layer("snr_db").shape == (2, 3)


def test_a_map_needs_a_room(cli, plain_file):
    done = cli("map", plain_file)
    assert done.exit_code == 2
    assert "needs a [room]" in done.output


def test_a_smooth_function_is_interpolated_within_its_tolerance():
    gains = np.append(0, np.geomspace(1e-3, 1e3, 500))
    assert interpolate_over_gain(lambda g: math.log1p(g * g), gains) == pytest.approx(
        np.log1p(gains**2), rel=2e-3
    )
    with pytest.warns(owcsim.ModelWarning, match="interpolated"):
        interpolate_over_gain(lambda g: 1 + (g > 2), gains)


def test_no_point_delivers_more_than_its_capacity(make_room):
    plane = {"room.work_plane": {"points": 8, "simulated_points": 2}, "scheme.order": "auto"}
    result = owcsim.coverage(make_room(plane))
    throughput = result.layer("throughput_bps")
    assert throughput.max() > result.layer("capacity_upper_bps").min()
    assert (throughput <= result.layer("capacity_upper_bps")).all()
