import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from gnuradio import blocks, gr
from mlcm.cli import iboc_rx, iboc_tx
from mlcm.flowgraph import sound_card


class Card(gr.hier_block2):
    def __init__(self):
        super().__init__("card", gr.io_signature(2, 2, 4), gr.io_signature(0, 0, 0))
        self.sides = [blocks.vector_sink_f(), blocks.vector_sink_f()]
        for port, side in enumerate(self.sides):
            self.connect((self, port), side)


@pytest.fixture
def card(monkeypatch):
    card = Card()
    monkeypatch.setattr(sound_card.audio, "sink", lambda rate, device, blocking: card)
    return card


def test_the_sound_card_gets_what_the_file_does(card, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert iboc_tx.main([]) == 0
    assert iboc_rx.main(["--play", "--audio=o.wav"]) == 0
    heard, written = np.array(card.sides[1].data()), soundfile.read("o.wav")[0][:, 1]
    assert np.sum(heard**2) == pytest.approx(np.sum(written**2), rel=1e-3)


def test_live_audio_reaches_the_card_whole_after_a_cushion(card, rng):
    top, pairs = gr.top_block(), rng.uniform(0.1, 0.99, (48000, 2)).astype(np.float32)
    slack = sound_card.play(top, blocks.vector_source_f(pairs.ravel(), False, 2), "", live=True)
    top.run()
    heard = np.array([side.data() for side in card.sides]).T
    assert not heard[: round(sound_card.CUSHION_SECONDS * 48000)].any()
    assert np.array_equal(heard[heard[:, 0] != 0], pairs)
    assert slack.dropped == 0


def test_audio_that_piles_up_before_a_slow_card_is_dropped_and_counted():
    slack = sound_card.Slack()
    for _ in range(100):
        slack.put(np.ones((4800, 2), np.float32))
    slack.stop()
    assert sum(chunk[:, 0].sum() for chunk in slack.chunks()) == 2 * 48000
    assert slack.dropped == 8 * 48000


# ALSA's own plugins make a card of one channel, which writes to a file.
MONO_CARD = """
pcm.plug { @args [ SLAVE ] @args.SLAVE { type string } type plug slave.pcm $SLAVE }
pcm.mono {
    type multi
    slaves.a { pcm { type file file heard format wav slave.pcm { type null } } channels 1 }
    bindings.0 { slave a channel 0 }
}
"""
PLAYER = """
import numpy as np
from gnuradio import blocks, gr
from mlcm.flowgraph import sound_card
top, pairs = gr.top_block(), np.load("pairs.npy").ravel()
sound_card.play(top, blocks.vector_source_f(pairs, False, 2), "mono", live=False)
top.run()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it needs ALSA")
def test_a_mono_card_of_alsa_gets_both_sides_clipped_and_then_silence(tmp_path):
    ramp = np.linspace(-1.2, 1.2, 10001, dtype=np.float32)
    np.save(tmp_path / "pairs.npy", np.c_[ramp, np.minimum(ramp, 0.5)])
    (tmp_path / "alsa.conf").write_text(MONO_CARD)
    environment = os.environ | {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}
    subprocess.run([sys.executable, "-c", PLAYER], cwd=tmp_path, env=environment, check=True)
    heard, rate = soundfile.read(tmp_path / "heard")
    expected = (ramp.clip(-1, 1) + ramp.clip(-1, 0.5)) / 2
    assert rate == 48000 and np.abs(heard[: len(ramp)] - expected).max() < 1e-3
    assert len(heard) - len(ramp) > 32 * 480 and not heard[len(ramp) :].any()
