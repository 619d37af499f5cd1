"""The bundled scenarios."""

import re
from pathlib import Path

from owcsim.scenario.parsing.document import parse_toml


def bundled_scenarios() -> dict[str, Path]:
    """Return each bundled scenario's file, by its name. Its data files start with that name too."""
    installed = Path(__file__).with_name("bundled")
    folder = installed if installed.is_dir() else Path(__file__).parents[2] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def title(path: Path) -> str:
    """Return the `name` that a bundled scenario gives itself."""
    return str(parse_toml(path.read_bytes())["name"])


def first_command(path: Path) -> str:
    """Return the command to try on a bundled scenario: the first that its comments name."""
    named = re.search(r"`owcsim (run|map|cells|timeline|validate)`", path.read_text("utf-8"))
    return named[1] if named else "run"


def files_of(path: Path) -> dict[str, bytes]:
    """Return a bundled scenario and its data files, by their names."""
    return {file.name: file.read_bytes() for file in sorted(path.parent.glob(f"{path.stem}.*"))}
