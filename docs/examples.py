"""Run the examples of a page of the manual, in the current folder."""

import re
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path

from typer.testing import CliRunner

import owcsim
from owcsim.cli import app

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh|toml|csv)\n(.*?)^```", re.M | re.S)
PICTURE = re.compile(r"\]\((pictures/\w+\.png)\)<!-- (\S+): (\w+) -->")
"""A picture's file, and the folder and the name of the figure that it shows."""


def commands(code: str) -> list[list[str]]:
    """Return the arguments of each `owcsim` command in a block of shell."""
    lines = re.findall(r"^owcsim (.*)", code.replace("\\\n", " "), re.M)
    return [shlex.split(line, comments=True) for line in lines]


def run_examples(page: Path) -> Iterator[str]:
    """Run each block in turn, and yield what each command prints.

    A block whose first line is "# name.toml" or "# name.csv" is saved for those that follow.
    """
    shutil.copytree(ROOT / "scenarios", "scenarios")
    names: dict[str, object] = {}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for arguments in commands(code):
                done = CliRunner().invoke(app, arguments)
                assert done.exit_code == 0, f"{shlex.join(arguments)}\n{done.output}"
                yield done.output
        else:
            named = re.match(r"# (\S+\.(?:toml|csv))\n", code)
            file = Path(named[1] if named else "example.toml")
            file.write_text(code, encoding="utf-8")
            if "format = 1" in code and "[link]" in code:
                assert owcsim.load(file).format == 1
