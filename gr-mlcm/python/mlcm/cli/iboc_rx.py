"""Receives hybrid IBOC-AM from a recording or a radio."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gnuradio import blocks, gr
from mlcm.cli import link_options
from mlcm.cli.command import Parser, execute
from mlcm.cli.iboc_tx import DEFAULT_RECORDING
from mlcm.cli.rx import Reception
from mlcm.files.audio_files import AudioWriter, is_pipe
from mlcm.flowgraph import sound_card
from mlcm.flowgraph.streams import Sink, with_large_buffers
from mlcm.systems.iboc.receiver import iboc_receiver


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="iboc_rx", description=__doc__)
    parser.add_argument(
        "--audio", type=Path, metavar="F", help="write the programme: .wav, .flac, or - for a pipe"
    )
    parser.add_argument(
        "--play", nargs="?", const="", metavar="DEVICE", help="play it on a sound card"
    )
    parser.add_argument("--analog", type=Path, metavar="F", help="write the analog programme alone")
    link_options.add_receive_options(parser, DEFAULT_RECORDING)
    parser.set_defaults(run=_receive, waveform="iboc", modem_rate=None)
    return execute(parser, argv)


def _receive(options: argparse.Namespace) -> None:
    reception = Reception(options, [options.audio, options.analog])
    flowgraph, writers = reception.flowgraph, reception.writers
    live = reception.input.live
    listened_to = options.play is not None or bool(options.audio and is_pipe(options.audio))
    receiver = iboc_receiver(reception.scheme, live=live and listened_to, **reception.settings())
    stereo = with_large_buffers(blocks.streams_to_vector(gr.sizeof_float, 2))
    if options.audio or options.play is not None:
        for port in (0, 1):
            flowgraph.connect((receiver, port), (stereo, port))
    if options.audio:
        writers.append(AudioWriter(options.audio, lambda: receiver.stats()["audio_channels"] or 2))
        flowgraph.connect(stereo, Sink(writers[-1].write, (np.float32, 2)))
    if options.play is not None:
        reception.card_buffer = sound_card.play(flowgraph, stereo, options.play, live)
    if options.analog:
        writers.append(AudioWriter(options.analog, lambda: 1))
        flowgraph.connect((receiver, 3), Sink(writers[-1].write, np.float32))
    reception.run(receiver, data_port=2)
