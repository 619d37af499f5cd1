"""`owcsim run` on a link whose bandwidth is far below its symbol rate, beside an ordinary one."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from against_checkout import PLAIN
from harness import Row, show, side_by_side

ROOM = Path(__file__).parents[1] / "scenarios" / "infrared_room.toml"
SLOW = "link.symbol_rate=100 MBd", "link.max_bits=1e5", "transmitter.bandwidth=1 kHz"


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        scheme = '[[scheme]]\nkind = "ook"\n'
        (file := Path(folder, "slow.toml")).write_text(PLAIN + scheme, encoding="utf-8")
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        command = sys.executable, "-m", "owcsim", "run"
        settings = [f"--set={each}" for each in (*SLOW, "fixed.loss=30 dB")]
        (slow, _), (usual, _) = side_by_side(
            partial(run, [*command, file, *settings]), partial(run, [*command, ROOM]), repeats=3
        )
    yield Row("A 1 kHz LED at 100 MBd", "infrared_room", slow / usual, 1.5, f"{slow:.1f} s", True)


if __name__ == "__main__":
    show(rows())
