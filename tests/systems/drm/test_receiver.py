import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from drm_reception import received, some_streams
from drm_transmitter import bits_of, broadcast
from mlcm.cli import drm_rx as command
from mlcm.systems.drm.receiver import Receiver
from mlcm.systems.drm.signalling import Content, InvalidSignalling, read_sdc
from mlcm.systems.drm.streams import StreamChecker
from support import app, complex_noise, is_plain, shared, with_clock_error

DELHI, KUWAIT = "data/drm/Delhi.828.1.12k.iq.au", "data/drm/Kuwait.15110.1.12k.iq.au"
LABELS = {
    DELHI: ["AIR News 24x7", "AIR FM Rainbow", "AIR Journaline"],
    KUWAIT: ["DRM_radio_kuwait"],
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def off_air(name):
    return soundfile.read(shared(name))[0] @ [1, 1j]


def test_delhi_passes_its_own_crcs():
    outputs = ["--stats=s.json", "--msc=msc.bin", "--streams=part"]
    result = app("drm_rx", "--input", shared(DELHI), *outputs)
    stats = json.loads(Path("s.json").read_text())
    assert (result.returncode, stats["mode"], stats["labels"]) == (0, "A", LABELS[DELHI])
    assert "F25003: AIR FM Rainbow" in result.stdout
    least = {"fac": 148, "sdc": 48, "packets": 142, "audio_headers": 286, "audio_frames": 1070}
    assert all(stats[f"{name}_total"] == stats[f"{name}_ok"] >= n for name, n in least.items())
    frames = np.fromfile("msc.bin", np.uint8).reshape(stats["msc_frames"], 821)
    assert Path("part1.bin").read_bytes() == frames[:, 400:805].tobytes()


def test_soft_passes_beat_hard_ones_on_kuwait(rng):
    samples = off_air(KUWAIT)
    clean, stats = received(samples, 12001)
    assert (stats["mode"], stats["fac_ok"] >= 158, stats["sdc_ok"] >= 52) == ("B", True, True)
    for db, hard in [(18, 124), (16, 66)]:
        noise = complex_noise(rng, len(samples), samples.var() * 12001 / 9703 / 10 ** (db / 10))
        right = [sum(f in clean for f in received(samples + noise, 12001, n)[0]) for n in (1, 3)]
        assert right[0] < right[1] > hard * len(clean) / 155


@pytest.mark.parametrize("name", LABELS)
@pytest.mark.parametrize(("hz", "factor"), [(0, 1), (2000, 1), (-2000, 1), (0, 4), (-13000, 4)])
def test_a_recording_may_start_anywhere_off_centre_at_another_rate(name, hz, factor, rng):
    samples = resample_poly(off_air(name)[rng.integers(10**5) :][:300000], factor, 1)
    samples *= np.exp(2j * np.pi * hz / (12001 * factor) * np.arange(len(samples)))
    stats = received(samples, 12000 * factor)[1]
    assert stats["labels"] == LABELS[name]
    assert stats["frequency_offset_hz"] == pytest.approx(hz - 285.7 * (name == KUWAIT), abs=3)


@pytest.mark.parametrize(
    ("mode", "occupancy", "mapping", "depth", "sdc"),
    [
        ("A", 0, "hmsym", 1, "16qam"),
        ("A", 5, "64qam", 5, "4qam"),
        ("B", 1, "hmmix", 5, "16qam"),
        ("B", 4, "16qam", 1, "4qam"),
        ("C", 3, "hmmix", 1, "4qam"),
        ("C", 5, "64qam", 5, "16qam"),
        ("D", 3, "16qam", 5, "16qam"),
        ("D", 5, "hmsym", 1, "4qam"),
    ],
)
def test_every_mode_and_mapping_through_an_echo(mode, occupancy, mapping, depth, sdc, rng):
    streams = some_streams(rng, 12)
    samples = broadcast(mode, occupancy, mapping, streams, depth=depth, sdc=sdc, label=b"a\x1b[2J")
    samples = np.pad(samples, (3333, 500))
    times = np.arange(len(samples)) / 48000
    samples = samples + 0.5 * np.roll(samples, 90) * np.exp(1j * np.pi * times)
    samples = with_clock_error(samples * np.exp(2j * np.pi * 777 * times), 60)
    frames, stats = received(samples + complex_noise(rng, len(samples), 3e-5))
    assert frames == streams[: 13 - depth]
    assert (stats["mode"], stats["labels"], stats["services"][0]["id"]) == (
        mode,
        ["a\ufffd[2J"],
        "ABCDEF",
    )


def test_it_comes_back_after_a_gap_however_the_samples_are_cut(rng):
    streams = some_streams(rng, 30)
    samples = np.delete(broadcast("B", 3, "16qam", streams, depth=1), slice(150000, 157777))
    frames, stats = received(samples)
    assert (frames[:6], frames[-9:]) == (streams[:6], streams[-9:])
    assert received(samples, pushes=97) == (frames, stats)


def test_frames_are_delivered_as_they_arrive(rng):
    streams, frames = some_streams(rng, 12), []
    receiver = Receiver(48000, lambda whole, parts: frames.append(parts))
    receiver.push(broadcast("B", 3, "16qam", streams, depth=1).astype(np.complex64))
    assert frames[:10] == streams[:10]


def test_memory_does_not_grow_with_the_recording(rng):
    samples = broadcast("B", 3, "16qam", some_streams(rng, 12)).astype(np.complex64)
    receiver, used = Receiver(48000, lambda whole, streams: None), []
    tracemalloc.start()
    for _ in range(24):
        receiver.push(samples)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(used[16:]) < max(used[:8]) + 150_000  # a push alone is 1.8 MB


@pytest.mark.parametrize(
    ("lies", "message"),
    [
        ({"more_bytes": 3000}, "more than a frame"),
        ({"protection": 3}, "protection level of 16qam"),
        ({"entities": bits_of((127, 7), (1, 9))}, "longer than its block"),
        ({"signalled_occupancy": 9}, "mode B has no occupancy 9"),
    ],
)
def test_signalling_that_makes_no_sense_is_named(lies, message, rng, capfd):
    broadcast("B", 3, "16qam", some_streams(rng), **lies).astype(np.complex64).tofile("a.cf32")
    assert command.main(["--input=a.cf32", "--rate=48k", "--msc=out.bin"]) == 1
    [line] = capfd.readouterr().err.splitlines()
    assert "makes no sense" in line
    assert message in line
    assert not Path("out.bin").exists()


OTHERS = {
    "noise": lambda rng: complex_noise(rng, 300000, 1),
    "silence": lambda rng: np.zeros(300000),
    "a tone": lambda rng: np.exp(0.3j * np.arange(300000)),
    "nan": lambda rng: np.full(300000, np.nan),
    "one sample": lambda rng: np.ones(1),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_what_is_not_drm_says_so(kind, rng, capfd):
    OTHERS[kind](rng).astype(np.complex64).tofile("a.cf32")
    assert command.main(["--input=a.cf32", "--rate=48k"]) == 1
    assert "no DRM signal found" in capfd.readouterr().err
    assert command.main(["--input=a.cf32"]) == 2


def test_the_command_takes_a_mirrored_spectrum_and_says_so(rng, capfd):
    streams = some_streams(rng)
    samples = np.pad(broadcast("A", 3, "16qam", streams, depth=1), 500)
    samples.conj().astype(np.complex64).tofile("a.cf32")
    assert command.main(["--input=a.cf32", "--rate=48k", "--streams=s"]) == 0
    assert Path("s0.bin").read_bytes() == b"".join(frame[0] for frame in streams)
    assert "ppm, mirrored" in capfd.readouterr().out


def test_pilots_without_a_fac_are_named(rng, capfd):
    samples = broadcast("B", 3, "16qam", some_streams(rng))
    (samples + complex_noise(rng, len(samples), 0.08)).astype(np.complex64).tofile("a.cf32")
    assert command.main(["--input=a.cf32", "--rate=48k"]) == 1
    assert "pilots of DRM in mode B, but too weak" in capfd.readouterr().err


@given(st.binary(max_size=60), st.sampled_from(["16qam", "hmsym"]))
def test_any_bytes_are_read_or_called_nonsense(data, mapping):
    checker = StreamChecker()
    for content in (Content("xHE-AAC", text_bytes=4), Content("packets", 3)):
        checker.take(data, content)
    assert checker.counts["packets_total"] == len(data) // 3
    try:
        assert all(is_plain(label) for label in read_sdc(data, mapping).labels.values())
    except InvalidSignalling as error:
        assert str(error)
