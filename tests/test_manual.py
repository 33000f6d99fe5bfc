"""The examples in the README and the docs work."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import mlcm
from drm_transmitter import broadcast
from mlcm.cli.main import main
from support import PAGES, ROOT, documented


def examples(language):
    return [pytest.param(text, id=name) for name, text in documented(language)]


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


# Enough of the long commands to see that they run.
SHORTER = {"ber": "--max-frames 32", "design": "--time 1", "search": "--sample 3000"}


def commands_of(page):
    blocks = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.S))
    lines = (shlex.split(line, comments=True) for line in blocks.replace("\\\n", "").splitlines())
    return [words for words in lines if words and words[0] in ("mlcm", "python")]


@pytest.mark.parametrize("page", [*filter(commands_of, PAGES)], ids=lambda page: page.name)
def test_commands_run(page, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    for name in ("apps", "examples", "README.md"):
        Path(name).symlink_to(ROOT / name)
    for name in ("song.flac", "talk.wav"):
        soundfile.write(name, 0.5 * np.sin(np.arange(20000) / 10), 44100)
    Path("file.bin").write_bytes(rng.bytes(2000))
    station = broadcast("B", 3, "16qam", [[rng.bytes(40), rng.bytes(40)] for _ in range(9)])
    soundfile.write("station.wav", station.view(float).reshape(-1, 2), 48000)

    for program, *words in commands_of(page):
        if program == "python":
            assert subprocess.run([sys.executable, *words]).returncode == 0, words
        elif words[0] == "grc":  # tests/flowgraph/test_grc.py runs them all
            assert Path(words[-1]).exists()
        else:
            assert main([*words, *SHORTER.get(words[0], "").split()]) == 0, words
