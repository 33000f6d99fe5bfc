"""mlcm tx, and what iboc_tx shares with it."""

import argparse
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnuradio import gr
from mlcm import checks
from mlcm.cli.command import Incomplete
from mlcm.cli.endpoints import Output, modem_rate_of
from mlcm.cli.options import chosen_scheme, overrides, scheme_file, waveform_file
from mlcm.cli.sending import Sending
from mlcm.cli.text_file import TextFile
from mlcm.files import pipes
from mlcm.files.outputs import check_outputs
from mlcm.files.programme import Programme
from mlcm.flowgraph.streams import Source
from mlcm.flowgraph.transmitter import transmitter
from mlcm.link.files.description import MOST_REPAIR
from mlcm.link.transmitter import AUDIO_CHANNELS
from mlcm.modem.waveform import Waveform

if TYPE_CHECKING:
    from mlcm.systems.iboc.live import LiveFeed

PATTERN_SECONDS = 10
PAYLOAD_OF_CHANNELS = {channels: name for name, channels in AUDIO_CHANNELS.items()}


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
        inputs = [*files, *described, options.text_file, *other_inputs]
        self.outputs = [*self.output.files, options.stats, options.status]
        check_outputs(self.outputs, inputs)
        self.flowgraph = gr.top_block()

        self.pipe = next(filter(pipes.is_pipe, data), None)
        if self.pipe and len(data) > 1:
            raise ValueError(f"{self.pipe} is a pipe, which cannot be one of several --data")
        repeated = data or options.audio
        if options.loop and (not repeated or any(map(pipes.is_pipe, repeated))):
            raise ValueError("--loop needs files as --data or --audio, which can be read again")
        self.is_endless = options.loop and options.seconds is None
        if self.is_endless and any(not pipes.is_pipe(path) for path in self.output.files):
            raise ValueError("a --loop into a recording needs --seconds, or it fills the disk")
        self.data_payload = "data" if self.pipe else "files"
        self._text_file = TextFile(options.text_file) if options.text_file else None
        # These are the arguments that every transmitter block takes.
        self.settings = {
            "text": options.text or "",
            "live": self.output.live,
            "files": [] if self.pipe else data,
            "layers": layers,
            "repair": checks.real("--repair", options.repair, 0, MOST_REPAIR),
            "loop": options.loop and bool(data),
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

    def run_programme(self, programme: Programme, make_sender: Callable[[Any], Any]) -> None:
        """Runs the transmitter that `make_sender` connects to the block with the sound."""
        options = self._options

        def announce(title: str, seconds: float) -> None:
            if options.text is None and not options.text_file:
                sender.set_text(_cut(title, sender.most_text_bytes), seconds)

        source = Source(programme.chunks(announce), np.float32, programme.channels)
        sender = make_sender(source)
        payload = PAYLOAD_OF_CHANNELS[programme.channels]
        wind_down = source.end if self.is_endless else None
        self.run(sender, payload, programme.seconds, self.is_endless, wind_down)
        if programme.flaw:
            raise Incomplete(programme.flaw)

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
        self.flowgraph.connect(sender, *([feed.gauge] if feed else []), self.output.open())

        def describe(stats: dict[str, Any]) -> str:
            return f"{self.scheme.name}, {payload} at {_bit_rate(stats['payload_bit_rate'])}"

        def counts() -> dict[str, Any]:
            return sender.stats() | (feed.stats() if feed else {})

        def follow_text(is_first: bool = False) -> None:
            if self._text_file and (is_first or self._text_file.has_changed()):
                sender.set_text(_cut(self._text_file.text, sender.most_text_bytes))

        follow_text(is_first=True)
        # Stopping dead sends no end frames, which would tell a receiver that it has all.
        sending = Sending(self._options, self.flowgraph, self.output, counts, follow_text)
        sending.run(wind_down or self.flowgraph.stop, seconds, endless, describe)


def _bit_rate(rate: int) -> str:
    return f"{rate} bit/s" if rate < 10_000 else f"{rate / 1000:.1f} kbit/s"


def _cut(text: str, most_bytes: int) -> str:
    """Shortens a text from a tag or a file, since a refusal would take the station off the air."""
    return text.encode(errors="replace")[:most_bytes].decode(errors="ignore")


def open_programme(
    options: argparse.Namespace, *other_inputs: Path | None
) -> tuple[Transmission, Programme]:
    """Checks the options of a transmitter of --audio files, and opens those."""
    transmission = Transmission(options, [*options.audio, *other_inputs])
    if options.seconds is not None:
        checks.real("--seconds", options.seconds, 1e-3, 1e9)
    programme = Programme(options.audio, options.loop, options.seconds)
    check_outputs(transmission.outputs, [track.path for track in programme.tracks])
    return transmission, programme


def _transmit_audio(options: argparse.Namespace) -> None:
    transmission, programme = open_programme(options)

    def make_sender(source: Any) -> transmitter:
        sender = transmitter(
            transmission.scheme,
            options.waveform,
            PAYLOAD_OF_CHANNELS[programme.channels],
            sample_rate=transmission.output.modem_rate,
            **transmission.settings,
        )
        for port in range(programme.channels):
            transmission.flowgraph.connect((source, port), (sender, port))
        return sender

    transmission.run_programme(programme, make_sender)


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
