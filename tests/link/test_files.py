"""Files and pipes, on frames alone."""

import hashlib
import itertools
import shutil
import struct
import tempfile
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from link_frames import Air, format_2
from mlcm.link.files import description
from support import is_plain


@pytest.fixture
def file_of(tmp_path, rng):
    def write(size, name="a.bin"):
        (path := tmp_path / name).write_bytes(rng.bytes(size))
        return path

    return write


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr(description, "MOST_WINDOW_FRAMES", 64)


def lossy(frames, share, rng):
    return (None if rng.random() < share else frame for frame in frames)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def is_whole(air):
    return air.stats["files_whole"] > 0 and not air.stats["files_broken"]


@pytest.mark.parametrize("length", [20, 41, 400])
@pytest.mark.parametrize("frames", [0, 0.3, 1, 1.5, 63.5, 64, 64.1, 128, 200])
@pytest.mark.parametrize("as_pipe", [False, True])
def test_any_size_is_repaired_from_any_lost_frame(length, frames, as_pipe, file_of, short_windows):
    path = file_of(round(frames * ((length - 14) // 2 * 2)))
    sent = Air(length).of_pipe(1, path.read_bytes()) if as_pipe else Air(length).of_files(path)
    data = [n for n, frame in enumerate(sent) if frame[0] == 0x22]
    for lost in {0, *data[:1], *data[-1:], *data[63:65]}:
        air = Air(length).hear([*sent[:lost], None, *sent[lost + 1 :]])
        assert air.data == path.read_bytes() and is_whole(air)


def test_repair_has_its_share(file_of):
    for share, count in [(0, 0), (0.1, 10), (0.255, 26), (3, 300)]:
        frames = Air().of_files(file_of(38600), repair=share)
        assert sum(frame[0] == 0x27 for frame in frames) == count


def test_a_file_that_is_sent_three_times_through_losses_comes_once_and_whole(file_of, rng):
    air, path = Air(), file_of(300_000)
    air.hear(lossy(air.of_files(path) * 3, 0.3, rng))
    assert air.data == path.read_bytes() and is_whole(air)


def test_a_receiver_that_joins_a_loop_needs_hardly_more_than_the_file(file_of, rng):
    path = file_of(200_000)
    for start in rng.integers(5000, size=8):
        air, heard = Air(), 0
        for frame in lossy(itertools.islice(air.of_files(path, loop=True), start, None), 0.3, rng):
            heard += frame is not None
            if air.hear([frame]).stats["stream_ended"]:
                break
        assert air.data == path.read_bytes() and heard < 1.05 * 200_000 / 386


def test_a_loop_of_several_files_and_windows_fills_a_folder_once(
    file_of, folder, rng, short_windows
):
    paths = [file_of(size, f"{size}.bin") for size in (0, 5, 30_000, 100_000)]
    air = Air(folder=folder)
    air.hear(lossy(itertools.islice(air.of_files(*paths, loop=True), 77, 2000), 0.3, rng)).finish()
    assert contents(folder) == {path.name: path.read_bytes() for path in paths}
    assert len(air.written) == 4


def test_a_pipe_goes_on_after_a_window_that_cannot_be_repaired(rng):
    air, data = Air(), rng.bytes(386 * 350)
    frames = air.of_pipe(1, data)
    lost = {n for n in range(150, 170) if frames[n][0] == 0x22}
    air.hear(None if n in lost else frame for n, frame in enumerate(frames[:300]))
    assert len(air.data) > 386 * 250
    stats = air.hear(frames[300:]).stats
    assert (len(air.data), stats["data_bytes_lost"]) == (len(data), 386 * len(lost))
    assert (stats["files_whole"], stats["files_broken"]) == (0, 1)


def test_a_block_waits_ten_seconds_for_what_lacks_of_a_file(file_of):
    air = Air(patience=10)
    frames = air.of_files(file_of(3860), repair=0)
    assert len(air.hear([*frames[:3], *frames[4:], *[None] * 99]).data) == 2 * 386
    assert len(air.hear([None] * 2).data) == 3860


def test_a_frame_that_lies_behind_a_good_crc_fails_the_digest(file_of, folder):
    air = Air(folder=folder)
    frames = air.of_files(file_of(3000))
    frames[2] = format_2(2, int.from_bytes(frames[2][1:5], "big"), 1, bytes(386))
    assert not is_whole(air.hear(frames).finish())
    assert set(contents(folder)) == {"a.bin.part"}


@pytest.mark.parametrize("has_folder", [False, True])
def test_a_second_try_mends_a_folder_but_not_bytes_that_are_out(has_folder, file_of, folder):
    frames, other = Air().of_files(file_of(3000)), Air().of_files(file_of(500, "b.bin"))
    lie = format_2(2, int.from_bytes(frames[2][1:5], "big"), 1, bytes(386))
    for first_try in ([*frames[:2], lie, *frames[3:]], [*frames[:3], *other, *[None] * 110]):
        air = Air(folder=folder if has_folder else None, patience=10)
        assert is_whole(air.hear([*first_try, *frames]).finish()) == has_folder


@pytest.mark.parametrize("lost", range(3))
def test_a_file_of_which_nothing_is_heard_is_missed(lost, file_of):
    frames = Air().of_files(*(file_of(900, name) for name in "abc"))
    stream = [*dict.fromkeys(frame[1:5] for frame in frames)][lost]
    stats = Air().hear(frame for frame in frames if frame[1:5] != stream).finish().stats
    assert (stats["files_whole"], stats["files_missed"]) == (2, 1)


@given(st.sampled_from([0, 1]), st.sets(st.integers(0, 10)))
def test_a_transmission_whose_bursts_all_fail_is_noticed_but_a_file_s_own_failures_are_not(
    place, lost
):
    with tempfile.TemporaryDirectory() as name:
        (path := Path(name, "a")).write_bytes(bytes(700))
        frames = [bytes(400) if n in lost else each for n, each in enumerate(Air().of_files(path))]
    if is_whole(air := Air().hear(frames).finish()) and not {1, 2} & lost:
        assert air.stats["stray_frames"] == 0
        frames[place * len(frames) : place * len(frames)] = [bytes(400)] * len(frames)
        assert Air().hear(frames).finish().stats["stray_frames"] >= len(frames) // 2


def test_a_loop_has_ended_only_with_all_of_its_files(file_of):
    air, paths = Air(), [file_of(900, name) for name in "abc"]
    for frame in air.of_files(*paths, loop=True):
        if air.hear([frame]).stats["stream_ended"]:
            break
    assert air.data == b"".join(path.read_bytes() for path in paths)


def test_counters_that_leap_between_windows_end_nothing():
    leaps = [(2, 0x18002), (7, 5), (2, 2**32 - 1), (7, 4), (8, 256), (7, 4)]
    payloads = {2: b"ab", 7: b"cd", 8: bytes.fromhex("00000001 0002 0003")}
    air = Air(from_start=False).hear(format_2(kind, 1, n, payloads[kind]) for kind, n in leaps)
    assert not is_whole(air.finish())


def test_two_receivers_share_a_folder_in_which_a_third_was_killed(file_of, folder):
    path = file_of(40_000)
    frames = Air().of_files(path)
    Air(folder=folder).hear(frames[:50]).finish()
    [kept] = folder.glob(".mlcm-*")
    kept.write_bytes(kept.read_bytes()[:40_000])
    (folder / ".mlcm-work-left").mkdir()
    both = Air(folder=folder), Air(folder=folder)
    for frame, air in itertools.product(frames, both):
        air.hear([frame])
    assert all(is_whole(air.finish()) for air in both)
    assert set(contents(folder)) == {"a.bin", "a.bin.part"}


def test_frames_without_a_description_leave_nothing_in_a_folder(folder):
    Air(folder=folder).hear(format_2(2, stream, 60_000, b"x") for stream in range(50)).finish()
    assert contents(folder) == {}


def test_a_later_run_finishes_a_part(file_of, folder):
    path = file_of(40_000)
    frames = Air().of_files(path)
    for heard, length in [(frames[:30], 40_000), (frames[20:60], 40_000)]:
        assert Air(folder=folder).hear(heard).finish().written == [(folder / "a.bin.part", False)]
        part = (folder / "a.bin.part").read_bytes()
        assert (
            len(part) == length
            and part[:9000] == path.read_bytes()[:9000]
            and not any(part[30000:])
        )
    assert is_whole(Air(folder=folder).hear(frames[55:]).finish())
    assert contents(folder) == {"a.bin": path.read_bytes()}


@pytest.mark.parametrize("lost", [0, 5])
def test_a_file_leaves_a_tenth_of_a_small_disk_free_and_is_finished_once_there_is_room(
    lost, file_of, folder, monkeypatch
):
    def free():
        files = [path for path in folder.rglob("*") if path.is_file()]
        return 30_000_000 - sum(512 * path.stat().st_blocks for path in files)

    path = file_of(32_000_000)
    frames = Air(4000).of_files(path)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free()))
        air = Air(4000, folder=folder)
        with pytest.raises(OSError, match="nearly full"):
            air.hear(frames[:1] + frames[1 + lost :])
        assert not is_whole(air.finish())
    assert 0 < free() < 3_000_000  # SQLite holds back 2 MB
    assert is_whole(Air(4000, folder=folder).hear(frames[: 1 + lost] + frames[2000:]).finish())
    assert contents(folder) == {"a.bin": path.read_bytes()}


def test_no_file_is_replaced_and_none_is_written_twice(file_of, folder):
    path = file_of(1000)
    older = {"a.bin": b"older", "a.bin.part": b"a browser's"}
    for name, content in older.items():
        (folder / name).write_bytes(content)
    frames = Air().of_files(path)
    for heard in (frames[:2], frames, frames):
        Air(folder=folder).hear(heard).finish()
    assert contents(folder) == older | {"a-2.bin": path.read_bytes()}


def test_a_file_that_changes_while_it_is_sent_is_reported(file_of):
    frames = Air().of_files(path := file_of(1000), loop=True)
    path.write_bytes(bytes(1001))
    with pytest.raises(ValueError, match="has changed while"):
        list(itertools.islice(frames, 9))


def claimed(name, content=b"x", size=None, cut=386, window=1):
    """Returns the frames of a file, as anybody might make them."""
    size = len(content) if size is None else size
    text = struct.pack(">HHQ", cut, window, size) + hashlib.sha256(content).digest() + name
    stream = int.from_bytes(hashlib.sha256(text).digest()[:4], "big")
    return stream, [
        format_2(8, stream, 0x100, struct.pack(">I", stream) + text),
        format_2(2, stream, 0, content),
    ]


NAME_PARTS = [b"/", b"\\", b"..", b".", b"-", b"\0", b"\n", b"\x1b[", b"\xff", b"outside", b"link"]
NAME_PARTS += ["\u202e".encode(), b".mlcm-", b"a" * 120, b"older", b".part", b" ", b"C:", b"sub"]


@given(st.lists(st.lists(st.sampled_from(NAME_PARTS), max_size=5).map(b"".join), max_size=4))
def test_no_name_from_the_air_harms_a_file(names):
    with tempfile.TemporaryDirectory() as top:
        (folder := Path(top, "in")).mkdir()
        (folder / "sub").mkdir()
        (folder / "link").symlink_to(Path(top, "outside"))
        (folder / "older").write_text("older")
        air = Air(folder=folder)
        for name in names:
            air.hear(claimed(name[:255])[1])
        air.finish()
        assert [path.name for path in Path(top).iterdir()] == ["in"]
        assert (folder / "older").read_text() == "older" and not [*(folder / "sub").iterdir()]
        assert len(air.written) == len({name[:255] for name in names})
        for path, _ in air.written:
            assert path.parent == folder and path.read_bytes() == b"x"
            assert path.name[0] not in ".-" and is_plain(path.name)


def test_sizes_and_streams_from_the_air_reserve_neither_disk_nor_memory(folder):
    air = Air(folder=folder)
    tracemalloc.start()
    for number in range(100):
        stream, frames = claimed(b"huge%d" % number, bytes(386), 2**61, window=2**14)
        air.hear([*frames, format_2(2, stream, 2**31 - 1, bytes(386))])
        air.hear(format_2(4, 1000 * number + each, 0, b"\x80\x01a") for each in range(20))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    air.finish()
    assert peak < 2e6 and max(path.stat().st_size for path in folder.iterdir()) < 200_000


STRETCHES = st.tuples(st.integers(0, 3), st.integers(0, 1), st.integers(0, 40), st.integers(1, 60))


@given(st.lists(STRETCHES, max_size=10), st.sampled_from([0, 0.05, 0.3]), st.integers(0, 999))
def test_with_any_loss_repeat_order_restart_and_splice_only_what_was_sent_is_called_whole(
    stretches, loss, seed
):
    """Each of four senders has two runs. The last has one seed, and so one ID, for both."""
    rng, air = np.random.default_rng(seed), Air(60)
    with tempfile.TemporaryDirectory() as top:
        (folder := Path(top, "in")).mkdir()
        packets, files, runs = [], [], {}
        for sender, run in itertools.product(range(4), range(2)):
            stream, kind = 9 if sender == 3 else 2 * sender + run, (seed >> 2 * sender) % 3
            if kind == 0:
                packets += (sent := [rng.bytes(100) for _ in range(6)])
                runs[sender, run] = air.of_packets(stream, sent)
            else:
                files.append(rng.bytes(700))
                (path := Path(top, "same name")).write_bytes(files[-1])
                runs[sender, run] = (
                    air.of_files(path) if kind == 1 else air.of_pipe(stream, files[-1])
                )
        heard = [
            x for *run, at, count in stretches for x in runs[tuple(run)][max(at - 20, 0) :][:count]
        ]
        order = np.argsort(np.arange(len(heard)) + rng.choice([0, 5, 99]) * rng.random(len(heard)))
        heard = [*lossy((heard[n] for n in order), loss, rng)]

        stats = air.hear(heard).finish().stats
        assert set(air.packets) <= set(packets)
        if not stats["files_broken"]:
            found = [air.data[at : at + 700] for at in range(0, len(air.data), 700)]
            assert set(found) <= set(files) and len(found) == stats["files_whole"]
        for path, whole in Air(60, folder=folder).hear(heard).finish().written:
            assert (path.suffix != ".part") == whole and (not whole or path.read_bytes() in files)
