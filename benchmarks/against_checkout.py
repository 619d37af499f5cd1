"""Time this checkout against another, such as a release: against_checkout.py FOLDER [NAME …].

Each has a process of its own, and they take turns. The work uses public names only, and the other
checkout's scenarios.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from itertools import count
from pathlib import Path

REPEATS = 5
PLAIN = """
format = 1
link = { symbol_rate = "10 MBd" }
transmitter = [{ wavelength = "850 nm", slope_efficiency = "0.5 W/A", max_current = "0.5 A" }]
receiver = [{ responsivity = "0.5 A/W", noise_current_density = "4 pA/sqrt(Hz)" }]
fixed = { loss = "58 dB" }
"""
COUNTER = {"kind": "spad", "detection_efficiency": 0.5, "dark_count_rate": "1 MHz"}


def works(scenarios: Path, scratch: Path) -> dict:
    import owcsim
    from owcsim import capacity
    from owcsim.coding import Convolutional, Ldpc
    from owcsim.link import Scheme, derive_channel, simulate
    from owcsim.modems import Equalised, Ofdm, Pam
    from owcsim.scenario import build_link

    (plain := scratch / "plain.toml").write_text(PLAIN, encoding="utf-8")

    def sent(bits, values, modem=lambda c: Pam.within(c.limits, 4), workers=1, **scheme):
        link = build_link(owcsim.load(plain, values))
        scheme = Scheme("", modem(derive_channel(link)), **scheme)
        return partial(simulate, link, scheme, max_bits=bits, min_errors=bits, workers=workers)

    def counted(loss, **keys):
        return {"receiver": [COUNTER | keys], "fixed.loss": f"{loss} dB"}

    def bundled(study, name, values=None, **options):
        return lambda: study(owcsim.load(scenarios / f"{name}.toml", values), **options)

    def room():
        # Paths that were traced are kept, so each turn has a room of its own.
        return bundled(owcsim.budget, "barry_room", {"receiver.field_of_view": next(views)})()

    views = (f"{85 - turn / 100} deg" for turn in count())
    quick = {"plots": False, "gap": False, "workers": 1}
    closed = {"free_space.turbulence": "auto"}
    slow = {"transmitter.bandwidth": "3 MHz"}
    return {
        "4-PAM": sent(10**8, {}),
        "4-PAM on two cores": sent(2 * 10**8, {}, workers=2),
        "Root raised cosine": sent(10**7, {"link.pulse": "rrc"}),
        "A slow LED with a DFE": sent(
            10**7, slow, lambda c: Equalised(Pam.within(c.limits, 4), feedback_taps=8)
        ),
        "OFDM": sent(5 * 10**7, {}, lambda c: Ofdm.within(c.limits, c.flat, 16)),
        "5 photons": sent(4 * 10**7, counted(100)),
        "1e4 photons": sent(8 * 10**7, counted(67)),
        "Dead time": sent(10**7, counted(100, dead_time="10 ns")),
        "LDPC": sent(2 * 10**7, {}, code=Ldpc.wimax("1/2")),
        "Viterbi": sent(10**7, {}, code=Convolutional.standard("1/2", 1000)),
        "Capacity": lambda: [capacity.gaussian(a, a / 4) for a in range(2, 60)],
        "Rate region": lambda: capacity.broadcast([1, 0.4], 30, 10),
        "A room's CIR": room,
        "4 × 4 MIMO": bundled(owcsim.run, "mimo_room", {"link.max_bits": 1e7}, **quick),
        "A run in fading": bundled(owcsim.run, "strong_turbulence", closed, **quick),
        "A timeline": bundled(owcsim.timeline, "satellite_downlink", workers=1),
        "A map": bundled(owcsim.coverage, "office", workers=1),
    }


def serve(scenarios: Path) -> None:
    """Print the works' names, and then the time of each whose name comes in."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        known = works(scenarios, Path(scratch))
        print("|".join(known), flush=True)
        for line in sys.stdin:
            start = time.perf_counter()
            known[line.strip()]()
            print(time.perf_counter() - start, flush=True)


def compare(other: Path, wanted: list[str]) -> None:
    def server(tree: Path) -> subprocess.Popen:
        settings = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, __file__, "--serve", other / "scenarios"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen(command, env=settings, text=True, bufsize=1, **pipes)

    def seconds(process: subprocess.Popen, name: str) -> float:
        print(name, file=process.stdin)
        return float(process.stdout.readline())

    with server(Path(__file__).resolve().parents[1]) as ours, server(other) as theirs:
        names, _ = (each.stdout.readline().strip().split("|") for each in (ours, theirs))
        for name in wanted or names:
            turns = [[seconds(each, name) for each in (ours, theirs)] for _ in range(REPEATS)]
            new, old = map(min, zip(*turns, strict=True))
            print(f"{name:24} {new:7.3f} s, {new / old:.2f} times the other's", flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve(Path(sys.argv[2]))
    else:
        compare(Path(sys.argv[1]).resolve(), sys.argv[2:])
