from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gnuradio import blocks, gr
from mlcm import _blocks, checks
from mlcm.flowgraph.frame_readers import BurstReader, FrameReader, StreamReader
from mlcm.flowgraph.link_receiver import LinkReceiver
from mlcm.flowgraph.python_block import Output, PythonBlock
from mlcm.flowgraph.streams import side_by_side, with_large_buffers
from mlcm.link.arrivals import Arrival
from mlcm.link.audio.player import DigitalPlayer
from mlcm.link.frames import Kind
from mlcm.modem.catalogue import WaveformSource, burst_waveform, checked_waveform
from mlcm.modem.hosts import HOSTS
from mlcm.modem.sizes import DEFAULT_SCHEME
from mlcm.schemes.loading import SchemeSource, load, presets

Schemes = SchemeSource | Sequence[SchemeSource] | None


def searched_schemes() -> list[str]:
    others = [name for name in presets() if name.startswith("rs256-") and name != DEFAULT_SCHEME]
    return [DEFAULT_SCHEME, *others, "shaped-64qam", "iboc-robust", "turbo-32qam"]


def _reader(scheme: Schemes, waveform: str, options: dict[str, Any]) -> FrameReader:
    listed: Any = scheme if isinstance(scheme, list | tuple) else [scheme] if scheme else []
    if bursts := burst_waveform(waveform):
        return BurstReader([*map(load, listed)], bursts, options)
    return StreamReader([*map(load, listed or searched_schemes())], waveform, options)


class Receiving(gr.hier_block2):
    """Wires the path from samples to what link frames carry: demodulator, decoder and link."""

    def __init__(
        self,
        name: str,
        output_sizes: list[int],
        scheme: Schemes,
        waveform: str,
        options: dict[str, Any],
        pattern_seed: int | None,
        from_start: bool,
        link_receiver: Callable[..., LinkReceiver],
        sample_rate: float | None = None,
    ) -> None:
        super().__init__(
            name,
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(output_sizes), len(output_sizes), output_sizes),
        )
        self._reader: Any = _reader(scheme, waveform, options)
        self._reader.connect(self)
        rate = checks.real("sample_rate", sample_rate or self._reader.waveform_rate, 1, 1e10)
        self._worker = link_receiver(
            self._reader, rate, pattern_seed, checks.flag("from_start", from_start)
        )
        self._link = with_large_buffers(PythonBlock("mlcm_link_receiver", self._worker))
        self.connect(self._reader.decoder, self._link)
        outputs = self._link.output_signature()
        for port in range(outputs.max_streams()):
            self.connect((self._link, port), blocks.null_sink(outputs.sizeof_stream_item(port)))
        for messages in self._worker.message_outputs:
            _blocks.expose_port(self.to_basic_block(), self._link, messages, is_input=False)

    def set_options(self, **options: Any) -> None:
        """Changes these options of the decoder and keeps the others, while it runs. None resets."""
        self._reader.set_options(options)

    def stats(self) -> dict[str, Any]:
        """Returns the counts and measurements so far. docs/radios.md lists the keys."""
        return self._worker.stats()


class _DigitalAudioReceiver(LinkReceiver):
    """Gives left and right after the data."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.outputs = [*self.outputs, np.float32, np.float32]

    def reset(self) -> None:
        super().reset()
        self._player = DigitalPlayer()

    def stats(self) -> dict[str, Any]:
        return super().stats() | {"audio_channels": self._player.channels}

    def finish(self) -> Iterator[Output]:
        yield from super().finish()
        for samples in self._player.finish():
            yield from side_by_side(samples, first_port=1)

    def _play(self, arrival: Arrival) -> Iterator[Output]:
        if arrival.frame and arrival.frame.kind == Kind.AUDIO:
            seconds = arrival.seconds * self._reader.waveform_rate / self._sample_rate
            for samples in self._player.take(arrival.frame, self._transmissions.number, seconds):
                yield from side_by_side(samples, first_port=1)


class receiver(Receiving):
    """Receives what `transmitter` sends, in a `scheme` or in any of a list.

    Bursts name their scheme, so only the user's own need be given. On the other waveforms it finds
    the IBOC presets by itself, if given none.

    Connect any of the outputs: 0, data bytes; 1, the equalised cells; 2 and 3, left and right at
    48 kHz, on all waveforms but "iboc"; the message ports "pdus" and "status", which has `stats()`
    a few times a second. With a `pattern_seed` it counts the test pattern's bit errors. Data that
    was sent before it tuned in comes out as zeros, or unless `from_start` not at all. Times and
    frequencies go by `sample_rate`, by default the waveform's. `options` are those of
    `Scheme.decoder`.
    """

    def __init__(
        self,
        scheme: Schemes = None,
        waveform: WaveformSource = "iboc",
        *,
        pattern_seed: int | None = None,
        from_start: bool = True,
        sample_rate: float | None = None,
        **options: Any,
    ) -> None:
        name = checked_waveform(waveform)
        audio_ports = [] if name in HOSTS else [1, 2]
        sizes = [gr.sizeof_char, gr.sizeof_gr_complex, *[gr.sizeof_float] * len(audio_ports)]
        worker = _DigitalAudioReceiver if audio_ports else LinkReceiver
        super().__init__(
            "mlcm_receiver",
            sizes,
            scheme,
            name,
            options,
            pattern_seed,
            from_start,
            worker,
            sample_rate,
        )
        self.connect(self._link, (self, 0))
        self.connect(self._reader.cells, (self, 1))
        for port in audio_ports:
            self.connect((self._link, port), (self, port + 1))
