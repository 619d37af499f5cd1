import gc
import math
import os
import tomllib
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from owcsim.cli import app
from owcsim.scenario.loading import from_document
from owcsim.scenario.parsing.files import Files

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_configure():
    """The workers, which start later, have a core each. More BLAS threads would only spin."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Spare the garbage collector all that was imported."""
    gc.freeze()
    gc.set_threshold(10_000)


# 0.5 W/A × 1e-6 × 0.5 A/W gives g = 2.5e-7, and 4 pA/√Hz over 5 MHz gives σ = 8.944 nA.
PLAIN_LINK = """
format = 1
name = "A plain link"
seed = 3

[link]
symbol_rate = "10 MBd"
max_bits = 200_000

[[transmitter]]
wavelength = "850 nm"
slope_efficiency = "0.5 W/A"
max_current = "0.5 A"

[[receiver]]
responsivity = "0.5 A/W"
noise_current_density = "4 pA/sqrt(Hz)"

[fixed]
loss = "60 dB"

[[scheme]]
kind = "pam"
order = 4
"""


@pytest.fixture
def plain_text():
    """A small scenario with a fixed loss."""
    return PLAIN_LINK


@pytest.fixture
def make_scenario(tmp_path):
    """Make the plain scenario with `values` at dotted keys, and without the keys in `drop`."""

    def make(values=None, drop=(), text=PLAIN_LINK):
        document = tomllib.loads(text)
        for dotted in drop:
            table, _, key = dotted.rpartition(".")
            holder = document[table] if table else document
            del (holder[0] if isinstance(holder, list) else holder)[key]
        return from_document(document, "test.toml", Files(tmp_path), values)

    return make


@pytest.fixture
def make_room(make_scenario):
    """Make the plain scenario in a black room, with 1 cm² of detector 2 m below the lamp."""
    room = {
        "room.size": ["4 m", "4 m", "3 m"],
        "transmitter.half_power_angle": "60 deg",
        "transmitter.position": ["2 m", "2 m", "3 m"],
        "receiver.area": "1 cm^2",
        "receiver.position": ["1 m", "1 m", "1 m"],
    }
    unused = ["fixed", "scheme", "seed", "name", "link.max_bits"]
    return lambda values=None, drop=(): make_scenario(room | (values or {}), [*unused, *drop])


@pytest.fixture
def plain_file(tmp_path):
    path = tmp_path / "plain.toml"
    path.write_text(PLAIN_LINK, encoding="utf-8")
    return path


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command line in a scratch folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OWCSIM_DEBUG", raising=False)
    return lambda *arguments: CliRunner().invoke(app, [str(a) for a in arguments])


@pytest.fixture(scope="session")
def rate_error():
    """A result's standard error of its information rate, once it is known to be no wider than due.

    A bit's information density deviates by under 1.5 bits, so a fault cannot widen its own test.
    """

    def checked(result, symbols, line_rate=None):
        most = 1.5 * (line_rate or result.line_rate_bps) / math.sqrt(symbols)
        assert 0 <= result.information_rate_error_bps <= most
        return result.information_rate_error_bps

    return checked


@pytest.fixture(scope="session")
def data():
    """The folder of reference values."""
    return Path(__file__).with_name("data")


@pytest.fixture(scope="session")
def samples():
    """Other people's files, where OWCSIM_SAMPLE_FILES names their folder."""
    if not (folder := os.environ.get("OWCSIM_SAMPLE_FILES")):
        pytest.skip("OWCSIM_SAMPLE_FILES is not set")
    return Path(folder)
