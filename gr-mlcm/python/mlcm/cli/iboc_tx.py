"""Sends audio or a file as hybrid IBOC-AM, to a recording or a radio."""

import argparse
import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mlcm import checks
from mlcm.cli import link_options, tx
from mlcm.cli.command import Incomplete, Parser, execute
from mlcm.devices.sound_card import Microphone
from mlcm.files.audio_files import AudioFile, AudioPipe, LiveAudio
from mlcm.files.pipes import is_pipe
from mlcm.flowgraph.python_block import PythonBlock
from mlcm.flowgraph.streams import Source
from mlcm.systems.iboc.live import LiveFeed
from mlcm.systems.iboc.melody import Melody
from mlcm.systems.iboc.transmitter import iboc_transmitter

DEFAULT_RECORDING = Path("iboc.sigmf-data")

# A quiet file is raised to full modulation, but not so far that its hiss becomes the programme.
MAX_ANALOG_GAIN = 30


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(
        prog="iboc_tx", description=__doc__, epilog="With no arguments it sends a short tune."
    )
    parser.add_argument("--analog", type=Path, metavar="F", help="audio for the analog host alone")
    payloads = parser.add_mutually_exclusive_group()
    link_options.add_programme(payloads, "sound files or .m3u playlists, or - for a pipe")
    payloads.add_argument(
        "--mic", nargs="?", const="", metavar="DEVICE", help="send what a sound card records"
    )
    link_options.add_transmit_options(parser, payloads, DEFAULT_RECORDING)
    parser.set_defaults(run=_transmit, waveform="iboc", modem_rate=None)
    return execute(parser, argv)


def _transmit(options: argparse.Namespace) -> None:
    if options.pattern is not None and options.analog:
        raise ValueError("a --pattern goes on a bare carrier, without --analog")
    if (options.data or options.pattern is not None) and not options.analog:
        tx.transmit(options)
        return

    is_piped = any(map(is_pipe, options.audio or ()))
    if is_piped and len(options.audio) > 1:
        raise ValueError("a pipe cannot be one of several --audio")
    programme = None
    if options.audio and not is_piped:
        transmission, programme = tx.open_programme(options, options.analog)
    else:
        transmission = tx.Transmission(options, [*(options.audio or ()), options.analog])
    own_host = AudioFile(options.analog) if options.analog else None
    if options.mic is not None:
        seconds = options.seconds
        length = None if seconds is None else checks.real("--seconds", seconds, 1e-3, 1e9)
        _send_live(transmission, options, Microphone(options.mic, length), own_host)
    elif is_piped:
        _send_live(transmission, options, AudioPipe(options.audio[0]), own_host)
    elif options.data:
        transmission.run_data(_sender(transmission, options, None, 0, own_host))
    elif programme:
        form = programme.channels, own_host, programme.peak
        transmission.run_programme(
            programme, lambda source: _sender(transmission, options, source, *form)
        )
    else:
        tune = Melody()
        source = Source(tune.chunks(), np.float32, tune.channels)
        sender = _sender(transmission, options, source, tune.channels, own_host, tune.peak)
        transmission.run(sender, "stereo", tune.seconds)
    if own_host:
        _check_whole(options.analog, own_host)


def _send_live(
    transmission: tx.Transmission,
    options: argparse.Namespace,
    audio: LiveAudio,
    own_host: AudioFile | None,
) -> None:
    """Sends a microphone or a pipe. Only a radio has a clock that the audio must follow."""
    payload = tx.PAYLOAD_OF_CHANNELS[audio.channels]
    if transmission.output.live:
        if options.margin is None:
            options.margin = link_options.LIVE_SOUND_MARGIN
        with contextlib.closing(LiveFeed(audio, transmission.scheme)) as feed:
            source = PythonBlock("mlcm_live_feed", feed)
            sender = _sender(transmission, options, source, audio.channels, own_host)
            transmission.run(sender, payload, options.seconds, True, feed.end, feed)
    else:
        # Ctrl-C is the way to end a recording of a microphone, but it cuts a pipe short.
        endless = options.mic is not None

        def wind_down() -> None:
            if not endless:
                transmission.flowgraph.stop()
            audio.end()

        source = Source(audio.chunks(), np.float32, audio.channels)
        sender = _sender(transmission, options, source, audio.channels, own_host)
        transmission.run(sender, payload, options.seconds, endless, wind_down)
    _check_whole(audio.name, audio)


def _sender(
    transmission: tx.Transmission,
    options: argparse.Namespace,
    source: Any,
    channels: int,
    own_host: AudioFile | None,
    peak: float = 1.0,
) -> iboc_transmitter:
    """Returns the transmitter, with its audio inputs connected. Data has no channels."""
    sender = iboc_transmitter(
        transmission.scheme,
        tx.PAYLOAD_OF_CHANNELS.get(channels, transmission.data_payload),
        analog_input=own_host is not None,
        analog_gain=1 / max(own_host.peak if own_host else peak, 1 / MAX_ANALOG_GAIN),
        min_seconds=own_host.seconds if own_host else 0,
        seconds=options.seconds if options.loop and options.data else None,
        **transmission.settings,
    )
    for port in range(channels):
        transmission.flowgraph.connect((source, port), (sender, port))
    if own_host:
        mono = (chunk.mean(axis=1) for chunk in own_host.chunks())
        port = channels + bool(transmission.pipe)
        transmission.flowgraph.connect(Source(mono, np.float32), (sender, port))
    return sender


def _check_whole(name: object, audio: AudioFile | LiveAudio) -> None:
    if audio.flaw:
        raise Incomplete(f"{name} {audio.flaw}; the {audio.seconds:.1f} s that it has were sent")
