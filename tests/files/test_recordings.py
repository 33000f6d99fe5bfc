import json
import re
import struct
import subprocess
import sys
import tarfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile

from mlcm.files.recording_writer import RecordingWriter
from mlcm.files.recordings import Recording
from support import command, shared

SIGMF_TYPES = ["ci8", "cu8"] + [
    f"c{part}_{order}"
    for part in ("f32", "f64", "i16", "u16", "i32", "u32")
    for order in ("le", "be")
]
SAMPLES = (0.5 * np.exp(0.01j * np.arange(70001) ** 1.3)).astype(np.complex64)
PAIRS = SAMPLES.view(np.float32).reshape(-1, 2)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, **options):
    return np.concatenate(list(Recording(Path(name), **options).chunks()))


def write(name, type_name=None):
    writer = RecordingWriter(Path(name), 48000, type_name, facts={"mlcm:scheme": "bcm1"})
    for part in np.array_split(SAMPLES, 3):
        writer.write(part)
    writer.close()


def metadata(name, datatype="cf32_le", captures=({},), **facts):
    named = {f"core:{key}": value for key, value in facts.items()}
    content = {"global": {"core:datatype": datatype, **named}, "captures": captures}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(content))


@pytest.mark.parametrize("name", ["a.sigmf-data", "a.sigmf"])
@pytest.mark.parametrize("type_name", SIGMF_TYPES)
def test_the_sigmf_package_reads_every_type_as_we_do(name, type_name):
    write(name, type_name)
    theirs = sigmf.fromfile(name.replace("-data", "-meta"))
    theirs.validate()
    assert theirs.get_global_field("mlcm:scheme") == "bcm1"
    step = 2**-7 if "8" in type_name else 2**-15
    assert np.abs(theirs.read_samples() - SAMPLES).max() < 1.5 * step
    assert np.abs(read(name) - SAMPLES).max() < 0.71 * step


@pytest.mark.parametrize(
    ("name", "container", "subtype"),
    [("a.wav", "WAV", each) for each in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [("a.wav", "WAVEX", "PCM_24"), ("a.wav", "RF64", "FLOAT"), ("a.au", "AU", "PCM_24")],
)
def test_reads_what_libsndfile_writes(name, container, subtype):
    soundfile.write(name, PAIRS, 96000, subtype, format=container)
    assert Recording(Path(name)).rate == 96000
    assert np.abs(read(name) - SAMPLES).max() < (0.012 if "U8" in subtype else 1e-4)


@pytest.mark.parametrize("type_name", [None, "cf32"])
@pytest.mark.parametrize("name", ["a.wav", "a.rf64"])
def test_libsndfile_reads_what_we_write(name, type_name):
    write(name, type_name)
    found, rate = soundfile.read(name)
    assert (rate, soundfile.info(name).format) == (48000, name[2:].upper())
    assert np.abs(found - PAIRS).max() < 2e-5


@pytest.mark.parametrize(
    ("name", "stored", "expected"),
    [
        ("a.cu8", bytes([255, 0]), (127.5 - 127.5j) / 128),
        ("a.CS8", bytes([64, 128]), 0.5 - 1j),
        ("a.cs16", bytes([0, 64, 0, 128, 7]), 0.5 - 1j),
        ("a.cf32", struct.pack("<2f", 3, -2), 3 - 2j),
    ],
)
def test_bare_samples_are_known_by_their_name(name, stored, expected):
    Path(name).write_bytes(stored)
    assert read(name).tolist() == [expected]
    assert read(name, swap_iq=True).tolist() == [complex(expected.imag, expected.real)]


@pytest.mark.parametrize("size", [0, 2**32 - 1, 2**30])
def test_a_wav_file_whose_header_was_never_finished_is_read_to_its_end(size):
    soundfile.write("a.wav", PAIRS, 48000, "PCM_16")
    whole = Path("a.wav").read_bytes()
    Path("a.wav").write_bytes(whole[:40] + struct.pack("<I", size) + whole[44:])
    assert len(read("a.wav")) == len(SAMPLES)


def test_what_surrounds_the_samples_is_not_read_as_samples():
    soundfile.write("a.wav", PAIRS, 48000, "PCM_16")
    whole = Path("a.wav").read_bytes()
    Path("a.wav").write_bytes(whole[:36] + b"auxi\3\0\0\0abc\0" + whole[36:] + b"LIST" * 9)
    assert np.abs(read("a.wav") - SAMPLES).max() < 1e-4
    Path("other.bin").write_bytes(b"head" + SAMPLES.tobytes() + b"a long tail")
    metadata("b", captures=[{"core:header_bytes": 4}], dataset="other.bin", trailing_bytes=11)
    assert read("b.sigmf-meta").tolist() == SAMPLES.tolist()


def test_a_wav_file_that_passes_4_gib_becomes_rf64():
    writer = RecordingWriter(Path("a.wav"), 48000)
    writer.write(SAMPLES)
    writer.samples = 2**30 + 5
    writer.close()
    with Path("a.wav").open("ab") as file:
        file.truncate(80 + 4 * writer.samples)
    assert soundfile.info("a.wav").frames == Recording(Path("a.wav")).samples == 2**30 + 5


def test_a_large_recording_is_read_in_little_memory():
    metadata("a", "ci16_le")
    with Path("a.sigmf-data").open("wb") as file:
        file.truncate(200 * 2**20)
    tracemalloc.start()
    count = sum(map(len, Recording(Path("a.sigmf-data")).chunks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak // 2**22) == (50 * 2**20, 0)


def test_a_compressed_archive_is_read_too():
    write("a.sigmf-data")
    with tarfile.open("b.sigmf.gz", "w:gz") as archive:
        archive.add("a.sigmf-data")
        archive.add("a.sigmf-meta")
    assert read("b.sigmf.gz").tolist() == SAMPLES.tolist()


BAD = {
    "a.bin": (lambda: Path("a.bin").write_bytes(bytes(99)), "Give --format"),
    "three.wav": (lambda: soundfile.write("three.wav", PAIRS[:, [0, 1, 1]], 48000), "has 3"),
    "a.flac": (lambda: Path("a.flac").write_text("fLaC and no more"), "FLAC file is damaged"),
    "a.sigmf.zip": (lambda: Path("a.sigmf.zip").write_text("PK\3\4"), "cut short"),
    "law.wav": (lambda: soundfile.write("law.wav", PAIRS, 48000, "ULAW"), "compressed"),
    "slow.wav": (lambda: soundfile.write("slow.wav", PAIRS, 16000), "does not fit into 16000"),
    "text.wav": (lambda: Path("text.wav").write_text("no samples at all"), "no WAV file"),
    "cut.wav": (lambda: Path("cut.wav").write_bytes(b"RIFF0000WAVEfmt "), "ends in its header"),
    "a.sigmf": (lambda: Path("a.sigmf").write_text("no tar"), "no SigMF archive"),
    "lone.sigmf-data": (
        lambda: Path("lone.sigmf-data").write_text("12345678"),
        "--format and --rate",
    ),
    "x.sigmf-meta": (lambda: metadata("x", "rf32_le", num_channels=2), "not I and Q"),
    "x.sigmf-data": (lambda: metadata("x", sample_rate=-1), "sample rate must be"),
    "y.sigmf-meta": (lambda: metadata("y", dataset="../x"), "in the same folder"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_recording_that_cannot_be_used_says_why(name, capfd):
    make, message = BAD[name]
    Path("x.sigmf-data").write_bytes(bytes(80))
    make()
    assert command(f"rx --input {name}") == 2
    [line] = capfd.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("waveform", ["iboc", "ofdm-512", "single-carrier"])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dmr_call_48k.sigmf-meta", "no signal found"),
        ("sigmf_logo.sigmf-data", "not I and Q"),
        ("dmr_sample.wav", "no signal found|does not fit"),
        ("modes1.cu8", "no signal found.*--rate"),
        ("homematic.cs16", "no signal found.*--rate"),
        ("esaver.cs8", "no signal found.*--rate"),
    ],
)
def test_other_peoples_signals_are_not_taken_for_ours(name, message, waveform, capfd):
    path = shared(f"data/iq/{name}")
    assert command(f"rx --input {path} --waveform {waveform} --data out.bin") in (1, 2)
    assert re.search(message, capfd.readouterr().err)
    assert not Path("out.bin").exists()


def test_everything_goes_through_pipes(rng):
    data, mlcm = rng.bytes(5000), f"{sys.executable} -m mlcm"
    line = (
        f"{mlcm} tx --data - --output - --rate 96k --format cs16 | "
        f"{mlcm} channel --input - --rate 96k --format cs16 --output - --cn0 75 | "
        f"{mlcm} rx --input - --rate 96k --data -"
    )
    result = subprocess.run(line, shell=True, input=data, capture_output=True, timeout=100)
    assert (result.returncode, result.stdout) == (0, data), result.stderr
