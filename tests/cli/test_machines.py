"""Machines that are not the developer's."""

import json
import os
import subprocess
import sys

import matplotlib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import owcsim
from owcsim.compiled.blas import one_blas_thread

KERNEL = """
from owcsim.compiled import compiled

@compiled
def twice(x):
    return 2 * x

print(twice(21), twice(1.5), sum(twice.dispatcher.stats.cache_hits.values()))
"""


def python(folder, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        encoding="cp1252",
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, suffix):
    (tmp_path / "kernel.py").write_text(KERNEL)

    def printed():
        return python(tmp_path, "kernel.py", NUMBA_CACHE_DIR=str(tmp_path / "cache")).stdout.split()

    assert printed() == ["42", "3.0", "0"]
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(b"")
    assert printed() == ["42", "3.0", "0"]
    assert printed() == ["42", "3.0", "2"]


def test_with_nowhere_for_a_cache_it_runs_and_says_so_once(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    (blocked := tmp_path / "__pycache__").write_text("A file, so that no folder can be made.")
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"), str(blocked))
    done = python(tmp_path, "kernel.py", **nowhere)
    assert done.stdout.split() == ["42", "3.0", "0"]
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_what_a_console_lacks_is_spelt_out(tmp_path, plain_file, encoding):
    def printed(*arguments):
        return python(tmp_path, "-m", "owcsim", *arguments, PYTHONIOENCODING=encoding).stdout

    budget = printed("budget", plain_file)
    assert "?" not in budget
    assert all(word in budget for word in ("-60", "sigma", "sqrt"))
    assert "--sigma0" in printed("capacity", "--help")


def test_a_users_matplotlib_settings_do_not_reach_the_report(cli, plain_file, tmp_path):
    cli("budget", plain_file, "--out", "plain")
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "red"}):
        assert cli("budget", plain_file, "--out", "styled").exit_code == 0
    plain, styled = ((tmp_path / name / "report.html").read_bytes() for name in ("plain", "styled"))
    assert b"<img" in plain
    assert styled == plain


def test_a_figure_that_fails_does_not_cost_the_result(cli, plain_file, tmp_path, monkeypatch):
    cli("budget", plain_file, "--set", "fixed.loss=10 dB", "--out", "out")
    monkeypatch.setattr("owcsim.report.html.render", lambda figure: 1 / 0)
    done = cli("budget", plain_file, "--out", "out")
    assert done.exit_code == 1
    assert "the result is in" in done.output
    stored = json.loads((tmp_path / "out" / "result.json").read_text())
    assert stored["budget"]["path_gain"] == pytest.approx(1e-6)
    assert not (tmp_path / "out" / "report.html").exists()


def test_a_scheduler_with_no_workers_is_told_of_and_waited_for(make_scenario):
    from distributed import LocalCluster

    tasks = []
    with LocalCluster(
        n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:

        def progress(task, done):
            tasks.append(task)
            if "no workers" in task:
                cluster.scale(1)

        result = owcsim.sweep(
            make_scenario(),
            "fixed.loss=50 dB:60 dB:2",
            only="budget",
            scheduler=cluster.scheduler_address,
            progress=progress,
        )
    assert any("no workers" in task for task in tasks)
    assert (result.points, result.failed) == (2, 0)


def test_a_plain_budget_loads_no_compiler_solver_or_plots(tmp_path, plain_file):
    done = python(tmp_path, "-X", "importtime", "-m", "owcsim", "budget", plain_file)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "pint" in imported
    assert not imported & {"numba", "scipy.optimize._optimize", "matplotlib"}


def test_blas_gets_its_threads_back_when_the_last_holder_leaves():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with one_blas_thread():
        pass  # which loads SciPy's BLAS
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2):
        before = threads()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before
