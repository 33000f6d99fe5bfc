"""mlcm tx, and what iboc_tx shares with it."""

import argparse
import json
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnuradio import gr
from mlcm import checks
from mlcm.audio.opus import SAMPLE_RATE
from mlcm.checks import counted
from mlcm.cli.command import Incomplete, say
from mlcm.cli.endpoints import Output, modem_rate_of
from mlcm.cli.monitor import monitored
from mlcm.cli.options import chosen_scheme, overrides, scheme_file, waveform_file
from mlcm.cli.running import run
from mlcm.files import pipes
from mlcm.files.audio_files import AudioFile
from mlcm.files.outputs import check_outputs, write_json
from mlcm.flowgraph.streams import Source
from mlcm.flowgraph.transmitter import transmitter
from mlcm.link.files.description import MOST_REPAIR
from mlcm.modem.waveform import Waveform

if TYPE_CHECKING:
    from mlcm.systems.iboc.live import LiveFeed

PATTERN_SECONDS = 10
_RADIO_FAULTS = {
    "underflows": "underflow",
    "sequence_errors": "sequence error",
    "time_errors": "time error",
}


class Transmission:
    """Checks the options that all transmitters have, and then runs one to its output."""

    def __init__(self, options: argparse.Namespace, other_inputs: list[Path | None]) -> None:
        has_mic = getattr(options, "mic", None) is not None
        if (
            options.seconds is not None
            and options.pattern is None
            and not (has_mic or options.loop)
        ):
            raise ValueError("--seconds is the length of a --pattern, a --loop or iboc_tx --mic")
        self._options = options
        waveform = Waveform(options.waveform)
        rate = modem_rate_of(waveform.phy.spec, options.modem_rate, options.rate)
        self.scheme = chosen_scheme(waveform, options, rate)
        facts: dict[str, Any] = {
            "mlcm:scheme": self.scheme.name,
            "mlcm:waveform": Path(options.waveform).name,
        }
        if changed := overrides(options):
            facts["mlcm:parameters"] = changed
        self.output = Output(options, waveform.phy.spec, facts)
        data, layers = options.data or [], defaultdict(list)
        for name, path in options.layer:
            layers[name].append(path)
        files = [*data, *(path for _, path in options.layer)]
        described = scheme_file(options.scheme), waveform_file(options.waveform)
        inputs = [*files, *described, *other_inputs]
        check_outputs([*self.output.files, options.stats, options.status], inputs)
        self.flowgraph = gr.top_block()

        self.pipe = next(filter(pipes.is_pipe, data), None)
        if self.pipe and len(data) > 1:
            raise ValueError(f"{self.pipe} is a pipe, which cannot be one of several --data")
        if options.loop and (self.pipe or not data):
            raise ValueError("--loop needs files as --data, which can be read again")
        self.is_endless = options.loop and options.seconds is None
        if self.is_endless and any(not pipes.is_pipe(path) for path in self.output.files):
            raise ValueError("a --loop into a recording needs --seconds, or it fills the disk")
        self.data_payload = "data" if self.pipe else "files"
        # These are the arguments that every transmitter block takes.
        self.settings = {
            "text": options.text,
            "live": self.output.live,
            "files": [] if self.pipe else data,
            "layers": layers,
            "repair": checks.real("--repair", options.repair, 0, MOST_REPAIR),
            "loop": options.loop,
            "seed": options.seed,
        }

    def run_data(self, sender: Any) -> None:
        """Connects any pipe to a transmitter of --data, and runs it."""
        options, size = self._options, None
        if self.pipe:
            file = pipes.open_input(self.pipe)
            size = pipes.size_of(file)
            pieces = pipes.pieces(file, 16384, waits=size is None)
            source = Source((np.frombuffer(piece, np.uint8) for piece in pieces), np.uint8)
            self.flowgraph.connect(source, sender)
        elif not options.loop:
            size = sum(path.stat().st_size for path in options.data)
        seconds = size and 8 * size * (1 + options.repair) / sender.stats()["payload_bit_rate"]
        self.run(sender, "data", seconds or options.seconds, self.is_endless)

    def run(
        self,
        sender: Any,
        payload: str,
        seconds: float | None,
        endless: bool = False,
        wind_down: Callable[[], None] | None = None,
        feed: "LiveFeed | None" = None,
    ) -> None:
        """Runs `sender` into the output and reports. `seconds` is about how long that takes.

        Ctrl-C calls `wind_down`, and is no fault if the transmission is `endless`.
        """
        output, options, whole = self.output, self._options, False
        self.flowgraph.connect(sender, *([feed.gauge] if feed else []), output.open())

        def counts() -> dict[str, Any]:
            return sender.stats() | output.stats() | (feed.stats() if feed else {})

        def tick() -> None:
            now = counts()
            monitor.show(now, f"{now['seconds']:.1f} s sent")

        try:
            with monitored(options.status, output.live, seconds, with_bar=True) as monitor:
                # Stopping dead sends no end frames, which would tell a receiver that it has all.
                whole = not run(self.flowgraph, tick, wind_down or self.flowgraph.stop)
        finally:
            output.close(whole or endless)

        stats = counts()
        if options.stats:
            write_json(options.stats, stats)
        if error := stats.get("radio_error"):
            if not stats["seconds"]:
                raise OSError(error)
            raise (OSError if stats["stalled"] else Incomplete)(
                f"{error}, after {stats['seconds']:.1f} s"
            )
        if not whole and not endless:
            raise Incomplete(f"interrupted; {output.name} has the first {stats['seconds']:.1f} s")
        summary = (
            f"{'Sent to' if output.live else 'Wrote'} {output.name}: {stats['seconds']:.1f} s of "
            f"{self.scheme.name}, {payload} at {_bit_rate(stats['payload_bit_rate'])}"
        )
        faults = ", ".join(
            counted(stats[key], noun)
            for key, noun in (_RADIO_FAULTS | {"samples_clipped": "clipped sample"}).items()
            if stats.get(key)
        )
        radio_faults = sum(stats.get(key, 0) for key in _RADIO_FAULTS)
        spoilt = stats["samples_clipped"] or radio_faults > stats.get("faults_in_warm_up", 0)
        if faults and not spoilt:
            summary += f"; {faults} in the idle first second did no harm"
        if gaps := stats.get("audio_gaps"):
            summary += f"; the audio paused {counted(gaps, 'time')}"
        say(json.dumps(stats) if options.json else summary)
        if spoilt:
            raise Incomplete(f"the signal was spoilt: {faults}")
        if dropped := stats.get("audio_samples_dropped"):
            raise Incomplete(f"{dropped / SAMPLE_RATE:.1f} s of audio were skipped to catch up")


def _bit_rate(rate: int) -> str:
    return f"{rate} bit/s" if rate < 10_000 else f"{rate / 1000:.1f} kbit/s"


def _transmit_audio(options: argparse.Namespace) -> None:
    transmission, audio = Transmission(options, [options.audio]), AudioFile(options.audio)
    output, payload = transmission.output, "stereo" if audio.channels == 2 else "mono"
    sender = transmitter(
        transmission.scheme,
        options.waveform,
        payload,
        sample_rate=output.modem_rate,
        **transmission.settings,
    )
    source = Source(audio.chunks(), np.float32, audio.channels)
    for port in range(audio.channels):
        transmission.flowgraph.connect((source, port), (sender, port))
    transmission.run(sender, payload, audio.seconds)
    if audio.flaw:
        raise Incomplete(
            f"{options.audio} {audio.flaw}; the {audio.seconds:.1f} s that it has were sent"
        )


def transmit(options: argparse.Namespace) -> None:
    if options.audio:
        _transmit_audio(options)
        return
    transmission = Transmission(options, [])
    output, pattern = transmission.output, options.pattern is not None
    is_timed = pattern and options.seconds is None and not output.live
    seconds = PATTERN_SECONDS if is_timed else options.seconds
    sender = transmitter(
        transmission.scheme,
        options.waveform,
        "pattern" if pattern else transmission.data_payload,
        pattern_seed=options.pattern,
        seconds=seconds,
        sample_rate=output.modem_rate,
        **transmission.settings,
    )
    if pattern:
        transmission.run(sender, "pattern", seconds or None, endless=seconds is None)
    else:
        transmission.run_data(sender)
