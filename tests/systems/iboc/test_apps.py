import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import sigmf
import soundfile
from scipy.signal import correlate, resample_poly

from mlcm.cli import iboc_rx, iboc_tx
from support import IBOC_RATE, ROOT, app, complex_noise, shared


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def data_recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sent")
    (folder / "sent.bin").write_bytes(np.random.default_rng(1).bytes(20000))
    assert iboc_tx.main([f"--data={folder}/sent.bin", f"--output={folder}/data.cf32"]) == 0
    return folder / "data.cf32"


def tone(path, hz, seconds, rate=8000):
    soundfile.write(
        path, 0.1 * np.sin(2 * np.pi * hz / rate * np.arange(int(seconds * rate))), rate
    )


def strongest_hz(path):
    audio, rate = soundfile.read(path)
    return np.abs(np.fft.rfft(audio)).argmax() * rate / len(audio)


def test_with_no_arguments_it_writes_a_valid_recording_that_the_receiver_plays(tmp_path):
    assert "iboc.sigmf-data" in app("iboc_tx").stdout
    recording = sigmf.fromfile("iboc.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == IBOC_RATE
    assert app("iboc_rx", "--audio", "out.wav", "--stats", "out.json").returncode == 0
    stats = json.loads((tmp_path / "out.json").read_text())
    assert (stats["frames"], stats["frames_lost"], stats["scheme"]) == (58, 0, "rs256-conv-36")
    assert stats["snr_db"] > 40
    assert (soundfile.info("out.wav").duration, soundfile.info("out.wav").channels) == (5, 2)


def test_another_python_hands_over_to_the_projects_own():
    if not (ROOT / ".venv").exists():
        pytest.skip("scripts/setup has not made .venv")
    command = [sys._base_executable, "-S", ROOT / "apps/iboc_tx.py", "--help"]
    assert "--audio" in subprocess.run(command, capture_output=True, text=True).stdout


@pytest.mark.parametrize(
    "name",
    [
        "voice.wav",
        "speech_librispeech.ogg",
        "music_22k05_16bit.flac",
        "music_8bit.flac",
        "six_channels.flac",
    ],
)
def test_audio_comes_back_whole(name):
    path = shared(f"data/audio/{name}")
    assert iboc_tx.main([f"--audio={path}"]) == iboc_rx.main(["--audio=out.wav"]) == 0
    original, rate = soundfile.read(path, always_2d=True)
    found = soundfile.read("out.wav", always_2d=True)[0]
    assert found.shape[1] == min(original.shape[1], 2)
    assert len(found) == pytest.approx(len(original) * 48000 / rate, abs=1)
    original = resample_poly(original[:, :3].mean(axis=1), 48000, rate)[: len(found)]
    for second in (slice(0, 48000), slice(-48000, None)):
        levels = original[second].std() + 1e-4, found.mean(axis=1)[second].std() + 1e-4
        assert 0.25 < levels[1] / levels[0] < 1.2
    assert correlate(found.mean(axis=1), original).argmax() - len(original) + 1 in range(-3, 4)


def test_a_file_of_unknown_length_is_read_to_its_end():
    path = shared("data/audio/unknown_length.flac")
    assert iboc_tx.main([f"--audio={path}"]) == iboc_rx.main(["--audio=out.flac"]) == 0
    assert soundfile.info("out.flac").duration == pytest.approx(
        336410 / soundfile.info(path).samplerate, abs=1e-4
    )


@pytest.mark.parametrize("analog_seconds", [0.5, 4])
def test_the_host_can_have_its_own_programme_of_another_length(analog_seconds):
    tone("digital.wav", 700, 2)
    tone("host.wav", 1900, analog_seconds)
    assert iboc_tx.main(["--audio=digital.wav", "--analog=host.wav"]) == 0
    assert iboc_rx.main(["--audio=out.wav", "--analog=analog.wav"]) == 0
    assert (strongest_hz("out.wav"), strongest_hz("analog.wav")) == pytest.approx(
        (700, 1900), abs=2
    )
    assert soundfile.info("out.wav").duration == 2
    assert np.sum(soundfile.read("analog.wav")[0] ** 2) / 48000 == pytest.approx(
        analog_seconds * 0.9**2 / 2, rel=0.05
    )


@pytest.mark.parametrize("size", [0, 5000])
def test_a_file_comes_back_through_a_users_scheme(size, tmp_path, rng):
    (tmp_path / "my.yml").write_text(
        "{constellation: star8, symbols: 99, levels: [{uncoded: , width: 3}]}"
    )
    (tmp_path / "in.bin").write_bytes(rng.bytes(size))
    assert iboc_tx.main(["--data=in.bin", "--scheme=my.yml", "--stats=tx.json"]) == 0
    assert iboc_rx.main(["--data=out.bin"]) == 1
    assert iboc_rx.main(["--data=out.bin", "--scheme=my.yml", "--stats=rx.json"]) == 0
    assert (tmp_path / "out.bin").read_bytes() == (tmp_path / "in.bin").read_bytes()
    sent, received = (json.loads((tmp_path / name).read_text()) for name in ("tx.json", "rx.json"))
    assert (sent["frames"], sent["scheme"]) == (received["frames"], "my")


SPOILT = {
    "noise": (lambda x: complex_noise(np.random.default_rng(1), len(x), 1), "no signal found"),
    "silence": (lambda x: 0 * x, "no signal found"),
    "a carrier": (lambda x: 0 * x + 1, "no signal found"),
    "nan": (lambda x: np.nan * x, "samples are NaN"),
    "huge": (lambda x: 1e38 * x, "no signal found"),
    "one sample": (lambda x: x[:1], "no signal found"),
    "weak": (lambda x: x + complex_noise(np.random.default_rng(1), len(x), 0.003), "too weak"),
    "truncated": (lambda x: x[:100001], "stops before the end"),
    "a gap": (
        lambda x: np.delete(x, slice(58500, 99500)),
        "3860 bytes were lost and replaced by zeros, from offset 3088",
    ),
}


@pytest.mark.parametrize("kind", SPOILT)
def test_a_bad_signal_gets_one_line_and_status_1(kind, data_recording, capfd):
    harm, message = SPOILT[kind]
    with open("bad.cf32", "wb") as file:  # noqa: PTH123
        file.write(
            harm(np.fromfile(data_recording, np.complex64)).astype(np.complex64).tobytes() + b"odd"
        )
    assert iboc_rx.main(["--input=bad.cf32", "--data=out.bin", "--stats=out.json"]) == 1
    [line] = capfd.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("command", "arguments", "message"),
    [
        (iboc_rx, "--input=absent.cf32", "absent.cf32: No such file"),
        (iboc_rx, "--input=absent.sigmf-data", "No such file"),
        (iboc_rx, "--input=empty.cf32", "is empty"),
        (iboc_rx, "--input=empty.sigmf-meta", "not SigMF metadata"),
        (iboc_rx, "--input=empty.txt", "Give --format"),
        (iboc_rx, "--input=good.cf32 --data=nowhere/out", "nowhere/out: No such file"),
        (iboc_rx, "--input=good.cf32 --stats=.", "Is a directory"),
        (iboc_rx, "--input=good.cf32 --data=/dev/full", "No space left"),
        (iboc_rx, "--input=good.cf32 --analog=/dev/full", "No space left"),
        (iboc_rx, "--input=good.cf32 --data=good.cf32", "named twice"),
        (iboc_rx, "--input=good.cf32 --audio=out.txt", "must end in .wav"),
        (iboc_rx, "--input=good.cf32 --scheme=rs256", "no preset"),
        (iboc_tx, "--audio=absent.wav", "absent.wav: No such file"),
        (iboc_tx, "--audio=empty.txt", "no audio that FFmpeg reads"),
        (iboc_tx, "--audio=silent.wav", "holds no audio"),
        (iboc_tx, "--data=.", "Is a directory"),
        (iboc_tx, "--data=good.cf32 --output=good.cf32", "named twice"),
        (iboc_tx, "--output=full.cf32", "No space left"),
        (iboc_tx, "--output=nowhere/out.cf32", "No such file"),
    ],
)
def test_what_cannot_run_gets_one_line_and_status_2(
    command, arguments, message, data_recording, tmp_path, capfd
):
    shutil.copy(data_recording, "good.cf32")
    for name in ("empty.cf32", "empty.sigmf-meta", "empty.txt"):
        (tmp_path / name).touch()
    (tmp_path / "full.cf32").symlink_to("/dev/full")
    tone("silent.wav", 0, 0)
    assert command.main(arguments.split()) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert message in line
    assert (tmp_path / "good.cf32").read_bytes() == data_recording.read_bytes()


def interrupted(name, arguments, growing):
    process = subprocess.Popen(
        [sys.executable, ROOT / "apps" / f"{name}.py", *arguments],
        stderr=subprocess.PIPE,
        text=True,
    )
    while process.poll() is None and not (growing.exists() and growing.stat().st_size > 500000):
        time.sleep(0.005)
    process.send_signal(signal.SIGINT)
    [line] = process.communicate(timeout=30)[1].splitlines()
    assert "interrupted" in line
    assert process.returncode == 1


@pytest.mark.real_time
def test_ctrl_c_leaves_valid_files(tmp_path):
    interrupted("iboc_tx", ["--data=/dev/zero"], tmp_path / "iboc.sigmf-data")
    sigmf.fromfile("iboc.sigmf-meta").validate()
    assert iboc_rx.main(["--data=out.bin"]) == 1
    assert set((tmp_path / "out.bin").read_bytes()) == {0}

    with (tmp_path / "iboc.sigmf-data").open("ab") as recording:
        recording.truncate(2**33)  # hours of silence that take no room
    interrupted("iboc_rx", ["--analog=out.wav"], tmp_path / "out.wav")
    header = (tmp_path / "out.wav").read_bytes()[:44]
    assert int.from_bytes(header[40:], "little") == (tmp_path / "out.wav").stat().st_size - 44


@pytest.mark.slow
def test_the_demo_leaves_audio_a_report_and_a_picture(tmp_path):
    subprocess.run(
        [sys.executable, ROOT / "examples/iboc_demo.py"], check=True, capture_output=True
    )
    report = json.loads((tmp_path / "demo/report.json").read_text())
    assert 0 < report["frames_lost"] < report["frames"] / 4
    assert soundfile.info("demo/received.wav").duration > 4
    assert (tmp_path / "demo/demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["cut.wav", "cut.ogg"])
def test_audio_that_is_cut_short_is_sent_and_reported(name, tmp_path, capfd, rng):
    soundfile.write(name, rng.normal(0, 0.1, 80000), 16000)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    assert iboc_tx.main([f"--audio={name}"]) == 1
    assert "cut short" in capfd.readouterr().err
    assert iboc_rx.main([]) == 0


def test_the_end_of_a_transmission_alone_is_no_success(tmp_path, capfd):
    assert iboc_tx.main(["--output=all.cf32"]) == 0
    (tmp_path / "end.cf32").write_bytes((tmp_path / "all.cf32").read_bytes()[-8 * 20000 :])
    assert iboc_rx.main(["--input=end.cf32", "--audio=out.wav"]) == 1
    assert "no audio" in capfd.readouterr().err
