import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, special

import mlcm
from support import IBOC_RATE, command, complex_noise

WAVEFORMS = ["iboc", "ofdm-512", "single-carrier"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sent(size, arguments):
    data = bytes(np.random.default_rng(size).integers(1, 256, size, np.uint8))
    Path("in.bin").write_bytes(data)
    assert command(f"tx --data in.bin {arguments}") == 0
    return data


def received(arguments):
    """The counts. Every byte must be right, or be reported as lost."""
    status = command(f"rx --data out.bin --stats stats.json {arguments}")
    stats = json.loads(Path("stats.json").read_text())
    expected = bytearray(Path("in.bin").read_bytes())
    for offset, length in stats["data_gaps"]:
        expected[offset : offset + length] = bytes(length)
    assert Path("out.bin").read_bytes() == expected
    assert status == (stats["data_bytes_lost"] > 0)
    return stats


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("preset", mlcm.presets())
def test_every_preset_carries_a_file_through_every_waveform(preset, waveform):
    sent(4321, f"--scheme {preset} --waveform {waveform} --output air.sigmf-data")
    stats = received("--input air.sigmf-meta")
    assert (stats["scheme"], stats["frames_lost"]) == (preset, 0)


@pytest.mark.parametrize(
    ("waveform", "recording"),
    [
        ("iboc", "a.cu8 --rate 250k --offset -61234"),
        ("iboc", "a.wav --swap-iq"),
        ("iboc", "a.cf32 --rate 31000"),
        ("ofdm-512", "a.cf32 --modem-rate 250k --rate 209900"),
        ("iboc", "a.dat --format ci16_be --rate 2.048M --offset 500k"),
        ("ofdm-512", "a.cs16 --rate 1M --offset 300k"),
        ("ofdm-512", "a.wav --rate 48k"),
        ("single-carrier", "a.cs8 --rate 96k --modem-rate 20k --offset 20k"),
    ],
)
def test_any_rate_and_place_in_a_recording(waveform, recording):
    sent(3000, f"--waveform {waveform} --output {recording}")
    assert received(f"--waveform {waveform} --input {recording}")["frames_lost"] == 0


def test_the_offset_is_above_the_centre_and_sigmf_remembers_it_with_the_parameters():
    sent(999, "--scheme scmlc2 --symbols 1008 --rate 200k --offset 30k --output a.sigmf-data")
    samples = np.fromfile("a.sigmf-data", np.complex64)
    assert np.abs(np.fft.fft(samples[:20000])).argmax() == 3000
    assert received("--input a.sigmf-data")["frames_lost"] == 0


@pytest.mark.parametrize(
    ("recording", "faults"),
    [
        ("b.cu8 --rate 250k", "--clock-ppm 100 --freq-offset -3000"),
        ("b.wav --rate 48k", "--clock-ppm -100 --freq-offset 3000"),
    ],
)
def test_iboc_holds_with_offsets_and_is_soon_back_after_dropped_samples(recording, faults):
    sent(80000, "--output a.sigmf --repair 0")
    output = recording.replace("--rate", "--output-rate")
    drops = "--drop 5:1000 --drop 10:12345"
    assert command(f"channel --input a.sigmf --output {output} {faults} --cn0 72 {drops}") == 0
    stats = received(f"--input {recording}")
    assert len(stats["data_gaps"]) == 2
    assert max(length for _, length in stats["data_gaps"]) <= 4 * 386
    assert abs(stats["clock_error_ppm"]) == pytest.approx(100, abs=5)


SIDEBAND = "12536:-6:4542"  # 25 carriers at -30 dBc make -16, and this is 10 dB more


@pytest.mark.parametrize(
    "faults",
    [
        f"--interferer {SIDEBAND}",
        f"--interferer -{SIDEBAND}",
        "--interferer 11000:-6",
        "--impulses 5:1:20",
    ],
)
def test_iboc_robust_survives_the_night(faults):
    sent(138 * 300, "--scheme iboc-robust --output a.sigmf")
    offsets = "--freq-offset 437 --clock-ppm 50"
    assert command(f"channel --input a.sigmf --output b.cf32 --cn0 69 {offsets} {faults}") == 0
    stats = received("--input b.cf32")
    assert (stats["scheme"], stats["stream_frames_lost"] <= 3) == ("iboc-robust", True)


def test_impulses_and_a_jammer_do_not_make_the_carrier_look_like_a_spur():
    sent(136 * 600, "--repair 0 --scheme iboc-robust --output a.sigmf")
    faults = "--cn0 69 --freq-offset 437 --impulses 5:1:20 --interferer 12536:-6:4542 --seed 2"
    assert command(f"channel --input a.sigmf --output b.cf32 {faults}") == 0
    stats = received("--input b.cf32")
    # A block without its carrier spoils two frames in a row, and an impulse only one.
    assert {length for _, length in stats["data_gaps"]} == {136}
    assert not stats["carrier_missing"]


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_a_late_receiver_keeps_offsets_in_a_file_and_starts_at_once_on_a_pipe(waveform, capfd):
    data = sent(40000, f"--waveform {waveform} --output a.cf32")
    whole = np.fromfile("a.cf32", np.complex64)
    whole[len(whole) // 2 :].tofile("late.cf32")
    [(offset, missed)] = received(f"--waveform {waveform} --input late.cf32")["data_gaps"]
    assert (offset, 0.3 < missed / len(data) < 0.7) == (0, True)
    assert command(f"rx --waveform {waveform} --input late.cf32 --data /dev/null") == 1
    assert f"first {missed} bytes were missed" in capfd.readouterr().err


def test_the_pattern_gives_the_textbook_error_rate_though_no_frame_passes(capfd):
    link = "--scheme uncoded-qpsk --waveform single-carrier"
    assert command(f"tx --pattern 7 --seconds 2 {link} --output a.sigmf") == 0
    assert command("rx --pattern 7 --input a.sigmf --json") == 0
    clean = json.loads(capfd.readouterr().out.splitlines()[-1])
    assert (clean["ber"], clean["fer"], clean["bits"] > 2e5) == (0, 0, True)
    assert command("rx --pattern 8 --input a.sigmf") == 1
    assert "not that of this seed" in capfd.readouterr().err

    assert command("channel --input a.sigmf --output b.sigmf --snr 4") == 0
    assert command("rx --pattern 7 --input b.sigmf --stats stats.json") == 1
    stats = json.loads(Path("stats.json").read_text())
    textbook = special.erfc(np.sqrt(10 ** (stats["snr_db"] / 10) / 2)) / 2
    assert stats["snr_db"] == pytest.approx(4 + 3, abs=0.7)
    assert textbook < stats["ber"] < 2 * textbook  # the gains are estimated


def through(samples, faults):
    samples.astype(np.complex64).tofile("a.cf32")
    assert command(f"channel --input a.cf32 --rate 100k --output b.cf32 {faults}") == 0
    return np.fromfile("b.cf32", np.complex64)


CARRIER = np.full(400000, 0.3)


def db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2) / 0.09)


@pytest.mark.parametrize(
    ("faults", "expected_db"),
    [
        ("--snr 12", -12),
        ("--cn0 70", -20),
        ("--interferer 5k:-7", -7),
        ("--interferer -20k:3:4k", 3),
        ("--impulses 200:0.5:20", 10),
    ],
)
def test_what_the_channel_adds_has_the_level_asked_for(faults, expected_db):
    modulated = CARRIER * (1 + 0.9 * np.sin(np.arange(len(CARRIER))))
    assert db(through(modulated, faults) - modulated) == pytest.approx(expected_db, abs=0.3)


def test_an_interferer_is_where_it_was_put():
    added = through(CARRIER, "--interferer -20k:0:4k") - CARRIER
    frequencies, density = signal.welch(added, 1e5, nperseg=1000, return_onesided=False)
    assert density[np.abs(frequencies + 20e3) <= 2100].sum() > 0.99 * density.sum()


def test_frequency_and_clock_offsets_follow_their_formula():
    tone = np.exp(2j * np.pi * 0.4 * np.arange(100000))
    found = through(tone, "--clock-ppm 200 --freq-offset -1k")
    expected = np.exp(2j * np.pi * (0.4 / 1.0002 - 0.01) * np.arange(100020))
    assert np.abs(found - expected)[1000:-1000].max() < 0.01


def test_echoes_and_drops_are_where_they_were_put(rng):
    samples = complex_noise(rng, 50000, 1)
    found = through(samples, "--echo 70:-6.0206:90 --drop 0.2:500")
    expected = np.convolve(samples, [0] * 16 + [1, 0, 0, 0, 0, 0, 0, 0.5j])[:50000]
    assert np.abs(found - np.delete(expected, slice(20000, 20500))).max() < 1e-4


def test_fading_is_rayleigh_at_its_doppler_rate():
    gains = through(CARRIER, "--fading 500") / 0.3
    assert np.mean(np.abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.02)
    likeness = np.vdot(gains[:-50], gains[50:]).real / len(gains)
    assert likeness == pytest.approx(special.j0(2 * np.pi * 0.25), abs=0.07)


def test_drift_is_a_chirp():
    seconds = np.arange(len(CARRIER)) / 1e5
    chirp = CARRIER * np.exp(1j * np.pi * -300 * seconds**2)
    assert np.abs(through(CARRIER, "--drift -300") - chirp).max() < 0.02


def test_a_line_of_that_width_forgets_its_phase_exponentially():
    turned = through(CARRIER, "--linewidth 200") / 0.3
    for lag in 50, 300:
        likeness = np.vdot(turned[:-lag], turned[lag:]).real / len(turned)
        assert likeness == pytest.approx(np.exp(-np.pi * 200 * lag / 1e5), abs=0.05)


def test_the_gain_steps_there_and_back_at_its_interval():
    gains = np.abs(through(CARRIER, "--gain-step -6.0206:0.25")) / 0.3
    assert np.unique(gains.round(3)).tolist() == [0.5, 1]
    assert set(np.diff(np.flatnonzero(np.abs(np.diff(gains)) > 0.1))) == {25000}


def test_the_channel_repeats_with_its_seed():
    runs = [through(CARRIER, f"--snr 9 --fading 9 --impulses 9 --seed {s}") for s in (0, 0, 1)]
    assert runs[0].tolist() == runs[1].tolist() != runs[2].tolist()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tx --pattern", "--output --usrp"),
        ("tx --pattern 0 --output b.cf32", "seed must be"),
        ("tx --pattern --output b.xyz", "give --format"),
        ("tx --pattern --output b.cu8 --format cs16", "cannot be written"),
        ("tx --pattern --output b.cf32 --offset 9k", "Give --rate"),
        ("tx --pattern --output b.cf32 --rate 30000", "--rate of 31000 or more"),
        ("tx --pattern --output b.cf32 --waveform ofdm-512 --modem-rate 1M --rate 812k", "roll"),
        ("tx --pattern --output b.cf32 --rate fast", "not a number"),
        (f"tx --pattern --output b.wav --rate {IBOC_RATE}", "whole rate"),
        ("tx --pattern --output b.cf32 --modem-rate 1M", "rate of its own"),
        ("tx --data a.cf32 --seconds 1 --output b.cf32", "length of a --pattern"),
        (
            "tx --pattern --scheme uncoded-bpsk --symbols 8 --set x=1 --output b.cf32",
            "no parameter",
        ),
        ("rx --input a.cf32 --rate 1e10", "times apart"),
        ("channel --input a.cf32 --output b.cf32", "Give --rate"),
        ("channel --input a.cf32 --rate 1k --output a.cf32", "named twice"),
        ("channel --input a.cf32 --rate 1k --output b.cf32 --echo 5", "MICROSECONDS:DB"),
        ("channel --input a.cf32 --rate 1k --output b.cf32 --snr 3", "silence"),
        ("channel --input a.cf32 --rate 1k --output b.cf32 --freq-offset 1k", "from -500 to 500"),
    ],
)
def test_a_wrong_option_gets_one_line_and_writes_nothing(line, message, capfd):
    Path("a.cf32").write_bytes(bytes(800))
    assert command(line) == 2
    [said] = capfd.readouterr().err.splitlines()
    assert message in said
    assert [path.name for path in Path().iterdir()] == ["a.cf32"]
