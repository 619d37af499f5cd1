"""Time whole commands against another checkout's: commands_against_checkout.py FOLDER [NAME …].

Both run the other's bundled scenarios, or those named, and take turns. Each keeps its best wall
time. Beside it stands how the simulated bits and the BER's intervals compare.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

REPEATS = 2
FIRST = "infrared_room"


def seconds(tree: Path, folder: Path, *arguments: object) -> float:
    """Return a command's time, with its compiled code and its results in `folder`."""
    settings = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(folder)}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # an installation has its bytecode
    command = [sys.executable, "-m", "owcsim", *map(str, arguments)]
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=settings, capture_output=True, check=True)
    return time.perf_counter() - start


def counts(folder: Path, name: str) -> tuple[int, float]:
    """Return the bits of all schemes, and the sum of their intervals' widths, each over its top."""
    result = json.loads((folder / "results" / name / "result.json").read_text(encoding="utf-8"))
    schemes = result.get("cooperation", result)["schemes"]
    return sum(s["bits"] for s in schemes), sum(1 - s["ber_low"] / s["ber_high"] for s in schemes)


def compare(other: Path, names: list[str], scratch: Path) -> None:
    sides = [(Path(__file__).resolve().parents[1], scratch / "ours"), (other, scratch / "theirs")]
    scenarios = {path.stem: path for path in sorted((other / "scenarios").glob("*.toml"))}

    def best(*arguments: object, repeats: int = REPEATS) -> list[float]:
        turns = [[seconds(*side, *arguments) for side in sides] for _ in range(repeats)]
        return list(map(min, zip(*turns, strict=True)))

    def show(work: str, new: float, old: float, detail: str = "") -> None:
        print(f"{work:28}{new:6.2f} s {old:6.2f} s {new / old:6.2f}  {detail}", flush=True)

    for _, folder in sides:
        folder.mkdir()
    best("budget", scenarios["apd_link"], repeats=1)  # for the bytecode
    for path in scratch.rglob("*.nb?"):
        path.unlink()
    cold, warm = best("run", scenarios[FIRST], repeats=1), best("run", scenarios[FIRST])
    show("The first run", *cold)
    show("Of that, compiling", cold[0] - warm[0], cold[1] - warm[1])
    for command in "budget", "run":
        times = []
        for name in names or scenarios:
            times.append(best(command, scenarios[name]))
            detail = ""
            if command == "run":
                (bits, width), (old_bits, old_width) = (counts(f, name) for _, f in sides)
                detail = f"bits {bits / old_bits:.2f}, intervals {width / old_width:.2f}"
            show(f"{command} {name}", *times[-1], detail)
        show(f"{command}, geometric mean", *map(geometric_mean, zip(*times, strict=True)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(sys.argv[1]).resolve(), sys.argv[2:], Path(scratch))
