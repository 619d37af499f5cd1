"""The manual's examples run and print what it quotes, and its generated parts are whole."""

import os
import re
import runpy
from pathlib import Path

import pytest
from typer.main import get_command

import owcsim
from owcsim.cli import app
from owcsim.scenario.examples import bundled_scenarios

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
GALLERY = ROOT / "docs" / "gallery.md"
EXAMPLES = runpy.run_path(ROOT / "docs" / "examples.py")


def text_of(page):
    return page.read_text(encoding="utf-8")


def has_examples(page):
    blocks = EXAMPLES["BLOCK"].findall(text_of(page))
    return any(language != "sh" or EXAMPLES["commands"](code) for language, code in blocks)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::owcsim.ModelWarning")
def test_the_examples_run(page, tmp_path, monkeypatch):
    if page == GALLERY and not os.environ.get("OWCSIM_GALLERY"):
        pytest.skip("the gallery takes minutes, and OWCSIM_GALLERY is not set")
    monkeypatch.chdir(tmp_path)
    printed = " ".join(" ".join(EXAMPLES["run_examples"](page)).split())
    for quoted in re.findall(r"^```output\n(.*?)^```", text_of(page), re.M | re.S):
        assert " ".join(quoted.split()) in printed
    for _, folder, name in EXAMPLES["PICTURE"].findall(text_of(page)):
        assert name in owcsim.load_result(folder).figure_names


def test_the_gallery_has_a_command_and_a_picture_for_each_bundled_scenario():
    entries = dict(re.findall(r"^### `(\w+)`\n(.*?-->)", text_of(GALLERY), re.M | re.S))
    assert sorted(entries) == sorted(bundled_scenarios())
    for name, entry in entries.items():
        [(command, scenario, *_)] = EXAMPLES["commands"](entry)
        assert command in get_command(app).commands
        assert scenario == f"scenarios/{name}.toml"
        assert EXAMPLES["PICTURE"].search(entry)[1] == f"pictures/{name}.png"


def test_each_picture_is_one_that_the_script_redraws():
    drawn = {found[0] for page in PAGES for found in EXAMPLES["PICTURE"].findall(text_of(page))}
    assert {f"pictures/{file.name}" for file in (ROOT / "docs" / "pictures").glob("*.png")} == drawn


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`.*?`", "", text_of(page), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+|[^)#\s]+/)(?:#[^)]*)?\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_page_of_keys_is_that_of_the_schema():
    written = runpy.run_path(ROOT / "docs" / "write_keys.py")["page"]()
    assert (ROOT / "docs" / "keys.md").read_text(encoding="utf-8") == written, (
        "run docs/write_keys.py"
    )


def test_the_table_of_references_names_real_tests():
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py"))
    named = re.findall(
        r"`(test_\w+)`", (ROOT / "docs" / "references.md").read_text(encoding="utf-8")
    )
    assert named
    assert [name for name in named if f"def {name}(" not in tests] == []
