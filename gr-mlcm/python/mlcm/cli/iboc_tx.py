"""Sends audio or a file as hybrid IBOC-AM, to a recording or a USRP."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mlcm.cli import air, tx
from mlcm.cli.command import Incomplete, Parser, execute
from mlcm.files.audio_files import AudioFile
from mlcm.flowgraph.streams import Source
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
    payloads.add_argument(
        "--audio", type=Path, metavar="F", help="audio to send, digital and analog"
    )
    air.add_transmit_options(parser, payloads, DEFAULT_RECORDING)
    parser.set_defaults(run=_transmit, waveform="iboc", modem_rate=None)
    return execute(parser, argv)


def _transmit(options: argparse.Namespace) -> None:
    if options.pattern is not None and options.analog:
        raise ValueError("a --pattern goes on a bare carrier, without --analog")
    if (options.data or options.pattern is not None) and not options.analog:
        tx.transmit(options)
        return

    transmission = tx.Transmission(options, [options.audio, options.analog])
    audio: AudioFile | Melody | None = None
    if options.data:
        source, payload = transmission.data_source()[0], "data"
    else:
        audio = AudioFile(options.audio) if options.audio else Melody()
        source = Source(audio.chunks(), np.float32, audio.channels)
        payload = "stereo" if audio.channels == 2 else "mono"
    own_host = AudioFile(options.analog) if options.analog else None
    host = own_host or audio
    sender = iboc_transmitter(
        transmission.scheme,
        payload,
        analog_input=own_host is not None,
        analog_gain=1 / max(host.peak, 1 / MAX_ANALOG_GAIN) if host else 1,
        text=options.text,
        min_seconds=own_host.seconds if own_host else 0,
        live=transmission.output.live,
    )

    ports = audio.channels if audio else 1
    for port in range(ports):
        transmission.flowgraph.connect((source, port), (sender, port))
    if own_host:
        mono = (chunk.mean(axis=1) for chunk in own_host.chunks())
        transmission.flowgraph.connect(Source(mono, np.float32), (sender, ports))
    transmission.run(sender, payload, audio.seconds if audio else None)
    for path, file in ((options.audio, audio), (options.analog, own_host)):
        if isinstance(file, AudioFile) and file.flaw:
            raise Incomplete(f"{path} {file.flaw}; the {file.seconds:.1f} s that it has were sent")
