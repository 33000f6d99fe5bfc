"""The commands on voice waveforms, and `mlcm channel` on audio."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from support import command

MESSAGE = b"A message for a voice radio.\n"
TX = "tx --data in.txt --waveform voice-2400"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.txt").write_bytes(MESSAGE)


def received(options):
    return command(f"rx {options} --data out.txt") == 0 and Path("out.txt").read_bytes() == MESSAGE


@pytest.mark.parametrize("name", ["voice-2400", "voice-500", "voice-weak"])
def test_a_file_crosses_as_mono_audio(name):
    assert command(f"tx --data in.txt --waveform {name} --bit-rate 600 --output a.wav") == 0
    faults = "--hf-channel good --peak-snr 30 --freq-offset -50 --clock-ppm 200 --level -10"
    assert command(f"channel --input a.wav --output b.wav --output-rate 8k {faults}") == 0
    forms = [(each.channels, each.samplerate) for each in map(soundfile.info, ["a.wav", "b.wav"])]
    assert forms == [(1, 48000), (1, 8000)]
    assert received(f"--input b.wav --waveform {name}")


@pytest.mark.parametrize(
    ("output", "told"),
    [
        ("a.sigmf", ""),
        ("a.cf32", "--waveform voice-2400"),
        ("a.wav --format cs16", "--waveform voice-2400"),
        ("a.wav --format rf32 --rate 11025 --offset 1700", "--waveform voice-2400 --offset 1700"),
    ],
)
def test_other_recordings_hold_it_too(output, told):
    assert command(f"{TX} --output {output}") == 0
    assert received(f"--input {output.split()[0]} {told}")


@pytest.mark.parametrize(("snr_db", "first_level"), [(-10, 0), (5, 6)])
def test_a_channel_that_clips_names_the_level_that_fits(snr_db, first_level, capfd):
    assert command(f"{TX} --output a.wav --rate 8k") == 0
    line = f"channel --input a.wav --output b.wav --peak-snr {snr_db}"
    assert command(f"{line} --level {first_level}") == 1
    [level] = re.findall(r"--level (-\d+) would", capfd.readouterr().err)
    assert command(f"{line} --level {level}") == 0
    assert np.abs(soundfile.read("b.wav")[0]).max() > 0.6


def test_it_is_heard_on_one_channel_of_a_stereo_file(rng):
    assert command(f"{TX} --output a.wav --rate 8k") == 0
    audio = soundfile.read("a.wav")[0]
    soundfile.write("b.wav", np.c_[rng.normal(0, 0.05, len(audio)), audio], 8000)
    assert received("--input b.wav --waveform voice-2400")


@pytest.mark.slow
def test_a_pipe_has_the_samples_of_the_wav_file():
    mlcm = f"{sys.executable} -m mlcm"
    line = f"{mlcm} {TX} --output - | tee raw | {mlcm} rx --input - --waveform voice-2400 --data -"
    assert subprocess.run(line, shell=True, stdout=subprocess.PIPE, check=True).stdout == MESSAGE
    assert command(f"{TX} --output a.wav") == 0
    difference = np.fromfile("raw", "<i2") - soundfile.read("a.wav", dtype="int16")[0]
    assert np.abs(difference).max() <= 1


@pytest.mark.parametrize(
    ("options", "rate"),
    [("voice-2400 --bit-rate 1.2k", 1217), ("packet-64 --modem-rate 10k --bit-rate 9600", 9724)],
)
def test_a_bit_rate_chooses_the_mode(options, rate, capsys):
    assert command(f"tx --data in.txt --waveform {options} --output a.wav --json") == 0
    assert json.loads(capsys.readouterr().out)["payload_bit_rate"] == rate


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--bit-rate 20k", "at most 13263 bit/s"),
        ("--bit-rate 300 --scheme ldpc-qpsk", "leave out --scheme"),
        ("--modem-rate 6k", "a rate of its own"),
        ("--offset 900", "1500 Hz or more"),
        ("--swap-iq", "no I and Q"),
        ("--rate 5k", "does not fit"),
    ],
)
def test_a_wrong_option_is_named(options, message, capsys):
    assert command(f"{TX} {options} --output a.wav") == 2
    assert message in capsys.readouterr().err and not Path("a.wav").exists()


@pytest.mark.parametrize("output", ["b.wav --output-format rf32", "b.cf32"])
@pytest.mark.parametrize(
    ("noise", "db_hz"), [("--peak-snr 10", 10 + 10 * np.log10(3000)), ("--cn0 43", 43 + 6.02)]
)
def test_noise_has_the_density_that_is_asked_for(output, noise, db_hz):
    """Four equal tones peak at four times their mean power."""
    times = np.arange(80000) / 8000
    tones = sum(0.05 * np.cos(2 * np.pi * hz * times) for hz in (500, 703, 906, 1109))
    soundfile.write("a.wav", tones, 8000, "FLOAT")
    assert command(f"channel --input a.wav --output {output} {noise}") == 0
    is_real = "wav" in output
    heard = soundfile.read("b.wav")[0] if is_real else np.fromfile("b.cf32", np.complex64)
    hz, density = signal.welch(heard, 8000, return_onesided=is_real)
    peak = 0.2**2 / (2 if is_real else 1)
    measured = 10 * np.log10(peak / density[(hz > 1500) & (hz < 3500)].mean())
    assert measured == pytest.approx(db_hz, abs=0.2)


def test_error_rates_follow_the_energy_that_is_sent(capsys):
    line = "ber ldpc-qpsk --waveform voice-2400 --esn0 0.5,3.5 --max-frames 6 --workers 1 --json"
    assert command(line) == 0
    assert [point["frame_errors"] for point in json.loads(capsys.readouterr().out)] == [6, 0]
