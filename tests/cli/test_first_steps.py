"""What a newcomer gets wrong first is answered with what to change."""

from pathlib import Path

import pytest

from mlcm.cli import iboc_rx
from support import command


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("shutil.which", lambda program: program)
    Path("taken").write_text("73")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("key taken", "taken exists"),
        ("grc absent.grc", "absent.grc: No such file"),
        ("grc taken", "needs a screen"),
    ],
)
def test_a_command_says_what_is_in_its_way(line, words, capsys):
    assert command(line) == 2 and words in capsys.readouterr().err


def test_iboc_rx_asks_for_an_input_and_names_a_recording_s_other_waveform(capsys):
    assert iboc_rx.main([]) == 2 and "Give --input" in capsys.readouterr().err
    assert command("tx --data taken --waveform packet-64 --output iboc.sigmf-data") == 0
    assert iboc_rx.main([]) == 1 and "waveform packet-64" in capsys.readouterr().err
