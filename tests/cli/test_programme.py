"""Several audio files, playlists and loops, and the station text that follows them."""

import itertools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import mlcm
from mlcm.cli import iboc_tx
from mlcm.cli.text_file import TextFile
from mlcm.files.programme import Programme
from mlcm.link.frames import Frame, Kind
from mlcm.link.station_text import TextAssembler, pieces_of
from support import IBOC_RATE, ROOT, command
from tones import RATE, clicks


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def album(tracks, rate=44100):
    """Cuts one tone into files, anywhere in its cycle. Each track is a name, a length and tags."""
    first = 0
    for name, seconds, tags in tracks:
        Path(name).parent.mkdir(exist_ok=True)
        times = np.arange(first, first := first + round(seconds * rate)) / rate
        with soundfile.SoundFile(name, "w", rate, 1) as file:
            for key, value in tags.items():
                setattr(file, key, value)
            file.write(0.5 * np.sin(2 * np.pi * 400 * times))


def heard(path, waveform="iboc", rate=IBOC_RATE):
    """Returns the sound, and each text with the seconds of signal that had come by then."""
    receiver, sound, texts = mlcm.LinkReceiver(waveform, audio=True), [], [(0, "")]
    samples, step = np.fromfile(path, np.complex64), round(rate / 20)
    for end in range(step, len(samples) + step, step):
        sound += receiver.push(samples[end - step : end])
        if (text := receiver.stats()["text"]) != texts[-1][1]:
            texts.append((end / rate, text))
    assert receiver.stats()["frames_lost"] == 0
    return np.concatenate([each.data for each in sound + receiver.finish()])[:, 0], texts[1:]


def test_a_looped_playlist_has_no_gap_and_each_title_comes_at_its_start():
    long = "Ж" * 300
    album([
        ("a.flac", 2.0113, {"artist": "Ann", "title": "One"}),
        ("more/b c.wav", 2.5071, {}),
        ("c.flac", 1.9816, {"title": long}),
        ("d.wav", 1.5, {}),
    ])  # fmt: skip
    Path("list.m3u").write_text("#EXTM3U\na.flac\n#EXTINF:2,Two, live\nmore/b c.wav\nc.flac\n")
    assert (
        iboc_tx.main(
            ["--audio", "list.m3u", "d.wav", "--loop", "--seconds", "15.5", "--output", "a.cf32"]
        )
        == 0
    )
    sound, texts = heard("a.cf32")
    assert len(sound) == 15.5 * RATE and clicks(sound[RATE // 10 : -RATE // 10]).max() < 0.015
    times, titles = zip(*texts, strict=True)
    assert titles == ("Ann - One", "Two, live", long[:193], "") * 2
    starts = np.cumsum([0, *[2.0113, 2.5071, 1.9816, 1.5] * 2])[:-1]
    assert min(times - starts) > 0 and max(times - starts) < 1.5


def test_tracks_of_other_rates_and_channels_are_joined_on_any_waveform_and_text_is_kept():
    album([("a.flac", 1, {"title": "One"})], 8000)
    soundfile.write("b.wav", np.zeros((24000, 2)), 48000)
    line = "tx --audio a.flac --audio b.wav --waveform packet-64 --output a.cf32"
    for options, expected in [("", ["One", ""]), ("--text Mine", ["Mine"]), ("--text=", [])]:
        assert command(f"{line} {options}") == 0
        sound, texts = heard("a.cf32", "packet-64", 1e6)
        assert len(sound) == 1.5 * RATE and [text for _, text in texts] == expected


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbf#EXTM3U\r\n\r\nmore\\caf\xc3\xa9 1.wav  \r\n",
        "more/café 1.wav\n".encode("utf-16"),
        "more/café 1.wav".encode("cp1252"),
        b"more/caf%C3%A9%201.wav\n",
        b"file://HERE/more/caf%C3%A9%201.wav\n",
    ],
)
def test_a_playlist_is_read_as_players_save_it(content, tmp_path):
    album([("more/café 1.wav", 0.1, {})])
    Path("LIST.M3U").write_bytes(content.replace(b"HERE", bytes(tmp_path)))
    [track] = Programme([tmp_path / "LIST.M3U"], False, None).tracks
    assert track.path == tmp_path / "more/café 1.wav"


@pytest.mark.parametrize(
    ("entries", "options", "complaint"),
    [
        ("a.wav\nhttp://radio.invalid/b.mp3", "", "line 2: a playlist names local files only"),
        ("a.wav\n\nb.wav", "", "line 3: there is no file b.wav"),
        ("a.wav\npipe", "", "line 2: there is no file pipe"),
        ("list.m3u", "", "is a playlist too"),
        ("# nothing", "", "names no file"),
        ("a.wav\nnotes.txt", "", "notes.txt: this is no audio"),
        ("a.wav\na.wav", "--output a.wav", "writing it would destroy"),
        ("a.wav", "--loop", "needs --seconds"),
        ("a.wav", "--audio pipe", "one of several"),
        ("a.wav", "--text-file pipe", "must be a file"),
    ],
)
def test_what_cannot_be_played_is_refused_before_anything_is_sent(
    entries, options, complaint, capsys
):
    album([("a.wav", 0.1, {})])
    os.mkfifo("pipe")
    Path("notes.txt").write_text("notes")
    Path("list.m3u").write_text(entries)
    assert iboc_tx.main(["--audio", "list.m3u", *options.split()]) == 2
    assert complaint in capsys.readouterr().err and not Path("iboc.sigmf-data").exists()


def test_the_length_counts_a_track_twice_and_is_unknown_if_one_states_none():
    album([("jingle.flac", 0.1, {}), ("song.flac", 0.5, {}), ("talk.wav", 0.5, {})])
    paths = [*map(Path, ["jingle.flac", "song.flac", "jingle.flac", "talk.wav"])]
    assert Programme(paths[:3], False, None).seconds == pytest.approx(0.7)
    assert Programme(paths, False, None).seconds is None


def test_a_track_that_has_gone_is_passed_over_and_a_loop_of_none_ends():
    album([(name, 0.1, {"title": name}) for name in ("a.flac", "b.flac")])
    programme, titles = Programme([Path("a.flac"), Path("b.flac")], True, None), []

    def announce(title, seconds):
        titles.append(title)
        if title == "a.flac" or len(titles) == 3:
            Path(title).unlink()

    assert sum(map(len, programme.chunks(announce))) == 0.3 * RATE
    assert titles == ["a.flac", "b.flac", "b.flac"] and "a.flac" in programme.flaw


@pytest.mark.real_time
def test_a_text_file_is_followed_and_ctrl_c_ends_a_loop_in_good_order():
    album([("a.flac", 0.5, {"title": "Not this"})])
    Path("text").write_text("First\n")
    sent = [
        ROOT / "apps/iboc_tx.py",
        *["--audio", "a.flac", "--loop", "--text-file", "text", "--output", "-"],
    ]
    received = [ROOT / "apps/iboc_rx.py", *["--input", "-", "--status", "-"]]
    with (
        subprocess.Popen([sys.executable, *sent], stdout=subprocess.PIPE) as tx,
        subprocess.Popen(
            [sys.executable, *received], stdin=tx.stdout, stdout=subprocess.PIPE
        ) as rx,
    ):
        texts = (line["text"] for line in map(json.loads, rx.stdout) if line["event"] == "text")
        assert next(texts) == "First"
        Path("text").write_text("Now:\r\n  Second")
        assert next(texts) == "Now: Second"
        tx.send_signal(signal.SIGINT)
        assert [*texts] == []
    assert tx.returncode == rx.returncode == 0


@pytest.mark.parametrize("payload", ["--audio a.wav", "--data a.wav"])
@pytest.mark.parametrize("waveform", ["iboc", "packet-64"])
def test_a_text_file_that_is_too_long_at_the_start_is_cut(waveform, payload):
    album([("a.wav", 0.3 if "audio" in payload else 0.01, {})])
    Path("text").write_text(text := "long" * 5000)
    assert command(f"tx {payload} --waveform {waveform} --text-file text --output a.cf32") == 0
    receiver = mlcm.LinkReceiver(waveform)
    receiver.push(np.fromfile("a.cf32", np.complex64))
    assert len(found := receiver.stats()["text"]) > 100 and text.startswith(found)


def test_a_text_file_that_is_being_rewritten_keeps_its_text():
    (path := Path("text")).write_text("One")
    file = TextFile(path)
    for change in (lambda: path.write_text(""), path.unlink, lambda: path.write_text("Two")):
        change()
        assert not file.has_changed()
    assert file.has_changed() and file.text == "Two" and not file.has_changed()


@pytest.mark.parametrize("waveform", ["iboc", "packet-64"])
def test_beside_data_a_new_text_goes_at_once(waveform):
    sender, receiver = mlcm.LinkTransmitter(waveform, None, "data"), mlcm.LinkReceiver(waveform)
    for text in ["", "One", "Two", ""]:
        sender.set_text(text)
        receiver.push(sender.send(bytes(5000)))
        assert receiver.stats()["text"] == text
    with pytest.raises(ValueError, match="Shorten it"):
        sender.set_text("x" * 9999)


def test_no_text_is_made_of_pieces_with_one_missing():
    pieces = [*pieces_of(b"the first text", 6), *pieces_of(b"another", 6)]
    frames = [Frame(Kind.AUDIO, 1, n, text_piece=piece) for n, piece in enumerate(pieces)]
    for arrived in itertools.product([True, False], repeat=len(frames)):
        found = map(TextAssembler().take, itertools.compress(frames, arrived))
        expected = [b"the first text"] * all(arrived[:3]) + [b"another"] * all(arrived[3:])
        assert [text for text in found if text is not None] == expected
