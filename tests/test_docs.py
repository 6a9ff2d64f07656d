"""The manual's code runs, its links lead somewhere, and every public name is documented."""

import ast
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import bosonstat as bs
from support.checks import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BUILT_IN = {
    entry.name: entry.value for entry in bs.plugin.entries("sources", "steps", "statistics", "importers", "functions")
}
PUBLIC = BUILT_IN | {
    name: getattr(bs, name) for name in bs.__all__ if name not in ("__version__", "plugin", "hookimpl")
}


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before, namespace = {entry.plugin for entry in bs.plugin.entries()}, {"__name__": "manual"}
    try:
        for block in blocks(page):
            exec(compile(block, page.name, "exec"), namespace)
    finally:
        plt.close("all")
        for plugin in {entry.plugin for entry in bs.plugin.entries()} - before:
            bs.unregister(plugin)
    assert len(namespace) > 2


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([\w./-]+\.\w+)[#)]", page.read_text())
    ]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
    assert {page.name for page in PAGES[1:]} <= {link.removeprefix("docs/") for page, link in links if page == PAGES[0]}


def test_every_public_name_has_an_example_and_an_entry():
    reference = (ROOT / "docs" / "api.md").read_text()
    assert [name for name, value in PUBLIC.items() if ">>>" not in (inspect.getdoc(value) or "")] == []
    assert [name for name in [*PUBLIC, *bs.plugin.__all__] if not re.search(rf"`{name}\b", reference)] == []


def test_type_checkers_know_every_public_name():
    stub = ast.parse((ROOT / "framework" / "bosonstat" / "__init__.pyi").read_text())
    declared = {alias.asname for node in stub.body if isinstance(node, ast.ImportFrom) for alias in node.names}
    assert PUBLIC.keys() <= declared
