"""An output goes where it was asked to, and a run that fails spoils no older file."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from mlcm.cli import drm_rx, iboc_rx, iboc_tx
from mlcm.files.recordings import Recording
from support import ROOT, command, shared

CONTENT = bytes(range(1, 251)) * 20
BURSTS = "--waveform packet-64"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))
    Path("in.bin").write_bytes(CONTENT)


def names(pattern):
    return sorted(path.name for path in Path().glob(pattern))


@pytest.mark.parametrize("name", ["iboc", "rs256-conv-36"])
def test_an_output_may_have_the_name_of_a_waveform_or_a_preset(name):
    assert command("tx --data in.bin --output air.sigmf-meta") == 0
    for _ in range(2):
        assert command(f"rx --input air.sigmf-meta --scheme rs256-conv-36 --data {name}") == 0
    assert Path(name).read_bytes() == CONTENT


def test_an_output_may_not_have_the_name_of_a_scheme_file():
    Path("mine").write_text("{constellation: qpsk, symbols: 800, levels: [uncoded, uncoded]}")
    assert command("ber mine --ebn0 0 --csv mine") == 2
    assert Path("mine").read_text().startswith("{")


@pytest.mark.parametrize(
    "line",
    [
        "rx --input a.cf32 --data a.bin --data b.bin",
        "tx --data in.bin --out a.cf32 --output=b.cf32",
        "rx --input a.cf32 --pattern --pattern 3",
        "ber uncoded-bpsk --ebn0 0 --ebn0 1",
        "describe scmlc2 --set symbols=800 --symbols 1600",
        "describe ldpc-qpsk --set rate=1/2 --set RATE=3/4",
    ],
)
def test_an_option_that_is_given_twice_is_refused(line, capsys):
    assert command(line) == 2
    assert "is given twice" in capsys.readouterr().err


@pytest.mark.parametrize("app", [iboc_tx, iboc_rx, drm_rx])
def test_the_apps_refuse_it_too(app, capsys):
    with pytest.raises(SystemExit):
        app.main(["--stats=a.json", "--stats=b.json"])
    assert "--stats is given twice" in capsys.readouterr().err


def test_a_failed_reception_keeps_the_older_copy_and_its_own(capsys):
    assert command("tx --data in.bin --output good.cf32") == 0
    samples = np.fromfile("good.cf32", np.complex64)
    samples[: len(samples) // 2].tofile("half.cf32")
    assert command("rx --input good.cf32 --data out.bin") == 0
    Path("out.bin").chmod(0o600)
    Path("out.bin.part").write_text("another program's")
    for draft in ["out-2.bin.part"] * 2:
        assert command("rx --input half.cf32 --data out.bin") == 1
        assert f"older out.bin is kept, so the new one is {draft}" in capsys.readouterr().err
        assert Path("out.bin").read_bytes() == CONTENT
        assert Path(draft).read_bytes()[:1000] == CONTENT[:1000]
        assert Path(draft).stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_a_good_reception_replaces_the_older_file(link):
    assert command("tx --data in.bin --output good.cf32") == 0
    Path("out.bin" if link is None else "other").write_text("old")
    if link:
        link("other", "out.bin")
    assert command("rx --input good.cf32 --data out.bin") == 0
    assert Path("other" if link else "out.bin").read_bytes() == CONTENT
    assert names("*partial*") == []


@pytest.mark.parametrize("suffix", ["sigmf-meta", "sigmf", "wav"])
def test_a_recording_that_is_clipped_keeps_the_older_one(suffix):
    np.full(1000, 0.5, np.complex64).tofile("x.cf32")
    line = f"channel --input x.cf32 --output a.{suffix} --output-format cs16"
    assert command(f"{line} --rate 48k") == 0
    assert command(f"{line} --rate 96k --level 20") == 1
    rates = [Recording(Path(f"{name}.{suffix}")).rate for name in ("a", "a.partial")]
    assert rates == [48e3, 96e3]


def test_audio_that_never_came_is_reported(capsys):
    assert command(f"tx --data in.bin --output air.cf32 {BURSTS}") == 0
    Path("o.wav").write_text("old")
    assert command(f"rx --input air.cf32 --data d --audio o.wav {BURSTS}") == 1
    assert "no audio came, so o.wav was not written" in capsys.readouterr().err
    assert Path("d").read_bytes() == CONTENT


def test_a_dash_is_standard_output_and_gets_nothing_else(capfd):
    def printed(line):
        assert command(line) == 0
        return capfd.readouterr().out

    assert json.loads(printed("tx --data in.bin --output air.cf32 --stats -"))["seconds"] > 1
    assert json.loads(printed("rx --input air.cf32 --stats -"))["data_bytes"] == len(CONTENT)
    rows = csv.DictReader(printed("ber uncoded-bpsk --ebn0 0,1 --csv -").splitlines())
    assert [float(row["ebn0_db"]) for row in rows] == [0, 1]
    assert printed("search --constellation qpsk --states 4 --rate 1/2 --output -").startswith(
        "format: 1"
    )
    assert command("rx --input air.cf32 --stats - --data -") == 2
    assert command("ber uncoded-bpsk --ebn0 0 --save -") == 2
    assert drm_rx.main(["--input=air.cf32", "--rate=48k", "--streams=-"]) == 2
    assert names("-*") == []


@pytest.mark.parametrize("program", ["drm_rx", "iboc_rx"])
def test_a_reader_that_leaves_ends_the_receiver_quietly(program):
    if program == "iboc_rx":
        soundfile.write("in.wav", np.sin(np.arange(80000)) / 2, 8000)
        assert iboc_tx.main(["--audio=in.wav", "--output=air.wav"]) == 0
    recording = "air.wav" if program == "iboc_rx" else shared("data/drm/DW_ModeB_10kHz.flac")
    line = f"{sys.executable} {ROOT}/apps/{program}.py --input {recording} --audio - | head -c 9"
    assert subprocess.run(line, shell=True, capture_output=True, timeout=60).stderr == b""


def test_one_of_a_thing_is_no_plural(capsys):
    Path("in.bin").write_bytes(b"x")
    assert command("tx --data in.bin --output air.cf32") == 0
    assert command("rx --input air.cf32 --data d") == 0
    assert "Wrote d: 1 byte\n" in capsys.readouterr().out
