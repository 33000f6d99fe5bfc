"""Recordings as other programs write them."""

import json
import re
import struct
import tarfile
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import hilbert

from mlcm.cli import drm_rx
from mlcm.files import recordings
from mlcm.files.recordings import Recording
from support import command, complex_noise, shared

SAMPLES = complex_noise(np.random.default_rng(1), 40000, 0.02).astype(np.complex64)
PAIRS = SAMPLES.view(np.float32).reshape(-1, 2)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, **options):
    recording = Recording(Path(name), **options)
    return recording, np.concatenate(list(recording.chunks()))


def metadata(captures=(), **facts):
    def named(entries):
        return {f"core:{key}": value for key, value in entries.items()}

    facts = {"datatype": "cf32_le", "sample_rate": 48000} | facts
    return json.dumps({"global": named(facts), "captures": [*map(named, captures)]})


def write_kiwi(name, pairs):
    stored = np.rint(pairs * 2**15).astype("<i2").tobytes()
    blocks = (stored[first : first + 2048] for first in range(0, len(stored), 2048))
    body = b"WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 2, 12001, 48004, 4, 16)
    body += b"".join(struct.pack("<4sI10x4sI", b"kiwi", 10, b"data", len(b)) + b for b in blocks)
    Path(name).write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)


def write_zip(name, pairs):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a/a.sigmf-data", pairs.tobytes())
        archive.writestr("a/a.sigmf-meta", metadata())
        archive.writestr("__MACOSX/a/._a.sigmf-meta", b"\0\5\26\7")


def write_tar(name, pairs):
    members = {"._a.sigmf-meta": b"\0\5\26\7", "a.bin": pairs.tobytes()}
    members["a.sigmf-meta"] = metadata(dataset="a.bin").encode()
    with tarfile.open(name, "w") as archive:
        for member, content in members.items():
            Path(member).write_bytes(content)
            archive.add(member, f"./a/{member}")


FORMATS = {
    "a.flac": (lambda name, pairs: soundfile.write(name, pairs, 96000, "PCM_24"), 96000),
    "kiwi.wav": (write_kiwi, 12001),
    "gqrx_20260101_120000_1000000_96000_fc.raw": (lambda name, pairs: pairs.tofile(name), 96000),
    "a.sigmf.zip": (write_zip, 48000),
    "mac.sigmf": (write_tar, 48000),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_its_samples_and_its_rate(name):
    write, rate = FORMATS[name]
    write(name, PAIRS)
    recording, samples = read(name)
    assert (recording.rate, recording.real, recording.flaws()) == (rate, False, [])
    assert np.abs(samples - SAMPLES).max() < 3e-5


@pytest.mark.parametrize("name", [*FORMATS, "real.wav"])
def test_each_format_is_read_in_less_memory_than_it_has_samples(name):
    pairs = np.tile(PAIRS, (25, 1))
    if name in FORMATS:
        FORMATS[name][0](name, pairs)
    else:
        soundfile.write(name, pairs[:, 0], 48000)
    next(Recording(Path(name)).chunks())  # imports what it needs
    tracemalloc.start()
    count = sum(map(len, Recording(Path(name)).chunks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == len(pairs) and peak < pairs.nbytes / 2


@pytest.mark.parametrize(
    ("name", "channels"),
    [("a.wav", [1]), ("a.flac", [1]), ("a.au", [1, 1]), ("a.wav", [0, 1]), ("a.flac", [1, -0.9])],
)
def test_a_real_signal_is_read_as_its_analytic_signal(name, channels):
    spectrum = np.fft.rfft(PAIRS[:, 0])
    spectrum[:400] = spectrum[-400:] = 0
    signal = np.r_[np.zeros(50000), np.fft.irfft(spectrum) * np.hanning(len(PAIRS))]
    soundfile.write(name, np.outer(signal, channels), 48000, "PCM_24")
    recording, samples = read(name)
    assert recording.real
    assert np.abs(samples - hilbert(signal)).max() < 1e-4


def test_a_file_comes_through_a_real_signal_at_an_if(rng, capfd):
    Path("sent").write_bytes(rng.bytes(500))
    assert command("tx --data sent --output iq.cf32 --rate 96k --offset 20k") == 0
    soundfile.write("if.flac", np.fromfile("iq.cf32", np.complex64).real, 96000)
    assert command("rx --input if.flac") == 1
    assert "give its IF as --offset" in capfd.readouterr().err
    assert command("rx --input if.flac --offset 20k --data received") == 0
    assert Path("received").read_bytes() == Path("sent").read_bytes()


@pytest.mark.parametrize("waveform", ["iboc", "single-carrier"])
def test_real_symbols_at_the_centre_are_not_taken_for_a_real_signal(waveform):
    options = f"--waveform {waveform} --scheme uncoded-bpsk --pattern --seconds 0.5"
    assert command(f"tx {options} --output a.wav") == 0
    assert not read("a.wav")[0].real


def test_a_station_at_an_if_is_received(capsys):
    path = shared("data/drm/DW_ModeB_10kHz.flac")
    assert drm_rx.main(["--input", str(path), "--seconds=4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["labels"] == ["DW DRM"]


def test_wav_files_that_were_joined_or_outgrew_their_header_are_read_whole():
    soundfile.write("a.wav", PAIRS, 48000, "FLOAT")
    whole = Path("a.wav").read_bytes()
    for more in (whole, PAIRS.tobytes()):
        Path("a.wav").write_bytes(whole + more)
        assert read("a.wav")[1].tolist() == 2 * SAMPLES.tolist()


@pytest.mark.parametrize("offset", [0, 1000])
def test_a_gap_in_the_global_index_is_kept(offset):
    SAMPLES.tofile("a.sigmf-data")
    captures = [
        {"sample_start": offset + start, "global_index": index}
        for start, index in [(0, 500), (100, 607), (200, 707), (20000, 90507)]
    ]
    Path("a.sigmf-meta").write_text(metadata(captures, offset=offset))
    recording, samples = read("a.sigmf-meta")
    expected = np.r_[SAMPLES[:100], [0] * 7, SAMPLES[100:20000], [0] * 70000, SAMPLES[20000:]]
    assert np.array_equal(samples, expected)
    assert (recording.samples, recording.gap_samples) == (len(expected), 70007)


def test_gaps_are_bounded_by_the_samples_that_there_are(monkeypatch):
    monkeypatch.setattr(recordings, "GAP_SAMPLES", 0)
    SAMPLES.tofile("a.sigmf-data")
    captures = [{"sample_start": 0}, {"sample_start": 5, "global_index": 2**62}]
    Path("a.sigmf-meta").write_text(metadata(captures))
    recording, samples = read("a.sigmf-meta")
    assert len(samples) == 11 * len(SAMPLES) and "shortened" in recording.flaws()[0]


def test_a_required_extension_is_refused_by_name():
    SAMPLES.tofile("a.sigmf-data")
    extensions = [{"name": "antenna", "optional": True}, {"name": "packed", "optional": False}]
    Path("a.sigmf-meta").write_text(metadata(extensions=extensions[:1]))
    assert len(read("a.sigmf-meta")[1]) == len(SAMPLES)
    Path("a.sigmf-meta").write_text(metadata(extensions=extensions))
    with pytest.raises(ValueError, match="requires the SigMF extension 'packed'"):
        read("a.sigmf-meta")


@pytest.mark.parametrize("name", ["a.wav", "a.au", "a.flac", "kiwi.wav"])
def test_a_recording_that_is_cut_short_goes_through_the_channel_with_status_1(name, capfd):
    write_kiwi(name, PAIRS) if "kiwi" in name else soundfile.write(name, PAIRS, 48000)
    assert command(f"channel --input {name} --output whole.cf32") == 0
    Path(name).write_bytes(Path(name).read_bytes()[:60000])
    assert command(f"channel --input {name} --output part.cf32") == 1
    assert f"{name}: the recording is cut short" in capfd.readouterr().err
    part = Path("part.cf32").read_bytes()
    assert len(part) > 8 * 12000 and Path("whole.cf32").read_bytes().startswith(part)


def test_clipping_in_the_channel_gives_status_1(capfd):
    SAMPLES.tofile("a.cf32")
    assert command("channel --input a.cf32 --rate 48k --output b.cs16 --level 20") == 1
    beyond = np.count_nonzero(np.abs(10 * PAIRS).max(axis=1) > 1)
    [count] = re.findall(r"(\d+) samples were clipped", capfd.readouterr().err)
    assert int(count) == pytest.approx(beyond, abs=3)


@pytest.mark.parametrize(
    ("name", "count", "rate"),
    [
        ("dmr_call_48k.sigmf-meta", 652800 // 8, 48000),
        ("dmr_sample.wav", (319660 - 44) // 4, 16000),
        ("esaver.cs8", 598092 // 2, None),
        ("homematic.cs16", 469584 // 4, None),
        ("kiwi_2020_77500_iq.wav", (1437318 - 36) // 2074 * 512, 12001),
        ("modes1.cu8", 713736 // 2, None),
    ],
)
def test_other_peoples_recordings_have_the_length_that_their_size_gives(name, count, rate):
    recording, samples = read(shared(f"data/iq/{name}"))
    assert (len(samples), recording.rate) == (count, rate)
    assert not recording.real and not recording.flaws()


@pytest.mark.parametrize(("bits", "stored"), [(16, "<i2"), (24, "<i4")])
def test_sdrangels_file_has_the_rate_and_the_type_that_it_states(bits, stored):
    header = struct.pack("<IQQII", 62500, 15110000, 1700000000000, bits, 0)
    parts = np.array([0.5, -0.25, -1, 0]) * 2 ** (bits - 1)
    content = header + struct.pack("<I", zlib.crc32(header)) + parts.astype(stored).tobytes()
    Path("a.sdriq").write_bytes(content)
    recording = Recording(Path("a.sdriq"))
    assert recording.rate == 62500
    assert np.concatenate([*recording.chunks()]).tolist() == [0.5 - 0.25j, -1]
    Path("a.sdriq").write_bytes(b"x" + content[1:])
    with pytest.raises(ValueError, match="no SDRIQ file"):
        Recording(Path("a.sdriq"))


@pytest.mark.parametrize(
    ("suffix", "kind"), [("cf32", "cf32_le"), ("cs8", "ci8"), ("s16", "ci16_le")]
)
def test_satdumps_name_gives_the_rate_and_the_type(suffix, kind):
    (path := Path(f"2024-05-01_12-00-00_48000SPS_15110000Hz.{suffix}")).write_bytes(bytes(64))
    assert (Recording(path).rate, Recording(path).type.name) == (48000, kind)
    assert Recording(path, rate=1e6).rate == 1e6


def test_a_file_meta_sinks_inline_headers_are_refused_by_that_name():
    blocks, gr = (pytest.importorskip(f"gnuradio.{name}") for name in ("blocks", "gr"))
    flowgraph, sink = gr.top_block(), blocks.file_meta_sink(gr.sizeof_gr_complex, "a.cf32", 48000)
    flowgraph.connect(blocks.vector_source_c([1j] * 100), sink)
    flowgraph.run()
    sink.close()
    with pytest.raises(ValueError, match="File Meta Sink"):
        Recording(Path("a.cf32"))
