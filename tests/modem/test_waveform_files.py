"""A user's own waveform."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import mlcm
from mlcm.modem.catalogue import FILES
from support import ROOT, BurstModem, command, complex_noise

SHIPPED = (FILES / "packet-64.yml").read_text()
EXAMPLE = ROOT / "examples/narrow-32.yml"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_file_sends_what_it_says(rng):
    """Reads the example's grid back with nothing but an FFT."""
    content, cells = yaml.safe_load(EXAMPLE.read_text()), complex_noise(rng, 200, 1)
    samples = BurstModem(EXAMPLE).modulate(1, cells)[: -content["window"]]
    spectra = np.fft.fftshift(np.fft.fft(samples.reshape(-1, 40)[:, 8:]), axes=1)[:, 4:29]
    marks = content["preamble"].replace(" ", "")
    spectra /= 0.2 * 32 / np.sqrt(24)
    preamble = np.array([0 if mark == "." else 1j ** int(mark) for mark in marks])
    assert spectra[:3] == pytest.approx(np.outer([1, 1, -1], preamble), abs=1e-4)
    rows = np.array([list(row.replace(" ", "")) for row in content["grid"]])
    grid = rows[np.arange(3, len(spectra)) % len(rows)]
    assert abs(spectra[3:][grid == "p"]) == pytest.approx(1, abs=1e-4)
    assert abs(spectra[3:][grid == "."]) == pytest.approx(0, abs=1e-4)
    payload = spectra[7:][grid[4:] == "d"][:200]  # the header takes four symbols
    assert abs(payload) == pytest.approx(abs(cells), abs=1e-4)


def test_a_file_goes_wherever_a_name_does(rng, capsys):
    Path("in.bin").write_bytes(rng.bytes(5000))
    assert command(f"tx --data in.bin --waveform {EXAMPLE} --output a.sigmf-data") == 0
    assert command("channel --input a.sigmf-data --output b.sigmf-data --snr 14 --echo 12:-6") == 0
    assert command(f"rx --input b.sigmf-data --waveform {EXAMPLE} --data out.bin") == 0
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()
    assert command("rx --input a.sigmf-data") == 2
    assert "give it as --waveform" in capsys.readouterr().err
    assert command(f"ber ldpc-qpsk --ebn0 4 --max-frames 20 --waveform {EXAMPLE} --json") == 0
    assert '"frame_errors": 0' in json.dumps(json.loads(capsys.readouterr().out))


@pytest.mark.parametrize("cfo", [-0.13, -0.002, 0, 0.011, 0.13])
def test_few_subcarriers_in_a_large_fft_are_found_at_any_cfo(cfo, rng):
    Path("few.yml").write_text(
        'fft: 1024\nprefix: 128\npreamble: "0132.2003"\ngrid: [pddd.dpdd, ddpd.dddp]'
    )
    modem, cells = BurstModem("few.yml"), rng.choice([-1, 1], 100).astype(np.complex64)
    samples = np.pad(modem.modulate(1, cells), 5000)
    samples = samples * np.exp(2j * np.pi * cfo * np.arange(len(samples)))
    (burst,) = modem.demodulate(samples + complex_noise(rng, len(samples), 1e-3))
    assert burst.cfo == pytest.approx(cfo, abs=1e-5)
    assert (np.sign(burst.cells[:100].real) == cells).all()


def test_a_script_can_copy_the_shipped_file():
    Path("mine.yml").write_text(yaml.dump(yaml.safe_load(SHIPPED)))
    assert mlcm.Waveform("mine.yml").phy.digest == mlcm.Waveform("packet-64").phy.digest


def test_a_pickle_needs_no_file():
    Path("mine.yml").write_text(SHIPPED)
    stored = pickle.dumps(mlcm.Waveform("mine.yml"))
    Path("mine.yml").unlink()
    sent = [
        each.modulate("ldpc-qpsk", np.ones(800))
        for each in (pickle.loads(stored), mlcm.Waveform("packet-64"))
    ]
    assert (sent[0] == sent[1]).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2", "Upgrade"),
        ("fft: 64", "fft: 32", "49 marks, but the FFT has 32"),
        ("fft: 64", "fft: 100000", "1024"),
        ("prefix: 16", "prefix: 65", "prefix"),
        ("stride: 13", "stride: 14", "no factor in common"),
        ("lowest: -24", "lowest: 0", "lowest"),
        ("- dpddd", "- dxddd", "'x' is no mark"),
        ("- dpddd", "- dpdd", "48 marks, but the preamble has 49"),
        ("dddddd.pddd", "dddddddpddd", "mark 25 must be ."),
        ("over: 1024", "over: 1", "largest tap"),
        ("grid:", "audio_centre: 1500\ngrid:", "sample_rate of at most 96000"),
        ("sample_rate: 1e6", "sample_rate: 4k\naudio_centre: 1500", "audio_centre must .* 2000 to"),
        ("grid:", "burst_seconds: 4\ngrid:", "burst_seconds must"),
        ("grid:", "scheme: mine.yml\ngrid:", "scheme cannot be"),
        ("grid:", "clipper: {}\ngrid:", "give a level"),
        ("grid:", "clipper: {qpsk: 2}\ngrid:", "bits a cell must"),
        ("grid:", "grids:", "grid"),
        pytest.param("grid:", "#" * 2**18 + "\ngrid:", "limit of 262144 bytes", id="too long"),
    ],
)
def test_a_fault_is_named(old, new, message):
    assert old in SHIPPED
    Path("mine.yml").write_text(SHIPPED.replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        mlcm.Waveform("mine.yml")


def works_or_is_refused(content):
    Path("mine.yml").write_text(content)
    try:
        modem = BurstModem("mine.yml")
    except ValueError as error:
        assert str(error).startswith("mine.yml")
        return None
    found = modem.demodulate(np.pad(modem.modulate(7, np.ones(3000)), 2000))
    assert all(np.isfinite([each.cells, each.weights]).all() for each in found)
    return found


@given(seed=st.integers(0, 10**6))
def test_any_grid_with_pilots_enough_is_received(seed):
    rng = np.random.default_rng(seed)
    fft, rows = int(rng.choice([32, 64, 100, 256])), int(rng.integers(1, 7))
    width = int(rng.integers(fft // 2, fft * 7 // 8))
    grid = rng.choice(list("d."), (rows, width), p=[0.9, 0.1])
    grid[rng.integers(0, rows, len(grid[0, ::3])), np.arange(0, width, 3)] = "p"
    content = {
        "fft": fft,
        "prefix": int(rng.integers(4, fft // 4)),
        "window": int(rng.integers(0, 3)),
        "preamble": "".join(map(str, rng.integers(0, 4, width))),
        "grid": ["".join(row) for row in grid],
    }
    [found] = works_or_is_refused(yaml.dump(content))
    assert found.scheme == 7 and np.mean(abs(found.cells - 1) ** 2) < 0.01


def test_a_lopsided_filter_is_told_how_to_be_received():
    content = yaml.safe_load(SHIPPED) | {"filter": {"taps": [0.5**i for i in range(31)]}}
    Path("mine.yml").write_text(yaml.dump(content))
    with pytest.raises(ValueError, match="29 zeros before"):
        mlcm.Waveform("mine.yml")
    content["filter"]["taps"][:0] = [0] * 29
    [found] = works_or_is_refused(yaml.dump(content))
    assert np.mean(abs(found.cells - 1) ** 2) < 1e-3


def test_a_waveform_that_could_never_be_received_is_refused():
    content = {"fft": 16, "prefix": 0, "lowest": -8, "preamble": "32211000", "grid": ["dddpddpd"]}
    Path("mine.yml").write_text(yaml.dump(content | {"filter": {"taps": [5, 8, 5], "over": 8}}))
    with pytest.raises(ValueError, match="not found even without noise"):
        mlcm.Waveform("mine.yml")


def test_the_largest_grid_fits_in_a_file_however_it_is_saved(rng):
    rows = [" ".join(np.roll(list("pddd" * 256), row)) for row in range(32)]
    preamble = " ".join(rng.choice(list("0123"), 1024))
    content = {"fft": 1024, "prefix": 64, "preamble": preamble, "grid": rows}
    Path("mine.yml").write_text(yaml.dump(content), "utf-16", newline="\r\n")
    assert mlcm.Waveform("mine.yml").phy.format.capacity(1) == 768


@pytest.mark.parametrize(("written", "rate"), [("1M", 1e6), ("62.5k", 62500), ("2e5", 2e5)])
def test_the_sample_rate_is_written_as_on_the_command_line(written, rate):
    Path("mine.yml").write_text(yaml.dump(yaml.safe_load(SHIPPED) | {"sample_rate": written}))
    assert mlcm.Waveform("mine.yml").sample_rate == rate
