import json
import math
from itertools import combinations

import numpy as np
import pytest
from scipy.constants import elementary_charge
from scipy.integrate import quad
from scipy.stats import binom, norm

import owcsim
from owcsim.scenario.loading import from_document
from owcsim.scenario.parsing.files import Files
from owcsim.scenario.writing import to_toml
from owcsim.studies.cells.strategies import assign_bands

# A lamp of 2 W at its peak, 2 m above a detector of 1 cm² and 0.5 A/W, with 10 pA/√Hz of noise.
ROOM = {
    "seed": 5,
    "link.symbol_rate": "1 MBd",
    "cells": {"places": [["2 m", "2 m"]], "draws": 1, "orientation": "fixed", "bodies": False},
    "cells.clipping_level": 8,
    "cells.simulated_points": 0,
    "transmitter.slope_efficiency": "1 W/A",
    "transmitter.max_current": "2 A",
    "receiver.noise_current_density": "10 pA/sqrt(Hz)",
}
BAND = 0.5e6
BELOW = 0.5 * 1e-4 / (math.pi * 2**2)  # A/W
PAIR = {"cells.columns": 2, "cells.places": [["1 m", "2 m"], ["3 m", "2 m"]]}
ACROSS = BELOW / 4  # from the other lamp of the pair, at 45°
DRAWN = {"cells.places": [], "cells.users": 3, "cells.draws": 200, "cells.rows": 2}
DRAWN |= {"cells.columns": 2, "cells.orientation": "sitting", "cells.bodies": True}


@pytest.fixture
def make_room(make_room):
    return lambda values=None, drop=(): make_room(ROOM | (values or {}), drop)


@pytest.fixture
def study(make_room):
    return lambda values=None, **options: owcsim.cells(make_room(values), **options)


def noise(current):
    return (1e-22 + 2 * elementary_charge * current) * BAND


def metres(*numbers):
    return [f"{number} m" for number in numbers]


def test_one_user_under_one_lamp_has_shannons_rate_whatever_the_strategy(study):
    found = study()
    snr = (BELOW / 8) ** 2 / noise(BELOW)
    for rates in found.strategies.values():
        assert rates.median_sinr_db == pytest.approx(10 * math.log10(snr), abs=1e-3)
        assert rates.edge_rate_bps == pytest.approx(BAND * math.log2(1 + snr), rel=1e-4)


@pytest.mark.parametrize("dimming", [0.2, 0.8])
def test_the_lighting_duty_sets_the_swing_and_the_shot_noise(study, dimming):
    found = study({"lighting.dimming": dimming})
    snr = (BELOW * 0.4 / 8) ** 2 / noise(BELOW * 2 * dimming)
    assert found.dimming == pytest.approx(dimming)
    assert found.strategies["full_reuse"].median_sinr_db == pytest.approx(
        10 * math.log10(snr), abs=1e-3
    )


def test_clipping_leaves_bussgangs_ratio_of_signal_to_distortion(study):
    gain = 1 - 2 * norm.sf(2)
    power = quad(lambda x: min(x * x, 4) * norm.pdf(x), -12, 12, points=[-2, 2])[0]
    sinr = gain**2 / (power - gain**2 + 4 * noise(BELOW) / BELOW**2)
    found = study({"cells.clipping_level": 2}).strategies["one_signal"]
    assert found.median_sinr_db == pytest.approx(10 * math.log10(sinr), abs=1e-3)


def test_two_cells_have_each_strategys_closed_form(study):
    found, floor = study(PAIR).strategies, 64 * noise(BELOW + ACROSS)
    # The inverse of [[a, b], [b, a]] has columns along (a, −b), and each lamp is fully loaded.
    nulled = (BELOW**2 - ACROSS**2) ** 2 / (BELOW**2 + ACROSS**2)
    expected = {
        "one_signal": math.log2(1 + (BELOW + ACROSS) ** 2 / floor) / 2,
        "full_reuse": math.log2(1 + BELOW**2 / (ACROSS**2 + floor)),
        "frequency_reuse": math.log2(1 + 2 * BELOW**2 / floor) / 2,
        "zero_forcing": math.log2(1 + nulled / floor),
    }
    for key, bits in expected.items():
        assert found[key].place_mean_rates_bps == pytest.approx(2 * [BAND * bits], rel=2e-3)


def test_an_idle_lamp_interferes_only_if_it_sends(study):
    alone = PAIR | {"cells.places": [["1 m", "2 m"]], "cells.strategy": "full-reuse"}
    steady, sending = (study(alone | {"cells.idle_lamps": x}) for x in ("steady", "sending"))
    snr = BELOW**2 / (64 * noise(BELOW + ACROSS))
    assert list(steady.strategies) == ["full_reuse"]
    assert steady.edge_rate_bps == pytest.approx(BAND * math.log2(1 + snr), rel=1e-3)
    assert sending.edge_rate_bps == pytest.approx(BAND * math.log2(1 + 16), rel=2e-3)


def test_users_of_one_lamp_share_its_time_and_jains_index_shows_it(study):
    places = [["1 m", "2 m"], ["1 m", "2 m"], ["3 m", "2 m"]]
    found = study(PAIR | {"cells.places": places}).strategies
    for key in ("full_reuse", "frequency_reuse", "zero_forcing"):
        rates = np.array(found[key].place_mean_rates_bps)
        assert rates / rates[2] == pytest.approx([0.5, 0.5, 1], rel=1e-6)
        assert found[key].fairness == pytest.approx(2**2 / (3 * 1.5))
    assert found["one_signal"].fairness == pytest.approx(1)


def test_a_lamps_users_have_equal_turns_beside_a_busier_lamp(study):
    places = 2 * [metres(1, 2)] + 3 * [metres(3, 2)]
    for key, found in study(PAIR | {"cells.places": places}).strategies.items():
        rates = np.array(found.place_mean_rates_bps)
        expected = 5 * [1] if key == "one_signal" else [1, 1, 2 / 3, 2 / 3, 2 / 3]
        assert rates / rates[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("level", [1, 2, 3])
def test_lamps_that_precode_for_one_user_midway_clip_alike(study, level):
    values = {"cells.rows": 2, "cells.columns": 2, "cells.clipping_level": level}
    found, gain = study(values).strategies["zero_forcing"], 1 - 2 * norm.sf(level)
    power = quad(lambda x: min(x * x, level**2) * norm.pdf(x), -12, 12, points=[-level, level])[0]
    current = 4 * BELOW * (4 / 6) ** 2
    sinr = gain**2 / (power - gain**2 + level**2 * noise(current) / current**2)
    assert found.median_sinr_db == pytest.approx(10 * math.log10(sinr), abs=0.01)


def test_zero_forcing_nulls_much_of_the_distortion_for_near_users_as_simulated(study):
    values = {"cells.places": [metres(1.7, 2), metres(2.3, 2)], "cells.clipping_level": 1.5}
    (user,) = study(PAIR | values | {"cells.simulated_points": 1}).checked_users
    compared = user.strategies["zero_forcing"]
    assert compared.simulated_sinr_db == pytest.approx(compared.sinr_db, abs=0.5)


def test_two_lamps_side_by_side_leave_the_others_their_bands():
    positions = np.array([(x, y, 3) for x in (0, 3) for y in (0, 3)] + [(0.01, 0, 3)])
    assert set(assign_bands(positions, 4).tolist()) == {0, 1, 2, 3}


def test_a_target_ber_is_not_ignored(study):
    assert any("target_ber" in warning for warning in study({"link.target_ber": 1e-9}).warnings)


def hexagonal(angle, values):
    """A grid of pitch 3 m with a lamp at (30, 30), so wide that its edge is below 0.01 dB."""
    return values | {
        "room.size": metres(60, 60, 3.15),
        "transmitter.position": metres(30 - 0.75, 30, 3.15),
        "transmitter.half_power_angle": f"{angle} deg",
        "receiver.area": "100 cm^2",
        "receiver.noise_current_density": "0.1 pA/sqrt(Hz)",
        "link.symbol_rate": "1 kBd",
        "cells.rows": 15,
        "cells.columns": 15,
        "cells.pitch": "3 m",
        "cells.layout": "hexagonal",
        "cells.strategy": "full-reuse",
        "cells.idle_lamps": "sending",
    }


@pytest.mark.parametrize(
    ("angle", "places", "median"),
    [(60, (10.77, -1.28, -3.40), 3.63), (40, (18.46, -0.53, -3.11), 7.05)],
)
def test_the_hexagonal_grid_has_its_signal_to_interference_ratios(study, angle, places, median):
    named = [metres(30, 30), metres(31.5, 30), metres(31.5, 30 + math.sqrt(0.75))]
    found = study(hexagonal(angle, {"cells.places": named})).strategies["full_reuse"]
    assert found.place_median_sinrs_db == pytest.approx(places, abs=0.02)
    # The rectangle from a lamp to the middle between rows, and to the next lamp, tiles the plane.
    steps = (np.arange(256) + 0.5) / 256
    spiral = zip(1.5 * steps, 1.5 * math.sqrt(3) * (np.arange(256) * 0.618034 % 1), strict=True)
    even = [metres(30 + x, 30 + y) for x, y in spiral]
    found = study(hexagonal(angle, {"cells.places": even})).strategies["full_reuse"]
    assert found.median_sinr_db == pytest.approx(median, abs=0.1)


@pytest.mark.parametrize(
    ("layout", "count", "nearest"), [("hexagonal", 3, 3), ("square", 4, 4), ("square", 2, 2)]
)
def test_frequency_reuse_finds_the_classical_patterns(make_room, layout, count, nearest):
    grid = {"cells.rows": 6, "cells.columns": 5, "cells.pitch": "0.5 m", "cells.layout": layout}
    positions = np.array([x.position for x in make_room(grid).transmitter])
    bands = assign_bands(positions, count)
    alike = [
        math.dist(positions[i], positions[j])
        for i, j in combinations(range(30), 2)
        if bands[i] == bands[j]
    ]
    assert min(alike) == pytest.approx(0.5 * math.sqrt(nearest))


def test_the_outage_is_the_floor_outside_the_circle_of_the_target_rate(study):
    gain, draws = BELOW * (4 / (4 + 1.5**2)) ** 2, 4000
    target = BAND * math.log2(1 + (gain / 8) ** 2 / noise(gain))
    values = {"cells.places": [], "cells.users": 1, "cells.draws": draws}
    found = study(values | {"link.target_rate": f"{target} bit/s", "cells.coverage": 0.4418})
    outside, rates = 1 - math.pi * 1.5**2 / 16, found.strategies[found.best_strategy]
    error = math.sqrt(outside * (1 - outside) / draws)
    assert found.outage_probability == pytest.approx(outside, abs=4 * error)
    assert rates.outage_probability_high - rates.outage_probability_low == pytest.approx(
        2 * 1.96 * error, rel=0.05
    )
    assert rates.edge_rate_low_bps < target < rates.edge_rate_high_bps


def test_an_owner_hides_a_low_lamp_for_the_angle_of_its_tangents(study):
    far = {"room.size": metres(40, 4, 3), "transmitter.position": metres(39, 2, 1.5)}
    found = study(far | {"cells.bodies": True, "cells.draws": 4000})
    low, high = binom.interval(1 - 1e-4, 4000, 1 - math.asin(0.15 / 0.3) / math.pi)
    assert low <= 4000 * found.line_of_sight_share <= high
    assert found.edge_rate_bps == 0


def test_the_simulated_chain_agrees_in_a_slow_room_with_reflections(study):
    slow = {
        "link.symbol_rate": "60 MBd",
        "transmitter.bandwidth": "15 MHz",
        "lighting.dimming": 0.3,
    }
    slow |= {"room.reflectivity.walls": 0.6, "room.reflections": 3, "room.patch_size": "40 cm"}
    found = study(DRAWN | slow | {"cells.simulated_points": 2, "cells.clipping_level": "auto"})
    assert len(found.checked_users) == 2
    for user in found.checked_users:
        for compared in user.strategies.values():
            assert compared.simulated_sinr_db == pytest.approx(compared.sinr_db, abs=0.5)
        assert 3 * user.strategies["one_signal"].rate_bps < user.capacity.upper_bps


def test_the_result_depends_on_the_seed_and_not_on_the_workers(study):
    many = DRAWN | {"cells.draws": 1500, "cells.bystanders": 2}
    one, two = study(many, workers=1), study(many, workers=2)
    assert one == two
    assert study(many | {"seed": 6}).edge_rate_bps != one.edge_rate_bps


def test_the_lamps_meet_the_target_illuminance(make_room):
    white = {"transmitter.colour_temperature": "4000 K", "lighting.target_illuminance": "30 lx"}
    values = DRAWN | white | {"room.work_plane.points": 4, "cells.draws": 2}
    values |= {"receiver.responsivity": "0.3 A/W"}
    scenario = make_room(values, ["transmitter.wavelength"])
    found, mapped = owcsim.cells(scenario), owcsim.coverage(scenario, simulate=False)
    assert found.illuminance_lx == pytest.approx(30)
    assert found.minimum_illuminance_lx == pytest.approx(mapped.layer("illuminance_lx").min())


def test_other_commands_see_the_grid_and_say_what_they_leave_out(make_room, tmp_path):
    scenario = make_room(PAIR | {"receiver.position": metres(1, 2, 1)})
    found = owcsim.budget(scenario)
    assert found.channel.g == pytest.approx(BELOW + ACROSS)
    assert any("only the lamps from [cells]" in warning for warning in found.warnings)
    again = from_document(scenario.to_dict(), "again.toml", Files(tmp_path))
    assert again.transmitter == scenario.transmitter


def test_a_total_average_and_saturation_are_not_ignored(study):
    found = study(
        {"link.total_average_power_limit": "0.5 W", "receiver.saturation_current": "1 uA"}
    )
    assert found.dimming == pytest.approx(0.25)
    assert any("saturates the receivers of 100 %" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"cells.places": []}, "users leaves the room empty"),
        ({"cells.places": [metres(5, 1)]}, "has a place outside the room"),
        (PAIR | {"cells.pitch": "5 m"}, 'pitch = "5 m" puts a lamp outside the room'),
        ({"cells.rows": 40, "cells.columns": 40}, "over 1024 lamps"),
        ({"cells.users": 200, "cells.draws": 1e6}, "Write 9950 or fewer"),
        ({"cells.bodies": True, "cells.body_distance": "0.1 m"}, "inside the body"),
        ({"cells.margin": "2 m"}, "leaves nothing"),
        (PAIR | {"link.cooperation": "miso"}, "cannot stand beside link.cooperation"),
        ({"link.symbol_rate": "auto"}, "write a rate"),
    ],
)
def test_bad_input_is_refused_by_name(study, values, message):
    with pytest.raises(owcsim.InputError, match=message):
        study(values)


def test_the_command_writes_a_result_that_opens_again(make_room, cli, tmp_path, plain_file):
    (tmp_path / "room.toml").write_text(to_toml(make_room(), ""), encoding="utf-8")
    done = cli("cells", "room.toml", "--json", "--set", "cells.simulated_points=1")
    folder = tmp_path / "results" / "room" / "cells"
    assert json.loads(done.stdout) == owcsim.load_result(folder).to_dict()
    assert {x.name for x in folder.iterdir()} == {
        "result.json",
        "report.html",
        "cells.csv",
        "lamps.csv",
    }
    refused = cli("cells", plain_file)
    assert refused.exit_code == 2
    assert "owcsim new open_plan_office" in refused.stderr


def test_a_dark_room_is_a_result_too(make_room, cli, tmp_path):
    (tmp_path / "room.toml").write_text(to_toml(make_room(), ""), encoding="utf-8")
    done = cli(
        "cells",
        "room.toml",
        "--set",
        "receiver.direction=[0,0,-1]",
        "--set",
        "cells.simulated_points=1",
    )
    assert done.exit_code == 0, done.output
    assert "No signal reaches any user." in done.stdout


def test_solve_finds_the_fewest_lamps_and_rank_takes_a_grid_as_one_lamp(make_room):
    # With lamps of their own, two users each have over 4 Mbit/s. Under one they have under 3.
    values = PAIR | {"cells.strategy": "zero-forcing", "lighting.dimming": 0.5}
    scenario = make_room(values)
    enough = "cells.edge_rate_bps>=4 Mbit/s"
    found = owcsim.solve(scenario, "cells.columns=1:4", minimise="lamp_count", subject_to=enough)
    assert found.solution == {"cells.columns": 2}
    assert not any("only the lamps" in warning for warning in found.warnings)
    ranked = {x.key: x for x in owcsim.rank(scenario, "cells.edge_rate_bps").inputs}
    assert ranked["transmitter.max_current"].swing == pytest.approx(
        BAND * 2 * math.log2(1.1 / 0.9), rel=0.02
    )


@pytest.mark.parametrize(
    "key", ["link.max_bits", "link.min_errors", "room.work_plane.simulated_points"]
)
def test_the_effort_of_other_commands_is_named_as_idle(study, key):
    assert any(
        each.startswith("{}: {} has no effect".format(*key.rsplit(".", 1)))
        for each in study({key: 50}).warnings
    )
    assert not study().warnings
