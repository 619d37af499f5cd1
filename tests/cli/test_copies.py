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
HELD_LOCK = """
import sys, threading, warnings
from owcsim.compiled.listeners import announce_compilation, on_first_compilation
from owcsim.forks import forked

class Screen:
    lock = threading.Lock()
    write = flush = lambda self, *_: self.lock.acquire()

def work(pipe):
    announce_compilation()
    warnings.warn("overflow", RuntimeWarning)
    pipe.send(7)

Screen.lock.acquire()
on_first_compilation(Screen().write)
stderr, sys.stderr = sys.stderr, Screen()
with forked(work) as pipe:
    sys.stderr = stderr
    print(pipe.poll(20) and pipe.recv())
"""
NO_ZOMBIES = """
import signal
from owcsim import forks

forks.allowed.set()
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
with forks.meanwhile(lambda: 7, None) as answer:
    print(answer() or 7)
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


@pytest.mark.parametrize("script", [HELD_LOCK, NO_ZOMBIES], ids=["screen locked", "SIGCHLD"])
def test_what_a_copy_inherits_does_not_cost_the_answer(tmp_path, script):
    assert python(tmp_path, "-c", script) == "7\n"
