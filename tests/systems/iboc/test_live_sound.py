"""Audio through pipes, to recordings and to the virtual radio."""

import io
import json
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

import virtual_radio
from mlcm.cli import iboc_rx, iboc_tx
from mlcm.files.audio_files import AudioPipe
from support import ROOT
from tones import RATE, clicks, tone, wav_header

pytestmark = pytest.mark.real_time

TX, RX = ROOT / "apps/iboc_tx.py", ROOT / "apps/iboc_rx.py"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pcm(samples):
    return np.round(32767 * samples).astype("<i2").tobytes()


def piped(content):
    """Returns the name of a pipe that gives these bytes."""
    subprocess.run(["mkfifo", "pipe"], check=True)
    threading.Thread(target=Path("pipe").write_bytes, args=[content], daemon=True).start()
    return Path("pipe")


@pytest.mark.parametrize(
    ("form", "codec"), [("wav", "pcm_s24le"), ("mp3", "libmp3lame"), ("nut", "pcm_f32le")]
)
def test_a_pipe_is_read_in_whatever_form_ffmpeg_sends(form, codec):
    content, sine = io.BytesIO(), np.sin(2 * np.pi * 1000 * np.arange(44100) / 44100) / 2
    frame = av.AudioFrame.from_ndarray(np.stack([sine, 0 * sine]).astype("f4"), "fltp", "stereo")
    frame.sample_rate, frame.pts = 44100, 0
    pipe = type("Pipe", (), {"write": staticmethod(content.write)})()
    with av.open(pipe, "w", format=form) as container:
        stream = container.add_stream(codec, 44100, layout="stereo")
        container.mux([*stream.encode(frame), *stream.encode(None)])
    audio = AudioPipe(piped(content.getvalue()))
    left, right = np.concatenate(list(audio.chunks())).T
    assert audio.flaw is None and len(left) == pytest.approx(RATE, abs=2500)
    assert np.abs(np.fft.rfft(left, RATE)).argmax() == 1000 and np.abs(right).max() < 0.01


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(b"", "it is empty"), (bytes(9000), "no audio"), (wav_header(2), "no audio")],
    ids=["nothing", "zeros", "a header"],
)
def test_a_pipe_without_audio_is_refused(content, complaint, capsys):
    assert iboc_tx.main([f"--audio={piped(content)}"]) == 2
    assert complaint in capsys.readouterr().err and not Path("iboc.sigmf-data").exists()


def test_audio_goes_in_and_comes_out_through_pipes_sample_for_sample():
    sent = tone(0, 50001)
    subprocess.run([sys.executable, TX, "--audio=-"], input=wav_header(1) + pcm(sent), check=True)
    heard = subprocess.run([sys.executable, RX, "--audio=-", "--json"], capture_output=True)
    assert heard.returncode == 0 and json.loads(heard.stderr)["audio_channels"] == 1
    samples, rate = soundfile.read(io.BytesIO(heard.stdout))
    assert (len(samples), rate) == (len(sent), RATE) and np.corrcoef(samples, sent)[0, 1] > 0.99


def on_a_radio(name):
    """Starts a transmitter that reads a pipe. With such a margin a busy machine does no harm."""
    device = virtual_radio.device(clock=96e6, fifo=10**6, latency=0.2, record=f"{name}.cf32")
    line = f"--audio=- --usrp={device} --freq=915M --rate=96k --margin=0.5"
    command = virtual_radio.python(TX, *line.split())
    return subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0)


def received(name):
    """Its status says that the end frames are there."""
    assert iboc_rx.main([f"--input={name}.cf32", "--rate=96k", "--audio=heard.wav"]) == 0
    return soundfile.read("heard.wav")[0]


def test_on_a_radio_a_quick_pipe_is_sent_whole_and_a_live_one_from_its_start_until_ctrl_c():
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    with on_a_radio("quick") as quick, on_a_radio("live") as live:
        whole = tone(0, RATE // 2)
        quick.stdin.write(wav_header(1) + pcm(whole))
        quick.stdin.close()
        live.stdin.write(wav_header(1))
        began, written, sent = time.monotonic(), 0, Path("live.cf32")
        while not sent.exists() or sent.stat().st_size < 8 * 96e3 * 2.7:
            time.sleep(0.02)
            count = round((time.monotonic() - began) * RATE) - written
            live.stdin.write(pcm(tone(written, count)))
            written += count
        live.send_signal(signal.SIGINT)
        assert live.wait() == quick.wait() == 0
    assert np.sum(received("quick") ** 2) == pytest.approx(np.sum(whole**2), rel=0.03)
    heard = received("live")
    assert 0.5 * RATE < len(heard) < written - 0.5 * RATE
    assert clicks(heard).max() < 0.015  # a fade gives 0.006 through Opus, and a lost sample 0.026
    # The tone is loudest at its start, and a second later it has only 0.4.
    assert np.abs(heard[: RATE // 4]).max() == pytest.approx(0.5, abs=0.03)
