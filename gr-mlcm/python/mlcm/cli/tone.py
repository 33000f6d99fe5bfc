"""mlcm tone: a steady tone as large as a burst's peaks, by which to set a voice radio's level."""

import argparse

import numpy as np

from mlcm import checks
from mlcm.cli.command import say
from mlcm.cli.endpoints import keying_of
from mlcm.flowgraph.voice_radio import sound_sink
from mlcm.modem.waveform import Waveform

MOST_SECONDS = 60


def play_tone(options: argparse.Namespace) -> None:
    seconds, waveform = (
        checks.real("--seconds", options.seconds, 0.1, MOST_SECONDS),
        Waveform(options.waveform),
    )
    radio = sound_sink(options.sound, waveform, **keying_of(options)).radio
    say("Raise the level until the ALC just begins to act, or on FM to 3 kHz of deviation.")
    try:
        radio.send(
            np.full(round(seconds * waveform.sample_rate), waveform.phy.spec.peak, np.complex64)
        )
    except KeyboardInterrupt:
        pass  # that is the usual way to end it
    finally:
        radio.finish()
