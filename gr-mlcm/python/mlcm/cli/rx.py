"""mlcm rx, and what iboc_rx shares with it."""

import argparse
import contextlib
import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnuradio import blocks, gr
from mlcm import Scheme, checks, presets
from mlcm.cli import rx_report
from mlcm.cli.command import Incomplete, progress, say
from mlcm.cli.endpoints import Input
from mlcm.cli.options import overrides, scheme_file, scheme_from, waveform_file
from mlcm.cli.running import run
from mlcm.files import pipes
from mlcm.files.audio_files import AudioWriter
from mlcm.files.outputs import RawWriter, check_outputs, write_json
from mlcm.flowgraph.receiver import receiver
from mlcm.flowgraph.streams import Sink, with_large_buffers
from mlcm.link.view import LinkView
from mlcm.modem.catalogue import size_of, waveforms
from mlcm.modem.hosts import HOSTS
from mlcm.schemes.loading import load_with

if TYPE_CHECKING:
    from mlcm.audio.drift import DriftBuffer

LOG_SECONDS = 5


class Reception:
    """Checks the options that all receivers have, and then runs one from its input."""

    def __init__(self, options: argparse.Namespace, other_outputs: list[Path | None]) -> None:
        self._options = options
        self.input = Input(options)
        self.waveform = options.waveform or self._noted_waveform()
        self._size = size_of(self.waveform)
        noted_rate = None if self._size.fixed else self.input.noted("modem_rate")
        self.modem_rate = self.input.rate_for(self._size, options.modem_rate or noted_rate)
        self.scheme = self._chosen_scheme()
        check_outputs(
            [options.data, options.stats, *other_outputs],
            [*self.input.files, scheme_file(options.scheme), waveform_file(self.waveform)],
        )
        self.flowgraph = gr.top_block()
        self.writers: list[Any] = []
        self.card_buffer: DriftBuffer | None = None
        self._view, self._logged = LinkView(), 0.0

    def settings(self) -> dict[str, Any]:
        """Returns the receiver block's arguments.

        Only in a file do zeros in front keep anything in its place, so only there are they asked.
        """
        options, data = self._options, self._options.data
        in_a_file = not data or (data != pipes.STANDARD and (data.is_file() or not data.exists()))
        return {
            "pattern_seed": options.pattern,
            "from_start": in_a_file,
            "iterations": options.iterations,
            "threads": options.threads,
        }

    def run(self, block: Any, data_port: int) -> None:
        options, source = self._options, self.input
        if options.data:
            self.writers.append(RawWriter(options.data))
            self.flowgraph.connect((block, data_port), Sink(self.writers[-1].write, np.uint8))
        self.flowgraph.connect(source.open(self._size, self.modem_rate), block)
        with (
            contextlib.ExitStack() as files,
            progress(source.total_seconds, with_bar=False) as show,
        ):
            for writer in self.writers:
                files.callback(writer.close)
            interrupted = run(
                self.flowgraph, lambda: show(source.seconds(), self._watch(block)), source.end
            )
            stats = block.stats() | source.stats()
            if self.card_buffer:
                stats["audio_samples_dropped"] = self.card_buffer.dropped
            if options.data and stats["stream"] == "data" and not stats["data_bytes"]:
                self.writers[-1].write(np.zeros(0, np.uint8))

        if stats.get("radio_error") and not stats["seconds"] and not stats["stalled"]:
            raise OSError(stats["radio_error"])
        if options.stats:
            write_json(options.stats, stats)
        if options.json:
            print(json.dumps(stats))
        elif stats["scheme"]:
            played = getattr(options, "play", None) is not None
            say(*rx_report.summary(stats, self.writers, played), *source.remarks())
        # Ctrl-C is the usual way to stop listening to a radio.
        stopped = bool(options.seconds) or (interrupted and source.live)
        if interrupted and not source.live:
            raise Incomplete(f"{source.name}: interrupted")
        if problem := rx_report.problem(stats, options, stopped, self.writers):
            notes = [] if stats["scheme"] else source.remarks() + source.guesses()
            raise Incomplete(f"{source.name}: {problem}" + f" ({'; '.join(notes)})" * bool(notes))

    def _noted_waveform(self) -> str:
        noted = self.input.facts.get("mlcm:waveform", "iboc")
        # Only a name: a recording must not make us open a file.
        try:
            return checks.choice("mlcm:waveform", noted, waveforms())
        except ValueError as error:
            raise ValueError(f"{error} If that is a file, give it as --waveform.") from None

    def _chosen_scheme(self) -> Scheme | None:
        options, facts = self._options, self.input.facts
        if options.scheme:
            return scheme_from(options.scheme, options)
        # Only a preset: a recording must not make us open a file.
        if facts.get("mlcm:scheme") in presets():
            noted = facts.get("mlcm:parameters")
            changed = (noted if isinstance(noted, dict) else {}) | overrides(options)
            return load_with(facts["mlcm:scheme"], changed)
        if overrides(options):
            raise ValueError("--symbols and --set need a --scheme")
        return None

    def _watch(self, block: Any) -> str:
        source, stats = self.input, block.stats()
        source.tick()
        if source.live and stats["stream_ended"] and stats["stream"] != "audio":
            source.end()
        waits = source.total_seconds is None or source.live
        if waits and not sys.stderr.isatty() and source.seconds() > self._logged + LOG_SECONDS:
            self._logged = source.seconds()
            if self._options.pattern is not None:
                line = checks.plain_text(rx_report.counts(stats))
                print(f"{self._logged:.0f} s: {line}", file=sys.stderr)
        return self._view.read(stats, time.monotonic()).line()


def receive(options: argparse.Namespace) -> None:
    reception = Reception(options, [options.audio])
    if options.audio and reception.waveform in HOSTS:
        raise ValueError("the audio of iboc blends with its analog host, so use iboc_rx --audio")
    block = receiver(
        reception.scheme,
        reception.waveform,
        sample_rate=reception.modem_rate,
        **reception.settings(),
    )
    if options.audio:
        writer = AudioWriter(options.audio, lambda: block.stats()["audio_channels"] or 2)
        reception.writers.append(writer)
        stereo = with_large_buffers(blocks.streams_to_vector(gr.sizeof_float, 2))
        for port in (0, 1):
            reception.flowgraph.connect((block, 2 + port), (stereo, port))
        reception.flowgraph.connect(stereo, Sink(writer.write, (np.float32, 2)))
    reception.run(block, 0)
