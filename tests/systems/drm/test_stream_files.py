"""What `drm_rx --streams` writes is right or listed, and is never mixed with another run's."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest

from drm_reception import received
from drm_transmitter import broadcast
from mlcm.cli import drm_rx as command
from mlcm.systems.drm import damage
from support import complex_noise

FRAME, SIZES = 19200, (40, 90)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@functools.cache
def station(frames, depth=1, sizes=SIZES):
    rng = np.random.default_rng(len(sizes))
    streams = [[rng.bytes(size) for size in sizes] for _ in range(frames)]
    return np.pad(broadcast("B", 0, "16qam", streams, depth=depth, label=b"T"), 500), streams


def drm_rx(samples, output="--streams=s"):
    samples.astype(np.complex64).tofile("a.cf32")
    status = command.main(["--input=a.cf32", "--rate=48k", "--stats=r.json", output])
    return status, json.loads(Path("r.json").read_text())


def files():
    return {path.name: path.read_bytes() for path in Path().glob("s*")}


def whole(streams, index):
    return b"".join(frame[index] for frame in streams)


def with_fade(samples, first, last, rng):
    faded = samples.copy()
    faded[round(first * FRAME) : round(last * FRAME)] = 0
    return faded + complex_noise(rng, len(faded), 1e-4)


def restored(content, runs, size):
    """Returns a stream's frames in their places, with None for those that the report lists."""
    frames = [content[at : at + size] for at in range(0, len(content), size)]
    for run in reversed(runs):
        first = run["stream_offsets"][SIZES.index(size)] // size
        assert first == run["frame"]
        frames[first : first + run["frames"] * (run["kind"] == "doubtful")] = [None] * run["frames"]
    return frames


@pytest.mark.parametrize("depth", [1, 5])
@pytest.mark.parametrize(("first", "last"), [(9.3, 11), (8.5, 26), (10, 19.7), (25.2, 43)])
def test_the_report_puts_every_frame_in_its_place_after_a_fade(first, last, depth, rng, capfd):
    samples, streams = station(42, depth)
    status, stats = drm_rx(with_fade(samples, first, last, rng))
    assert status == 1
    for index, size in enumerate(SIZES):
        frames = restored(files()[f"s{index}.bin"], stats["damage"], size)
        assert 38 <= len(frames) <= 42
        assert all(got in (None, sent[index]) for got, sent in zip(frames, streams, strict=False))
    assert frames.count(None) == stats["msc_frames_doubtful"] + stats["msc_frames_missing"]
    assert frames.count(None) < last - first + 2 * depth + 3
    assert stats["damage"][0]["seconds"] == pytest.approx(0.4 * frames.index(None), abs=0.1)
    assert (" missing\n" in capfd.readouterr().out) == (last - first > 6)


@pytest.mark.parametrize("snr_db", [5, 6, 7])
def test_every_frame_that_noise_spoils_is_listed(snr_db, rng):
    samples, streams = station(42)
    noise = complex_noise(rng, len(samples), 0.01 * 48000 / 4266 / 10 ** (snr_db / 10))
    status, stats = drm_rx(samples + noise)
    frames = restored(files()["s1.bin"], stats["damage"], 90)
    assert (status, files()["s1.bin"] != whole(streams, 1)) == (1, True)
    assert all(got in (None, sent[1]) for got, sent in zip(frames, streams, strict=True))


def test_damage_sets_the_status_only_if_frames_are_written(rng):
    samples = with_fade(station(42)[0], 9, 11, rng)
    assert [drm_rx(samples, output)[0] for output in ("--msc=m.bin", "--json")] == [1, 0]


def test_a_cut_of_exactly_one_frame_is_a_gap():
    runs = received(np.delete(station(42)[0], 500 + 9 * FRAME + np.arange(FRAME)))[1]["damage"]
    assert "missing" in [run["kind"] for run in runs]


def test_the_list_is_bounded_and_the_counts_go_on(monkeypatch):
    monkeypatch.setattr(damage, "MOST_RUNS", 3)
    log = damage.DamageLog()
    for frame in range(20):
        log.take(0.4 * frame, b"ab", [b"a"], ok=frame % 2 == 0)
    assert [run["msc_offset"] for run in log.stats()["damage"]] == [2, 6, 10]
    assert log.stats()["msc_frames_doubtful"] == 10


def test_a_file_that_the_second_station_lacks_is_set_aside(capfd):
    (two, of_two), (one, of_one) = station(9), station(9, sizes=(60,))
    Path("s1.bin.old").write_bytes(b"mine")
    assert (drm_rx(two)[0], drm_rx(one)[0]) == (0, 0)
    assert files() == {
        "s0.bin": whole(of_one, 0),
        "s1.bin.old": b"mine",
        "s1.bin.old-2": whole(of_two, 1),
    }
    assert "older file is now s1.bin.old-2" in capfd.readouterr().err


@pytest.mark.parametrize(("older", "newer"), [((60,), SIZES), (SIZES, (60,))])
def test_a_failed_run_leaves_the_older_set_whole_and_adds_nothing_to_it(older, newer, rng):
    assert drm_rx(station(9, sizes=older)[0])[0] == 0
    before = files()
    assert drm_rx(complex_noise(rng, 5 * FRAME, 1))[0] == 1
    assert files() == before
    assert drm_rx(with_fade(station(9, sizes=newer)[0], 6, 7, rng))[0] == 1
    assert files().items() >= before.items()
    assert files().keys() - before == {f"s{index}.partial.bin" for index in range(len(newer))}


def test_an_empty_name_gives_files_that_have_only_their_numbers():
    samples, _ = station(12)
    assert drm_rx(samples)[0] == drm_rx(samples, "--streams=")[0] == 0
    assert Path("0.bin").read_bytes() == Path("s0.bin").read_bytes() != b""
