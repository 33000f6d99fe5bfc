from pathlib import Path

import pytest

import virtual_radio


@pytest.fixture(autouse=True)
def message(tmp_path, monkeypatch, rng):
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    monkeypatch.chdir(tmp_path)
    Path("in.bin").write_bytes(rng.bytes(3000))
    return Path("in.bin").read_bytes()


@pytest.fixture
def start():
    with virtual_radio.programs() as start:
        yield start
