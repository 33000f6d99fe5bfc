"""mlcm rx and iboc_rx."""

import argparse
import contextlib
import json
from typing import TYPE_CHECKING, Any

import numpy as np

from gnuradio import blocks, gr
from mlcm import Scheme, checks, presets
from mlcm.cli import rx_report
from mlcm.cli.command import LOG_SECONDS, Incomplete, say
from mlcm.cli.endpoints import Input
from mlcm.cli.monitor import Monitor, monitored
from mlcm.cli.options import overrides, scheme_file, scheme_from, waveform_file
from mlcm.cli.running import run
from mlcm.cli.rx_data import DataFiles
from mlcm.files.audio_writer import AudioWriter
from mlcm.files.outputs import check_outputs, write_json
from mlcm.files.pipes import is_pipe
from mlcm.flowgraph import sound_card
from mlcm.flowgraph.receiver import Receiving
from mlcm.flowgraph.streams import Sink, with_large_buffers
from mlcm.link import layers
from mlcm.link.receiver import LinkReceiver
from mlcm.modem.catalogue import waveforms
from mlcm.modem.waveform import Waveform
from mlcm.schemes.loading import load_with

if TYPE_CHECKING:
    from mlcm.audio.drift import DriftBuffer

# Whoever measures a link with the pattern wants to see its counts often.
PATTERN_LOG_SECONDS = 5


def receive(options: argparse.Namespace) -> None:
    _Reception(options).run()


class _Reception:
    """Checks a receiver's options, and then runs it from its input."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self.input = Input(options)
        self.waveform = Waveform(options.waveform or self._noted_waveform())
        self._spec = self.waveform.phy.spec
        noted_rate = None if self._spec.fixed else self.input.noted("modem_rate")
        self.modem_rate = self.input.rate_for(self._spec, options.modem_rate or noted_rate)
        self.scheme = self._chosen_scheme()
        if self.scheme and not self.waveform.phy.names_schemes:
            for name, _ in options.layer:
                layers.check_further(name, self.waveform.phy.frame_size(self.scheme))
        check_outputs(
            [
                options.data,
                *(path for _, path in options.layer),
                options.stats,
                options.status,
                options.audio,
                options.analog,
            ],
            [*self.input.files, scheme_file(options.scheme), waveform_file(self.waveform.name)],
        )
        self.flowgraph, self.data = gr.top_block(), DataFiles(options)
        self.writers: list[Any] = []
        self.card_buffer: DriftBuffer | None = None

    def _link(self) -> LinkReceiver:
        options = self._options
        listened_to = options.play is not None or bool(options.audio and is_pipe(options.audio))
        link = LinkReceiver(
            self.waveform,
            self.scheme,
            sample_rate=self.modem_rate,
            audio=bool(options.audio or options.analog or listened_to),
            live=self.input.live and listened_to,
            pattern_seed=options.pattern,
            from_start=False,
            folder=options.folder,
            iterations=options.iterations,
            threads=options.threads,
        )
        link.shelves = self.data.shelves()
        return link

    def _block(self) -> Receiving:
        """Returns the receiver, with its outputs connected."""
        options, connect, writers = self._options, self.flowgraph.connect, self.writers
        has_sound = options.audio or options.play is not None
        streams = ["data", *["left", "right"] * bool(has_sound or options.analog)]
        streams += ["analog"] * bool(options.analog)
        self.link = link = self._link()
        block = Receiving("mlcm_receiver", link, streams, options.threads)
        block.worker.packets_as_data, block.worker.take_other = True, self.data.take
        stereo = with_large_buffers(blocks.streams_to_vector(gr.sizeof_float, 2))
        for port in (0, 1) if has_sound else ():
            connect((block, 1 + port), (stereo, port))
        if options.audio:
            writers.append(AudioWriter(options.audio, lambda: link.stats()["audio_channels"] or 2))
            connect(stereo, Sink(writers[-1].write, (np.float32, 2)))
        if options.play is not None:
            self.card_buffer = sound_card.play(
                self.flowgraph, stereo, options.play, self.input.live
            )
        if options.analog:
            writers.append(AudioWriter(options.analog, lambda: 1))
            connect((block, 3), Sink(writers[-1].write, np.float32))
        if options.data:
            connect(block, Sink(self.data.writers[None].write, np.uint8))
        return block

    def run(self) -> None:
        options, source, block = self._options, self.input, self._block()
        self.flowgraph.connect(source.open(self._spec, self.modem_rate), block)
        pause = LOG_SECONDS if options.pattern is None else PATTERN_LOG_SECONDS
        with (
            contextlib.ExitStack() as files,
            monitored(options.status, source.waits, source.total_seconds, False, pause) as monitor,
        ):
            for writer in self.writers:
                files.callback(writer.close)
            files.callback(self.data.close, self.link)
            interrupted = run(self.flowgraph, lambda: self._watch(block, monitor), source.end)
            stats = block.stats() | source.stats()
            if self.card_buffer:
                stats["audio_samples_dropped"] = self.card_buffer.dropped

        source.check_started()
        if options.stats:
            write_json(options.stats, stats)
        # Ctrl-C is the usual way to stop listening to a radio.
        stopped = bool(options.seconds) or (interrupted and source.live)
        problem = rx_report.problem(stats, options, self.waveform, stopped, self.writers)
        if options.json:
            print(json.dumps(stats))
        elif stats["scheme"]:
            played = options.play is not None
            failed = bool(problem) or (interrupted and not source.live)
            say(
                *rx_report.summary(stats, self.writers, self.data, played, failed),
                *source.remarks(),
            )
        if interrupted and not source.live:
            raise Incomplete(f"{source.name}: interrupted")
        if problem:
            notes = [] if stats["scheme"] else source.remarks() + source.guesses()
            noted = source.facts.get("mlcm:waveform")
            if not stats["scheme"] and noted in waveforms() and noted != self.waveform.name:
                notes.append(f"it was made with the waveform {noted}, which mlcm rx receives")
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

    def _watch(self, block: Any, monitor: Monitor) -> None:
        source, stats = self.input, block.stats()
        source.tick()
        further = [stats.get("layers", {}).get(name, {}) for name, _ in self._options.layer]
        ended = all(each.get("stream_ended") for each in [stats, *further])
        if source.live and ended and stats["stream"] != "audio" and not self._options.folder:
            source.end()
        monitor.show_reception(stats | source.stats(), rx_report.bar(stats))
