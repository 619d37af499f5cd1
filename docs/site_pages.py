"""MkDocs hooks: the pages of the repository's root, and one for each module with an `__all__`."""

import importlib
import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
FROM_ROOT = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}


def public_modules():
    for path in sorted((ROOT / "owcsim").rglob("*.py")):
        if re.search(r"^__all__\b", path.read_text(encoding="utf-8"), re.M):
            dotted = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            yield importlib.import_module(dotted.removesuffix(".__init__"))


def page_name(module):
    return module.__name__.replace(".", "_") + ".md"


def api_page(module):
    """Return a module's page, with its functions first.

    A class shows what it inherits, unless its base has an entry too.
    """
    package = module.__name__
    members = {name: getattr(module, name) for name in module.__all__}
    blocks = [f"# {package}", inspect.getdoc(module)]
    if inner := list(filter(inspect.ismodule, members.values())):
        links = ", ".join(f"[{each.__name__}]({page_name(each)})" for each in inner)
        blocks.append(f"See also {links}.")
    for name, value in sorted(members.items(), key=lambda item: not inspect.isfunction(item[1])):
        if not inspect.ismodule(value):
            inherited = not any(
                base in members.values() for base in getattr(value, "__bases__", ())
            )
            blocks.append(f"::: {package}.{name}\n    options: {{inherited_members: {inherited}}}")
    return "\n\n".join(blocks)


def root_page(name):
    """Return a page of the root, with its links as they are from this folder."""
    text = (ROOT / name).read_text(encoding="utf-8")
    return re.sub(r"\]\((?!https?:|#)", "](../", text).replace("](../docs/", "](")


def on_config(config):
    [api] = [part for part in config.nav if "Reference: API" in part]
    modules = sorted(public_modules(), key=lambda module: module.__name__)
    api["Reference: API"] = [f"API/{page_name(module)}" for module in modules]


def on_files(files, config):
    pages = {page: root_page(name) for name, page in FROM_ROOT.items()}
    pages |= {f"API/{page_name(module)}": api_page(module) for module in public_modules()}
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown, **_):
    """Keep only the text of a link to a file that is in the repository but not on the site."""
    for name, page in FROM_ROOT.items():
        markdown = markdown.replace(f"](../{name}", f"]({page}")
    return re.sub(r"\[([^\]]+)\]\(\.\./[^)]*\)", r"\1", markdown)
