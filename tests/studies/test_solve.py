"""`solve` and `rank`, against closed forms."""

import json
import math

import pytest
from scipy.constants import elementary_charge
from scipy.optimize import brentq
from scipy.special import ndtri
from scipy.stats import binom

import owcsim
from owcsim.notes import ModelWarning
from owcsim.report.output import page_of
from owcsim.scenario import build_link, with_values
from owcsim.scenario.examples import bundled_scenarios
from owcsim.scenario.inputs import numeric_inputs, without_parts

SIGMA = 4e-12 * math.sqrt(5e6)
SNR_AT_0_DB = 10 * math.log10(0.125 / SIGMA)
BEAM = {
    "transmitter.beam_divergence": "2 mrad",
    "receiver.aperture_diameter": "10 mm",
    "free_space.distance": "1 km",
}
HALL = {
    "room": {"size": ["2 m", "8 m", "3 m"], "reflections": 0, "work_plane": {"points": 9}},
    "transmitter.half_power_angle": "60 deg",
    "transmitter.position": ["0.4 m", "2 m", "3 m"],
    "receiver.position": ["1 m", "1 m", "1 m"],
    "receiver.area": "1 cm^2",
}


def test_the_reach_for_a_ber_is_the_closed_form(make_scenario):
    scenario = make_scenario({"scheme.order": 2})
    found = owcsim.solve(scenario, "fixed.loss=40 dB:80 dB", until="ber=1e-9")
    expected = SNR_AT_0_DB - 10 * math.log10(-2 * ndtri(1e-9))
    assert found.solution["fixed.loss"] == pytest.approx(expected, abs=0.01)
    assert found.results["ber"] <= 1e-9


def test_the_power_for_a_rate_is_in_si_and_takes_units(make_scenario):
    """Far below the noise, the capacity of a peak limit is (gA/σ)²/8 nats."""
    wanted = "capacity.gaussian.lower_bps=1 kbit/s"
    found = owcsim.solve(make_scenario(), "transmitter.max_current=0.1 mA:1 A", until=wanted)
    snr = math.sqrt(8 * 1e-4 * math.log(2))
    assert found.solution["transmitter.max_current"] == pytest.approx(
        snr * SIGMA / 2.5e-7, rel=2e-3
    )


def test_the_best_gain_of_an_apd_is_the_textbook_one(make_scenario):
    apd = {"kind": "apd", "responsivity": "0.5 A/W", "gain": 10, "excess_noise_index": 0.3}
    apd |= {"noise_current_density": "4 pA/sqrt(Hz)", "background_power": "40 nW"}
    found = owcsim.solve(
        make_scenario({"receiver": [apd]}), "receiver.gain=2:500", maximise="budget.snr_db"
    )
    best = (16e-24 / (0.3 * elementary_charge * 20e-9)) ** (1 / 2.3)
    assert found.solution["receiver.gain"] == pytest.approx(best, rel=5e-3)
    assert found.warnings == ()


def test_a_fixed_excess_noise_factor_is_warned_of(make_scenario):
    apd = {"receiver.kind": "apd", "receiver.gain": 10, "receiver.excess_noise_factor": 3}
    found = owcsim.solve(make_scenario(apd), "receiver.gain=2:50", maximise="budget.snr_db")
    assert "excess_noise_factor stays" in " ".join(found.warnings)
    assert "at an end of its range" in " ".join(found.warnings)


def test_the_best_divergence_under_jitter_is_the_closed_form(make_scenario):
    """The gain at an outage p is p^(4σ²/w²)/w², which is greatest at w² = 4σ²·ln(1/p)."""
    jitter = {"free_space.pointing_jitter": "0.3 mrad", "free_space.allowed_outage": 1e-4}
    scenario = make_scenario(BEAM | jitter | {"link.target_ber": 1e-6}, drop=["fixed"])
    found = owcsim.solve(
        scenario, "transmitter.beam_divergence=1 mrad:10 mrad", maximise="margin_db"
    )
    full_angle = 2 * 2 * 0.3e-3 * math.sqrt(math.log(1e4))
    assert found.solution["transmitter.beam_divergence"] == pytest.approx(full_angle, rel=0.01)


def test_a_lamp_serves_the_worst_point_from_the_middle(make_scenario):
    keys = ["transmitter.position.x=0.2 m:1.6 m", "transmitter.position.y=1 m:6 m"]
    scenario = make_scenario(HALL, drop=["fixed"])
    found = owcsim.solve(scenario, keys, maximise="received_power_dbm.minimum")
    assert list(found.solution.values()) == pytest.approx([1, 4], abs=0.02)


def test_a_slanting_constraint_is_followed_to_its_optimum(make_scenario):
    """The least current for a mean power of sI/2 has the steepest slope s."""
    keys = ["transmitter.max_current=0.1 A:1 A", "transmitter.slope_efficiency=0.1 W/A:0.6 W/A"]
    limit = "budget.transmitted_power_w>=100 mW"
    found = owcsim.solve(
        make_scenario(), keys, minimise="transmitter.max_current", subject_to=limit
    )
    assert list(found.solution.values()) == pytest.approx([0.2 / 0.6, 0.6], rel=5e-3)


def test_whole_numbers_and_lists_are_searched_beside_quantities(make_scenario):
    scenario = make_scenario({"link.target_ber": 1e-6})
    keys = ["scheme.order=2,4,8,16,32", "fixed.loss=50 dB:70 dB"]
    found = owcsim.solve(scenario, keys, maximise="scheme.order", subject_to="margin_db>=0")
    allowed = 10 ** ((SNR_AT_0_DB - 50) / 10) / (2 * 4.6) + 1  # 16-PAM needs a Q of 4.6
    assert found.solution["scheme.order"] == 2 ** math.floor(math.log2(allowed)) == 16
    assert found.results["margin_db"] >= 0


def test_a_simulated_result_gets_an_interval_as_wide_as_its_error(make_scenario):
    scenario = make_scenario(
        {"scheme.order": 2, "scheme.frame_size": "100 bit", "link.min_errors": 1e9}
    )
    wanted = f"throughput_bps={0.5 * 1e7 * 2**20 / (2**20 + 2**12)}"
    found = owcsim.solve(scenario, "fixed.loss=60 dB:70 dB", until=wanted)
    low, high = found.solution_intervals["fixed.loss"]
    exact = SNR_AT_0_DB - 10 * math.log10(-2 * ndtri(1 - 0.5**0.01))
    assert abs(found.solution["fixed.loss"] - exact) < high - low < 0.1  # four standard errors


def test_a_result_that_steps_is_met_on_its_good_side(make_scenario):
    scenario = make_scenario({"scheme.order": "auto", "link.max_bits": 24_000})
    found = owcsim.solve(scenario, "fixed.loss=52 dB:60 dB", until="line_rate_bps=15 Mbit/s")
    assert found.results["line_rate_bps"] == pytest.approx(2e7, rel=0.01)
    assert "steps from" in " ".join(found.warnings)


def test_a_plateau_is_answered_by_its_middle(make_scenario):
    scenario = make_scenario({"scheme.order": 2, "link.max_bits": 24_000})
    found = owcsim.solve(scenario, "fixed.loss=50 dB:70 dB", maximise="throughput_bps")
    low, high = found.solution_intervals["fixed.loss"]
    assert low == 50 < found.solution["fixed.loss"] < high < 65


def test_with_no_solution_it_gives_the_nearest(make_scenario):
    found = owcsim.solve(make_scenario(), "fixed.loss=50 dB:70 dB", until="budget.snr_db=30")
    assert (found.solved, found.solution, found.nearest) == (False, None, {"fixed.loss": 50})
    assert found.summary.startswith("There is no solution")
    assert found.solved_scenario.startswith("# There is no solution")


def test_a_crossing_between_two_points_of_the_scan_is_found(make_scenario):
    apd = {"kind": "apd", "responsivity": "0.5 A/W", "gain": 10, "excess_noise_index": 0.3}
    scenario = make_scenario(
        {
            "receiver": [
                apd | {"noise_current_density": "4 pA/sqrt(Hz)", "background_power": "40 nW"}
            ]
        }
    )
    top = owcsim.solve(scenario, "receiver.gain=2:500", maximise="budget.snr_db").results[
        "budget.snr_db"
    ]
    found = owcsim.solve(scenario, "receiver.gain=2:500", until=f"budget.snr_db={top - 1e-3}")
    assert found.solved
    assert "crosses that value 2 times" in found.warnings[0]


def test_the_solved_scenario_runs_from_its_own_folder(cli, plain_file, tmp_path):
    (tmp_path / "led.csv").write_text("Frequency (MHz),Response (dB)\n0,0\n50,-9\n")
    table = "transmitter.frequency_response=led.csv"
    asked = "--vary", "fixed.loss=40 dB:70 dB", "--until", "budget.snr_db=20 dB"
    done = cli("solve", plain_file, "--set", table, *asked, "--json", "--out", "far/away")
    assert json.loads(done.stdout)["solution"]["fixed.loss"] == pytest.approx(
        SNR_AT_0_DB - 20, abs=2e-3
    )
    again = json.loads(cli("budget", "far/away/solved.toml", "--json").stdout)
    assert again["budget"]["snr_db"] == pytest.approx(20, abs=2e-3)
    assert owcsim.load_result("far/away").to_dict() == json.loads(done.stdout)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--vary", "fixed.loss=1 dB:2 dB"], "give one of --until"),
        (["--until", "ber=1e-3"], "give --vary"),
        (["--vary", "fixed.los=1 dB:2 dB", "--minimise", "ber"], "Write loss"),
        (["--vary", "fixed.loss=1 m:2 m", "--minimise", "ber"], "Write it in dB"),
        (["--vary", "fixed.loss=1 dB:1 dB", "--minimise", "ber"], "two ends that differ"),
        (["--vary", "fixed.loss=1 dB:2 dB:5", "--minimise", "ber"], "is not a range"),
        (["--vary", "fixed.loss=-9 dB:-2 dB", "--minimise", "ber"], "Mend --vary"),
        (["--vary", "fixed.loss=1 dB:2 dB", "--minimise", "snr"], "budget.snr_db"),
        (["--vary", "fixed.loss=1 dB:2 dB", "--until", "ber"], "RESULT=VALUE"),
        (["--vary", "fixed.loss=1 dB:2 dB", "--until", "throughput_bps=3 m"], "in bit/s"),
        (["--vary", "fixed.loss=1 dB:2 dB", "--maximise", "margin_db"], "link.target_ber"),
        (["--vary", "fixed.loss=1 dB:2 dB", "--minimise", "ber", "--scheme", "x"], "4-PAM"),
        (["--vary", "fixed.loss=1 dB:2 dB", "--minimise", "fading.alpha"], "has no fading.alpha"),
        (["--vary", "fixed.loss=1 dB:2 dB", "--maximise", "snr_db.minimum"], "[room]"),
    ],
)
def test_a_bad_question_gets_a_remedy(cli, plain_file, arguments, remedy):
    done = cli("solve", plain_file, *arguments)
    assert (done.exit_code, remedy in done.stderr) == (2, True), done.stderr


def test_the_swings_of_an_snr_are_the_powers_in_its_formula(make_scenario):
    found = owcsim.rank(make_scenario(BEAM, drop=["fixed"]), "budget.snr_db")
    swings = {each.key: each.swing / (10 * math.log10(1.1 / 0.9)) for each in found.inputs}
    powers = {"free_space.distance": 2, "receiver.responsivity": 1, "link.symbol_rate": 0.5}
    assert {key: swings[key] for key in powers} == pytest.approx(powers, rel=1e-3)
    assert swings["transmitter.wavelength"] == 0
    assert list(swings.values()) == sorted(swings.values(), reverse=True)


def test_a_parts_assumed_figures_are_marked(make_scenario):
    apd = {"part": "hamamatsu-s12023-05", "load_resistance": "50 ohm", "dark_current": "9 nA"}
    scenario = make_scenario({"receiver": [apd]})
    found = owcsim.rank(scenario, "budget.snr_db", vary="receiver.excess_noise_index=0.2:0.5")
    inputs = {each.key.removeprefix("receiver."): each for each in found.inputs}
    origins = [inputs[key].origin for key in ("excess_noise_index", "gain", "dark_current")]
    assert origins == ["assumed", "part", "scenario"]
    assert (inputs["excess_noise_index"].low, inputs["excess_noise_index"].high) == (0.2, 0.5)
    assert found.nominal == owcsim.budget(scenario).budget.snr_db


@pytest.mark.parametrize("name", sorted(bundled_scenarios()))
def test_a_scenario_is_the_same_with_its_parts_written_in(name):
    scenario = owcsim.load(f"{owcsim.__path__[0]}/../scenarios/{name}.toml")
    keys = scenario.to_dict()
    for device in (*keys["transmitter"], *keys["receiver"]):
        device.pop("part", None)
    assert without_parts(scenario).to_dict() == keys
    assert numeric_inputs(scenario)


def test_a_reed_solomon_codes_ber_is_solved_far_below_what_can_be_counted(make_scenario):
    def after(raw):
        wrong = 1 - (1 - raw) ** 8
        return sum(i / 255 * binom.pmf(i, 255, wrong) for i in range(9, 256)) * raw / wrong

    raw = brentq(lambda p: after(p) - 1e-12, 1e-6, 1e-2, rtol=1e-9)
    scenario = make_scenario({"scheme.order": 2, "scheme.code": "rs(255,239)"})
    found = owcsim.solve(scenario, "fixed.loss=55 dB:70 dB", until="ber=1e-12")
    expected = SNR_AT_0_DB - 10 * math.log10(-2 * ndtri(raw))
    assert found.solution["fixed.loss"] == pytest.approx(expected, abs=0.01)


def test_a_count_of_no_errors_is_not_taken_for_any_ber(make_scenario):
    ofdm = {"scheme.kind": "dco-ofdm", "scheme.order": 16, "link.max_bits": 20_000}
    found = owcsim.solve(make_scenario(ofdm), "fixed.loss=45 dB,50 dB,60 dB", until="ber=1e-9")
    assert any("not that it meets 1e-09" in each for each in found.warnings)
    assert (found.solved, found.solution) == (False, None)
    assert found.summary.startswith("The count is too short")


def test_a_ranking_does_not_warn_of_a_parts_idle_keys(make_scenario):
    part = {"part": "osram-bpw34bs", "noise_current_density": "4 pA/sqrt(Hz)"}
    scenario = make_scenario({"receiver": [part], "transmitter.wavelength": "450 nm"})
    assert any("capacitance" in each for each in without_parts(scenario).origin.warnings)
    assert owcsim.rank(scenario, "budget.snr_db").warnings == owcsim.budget(scenario).warnings


def test_a_room_is_traced_again_only_for_keys_that_touch_it(make_room):
    white = dict.fromkeys(("walls", "floor", "ceiling"), 0.9)
    scenario = make_room(
        {"room.reflectivity": white, "room.patch_size": "2 m", "room.size.x": "7 m"}
    )

    def traced(values):
        with pytest.warns(ModelWarning, match="Lower the room's patch_size"):
            return build_link(with_values(scenario, values)).sources[0].path.impulse_response

    assert traced({}) is traced({"receiver.responsivity": "0.4 A/W"})
    assert traced({}) is not traced({"room.reflectivity.walls": 0.91})


def test_a_range_of_orders_is_its_powers_of_two_and_the_answer_names_its_scheme(make_scenario):
    """At 29 dB, Q(gA/2σ(M − 1)) is 1e-10 for 64-PAM, and 1e-3 for 128-PAM."""
    noisy = {"receiver.noise_current_density": "400 pA/sqrt(Hz)"}
    scenario = make_scenario(noisy | {"fixed.loss": f"{SNR_AT_0_DB - 20 - 29} dB"})
    found = owcsim.solve(
        scenario, "scheme.order=2:200", maximise="line_rate_bps", subject_to="ber<=1e-5"
    )
    assert (found.solution, found.scheme) == ({"scheme.order": 64}, "64-PAM")


@pytest.mark.parametrize("until", ["ber=0", "ber=-1", "ber=2", "fixed.loss=50 dB", ""])
def test_a_goal_that_means_nothing_is_refused(make_scenario, until):
    with pytest.raises(owcsim.InputError, match="--until"):
        owcsim.solve(make_scenario(), "fixed.loss=40 dB:80 dB", until=until)


def test_a_range_that_meets_the_goal_throughout_says_so(make_scenario):
    found = owcsim.solve(make_scenario(), "fixed.loss=40 dB:50 dB", until="budget.snr_db=3")
    assert not found.solved
    assert any("Every value" in each for each in found.warnings)


def test_an_input_that_takes_the_result_away_is_not_said_to_leave_it(make_scenario):
    narrow = {"receiver.filter_wavelength": "850 nm", "receiver.filter_width": "10 nm"}
    found = owcsim.rank(make_scenario(narrow), "budget.snr_db")
    texts = [item for item in page_of(found).sections[0].items if isinstance(item, str)]
    assert "receiver.filter_wavelength" in found.summary
    assert not any("filter_wavelength" in text for text in texts)


@pytest.mark.parametrize("key", ["transmitter", "transmitter.*", "transmitter.0"])
def test_a_range_of_ones_own_keeps_an_assumed_figures_mark(make_scenario, key):
    scenario = make_scenario(
        {"transmitter": [{"part": "cree-xp-g"}], "receiver.responsivity": "0.3 A/W"}
    )
    name = next(x.key for x in numeric_inputs(scenario) if x.origin == "assumed" and x.unit == "K")
    own = f"{name.replace('transmitter', key)}=3000 K:6000 K"
    found = [x for x in owcsim.rank(scenario, "budget.snr_db", vary=own).inputs if x.unit == "K"]
    assert [(x.key, x.assumed) for x in found if x.low == 3000] == [(name, True)]
