import json
import subprocess
import sys

import pytest

import owcsim.studies.run.study


def test_run_prints_only_json_and_writes_its_files(cli, plain_file, tmp_path):
    done = cli("run", plain_file, "--json", "--out", "out", "--set", "fixed.loss=57 dB")
    assert done.exit_code == 0
    result = json.loads(done.stdout)
    assert result["budget"]["path_gain"] == pytest.approx(10**-5.7)
    assert result == json.loads((tmp_path / "out" / "result.json").read_text())
    assert {p.name for p in (tmp_path / "out").iterdir()} == {
        "result.json",
        "schemes.csv",
        "report.html",
    }


def test_budget_leaves_out_capacity_and_schemes(cli, plain_file):
    result = json.loads(cli("budget", plain_file, "--json").stdout)
    assert result["channel"]["g"] == pytest.approx(2.5e-7)
    assert not {"capacity", "fading", "schemes"} & result.keys()


def test_the_terminal_shows_a_name_as_text(cli, plain_file):
    shown = cli("budget", plain_file, "--set", 'name="[red]a[/x] \\u001b[2J"').stdout
    assert "[red]a[/x]" in shown
    assert "\x1b" not in shown


def test_bad_input_exits_with_2_and_no_traceback(cli, plain_file):
    done = cli("run", plain_file, "--set", "receiver.aera=1 cm^2", "--set", "fixed.loss=3")
    assert (done.exit_code, done.stdout) == (2, "")
    assert [line.split(",")[0] for line in done.stderr.splitlines()] == ["plain.toml"] * 2
    assert cli("run", "absent.toml").exit_code == 2
    assert cli("run", plain_file, "--out", plain_file).exit_code == 2


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_a_run_that_stops_leaves_earlier_results(
    cli, plain_file, tmp_path, monkeypatch, error, status
):
    def stop(*arguments, **keywords):
        raise error

    (tmp_path / "result.json").write_text("earlier")
    monkeypatch.setattr(owcsim.studies.run.study, "link_budget", stop)
    assert cli("run", plain_file, "--out", tmp_path).exit_code == status
    assert (tmp_path / "result.json").read_text() == "earlier"


def test_new_writes_an_example_and_never_overwrites_an_edit(cli, tmp_path):
    assert "infrared_room" in cli("new").stdout
    assert cli("new", "infrared_room").exit_code == 0
    assert cli("budget", "infrared_room.toml").exit_code == 0
    (tmp_path / "infrared_room.toml").write_text("edited")
    assert cli("new", "infrared_room").exit_code == 2
    assert (tmp_path / "infrared_room.toml").read_text() == "edited"


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "owcsim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "numba", "matplotlib", "pint", "pydantic", "dask"}


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (("run", "plain"), "Write plain.toml"),
        (("budget", "office"), "`owcsim new office`"),
        (("map", "scenarios/office.toml"), "`owcsim new office`"),
        (("new", "lasr"), "Try laser_link."),
    ],
)
def test_a_name_that_is_nearly_right_gets_its_remedy(cli, plain_file, arguments, remedy):
    done = cli(*arguments)
    assert (done.exit_code, remedy in done.stderr) == (2, True)


def test_new_suggests_the_command_that_an_example_is_for(cli):
    for example, command in {"open_plan_office": "cells", "infrared_room": "run"}.items():
        assert f"owcsim {command} {example}.toml" in " ".join(cli("new", example).output.split())
