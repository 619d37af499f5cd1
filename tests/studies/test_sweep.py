"""Sweeps, on a real scheduler and real worker processes on loopback."""

import csv
import math
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import owcsim
from owcsim import InputError
from owcsim.phrasing import rate, span
from owcsim.report import save
from owcsim.report.output import page_of
from owcsim.scenario.examples import bundled_scenarios
from owcsim.studies.sweep.cluster import connect
from owcsim.studies.sweep.plan import make_plan
from owcsim.studies.sweep.store import open_store

pytestmark = pytest.mark.xdist_group("sweep")
LOSSES = "fixed.loss=56 dB:62 dB:4"


@pytest.fixture(scope="module")
def client():
    with connect(None, 2) as connected:
        yield connected


@pytest.fixture
def sweep(client):
    def run(*arguments, **keywords):
        return owcsim.sweep(*arguments, scheduler=client.scheduler.address, **keywords)

    return run


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("fixed.loss=90 dB:100 dB:3", (90, 95, 100)),
        ("link.symbol_rate=1 MBd:0.1 GBd:3:log", (1e6, 1e7, 1e8)),
        ("receiver.background_power=-30 dBm:-10 dBm:3", (1e-6, 1e-5, 1e-4)),
        ("receiver.area=1 mm², 1 cm²", (1e-6, 1e-4)),
        ("scheme.0.order=2:16:4:log", (2, 4, 8, 16)),
        ("link.pulse=rect,rrc", ("rect", "rrc")),
    ],
)
def test_an_axis_has_the_values_that_it_spells(make_scenario, text, expected):
    assert make_plan(make_scenario(), [text], None, None).grid[0].coordinates == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fixed.los=1 dB", "Write loss"),
        ("fixed.loss=90:100:3", "no unit"),
        ("fixed.loss=90 dB:100 dB", "start:stop:count"),
        ("fixed.loss=0 dB:1 dB:3:log", "logarithmic"),
        ("fixed.loss=0 dB:1 dB:99999999999", "1,000,000"),
        ("fixed.loss=gauss(1 dB)", "distribution"),
        ("receiver.3.area=1 cm^2", "no one receiver"),
        ("receiver.area=tolerance(5 %)", "no value"),
    ],
)
def test_a_bad_axis_is_refused_before_any_work(make_scenario, text, cause):
    with pytest.raises(InputError, match=cause):
        owcsim.sweep(make_scenario(), [text])


def test_draws_follow_their_distributions(make_scenario):
    over = [
        "fixed.loss=normal(60 dB, 2 dB)",
        "receiver.responsivity=tolerance(10 %)",
        "receiver.direction=tilt(60 deg)",
    ]
    plan = make_plan(make_scenario(), over, 1000, None)
    values, drawn = zip(*map(plan.point, range(1000)), strict=True)
    heights = [value["receiver.direction"][2] for value in values]
    assert stats.kstest([d["fixed.loss"] for d in drawn], stats.norm(60, 2).cdf).pvalue > 1e-3
    assert (
        stats.kstest(
            [d["receiver.responsivity"] for d in drawn], stats.uniform(0.45, 0.1).cdf
        ).pvalue
        > 1e-3
    )
    assert stats.kstest(heights, stats.uniform(0.5, 0.5).cdf).pvalue > 1e-3  # Archimedes' hat box


def test_a_grid_gives_a_dataset_and_a_table_with_units(make_scenario, sweep, tmp_path):
    result = sweep(
        make_scenario(), [LOSSES, "transmitter.slope_efficiency=0.2 W/A,0.4 W/A"], only="budget"
    )
    data = result.to_xarray()
    expected = 10 ** (-data["fixed.loss"] / 10) * data["transmitter.slope_efficiency"] * 0.5
    np.testing.assert_allclose(data["channel.g"], expected, rtol=1e-12)
    save(result, tmp_path)
    with (tmp_path / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["fixed.loss (dB)"]) for row in rows] == [56, 56, 58, 58, 60, 60, 62, 62]
    assert owcsim.load_result(tmp_path) == result


def test_a_point_is_the_run_with_those_keys_and_a_failure_spares_the_rest(make_scenario, sweep):
    result = sweep(make_scenario(), ["fixed.loss=60 dB,-3 dB,61 dB"])
    alone = owcsim.run(make_scenario({"fixed.loss": "61 dB"}), plots=False)
    rows = list(result.rows())
    assert (result.failed, rows[0]["error"]) == (1, None)
    assert "at least 0 dB" in rows[1]["error"]
    assert rows[2]["bit_errors"] == alone.schemes[0].bit_errors > 0
    assert rows[2]["capacity.gaussian.lower_nats"] == alone.capacity.gaussian.lower_nats
    assert result.to_xarray()["ber"].dims == ("fixed.loss", "scheme")


@pytest.mark.parametrize("cooperation", [None, "simo"])
def test_a_scheme_that_is_left_out_leaves_a_gap_in_its_own_column(
    make_scenario, sweep, cooperation
):
    # A bias of half the peak emits 125 mW, which only the second limit allows.
    keys = {"scheme": [{"kind": "dco-ofdm", "bias": 0.5, "clipping_level": 3}, {"kind": "ook"}]}
    if cooperation:
        receiver = {"responsivity": "0.5 A/W", "noise_current_density": "4 pA/sqrt(Hz)"}
        keys |= {"link.cooperation": cooperation, "receiver": [receiver] * 2}
    scenario = make_scenario(keys | {"link.max_bits": 12_000})
    table = sweep(scenario, "transmitter.average_power_limit=50 mW,200 mW").to_xarray()
    for name in table.scheme.values:
        ran = np.isfinite(table.ber.sel(scheme=name)).values.tolist()
        assert ran == ["OOK" in name, True]
    assert "DCO" in table.scheme.values[0]


def test_a_swept_key_that_the_result_repeats_has_one_column(make_scenario, sweep):
    table = sweep(make_scenario(), "lighting.dimming=0.2,0.6", only="capacity").to_xarray()
    assert table["lighting.dimming"].values.tolist() == [0.2, 0.6]
    assert table["channel.average"].values == pytest.approx([0.1, 0.3])


def test_files_travel_with_the_work_and_a_change_is_noticed(make_scenario, sweep, tmp_path):
    def load(power):
        (tmp_path / "li.csv").write_text(f"Current (A),Power (W)\n0,0\n1,{power}\n")
        scenario = make_scenario(
            {"transmitter.li_curve": "li.csv"}, ["transmitter.slope_efficiency"]
        )
        (tmp_path / "li.csv").unlink()
        return scenario

    options = {"over": ["fixed.loss=0 dB,10 dB"], "only": "budget", "folder": tmp_path / "out"}
    assert sweep(load(0.2), **options).columns["channel.g"] == pytest.approx((0.1, 0.01))
    with pytest.raises(InputError, match="another sweep"):
        sweep(load(0.4), **options)
    assert sweep(load(0.4), restart=True, **options).columns["channel.g"] == pytest.approx(
        (0.2, 0.02)
    )


def test_two_sweeps_cannot_write_one_folder(make_scenario, tmp_path):
    with open_store(tmp_path, "", 1, False), pytest.raises(InputError, match="Another sweep"):
        owcsim.sweep(make_scenario(), [LOSSES], folder=tmp_path, restart=True)


def test_a_torn_line_is_worked_out_again_and_only_that(make_scenario, sweep, tmp_path):
    options, tasks = {"over": [LOSSES], "only": "budget", "folder": tmp_path}, []
    whole = sweep(make_scenario(), **options)
    store = tmp_path / "points.jsonl"
    store.write_bytes(store.read_bytes()[:-20])
    assert sweep(make_scenario(), progress=lambda task, _: tasks.append(task), **options) == whole
    assert "3 already stored" in tasks[0]


# The driver signals its own process group, so the signal cannot come after the sweep has ended.
SIGNALS_AFTER_A_POINT = """
import os, signal, sys
from owcsim.cli import main
from owcsim.studies.sweep.store import Store

number, add = int(sys.argv.pop(1)), Store.add
signal.signal(signal.SIGINT, signal.default_int_handler)
Store.add = lambda *arguments: (add(*arguments), os.killpg(0, number))
main()
"""


def test_an_interrupt_is_not_lost_where_it_falls_in_a_finaliser(make_scenario, sweep):
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    shares = []

    def progress(task, done):
        shares.append(done)
        if done:
            Finalised()

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        sweep(make_scenario(), [LOSSES], only="budget", progress=progress)
    assert signal.signal(signal.SIGINT, earlier) is signal.default_int_handler
    assert shares == [0, 0.25]


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_killing_the_driver_or_a_worker_changes_no_digit(client, sweep, plain_file, tmp_path):
    over, store = "fixed.loss=58 dB:62 dB:16", tmp_path / "out" / "points.jsonl"

    def stop_after_a_point(number, *more):
        command = [sys.executable, "-c", SIGNALS_AFTER_A_POINT, str(int(number)), "sweep"]
        command += [plain_file, "--over", over, "--out", store.parent, *more]
        process = subprocess.run(command, capture_output=True, start_new_session=True, timeout=300)
        assert b"Traceback" not in process.stderr
        return process.returncode

    assert stop_after_a_point(signal.SIGINT, "--workers", "1") == 130
    assert stop_after_a_point(signal.SIGKILL, "--scheduler", client.scheduler.address) == -9
    assert len(store.read_text().splitlines()) == 1 + 2

    victims = list(client.run(os.getpid).values())[:1]

    def kill_a_worker(task, done):
        if done > 0 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    resumed = sweep(owcsim.load(plain_file), [over], folder=store.parent, progress=kill_a_worker)
    assert not victims
    assert len(store.read_text().splitlines()) == 1 + 16
    assert resumed == sweep(owcsim.load(plain_file), [over])
    assert resumed.columns["budget.path_gain"][-1] == pytest.approx(math.pow(10, -6.2))


def test_the_command_exits_with_1_when_a_point_fails(cli, client, plain_file):
    options = "--only", "budget", "--scheduler", client.scheduler.address
    done = cli("sweep", plain_file, "--over", "fixed.loss=-1 dB,1 dB", *options)
    assert done.exit_code == 1
    assert "1 of 2 points" in done.stdout


@pytest.mark.parametrize(
    ("name", "heading", "key"),
    [
        ("satellite_downlink", "Ergodic capacity", "fading.ergodic"),
        ("eavesdropper", "Secrecy capacity", "cooperation.capacity"),
    ],
)
def test_the_page_shows_the_capacity_that_applies(sweep, name, heading, key):
    scenario = owcsim.load(bundled_scenarios()[name])
    result = sweep(scenario, "seed=1,2", only="capacity")
    table = page_of(result).sections[1].items[1]
    assert table.headings[-1] == heading
    ends = (rate(result.columns[f"{key}.{end}_bps"][0]) for end in ("lower", "upper"))
    assert table.rows[0][-1] == span(*ends)


def test_a_wrong_column_to_plot_gets_each_suggestion_once(make_scenario):
    with pytest.raises(owcsim.InputError, match="such as line_rate_bps") as refusal:
        owcsim.sweep(make_scenario(), ["fixed.loss=60 dB,61 dB"], plot=["line_rate"])
    assert str(refusal.value).count("line_rate_bps") == 1
