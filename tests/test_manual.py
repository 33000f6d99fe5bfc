"""The examples in the README and the docs work."""

import re

import pytest

import mlcm
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    return [
        pytest.param(text, id=f"{page.name}-{index}")
        for page in PAGES
        for index, text in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
        )
    ]


@pytest.mark.parametrize("program", examples("python"))
def test_python_examples_hold(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in program
    exec(program, {"__name__": "example"})


@pytest.mark.parametrize("text", examples("yaml"))
def test_scheme_files_load(text, tmp_path):
    (tmp_path / "example.yml").write_text(text)
    assert mlcm.load(tmp_path / "example.yml").info_bits > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
