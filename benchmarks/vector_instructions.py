"""Count the packed arithmetic in each kernel: python benchmarks/vector_instructions.py.

Numba keeps no assembly in its cache, so this compiles afresh. It reads x86-64 assembly only.
"""

import os
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

DATA = Path(__file__).parents[1] / "tests" / "data" / "scenarios"
SCHEMES = [
    {"kind": "pam", "order": 4},
    {"kind": "dco-ofdm", "order": 16},
    {"kind": "ook", "code": "ldpc(1/2)"},
    {"kind": "ook", "code": "convolutional(1/2)"},
]
PACKED = re.compile(
    r"^\s+v?(?:(?:add|sub|mul|div|min|max|sqrt|cmp\w*|fn?m(?:add|sub)\d+)p[sd]"
    r"|p(?:add|sub|min|max|abs|cmp|mul)\w+)\s.*%([xyz])mm",
    re.M,
)


def main() -> None:
    import owcsim
    from owcsim.compiled import Kernel

    short = {"link.max_bits": 1e5}
    shaped = {"link.pulse": "rrc", "transmitter.bandwidth": "40 MHz", "room.reflections": 3}
    for name, values in [
        ("ir_desk", {"scheme": SCHEMES}),
        ("ir_desk", shaped | {"room.reflectivity": {"walls": 0.8}}),
        ("photon_counter", {}),
    ]:
        owcsim.run(owcsim.load(DATA / f"{name}.toml", short | values), gap=False, plots=False)
    print(f"{'Kernel':48}{'128 bits':>10}{'256':>6}{'512':>6}")
    for home, module in sorted(sys.modules.items()):
        for name, kernel in vars(module).items() if home.startswith("owcsim.") else ():
            if (
                isinstance(kernel, Kernel)
                and kernel.__module__ == home
                and kernel.dispatcher.signatures
            ):
                found = Counter(PACKED.findall("".join(kernel.dispatcher.inspect_asm().values())))
                print(f"{home + '.' + name:48}{found['x']:10}{found['y']:6}{found['z']:6}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        main()
