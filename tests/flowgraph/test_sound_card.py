"""The cards here are made of ALSA's own plugins, which read and write files."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from mlcm.cli import iboc_rx, iboc_tx
from support import ROOT, app
from tones import RATE, clicks, tone

pytestmark = [
    pytest.mark.real_time,
    pytest.mark.skipif(sys.platform != "linux", reason="it needs ALSA"),
]

CARDS = """
pcm.plug { @args [ SLAVE ] @args.SLAVE { type string } type plug slave.pcm $SLAVE }
pcm.heard { type file file heard format wav slave.pcm { type null } }
pcm.mono {
    type multi
    slaves.a { pcm heard channels 1 }
    bindings.0 { slave a channel 0 }
}
pcm.microphone {
    type plug
    slave { pcm { type file file copy infile spoken slave.pcm { type null } } format S16_LE }
}
"""

PLAYER = """
import sys, numpy as np
from gnuradio import blocks, gr
from mlcm.flowgraph import sound_card
top, pairs = gr.top_block(), np.load("pairs.npy").ravel()
source = blocks.vector_source_f(pairs, False, 2)
sound_card.play(top, source, sys.argv[1], len(sys.argv) > 2)
top.run()
"""


@pytest.fixture(autouse=True)
def cards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "alsa.conf").write_text(CARDS)
    monkeypatch.setitem(os.environ, "ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))


def play(pairs, *arguments):
    np.save("pairs.npy", pairs.astype(np.float32))
    subprocess.run([sys.executable, "-c", PLAYER, *arguments], check=True)
    heard, rate = soundfile.read("heard")
    assert rate == RATE
    return heard


def test_the_sound_card_gets_what_the_file_does():
    assert iboc_tx.main([]) == 0
    assert app("iboc_rx", "--play=heard", "--audio=o.wav").returncode == 0
    heard, written = soundfile.read("heard")[0], soundfile.read("o.wav")[0]
    assert np.abs(heard[: len(written)] - written).max() < 1e-4


def test_a_mono_card_gets_both_sides_clipped_and_then_silence():
    ramp = np.linspace(-1.2, 1.2, 10001, dtype=np.float32)
    heard = play(np.c_[ramp, np.minimum(ramp, 0.5)], "mono")
    expected = (ramp.clip(-1, 1) + ramp.clip(-1, 0.5)) / 2
    assert np.abs(heard[: len(ramp)] - expected).max() < 1e-3
    assert len(heard) > len(ramp) and not heard[len(ramp) :].any()


def test_live_audio_reaches_the_card_whole_and_fades_in():
    sent = tone(30, RATE // 2)  # it starts at a crest
    left, right = play(np.c_[sent, -sent], "heard", "live").T
    assert np.abs(left + right).max() < 1e-6
    assert np.sum(left**2) == pytest.approx(np.sum(sent**2), rel=0.01)
    assert clicks(np.trim_zeros(left, "b")[:-100]).max() < 0.002


def test_what_a_microphone_records_is_heard_at_the_far_end():
    spoken = tone(0, RATE)
    np.round(32767 * spoken).astype("<i2").tofile("spoken")
    sent = app("iboc_tx", "--mic=microphone", "--seconds=0.75")
    assert sent.returncode == 0 and "mono" in sent.stdout, sent.stderr
    assert iboc_rx.main(["--audio=heard.wav"]) == 0
    heard = soundfile.read("heard.wav")[0]
    assert len(heard) == 36000 and np.corrcoef(heard, spoken[:36000])[0, 1] > 0.99


def test_a_microphone_that_is_missing_is_named_and_nothing_is_written():
    sent = app("iboc_tx", "--mic=absent")
    assert sent.returncode == 2 and "'absent' cannot be opened" in sent.stderr.splitlines()[-1]
    assert not Path("iboc.sigmf-data").exists()


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["dies", "hangs"])
def test_a_run_ends_with_the_name_of_a_sound_server_that_has_gone(fate, cards, pulseaudio):
    soundfile.write("tone.wav", tone(0, 20 * RATE), RATE)
    assert iboc_tx.main(["--audio=tone.wav"]) == 0
    words = [sys.executable, ROOT / "apps/iboc_rx.py", "--play=near", "--status=-"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        assert any('"locked": true' in line for line in run.stdout)
        time.sleep(1)
        pulseaudio.send_signal(fate)
        complaints = run.communicate(timeout=30)[1]
    assert run.returncode == 2 and "the sound card 'near' has" in complaints.splitlines()[-1]
