"""Copies of the process save time, and change nothing."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="no copies are made here"
)

SCENARIOS = Path(__file__).parents[2] / "scenarios"
MEANWHILE = """
import os, time
from owcsim import forks, notes

def work():
    notes.warn("From the copy")
    return os.getpid()

def answer(work, workers=None):
    with forks.meanwhile(work, workers) as waited:
        return waited()

assert answer(work) is None  # in a user's program
forks.allowed.set()
with notes.collect() as noted:
    assert answer(work) not in (None, os.getpid())
assert noted.warnings == ["From the copy"]
assert answer(work, workers=2) is None
assert answer(lambda: 1 / 0) is None
with forks.meanwhile(lambda: time.sleep(600), None):
    pass
try:
    os.wait()
except ChildProcessError:
    print("None is left")
"""
AHEAD = """
import gc, sys
import owcsim
from owcsim.cli.compiling import call_common_kernels
from owcsim.compiled import Kernel

def versions():
    used = (x for x in gc.get_objects() if type(x) is Kernel and "dispatcher" in vars(x))
    return {kernel: len(kernel.dispatcher.signatures) for kernel in used}

call_common_kernels()
ahead = versions()
owcsim.run(owcsim.load(sys.argv[1], {"link.max_bits": 1e4}), plots=False, gap=False)
print(len(ahead), [kernel.__name__ for kernel in ahead if versions()[kernel] > ahead[kernel]])
"""


def python(folder, *arguments):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_copy_answers_with_its_notes_or_not_at_all_and_ends_with_its_block(tmp_path):
    assert python(tmp_path, "-c", MEANWHILE) == "None is left\n"


@pytest.mark.parametrize("name", ["daylit_pin", "eavesdropper"])
def test_the_files_are_those_of_one_core(tmp_path, name):
    run = "-m", "owcsim", "run", SCENARIOS / f"{name}.toml", "--set", "link.max_bits=1e5", "--out"
    assert python(tmp_path, *run, "all") == python(tmp_path, *run, "one", "--workers", 1)
    for file in "result.json", "report.html":
        assert (tmp_path / "all" / file).read_bytes() == (tmp_path / "one" / file).read_bytes()


def test_what_is_compiled_ahead_has_the_types_that_a_study_passes(tmp_path):
    count, others = python(tmp_path, "-c", AHEAD, SCENARIOS / "infrared_room.toml").split(" ", 1)
    assert int(count) > 10
    assert others == "[]\n"
